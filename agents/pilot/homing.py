"""Where a drone that has no route looks for one.

A node that it hears and that has a route is the surest place. Otherwise it follows two *leads*,
each of them once: the place where its uplink stood, and then the reach of its gateway. Three rules
keep a whole group from flying to one spot:

- It stays while its old uplink is in range, because that one is nearer to the gap and goes first.
- It stays while another drone that has no route is flying, because that one may close the gap.
- It drops a lead at which a drone stands that has no route either.
"""

import math
from collections.abc import Mapping

from nfp_emulate.agents.interface import Point
from nfp_emulate.agents.pilot.messages import Course
from nfp_emulate.agents.pilot.tethers import within_reach
from nfp_emulate.agents.routing.router import Neighbourhood

# Both are shares of the backhaul's range. Their sum is under 1, so a drone at a lead is in range.
_WELL_WITHIN, _AT_A_LEAD = 0.85, 0.05


class Homing:
    """What one drone remembers of its last route."""

    def __init__(self, around: Neighbourhood) -> None:
        self._around = around
        self._uplink: str | None = None
        self._leads: list[tuple[Point, float]] = []  # each with how near to it to fly

    def remember(self, uplink: str, relay_at: Point | None, gateway_at: Point | None) -> None:
        """The drone has a route. There is no relay if its uplink is the gateway itself."""
        self._uplink = uplink
        self._leads = []
        if relay_at:
            self._leads.append((relay_at, 0.0))
        if gateway_at:
            self._leads.append((gateway_at, _WELL_WITHIN * self._around.range_m))

    def target(
        self, here: Point, routed: list[Point], cut_off: Mapping[str, Course]
    ) -> Point | None:
        """Where to fly now, if anywhere. `routed` and `cut_off` are the nodes that it hears."""
        range_m = self._around.range_m
        if any(course.at != course.goal for course in cut_off.values()):
            return None
        if routed:
            nearest = min(routed, key=lambda at: math.dist(here, at))
            return within_reach(here, nearest, _WELL_WITHIN * range_m)
        if self._uplink and self._around.is_in_range(self._uplink):
            return None
        standing = [here, *(course.at for course in cut_off.values())]
        while self._leads:
            lead, reach_m = self._leads[0]
            left_m = min(math.dist(at, within_reach(at, lead, reach_m)) for at in standing)
            if left_m > _AT_A_LEAD * range_m:
                return within_reach(here, lead, reach_m)
            del self._leads[0]
        return None
