"""Run folders that releases wrote. Never regenerate them: add one for each release."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

import nfp_emulate
from nfp_emulate.launcher.standalone.node_file import read_node_file
from simulated_udp import Network
from support import ROOT, cli, read_log, read_result


@pytest.fixture(params=sorted(ROOT.glob("tests/released/format-*")), ids=lambda path: path.name)
def saved(request):
    return shutil.copytree(request.param, "saved")


def test_every_view_opens_it_whole(saved):
    lines = cli("log", saved, "--json", "--keepalives").stdout.splitlines()
    assert [json.loads(line) for line in lines] == read_log(saved)
    assert "pôle is on hub" in cli("explain", saved, "pôle").stdout
    assert "report.html" in cli("report", saved).stdout


def test_a_replay_that_differs_from_an_older_release_points_to_the_changelog(saved):
    log = Path(saved, "messages.jsonl")
    log.write_bytes(log.read_bytes().replace(b'"quiescent"', b'"timeout"'))
    is_older = read_result(saved)["version"] != nfp_emulate.__version__
    assert ("CHANGELOG.md" in cli("replay", saved, status=1).stdout) == is_older


def test_its_topology_gives_the_same_run(saved):
    assert "the same log" in cli("replay", saved).stdout
    cli("run", f"{saved}/topology.toml", "--out", "again", "--engine", "inline")
    assert read_result("again").keys() >= read_result(saved).keys()


def test_the_other_files_of_1_2_0_open():
    """They are a run over UDP, a failure that `verify` saved, and a node's file."""
    shutil.copytree(ROOT / "tests/released/files-of-1.2.0", "saved")
    over_udp = nfp_emulate.open_run("saved/udp")
    assert (over_udp.ok, over_udp.association) == (True, {"a": "near"})
    assert "report.html" in cli("report", "saved/udp").stdout
    assert "VIOLATION still" in cli("replay", "saved/failure", status=1).stdout
    assert "is valid" in cli("validate", "saved/node.toml").stdout


def test_the_other_files_of_1_3_0_open():
    """They are a run over UDP through a relay, and a failure that `verify --delays` saved."""
    shutil.copytree(ROOT / "tests/released/files-of-1.3.0", "saved")
    over_udp = nfp_emulate.open_run("saved/udp")
    assert (over_udp.ok, over_udp.association) == (True, {"a": "far"})
    assert over_udp.uplinks == {"near": "g", "far": "near"}
    assert [row["hops"] for row in over_udp.table("backhaul")] == [1, 2]
    assert "a is on far" in cli("explain", "saved/udp", "a").stdout
    assert "report.html" in cli("report", "saved/udp").stdout
    assert "VIOLATION still" in cli("replay", "saved/failure", status=1).stdout


def test_the_node_files_of_1_3_0_still_make_their_network():
    saved = ROOT / "tests/released/files-of-1.3.0"
    network = Network(tomllib.loads((saved / "udp/topology.toml").read_text("utf-8")), start=False)
    network.files = {path.stem: read_node_file(path) for path in saved.glob("nodes/*.toml")}
    for node in ("g", "near", "far", "a"):
        network.start(node)
    network.run(1500)
    assert network.association == {"a": "far"}
    assert network.hosts["far"].uplink == "near"
