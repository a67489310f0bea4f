"""Run folders that releases wrote. Never regenerate them: add one for each release."""

import json
import shutil
from pathlib import Path

import pytest

from nfp_emulate import __version__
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
    is_older = read_result(saved)["version"] != __version__
    assert ("CHANGELOG.md" in cli("replay", saved, status=1).stdout) == is_older


def test_its_topology_gives_the_same_run(saved):
    assert "the same log" in cli("replay", saved).stdout
    cli("run", f"{saved}/topology.toml", "--out", "again", "--engine", "inline")
    assert read_result("again").keys() >= read_result(saved).keys()
