"""Sends a real ping from a cell, through whichever drone serves it, to a host in the core network.

    sudo .venv/bin/python examples/real_packets/ping_through_drones.py

Three drones, six cells and the core each get a network namespace. Drones and cells share a network
called `air`, on which they run `nfp-emulate node`. Only the drones are also on `backhaul`, where
the core is. So a cell can reach the core only through a drone:

    s1 ... s6 ---- air ---- f1, f2, f3 ---- backhaul ---- core

This script follows what each node prints, and sets the routes to match. Then it kills the drone
that carries the ping, and reports how long the ping took to find another. It needs Linux, root,
and the commands `ip` and `ping`.
"""

import itertools
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from hosts import COMMAND, Hosts, NodeProcess, wait_for_rest, wait_until

TOPOLOGY = Path(__file__).with_name("topology.toml")
DRONES, CELLS = ("f1", "f2", "f3"), ("s1", "s2", "s3", "s4", "s5", "s6")
AIR = {node: f"10.88.0.{number}" for number, node in enumerate((*DRONES, *CELLS), 1)}
BACKHAUL = {node: f"10.88.1.{number}" for number, node in enumerate((*DRONES, "core"), 1)}
PING_EVERY_S = 0.005


class Network:
    """The ten hosts, with a node running on nine of them."""

    def __init__(self, hosts: Hosts, folder: Path) -> None:
        self.hosts = hosts
        self.nodes: dict[str, NodeProcess] = {}
        self._folder = folder
        split = [*COMMAND, "split", str(TOPOLOGY), "--out", str(folder)]
        subprocess.run(split, check=True, stdout=subprocess.DEVNULL)
        hosts.plug("core", "backhaul", BACKHAUL["core"])
        for node, address in AIR.items():
            hosts.plug(node, "air", address)
        for drone in DRONES:
            hosts.plug(drone, "backhaul", BACKHAUL[drone])
            forwarding = "echo 1 > /proc/sys/net/ipv4/ip_forward"
            subprocess.run([*hosts.on(drone), "sh", "-c", forwarding], check=True)
        self._routers = {host: hosts.router(host) for host in (*CELLS, "core")}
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

    def _set_routes(self, node: str, old: list[str], new: list[str]) -> None:
        """A cell sends through its drone. A drone tells the core of each cell that it takes on."""
        for peer in set(new) - set(old):
            if node in CELLS:
                self._routers[node](f"default via {AIR[peer]}")
            else:
                self._routers["core"](f"{AIR[peer]} via {BACKHAUL[node]}")
        if node in CELLS and old and not new:
            self._routers[node]("unreachable default")


def gap_in_a_ping(network: Network, cell: str) -> tuple[str, str, float]:
    """Crash the cell's drone under a ping. Returns that drone, the next, and the gap in ms."""
    (first,) = network.nodes[cell].links or ()
    with tempfile.NamedTemporaryFile("w+") as output:

        def replies() -> list[float]:
            text = Path(output.name).read_text()
            return [float(time) for time in re.findall(r"\[([\d.]+)\] \d+ bytes from", text)]

        ping = ["ping", "-D", "-n", "-i", str(PING_EVERY_S), "-c", "6000", BACKHAUL["core"]]
        command = ["timeout", "60", *network.hosts.on(cell), *ping]
        with subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL) as pinging:
            try:
                wait_until(lambda: len(replies()) >= 20, "the first replies", 30)
                network.crash(first)
                before = len(replies())
                wait_until(lambda: len(replies()) >= before + 100, "the ping to resume", 30)
            finally:
                pinging.terminate()
        gap_s = max(later - earlier for earlier, later in itertools.pairwise(replies()))
    wait_for_rest(list(network.nodes.values()), 0.5)
    (second,) = network.nodes[cell].links or ()
    return first, second, 1000 * gap_s


def main() -> None:
    """Build the network, break it once, and take it all down again."""
    if os.geteuid() or not (shutil.which("ip") and shutil.which("ping")):
        sys.exit("This needs root, and the commands ip and ping.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it still cleans up
    with tempfile.TemporaryDirectory() as folder, Hosts() as hosts:
        network = Network(hosts, Path(folder))
        wait_for_rest(list(network.nodes.values()), 1.5)
        for drone in DRONES:
            print(f"{drone} serves {', '.join(network.nodes[drone].links or ['nobody'])}")
        first, second, gap_ms = gap_in_a_ping(network, "s1")
        print(f"s1 pinged the core through {first}, which was then killed.")
        print(f"The ping resumed through {second}, after a gap of {gap_ms:.0f} ms.")


if __name__ == "__main__":
    main()
