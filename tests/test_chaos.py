import tomllib
from pathlib import Path

import pytest

from nfp_emulate.broker.scenario import Crash, MediumChange, Partition
from nfp_emulate.launcher.experiments.chaos import Search
from nfp_emulate.launcher.experiments.shrinking import shrink
from nfp_emulate.launcher.protocols import find_protocol
from nfp_emulate.launcher.topology.loading import load_topology
from support import (
    ALGORITHMS,
    cli,
    generated,
    read_result,
    varied_network,
    write_protocol,
    write_topology,
)


def search(tables, algorithm):
    topology = load_topology(write_topology(**tables))
    return Search(topology, find_protocol(algorithm), has_controller=algorithm == "hbca")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", range(8))
def test_the_built_in_protocols_survive(seed, algorithm):
    assert search(varied_network(seed, 5, 12), algorithm).first_failing(range(1, 7)) is None


def test_schedules_hold_every_kind_of_fault_and_end_what_must_end():
    for_ever = [{"at_ms": 5, "kind": "partition", "nodes": ["s1"]}]
    cases = map(search({**generated(), "fault": for_ever}, "hbca").case, range(200))
    faults = [fault for case in cases for fault in case.document.fault]
    kinds = {"crash", "pause", "partition", "medium", "move", "degrade", "drift"}
    assert {fault.kind for fault in faults} == kinds
    endless = [fault for fault in faults if fault.until_ms is None]
    assert {fault.kind for fault in endless} == kinds - {"pause", "partition"}
    assert not [f for f in endless if f.kind == "crash" and f.node == "controller"]


def test_shrinking_keeps_only_what_the_failure_needs():
    schedule = (
        Crash(at_ms=1, node="a", until_ms=9),
        Partition(at_ms=2, nodes=tuple("abcde"), until_ms=9, one_way=True),
        Crash(at_ms=3, node="b"),
        MediumChange(at_ms=4, loss=0.5, jitter_ms=3),
    )

    def fails(faults):
        cut = any(f.kind == "partition" and "d" in f.nodes for f in faults)
        return cut and any(f.kind == "medium" and f.loss for f in faults)

    assert shrink(schedule, fails) == (
        Partition(at_ms=2, nodes=("d",), until_ms=9),
        MediumChange(at_ms=4, loss=0.5),
    )


def test_it_finds_and_shrinks_a_failure_of_the_papers_smbda():
    path = write_topology(**generated())
    said = cli("chaos", path, "--bare", "--seed", 7, "--out", "found", status=1).stdout
    assert "What breaks" in said
    assert len(tomllib.loads(Path("found/minimal.toml").read_text())["fault"]) == 1
    cli("run", "found/minimal.toml", "--bare", "--seed", 7, "--out", "again", status=1)
    assert read_result("again")["log_digest"] == read_result("found")["log_digest"]
    assert read_result("again")["violations"][0]["text"] in said
    cli("run", "found/minimal.toml", "--set", "healing.enabled=true")
    assert "not empty" in cli("chaos", path, "--bare", "--out", "found", status=2).stderr


def test_a_clean_search_exits_0_and_writes_nothing():
    said = cli("chaos", write_topology(**generated(3, 6)), "--runs", 9).stdout
    assert "no violation in 9 schedules" in said
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("base", "method", "check"),
    [
        ("SmbdaNfp", "def on_capacity(self): pass", {"links", "bandwidth"}),
        ("SmbdaNfp", "def on_lost(self, peer): pass", {"agreement", "stable"}),
        ("SmbdaSc", "def report(self, worse_off): super().report(worse_off=False)", {"stable"}),
    ],
)
def test_deliberately_broken_agents_are_caught(base, method, check):
    mine = write_protocol(f"""
        from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc

        class Broken({base}):
            {method}
    """)
    path = write_topology(**generated(3, 8), radio={"interference": "none"})
    cli("chaos", path, "--algorithm", mine, "--out", "found", status=1)
    result = read_result("found")
    assert check & {violation["check"] for violation in result["violations"]}
    assert result["faults"]
