"""Ideal access: frames take no air time and never collide, so each fate is settled at once."""

from typing import NamedTuple

from nfp_emulate.broker.access.interface import Deliver
from nfp_emulate.broker.access.noise import Noise
from nfp_emulate.broker.access.obstacles import obstacle
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.observing.log_writer import Delivery, Fates, Log
from nfp_emulate.broker.observing.outcome import Air
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.broker.settings import MediumSettings
from nfp_emulate.wire import NEVER, Frame, Receivers, ticks

# Each medium with the receivers that meet it, in the order of their draws.
_Noisy = list[tuple[MediumSettings, list[tuple[str, bytes | None]]]]


class _Route(NamedTuple):
    """What becomes of one sender's frames of one kind, until the world next changes."""

    sure: Receivers  # who get it after the plain latency
    noisy: _Noisy
    cut_off: int
    fates: Fates  # of all but the noisy
    clear_to: list[str] | None = None  # the receivers of a broadcast that all are sure to get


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
        self._noise = Noise(scenario.chance, network, deliver)
        base = scenario.medium
        noisy = base.jitter_ms or base.loss or base.duplicate or base.corrupt
        self._perfect = None if noisy else base
        self._latency = max(1, ticks(base.latency_ms))
        self._routes: dict[tuple[str, str], _Route] = {}  # of broadcasts, by sender and kind
        self._outdated: dict[tuple[str, str], _Route] = {}  # a step of flight changes few fates
        self._off_core = network.off_core  # as it was when those were worked out
        self.mishaps = self._noise.mishaps
        self.air_before: dict[int, Air] = {}

    def run_until(self, tick: int) -> None:
        """It holds no frame."""

    def next_tick(self) -> int:
        return NEVER

    def holds_since(self) -> int:
        return NEVER

    def air(self, until: int) -> None:
        """No frame takes any."""

    def world_changed(self, tick: int, *, radio_changed: bool) -> None:
        self._routes, self._outdated = {}, self._routes
        if radio_changed:
            self._noise.forget_readings()

    def transmit(
        self, tick: int, sender: str, to: str | None, frame: Frame, data: bytes, retry: bool
    ) -> None:
        if self._off_core is not self._network.off_core:
            self._off_core, self._routes = self._network.off_core, {}
        known = self._routes.get((sender, frame.kind)) if to is None else None
        route = known or self._route(sender, to, frame.kind)
        if route.sure:
            self._deliver(tick + self._latency, sender, data, route.sure)
        if route.cut_off:
            self.mishaps["partitioned"] += route.cut_off
        fates = route.fates
        if route.noisy:
            each = list(fates.each)
            for medium, receivers in route.noisy:
                self._noise.carry(tick, sender, receivers, medium, data, each)
            fates = self._log.fates(each)
        self._log.message(tick, sender, to, frame, retry, fates)

    def _route(self, sender: str, to: str | None, kind: str) -> _Route:
        readings = self._noise.readings(sender)
        if to is None and (route := self._route_as_before(sender, kind, readings)):
            return route
        sure, cut_off = [], 0
        noisy: _Noisy = []
        each: list[Delivery] = []
        for node in readings if to is None else (to,):
            if fate := obstacle(sender, node, self._network, self._faults):
                each.append((node, fate, None))
                cut_off += fate == "partitioned"
            elif (medium := self._faults.medium(sender, node, kind)) is self._perfect:
                each.append((node, "delivered", self._latency))
                sure.append((node, readings[node]))
            elif noisy and noisy[-1][0] is medium:
                noisy[-1][1].append((node, readings[node]))
            else:
                noisy.append((medium, [(node, readings[node])]))
        if to is not None:
            return _Route(sure, noisy, cut_off, self._log.fates(each))
        old = self._outdated.get((sender, kind))
        fates = old.fates if old and old.fates.each == each else self._log.fates(each)
        clear_to = list(readings) if len(sure) == len(readings) else None
        route = self._routes[sender, kind] = _Route(sure, noisy, cut_off, fates, clear_to)
        return route

    def _route_as_before(
        self, sender: str, kind: str, readings: dict[str, bytes | None]
    ) -> _Route | None:
        """Most often a step of flight changes only what the receivers measure."""
        old, network = self._outdated.get((sender, kind)), self._network
        if old is None or old.clear_to != list(readings):
            return None
        if self._faults.singles_out or network.off_core or not network.dead.isdisjoint(readings):
            return None
        sure = list(readings.items())
        route = self._routes[sender, kind] = _Route(sure, [], 0, old.fates, old.clear_to)
        return route
