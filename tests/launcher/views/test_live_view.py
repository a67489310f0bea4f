import contextlib
import io
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from nfp_emulate.broker.clock.engine import Pace
from nfp_emulate.broker.observing.outcome import Progress
from nfp_emulate.launcher.views import live as screen
from nfp_emulate.launcher.views.live import choose_view
from support import COMMAND, environment, generated, wait_until, write_topology

SETTLED = "The network has settled. Ctrl-C ends the run."


class Terminal(io.StringIO):
    encoding = "utf-8"

    def isatty(self):
        return True


def progress(pids, **changes):
    usual = Progress(5.0, len(pids), 2, 90.0, 7, False, {}, pids, [])
    return usual._replace(**changes)


@pytest.fixture
def drawn(monkeypatch):
    """Gives all that a live view writes to a terminal of 80 by 24, and its last frame."""
    for name in ("NO_COLOR", "FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    for name, value in {"COLUMNS": "80", "LINES": "24", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)

    def draw(*reports):
        with contextlib.redirect_stderr(Terminal()), choose_view("title", 3, Pace(1, True)) as view:
            for report in reports:
                view.show(report)
            raw = sys.stderr.getvalue()
        return raw, re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", raw.rsplit("\x1b[2K", 1)[-1])

    return draw


def test_the_panel_shows_the_figures_and_ids_stay_text(drawn):
    first = progress({"[/red]": 11, "f2": 12, ":smile:": 13})
    then = progress({}, alive=2, states={"f2": "dead"}, settled=True, new_events=["[b]x lost f2"])
    _, frame = drawn(first, then)
    for text in ("2/3 processes alive", "2/3 SCs served", "90 Mbps", "7 messages", SETTLED):
        assert text in frame
    for text in ("[/red] 11", ":smile: 13", "f2 dead", "[b]x lost f2", "f2 (pid 12) is dead"):
        assert text in frame


def test_a_pipe_is_told_that_the_network_has_settled_even_beside_a_warning(capsys):
    with choose_view("title", 3, Pace(1, True)) as view:
        view.show(progress({}, warning="the disk is filling"))
        view.show(progress({}, warning="the disk is filling", settled=True))
    said = capsys.readouterr().err
    assert (said.count("warning: the disk is filling"), said.count(SETTLED)) == (1, 1)


def test_many_pids_take_turns_within_the_screen_and_are_printed_once(drawn, monkeypatch):
    pids = {f"s{n}": 4_000_000 + n for n in range(130)}
    seen = set()
    for seconds in (0, 5):
        clock = iter([0, 0])  # as the view is made and first drawn
        time = type("Time", (), {"monotonic": staticmethod(lambda c=clock, s=seconds: next(c, s))})
        monkeypatch.setattr(screen, "time", time)
        raw, frame = drawn(progress(pids, new_events=["event"] * 12))
        assert len(frame.splitlines()) < 24
        assert max(map(len, frame.splitlines())) <= 80
        assert all(str(pid) in raw for pid in pids.values())
        seen.update(re.findall(r"(s\d+) (\d+)", frame))
    assert seen == {(node, str(pid)) for node, pid in pids.items()}


def test_no_color_is_honoured(drawn, monkeypatch):
    colour = re.compile(r"\x1b\[(\d+;)*3\d[;m]")
    report = progress({"f1": 11}, states={"f1": "dead"})
    assert colour.search(drawn(report)[0])
    monkeypatch.setenv("NO_COLOR", "1")
    assert not colour.search(drawn(report)[0])


def test_plain_lines_give_the_pids_by_which_a_node_can_be_killed():
    restart = {"at_ms": 50, "kind": "crash", "node": "s1", "until_ms": 100}
    topology = write_topology(**generated(2, 4, 600), fault=[restart])
    flags = ["--stay", "--speed", "10", "--json", "--report", "--optimum-seconds", "0"]
    command = [*COMMAND, "run", topology, *flags, "--out", "run"]
    said = Path("said").read_text
    with (
        Path("said").open("w") as errors,
        subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE, stderr=errors) as run,
    ):
        try:
            wait_until(lambda: SETTLED in said())
            pids = dict(re.findall(r"^(\w+) pid (\d+)$", said(), re.MULTILINE))
            os.kill(int(pids["f1"]), signal.SIGKILL)
            wait_until(lambda: said().count(SETTLED) == 2)
        finally:
            run.send_signal(signal.SIGINT)
        result = json.load(run.stdout)
    assert run.returncode == 0
    assert pids == {node: str(about["pids"][-1]) for node, about in result["nodes"].items()}
    assert len(result["nodes"]["s1"]["pids"]) == 2
    assert f"f1 (pid {pids['f1']}) is dead" in said()
    assert "5/6 processes alive" in said()
    assert "\x1b" not in said()
    assert Path("run/report.html").is_file()
