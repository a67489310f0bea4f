"""Routing as a layer of a node: when a drone or a gateway speaks, and when a drone moves."""

import math
import random
from typing import Any

from nfp_emulate.agents.interface import Message, Newest, Route
from nfp_emulate.agents.layers.association import NfpAssociation
from nfp_emulate.agents.layers.layer import Host, Layer, Links
from nfp_emulate.agents.routing.adverts import ADVERT, Advert
from nfp_emulate.agents.routing.policies import LOAD_TOLERANCE, POLICIES, balanced
from nfp_emulate.agents.routing.router import Neighbourhood, Router
from nfp_emulate.link import Capacity
from nfp_emulate.wire import NEVER, Output, ticks

_RESERVED = {ADVERT: "for routing"}

# These times are in keep-alive periods.
_BETWEEN_LOADS = 0.1  # the least time between two adverts that differ only in their loads
_BEFORE_ASKING_EVERYONE = 0.5
_BEFORE_LETTING_GO = 2.0  # a route that can be mended usually is by then
_BEFORE_A_MOVE = (0.3, 3.0)  # drawn from this range, so that two drones seldom move at once

# Loads can be out of date, so drones could undo each other's moves for ever. Each move therefore
# lengthens a drone's wait for the next, and it makes only so many until its world changes.
_MOST_MOVES, _WAIT_PER_MOVE = 10, 1.25


class IgnoringRoutes(Layer):
    """An SC or a controller hears the drones' adverts too, and keeps them from its protocol."""

    reserved = _RESERVED

    def deliver(self, message: Message) -> None:
        if message.kind != ADVERT:
            self.above.deliver(message)


class _Advertiser(Layer):
    """What a drone and a gateway share: hearing adverts, and telling their own."""

    reserved = _RESERVED

    def __init__(self, host: Host, config: dict[str, Any]) -> None:
        given = config["backhaul"]
        self.around = Neighbourhood(config["id"], given["range_m"], given["rate_mbps"])
        self._host = host
        self._period = ticks(given["period_ms"])
        self._lease = self._period * given["lease_periods"]
        self._random = random.Random(f"routing {config['seed']}")
        self._newest = Newest()
        self._is_stale = True  # whether anything has changed since it last thought
        self._load_mbps = 0.0  # as it tells it
        self._told = Advert()
        self._shown: tuple[str | None, tuple[str, ...]] = (None, ())
        self._may_tell_at = 0
        self._timers: dict[str, int] = {}
        # With no healing, it repeats its advert and notices silence by itself.
        self._repeat_at = self._next_repeat() if host.bare else NEVER
        self._heard_at: dict[str, int] = {}

    def locate(self, peer: str, distance_m: float) -> None:
        if distance_m != self.around.distances_m.get(peer):
            was_in_range = self.around.is_in_range(peer)
            self.around.distances_m[peer] = distance_m
            self._is_stale = True
            if was_in_range != self.around.is_in_range(peer):
                self._world_changed()

    def is_waiting(self) -> bool:
        return bool(self._timers)

    def _hear(self, message: Message) -> None:
        self._heard_at[message.sender] = self._host.now
        if self._newest.admits(message):
            advert = Advert.from_body(message.body)
            self._is_stale |= advert != self.around.adverts.get(message.sender)
            self.around.adverts[message.sender] = advert

    def _forget(self, peer: str) -> None:
        self._heard_at.pop(peer, None)
        if peer in self.around.distances_m or peer in self.around.adverts:
            self.around.forget(peer)
            self._is_stale = True
            self._world_changed()

    def _world_changed(self) -> None:
        """Something has changed that no drone's choice of uplink has caused."""

    def _fired(self) -> set[str]:
        """The timers that are due, which are then no longer set."""
        now = self._host.now
        if self.due > now:
            return set()
        if self._repeat_at <= now:
            self._repeat()
        fired = {name for name, at in self._timers.items() if at <= now}
        for name in fired:
            del self._timers[name]
            self._is_stale = True
        self._plan()
        return fired

    def _repeat(self) -> None:
        self._repeat_at = self._next_repeat()
        self._host.send(None, ADVERT, self._told.body(), is_routine=True)
        for peer, heard_at in [*self._heard_at.items()]:
            if heard_at < self._host.now - self._lease:
                self._forget(peer)

    def _next_repeat(self) -> int:
        return self._in_periods(self._random.uniform(0.75, 1))

    def _in_periods(self, periods: float) -> int:
        return self._host.now + max(1, round(periods * self._period))

    def _load_to_tell(self, load_mbps: float) -> float:
        if abs(load_mbps - self._load_mbps) > LOAD_TOLERANCE * self.around.rate_mbps:
            self._load_mbps = float(f"{load_mbps:.4g}")
        return self._load_mbps

    def _tell(self, advert: Advert) -> None:
        """At once, unless only loads have changed and it has just spoken."""
        self._is_stale = False
        self._timers.pop("tell", None)
        if advert != self._told:
            only_loads = advert._replace(loads=self._told.loads) == self._told
            if only_loads and self._host.now < self._may_tell_at:
                self._timers["tell"] = self._may_tell_at
            else:
                self._told, self._may_tell_at = advert, self._in_periods(_BETWEEN_LOADS)
                self._show(advert)
                self._host.send(None, ADVERT, advert.body())
        self._plan()

    def _show(self, advert: Advert) -> None:
        """Show the observer the ends of backhaul links that this node holds."""
        if (held := (advert.uplink, advert.serves)) != self._shown:
            self._shown = held
            self._host.report(Output.UPLINK, held)

    def _plan(self) -> None:
        self.due = min([self._repeat_at, *self._timers.values()])


