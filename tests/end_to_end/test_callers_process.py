"""Whatever state the calling program or shell is in, runs work and leave it as it was."""

import os
import pty
import re
import select
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import psutil
import pytest

from background import Background
from support import (
    COMMAND,
    ROOT,
    cli,
    environment,
    generated,
    read_result,
    wait_until,
    write_protocol,
    write_topology,
)

CHATTY = """
    import sys
    from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc

    class Chatty(SmbdaSc):
        def on_start(self):
            print("an agent speaks")
"""
FOR_EVER = [{"at_ms": 1, "kind": "pause", "node": "s1", "until_ms": 1e9}]


@pytest.fixture(autouse=True)
def _a_topology(_in_a_folder_of_its_own):
    write_topology(**generated(3, 8))


def script(code, *arguments):
    Path("script.py").write_text(f"import os, sys, nfp_emulate\n{textwrap.dedent(code)}")
    command = [sys.executable, "script.py", *arguments]
    env = environment(PYTHONPATH=f"{ROOT}:{ROOT / 'tests'}")
    done = subprocess.run(command, capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("engine", ["processes", "inline"])
def test_the_api_never_touches_the_callers_streams(engine):
    write_protocol(CHATTY)
    code = """
        from concurrent.futures import ThreadPoolExecutor, wait

        def streams():
            return sys.stdout, sys.stderr, os.fstat(1).st_ino, os.fstat(2).st_ino

        before, hard = streams(), {"generate.nfps": 8, "generate.scs": 30}
        with ThreadPoolExecutor(3) as pool:
            options = {"algorithm": "mine.py", "engine": sys.argv[1], "overrides": hard}
            run = nfp_emulate.run
            runs = [pool.submit(run, "topology.toml", seed=n, **options) for n in range(3)]
            while wait(runs, timeout=0.001).not_done:
                assert streams() == before
        print([run.result().optimum.proven for run in runs])
    """
    done = script(code, engine)
    assert done.stdout == "[True, True, True]\n"
    assert done.stderr.count("an agent speaks") == 3 * 30


def test_what_the_solver_prints_from_c_stays_out_of_standard_output():
    done = script("""
        import ctypes
        from nfp_emulate.launcher.checking import optimum

        def noisy(*arguments, milp=optimum.milp, **options):
            ctypes.CDLL(None).puts(b"the solver speaks")
            return milp(*arguments, **options)

        optimum.milp = noisy
        nfp_emulate.run("topology.toml", engine="inline", overrides={"generate.links": 1})
        ctypes.CDLL(None).puts(b"the caller speaks")
    """)
    assert (done.stdout, done.stderr) == ("the caller speaks\n", "the solver speaks\n")


@pytest.mark.parametrize(
    "state",
    [
        "import pathlib; sys.path.append(pathlib.Path('.'))",
        "import socket; socket.setdefaulttimeout(60)",
        "os.close(0); os.close(1); os.close(2)",
    ],
)
def test_the_api_runs_in_an_unusual_process(state):
    script(f"""
        {state}
        blinks = [dict(kind="medium", at_ms=9 + n, until_ms=9.5 + n, loss=0) for n in range(3000)]
        overrides = {{"fault": blinks, "healing.enabled": False}}  # a job too long for one write
        assert nfp_emulate.run("topology.toml", overrides=overrides, optimum_seconds=0).ok
    """)


@pytest.mark.parametrize("engine", ["processes", "inline"])
def test_the_command_keeps_any_output_of_a_protocols_out_of_the_json(engine):
    mine = write_protocol(CHATTY.replace("print(", "sys.stdout.write("))
    done = cli("run", "topology.toml", "--algorithm", mine, "--engine", engine, "--json")
    assert done.stdout.startswith("{")
    assert done.stderr.count("an agent speaks") == 8


@pytest.mark.parametrize(
    ("flags", "status"),
    [([], 0), (["--json"], 0), (["--speed", "50"], 0), (["--bare", "--set", "medium.loss=0.5"], 1)],
)
def test_a_reader_that_has_gone_changes_neither_the_status_nor_the_folder(flags, status):
    gone, pipe = os.pipe()
    os.close(gone)
    command = [*COMMAND, "run", "topology.toml", "--algorithm", write_protocol(CHATTY), *flags]
    command += ["--out", "out", "--optimum-seconds", "0"]
    done = subprocess.run(command, stdout=pipe, stderr=pipe, env=environment())
    os.close(pipe)
    assert (done.returncode, read_result("out")["status"]) == (status, "quiescent")


def test_the_command_runs_with_all_three_streams_closed():
    command = ["sh", "-c", '"$@" <&- >&- 2>&-', "-", *COMMAND, "run", "topology.toml", "--out=out"]
    assert subprocess.run(command, env=environment()).returncode == 0
    assert read_result("out")["optimum"]["proven"]


def test_a_hang_up_that_is_ignored_stays_ignored():
    write_topology(**generated(2, 4), fault=FOR_EVER)
    with Background("nohup", *COMMAND, "run", "topology.toml", "--out", "out") as run:
        run.wait_for_log('"keepalive"')
        run.process.send_signal(signal.SIGHUP)
        log = Path("out/messages.jsonl")
        size = log.stat().st_size
        run.wait_for(lambda: log.stat().st_size > size + 500_000)
        run.process.terminate()
        run.end(130)


def test_ctrl_z_shows_the_cursor_and_a_closed_terminal_leaves_a_whole_folder():
    write_topology(**generated(2, 4), fault=FOR_EVER)
    terminal, its = pty.openpty()
    os.set_blocking(terminal, False)
    seen = bytearray()

    def cursor_is(wanted):
        while select.select([terminal], [], [], 0)[0]:
            seen.extend(os.read(terminal, 2**16))
        return re.findall(rb"\x1b\[\?25(.)", seen)[-1:] == [wanted]

    command = [*COMMAND, "run", "topology.toml", "--realtime", "--out", "out"]
    env = environment(TERM="xterm", TTY_COMPATIBLE="1", TTY_INTERACTIVE="1")
    with subprocess.Popen(
        command, stdin=its, stdout=its, stderr=its, env=env, process_group=0
    ) as run:
        os.close(its)
        try:
            log = Path("out/messages.jsonl")
            wait_until(
                lambda: cursor_is(b"l") and log.exists() and b"keepalive" in log.read_bytes()
            )
            run.send_signal(signal.SIGTSTP)
            process = psutil.Process(run.pid)
            wait_until(lambda: cursor_is(b"h") and process.status() == psutil.STATUS_STOPPED)
            os.close(terminal)
            for number in (signal.SIGHUP, signal.SIGCONT, signal.SIGHUP):
                run.send_signal(number)
            assert run.wait(60) == 130
        finally:
            run.kill()
    cli("replay", "out", "--engine", "inline")
