"""Sends a real ping from a cell, through two drones and a gateway, to a host in the core network.

    sudo .venv/bin/python examples/real_packets/ping_through_drones.py

Three cells, three drones, a gateway and the core each get a network namespace. The nodes share a
network called `air`, on which they run `nfp-emulate node`. The drones and the gateway are also on
`backhaul`, and only the gateway is on `fibre`, where the core is. The ping's drone is out of the
gateway's range, so it chooses another drone as its relay:

    s1 ---- air ---- f1 ---- backhaul ---- f2 or f3 ---- backhaul ---- g1 ---- fibre ---- core

This script follows what each node prints, and sets the routes to match. Then it kills the relay,
and reports how long the ping took to find another path. It needs Linux, root, and the commands `ip`
and `ping`.
"""

import itertools
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import NamedTuple

from hosts import COMMAND, Hosts, NodeProcess, wait_for_rest, wait_until

TOPOLOGY = Path(__file__).with_name("relays.toml")
GATEWAY, DRONES, CELLS = "g1", ("f1", "f2", "f3"), ("s1", "s2", "s3")
AIR = {node: f"10.88.0.{number}" for number, node in enumerate((GATEWAY, *DRONES, *CELLS), 1)}
BACKHAUL = {node: f"10.88.1.{number}" for number, node in enumerate((GATEWAY, *DRONES), 1)}
FIBRE = {GATEWAY: "10.88.2.1", "core": "10.88.2.2"}
PING_EVERY_S = 0.005
FIRST_TTL = 64  # of the core's replies. Each host that forwards one takes 1 off

# A relay sends a packet out of the interface by which it came in. Linux would then tell the sender
# to skip the relay, with a redirect, since on a bridge everyone is in range.
FORWARDING = """
    cd /proc/sys/net/ipv4
    echo 1 > ip_forward
    echo 0 | tee conf/*/send_redirects conf/*/accept_redirects > /dev/null
"""


class Network:
    """The eight hosts, with a node running on all but the core."""

    def __init__(self, hosts: Hosts, folder: Path) -> None:
        self.hosts = hosts
        self.nodes: dict[str, NodeProcess] = {}
        self._folder = folder
        self._next_hops: dict[str, str | None] = {}  # each cell's drone, and each drone's uplink
        self._lock = threading.Lock()  # each node's output is followed by a thread of its own
        split = [*COMMAND, "split", str(TOPOLOGY), "--out", str(folder)]
        subprocess.run(split, check=True, stdout=subprocess.DEVNULL)
        for network, addresses in (("air", AIR), ("backhaul", BACKHAUL), ("fibre", FIBRE)):
            for host, address in addresses.items():
                hosts.plug(host, network, address)
        for host in BACKHAUL:
            subprocess.run([*hosts.on(host), "sh", "-ec", FORWARDING], check=True)
        hosts.ip("core", f"route add default via {FIBRE[GATEWAY]}")
        self._routers = {host: hosts.router(host) for host in AIR}
        for node in AIR:
            self.start(node)

    def start(self, node: str) -> None:
        """Switch a node on, or on again."""
        if node in DRONES:
            self.hosts.ip(node, "link set dev air up", "link set dev backhaul up")
        file, host = self._folder / f"{node}.toml", self.hosts.on(node)
        started = NodeProcess(file, "--interface", "air", host=host, on_change=self._set_routes)
        self.nodes[node] = started
        self.hosts.callback(started.kill)

    def crash(self, drone: str) -> None:
        """The kernel would go on forwarding if only the process died, so its interfaces go too."""
        self.hosts.ip(drone, "link set dev air down", "link set dev backhaul down")
        self.nodes.pop(drone).kill()
        with self._lock:
            self._next_hops[drone] = None

    def path(self, cell: str) -> list[str]:
        """The nodes from the cell to the gateway, or none if its next hops do not lead there."""
        path = [cell]
        while (hop := self._next_hops.get(path[-1])) and hop not in path:
            path.append(hop)
        return path if path[-1] == GATEWAY else []

    def _set_routes(self, node: str, links: list[str], uplink: str | None) -> None:
        """A cell sends through its drone, and a drone through its uplink."""
        if node == GATEWAY:
            return
        hop, addresses = uplink, BACKHAUL
        if node in CELLS:
            hop, addresses = next(iter(links), None), AIR
        with self._lock:
            self._next_hops[node] = hop
            self._routers[node](f"default via {addresses[hop]}" if hop else "unreachable default")
            for cell in CELLS:
                self._set_way_back(cell)

    def _set_way_back(self, cell: str) -> None:
        """Replies go down the path by which the cell's packets came up."""
        for lower, upper in itertools.pairwise(self.path(cell)):
            way = "dev air" if lower == cell else f"via {BACKHAUL[lower]}"
            self._routers[upper](f"{AIR[cell]} {way}")


class Outage(NamedTuple):
    """What became of a ping when its relay was killed."""

    old_path: list[str]
    new_path: list[str]
    gap_ms: float  # the longest time between two replies
    forwarders: set[int]  # the numbers of hosts that forwarded a reply, as its TTL shows


def gap_in_a_ping(network: Network, cell: str) -> Outage:
    """Crash the relay of the cell's drone under a ping."""
    old_path = network.path(cell)
    _, _, relay, _ = old_path
    with tempfile.NamedTemporaryFile("w+") as output:

        def replies() -> list[tuple[str, str]]:
            """The time and the TTL of each."""
            text = Path(output.name).read_text()
            return re.findall(r"\[([\d.]+)\] \d+ bytes from .* ttl=(\d+) ", text)

        ping = ["ping", "-D", "-n", "-i", str(PING_EVERY_S), "-c", "6000", FIBRE["core"]]
        command = ["timeout", "60", *network.hosts.on(cell), *ping]
        with subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL) as pinging:
            try:
                wait_until(lambda: len(replies()) >= 20, "the first replies", 30)
                network.crash(relay)
                before = len(replies())
                wait_until(lambda: len(replies()) >= before + 100, "the ping to resume", 30)
                new_path = network.path(cell)
            finally:
                pinging.terminate()
        times = [float(time) for time, _ in replies()]
        forwarders = {FIRST_TTL - int(ttl) for _, ttl in replies()}
    gap_s = max(later - earlier for earlier, later in itertools.pairwise(times))
    return Outage(old_path, new_path, 1000 * gap_s, forwarders)


def main() -> None:
    """Build the network, break it once, and take it all down again."""
    if os.geteuid() or not (shutil.which("ip") and shutil.which("ping")):
        sys.exit("This needs root, and the commands ip and ping.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it still cleans up
    with tempfile.TemporaryDirectory() as folder, Hosts() as hosts:
        network = Network(hosts, Path(folder))
        wait_for_rest(list(network.nodes.values()), 1.5)
        outage = gap_in_a_ping(network, "s1")
        old, new = " > ".join(outage.old_path), " > ".join(outage.new_path)
        print(f"The ping took the path {old}, and then {outage.old_path[2]} was killed.")
        print(f"It resumed by the path {new}, after a gap of {outage.gap_ms:.0f} ms.")


if __name__ == "__main__":
    main()
