"""Faults in real processes, by schedule and by hand."""

import os
import re
import signal
import tomllib
from pathlib import Path

import psutil

from background import in_background, is_gone
from support import cli, measured, read_result, write_topology

TWO_DRONES = measured(
    {"near": (2, 100), "far": (2, 100)},
    [("near", "cell", 10, 90, 10), ("far", "cell", 5, 60, 10), ("far", "other", 5, 30, 10)],
)


def process_of(run, node):
    found = run.wait_for(lambda: re.search(rf"^\W*{node}\b.*pid (\d+)", run.output, re.MULTILINE))
    return psutil.Process(int(found[1]))


def end_once_healed(run):
    run.wait_for_log('"sc":"cell","nfp":"far"')
    log = Path("out/messages.jsonl")
    healed = log.read_text().count("keepalive")
    run.wait_for(lambda: log.read_text().count("keepalive") > healed + 3 * 25)  # over a lease
    run.process.send_signal(signal.SIGINT)
    run.end(0)


def test_a_kill_from_outside_becomes_a_crash_that_heals_and_replays():
    path = write_topology(**TWO_DRONES)
    with in_background("run", path, "--stay", "--speed", 10, "--out", "out") as run:
        run.wait_for_log('"sc":"cell","nfp":"near"')
        os.kill(process_of(run, "near").pid, signal.SIGKILL)
        end_once_healed(run)
    result = read_result("out")
    assert result["association"] == {"cell": "far", "other": "far"}
    assert not result["nodes"]["near"]["alive"]
    (fault,) = tomllib.loads(Path("out/topology.toml").read_text())["fault"]
    assert (fault["kind"], fault["node"]) == ("crash", "near")
    cli("replay", "out")
    cli("run", "out/topology.toml", "--out", "again", "--engine", "inline")
    assert read_result("again")["association"] == result["association"]


def test_a_kill_while_the_broker_waits_for_that_agent_replays_too():
    path = write_topology(**TWO_DRONES)
    with in_background("run", path, "--stay", "--speed", 30, "--out", "out") as run:
        run.wait_for_log('"sc":"cell","nfp":"near"')
        victim, broker = process_of(run, "near"), run.child("serving.process")
        victim.suspend()
        naps = broker.num_ctx_switches().voluntary
        run.wait_for(lambda: broker.num_ctx_switches().voluntary > naps + 15)
        victim.kill()
        end_once_healed(run)
    cli("replay", "out", "--engine", "inline")


def test_a_pause_is_a_real_stop_and_a_crash_a_real_kill():
    faults = [
        {"at_ms": 10, "kind": "pause", "node": "far", "until_ms": 1e9},
        {"at_ms": 20, "kind": "crash", "node": "other"},
    ]
    path = write_topology(**TWO_DRONES, fault=faults)
    with in_background("run", path, "--realtime", "--out", "out") as run:
        paused = process_of(run, "far")
        run.wait_for(lambda: paused.status() == psutil.STATUS_STOPPED)
        run.wait_for_log('"state":"dead"')
        run.wait_for(lambda: len(run.family()) == 2 + 3)
        run.process.terminate()
        run.end(130)
    assert is_gone(paused)


def test_real_time_changes_no_line_of_the_log():
    path = write_topology(**TWO_DRONES, medium={"loss": 0.2, "jitter_ms": 5})
    cli("run", path, "--speed", 20, "--out", "paced", "--optimum-seconds", 0)
    cli("run", path, "--engine", "inline", "--out", "flat-out", "--optimum-seconds", 0)
    assert read_result("paced")["log_digest"] == read_result("flat-out")["log_digest"]
