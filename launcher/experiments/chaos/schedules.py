"""Random fault schedules. Each leaves a network on which a protocol can be asked to converge."""

import math
import random
from collections.abc import Callable, Sequence

from msgspec.structs import replace

from nfp_emulate.broker.channel.models import GeometricChannel
from nfp_emulate.broker.faults.kinds import (
    Crash,
    Degrade,
    DemandChange,
    Drift,
    Fault,
    Jam,
    Join,
    MediumChange,
    Move,
    Partition,
    Pause,
)
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.broker.settings import MAX_LINKS
from nfp_emulate.link import CONTROLLER
from nfp_emulate.wire import milliseconds

_MOST_DRAWS = 6
# At this loss, a lease of fewer periods would now and then run out by chance, for ever.
_STEADY_NOISE = MediumChange(at_ms=0, loss=0.3, duplicate=0.1, corrupt=0.05)
_PERIODS_FOR_STEADY_NOISE = 20
# The chance that lasting bursts may have of keeping a correct protocol from settling in time.
_UNFAIR = 1e-7


def random_schedule(
    scenario: Scenario, kinds: Sequence[str], seed: int, *, pauses_carry: bool
) -> tuple[Fault, ...]:
    """The scenario's own faults and some more. `kinds` are the messages that can be aimed at."""
    return _Drawing(scenario, kinds, seed, pauses_carry).schedule()


def must_end(fault: Fault) -> bool:
    """With the controller gone for good, the checks that matter would all be skipped."""
    return isinstance(fault, Crash) and fault.node == CONTROLLER


