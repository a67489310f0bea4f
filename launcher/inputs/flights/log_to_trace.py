"""Turns a log into a trace in milliseconds, degrees and metres, and checks that it is a flight.

For each unit, the datum and the axes, the topology's keys come first, then what the file says,
and then the guesses of unit_guesses.py.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from nfp_emulate.broker.motion.tables import FlightTable
from nfp_emulate.launcher.inputs.flights import unit_guesses
from nfp_emulate.launcher.inputs.flights.recorded import DAY_MS, FlightSource, Log, Sample, Trace
from nfp_emulate.launcher.inputs.flights.unit_guesses import SOUND_M_S
from nfp_emulate.launcher.inputs.flights.units import SIZES
from nfp_emulate.launcher.inputs.topology.motion import WARNING
from nfp_emulate.launcher.inputs.topology.schema import Spot
from nfp_emulate.words import count

_EARTH_M = 6_371_000.0
_SCATTER_M = 50.0  # how far apart a receiver may put two fixes that are close in time
_ON_THE_GROUND_M = 5.0  # an "altitude" that starts within this of 0 is above the take-off
_CRAWL_M_S = 0.05


def trace_of(source: FlightSource, log: Log, flight: FlightTable) -> Trace:
    """The log's flight, with a note for each thing that was assumed. It has a point or more."""
    notes, units = list(log.notes), {**log.units, **flight.units}
    if log.is_clock and "time" in units:
        notes.append("units.time has no effect, as its times are written as a clock shows them")
    units |= {"time": "ms"} if log.is_clock else {}
    stated = {*units}
    for before, point in pairwise(log.points):
        if point.time < before.time:
            to = "" if log.is_clock else f', to "{point.time:.15g}"'
            cause = f"the time goes back{to}; put its points in order, with one flight in each file"
            raise source.error(cause, point.where)
    samples = _in_our_units(source, log, units)
    if guessed := {kind: unit for kind, unit in units.items() if kind not in stated}:
        notes.append(f"it does not name every unit, and is read with {source.units_key(**guessed)}")
    if log.in_degrees and "angle" in guessed and all(math.hypot(*s.spot) < 3.5 for s in samples):
        notes.append(
            f"it lies close to 0, 0; if it is in radians, set {source.units_key(angle='rad')}"
        )
    kept = _without_strays(_timed_places(samples, log.in_degrees))
    if strays := len(samples) - len(kept):
        notes.append(f"{count(strays, 'stray point')}, far from the rest, passed over")
    samples = [samples[number] for number in kept]
    wheres = [log.points[number].where for number in kept]
    if misreading := _misreading(_timed_places(samples, log.in_degrees), wheres, log.is_table):
        cause, where = misreading
        if log.is_table and (guessed or not flight.units):
            used = source.units_key(
                **{k: u for k, u in units.items() if k != "time" or not log.is_clock}
            )
            raise source.error(
                f"{cause}, so it may be misread. It was read with {used}; set that under "
                "[[flight]], with any unit put right, and it is flown as it stands",
                where,
            )
        notes.append(f"{WARNING}{cause}" + (f", at {where}" if where else ""))
    samples = _east_north_up(source, log, samples, flight.axes, notes)
    samples = _above_the_ground(samples, flight.height_from, log.height_from, notes)
    # Vehicles that share a file share its clock, so that their flights stay in step.
    late_ms = 0.0 if log.began is None else log.points[0].time - log.began
    if 0 < (late_ms := late_ms * SIZES["time"][units["time"]]) < DAY_MS:
        notes.append(f"it sets out {late_ms / 1000:,.6g} s after the file's first vehicle")
        samples = [sample._replace(t_ms=sample.t_ms + late_ms) for sample in samples]
    return Trace(_one_for_each_time(source, samples, notes), log.in_degrees, notes)


def _in_our_units(source: FlightSource, log: Log, units: dict[str, str]) -> list[Sample]:
    """Whatever unit it has to work out is added to `units`."""
    _, times, spots, given = zip(*log.points, strict=True)
    if log.in_degrees and "angle" not in units:
        units["angle"] = unit_guesses.angle_unit(source, spots)
    kind = "angle" if log.in_degrees else "length"
    size = SIZES[kind][units.setdefault(kind, "m")]
    spots = tuple((a * size, b * size) for a, b in spots)
    for point, spot in zip(log.points, spots, strict=True) if log.in_degrees else ():
        source.place(spot[0], spot[1], point.where)
    heights = _filled(given)
    usual = units.get("height") or unit_guesses.usual_height_unit(heights, units.get("angle"))
    if "time" not in units:
        # The heights' unit is still open, so they count only if nothing else moves.
        places = [_in_metres(spot, log.in_degrees) for spot in spots]
        if heights and len(set(spots)) == 1:
            places = [(height * SIZES["height"][usual],) for height in heights]
        units["time"] = unit_guesses.time_unit(source, times, places, log.likely_time_unit)
    times_ms = [(time - times[0]) * SIZES["time"][units["time"]] for time in times]
    if not heights:
        return [Sample(t_ms, spot, None) for t_ms, spot in zip(times_ms, spots, strict=True)]
    if "height" not in units:
        units["height"] = unit_guesses.height_unit(source, times_ms, heights, usual)
    size = SIZES["height"][units["height"]]
    return list(map(Sample, times_ms, spots, (height * size for height in heights)))


