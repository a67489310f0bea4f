"""Random fault schedules. Each leaves a network on which a protocol can be asked to converge."""

import random
from collections.abc import Callable

import msgspec

from nfp_emulate.broker.scenario import (
    Crash,
    Degrade,
    Drift,
    Fault,
    MediumChange,
    Move,
    Partition,
    Pause,
    Timing,
)
from nfp_emulate.launcher.topology.loading import Checked
from nfp_emulate.launcher.topology.scenario import timing
from nfp_emulate.link import CONTROLLER

_MOST_FAULTS = 6
# At this loss, a lease of fewer periods would now and then run out by chance, for ever.
_STEADY_NOISE = MediumChange(at_ms=0, loss=0.3, duplicate=0.1, corrupt=0.05)
_PERIODS_FOR_STEADY_NOISE = 20


def random_schedule(topology: Checked, seed: int, *, has_controller: bool) -> tuple[Fault, ...]:
    """The topology's own faults and some more, drawn from the seed."""
    drawing = _Drawing(topology, seed, has_controller=has_controller)
    own = [_ended(fault, drawing.timing) for fault in topology.document.fault]
    return (*own, *drawing.faults())


def must_end(fault: Fault) -> bool:
    """Convergence is demanded only once every partition is over and the controller is back."""
    return isinstance(fault, Partition) or (isinstance(fault, Crash) and fault.node == CONTROLLER)


def _ended(fault: Fault, settings: Timing) -> Fault:
    if must_end(fault) and fault.until_ms is None:
        lease_ms = settings.keepalive_ms * settings.lease_periods
        return msgspec.structs.replace(fault, until_ms=fault.at_ms + 2 * lease_ms)
    return fault


class _Drawing:
    def __init__(self, topology: Checked, seed: int, *, has_controller: bool) -> None:
        self._random = random.Random(seed)
        self._topology = topology
        self.timing = timing(topology.document)
        self._period_ms = self.timing.keepalive_ms
        self._lease_ms = self._period_ms * self.timing.lease_periods
        self._nfps = [node for node in topology.nodes if node.role == "nfp"]
        self._groups = [
            [node.id for node in self._nfps],
            [node.id for node in topology.nodes if node.role == "sc"],
            *([[CONTROLLER]] if has_controller else []),
        ]
        self._at_ms = 0.0

    def faults(self) -> list[Fault]:
        makers: list[Callable[[], Fault]] = [self._crash, self._crash, self._pause, self._degrade]
        makers += [self._partition, self._partition, self._medium, self._medium, self._drift]
        if self._topology.document.uses_geometry:
            makers.append(self._move)
        faults: list[Fault] = []
        if self.timing.lease_periods >= _PERIODS_FOR_STEADY_NOISE and self._chance(0.25):
            faults.append(msgspec.structs.replace(_STEADY_NOISE, jitter_ms=self._period_ms / 5))
        for _ in range(self._random.randint(1, _MOST_FAULTS)):
            self._at_ms = self._next_moment()
            faults.append(self._random.choice(makers)())
        return faults

    def _chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def _next_moment(self) -> float:
        """Races are what break protocols, so many faults come hard on the start or the last one."""
        if self._chance(0.4):
            return round(self._at_ms + self._random.uniform(0, self._period_ms / 8), 1)
        return round(self._random.uniform(0, 1.2 * self._lease_ms), 1)

    def _until_ms(self) -> float:
        """A blink, a few periods, right about a lease, or well past one."""
        period, lease = self._period_ms, self._lease_ms
        spans = [(0, period / 5), (period, 5 * period), (lease - period, lease + 2 * period)]
        low, high = self._random.choice([*spans, (lease, 1.6 * lease)])
        return round(self._at_ms + 0.1 + self._random.uniform(low, high), 1)

    def _node(self) -> str:
        return self._random.choice(self._random.choice(self._groups))

    def _crash(self) -> Fault:
        node = self._node()
        returns = node == CONTROLLER or self._chance(0.6)
        return Crash(at_ms=self._at_ms, node=node, until_ms=self._until_ms() if returns else None)

    def _pause(self) -> Fault:
        return Pause(at_ms=self._at_ms, node=self._node(), until_ms=self._until_ms())

    def _partition(self) -> Fault:
        share = self._random.choice((0, 0.2, 0.5))
        others = [node for group in self._groups for node in group if self._chance(share)]
        return Partition(
            at_ms=self._at_ms,
            nodes=tuple(dict.fromkeys([self._node(), *others])),
            until_ms=self._until_ms(),
            one_way=self._chance(0.4),
        )

    def _medium(self) -> Fault:
        def perhaps(probability: float, most: float) -> float | None:
            return round(self._random.uniform(0, most), 2) if self._chance(probability) else None

        return MediumChange(
            at_ms=self._at_ms,
            until_ms=self._until_ms(),
            node=self._node() if self._chance(0.4) else None,
            loss=self._random.choice((0.05, 0.2, 0.5, 0.8, 1.0)),
            loss_burst_ms=perhaps(0.25, 5 * self._period_ms),
            duplicate=perhaps(0.4, 0.6),
            corrupt=perhaps(0.3, 0.3),
            jitter_ms=perhaps(0.5, 2 * self._period_ms),
            latency_ms=perhaps(0.15, self._period_ms),
        )

    def _degrade(self) -> Fault:
        nfp = self._random.choice(self._nfps)
        if self._chance(0.5):
            links = self._random.randint(0, nfp.links or 0)
            return Degrade(at_ms=self._at_ms, node=nfp.id, links=links)
        bandwidth_mhz = round(self._random.uniform(0, nfp.bandwidth_mhz or 0), 1)
        return Degrade(at_ms=self._at_ms, node=nfp.id, bandwidth_mhz=bandwidth_mhz)

    def _drift(self) -> Fault:
        drift_ppm = self._random.randint(-50_000, 50_000)
        return Drift(at_ms=self._at_ms, node=self._node(), drift_ppm=drift_ppm)

    def _move(self) -> Fault:
        places = [node.position for node in self._topology.nodes if node.position]
        x_m, y_m = (
            round(self._random.uniform(min(axis) - 50, max(axis) + 50), 2)
            for axis in ([p.x_m for p in places], [p.y_m for p in places])
        )
        node = self._random.choice(self._random.choice(self._groups[:2]))
        return Move(at_ms=self._at_ms, node=node, x_m=x_m, y_m=y_m)