class GatewayRouting(_Advertiser):
    """A gateway is the end of every route. No protocol runs on it, so it passes nothing up."""

    def __init__(self, host: Host, config: dict[str, Any]) -> None:
        super().__init__(host, config)
        self._capacity_mbps: float | None = config["capacity_mbps"]
        self._sequence = 0

    def deliver(self, message: Message) -> None:
        if message.kind == ADVERT:
            self._hear(message)

    def lose(self, peer: str) -> None:
        self._forget(peer)

    def set_throughput(self, capacity_mbps: float) -> None:
        self._capacity_mbps, self._is_stale = capacity_mbps, True

    def step(self) -> Links | None:
        self._fired()
        if self._is_stale:
            around = self.around
            # After a restart this also takes it past the numbers that it has given out before.
            self._sequence = max(self._sequence, around.sequence_asked(around.me))
            load_mbps = self._load_to_tell(around.relayed_mbps())
            advert = Advert((around.me,), self._sequence, (load_mbps,), self._capacity_mbps)
            self._tell(advert._replace(serves=around.served()))
        return None


class NfpRouting(_Advertiser):
    """A drone keeps a route, and has its protocol let the cells go while it has none."""

    def __init__(self, host: Host, association: NfpAssociation, config: dict[str, Any]) -> None:
        super().__init__(host, config)
        self.router = Router(self.around)
        self._association = association
        self._policy = POLICIES[config["backhaul"]["routing"]]
        self._capacity = Capacity(config["links"], config["bandwidth_mhz"])
        self._has_let_go = False
        self._own_mbps = 0.0
        self._moves = 0
        self._is_on_station = True

    def leave_station(self) -> None:
        """With no distance to any neighbour, it has no link that it could use or offer."""
        self.around.distances_m.clear()
        self._is_on_station, self._is_stale = False, True
        self.above.leave_station()

    def take_station(self, channel: int | None) -> None:
        self._is_on_station = True
        self._world_changed()
        self.above.take_station(channel)

    def locate(self, peer: str, distance_m: float) -> None:
        if self._is_on_station:  # or else the frame was sent before it left
            super().locate(peer, distance_m)

    def deliver(self, message: Message) -> None:
        if message.kind == ADVERT:
            self._hear(message)
        else:
            self.above.deliver(message)

    def lose(self, peer: str) -> None:
        advert = self.around.adverts.get(peer)
        self._forget(peer)
        if not (advert and advert.path == (peer,)):  # no protocol knows of gateways
            self.above.lose(peer)

    def set_capacity(self, capacity: Capacity) -> None:
        self._capacity = capacity
        self._tell_capacity()

    def step(self) -> Links | None:
        """The route is settled before the protocol decides, and the load after."""
        fired = self._fired()
        if self._is_stale:
            self._keep_a_route(fired)
        links = self.above.step()
        if links is not None and (own_mbps := _rate_of(links)) != self._own_mbps:
            if abs(own_mbps - self._own_mbps) > LOAD_TOLERANCE * self.around.rate_mbps:
                self._world_changed()
            self._own_mbps, self._is_stale = own_mbps, True
        if self._is_stale:
            self._look_for_better(is_due="move" in fired)
            self._tell(self._advert())
        return links

    def _advert(self) -> Advert:
        return self.router.advert(self._load_to_tell(self._own_mbps + self.around.relayed_mbps()))

    def _keep_a_route(self, fired: set[str]) -> None:
        router = self.router
        router.asks_everyone |= "ask" in fired
        router.update()
        if router.uplink:
            self._timers.pop("ask", None)
            self._timers.pop("let go", None)
        else:
            if not router.asks_everyone:
                self._timers.setdefault("ask", self._in_periods(_BEFORE_ASKING_EVERYONE))
            if not (self._has_let_go or "let go" in fired):
                self._timers.setdefault("let go", self._in_periods(_BEFORE_LETTING_GO))

        lets_go = not router.uplink and (self._has_let_go or "let go" in fired)
        if lets_go != self._has_let_go:
            self._has_let_go = lets_go
            self._tell_capacity()
        if (route := self._route()) != self._association.route:
            self._association.route = route
            self._association.remind()

    def _tell_capacity(self) -> None:
        if self._has_let_go:
            self.above.set_capacity(self._capacity._replace(links=0))
        else:
            self.above.set_capacity(self._capacity)

    def _route(self) -> Route | None:
        if not self.router.uplink:
            return None
        advert = self._advert()
        spare_mbps = self.around.rate_mbps - max(advert.loads[:-1])
        spare_mbps = min(spare_mbps, advert.limit_mbps - advert.loads[-1])
        return Route(advert.gateway, advert.hops, max(0.0, spare_mbps))

    def _look_for_better(self, *, is_due: bool) -> None:
        """It moves only if an uplink is still the better one after a random wait."""
        better = self._better_uplink()
        if better is None:
            self._timers.pop("move", None)
        elif is_due:
            self.router.wants.add(better)
            if self._policy is balanced:  # the fewest hops cannot go back and forth
                self._moves += 1
            # If that neighbour does not answer, the next best gets its turn.
            self._timers["move"] = self._in_periods(_BEFORE_A_MOVE[1])
        elif "move" not in self._timers:
            wait = self._random.uniform(*_BEFORE_A_MOVE) * _WAIT_PER_MOVE**self._moves
            self._timers["move"] = self._in_periods(wait)

    def _better_uplink(self) -> str | None:
        router = self.router
        if not router.uplink or self._moves >= _MOST_MOVES:
            return None
        taken = {router.uplink, *router.wants}
        offers = {peer: its for peer, its in router.offers().items() if peer not in taken}
        return self._policy(router, self._advert(), offers)

    def _world_changed(self) -> None:
        self._moves = 0


def _rate_of(links: Links) -> float:
    """A protocol may put anything into a link's rate, as no check reads it."""
    rates = (link.rate_mbps for link in links.values())
    return math.fsum(rate for rate in rates if isinstance(rate, int | float) and 0 < rate < 1e100)
