"""`sweep` as a user runs it, with real workers."""

import re
import signal
import subprocess
from pathlib import Path

import pytest

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.workflows import sweep as workflow
from support import COMMAND, cli, environment, generated, run_inline, wait_until, write_topology
from sweeping import command_here, read_csv, work_here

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
    sweep += ["--algorithms", "smbda,hbca", "--runs", 1, "--bare", "--jobs", 1]
    assert "1 proven" in cli(*sweep, "--out", "a", "--plots", "sum-rate").stdout
    command_here(*sweep, "--out", "b", "--plots", "sum-rate", "--engine", "processes")
    assert len(read_csv("a/runs.csv")) == 4
    for name in ("runs.csv", "summary.csv", "sum-rate.png", "sum-rate.pdf"):
        assert Path("a", name).read_bytes() == Path("b", name).read_bytes()
    a, b = (re.sub("<code>nfp-emulate.*", "", Path(n, "index.html").read_text()) for n in "ab")
    assert a == b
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
                    with pytest.raises(InputError, match="is in use"):
                        command_here(*sweep, "--force")
                else:
                    assert "2 of 4 runs are done already" in first.stderr.readline()
            finally:
                first.send_signal(number)
            errors = first.stderr.read()
        assert first.returncode == status
    assert "to resume" in errors
    kept = Path("out/runs.csv").read_text()
    Path("shut").unlink()
    command_here(*sweep, "--plots", "none")
    assert Path("out/runs.csv").read_text().startswith(kept)
    cases = [(row["protocol.point"], row["seed"], row["ok"]) for row in read_csv("out/runs.csv")]
    assert cases == [(point, seed, "true") for point in "12" for seed in "12"]


def test_failed_runs_are_rows():
    Path("breaking.py").write_text(BREAKING)
    sweep = ["sweep", write_topology(**generated()), "--vary", "protocol.how=raises,$exits$,idles"]
    sweep += ["--algorithms", "breaking.py", "--runs", 1, "--jobs", 1, "--optimum-seconds", 0]
    assert "2 failed" in command_here(*sweep, "--plots", "none", "--out", "out", status=3)
    assert "2 of 3 runs did not end well (2 failed)" in Path("out/index.html").read_text()
    raises, exits, idles = read_csv("out/runs.csv")
    assert (raises["status"], exits["status"], idles["status"]) == ("failed", "failed", "quiescent")
    assert raises["reason"].endswith("ValueError: no good")
    assert exits["reason"] == "lost: its worker exited with status 7"
    assert [line["failed"] for line in read_csv("out/summary.csv")] == ["1", "1", "0"]


@pytest.mark.parametrize(
    ("bad", "complaint"),
    [
        ("--vary medium.loss=0,1.5", "medium.loss=1.5"),
        ("--algorithms smbda,nope", "nope"),
        ("--plots served,sumrate", 'no plot "sumrate"; did you mean "sum-rate"'),
        ("--plots served,", 'no plot ""'),
        ("--plots none --plots served", "cannot be listed with other plots"),
        ("--plots difference --algorithms smbda", "needs two algorithms"),
    ],
)
def test_bad_input_makes_no_folder(bad, complaint):
    with pytest.raises(InputError, match=complaint):
        command_here("sweep", write_topology(**generated()), *bad.split(), "--out", "out")
    assert not Path("out").exists()


def test_in_flight_a_sweep_and_compare_lead_with_the_measures_of_a_run(monkeypatch):
    work_here(monkeypatch)
    pages = []
    monkeypatch.setattr(workflow, "draw_pages", lambda some, _: pages.extend(some))
    flight = {"node": "f1", "speed_m_s": 300, "waypoints": [[0, 0]]}
    tables = {**generated(3, 8, 900), "flight": [flight], "run": {"duration_ms": 500}}
    measures = run_inline(tables, optimum_seconds=30).over_time
    words = ("topology.toml", "--algorithms=smbda", "--optimum-seconds=30", "--engine=inline")
    swept = command_here(
        "sweep", *words, "--vary=flight.1.speed_m_s=10,300", "--runs=1", "--out=out"
    )
    compared = command_here("compare", *words, "--csv", "table.csv")
    for said, file in ((swept, "out/runs.csv"), (compared, "table.csv")):
        row = read_csv(file)[-1]
        assert float(row["share_over_time"]) == measures.share_of_optimum < 1
        assert float(row["mean_rate_mbps"]) == measures.mean_rate_mbps
        assert said.index("mean Mbps") < said.index("at the end")
    assert "share-over-time" in [page.stem.name for page in pages]
    assert swept.endswith("open out/index.html\n")
