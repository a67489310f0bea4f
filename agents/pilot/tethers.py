"""Keeps backhaul links within range, with no agreement on timing.

A *tether* is the way of a neighbour with which the drone has a link to keep. No two points of two
straight ways are farther apart than the farthest two of their ends. So a goal that is in reach of
both ends of a tether keeps the link all along, whoever gets where first.
"""

import math
from collections.abc import Sequence

from nfp_emulate.agents.interface import Point
from nfp_emulate.agents.pilot.spacing import Way

_HALVINGS = 12  # which finds a place to within a metre on a way of 4 km


def cut_short(way: Way, tethers: Sequence[Way], reach_m: float) -> Point:
    """The goal if the tethers allow it, and otherwise the last place on the way that they do.

    A link that is longer than `reach_m` already may stay so, but may not grow.
    """
    here, goal = way
    limits = [(end, max(reach_m, math.dist(here, end))) for tether in tethers for end in tether]

    def is_allowed(place: Point) -> bool:
        return all(math.dist(place, end) <= most_m for end, most_m in limits)

    if is_allowed(goal):
        return goal
    last, low, high = here, 0.0, 1.0
    for _ in range(_HALVINGS):
        share = (low + high) / 2
        place = _along(way, share)
        if is_allowed(place):
            last, low = place, share
        else:
            high = share
    return last


def within_reach(here: Point, other: Point, reach_m: float) -> Point:
    """The nearest place at this height that is in reach of the other, or else the one above it."""
    level_m = math.dist(here[:2], other[:2])
    level_reach_m = math.sqrt(max(0.0, reach_m**2 - (here[2] - other[2]) ** 2))
    if level_m <= level_reach_m:
        return here
    return _along((here, other), 1 - level_reach_m / level_m)


def _along(way: Way, share: float) -> Point:
    """The place after this share of the way, at the height of its start."""
    start, end = way
    x_m = start[0] + share * (end[0] - start[0])
    y_m = start[1] + share * (end[1] - start[1])
    return round(x_m, 2) + 0.0, round(y_m, 2) + 0.0, start[2]
