"""A path is a stream of timed points, with straight lines between them.

Times never fall. Two points with one time are a jump, and after the last point the node stays. A
path is made as it is read, so an endless one takes no memory.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from nfp_emulate.broker.settings import Position

# Millimetres. The last bits of a sine differ between processors, and would reach the log.
_DECIMALS = 3


class Fix(NamedTuple):
    """Where a node is at one time."""

    t_ms: float
    at: Position
    short_of: "Fix | None" = None
    """Where it was bound, if it is cut short here. The way so far is measured towards that, or a
    later order would change earlier positions by their rounding."""


Path = Iterator[Fix]
# What a node does from some time on, given that time and where it then is.
Order = Callable[[Fix], Path]


def rounded(x_m: float, y_m: float, height_m: float) -> Position:
    """To the millimetre."""
    return Position(
        round(x_m, _DECIMALS) + 0.0, round(y_m, _DECIMALS) + 0.0, round(height_m, _DECIMALS) + 0.0
    )


def between(earlier: Fix, later: Fix, t_ms: float) -> Position:
    """The position at a time from the one to just before the other."""
    if earlier.at == later.at or t_ms == earlier.t_ms:
        return earlier.at
    later = later.short_of or later
    share = (t_ms - earlier.t_ms) / (later.t_ms - earlier.t_ms)
    (x0, y0, h0), (x1, y1, h1) = earlier.at, later.at
    return rounded(x0 + share * (x1 - x0), y0 + share * (y1 - y0), h0 + share * (h1 - h0))


def flown_to(start: Fix, to: Position, speed_m_s: float) -> Fix:
    """The end of a straight leg, to the clock's microsecond."""
    return Fix(round(start.t_ms + 1000 * math.dist(start.at, to) / speed_m_s, 3), to)


def along_waypoints(waypoints: Iterable[Sequence[float]], speed_m_s: float, start: Fix) -> Path:
    """A point with no height keeps that of the one before."""
    fix = start
    for point in waypoints:
        fix = flown_to(fix, _position(point, fix), speed_m_s)
        yield fix


def along_track(track: Iterable[Sequence[float]], start: Fix) -> Path:
    """The track's times count from the start."""
    fix = start
    for t_ms, *point in track:
        fix = Fix(start.t_ms + t_ms, _position(point, fix))
        yield fix


def _position(point: Sequence[float], before: Fix) -> Position:
    return Position(point[0], point[1], point[2] if len(point) > 2 else before.at.height_m)


def following(start: Position, orders: Sequence[tuple[float, Order]]) -> Path:
    """Each order, in order of time, takes over from wherever the one before has got to."""
    fix = Fix(0.0, start)
    yield fix
    ends_ms = [*(at_ms for at_ms, _ in orders[1:]), math.inf]
    for (at_ms, order), end_ms in zip(orders, ends_ms, strict=False):
        fix = Fix(at_ms, fix.at)
        yield fix
        for coming in order(fix):
            if coming.t_ms > end_ms:
                fix = Fix(end_ms, between(fix, coming, end_ms), short_of=coming)
                yield fix
                break
            fix = coming
            yield fix
