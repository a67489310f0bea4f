"""`run --engine udp`. These run in real time, so they assert nothing about how long it takes."""

import contextlib
import signal
import sys
from pathlib import Path

import psutil
import pytest
from msgspec.structs import replace

import nfp_emulate
from background import in_background, is_gone
from nfp_emulate.agents.host.loading import load_protocol
from nfp_emulate.broker.observing.outcome import OverUdp
from nfp_emulate.launcher.cli import viewing
from nfp_emulate.launcher.inputs.loading import load_topology
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.running.execute import Options, execute
from nfp_emulate.launcher.running.replay import replay_folder
from nfp_emulate.launcher.running.udp.attendance import Attendance
from nfp_emulate.launcher.running.udp.engine import allowing_for_the_machine
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.report.about import about
from support import (
    NEAR_AND_FAR,
    generated,
    read_log,
    read_result,
    run_inline,
    write_protocol,
    write_topology,
)
from two_relays import RELAYED

QUICK = {"healing": {"keepalive_ms": 60, "lease_periods": 10}}


def over_udp(tables, **options):
    return run_inline(tables, engine="udp", out="out", **options)


def node_processes(run):
    found = {}
    for process in run.family():
        with contextlib.suppress(psutil.NoSuchProcess):
            if (title := " ".join(process.cmdline()).strip()).startswith("nfp-emulate node"):
                found[Path(title).stem] = process
    return found


def test_a_backhaul_whose_gateway_and_relay_crash_ends_as_the_brokers():
    faults = [
        {"kind": "crash", "node": "gate", "at_ms": 300, "until_ms": 500},
        {"kind": "crash", "node": "north", "at_ms": 700},
    ]
    tables = {**RELAYED, "healing": {**QUICK["healing"], "detector": "lease"}, "fault": faults}
    result, emulated = over_udp(tables), run_inline(tables)
    assert (result.ok, result.checks) == (True, emulated.checks)
    assert "routes" in result.checks and result.uplinks["far"] == "south"
    assert (result.uplinks, result.delivered_mbps) == (emulated.uplinks, emulated.delivered_mbps)


def test_a_run_with_faults_and_loss_ends_as_the_brokers_and_leaves_a_whole_folder(capsys):
    faults = [
        {"kind": "join", "node": "s2", "at_ms": 200},
        {"kind": "crash", "node": "f1", "at_ms": 400, "until_ms": 700},
        {"kind": "pause", "node": "s1", "at_ms": 500, "until_ms": 800},
        {"kind": "crash", "node": "f2", "at_ms": 900},
    ]
    tables = {**generated(2, 3, 600), **QUICK, "medium": {"loss": 0.1}, "fault": faults}
    result, emulated = over_udp(tables), run_inline(tables)
    assert (result.ok, result.engine, result.checks) == (True, "udp", emulated.checks)
    assert (result.association, result.sum_rate_mbps) == (
        emulated.association,
        emulated.sum_rate_mbps,
    )
    assert result.sum_rate_mbps > 0 and result.mishaps["lost"] > 0
    assert [len(result.nodes[node].pids) for node in ("f1", "f2", "s2")] == [2, 1, 1]
    assert not any(psutil.pid_exists(pid) for node in result.nodes.values() for pid in node.pids)
    messages = read_log("out", "message")
    times = [line["t_ms"] for line in read_log("out")]
    assert times == sorted(times)
    assert min(line["t_ms"] for line in messages if line["from"] == "s2") > 200
    assert [line["header"][0] for line in messages if line["from"] == "f1"][-1] == 1  # its boot
    assert {"delivered", "lost", "dead"} <= {fate[1] for m in messages for fate in m["fates"]}
    viewing.log(Path("out"))
    viewing.explain(Path("out"), "s1")
    viewing.report(Path("out"))
    assert "restart of f1" in capsys.readouterr().out
    ((_, command),) = about(RunLog(Path("out")))["commands"]
    assert command.endswith("--engine udp") and Path("out/report.html").exists()
    with pytest.raises(nfp_emulate.InputError, match=r"cannot be replayed: .* their own clocks"):
        replay_folder(Path("out"), None, None)


def test_faults_are_real_signals_and_no_node_outlives_a_killed_launcher():
    faults = [
        {"kind": "crash", "node": "near", "at_ms": 100},
        {"kind": "pause", "node": "far", "at_ms": 200, "until_ms": 1e8},
    ]
    path = write_topology(**NEAR_AND_FAR, **QUICK, fault=faults)
    with in_background("run", path, "--engine", "udp", "--out", "out") as run:
        far = run.wait_for(lambda: node_processes(run).get("far"))
        run.wait_for(lambda: far.status() == psutil.STATUS_STOPPED)
        run.wait_for(lambda: node_processes(run).keys() == {"far", "a"})
        folder = Path(" ".join(far.cmdline()).split(" ", 2)[2].strip()).parent
        assert (folder / "far.toml").exists()
        run.process.kill()
        run.end(-signal.SIGKILL)
    assert is_gone(far) and not folder.exists()
    assert read_result("out")["status"] == "interrupted"


