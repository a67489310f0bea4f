"""The fault schedule, and what the faults in force at one moment add up to."""

from collections import Counter, deque
from typing import NamedTuple

import msgspec

from nfp_emulate.broker.draws import draw_from
from nfp_emulate.broker.scenario import (
    Crash,
    Drift,
    Fault,
    MediumChange,
    MediumSettings,
    Partition,
    Pause,
    Scenario,
)
from nfp_emulate.wire import ticks


class Edge(NamedTuple):
    """The start or the end of a fault. Within a tick, ends go first, then the file's order."""

    tick: int
    starts: bool
    number: int  # the fault's place in the topology, from 1
    fault: Fault


class Faults:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.all = list(scenario.faults)
        edges = []
        for number, fault in enumerate(self.all, 1):
            edges.append(Edge(ticks(fault.at_ms), True, number, fault))
            if fault.until_ms is not None:
                edges.append(Edge(ticks(fault.until_ms), False, number, fault))
        self.pending = deque(sorted(edges, key=lambda edge: edge[:3]))
        self._in_force: dict[int, Fault] = {}
        self._sum_up()

    def add_now(self, tick: int, node: str) -> None:
        """A crash that came from outside, as if it had been the topology's last fault."""
        crash = Crash(at_ms=tick / ticks(1), node=node)
        self.all.append(crash)
        edges = [*self.pending, Edge(tick, True, len(self.all), crash)]
        self.pending = deque(sorted(edges, key=lambda edge: edge[:3]))

    def advance(self) -> Edge:
        edge = self.pending.popleft()
        if edge.starts:
            self._in_force[edge.number] = edge.fault
        else:
            del self._in_force[edge.number]
        self._sum_up()
        return edge

    def _sum_up(self) -> None:
        faults = self._in_force.values()
        self.crashed = Counter(f.node for f in faults if isinstance(f, Crash))
        self.paused = Counter(f.node for f in faults if isinstance(f, Pause))
        self._drifts = {f.node: f.drift_ppm for f in faults if isinstance(f, Drift)}
        self._cuts = [(frozenset(f.nodes), f.one_way) for f in faults if isinstance(f, Partition)]
        self._changes = [f for f in faults if isinstance(f, MediumChange)]
        self._media: dict[tuple[int, ...], MediumSettings] = {}
        latencies = [f.latency_ms for f in self._changes if f.latency_ms is not None]
        self.least_latency = max(1, ticks(min([self._scenario.medium.latency_ms, *latencies])))

    def drift_ppm(self, node: str) -> int:
        if node in self._drifts:
            return self._drifts[node]
        most = self._scenario.medium.drift_ppm
        return most and draw_from(range(-most, most + 1), self._scenario.seed, "drift", node)

    def cut(self, sender: str, receiver: str) -> bool:
        for nodes, one_way in self._cuts:
            if (sender in nodes) != (receiver in nodes) and (sender in nodes or not one_way):
                return True
        return False

    def medium(self, sender: str, receiver: str, kind: str | None) -> MediumSettings:
        """The medium for one frame. Where changes overlap, the later one's keys win."""
        if not self._changes:
            return self._scenario.medium
        applying = tuple(
            place
            for place, change in enumerate(self._changes)
            if change.node in (None, sender, receiver) and change.message in (None, kind)
        )
        if not applying:
            return self._scenario.medium
        if applying not in self._media:
            values = {k: v for place in applying for k, v in self._changes[place].changes().items()}
            self._media[applying] = msgspec.structs.replace(self._scenario.medium, **values)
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
