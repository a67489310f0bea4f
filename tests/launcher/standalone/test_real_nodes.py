"""`nfp-emulate node` as real processes, on loopback and between network namespaces."""

import contextlib
import json
import shutil
import signal
import socket
import subprocess
from collections import Counter
from pathlib import Path

import pytest

from background import in_background
from nfp_emulate.launcher.cli.standalone import split
from nfp_emulate.launcher.standalone.datagrams import Datagram, Seal
from nfp_emulate.launcher.standalone.sockets import BroadcastSocket
from support import NEAR_AND_FAR, ROOT, measured, wait_until, write_topology
from two_relays import RELAYED

EXAMPLE = ROOT / "examples" / "real_packets"
QUICK = {"healing": {"keepalive_ms": 50, "lease_periods": 8}}


@pytest.fixture
def port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@pytest.fixture
def example(monkeypatch):
    """The example's module, with `hosts` to make namespaces in."""
    if not all(map(shutil.which, ("ip", "nft", "ping"))):
        pytest.skip("needs the commands ip, nft and ping")
    monkeypatch.syspath_prepend(EXAMPLE)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    import ping_through_drones

    with ping_through_drones.Hosts() as hosts:
        try:
            hosts.on("core")
        except subprocess.CalledProcessError:
            pytest.skip("has no right to make network namespaces")
        yield ping_through_drones, hosts


def printed(node):
    return [json.loads(line) for line in node.output.split("\n")[:-1] if line.startswith("{")]


def has_links(node, *links):
    node.wait_for(lambda: [line["links"] for line in printed(node)][-1:] == [list(links)])


def test_the_kernel_passes_on_only_what_a_node_reads_and_routine_does_not_ring(port):
    drone, cell = Seal("k" * 16, "f", "nfp", Counter()), Seal("k" * 16, "s", "sc", Counter())

    def datagram(to, reach=None, **fields):
        return drone.close(Datagram("f", "nfp", 0, 1, 1, to, **fields), reach)

    for_others = [
        datagram("t"),
        datagram(None, ["t"]),
        cell.close(Datagram("s", "sc", 0, 1, 1, None)),
    ]
    urgent = [datagram("s"), datagram(None, ["t", "s"]), b"x", b"another network's datagram"]
    routine, received, rung = datagram(None, routine=True), [], []
    with contextlib.closing(BroadcastSocket(port, None, print)) as air:
        air.sort_by(cell)
        for data in (*for_others, routine, *urgent):
            air.send(data)
        wait_until(lambda: received.extend(air.receive(9)) or urgent[-1] in received)
        air._bell.settimeout(60)
        while urgent[-1] not in rung:
            rung.append(air._bell.recv(999))
    assert (received, rung) == ([routine, *urgent], urgent)


def test_nodes_link_up_heal_count_strangers_and_stop_when_signalled(port):
    split(write_topology(**NEAR_AND_FAR, **QUICK), port=1)
    with contextlib.ExitStack() as stack:

        def start(node):
            flags = [f"--port={port}", *["--verbose"] * (node == "a")]
            return stack.enter_context(in_background("node", f"nodes/{node}.toml", *flags))

        cell, near, far = map(start, ("a", "near", "far"))
        has_links(cell, "near")
        near.process.kill()
        has_links(cell, "far")
        Path("nodes/near.boot").unlink()  # so it comes back with the boot number that it had
        near = start("near")
        has_links(cell, "near")
        has_links(far)
        assert "starts again, as a has known it with boot number 0" in near.output
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as stranger:
            stranger.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            for data in (b"", b"x" * 99, b"y" * 99):
                stranger.sendto(data, ("127.255.255.255", port))
        cell.wait_for(lambda: "without this network's key" in cell.output)
        near.process.kill()
        has_links(cell, "far")
        cell.process.send_signal(signal.SIGTERM)
        cell.end(0)
    assert printed(cell)[0] == {"t_ms": pytest.approx(0, abs=5000), "node": "a", "links": []}
    assert "a hears from near: request, which is an offer of a link" in cell.output
    assert "ignored: 2 without this network's key, 1 malformed" in cell.output


def test_a_drone_prints_a_real_gateway_as_its_uplink_until_that_is_killed(port):
    split(write_topology(**RELAYED), port=port)
    with (
        in_background("node", "nodes/gate.toml") as gateway,
        in_background("node", "nodes/north.toml") as drone,
    ):
        has_links(gateway)
        drone.wait_for(lambda: [line["uplink"] for line in printed(drone)][-1:] == ["gate"])
        gateway.process.kill()
        drone.wait_for(lambda: printed(drone)[-1]["uplink"] is None)


def test_nodes_on_two_hosts_outlast_a_real_partition_and_an_interface_that_is_replaced(example):
    module, hosts = example
    split(write_topology(**measured({"f": (1, 9)}, [("f", "s", 9, 1, 1)]), **QUICK))
    nodes = {}
    for number, node in enumerate("fs", 1):
        hosts.plug(node, "air", f"10.88.0.{number}")
        file = Path(f"nodes/{node}.toml")
        nodes[node] = module.NodeProcess(file, "--interface", "air", host=hosts.on(node))
        hosts.callback(nodes[node].kill)

    def become(linked):
        wait_until(lambda: (nodes["f"].links, nodes["s"].links) == (["s"] * linked, ["f"] * linked))

    def nft(rules):
        subprocess.run([*hosts.on("s"), "nft", rules], check=True, timeout=30)

    become(linked=True)
    nft("table ip cut { chain input { type filter hook input priority 0; policy drop; }; }")
    become(linked=False)
    nft("flush ruleset")
    become(linked=True)
    hosts.ip("s", "link delete dev air")
    become(linked=False)
    hosts.plug("s", "air", "10.88.0.7")
    become(linked=True)
    assert "cannot send" in nodes["s"].notes.read_text()


def test_a_real_ping_crosses_two_drones_and_resumes_through_another_relay(example):
    module, hosts = example
    network = module.Network(hosts, Path("nodes"))
    wait_until(lambda: network.path("s3") == ["s3", "f3", "g1"])
    wait_until(lambda: network.path("s1") == ["s1", "f1", "f2", "g1"])
    outage = module.gap_in_a_ping(network, "s1")
    assert outage.new_path == ["s1", "f1", "f3", "g1"]
    assert outage.forwarders == {3}
    assert outage.gap_ms > 100  # nothing can notice a death sooner, so it did depend on the relay
