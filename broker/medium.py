"""The broadcast medium: who gets a frame, when, and in what state."""

import math
import random
from collections import Counter
from typing import NamedTuple

from nfp_emulate.broker.agenda import Agenda, Receivers
from nfp_emulate.broker.draws import derive_seed
from nfp_emulate.broker.faults import Faults
from nfp_emulate.broker.log import Fate, Fates, Log
from nfp_emulate.broker.network import Network
from nfp_emulate.broker.scenario import MediumSettings, Scenario
from nfp_emulate.errors import RunError
from nfp_emulate.wire import (
    KEEPALIVE,
    UPKEEP_KINDS,
    Frame,
    decode_frame,
    frame_input_head,
    frame_input_tail,
    ticks,
)


class _Route(NamedTuple):
    """What becomes of one sender's frames of one kind, until the next fault."""

    sure: Receivers  # who get it after the plain latency
    chancy: list[tuple[tuple[str, bytes], MediumSettings]]
    cut_off: int
    fates: Fates  # of all but the chancy


class Medium:
    def __init__(
        self, scenario: Scenario, network: Network, faults: Faults, agenda: Agenda, log: Log
    ) -> None:
        self._network = network
        self._faults = faults
        self._agenda = agenda
        self._log = log
        # Only `random()` is used, as its sequence is the same in every version of Python.
        self._chance = random.Random(derive_seed(scenario.seed, "medium")).random
        base = scenario.medium
        noisy = base.jitter_ms or base.loss or base.duplicate or base.corrupt
        self._perfect = None if noisy else base
        self._latency = max(1, ticks(base.latency_ms))
        self._bursts: dict[tuple[str, str], tuple[int, bool]] = {}
        self._last_frame: dict[str, tuple[bytes, Frame]] = {}
        self._tails: dict[str, dict[str, bytes]] = {}
        self._routes: dict[tuple[str, str | None, str], _Route] = {}
        self.messages: Counter[str] = Counter()
        self.upkeep: Counter[str] = Counter()
        self.mishaps: Counter[str] = Counter()
        self.last_spoke: dict[str, tuple[int, str]] = {}

    def forget_routes(self, *, radio_changed: bool) -> None:
        self._routes.clear()
        if radio_changed:
            self._tails.clear()

    def transmit(self, tick: int, sender: str, to: str | None, data: bytes, retry: bool) -> None:
        frame = self._read(sender, data)
        if retry or frame.kind in UPKEEP_KINDS:
            self.upkeep["retry" if retry else frame.kind] += 1
        else:
            self.messages[frame.kind] += 1
            self.last_spoke[sender] = (tick, frame.kind)
        route = self._routes.get((sender, to, frame.kind)) or self._route(sender, to, frame.kind)
        if route.sure:
            arrival = tick + self._latency
            self._agenda.add(arrival, frame_input_head(arrival, data), route.sure)
        if route.cut_off:
            self.mishaps["partitioned"] += route.cut_off
        fates = route.fates
        if route.chancy:
            each = list(fates.each)
            for receiver, medium in route.chancy:
                self._carry(tick, sender, receiver, medium, data, each)
            fates = self._log.fates(each)
        self._log.message(tick, sender, to, frame, retry, fates)

    def _read(self, sender: str, data: bytes) -> Frame:
        last = self._last_frame.get(sender)
        if last and last[0] == data:
            return last[1]
        frame = decode_frame(data)
        if frame is None:
            raise RunError(f"{sender} sent a frame with a wrong checksum")
        if frame.kind == KEEPALIVE:
            self._last_frame[sender] = (data, frame)
        return frame

    def _route(self, sender: str, to: str | None, kind: str) -> _Route:
        tails, dead = self._tails.get(sender), self._network.dead
        if tails is None:
            reach = self._network.in_reach[sender].items()
            tails = self._tails[sender] = {n: frame_input_tail(sender, m) for n, m in reach}
        sure, chancy, cut_off = [], [], 0
        each: list[Fate] = []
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
                chancy.append(((node, tails[node]), medium))
        route = _Route(sure, chancy, cut_off, self._log.fates(each))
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
        fates: list[Fate],
    ) -> None:
        node, chance = receiver[0], self._chance
        if medium.loss and self._loses(tick, sender, node, medium):
            self.mishaps["lost"] += 1
            fates.append((node, "lost", None))
            return
        twice = medium.duplicate and chance() < medium.duplicate
        for fate in ("delivered", "duplicate") if twice else ("delivered",):
            copy = data
            if medium.corrupt and chance() < medium.corrupt:
                fate, copy = "corrupted", _flip_bit(data, int(chance() * len(data) * 8))
            if fate != "delivered":
                self.mishaps[fate] += 1
            jitter_ms = medium.jitter_ms and medium.jitter_ms * chance()
            delay = max(1, ticks(medium.latency_ms + jitter_ms))
            self._agenda.add(tick + delay, frame_input_head(tick + delay, copy), (receiver,))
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
