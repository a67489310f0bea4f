"""How a drone finds a route to a gateway, from its neighbours' adverts alone.

A drone asks a neighbour that has a route to be its uplink, and switches once that neighbour says
that it `serves` it. So both ends hold an uplink before it is used, and a change has no gap. From
then on the drone follows whatever route its uplink has. It gives that up if the uplink is lost, has
no route, no longer serves it, or turns out to route through the drone itself.

The last rule ends any loop, but it is not enough. When a gateway dies, every drone still hears
routes that are out of date, and would try each longer one in turn. So a drone with no route takes
only a *feasible* one, as in Babel (RFC 8966):

- For each gateway it keeps a *floor*, which is the newest sequence number that it has had from that
  gateway, and the fewest hops that it has had under that number.
- An offer is feasible if its number is newer, or if it is the same and the neighbour is nearer the
  gateway than the floor. Routes that are out of date only grow longer, so they soon all fail this.
- A drone that hears only infeasible offers `asks` for a newer number. The request climbs to the
  gateway, which raises its number, and that comes back down every route that really works. A dead
  gateway raises nothing, so all stay quiet.

A drone that has a route may also move to a better one, which policies.py chooses. That one need not
be feasible. Two drones that move at once can then form a loop, which lasts until either has the
other's next advert.
"""

import math
from collections.abc import Iterator

from nfp_emulate.agents.routing.adverts import Advert


class Neighbourhood:
    """What a drone or a gateway knows of those with which it could have a backhaul link."""

    def __init__(self, me: str, range_m: float, rate_mbps: float) -> None:
        self.me = me
        self.range_m = range_m
        self.rate_mbps = rate_mbps
        self.adverts: dict[str, Advert] = {}
        self.distances_m: dict[str, float] = {}

    def forget(self, peer: str) -> None:
        self.adverts.pop(peer, None)
        self.distances_m.pop(peer, None)

    def is_in_range(self, peer: str) -> bool:
        return self.distances_m.get(peer, math.inf) <= self.range_m

    def in_range(self) -> Iterator[tuple[str, Advert]]:
        """Frames may carry farther than a backhaul link does."""
        return (each for each in self.adverts.items() if self.is_in_range(each[0]))

    def routed(self) -> dict[str, Advert]:
        """All that it hears and that have a route, with the gateways."""
        return {node: its for node, its in self.adverts.items() if its.path}

    def served(self) -> tuple[str, ...]:
        """A node serves whoever routes through it, or wants to."""
        near = self.in_range()
        return tuple(sorted(p for p, its in near if self.me == its.uplink or self.me in its.wants))

    def relayed_mbps(self) -> float:
        """The traffic that others hand to this node, of which no link carries over its rate."""
        loads = [its.loads[0] for _, its in self.in_range() if its.uplink == self.me]
        return math.fsum(min(load, self.rate_mbps) for load in loads)

    def sequence_asked(self, gateway: str) -> int:
        """The highest number that a neighbour needs of this gateway, by way of this node."""
        highest = 0
        for _, its in self.in_range():
            if its.uplink in (None, self.me):
                highest = max(highest, dict(its.asks).get(gateway, 0))
        return highest


class Router:
    """A drone's choice of uplink. Call `update` after any change to its neighbourhood."""

    def __init__(self, around: Neighbourhood) -> None:
        self.around = around
        self.uplink: str | None = None
        self.wants: set[str] = set()
        self.asks_everyone = False
        """With no route, it first asks only the best neighbour, but that one may not hear it."""
        self._floors: dict[str, tuple[int, int]] = {}  # by gateway: a sequence number, and hops

    def offers(self) -> dict[str, Advert]:
        """The neighbours with a route that does not come back through this drone."""
        near = self.around.in_range()
        return {peer: its for peer, its in near if its.path and self.around.me not in its.path}

    def rank(self, peer: str) -> tuple[int, float, str]:
        """The fewest hops come first, and then the nearest."""
        return self.around.adverts[peer].hops, self.around.distances_m[peer], peer

    def update(self) -> None:
        me, offers = self.around.me, self.offers()
        if self.uplink not in offers or me not in offers[self.uplink].serves:
            self.uplink = None
        if self.uplink:
            self.wants &= offers.keys()
        else:
            self._seek([peer for peer, its in offers.items() if self._is_feasible(its)])
        if ready := [peer for peer in self.wants if me in offers[peer].serves]:
            self.uplink = min(ready, key=self.rank)
            self.wants, self.asks_everyone = set(), False
        if self.uplink:
            self._raise_floor(offers[self.uplink])

    def advert(self, load_mbps: float) -> Advert:
        """What it has to say, given the traffic that reaches it."""
        around = self.around
        wants, serves = tuple(sorted(self.wants)), around.served()
        if not self.uplink:
            return Advert(wants=wants, serves=serves, asks=self._own_asks())
        above = around.adverts[self.uplink]
        asked = around.sequence_asked(above.gateway)
        return above._replace(
            path=(around.me, *above.path),
            loads=(load_mbps, *above.loads),
            wants=wants,
            serves=serves,
            asks=((above.gateway, asked),) if asked > above.sequence else (),
        )

    def _seek(self, feasible: list[str]) -> None:
        self.wants &= set(feasible)
        if self.asks_everyone:
            self.wants = set(feasible)
        elif feasible and not self.wants:
            self.wants = {min(feasible, key=self.rank)}

    def _is_feasible(self, offer: Advert) -> bool:
        if offer.gateway not in self._floors:
            return True
        sequence, hops = self._floors[offer.gateway]
        return offer.sequence > sequence or (offer.sequence == sequence and offer.hops < hops)

    def _raise_floor(self, above: Advert) -> None:
        if self._is_feasible(above):
            self._floors[above.gateway] = (above.sequence, above.hops + 1)

    def _own_asks(self) -> tuple[tuple[str, int], ...]:
        """A newer number floods the network, so it is asked for only if nothing else will do."""
        if self.wants and not self.asks_everyone:
            return ()
        gateways = {its.gateway for its in self.offers().values() if not self._is_feasible(its)}
        return tuple((gateway, self._floors[gateway][0] + 1) for gateway in sorted(gateways))
