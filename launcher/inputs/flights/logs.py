"""Reads a CSV log: one from a drone's app, an export of an autopilot's log, or one's own."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from nfp_emulate.broker.motion.tables import FlightTable
from nfp_emulate.launcher.inputs.flights.headings import (
    ALTITUDE,
    OTHER_ALTITUDE,
    surely_names_vehicles,
)
from nfp_emulate.launcher.inputs.flights.recorded import FlightSource, Log, Point
from nfp_emulate.launcher.inputs.flights.rows import read_rows
from nfp_emulate.launcher.inputs.flights.tables import Table
from nfp_emulate.launcher.inputs.flights.times import BY_OWN_CLOCK, by_own_clock
from nfp_emulate.launcher.inputs.flights.units import SIZES, unit_named
from nfp_emulate.launcher.inputs.sites.vocabulary import words
from nfp_emulate.launcher.inputs.topology.problems import show

_KINDS = {"time": "time", "height": "height", "latitude": "angle", "longitude": "angle"}
_KINDS |= {"x_m": "length", "y_m": "length"}
_PX4 = {"timestamp_sample", "time_utc_usec", "lat_lon_reset_counter", "xy_valid"}
_HEIGHT_WORDS = {"alt", "altitude", "height", "elevation"}


def read_csv(source: FlightSource, table: Table, flight: FlightTable) -> Log:
    """The rows of the vehicle that the flight asks for."""
    in_degrees = table.columns.keys() >= {"latitude", "longitude"}
    in_degrees &= not ("x_m" in flight.columns and "y_m" in table.columns)
    pair = ("latitude", "longitude") if in_degrees else ("x_m", "y_m")
    used = [key for key in ("time", *pair, "height") if key in table.columns]
    for key in used:
        first = next(other for other in used if table.columns[other] == table.columns[key])
        if first != key and not (key == "longitude" and "position" in table.columns):
            cause = f"{table.label(table.columns[key])} cannot be both {first} and {key}"
            raise source.error(f"{cause}; put columns right, under [[flight]]")
    notes = [", ".join(f"{key} from {table.label(table.columns[key])}" for key in used)]
    notes += _doubts(table)
    points, names, own_s, is_clock = read_rows(source, table, used, notes)
    vehicles: dict[str, list[Point]] = defaultdict(list)
    is_several = (
        "vehicle" in flight.columns
        or surely_names_vehicles(table.heading("vehicle").name, table.header)
        or _take_turns(points, names)
    )
    for point, name in zip(points, names, strict=True):
        vehicles[name if is_several else ""].append(point)
    chosen, choosing = source.chosen_vehicle(vehicles, flight.trace)
    stated = {key: _unit(source, table, key, flight) for key in used[is_clock:]}
    units = {_KINDS[key]: unit for key, unit in stated.items() if unit}
    if "height" not in units | flight.units and _is_betaflights(table):
        units["height"] = "dm"
        advice = f"if they are not, set {source.units_key(height='m')}"
        notes.append(f"its heights are taken as tenths of a metre, as Betaflight's are; {advice}")
    points = vehicles[chosen]
    if "time" not in flight.columns and (retimed := _by_own_clock(table, points, own_s)):
        points = retimed
        notes.append(BY_OWN_CLOCK)
    kind, first_unit, second_unit = _KINDS[pair[0]], *(table.heading(key).unit for key in pair)
    if first_unit != second_unit and first_unit in SIZES[kind] and second_unit in SIZES[kind]:
        ratio = SIZES[kind][first_unit] / SIZES[kind][second_unit]  # Both get the second's unit.
        points = [p._replace(spot=(p.spot[0] * ratio, p.spot[1])) for p in points]
    began = min(each[0].time for each in vehicles.values())
    log = Log(points, in_degrees, units, notes + choosing, began=began, is_table=True)
    return _with_conventions(log._replace(is_clock=is_clock), table)


def _doubts(table: Table) -> Iterator[str]:
    """Notes on what its headings leave open."""
    if "position" in table.columns and table.is_east_first is None:
        yield "the latitude is taken to come first in that column, unless a cell says otherwise"
    if "height" not in table.columns:
        for name in [name for name in table.header if _HEIGHT_WORDS & {*words(name)}][:1]:
            yield f"left {show(name)} out; to take it, set columns.height = {show(name)}"


def _is_betaflights(table: Table) -> bool:
    """INAV's logs have the same names, but also a kind of fix, and are in metres."""
    header = [cell.strip() for cell in table.header]
    is_gps = "height" in table.columns and table.label(table.columns["height"]) == '"GPS_altitude"'
    return is_gps and "GPS_coord[0]" in header and "GPS_fixType" not in header