def _filled(heights: Sequence[float | None]) -> list[float]:
    """A point with no height keeps that of the point before. It is empty if none has one."""
    last = next((height for height in heights if height is not None), None)
    if last is None:
        return []
    return [last := last if height is None else height for height in heights]


def _in_metres(spot: Spot, in_degrees: bool) -> tuple[float, ...]:
    """Coordinates in which distances are close enough to judge by, anywhere on the Earth."""
    if not in_degrees:
        return spot
    up, along = math.radians(spot[0]), math.radians(spot[1])
    ring_m = _EARTH_M * math.cos(up)
    return ring_m * math.cos(along), ring_m * math.sin(along), _EARTH_M * math.sin(up)


_TimedPlace = tuple[float, tuple[float, ...]]  # seconds and metres


def _timed_places(samples: list[Sample], in_degrees: bool) -> list[_TimedPlace]:
    return [(t / 1000, (*_in_metres(spot, in_degrees), h or 0.0)) for t, spot, h in samples]


def _is_jump(start: _TimedPlace, end: _TimedPlace) -> bool:
    """Points that share a time may be a second apart, if the log's clock counts whole seconds."""
    return math.dist(start[1], end[1]) > _SCATTER_M + SOUND_M_S * (end[0] - start[0] or 1.0)


def _without_strays(places: list[_TimedPlace]) -> list[int]:
    """The numbers of the points to keep. A stray is a lone point that the flight jumps to and
    straight back from. Where there are many, they are no glitch, and all are kept."""
    last = len(places) - 1
    jumps = {n for n in range(last) if _is_jump(places[n], places[n + 1])}
    strays = {n for n in jumps if n - 1 in jumps and not _is_jump(places[n - 1], places[n + 1])}
    if last >= 10:  # enough points to trust against the first or the last
        strays |= {0} if jumps & {0, 1} == {0} else set()
        strays |= {last} if jumps & {last - 2, last - 1} == {last - 1} else set()
    if last < 4 or len(strays) > 1 + last // 100:
        strays = set()
    return [n for n in range(last + 1) if n not in strays]


def _misreading(
    places: list[_TimedPlace], wheres: list[str | int], is_table: bool
) -> tuple[str, str] | None:
    """Why no drone could have flown this, and where, if that is so."""
    for (start, end), where in zip(pairwise(places), wheres[1:], strict=True):
        if _is_jump(start, end):
            cause = f"it jumps {math.dist(start[1], end[1]):,.0f} m in {end[0] - start[0]:,.3g} s"
            cause += " (if it mixes vehicles, columns.vehicle names their column)" * is_table
            return cause, f"line {where:,}" if isinstance(where, int) else where
    if not (span_s := places[-1][0] - places[0][0]):
        return None
    speed_m_s = sum(math.dist(start[1], end[1]) for start, end in pairwise(places)) / span_s
    if speed_m_s > SOUND_M_S:
        return f"it passes the speed of sound, at {speed_m_s:,.0f} m/s on average", ""
    if (days := 1000 * span_s / DAY_MS) > 1 and speed_m_s < _CRAWL_M_S:
        return f"it crawls for {days:,.3g} days, at {speed_m_s:.2g} m/s on average", ""
    return None


def _east_north_up(
    source: FlightSource, log: Log, samples: list[Sample], given: str | None, notes: list[str]
) -> list[Sample]:
    if given and not (log.has_x_and_y or log.has_z):
        notes.append("axes has no effect, as the file says which way each coordinate points")
    axes = given or log.axes
    if not axes and log.has_z:
        axes = unit_guesses.axes(source, [sample.height_m or 0.0 for sample in samples])
    if axes != "ned":
        return samples
    if not given:
        notes.append('its axes are taken as north, east and down; if not, set axes = "enu"')
    return [
        Sample(t_ms, (b, a) if log.has_x_and_y else (a, b), -h if h and log.has_z else h)
        for t_ms, (a, b), h in samples
    ]


def _above_the_ground(
    samples: list[Sample], given: str | None, stated: str | None, notes: list[str]
) -> list[Sample]:
    """The ground is flat, so for heights above the sea it lies at the first point's height."""
    ground_m = samples[0].height_m
    if ground_m is None:
        return samples
    if (given or stated or ("sea" if abs(ground_m) > _ON_THE_GROUND_M else "ground")) == "ground":
        return samples
    advice = "" if given else '; if they are above the ground, set height_from = "ground"'
    notes.append(
        f"its heights are taken as above the sea, with the ground at {ground_m:,.6g} m{advice}"
    )
    return [Sample(t_ms, spot, (h or 0.0) - ground_m) for t_ms, spot, h in samples]


def _one_for_each_time(
    source: FlightSource, samples: list[Sample], notes: list[str]
) -> list[Sample]:
    """Points that share a time would be jumps, so only the last of them counts."""
    by_time = {sample.t_ms: sample for sample in samples}
    if repeats := len(samples) - len(by_time):
        notes.append(f"{count(repeats, 'point')} with a repeated time passed over")
    if len(by_time) == 1 and repeats:
        raise source.error("all its points have one time; a spreadsheet may have rounded them")
    return [*by_time.values()]
