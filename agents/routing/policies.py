"""Whether a drone that has a route should move to another uplink."""

import math
from collections.abc import Callable, Mapping

from nfp_emulate.agents.routing.adverts import Advert
from nfp_emulate.agents.routing.router import Router

# From a router, its own advert and the offers that it may take, to the one to move to, if any.
Policy = Callable[[Router, Advert, Mapping[str, Advert]], str | None]

LOAD_TOLERANCE = 0.01
"""A change of load by less than this share of a link's rate is worth no advert and no move."""

_CLEAR_GAIN = 0.2  # in the sum of squared loads, as a share of the square of the drone's own


def fewest_hops(router: Router, mine: Advert, offers: Mapping[str, Advert]) -> str | None:
    """The neighbour with the fewest hops, and of those the nearest."""
    assert router.uplink
    best = min([router.uplink, *offers], key=router.rank)
    return None if best == router.uplink else best


def balanced(router: Router, mine: Advert, offers: Mapping[str, Advert]) -> str | None:
    """The neighbour through which the most traffic would arrive. Where that makes no difference,
    the one that most lessens the sum of the squared loads, which makes room for other drones' moves
    and keeps paths short. Every move lowers one of the two, so moves one at a time come to an end.
    """
    rate_mbps = router.around.rate_mbps
    own_mbps = min(mine.loads[0], rate_mbps)
    best, best_gain = None, (0.0, _CLEAR_GAIN * own_mbps**2)
    for peer, offer in sorted(offers.items()):
        paths = _TwoPaths(mine, offer, rate_mbps)
        lost_mbps, squares = paths.cost()
        paths.add(mine.path[1:], -own_mbps)
        paths.add(offer.path, own_mbps)
        lost_after_mbps, squares_after = paths.cost()
        saved_mbps = round(lost_mbps - lost_after_mbps, 6)
        if 0 < saved_mbps < LOAD_TOLERANCE * rate_mbps:
            saved_mbps = 0
        if (gain := (saved_mbps, squares - squares_after)) > best_gain:
            best, best_gain = peer, gain
    return best


class _TwoPaths:
    """The loads on a drone's present path and on one that it is offered. They may join."""

    def __init__(self, mine: Advert, offer: Advert, rate_mbps: float) -> None:
        self._rate_mbps = rate_mbps
        self._loads: dict[str, float] = {}
        self._limits: dict[str, float] = {}
        for advert in (offer, mine):
            self._loads.update(zip(advert.path, advert.loads, strict=True))
            self._limits.update(dict.fromkeys(advert.path, rate_mbps))
            self._limits[advert.gateway] = advert.limit_mbps

    def add(self, path: tuple[str, ...], mbps: float) -> None:
        """Hand this much more to the path's first node. Each passes on what its limit allows."""
        for node in path:
            before, limit = self._loads[node], self._limits[node]
            after = self._loads[node] = max(0.0, before + mbps)
            mbps = min(after, limit) - min(before, limit)

    def cost(self) -> tuple[float, float]:
        """The traffic that is lost, and the sum of the squared loads. A gateway's load counts as
        that of a link which is as full."""
        lost, squares = [], []
        for node, load in self._loads.items():
            limit = self._limits[node]
            lost.append(max(0.0, load - limit))
            if limit:
                squares.append((load * self._rate_mbps / limit) ** 2)
        return math.fsum(lost), math.fsum(squares)


POLICIES: dict[str, Policy] = {"fewest-hops": fewest_hops, "balanced": balanced}
