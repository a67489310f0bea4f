"""How runs end when something goes wrong, and what they leave behind."""

import hashlib
import os
import resource
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from background import Background, in_background
from support import COMMAND, cli, generated, read_log, read_result, write_protocol, write_topology

FOR_EVER = [{"at_ms": 1, "kind": "pause", "node": "s1", "until_ms": 1e9}]
TROUBLE = """
    import os, threading
    from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc

    class Troubled(SmbdaSc):
        def on_message(self, message):
            if self.id == "s2":
                {}
            super().on_message(message)
"""


@pytest.fixture
def sockets():
    """A short folder for TMPDIR, which must be empty again afterwards."""
    folder = Path(tempfile.mkdtemp(dir="/tmp"))
    yield folder
    left = list(folder.iterdir())
    shutil.rmtree(folder)
    assert not left


@pytest.fixture
def endless(sockets):
    """A run that is well under way, with one of its agents stopped."""
    path = write_topology(**generated(2, 4), fault=FOR_EVER, run={"hang_seconds": 10})
    with in_background("run", path, "--out", "out", env={"TMPDIR": str(sockets)}) as run:
        run.wait_for_log('"keepalive"')
        assert len(run.family()) == 2 + 6
        assert list(sockets.glob("*/broker"))
        yield run


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_run_keeps_its_log_and_replays(endless, number):
    endless.process.send_signal(number)
    endless.end(130)
    assert "interrupted" in endless.output
    assert read_result("out")["status"] == read_log("out")[-1]["status"] == "interrupted"
    digest = hashlib.sha256(Path("out/messages.jsonl").read_bytes()).hexdigest()
    assert read_result("out")["log_digest"] == digest
    cli("replay", "out", "--engine", "inline")


def test_nothing_outlives_a_launcher_that_is_killed(endless):
    endless.process.kill()
    endless.end(-signal.SIGKILL)
    assert read_result("out")["status"] == read_log("out")[-1]["status"] == "interrupted"
    assert "cut off" in cli("replay", "out", status=2).stderr


@pytest.mark.parametrize(
    ("module", "words"),
    [("serving.process", "the broker (pid {}) was killed"), ("host.spawner", "lost the spawner")],
)
def test_a_dead_helper_process_ends_the_run_by_name(endless, module, words):
    victim = endless.child(module)
    victim.kill()
    endless.end(3)
    assert words.format(victim.pid) in endless.output
    assert read_result("out")["status"] == "failed"


def test_a_dead_broker_claims_no_rate_and_no_check(endless):
    endless.child("serving.process").kill()
    endless.end(3)
    assert read_result("out")["checks"] == []
    assert "Mbps" not in endless.output.partition("status")[2]


def test_a_hung_broker_ends_the_run(endless):
    endless.child("serving.process").suspend()
    endless.end(3)
    assert "the broker (pid" in endless.output
    assert "hung" in endless.output


def test_an_agent_killed_from_outside_fails_a_run_that_is_not_in_real_time(endless):
    victim = endless.child("host.spawner").children()[0]
    victim.kill()
    endless.end(3)
    assert f"(pid {victim.pid}) was killed by SIGKILL" in endless.output


def test_an_interrupted_inline_run_keeps_its_log():
    path = write_topology(**generated(2, 4), fault=FOR_EVER)
    with in_background("run", path, "--out", "out", "--engine", "inline") as run:
        run.wait_for_log('"keepalive"')
        run.process.terminate()
        run.end(130)
    assert read_result("out")["status"] == read_log("out")[-1]["status"] == "interrupted"


@pytest.mark.parametrize("engine", ["processes", "inline"])
@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("1 / 0", ["s2 raised at 1 ms", 'mine.py", line 8', "1 / 0", "ZeroDivisionError"]),
        ("threading.Event().wait()", ["s2 hung at 1 ms"]),
    ],
)
def test_an_agent_that_raises_or_hangs_is_named(engine, code, words):
    path = write_topology(**generated(2, 4), run={"hang_seconds": 2})
    mine = write_protocol(TROUBLE.format(code))
    done = cli("run", path, "--algorithm", mine, "--engine", engine, "--out", "out", status=3)
    assert all(word in done.stderr for word in words), done.stderr
    assert "runtime.py" not in done.stderr
    assert read_result("out")["status"] == "failed"


@pytest.mark.parametrize("code", ["raise KeyError", "os._exit(9)"])
def test_an_agents_own_failure_is_no_injected_crash_even_in_real_time(code):
    mine = write_protocol(TROUBLE.format(code))
    path = write_topology(**generated(2, 4))
    done = cli("run", path, "--algorithm", mine, "--realtime", "--out", "out", status=3)
    assert "error: s2 " in done.stderr
    assert read_log("out", "fault") == []


