"""The way between two places. Its time is in ticks, and its cost is a share of a battery."""

import functools
import itertools
import math
from typing import Any, NamedTuple

from nfp_emulate.agents.interface import Point
from nfp_emulate.energy import hover_seconds
from nfp_emulate.wire import TICKS_PER_S, ticks

_THERE_M = 0.01  # positions are rounded as a drone flies
_SPARE_PAUSES = 4  # that it keeps in hand beyond its reserve, as it may be woken late


class Trip(NamedTuple):
    """One way, with a pause at the end of each leg."""

    ticks: int
    cost: float


class Home(NamedTuple):
    """The depot that a drone at some place would fly back to."""

    at: Point
    swap: int
    trip: Trip


class Trips:
    """`given` is a drone's own settings of relief."""

    def __init__(self, given: dict[str, Any]) -> None:
        self.life = ticks(60_000 * given["hover_minutes"])
        self.pause = ticks(given["pause_ms"])
        """How long it may take a drone to notice that it has arrived, and to get going again."""
        self._least_charge: float = given["reserve"] + _SPARE_PAUSES * self.pause / self.life
        self._speed_m_s: float = given["speed_m_s"]
        self._safe_height_m: float = given["safe_height_m"]
        self._depots = [(tuple(at), ticks(swap_ms)) for at, swap_ms in given["depots"]]
        self.between = functools.lru_cache(maxsize=4096)(self._between)
        self.home_from = functools.lru_cache(maxsize=1024)(self._home_from)

    def waypoints(self, start: Point, end: Point) -> list[Point]:
        """It flies straight. Among buildings, it first climbs above them all and last descends."""
        points = [start, end]
        if math.dist(start[:2], end[:2]) > _THERE_M:
            points[1:1] = [(x, y, max(height, self._safe_height_m)) for x, y, height in points]
        return [point for before, point in itertools.pairwise(points) if not is_at(before, point)]

    def leg_ticks(self, start: Point, end: Point) -> int:
        """From an order to fly straight there, until the drone surely knows that it has arrived."""
        return round(math.dist(start, end) / self._speed_m_s * TICKS_PER_S) + self.pause

    def _between(self, start: Point, end: Point) -> Trip:
        lasts, hovering = 0, 0.0
        for earlier, later in itertools.pairwise([start, *self.waypoints(start, end)]):
            seconds = math.dist(earlier, later) / self._speed_m_s
            lasts += self.leg_ticks(earlier, later)
            hovering += hover_seconds(earlier, later, seconds) * TICKS_PER_S + self.pause
        return Trip(lasts, round(hovering) / self.life)

    def _home_from(self, place: Point) -> Home:
        homes = (Home(at, swap, self.between(place, at)) for at, swap in self._depots)
        return min(homes, key=lambda home: home.trip.cost)

    def time_left(self, place: Point, charge: float) -> int:
        """How long a drone can hover there, and still land with its reserve. It can be negative."""
        spare = charge - self.home_from(place).trip.cost - self._least_charge
        return round(spare * self.life)

    def stay(self, depot: Point, station: Point) -> int:
        """How long a drone that sets out full from that depot can hold that station."""
        return self.time_left(station, 1 - self.between(depot, station).cost)


def is_at(here: Point, place: Point) -> bool:
    """To within rounding."""
    return math.dist(here, place) <= _THERE_M