def test_a_node_that_is_killed_from_outside_has_crashed():
    path = write_topology(**NEAR_AND_FAR, **QUICK)
    flags = ("--engine", "udp", "--out", "out", "--stay", "--optimum-seconds", 0)
    with in_background("run", path, *flags) as run:
        run.wait_for(lambda: "a is on near" in run.output)
        node_processes(run)["near"].kill()
        run.wait_for(lambda: "has settled" in run.output.partition("crash of near")[2])
        run.process.send_signal(signal.SIGINT)
        run.process.wait(60)
    result = read_result("out")
    assert (result["association"], result["faults"][0]["nodes"]) == ({"a": "far"}, ["near"])


def test_a_program_runs_as_a_node_and_its_failure_is_reported():
    code = """
        import json, sys
        for call in map(json.loads, sys.stdin):
            if call.get("id") == "far":
                sys.exit("no such luck")
            hello = {"version": 1} if call["type"] == "hello" else {}
            print(json.dumps({"call": call["call"], **hello}), flush=True)
    """
    with pytest.raises(nfp_emulate.RunError, match=r"(?s)far raised.*no such luck"):
        over_udp(NEAR_AND_FAR, program=f"{sys.executable} -S {write_protocol(code)}")


def test_a_node_that_stalls_is_put_down_to_the_machine_and_not_to_the_protocol():
    code = """
        import time
        from nfp_emulate.protocol import Nfp, Sc
        class Idle(Nfp):
            maximal = True
            def on_start(self):
                time.sleep(0.3 * (self.id == "far"))
        class Cell(Sc): pass
    """
    tables = {**NEAR_AND_FAR, "healing": {"keepalive_ms": 50, "lease_periods": 2}}
    with pytest.raises(nfp_emulate.RunError, match=r"machine fell behind.*protocol is not judged"):
        over_udp(tables, algorithm=write_protocol(code))
    result = read_result("out")
    assert (result["violations"], result["udp"]["fell_behind"]) == ([], True)
    assert result["udp"]["late_ms"] >= 300


@pytest.mark.parametrize(
    ("behind", "change", "status", "remarked"),
    [
        (False, {"books": {}}, "quiescent", False),
        (False, {"status": "timeout"}, "timeout", False),
        (True, {}, "quiescent", True),
        (True, {"books": {}}, "failed", False),
        (True, {"status": "timeout"}, "failed", False),
    ],
)
def test_only_a_machine_that_fell_behind_excuses_a_protocol(behind, change, status, remarked):
    source = find_protocol("smbda")
    run = execute(load_topology(write_topology(**NEAR_AND_FAR)), source, Options("inline", 0))
    udp = OverUdp(
        fell_behind=behind, late_ms=9, late_at_ms=9, late_node="a", dropped=0, rejected={}
    )
    outcome = replace(run.outcome, udp=udp, **change)
    allowed = allowing_for_the_machine(run.scenario, load_protocol(source), outcome)
    assert (allowed.status, bool(allowed.remarks)) == (status, remarked)


def test_the_time_in_a_pause_is_not_lateness():
    attendance = Attendance()
    attendance.set_state(0, "a", "running")
    attendance.stepped(5, "a", 4)
    attendance.set_state(10, "a", "paused")
    assert attendance.longest_silence(10**7)[0] < 0
    attendance.set_state(10**7, "a", "running")
    attendance.stepped(10**7 + 7, "a", 20)
    assert attendance.worst == (7, 10**7 + 7, "a")


@pytest.mark.parametrize(
    ("tables", "name"),
    [
        ({"medium": {"access": "csma"}}, "medium.access"),
        ({"medium": {"latency_ms": 5}}, "medium.latency_ms"),
        ({"medium": {"loss": 0.1, "loss_burst_ms": 9}}, "medium.loss_burst_ms"),
        ({"flight": [{"node": "f1", "waypoints": [[9, 9]]}]}, r"\[\[flight\]\]"),
        ({"fault": [{"kind": "partition", "nodes": ["f1"], "at_ms": 9}]}, 'fault "partition"'),
        ({"fault": [{"kind": "medium", "loss": 0.5, "at_ms": 9}]}, 'fault "medium"'),
    ],
)
def test_what_needs_a_broker_is_refused_by_name_before_anything_starts(tables, name):
    with pytest.raises(nfp_emulate.InputError, match=f"only the broker can provide.*{name}"):
        over_udp({**generated(), **tables})
    assert not Path("out").exists()


def test_the_commands_that_rest_on_a_seed_refuse_the_engine():
    path = write_topology(**NEAR_AND_FAR)
    for call in (nfp_emulate.compare, nfp_emulate.sweep):
        with pytest.raises(nfp_emulate.InputError, match='cannot use engine="udp"'):
            call(path, engine="udp")
    with pytest.raises(nfp_emulate.InputError, match="needs the broker"):
        nfp_emulate.run(path, engine="udp", cluster="tcp://127.0.0.1:1")
