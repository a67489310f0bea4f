"""Each of the manual's three paths is followed, with every command in it.

A block labelled `toml NAME` is saved under that name. Each line of a `text` block must be in what
the commands before it printed. To save time, the longest commands are given less to do, unless
NFP_EMULATE_TEST_WHOLE_PATHS is set.
"""

import contextlib
import os
import re
import shlex
import signal
from pathlib import Path

import pytest
from typer.testing import CliRunner

from background import Background
from manual import fenced_blocks, stages_of_the_protocol
from nfp_emulate.launcher.cli.app import build_app
from support import COMMAND, ROOT, cli, read_log, read_result
from watching import Watched

PATHS = ROOT / "docs/paths"
WHOLE = bool(os.environ.get("NFP_EMULATE_TEST_WHOLE_PATHS"))


def follow(name, shorter, *, run=None, protocols=()):
    """`shorter` maps pieces of the page to what takes their place. Returns all that was printed."""
    page = (PATHS / name).read_text(encoding="utf-8")
    for old, new in shorter.items():
        assert old in page
        page = page if WHOLE else page.replace(old, new)
    printed, stages = [], iter(protocols)
    for label, text in fenced_blocks(page):
        if label == "sh":
            printed.append((run or run_each)(commands_in(text)))
        elif label == "text":
            for line in text.splitlines():
                assert " ".join(line.split()) in " ".join(printed[-1].split())
        elif label == "python":
            Path("mine.py").write_text(next(stages), encoding="utf-8")
        elif label.startswith("toml "):
            Path(label.split()[1]).write_text(text, encoding="utf-8")
    return "".join(printed)


def commands_in(block):
    """The arguments of each, with the exit status that its comment gives."""
    commands = []
    for line in block.replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert program == "nfp-emulate"
        status = re.search(r"# exits (\d)", line)
        commands.append((arguments, int(status[1]) if status else 0))
    return commands


def run_each(commands):
    done = [cli(*arguments, status=status) for arguments, status in commands]
    return "".join(each.stdout + each.stderr for each in done)


@pytest.mark.parametrize("page", sorted(PATHS.glob("*.md")), ids=lambda page: page.name)
def test_a_path_is_short(page):
    assert len(page.read_text(encoding="utf-8").split()) < 2500


def kill_the_relay(topology):
    with Watched(topology) as watched:
        watched.until(lambda state: state["now"] > 1e6)
        assert watched.act("node", node="f9", what="kill")[0] == 204
        killed_at = watched.state()["now"]
        watched.until(lambda state: state["now"] > killed_at + 1e6)
        watched.stop_and_replay()
    relays = [line["to"] for line in read_log("out", "backhaul") if line["nfp"] in ("f4", "f5")]
    assert relays.index("f9") < relays.index("f8")
    assert all(read_result("out")["association"].values())
    return ""


def stop_the_nearer_drone(commands):
    with contextlib.ExitStack() as stack:
        near, _, cell = (stack.enter_context(Background(*COMMAND, *each)) for each, _ in commands)

        def holds(drone):
            return re.findall(r'"links": (.*)}', cell.output)[-1:] == [f'["{drone}"]']

        cell.wait_for(lambda: holds("f1"))
        near.process.send_signal(signal.SIGINT)
        near.end(0)
        cell.wait_for(lambda: holds("f3"))
        return cell.output


def test_break_a_network_and_show_that_it_heals():
    def run(commands):
        (command, *arguments), _ = commands[0]
        if command == "watch":
            return kill_the_relay(*arguments)
        if command == "node":
            return stop_the_nearer_drone(commands)
        return run_each(commands)

    for folder in ("topologies", "examples"):
        Path(folder).symlink_to(ROOT / folder)
    quicker = {
        "--runs 20": "--runs 2",
        "in 20 schedules": "in 2 schedules",
        "medium.loss=0.3": "medium.loss=0.3 --engine inline",
        "controller-death.toml": "controller-death.toml --engine inline",
    }
    printed = follow("break-and-heal.md", quicker, run=run)
    assert Path("relay/report.html").exists()
    assert all(read_result("lossy")["association"].values())
    for row in (
        "smbda .* 16/16",
        "hbca .* 14/16 .* not recovered",
        "price .* 16/16",
        "dm2s .* 13/16",
    ):
        assert re.search(row, printed)


def test_write_a_protocol_and_publish_a_figure():
    fewer = {
        "--runs 40": "--runs 8",
        "=1,2,3,4 --runs 10": "=2,3 --runs 2",
        "These 10 seeds cannot tell which of SMBDA and Ours is best.": "These 2 seeds cannot tell",
    }
    printed = follow("write-a-protocol.md", fewer, protocols=stages_of_the_protocol())
    assert len(Path("mine.py").read_text().splitlines()) < 60
    assert "VIOLATION  agreement" in printed
    assert {each["check"] for each in read_result("broken")["violations"]} == {"feasible"}
    assert "ended unserved" in printed
    assert "cannot test" not in printed
    assert "Ours" in Path("study/results.tex").read_text()
    assert Path("study/difference.pdf").exists()


def test_plan_a_deployment(request):
    def run(commands):
        (arguments, status), *_ = commands
        if arguments[0] != "plan" or status:
            return run_each(commands)
        done = CliRunner().invoke(build_app(["plan"]), arguments)  # here, so that it can be hasty
        assert done.exit_code == 0
        return done.output

    if not WHOLE:
        request.getfixturevalue("hasty")
    smaller = {
        "scs = 24": "scs = 4",
        "area_m = 1200": "area_m = 400",
        "= 360": "= 2",
        "=1000 ": "=100 ",
        "7 drones (5 on station and 2 spares) carry 100% of the demand for 6 hours": "",
        ", and at least 98.3%": "",
    }
    printed = follow("plan-a-deployment.md", smaller, run=run)
    assert len(Path("storm.toml").read_text().splitlines()) < 30
    assert "if any one of them fails.</h1>" in Path("storm-plan.html").read_text()
    assert read_result("check")["association"]["hospital"]
    assert "gateway" in printed.rpartition("error:")[2]
