"""`sweep` as a user runs it, with real workers."""

import signal
import subprocess
from pathlib import Path

import pytest

from support import COMMAND, cli, environment, generated, run_inline, wait_until, write_topology
from sweeping import read_csv

# SMBDA, but a run at the second point waits for as long as a file exists.
GATED = """
import pathlib, time
from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc
class Hub(SmbdaNfp):
    def on_start(self):
        while self.settings["point"] == 2 and pathlib.Path("shut").exists():
            time.sleep(0.01)
        super().on_start()
"""
BREAKING = """
import os
from nfp_emulate.protocol import Nfp, Sc
class Cell(Sc): pass
class Hub(Nfp):
    def on_start(self):
        if self.settings["how"] == "raises":
            raise ValueError("no good")
        if self.settings["how"] == "$exits$":
            os._exit(7)
"""


def lines_in(path):
    return Path(path).read_bytes().count(b"\n") if Path(path).exists() else 0


def test_both_engines_give_the_same_files():
    sweep = ["sweep", write_topology(**generated(2, 5)), "--vary", "generate.links=[1,2],[2,5]"]
    sweep += ["--algorithms", "smbda,hbca", "--runs", 2, "--bare"]
    assert "2 proven" in cli(*sweep, "--out", "a", plots=True).stdout
    cli(*sweep, "--out", "b", "--engine", "processes", "--jobs", 1, plots=True)
    assert len(read_csv("a/runs.csv")) == 8
    for name in ("runs.csv", "summary.csv", "sum-rate.png", "sum-rate.pdf"):
        assert Path("a", name).read_bytes() == Path("b", name).read_bytes()
    assert b"/FontFile2" in Path("a/sum-rate.pdf").read_bytes()


def test_a_stopped_sweep_resumes_and_has_one_writer():
    Path("gated.py").write_text(GATED)
    Path("shut").touch()
    topology = write_topology(**generated(), run={"hang_seconds": 1000})
    sweep = ["sweep", topology, "--vary", "protocol.point=1,2", "--runs", "2"]
    sweep += ["--algorithms", "gated.py", "--optimum-seconds", "0", "--jobs", "1", "--out", "out"]
    for number, status in ((signal.SIGKILL, -9), (signal.SIGTERM, 130)):
        pipes = {"stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([*COMMAND, *sweep], env=environment(), **pipes) as first:
            try:
                if number == signal.SIGKILL:
                    wait_until(lambda: lines_in("out/runs.csv") == 3)
                    assert "is in use" in cli(*sweep, "--force", status=2).stderr
                else:
                    assert "2 of 4 runs are done already" in first.stderr.readline()
            finally:
                first.send_signal(number)
            errors = first.stderr.read()
        assert first.returncode == status
    assert "to resume" in errors
    kept = Path("out/runs.csv").read_text()
    Path("shut").unlink()
    cli(*sweep)
    assert Path("out/runs.csv").read_text().startswith(kept)
    cases = [(row["protocol.point"], row["seed"], row["ok"]) for row in read_csv("out/runs.csv")]
    assert cases == [(point, seed, "true") for point in "12" for seed in "12"]


def test_failed_runs_are_rows():
    Path("breaking.py").write_text(BREAKING)
    sweep = ["sweep", write_topology(**generated()), "--vary", "protocol.how=raises,$exits$,idles"]
    done = cli(*sweep, "--algorithms", "breaking.py", "--runs", 1, "--out", "out", status=3)
    assert "2 failed" in done.stdout
    raises, exits, idles = read_csv("out/runs.csv")
    assert (raises["status"], exits["status"], idles["status"]) == ("failed", "failed", "quiescent")
    assert raises["reason"].endswith("ValueError: no good")
    assert exits["reason"] == "lost: its worker exited with status 7"
    assert [line["failed"] for line in read_csv("out/summary.csv")] == ["1", "1", "0"]


@pytest.mark.parametrize("bad", [["--vary", "medium.loss=0,1.5"], ["--algorithms", "smbda,nope"]])
def test_bad_input_makes_no_folder(bad):
    cli("sweep", write_topology(**generated()), *bad, "--out", "out", status=2)
    assert not Path("out").exists()


def test_in_flight_a_sweep_and_compare_lead_with_the_measures_of_a_run():
    flight = {"node": "f1", "speed_m_s": 100, "waypoints": [[0, 0]]}
    tables = {**generated(3, 8, 900), "flight": [flight], "run": {"duration_ms": 1000}}
    measures = run_inline(
        tables, optimum_seconds=30, overrides={"flight.1.speed_m_s": 300}
    ).over_time
    words = (
        "topology.toml",
        "--algorithms",
        "smbda",
        "--optimum-seconds",
        30,
        "--engine",
        "inline",
    )
    varied = ("--vary", "flight.1.speed_m_s=10,300", "--runs", 1, "--out", "out")
    swept = cli("sweep", *words, *varied, plots=True)
    saving = ("--csv", "table.csv", "--chart", "chart.svg", "--set", "flight.1.speed_m_s=300")
    compared = cli("compare", *words, *saving)
    for said, file in ((swept, "out/runs.csv"), (compared, "table.csv")):
        row = read_csv(file)[-1]
        assert float(row["share_over_time"]) == measures.share_of_optimum < 1
        assert float(row["mean_rate_mbps"]) == measures.mean_rate_mbps
        assert said.stdout.index("mean Mbps") < said.stdout.index("at the end")
    assert Path("out/share-over-time.png").exists()
    assert "Virtual time (s)" in Path("chart.svg").read_text()
