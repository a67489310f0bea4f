"""The fault schedule, and what the faults in force at one moment add up to."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.faults import kinds
from nfp_emulate.broker.settings import MediumSettings
from nfp_emulate.wire import NEVER, milliseconds, ticks


class Edge(NamedTuple):
    """The start or the end of a fault. Within a tick, ends go first, then the file's order."""

    tick: int
    starts: bool
    number: int  # the fault's place in the topology, from 1
    fault: kinds.Fault


def _edges(number: int, fault: kinds.Fault) -> Iterator[Edge]:
    yield Edge(ticks(fault.at_ms), True, number, fault)
    if fault.until_ms is not None:
        yield Edge(ticks(fault.until_ms), False, number, fault)


class FaultSchedule:
    """The edges still to come, and the faults that are in force."""

    pending: deque[Edge]

    def __init__(
        self, faults: Iterable[kinds.Fault], medium: MediumSettings, chance: Chance
    ) -> None:
        self._medium = medium
        self._chance = chance
        self.all = list(faults)
        self._schedule(edge for each in enumerate(self.all, 1) for edge in _edges(*each))
        self._in_force: dict[int, kinds.Fault] = {}
        self._flat: set[str] = set()
        self.absent = {fault.node for fault in self.all if isinstance(fault, kinds.Join)}
        """The nodes that have yet to join. They start as the network's dead."""
        self._sum_up()

    def add(self, fault: kinds.Fault) -> int:
        """One that came from outside, as if it had been the topology's last. Gives its number."""
        self.all.append(fault)
        self._schedule([*self.pending, *_edges(len(self.all), fault)])
        return len(self.all)

    def add_flat(self, tick: int, node: str) -> None:
        """It follows from the run, so it is not among `all`, which a replay is given."""
        flat = kinds.Flat(at_ms=milliseconds(tick), node=node)
        self.pending.appendleft(Edge(tick, True, 0, flat))

    def end_early(self, number: int, tick: int) -> kinds.Fault | None:
        """As if the topology had said so. Gives the fault as it was, unless it cannot end now."""
        old = self._in_force.get(number)
        if old is None or "until_ms" not in old.__struct_fields__:
            return None
        new = self.all[number - 1] = msgspec.structs.replace(old, until_ms=milliseconds(tick))
        others = (edge for edge in self.pending if edge.number != number)
        self._schedule([*others, Edge(tick, False, number, new)])
        return old

    def has_in_force(self, fault: kinds.Fault) -> bool:
        """Whether it is a crash or a pause, and that node has one such already."""
        return isinstance(fault, kinds.Crash | kinds.Pause) and any(
            isinstance(each, type(fault)) and each.node == fault.node
            for each in self._in_force.values()
        )

    def _schedule(self, edges: Iterable[Edge]) -> None:
        self.pending = deque(sorted(edges, key=lambda edge: edge[:3]))

    def next_tick(self) -> int:
        return self.pending[0].tick if self.pending else NEVER

    def put_in_force(self) -> kinds.Fault:
        """Take the next edge, and give its fault."""
        edge = self.pending.popleft()
        if isinstance(edge.fault, kinds.Flat):
            self._flat.add(edge.fault.node)
        elif edge.starts:
            self._in_force[edge.number] = edge.fault
        else:
            del self._in_force[edge.number]
        self._sum_up()
        return edge.fault

    def advance(self, network: Network) -> bool:
        """Put the next edge into force, on the network too. True if that changes the radio."""
        match fault := self.put_in_force():
            case kinds.Crash(node=node) | kinds.Join(node=node) if node in network.nodes:
                if isinstance(fault, kinds.Join):
                    self.absent.remove(node)
                was_dead, is_dead = node in network.dead, node in self._crashed | self.absent
                (network.dead.add if is_dead else network.dead.discard)(node)
                return node in network.capacities and was_dead != (node in network.dead)
            case kinds.Move(node=node):
                if node in network.positions:
                    network.positions[node] = fault.from_position(network.positions[node])
                return True
            case kinds.Degrade(node=node) if node in network.gateways:
                network.gateways[node] = fault.capacity_mbps
            case kinds.Degrade(node=node):
                network.capacities[node] = network.capacities[node].changed(
                    fault.links, fault.bandwidth_mhz
                )
            case kinds.DemandChange(node=node):
                change = (fault.rate_mbps, fault.bandwidth_mhz, fault.factor)
                network.demands[node] = network.demands[node].changed(*change)
                return True
            case kinds.Jam():
                jams = (each for each in self._in_force.values() if isinstance(each, kinds.Jam))
                network.jammers = [(jam.position, jam.power_w) for jam in jams]
                return True
        return False

    def _sum_up(self) -> None:
        faults = self._in_force.values()
        self._crashed = {f.node for f in faults if isinstance(f, kinds.Crash)} | self._flat
        self.paused = {f.node for f in faults if isinstance(f, kinds.Pause)}
        self._frozen = {f.node for f in faults if isinstance(f, kinds.Pause) and not f.carries}
        self._drifts = {f.node: f.drift_ppm for f in faults if isinstance(f, kinds.Drift)}
        self._cuts = [
            (frozenset(f.nodes), f.one_way) for f in faults if isinstance(f, kinds.Partition)
        ]
        self._changes = [f for f in faults if isinstance(f, kinds.MediumChange)]
        self.singles_out = bool(self._cuts or self._changes)
        """Whether any frame may fare otherwise than `[medium]` says."""
        self._media: dict[tuple[int, ...], MediumSettings] = {}
        latencies = [f.latency_ms for f in self._changes if f.latency_ms is not None]
        self.least_latency = max(1, ticks(min([self._medium.latency_ms, *latencies])))

    def drift_ppm(self, node: str) -> int:
        if node in self._drifts:
            return self._drifts[node]
        most = self._medium.drift_ppm
        return most and self._chance.choice(range(-most, most + 1), "drift", node)

    def cut(self, sender: str, receiver: str) -> bool:
        for nodes, one_way in self._cuts:
            if (sender in nodes) != (receiver in nodes) and (sender in nodes or not one_way):
                return True
        return False

    def medium(self, sender: str, receiver: str, kind: str | None) -> MediumSettings:
        """The medium for one frame. Where changes overlap, the later one's keys win."""
        if not self._changes:
            return self._medium
        applying = tuple(
            place
            for place, change in enumerate(self._changes)
            if change.node in (None, sender, receiver) and change.message in (None, kind)
        )
        if not applying:
            return self._medium
        if applying not in self._media:
            values = {k: v for place in applying for k, v in self._changes[place].changes().items()}
            self._media[applying] = msgspec.structs.replace(self._medium, **values)
        return self._media[applying]

    def passes(self, sender: str, receiver: str, kind: str | None) -> bool:
        """Whether a frame stands any chance, between two nodes within reach.

        With no kind, it is a frame that no fault singles out.
        """
        medium = self.medium(sender, receiver, kind)
        return medium.loss < 1 and medium.corrupt < 1 and not self.cut(sender, receiver)

    def two_way(self, a: str, b: str) -> bool:
        """Whether frames can pass in both directions between two nodes within reach."""
        return self.passes(a, b, None) and not self.cut(b, a)

    def carries(self, nfp: str, sc: str) -> bool:
        """Whether the faults in force let a link between two nodes within reach carry traffic."""
        return self.two_way(nfp, sc) and nfp not in self._frozen and sc not in self._frozen
