"""`--cluster`, against a real scheduler and workers on loopback."""

import contextlib
import pickle
import re
import socket
import sys
from pathlib import Path

import psutil
import pytest

import nfp_emulate
from background import in_background, is_gone
from dask_cluster import HERE, Cluster
from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc
from nfp_emulate.launcher.running.cluster.connection import answer_of, remote_call
from support import cli, generated, read_result, wait_until, write_protocol, write_topology

FAULTS = [
    {"at_ms": 40, "kind": "crash", "node": "f1", "until_ms": 300},
    {"at_ms": 60, "kind": "pause", "node": "s2", "until_ms": 200},
    {"at_ms": 90, "kind": "crash", "node": "s3"},
]
FOR_EVER = [{"at_ms": 1, "kind": "pause", "node": "s1", "until_ms": 1e9}]
SWEEP = ("--vary", "medium.loss=0,0.2", "--algorithms", "smbda,dm2s", "--optimum-seconds", 0)


def agents_of(worker):
    return [p for p in worker.family() if re.search(r"host\.spawner|^nfp-emulate ", _command(p))]


def _command(process):
    with contextlib.suppress(psutil.Error):
        return " ".join(process.cmdline())
    return ""


def classes_run_there_as_here(path, address):
    class Late(SmbdaNfp):
        def on_start(self):
            self.set_timer("late", 5)

        def on_timer(self, name):
            super().on_start()

    mine, quick = [Late, SmbdaSc], {"optimum_seconds": 0}
    here = nfp_emulate.run(path, algorithm=mine, engine="inline", **quick)
    there = nfp_emulate.run(path, algorithm=mine, cluster=address, **quick)
    (row,) = nfp_emulate.sweep(path, algorithms=[mine], runs=1, cluster=address, **quick)
    assert there.nodes["f1"].machine
    assert there.log_digest == here.log_digest
    assert (row["ok"], row["converged_ms"]) == (True, here.converged_ms)


def test_run_chaos_and_sweep_give_what_they_give_locally():
    path = write_topology(**generated(3, 7), medium={"loss": 0.1}, fault=FAULTS)
    mine = write_protocol("from nfp_emulate.agents.hbca import HbcaController, HbcaNfp, HbcaSc")
    commands = {
        "run": (0, "--algorithm", mine, "--optimum-seconds", 0),
        "chaos": (1, "--bare"),
        "sweep": (0, *SWEEP, "--runs", 2),
    }
    with Cluster() as cluster:
        workers = cluster.add_workers(HERE, HERE, nanny=True)  # a nanny's worker is daemonic
        for name, (status, *flags) in commands.items():
            cli(name, path, *flags, "--out", f"{name}-here", status=status)
            there = ("--out", f"{name}-there", "--cluster", cluster.address)
            cli(name, path, *flags, *there, status=status)
        classes_run_there_as_here(path, cluster.address)
        wait_until(lambda: not any(map(agents_of, workers)))
    for file in ("run-{}/messages.jsonl", "chaos-{}/minimal.toml", "sweep-{}/runs.csv"):
        assert Path(file.format("there")).read_bytes() == Path(file.format("here")).read_bytes()
    nodes = read_result("run-there")["nodes"]
    assert {node["machine"] for node in nodes.values()} == {
        f"the worker at {worker.address}" for worker in workers
    }
    assert len(set(nodes["f1"]["pids"])) == 2


def test_a_sweep_survives_the_loss_of_a_worker():
    path = write_topology(**generated(3, 7))
    flags = (*SWEEP, "--runs", 25)
    with Cluster() as cluster:
        doomed, _ = cluster.add_workers(HERE, HERE)
        with in_background(
            "sweep", path, *flags, "--out", "there", "--cluster", cluster.address
        ) as run:
            rows = Path("there/runs.csv")
            run.wait_for(lambda: rows.exists() and rows.read_text().count("\n") > 2)
            doomed.process.kill()
            assert run.process.poll() is None
            run.end(0)
    cli("sweep", path, *flags, "--out", "here")
    assert rows.read_bytes() == Path("here/runs.csv").read_bytes()


