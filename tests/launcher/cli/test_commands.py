"""`init`, `validate`, `run`, `compare` and `replay`, as a user meets them."""

import csv
import hashlib
import json
import re
import tomllib
from pathlib import Path

import pytest

import nfp_emulate
from support import NEAR_AND_FAR, TOPOLOGIES, cli, generated, measured, read_result, write_topology

QUICK = ("--engine", "inline", "--optimum-seconds", 0)


def test_version():
    assert cli("--version").stdout == f"nfp-emulate {nfp_emulate.__version__}\n"


def test_the_starter_runs_and_is_not_overwritten():
    cli("init")
    said = cli("run", "topology.toml").stdout
    for words in (
        "of the optimum",
        "of 25 SCs",
        "33 for agents",
        "beacon",
        "converged",
        "all hold",
    ):
        assert words in said
    assert "runs/starter-smbda-1" in said
    Path("topology.toml").write_text("mine")
    assert "exists already" in cli("init", status=2).stderr
    assert Path("topology.toml").read_text() == "mine"


def test_every_line_that_the_starter_comments_out_is_valid():
    cli("init")
    text = re.sub(r"^# (?=\[\[|\w+ = )", "", Path("topology.toml").read_text(), flags=re.MULTILINE)
    Path("topology.toml").write_text(text)
    counts = json.loads(cli("validate", "topology.toml", "--json").stdout)
    assert (counts["nfps"], counts["scs"], counts["faults"]) == (9, 26, 1)


def test_validate_counts_eligible_links():
    links = [("f", "ok", 9, 1, 1), ("f", "weak", -7, 1, 1), ("f", "wide", 9, 1, 11)]
    path = write_topology(**measured({"f": (1, 10)}, [*links, ("f", "unheard", -11, 1, 1)]))
    counts = json.loads(cli("validate", path, "--json").stdout)
    assert (counts["scs"], counts["audible_links"], counts["eligible_links"]) == (4, 3, 1)


def test_validate_counts_what_the_radio_allows_whatever_the_faults_and_the_medium():
    crash = {"at_ms": 0, "kind": "crash", "node": "near"}
    path = write_topology(**NEAR_AND_FAR, medium={"loss": 1}, fault=[crash])
    assert json.loads(cli("validate", path, "--json").stdout)["eligible_links"] == 2


def test_the_run_folder():
    links = [("f", "=1+1", 9, 30, 5), ("f", "b", 9, 20, 5)]
    path = write_topology(**measured({"f": (1, 10)}, links))
    done = cli("run", path, "--out", "out", "--json", "--seed", 5, "--set", "medium.jitter_ms=2")
    assert done.stdout == Path("out/result.json").read_text()
    result = json.loads(done.stdout)
    assert result["association"] == {"=1+1": "f", "b": None}
    assert result["optimum"] == {"sum_rate_mbps": 30, "bound_mbps": 30, "proven": True}
    assert (
        result["log_digest"] == hashlib.sha256(Path("out/messages.jsonl").read_bytes()).hexdigest()
    )
    assert list(csv.reader(Path("out/association.csv").read_text().splitlines())) == [
        ["sc", "nfp", "rate_mbps", "bandwidth_mhz", "sinr_db"],
        ["'=1+1", "f", "30.0", "5.0", "9.0"],
        ["b", "", "", "", ""],
    ]
    saved = tomllib.loads(Path("out/topology.toml").read_text())
    assert (saved["seed"], saved["medium"]["jitter_ms"]) == (5, 2)


def test_nothing_is_overwritten_unasked():
    path = write_topology(**generated())
    cli("run", path, "--out", "out", *QUICK)
    Path("out/notes.txt").write_text("mine")
    assert "not empty" in cli("run", path, "--out", "out", "--seed", 2, status=2).stderr
    assert "is a file" in cli("run", path, "--out", "out/notes.txt", status=2).stderr
    assert "not an earlier run's" in cli("run", path, "--out", ".", "--force", status=2).stderr
    assert read_result("out")["seed"] == 1
    cli("run", path, "--out", "out", "--seed", 2, "--force", *QUICK)
    assert (read_result("out")["seed"], Path("out/notes.txt").read_text()) == (2, "mine")


@pytest.mark.parametrize(
    ("nfp", "link", "why"),
    [
        ((1, 10), (-30, 1, 1), "hear each other"),
        ((1, 10), (-7, 1, 1), "best SINR is -7.0 dB"),
        ((1, 10), (9, 1, 11), "more bandwidth"),
        ((0, 10), (9, 1, 1), "links = 0"),
    ],
)
def test_a_network_with_no_eligible_pair_runs_and_says_why(nfp, link, why):
    said = cli("run", write_topology(**measured({"f": nfp}, [("f", "s", *link)]))).stdout
    assert "0 of 1 SC" in said
    assert why in said


def test_compare_has_every_algorithm_and_the_optimum():
    lines = cli("compare", TOPOLOGIES / "measured.toml").stdout.splitlines()
    rows = {line.split()[0]: line.split()[1:3] for line in lines[3:]}
    assert rows == {
        "dm2s": ["120", "62.20%"],
        "smbda": ["177.91", "92.22%"],
        "hbca": ["177.91", "92.22%"],
        "price": ["192.91", "100.00%"],
        "optimum": ["192.91", "proven"],
    }


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("messages.jsonl", '"beacon"', '"bacon"', "differs at line"),
        ("topology.toml", "latency_ms = 1.0", "latency_ms = 2.0", "differs at line"),
        ("result.json", '"sum_rate_mbps": ', '"sum_rate_mbps": 1', "sum_rate_mbps in result.json"),
    ],
)
def test_replay_notices_any_change(name, old, new, words):
    cli("run", write_topology(**generated()), "--out", "out", "--bare", *QUICK)
    assert "the same log" in cli("replay", "out").stdout
    file = Path("out", name)
    file.write_text(file.read_text().replace(old, new, 1))
    assert words in cli("replay", "out", status=1).stdout


def test_replay_of_a_missing_or_damaged_folder():
    assert "no such folder" in cli("replay", "out", status=2).stderr
    Path("out").mkdir()
    Path("out/result.json").write_text('{"format": 1, "algori')
    assert "damaged or cut off" in cli("replay", "out", status=2).stderr
    Path("out/result.json").write_text('{"format": 2}')
    assert "format is 2" in cli("replay", "out", status=2).stderr


@pytest.mark.parametrize(
    "flags",
    [
        ["--optimum-seconds", "nan"],
        ["--speed", "0"],
        ["--algorithm", "smdba"],
        ["--algorithm", "missing.py"],
        ["--seed", "-1"],
        ["--engine", "inline", "--cluster", "tcp://127.0.0.1:1"],
    ],
)
def test_bad_flags_exit_2_and_leave_nothing(flags):
    done = cli("run", write_topology(**generated()), *flags, status=2)
    assert "Traceback" not in done.stderr
    assert not Path("runs").exists()


def test_ids_may_hold_the_joiners_and_spaces_of_real_names():
    ids = ["Saint\u00a0Denis", "\u0645\u06cc\u200c\u0631", "\U0001f469\u200d\U0001f680"]
    path = write_topology(**measured({"f": (3, 10)}, [("f", sc, 9, 1, 1) for sc in ids]))
    assert json.loads(cli("run", path, "--json", *QUICK).stdout)["association"].keys() == set(ids)