def test_a_protocol_that_never_settles_times_out_and_says_who_talks():
    mine = write_protocol("""
        from nfp_emulate.protocol import Nfp, Sc

        class Ping(Nfp):
            def on_start(self):
                if self.id == "f2":
                    self.broadcast("ping")
            def on_message(self, message):
                self.send(message.sender, "ping")

        class Pong(Sc):
            def on_message(self, message):
                self.send(message.sender, "pong")
    """)
    path = write_topology(**generated(2, 4), run={"time_limit_ms": 50})
    cli("run", path, "--algorithm", mine, "--out", "out", status=1)
    result = read_result("out")
    assert (result["status"], result["ended_ms"]) == ("timeout", 50)
    assert "f2 (ping)" in result["reason"]
    assert "f1" not in result["reason"]


def limited(kind, soft, hard=None):
    def apply():
        resource.setrlimit(kind, (soft, hard or resource.getrlimit(kind)[1]))

    return {"preexec_fn": apply}


@pytest.mark.parametrize("engine", ["processes", "inline"])
def test_a_write_that_fails_ends_the_run_by_name(engine):
    path = write_topology(**generated(2, 4), fault=FOR_EVER)
    small_disk = limited(resource.RLIMIT_FSIZE, 50_000)
    done = cli("run", path, "--out", "out", "--engine", engine, status=3, **small_disk)
    assert "could not write out/messages.jsonl" in done.stderr
    assert read_result("out")["status"] == "failed"


def test_a_disk_that_fills_still_gets_the_reason():
    Path("small").mkdir()
    path = write_topology(**generated(30, 100), fault=FOR_EVER)
    mount = "mount -t tmpfs -o size=200k tmpfs small"
    in_private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    if not shutil.which("unshare") or subprocess.run([*in_private, mount]).returncode:
        pytest.skip("has no right to mount a small file system")
    run = shlex.join([*COMMAND, "run", str(path), "--out", "small/out"])
    with Background(*in_private, f"{mount}; {run}; s=$?; cp -r small/out out; exit $s") as shell:
        shell.end(3)
    result = read_result("out")
    assert result["status"] == "failed"
    assert result["reason"] == "could not write small/out/messages.jsonl: No space left on device"


def test_250_agents_run_under_a_soft_limit_of_256_open_files():
    path = write_topology(**generated(50, 200, 4000))
    flags = ("--bare", "--out", "out", "--optimum-seconds", 0)
    cli("run", path, *flags, **limited(resource.RLIMIT_NOFILE, 256))
    assert len({node["pids"][0] for node in read_result("out")["nodes"].values()}) == 250


def test_a_hard_limit_that_is_too_low_is_refused_before_anything_starts():
    path = write_topology(**generated(50, 200, 4000))
    done = cli("run", path, "--out", "out", status=2, **limited(resource.RLIMIT_NOFILE, 256, 256))
    assert "282 open files, and the hard limit is 256" in done.stderr
    assert not Path("out").exists()


@pytest.mark.parametrize("name", ["long" * 40, os.fsdecode(b"caf\xe9")], ids=["long", "latin-1"])
def test_an_odd_tmpdir_is_no_obstacle(name, sockets):
    folder = sockets / name
    folder.mkdir()
    cli("run", write_topology(**generated()), "--optimum-seconds", 0, env={"TMPDIR": str(folder)})
    folder.rmdir()


def test_two_runs_at_once_do_not_disturb_each_other():
    arguments = ("run", write_topology(**generated(), name="twin"), "--optimum-seconds", 0)
    with in_background(*arguments) as one, in_background(*arguments) as other:
        one.end(0)
        other.end(0)
    first, second = (read_result(f"runs/twin-smbda-{number}") for number in (1, 2))
    assert first["log_digest"] == second["log_digest"]
    pids = [node["pids"][0] for each in (first, second) for node in each["nodes"].values()]
    assert len(set(pids)) == 32
    assert os.getpid() not in pids
    assert not any(map(psutil.pid_exists, pids))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_an_interrupt_stops_the_solver_and_keeps_the_run():
    path = write_topology(**generated(60, 300, 4000, sinr_db=[-10, 0]))
    flags = ("--engine", "inline", "--bare", "--optimum-seconds", 600, "--out", "out")
    with in_background("run", path, *flags) as run:
        loaded = Path(f"/proc/{run.process.pid}/maps")
        run.wait_for(lambda: "highs" in loaded.read_text())
        process = psutil.Process(run.process.pid)
        busy_s = process.cpu_times().user
        run.wait_for(lambda: process.cpu_times().user > busy_s + 1.5)  # well past its imports
        run.process.send_signal(signal.SIGINT)
        run.end(130)
    assert "interrupted while solving" in run.output
    assert (read_result("out")["status"], read_result("out")["optimum"]) == ("quiescent", None)
