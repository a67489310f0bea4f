"""Three network namespaces as three hosts, joined by a bridge in the first."""

import contextlib
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from background import Background, is_gone
from dask_cluster import Cluster
from support import COMMAND, cli, generated, read_result, wait_until, write_topology


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True, timeout=30)


@pytest.fixture
def hosts():
    """Each host's address, and the prefix that runs a command on it."""
    if not shutil.which("ip"):
        pytest.skip("needs iproute2's ip command")
    names = [f"nfp-test-{os.getpid()}-{number}" for number in range(3)]
    with contextlib.ExitStack() as stack:
        for name in names:
            try:
                ip("netns", "add", name)
            except subprocess.CalledProcessError:
                pytest.skip("has no right to make network namespaces")
            stack.callback(ip, "netns", "delete", name)
        ip("-n", names[0], "link", "add", "lan", "type", "bridge")
        for number, name in enumerate(names[1:]):
            port = f"port{number}"
            ip("-n", names[0], "link", "add", port, "type", "veth", "peer", "lan", "netns", name)
            ip("-n", names[0], "link", "set", port, "master", "lan", "up")
        for number, name in enumerate(names, 1):
            ip("-n", name, "address", "add", f"10.77.0.{number}/24", "dev", "lan")
            for device in ("lo", "lan"):
                ip("-n", name, "link", "set", device, "up")
        yield [(f"10.77.0.{n}", ("ip", "netns", "exec", name)) for n, name in enumerate(names, 1)]


def test_three_hosts_give_the_local_digest_and_a_pulled_cable_is_named(hosts):
    crash = {"at_ms": 40, "kind": "crash", "node": "f2", "until_ms": 300}
    pause = {"at_ms": 1, "kind": "pause", "node": "s1", "until_ms": 1e9}
    path = write_topology(**generated(3, 8), medium={"loss": 0.1}, fault=[crash])
    endless = write_topology("endless.toml", **generated(3, 8), fault=[pause])
    cli("run", path, "--out", "local", "--optimum-seconds", 0)
    first = hosts[0][1]
    with Cluster(*hosts[0]) as cluster:
        workers = cluster.add_workers(*hosts[1:])
        command = (*first, *COMMAND, "run", "--cluster", cluster.address, "--optimum-seconds", 0)
        with Background(*command, path, "--out", "spread") as run:
            run.end(0)
        assert read_result("spread")["log_digest"] == read_result("local")["log_digest"]
        assert len({node["machine"] for node in read_result("spread")["nodes"].values()}) == 2

        with Background(*command, endless, "--out", "out") as run:
            run.wait_for_log('"keepalive"')
            agents = [process for worker in workers for process in worker.family()]
            ip("-n", first[-1], "link", "set", "port1", "down")
            run.end(3)
        assert f"lost the worker at {workers[1].address}" in run.output
        wait_until(lambda: all(map(is_gone, agents)))
    assert Path("out/messages.jsonl").stat().st_size
