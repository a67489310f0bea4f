"""Nodes that run by themselves, on a network and a clock that the test controls."""

import itertools
import random
from pathlib import Path

from nfp_emulate.agents.host.loading import load_protocol
from nfp_emulate.launcher.inputs.loading import load_topology
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.standalone.node import Node
from nfp_emulate.launcher.standalone.node_file import read_node_file
from nfp_emulate.launcher.standalone.splitting import write_node_files
from nfp_emulate.wire import Output, ticks
from support import write_topology

LATENCY = ticks(1)
_folders = itertools.count()


def split(tables, algorithm="smbda"):
    """The protocol, the scenario, and each node's file as `node` would read it."""
    topology = load_topology(write_topology(**tables))
    protocol = load_protocol(find_protocol(str(algorithm)))
    folder = Path(f"nodes-{next(_folders)}")
    scenario = build_scenario(topology, protocol)
    paths = write_node_files(topology, scenario, folder, 1)
    return protocol, scenario, {node: read_node_file(path) for node, path in paths.items()}


class Host:
    """One life of a node. Its clock has an origin of its own, and may run at another rate."""

    def __init__(self, file, protocol, boot, now, chance, *, rate=1.0, origin=None, witness=None):
        self._origin = chance.randrange(10**12) if origin is None else origin
        self._rate = rate
        self.witness = witness
        self.emptied_at = self.clock(now)
        self.node = Node(file, protocol, boot, chance.getrandbits(63) | 1, self.emptied_at)
        self.inbox = []
        self.links = []
        self.uplink = None
        self.paused = False
        self.steps = 0

    def clock(self, now):
        return self._origin + int(now * self._rate)


class Network:
    """Time moves in steps of one latency. `passes(sender, receiver)` decides each copy's fate."""

    def __init__(self, tables, algorithm="smbda", *, start=True):
        self.protocol, self.scenario, self.files = split(tables, algorithm)
        self.now = 0
        self.go = True  # whether the protocols may start
        self.hosts = {}
        self.passes = lambda sender, receiver: True
        self.recorded = []  # every datagram, with its sender
        self.changes = []  # the time in ms, the node, and its new links
        self.given_up = []  # the time in ms, the node, and the neighbour
        self.errors = []
        self._chance = random.Random(1)
        self._boots = {}
        for node in self.files if start else ():
            self.start(node)

    def start(self, node, *, boot=None, **options):
        self._boots[node] = self._boots.get(node, -1) + 1 if boot is None else boot
        what = (self.files[node], self.protocol, self._boots[node])
        self.hosts[node] = Host(*what, self.now, self._chance, **options)

    def add(self, text):
        """Start a node whose file is written by hand, but for the key."""
        key = next(iter(self.files.values())).key
        Path("by-hand.toml").write_text(f"key = '{key}'\n{text}", encoding="utf-8")
        file = read_node_file(Path("by-hand.toml"))
        self.files[file.id] = file
        self.start(file.id)

    def kill(self, node):
        del self.hosts[node]

    def inject(self, data):
        for host in self.hosts.values():
            host.inbox.append(data)

    def run(self, ms):
        for _ in range(ticks(ms) // LATENCY):
            self.now += LATENCY
            sent = [(node, data) for node in [*self.hosts] for data in self._step(node)]
            self.recorded += sent
            for (sender, data), (node, host) in itertools.product(sent, self.hosts.items()):
                seal = host.node.seal  # by which the kernel would sort them
                is_read = data[4:8] in seal.addresses and int.from_bytes(data[8:12]) & seal.bit
                if is_read and self.passes(sender, node):
                    host.inbox.append(data)

    def links(self, node):
        return self.hosts[node].links

    def rejected(self, node):
        return dict(self.hosts[node].node.rejected)

    @property
    def association(self):
        """Each living SC's NFP or None, once both ends agree on every link."""
        held = {(node, peer) for node, host in self.hosts.items() for peer in host.links}
        assert held == {(peer, node) for node, peer in held}
        scs = [node for node in self.hosts if self.files[node].role == "sc"]
        return {sc: next(iter(self.links(sc)), None) for sc in scs}

    def _step(self, node):
        host = self.hosts[node]
        now = host.clock(self.now)
        seal = host.node.seal
        routine = set(seal.addresses) - set(seal.urgent_addresses) if host.node.calm else ()
        is_rung = any(data[4:8] not in routine for data in host.inbox)
        is_woken = is_rung or self.go > host.node.started
        if host.paused or not (is_woken or not host.steps or now >= host.node.due):
            return []
        received, host.inbox, host.steps = host.inbox, [], host.steps + 1
        step = host.node.step(now, received, host.emptied_at, run=self.go)
        if host.witness:
            host.witness.record(host.node, step)
        host.emptied_at = now
        for output in step.outputs:
            match output:
                case [Output.HOLDS, books] if sorted(books) != host.links:
                    host.links = sorted(books)
                    self.changes.append((self.now / ticks(1), node, host.links))
                case [Output.UPLINK, [uplink, _]]:
                    host.uplink = uplink
                case [Output.PEER, peer, False]:
                    self.given_up.append((self.now / ticks(1), node, peer))
                case [Output.ERROR, text]:
                    self.errors.append(text)
        return step.datagrams
