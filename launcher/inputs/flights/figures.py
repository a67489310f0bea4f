"""The figures of each flight that `validate` shows, so that a misread file stands out at once."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from nfp_emulate.broker.motion import paths
from nfp_emulate.broker.motion.mover import Motion
from nfp_emulate.broker.motion.paths import Fix
from nfp_emulate.broker.motion.tables import FlightTable
from nfp_emulate.words import count


class Figures(NamedTuple):
    """One whole flight, even if the run ends or another flight takes over before it is done."""

    node: str
    duration_ms: float
    length_m: float
    ground_m: float  # the length with no climbs or descents
    top_speed_m_s: float
    top_height_m: float
    jumps: int  # moves that take no time, and so count towards neither length nor speed

    def in_words(self) -> str:
        return (
            f"{self.node} flies for {_short(self.duration_ms / 1000)} s and "
            f"{_short(self.length_m)} m ({_short(self.ground_m)} m over the ground), at up to "
            f"{_short(self.top_speed_m_s)} m/s and {_short(self.top_height_m)} m high"
            + f", with {count(self.jumps, 'jump')}"
            * bool(self.jumps)
        )


def flight_figures(flights: Sequence[FlightTable], motion: Motion) -> list[Figures]:
    """In the order of the topology. No flight names a file any longer."""
    starts = {
        (node, start.t_ms): start for node in motion.itineraries for start in _starts(motion, node)
    }
    figures = []
    for flight in flights:
        if (start := starts.get((flight.node, flight.start_ms))) is None:
            continue  # Its node has no position, as where the links are listed.
        if flight.track:
            fixes = [*paths.along_track(flight.track, start)]
        else:
            speed_m_s = flight.speed_m_s or motion.settings.speed_m_s
            fixes = [start, *paths.along_waypoints(flight.waypoints or (), speed_m_s, start)]
        figures.append(_figures(flight.node, fixes))
    return figures


def _starts(motion: Motion, node: str) -> Iterator[Fix]:
    """Where the node is as each of its flights starts. Its path has a point at each such time."""
    path = motion.path(node)
    fix = next(path)
    for start_ms in sorted(flight.start_ms for flight in motion.flights_of(node)):
        if start_ms > motion.held_from_ms and motion.itineraries[node].wanders:
            path = iter(())  # It never starts, and the model's path up to then could be very long.
        while fix.t_ms < start_ms and (later := next(path, None)):
            fix = later
        yield Fix(start_ms, fix.at)


def _figures(node: str, fixes: list[Fix]) -> Figures:
    legs = [(b.t_ms - a.t_ms, a.at, b.at) for a, b in pairwise(fixes) if a.at != b.at]
    flown = [(ms, math.dist(a, b), math.dist(a[:2], b[:2])) for ms, a, b in legs if ms]
    figures = (
        fixes[-1].t_ms - fixes[0].t_ms,
        sum(way_m for _, way_m, _ in flown),
        sum(ground_m for _, _, ground_m in flown),
        max((1000 * way_m / max(ms, 0.001) for ms, way_m, _ in flown), default=0.0),
        max(fix.at.height_m for fix in fixes),
    )
    duration_ms, length_m, ground_m, speed_m_s, height_m = (round(each, 3) for each in figures)
    return Figures(
        node, duration_ms, length_m, ground_m, speed_m_s, height_m, len(legs) - len(flown)
    )


def _short(value: float) -> str:
    """To one decimal, or to two digits for a value under 1."""
    return f"{value:.2g}" if value < 1 else f"{value:,.1f}".removesuffix(".0")
