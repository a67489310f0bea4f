"""Where a drone that has no route looks for one.

A node that it hears and that has a route is the surest place. If a building hides that node, the
drone halves the distance, and so looks down more steeply. If it hears none, it follows two *leads*,
each of them once: the place where its uplink stood, and then the reach of its gateway. Three rules
keep a whole group from flying to one spot:

- It stays while its old uplink is in range, because that one is nearer to the gap and goes first.
- It stays while another drone that has no route is flying, because that one may close the gap.
- It drops a lead at which a drone stands that has no route either.
"""

import math

from nfp_emulate.agents.interface import Point
from nfp_emulate.agents.pilot.messages import Course
from nfp_emulate.agents.pilot.spacing import APART_M
from nfp_emulate.agents.pilot.tethers import within_reach
from nfp_emulate.agents.routing.router import Neighbourhood

_WELL_WITHIN = 0.85  # it makes for this share of the range, so that the new link has room to spare
_AT_THE_RELAY_M = 2 * APART_M


class Homing:
    """What one drone remembers of its last route."""

    def __init__(self, around: Neighbourhood) -> None:
        self._around = around
        self._uplink: str | None = None
        self._relay_at: Point | None = None
        self._gateway_at: Point | None = None

    def remember(self, uplink: str, relay_at: Point | None, gateway_at: Point | None) -> None:
        """The drone has a route. There is no relay if its uplink is the gateway itself."""
        self._uplink, self._relay_at, self._gateway_at = uplink, relay_at, gateway_at

    def target(self, here: Point, routed: list[Point], cut_off: list[Course]) -> Point | None:
        """Where to fly now, if anywhere. `routed` and `cut_off` are the nodes that it hears."""
        reach_m = _WELL_WITHIN * self._around.range_m
        if any(course.at != course.goal for course in cut_off):
            return None
        if routed:
            nearest = min(routed, key=lambda at: math.dist(here, at))
            if math.dist(here, nearest) <= reach_m and self._is_hidden():
                return within_reach(here, nearest, math.dist(here, nearest) / 2)
            return within_reach(here, nearest, reach_m)
        if self._uplink and self._around.is_in_range(self._uplink):
            return None
        for at in (here, *(course.at for course in cut_off)):
            self._drop_leads_tried_from(at)
        if self._relay_at:
            return within_reach(here, self._relay_at, 0.0)
        if self._gateway_at:
            return within_reach(here, self._gateway_at, reach_m)
        return None

    def _is_hidden(self) -> bool:
        """Whether buildings stand between it and every node that it hears and that has a route."""
        around = self._around
        return all(around.distances_m.get(node) == math.inf for node in around.routed())

    def _drop_leads_tried_from(self, at: Point) -> None:
        """A drone stands there and has no route."""
        if self._relay_at and math.dist(at[:2], self._relay_at[:2]) <= _AT_THE_RELAY_M:
            self._relay_at = None
        if self._gateway_at and math.dist(at, self._gateway_at) <= self._around.range_m:
            self._gateway_at = None
