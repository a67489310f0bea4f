"""Ideal access: frames take no air time and never collide, so each fate is settled at once."""

import math
from collections import Counter
from typing import NamedTuple

from nfp_emulate.broker.access.interface import Deliver
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.observing.log_writer import Delivery, Fates, Log
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.broker.settings import MediumSettings
from nfp_emulate.log import Fate
from nfp_emulate.wire import NEVER, Frame, Receivers, frame_input_head, frame_input_tail, ticks

_TWO_COPIES: tuple[Fate, ...] = ("delivered", "duplicate")


class _Route(NamedTuple):
    """What becomes of one sender's frames of one kind, until the next fault."""

    sure: Receivers  # who get it after the plain latency
    noisy: list[tuple[tuple[str, bytes], MediumSettings]]
    cut_off: int
    fates: Fates  # of all but the noisy


class IdealAccess:
    """An `Access` whose only losses, copies and delays are those that `[medium]` asks for."""

    def __init__(
        self,
        scenario: Scenario,
        network: Network,
        faults: FaultSchedule,
        deliver: Deliver,
        log: Log,
    ) -> None:
        self._network = network
        self._faults = faults
        self._deliver = deliver
        self._log = log
        self._chance = scenario.chance.stream("medium")
        base = scenario.medium
        noisy = base.jitter_ms or base.loss or base.duplicate or base.corrupt
        self._perfect = None if noisy else base
        self._latency = max(1, ticks(base.latency_ms))
        self._bursts: dict[tuple[str, str], tuple[int, bool]] = {}
        self._tails: dict[str, dict[str, bytes]] = {}
        self._routes: dict[tuple[str, str | None, str], _Route] = {}
        self.mishaps: Counter[str] = Counter()

    def run_until(self, tick: int) -> None:
        """It holds no frame."""

    def next_tick(self) -> int:
        return NEVER

    def forget_routes(self, *, radio_changed: bool) -> None:
        self._routes.clear()
        if radio_changed:
            self._tails.clear()

    def transmit(
        self, tick: int, sender: str, to: str | None, frame: Frame, data: bytes, retry: bool
    ) -> None:
        route = self._routes.get((sender, to, frame.kind)) or self._route(sender, to, frame.kind)
        if route.sure:
            arrival = tick + self._latency
            self._deliver(arrival, frame_input_head(arrival, data), route.sure)
        if route.cut_off:
            self.mishaps["partitioned"] += route.cut_off
        fates = route.fates
        if route.noisy:
            each = list(fates.each)
            for receiver, medium in route.noisy:
                self._carry(tick, sender, receiver, medium, data, each)
            fates = self._log.fates(each)
        self._log.message(tick, sender, to, frame, retry, fates)

    def _route(self, sender: str, to: str | None, kind: str) -> _Route:
        tails, dead = self._tails.get(sender), self._network.dead
        if tails is None:
            reach = self._network.in_reach[sender].items()
            tails = self._tails[sender] = {n: frame_input_tail(sender, m) for n, m in reach}
        sure, noisy, cut_off = [], [], 0
        each: list[Delivery] = []
        for node in tails if to is None else (to,):
            if node in dead or node not in tails:
                each.append((node, "dead" if node in dead else "out-of-reach", None))
            elif self._faults.cut(sender, node):
                each.append((node, "partitioned", None))
                cut_off += 1
            elif (medium := self._faults.medium(sender, node, kind)) is self._perfect:
                each.append((node, "delivered", self._latency))
                sure.append((node, tails[node]))
            else:
                noisy.append(((node, tails[node]), medium))
        route = _Route(sure, noisy, cut_off, self._log.fates(each))
        if to is None:
            self._routes[sender, to, kind] = route
        return route

    def _carry(
        self,
        tick: int,
        sender: str,
        receiver: tuple[str, bytes],
        medium: MediumSettings,
        data: bytes,
        fates: list[Delivery],
    ) -> None:
        node, chance = receiver[0], self._chance
        if medium.loss and self._loses(tick, sender, node, medium):
            self.mishaps["lost"] += 1
            fates.append((node, "lost", None))
            return
        twice = medium.duplicate and chance() < medium.duplicate
        for fate in _TWO_COPIES if twice else _TWO_COPIES[:1]:
            copy = data
            if medium.corrupt and chance() < medium.corrupt:
                fate, copy = "corrupted", _flip_bit(data, int(chance() * len(data) * 8))
            if fate != "delivered":
                self.mishaps[fate] += 1
            jitter_ms = medium.jitter_ms and medium.jitter_ms * chance()
            delay = max(1, ticks(medium.latency_ms + jitter_ms))
            self._deliver(tick + delay, frame_input_head(tick + delay, copy), (receiver,))
            fates.append((node, fate, delay))

    def _loses(self, tick: int, sender: str, receiver: str, medium: MediumSettings) -> bool:
        """With bursts, each direction of a pair is a two-state Markov chain in continuous time.
        It is out for `loss` of the time, `loss_burst_ms` at a stretch on average."""
        loss = medium.loss
        if not medium.loss_burst_ms or loss == 1:
            return self._chance() < loss
        if seen := self._bursts.get((sender, receiver)):
            memory_ticks = medium.loss_burst_ms * (1 - loss) * ticks(1)
            loss += (seen[1] - loss) * math.exp((seen[0] - tick) / memory_ticks)
        lost = self._chance() < loss
        self._bursts[sender, receiver] = (tick, lost)
        return lost


def _flip_bit(data: bytes, bit: int) -> bytes:
    damaged = bytearray(data)
    damaged[bit // 8] ^= 1 << bit % 8
    return bytes(damaged)
