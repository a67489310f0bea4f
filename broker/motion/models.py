"""The four mobility models. Each gives an endless path, at the height at which the node starts."""

import itertools
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

from nfp_emulate.broker.motion.paths import Fix, Path, flown_to, rounded
from nfp_emulate.broker.motion.tables import MobilitySettings

_UPDATE_MS = 1000.0  # of the two models that have a memory
_SPEED_SPREAD = 0.2  # of the mean speed
_HEADING_SPREAD = math.pi / 6
_STANDARD = NormalDist()

Draw = Callable[[], float]


class Area(NamedTuple):
    """The rectangle that the wandering models keep within."""

    west_m: float
    south_m: float
    east_m: float
    north_m: float


def random_waypoint(settings: MobilitySettings, area: Area, draw: Draw, start: Fix) -> Path:
    """Straight to a uniform point of the area, a pause, and on to the next."""
    fix = start
    while True:
        x_m = area.west_m + draw() * (area.east_m - area.west_m)
        y_m = area.south_m + draw() * (area.north_m - area.south_m)
        left_ms = fix.t_ms
        fix = flown_to(fix, rounded(x_m, y_m, fix.at.height_m), settings.speed_m_s)
        yield fix
        # In a tiny area it also waits for the next step, or there would be no end of legs.
        fix = Fix(max(fix.t_ms + settings.pause_ms, left_ms + settings.step_ms), fix.at)
        yield fix


def gauss_markov(settings: MobilitySettings, area: Area, draw: Draw, start: Fix) -> Path:
    """Speed and heading each wander about a mean. The area's edges reflect it."""
    x_m, y_m, height_m = start.at
    mean_heading = 2 * math.pi * draw()
    speed_off = heading_off = 0.0  # from their means, in standard deviations
    for second in itertools.count(1):
        heading = mean_heading + _HEADING_SPREAD * heading_off
        way_m = settings.speed_m_s * max(0.0, 1 + _SPEED_SPREAD * speed_off) * _UPDATE_MS / 1000
        # It goes on over an endless plane, which is folded onto the area like a paper map.
        x_m, y_m = x_m + way_m * math.cos(heading), y_m + way_m * math.sin(heading)
        spot = _folded(x_m, area.west_m, area.east_m), _folded(y_m, area.south_m, area.north_m)
        yield Fix(start.t_ms + second * _UPDATE_MS, rounded(*spot, height_m))
        speed_off = _wandered(speed_off, settings.memory, draw)
        heading_off = _wandered(heading_off, settings.memory, draw)


def orbit(settings: MobilitySettings, area: Area, draw: Draw, start: Fix) -> Path:
    """Out in some direction to a circle about its place, and round that anticlockwise."""
    radius_m, (x_m, y_m, height_m) = settings.model_radius_m, start.at
    first_angle = 2 * math.pi * draw()
    reached_ms = start.t_ms + 1000 * radius_m / settings.speed_m_s
    steps = itertools.count(math.floor(reached_ms / settings.step_ms) + 1)
    for t_ms in itertools.chain([reached_ms], (step * settings.step_ms for step in steps)):
        angle = first_angle + (t_ms - reached_ms) / 1000 * settings.speed_m_s / radius_m
        spot = x_m + radius_m * math.cos(angle), y_m + radius_m * math.sin(angle)
        yield Fix(t_ms, rounded(*spot, height_m))


def hover(settings: MobilitySettings, area: Area, draw: Draw, start: Fix) -> Path:
    """Wind pushes it about its place, `radius_m` away in root mean square, within its speed."""
    spread_m = settings.model_radius_m / math.sqrt(2)
    fix, east, north = start, 0.0, 0.0
    while True:
        east, north = (_wandered(off, settings.memory, draw) for off in (east, north))
        spot = start.at.x_m + spread_m * east, start.at.y_m + spread_m * north
        soonest = flown_to(fix, rounded(*spot, start.at.height_m), settings.speed_m_s)
        fix = Fix(max(soonest.t_ms, fix.t_ms + _UPDATE_MS), soonest.at)
        yield fix


def _wandered(value: float, memory: float, draw: Draw) -> float:
    """One step of a first-order Gauss-Markov process whose steady spread is 1."""
    return memory * value + math.sqrt(1 - memory * memory) * _STANDARD.inv_cdf(draw() or 0.5)


def _folded(value: float, low: float, high: float) -> float:
    width = high - low
    return high - abs((value - low) % (2 * width) - width) if width else low


MODELS = {
    "random-waypoint": random_waypoint,
    "gauss-markov": gauss_markov,
    "orbit": orbit,
    "hover": hover,
}
