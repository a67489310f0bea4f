"""Keeps drones apart, with no agreement on timing.

A drone's *way* is the straight line from where it is to its goal. It treats the whole of its
neighbours' ways as taken, so it does not matter who gets where first, or how late a message is.
"""

import math

from nfp_emulate.agents.interface import Point

APART_M = 25.0
"""The promise is 20 m. The rest allows for the time in which a message is on its way."""

_ROUNDING_M = 0.01

Way = tuple[Point, Point]


def is_clear(mine: Way, theirs: Way) -> bool:
    """Whether a drone may take this way. One that is too close already may still move away."""
    start, goal = mine
    allowed_m = min(APART_M, gap_m((start, start), theirs)) - _ROUNDING_M
    return gap_m(mine, theirs) >= allowed_m and gap_m((goal, goal), theirs) >= APART_M


def gap_m(mine: Way, theirs: Way) -> float:
    """The least distance between two ways, each of which keeps to one height."""
    (a, b), (c, d) = ([complex(*point[:2]) for point in way] for way in (mine, theirs))
    if _side(a, b, c) * _side(a, b, d) < 0 and _side(c, d, a) * _side(c, d, b) < 0:
        level_m = 0.0  # they cross
    else:
        level_m = min(_off(a, b, c), _off(a, b, d), _off(c, d, a), _off(c, d, b))
    return math.hypot(level_m, mine[0][2] - theirs[0][2])


def _side(start: complex, end: complex, point: complex) -> float:
    """Positive if the point is to the left of the line, and negative if it is to the right."""
    return ((point - start) * (end - start).conjugate()).imag


def _off(start: complex, end: complex, point: complex) -> float:
    """The distance from the point to the nearest part of the line between these two ends."""
    along = ((point - start) / (end - start)).real if end != start else 0.0
    return abs(start + min(1.0, max(0.0, along)) * (end - start) - point)