def test_a_lost_scheduler_is_a_clear_error():
    path = write_topology(**generated(3, 7))
    with Cluster() as cluster:
        cluster.add_workers(HERE)
        flags = (*SWEEP, "--runs", 5000, "--out", "out", "--cluster", cluster.address)
        with in_background("sweep", path, *flags) as run:
            rows = Path("out/runs.csv")
            run.wait_for(lambda: rows.exists() and rows.read_text().count("\n") > 2)
            cluster.scheduler.process.kill()
            run.end(3)
    assert f"error: lost the Dask scheduler at {cluster.address}" in run.output
    assert "Traceback" not in run.output


@pytest.mark.parametrize("victim", ["worker", "launcher"])
def test_a_lost_machine_leaves_no_orphan(victim):
    path = write_topology(**generated(2, 4), fault=FOR_EVER)
    with Cluster() as cluster:
        workers = cluster.add_workers(HERE, HERE)
        with in_background("run", path, "--out", "out", "--cluster", cluster.address) as run:
            run.wait_for_log('"keepalive"')
            agents = [process for worker in workers for process in agents_of(worker)]
            assert len(agents) == 2 + 6
            listening = [
                connection.laddr.ip
                for process in (psutil.Process(run.process.pid), *run.family())
                for connection in process.net_connections("tcp")
                if connection.status == psutil.CONN_LISTEN
            ]
            assert listening == ["127.0.0.1"] * 2
            (workers[0] if victim == "worker" else run).process.kill()
            run.end(3 if victim == "worker" else -9)
            wait_until(lambda: all(map(is_gone, agents)))
        if victim == "worker":
            assert f"lost the worker at {workers[0].address}" in run.output


def test_a_worker_with_another_version_is_refused():
    Path("old/nfp_emulate").mkdir(parents=True)
    Path("old/nfp_emulate/__init__.py").write_text('__version__ = "0.0.1"')
    with Cluster() as cluster:
        (worker,) = cluster.add_workers(HERE, env={"PYTHONPATH": str(Path("old").resolve())})
        done = cli("run", write_topology(**generated()), "--cluster", cluster.address, status=2)
    assert f"the worker at {worker.address} has nfp-emulate 0.0.1" in done.stderr
    assert not Path("runs").exists()


def test_a_worker_on_another_python_is_refused_before_it_is_sent_any_code():
    Path("other").mkdir()
    Path("other/sitecustomize.py").write_text(
        "from distributed import versions\n"
        "real = versions.get_system_info\n"
        "versions.get_system_info = lambda: {**real(), 'python': '3.99.1.final.0'}\n"
    )
    with Cluster() as cluster:
        (worker,) = cluster.add_workers(HERE, env={"PYTHONPATH": str(Path("other").resolve())})
        done = cli("run", write_topology(**generated()), "--cluster", cluster.address, status=2)
    ours = f"{sys.version_info.major}.{sys.version_info.minor}"
    assert f"{worker.address} runs Python 3.99, and this is Python {ours}" in done.stderr
    assert "out-of-band function" not in worker.output


def test_no_bytecode_goes_to_a_worker_which_may_join_later_on_any_python():
    sent = pickle.dumps(remote_call(abs, -3))  # plain pickle cannot carry bytecode
    assert answer_of("a worker", pickle.loads(sent)()) == 3


def test_an_unreachable_scheduler_is_a_clear_error():
    pytest.importorskip("distributed")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        done = cli("run", write_topology(**generated()), "--cluster", address, status=2)
    assert re.fullmatch(r"(running .*\n)?error: --cluster \S+: cannot reach .*\n", done.stderr)


def test_a_local_run_listens_on_no_tcp_port():
    path = write_topology(**generated(2, 4), fault=FOR_EVER)
    with in_background("run", path, "--out", "out") as run:
        run.wait_for_log('"keepalive"')
        everyone = [psutil.Process(run.process.pid), *run.family()]
        assert [c for process in everyone for c in process.net_connections("inet")] == []
        run.process.terminate()
        run.end(130)