def _by_own_clock(
    table: Table, points: list[Point], own_s: dict[str | int, float]
) -> list[Point] | None:
    """mavlogdump's "timestamp" is the time of arrival, in seconds since 1970."""
    is_arrival = table.heading("time").name == "timestamp" and 1e9 < points[0].time < 1e11
    if not (is_arrival and all(point.where in own_s for point in points)):
        return None
    return by_own_clock(points, [own_s[point.where] for point in points], 1)


def _take_turns(points: list[Point], names: list[str]) -> bool:
    """Whether a column such as "id" tells vehicles apart, and not the rows or legs of one flight.

    It does if the time starts again with a new name, if the names often share a time, or if the
    path zigzags from name to name and is far shorter when each name is taken by itself.
    """
    if not 1 < len(set(names)) <= len(names) / 2:
        return False
    rows = [*zip(names, points, strict=True)]
    steps = [b.time - a.time for (one, a), (other, b) in pairwise(rows) if one != other]
    if min(steps) < 0:
        return True
    if len(steps) < len(set(names)):  # No name comes back.
        return False
    by_name = pairwise(sorted(rows, key=lambda row: row[0]))
    apart = sum(math.dist(a.spot, b.spot) for (one, a), (other, b) in by_name if one == other)
    together = sum(math.dist(a.spot, b.spot) for a, b in pairwise(points))
    return steps.count(0) >= len(steps) / 3 or 0 < apart < together / 2


def _unit(source: FlightSource, table: Table, key: str, flight: FlightTable) -> str | None:
    """The unit that a column's heading names, unless the topology has its own for it."""
    kind, (name, unit, unknown) = _KINDS[key], table.heading(key)
    if kind in flight.units:
        return None
    if unknown or (unit and unit not in SIZES[kind]):
        known = [*SIZES[kind]]
        raise source.error(
            f"{table.label(table.columns[key])} is in {show(unknown or unit)}, which is not one of "
            f"{', '.join(known)}. Say which it is: for example, set "
            f"{source.units_key(**{kind: known[0]})} under [[flight]]"
        )
    # The unit may also be the whole name, or be run into it as in "TimeUS".
    unit = unit or unit_named(name.removeprefix("time").removeprefix("boot"))
    return unit if unit in SIZES[kind] else None


def _with_conventions(log: Log, table: Table) -> Log:
    """What the names of the columns imply about the datum, the axes and the clock."""
    header = {cell.strip() for cell in table.header}
    is_px4 = "timestamp" in header and not _PX4.isdisjoint(header)
    east, height = table.heading("x_m").name, table.heading("height").name
    height_from: str | None = "ground"
    is_an_altitude = bool(re.fullmatch(f"{ALTITUDE}|{OTHER_ALTITUDE}", height))
    if height == "height":  # a logger that names the hemispheres gets that from the satellites
        is_an_altitude = "LATITUDE N/S" in header
    if is_an_altitude:
        height_from = "sea" if is_px4 or re.search("sealevel|msl|ele", height) else None
    points_up = re.search("alt|ele|height|agl|^up$", height)
    is_ned = height in ("down", "pd") or (is_px4 and "xy_valid" in header)
    is_ned |= "LOCAL_POSITION_NED.x" in header and not log.in_degrees
    is_whole = all(point.time % 1 == 0 for point in log.points)
    return log._replace(
        height_from=height_from,
        axes="ned" if is_ned else "enu" if log.in_degrees and height != "z" else None,
        has_x_and_y=not log.in_degrees and east not in ("east", "pe", "y"),
        has_z="height" in table.columns and not points_up,
        likely_time_unit="us" if is_px4 and is_whole else None,
    )
