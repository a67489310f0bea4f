import re
import tomllib
from collections import Counter
from pathlib import Path

import pytest

from nfp_emulate.broker.faults.kinds import Crash, MediumChange, Partition
from nfp_emulate.launcher.experiments.chaos.search import Search, message_kinds, shrink
from nfp_emulate.launcher.inputs.loading import check_tables, load_topology
from nfp_emulate.launcher.inputs.protocols import find_protocol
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
    topology, source = load_topology(write_topology(**tables)), find_protocol(algorithm)
    return Search(topology, source, message_kinds(topology, source))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", range(8))
def test_the_built_in_protocols_survive(seed, algorithm):
    assert search(varied_network(seed, 5, 12), algorithm).try_each(range(1, 7)).failing is None


@pytest.fixture(scope="module")
def drawn():
    topology, source = check_tables(Path("t"), generated(links=2), {}), find_protocol("hbca")
    series = Search(topology, source, message_kinds(topology, source))
    return [series.case(number) for number in range(300)]


def test_schedules_hold_every_kind_of_fault_and_the_controller_always_returns(drawn):
    faults = [fault for case in drawn for fault in case.document.fault]
    kinds = {"crash", "pause", "partition", "medium", "move", "degrade", "drift"}
    kinds |= {"join", "demand", "jam"}
    assert {fault.kind for fault in faults} == kinds
    endless = [fault for fault in faults if fault.until_ms is None]
    assert {fault.kind for fault in endless} == kinds - {"pause"}
    assert not [f for f in endless if f.kind == "crash" and f.node == "controller"]
    aimed_at = {fault.message for fault in faults if fault.kind == "medium"}
    assert aimed_at >= {"beacon", "report", "request", "accept", "assign", "keepalive", "sync"}


WIDE_FAULTS = {
    "a long delay": lambda f: f.kind == "medium" and (f.latency_ms or f.jitter_ms or 0) > 2000,
    "a lasting delay": lambda f: f.kind == "medium" and f.latency_ms and not f.until_ms,
    "lasting bursts": lambda f: f.kind == "medium" and f.loss_burst_ms and not f.until_ms,
    "large drift": lambda f: f.kind == "drift" and abs(f.drift_ppm) > 150_000,
    "more links": lambda f: f.kind == "degrade" and (f.links or 0) > 2,
    "more bandwidth": lambda f: f.kind == "degrade" and (f.bandwidth_mhz or 0) > 250,
    "a late fault": lambda f: f.at_ms > 60_000,
}


@pytest.mark.parametrize("what", WIDE_FAULTS)
def test_schedules_reach_the_far_corners(drawn, what):
    assert any(WIDE_FAULTS[what](fault) for case in drawn for fault in case.document.fault)


def test_some_nodes_flap(drawn):
    crashes = (Counter(f.node for f in case.document.fault if f.kind == "crash") for case in drawn)
    assert max(max(counts.values(), default=0) for counts in crashes) >= 5


def test_every_schedule_is_a_valid_topology(drawn):
    for case in drawn:
        again = check_tables(Path("t"), tomllib.loads(case.to_toml()), {})
        assert again.document.fault == case.document.fault


def test_a_time_limit_keeps_out_what_could_not_settle_within_it():
    series = search({**generated(2, 4), "run": {"time_limit_ms": 9000}}, "smbda")
    assert series.try_each(range(60)).failing is None


IDLE = """
    from nfp_emulate.protocol import Nfp, Sc

    class Drone(Nfp):
        maximal = {}

    class Cell(Sc): ...
"""


def test_a_protocol_that_serves_nobody_is_shown_up_and_fails_if_it_claims_to_be_maximal():
    path = write_topology(**generated(3, 6))
    said = cli("chaos", path, "--algorithm", write_protocol(IDLE.format(False)), "--runs", 8).stdout
    assert re.search(r"nobody was served in \d schedules", said)
    assert re.search(r"\d+ SCs that would fit an NFP's spare room ended unserved", said)
    said = cli("chaos", path, "--algorithm", write_protocol(IDLE.format(True)), status=1).stdout
    assert "no fault at all" in said
    assert "(maximal)" in said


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
    assert "note" not in said
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("base", "method", "check"),
    [
        ("SmbdaNfp", "def on_capacity(self): pass", {"links", "bandwidth"}),
        ("SmbdaNfp", "def on_lost(self, peer): pass", {"agreement", "stable"}),
        ("SmbdaSc", "def report(self, to_all): super().report(to_all=False)", {"stable"}),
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


def test_chaos_adds_flights_and_shrinks_them():
    """This one never looks at a link again, so only a change of the radio can break it."""
    write_protocol("""
        from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc
        class Blind(Dm2sNfp):
            def on_link(self, link):
                pass
    """)
    path = write_topology(**generated(2, 5, 600, bandwidth_mhz=100))
    words = ("chaos", path, "--algorithm", "mine.py", "--jobs", 1, "--runs", 12, "--seed", 2)
    said = cli(*words, "--flights", "--out", "found", status=1).stdout
    minimal = tomllib.loads(Path("found/minimal.toml").read_text())
    assert minimal["mobility"]["keep_up"]
    assert len(minimal.get("fault", [])) + len(minimal.get("flight", [])) == 1
    (flight,) = minimal["flight"]
    assert len(flight["waypoints"]) == 1
    assert f"flight of {flight['node']}" in said
    cli("run", "found/minimal.toml", "--algorithm", "mine.py", "--engine", "inline", status=1)