class _Drawing:
    def __init__(
        self, scenario: Scenario, kinds: Sequence[str], seed: int, pauses_carry: bool
    ) -> None:
        self._pauses_carry = pauses_carry
        self._random = random.Random(seed)
        self._scenario = scenario
        self._kinds = kinds
        self._period_ms, self._periods, *_ = scenario.timing
        self._lease_ms = scenario.timing.lease_ms
        self._nfps = [node for node in scenario.deployment.nodes if node.role == "nfp"]
        groups = (
            [n.id for n in scenario.deployment.nodes if n.role == r]
            for r in ("nfp", "sc", "controller", "gateway")
        )
        self._groups = [group for group in groups if group]
        self._gateways = [node.id for node in scenario.deployment.nodes if node.role == "gateway"]
        self._at_ms = 0.0
        self._joined = {fault.node for fault in scenario.faults if isinstance(fault, Join)}

    def schedule(self) -> tuple[Fault, ...]:
        makers: list[Callable[[], Fault]] = [self._crash, self._crash, self._pause, self._degrade]
        makers += [self._partition, self._partition, self._medium, self._medium, self._drift]
        makers += [self._delay, self._join, self._demand]
        if self._scenario.reliefs:
            makers += [self._drone_crash] * 4
        if self._kinds:
            makers += [self._one_kind, self._one_kind]
        if isinstance(self._scenario.deployment.channel, GeometricChannel):
            makers += [self._move, self._jam]
        faults = [self._ended(fault) for fault in self._scenario.faults]
        if self._periods >= _PERIODS_FOR_STEADY_NOISE and self._chance(0.2):
            faults.append(replace(_STEADY_NOISE, jitter_ms=self._period_ms / 5))
        for _ in range(self._random.randint(1, _MOST_DRAWS)):
            self._at_ms = self._next_moment()
            fault = self._random.choice(makers)()
            faults += self._flapping(fault) if self._chance(0.1) else [fault]
        if self._chance(0.15):
            faults += self._lasting_bursts(faults)
        return tuple(faults)

    def _ended(self, fault: Fault) -> Fault:
        if must_end(fault) and fault.until_ms is None:
            return replace(fault, until_ms=fault.at_ms + 2 * self._lease_ms)
        return fault

    # When, and to whom

    def _chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def _up_to(self, most: float) -> float:
        return round(self._random.uniform(0, most), 2)

    def _perhaps(self, probability: float, most: float) -> float | None:
        return self._up_to(most) if self._chance(probability) else None

    def _next_moment(self) -> float:
        """Races are what break protocols, so many faults come hard on the start or the last one.
        A few come late: once all has settled, or after the length of a whole time limit."""
        if self._chance(0.4):
            return round(self._at_ms + self._random.uniform(0, self._period_ms / 8), 1)
        if self._scenario.reliefs and self._chance(0.9):  # to meet drones at every point of a round
            return round(self._random.uniform(0, self._scenario.window_ms), 1)
        low, high = 0.0, 1.2
        if self._chance(0.06):
            low, high = (30, 33) if self._chance(0.05) else (2.5, 5)
        return round(self._random.uniform(low, high) * self._lease_ms, 1)

    def _until_ms(self) -> float:
        """A blink, a few periods, right about a lease, or well past one."""
        period, lease = self._period_ms, self._lease_ms
        spans = [(0, period / 5), (period, 5 * period), (lease - period, lease + 2 * period)]
        low, high = self._random.choice([*spans, (lease, 1.6 * lease)])
        return round(self._at_ms + 0.1 + self._random.uniform(low, high), 1)

    def _node(self) -> str:
        return self._random.choice(self._random.choice(self._groups))

    def _radio(self) -> str:
        """Any node but the controller."""
        groups = [group for group in self._groups if group != [CONTROLLER]]
        return self._random.choice(self._random.choice(groups))

    def _flapping(self, fault: Fault) -> list[Fault]:
        """The same fault again and again, with a short respite each time."""
        if fault.until_ms is None:
            return [fault]
        lasts_ms = fault.until_ms - fault.at_ms
        every_ms = lasts_ms + 0.2 + self._up_to(self._random.choice((0.1, 3)) * self._period_ms)
        times = 2 if lasts_ms > self._lease_ms / 2 else self._random.randint(3, 6)
        starts = [fault.at_ms + number * every_ms for number in range(times)]
        return [replace(fault, at_ms=round(t, 2), until_ms=round(t + lasts_ms, 2)) for t in starts]

    # The faults

    def _crash(self) -> Fault:
        node = self._node()
        returns = node == CONTROLLER or self._chance(0.6)
        return Crash(at_ms=self._at_ms, node=node, until_ms=self._until_ms() if returns else None)

    def _drone_crash(self) -> Fault:
        return replace(self._crash(), node=self._random.choice(self._nfps).id)

    def _pause(self) -> Fault:
        node, until_ms = self._node(), self._until_ms()
        return Pause(at_ms=self._at_ms, node=node, until_ms=until_ms, carries=self._pauses_carry)

    def _partition(self) -> Fault:
        share = self._random.choice((0, 0.2, 0.5))
        others = [node for group in self._groups for node in group if self._chance(share)]
        return Partition(
            at_ms=self._at_ms,
            nodes=tuple(dict.fromkeys([self._node(), *others])),
            until_ms=None if self._chance(0.2) else self._until_ms(),
            one_way=self._chance(0.4),
        )

    def _medium(self) -> MediumChange:
        return MediumChange(
            at_ms=self._at_ms,
            until_ms=self._until_ms(),
            node=self._node() if self._chance(0.4) else None,
            loss=self._random.choice((0.05, 0.2, 0.5, 0.8, 1.0)),
            loss_burst_ms=self._perhaps(0.25, 5 * self._period_ms),
            duplicate=self._perhaps(0.4, 0.6),
            corrupt=self._perhaps(0.3, 0.3),
            jitter_ms=self._perhaps(0.5, 2 * self._period_ms),
            latency_ms=self._perhaps(0.15, self._period_ms),
        )

    def _one_kind(self) -> Fault:
        """Most often, one kind of message is lost outright."""
        fault = self._random.choice((self._medium, self._medium, self._long_delay))()
        if fault.loss and self._chance(0.6):
            fault = MediumChange(at_ms=fault.at_ms, until_ms=fault.until_ms, loss=1.0)
        return replace(fault, message=self._random.choice(self._kinds))

    def _delay(self) -> Fault:
        if self._chance(0.7):
            return self._long_delay()
        # For good, but short enough for the keep-alive period to stay as it is.
        node = self._node() if self._chance(0.6) else None
        latency_ms = self._up_to(self._longest_delay_ms(self._lease_ms / 8))
        return MediumChange(at_ms=self._at_ms, node=node, latency_ms=latency_ms)

    def _long_delay(self) -> MediumChange:
        """Frames may arrive after their lease, or after their sender's next life has begun."""
        delay_ms = self._up_to(self._longest_delay_ms(1.5 * self._lease_ms))
        jitters = self._chance(0.5)
        return MediumChange(
            at_ms=self._at_ms,
            until_ms=self._until_ms(),
            node=self._node() if self._chance(0.6) else None,
            latency_ms=None if jitters else delay_ms,
            jitter_ms=delay_ms if jitters else None,
        )

    def _longest_delay_ms(self, wanted_ms: float) -> float:
        """Quiescence waits out the longest delay, and must still fit the topology's time limit."""
        limit = self._scenario.time_limit
        if limit.is_fixed:
            return min(wanted_ms, limit.least_ms / 16)
        return wanted_ms

    def _lasting_bursts(self, others: list[Fault]) -> list[Fault]:
        """Outages for ever: some outlast a lease, but so seldom that the network can settle."""
        scenario = replace(self._scenario, faults=tuple(others))
        quiet_ms = milliseconds(scenario.quiet_ticks)
        # It has a try at settling in each of these, and fails only if all hold a lost lease.
        tries = milliseconds(scenario.time_limit_ticks) // (2 * quiet_ms) - 1
        node = self._node() if self._chance(0.5) else None
        nfps, nodes = len(self._nfps), len(scenario.deployment.nodes)
        peers = nodes if self._gateways else nodes - nfps  # of an NFP
        directions = 2 * (max(nfps, peers) if node else nfps * peers)
        burst_ms = round(self._period_ms + self._up_to(self._lease_ms / 2), 1)
        periods = self._periods
        if probes := scenario.timing.probes:  # an outage need only outlast those
            periods = min(periods, 1 + int(probes * scenario.timing.probe_ms / self._period_ms))
            directions *= 2  # and it may be on the way there or back
        for loss in (0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001):
            lost_again = loss + (1 - loss) * math.exp(-self._period_ms / (burst_ms * (1 - loss)))
            a_lease_lost = loss * (1 - lost_again) * lost_again ** (periods - 1)
            in_a_try = directions * a_lease_lost * 2 * quiet_ms / self._period_ms
            if in_a_try < 1 and tries > 0 and in_a_try**tries < _UNFAIR:
                at_ms = self._random.choice((0, self._up_to(self._lease_ms)))
                return [MediumChange(at_ms=at_ms, node=node, loss=loss, loss_burst_ms=burst_ms)]
        return []

    def _degrade(self) -> Fault:
        """Down, or up to twice what it began with."""
        if self._gateways and self._chance(0.25):
            node, capacity_mbps = self._random.choice(self._gateways), 1 + self._up_to(1000)
            return Degrade(at_ms=self._at_ms, node=node, capacity_mbps=capacity_mbps)
        nfp, factor = self._random.choice(self._nfps), self._random.choice((1, 1, 2))
        if self._chance(0.5):
            links = self._random.randint(0, factor * (nfp.links or 0) + factor - 1)
            return Degrade(at_ms=self._at_ms, node=nfp.id, links=min(links, MAX_LINKS))
        bandwidth_mhz = self._up_to(min(factor * (nfp.bandwidth_mhz or 0), 1e12))
        return Degrade(at_ms=self._at_ms, node=nfp.id, bandwidth_mhz=bandwidth_mhz)

    def _drift(self) -> Fault:
        most_ppm = self._random.choice((50_000, 200_000))
        drift_ppm = self._random.randint(-most_ppm, most_ppm)
        until_ms = self._until_ms() if self._chance(0.25) else None
        return Drift(at_ms=self._at_ms, node=self._node(), drift_ppm=drift_ppm, until_ms=until_ms)

    def _join(self) -> Fault:
        node = self._radio()
        if node in self._joined:
            return self._crash()
        self._joined.add(node)
        return Join(at_ms=self._at_ms, node=node)

    def _demand(self) -> Fault:
        key, most = self._random.choice((("rate_mbps", 200), ("bandwidth_mhz", 120), ("factor", 3)))
        change = {key: round(0.05 + self._up_to(most), 2)}
        return DemandChange(at_ms=self._at_ms, node=self._random.choice(self._groups[1]), **change)

    def _jam(self) -> Fault:
        x_m, y_m = self._spot()
        return Jam(
            at_ms=self._at_ms,
            until_ms=None if self._chance(0.3) else self._until_ms(),
            x_m=x_m,
            y_m=y_m,
            height_m=self._random.choice((0.0, 100.0)),
            power_w=self._random.choice((0.1, 2.0, 50.0)),
        )

    def _move(self) -> Fault:
        x_m, y_m = self._spot()
        node = self._radio()
        if self._scenario.reliefs:  # no drone can get home from wherever it is put
            node = self._random.choice(self._groups[1])
        return Move(at_ms=self._at_ms, node=node, x_m=x_m, y_m=y_m)

    def _spot(self) -> tuple[float, float]:
        places = [node.position for node in self._scenario.deployment.nodes if node.position]
        x_m, y_m = (
            round(self._random.uniform(min(axis) - 50, max(axis) + 50), 2)
            for axis in ([p.x_m for p in places], [p.y_m for p in places])
        )
        return x_m, y_m
