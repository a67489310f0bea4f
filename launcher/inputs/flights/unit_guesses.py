"""Works out what a log does not say, by looking at the flight that each reading would give.

Many logs name no units. Read in the wrong one, a flight passes the speed of sound, crawls for
days or never leaves the ground. Each function here returns the reading that clearly wins. If none
does, it refuses the file, and offers the key that settles each reading that is left.
"""

import math
import statistics
from collections.abc import Iterable, Sequence
from itertools import pairwise

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.flights.recorded import FlightSource
from nfp_emulate.launcher.inputs.flights.units import SIZES
from nfp_emulate.launcher.inputs.topology.schema import Spot

SOUND_M_S = 343.0
_CLEAR_LEAD = 2  # doubts
# A count of this size is likely to have started in 1970, in this unit.
_SINCE_1970 = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"), (1e9, "s"))
_SPREADSHEET_DAYS = (32_874, 73_051)  # a spreadsheet counts these as the years 1990 and 2100
_WEEK_S = 7 * 24 * 3600
_HIGHEST_M = 50_000.0  # above any balloon
_DRIFT_M = 2.0  # how far a barometer or a receiver wanders while it stands still


def angle_unit(source: FlightSource, spots: Sequence[Spot]) -> str:
    """Degrees, or the large whole numbers in which autopilots hold them."""
    latitude, longitude = (statistics.median_low(map(abs, v)) for v in zip(*spots, strict=True))
    if max(latitude, longitude) < 1e6 or not _all_whole(v for spot in spots for v in spot):
        return "deg"
    if latitude > 9e7 or longitude > 18e7:  # too large to be millionths
        return "1e-7 deg"
    readings = {
        source.units_key(angle=unit): "it starts at {:g}, {:g}".format(
            *(v * size for v in spots[0])
        )
        for unit, size in SIZES["angle"].items()
        if unit.startswith("1e")
    }
    raise _unsettled(source, "the unit of its latitudes and longitudes", readings)


def time_unit(
    source: FlightSource,
    times: Sequence[float],
    places: Sequence[Sequence[float]],
    likely: str | None,
) -> str:
    """Seconds win if they raise the fewest doubts. Any other unit needs a clear lead.

    `places` are in metres. `likely` is the unit that the log's writer is known to use.
    """
    likely = likely or next((unit for least, unit in _SINCE_1970 if times[0] >= least), None)
    steps = [later - earlier for earlier, later in pairwise(times) if later > earlier]
    if not steps:
        return likely or "s"
    step, span, pace = statistics.median(steps), times[-1] - times[0], _pace(times, places)
    seconds = {unit: SIZES["time"][unit] / 1000 for unit in ("s", "ms", "us", "ns")}
    if _SPREADSHEET_DAYS[0] < times[0] < _SPREADSHEET_DAYS[1] and span < 1:
        seconds["days"] = SIZES["time"]["days"] / 1000
    doubts = {u: _doubts(step * size, span * size, pace / size) for u, size in seconds.items()}
    for unit, size in seconds.items():
        if unit == likely:
            doubts[unit] -= _CLEAR_LEAD
        elif unit != "s" and times[0] * size > _WEEK_S:  # No drone has been switched on so long.
            doubts[unit] += 1
    best, second, *_ = ranked = sorted(doubts, key=doubts.__getitem__)
    if doubts[second] - doubts[best] >= (1 if best in ("s", likely) else _CLEAR_LEAD):
        return best
    readings = {
        source.units_key(time=unit): f"it lasts {span * seconds[unit]:,.6g} s, at up to "
        f"{pace / seconds[unit]:,.3g} m/s"
        for unit in ranked
        if doubts[unit] - doubts[best] < _CLEAR_LEAD
    }
    raise _unsettled(source, "the unit of its times", readings)


def _doubts(step_s: float, span_s: float, speed_m_s: float) -> int:
    """How unlike a flight this is. `step_s` is the usual time from one point to the next."""
    too_fast = (speed_m_s > 50) + 4 * (speed_m_s > SOUND_M_S)
    too_slow = (0 < speed_m_s < 0.1) + (0 < speed_m_s < 0.002)
    too_brief = 2 * (step_s < 0.004) + 2 * (step_s < 0.0004) + 2 * (span_s < 1)
    too_long = (step_s > 30) + (span_s > 6 * 3600) + (span_s > _WEEK_S)
    return too_fast + too_slow + too_brief + too_long


def _pace(times: Sequence[float], places: Sequence[Sequence[float]]) -> float:
    """The top speed, in distance for each unit of time, in a form that glitches do not sway.

    It is taken over about a hundred long legs, which averages out the noise between close
    points. The two fastest are left out, because one stray point makes two fast legs.
    """
    stride = max(1, len(times) // 100)
    legs = pairwise(zip(times[::stride], places[::stride], strict=True))
    speeds = sorted(math.dist(a, b) / (end - start) for (start, a), (end, b) in legs if end > start)
    return max(speeds[:-2] if len(speeds) > 3 else speeds, default=0.0)


def usual_height_unit(heights: Sequence[float], angle: str | None) -> str:
    """MAVLink and PX4 give heights in whole millimetres where they give angles in 1e-7 degrees."""
    return "mm" if angle == "1e-7 deg" and _all_whole(heights) else "m"


def height_unit(
    source: FlightSource, times_ms: Sequence[float], heights: Sequence[float], usual: str
) -> str:
    """The usual unit, unless no aircraft could fly so in it."""
    top, rise = statistics.median_high(map(abs, heights)), max(heights) - min(heights)
    climb = 1000 * _pace(times_ms, [(height,) for height in heights])
    sizes = {unit: SIZES["height"][unit] for unit in ("m", "cm", "mm")}
    if usual == "mm":
        # Whole metres, read as millimetres, would be a flight that never leaves the ground.
        left = ["mm", "m"] if 0 < top + rise < 9000 and rise < 1000 else ["mm"]
    elif top <= _HIGHEST_M and (climb <= 100 or rise < 100):
        left = ["m"]
    else:
        fastest = {"m": SOUND_M_S, "cm": 25, "mm": 25}  # in m/s, to be a reading worth offering
        left = [u for u, s in sizes.items() if top * s <= _HIGHEST_M and climb * s <= fastest[u]]
        left = left or [*sizes]
    if len(left) == 1:
        return left[0]
    readings = {
        source.units_key(height=unit): f"its height varies by {rise * sizes[unit]:,.4g} m"
        for unit in left
    }
    raise _unsettled(source, "the unit of its heights", readings)


def axes(source: FlightSource, z_m: Sequence[float]) -> str:
    """Autopilots count north, east and down, so that z is negative in flight."""
    up_m, down_m = max(z_m), -min(z_m)
    if down_m <= max(_DRIFT_M, up_m):
        return "enu"
    if down_m >= 4 * up_m:
        return "ned"
    readings = {
        'axes = "enu"': f"z points up, and it climbs to {up_m:,.4g} m",
        'axes = "ned"': f"z points down, and it climbs to {down_m:,.4g} m",
    }
    raise _unsettled(source, "the direction of its axes", readings)


def _all_whole(values: Iterable[float]) -> bool:
    return all(value % 1 == 0 for value in values)


def _unsettled(source: FlightSource, what: str, readings: dict[str, str]) -> InputError:
    offers = " ".join(f"With {key}, {result}." for key, result in readings.items())
    return source.error(f"{what} is not clear. {offers} Set the right one under [[flight]]")
