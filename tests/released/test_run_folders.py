"""Run folders that releases wrote. Never regenerate them: add one for each release."""

import json
import shutil
from pathlib import Path

import pytest

import nfp_emulate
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
