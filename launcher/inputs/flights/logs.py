"""Reads a CSV log: one from a drone's app, an export of an autopilot's log, or one's own."""

import math
import re
from collections import defaultdict
from itertools import pairwise

from nfp_emulate.broker.motion.tables import FlightTable
from nfp_emulate.launcher.inputs.flights.headings import ALTITUDE, surely_names_vehicles
from nfp_emulate.launcher.inputs.flights.recorded import FlightSource, Log, Point
from nfp_emulate.launcher.inputs.flights.tables import Table
from nfp_emulate.launcher.inputs.flights.times import read_times
from nfp_emulate.launcher.inputs.flights.units import SIZES, unit_named
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import count

_MISSING = {"", "nan", "-nan", "n/a", "#n/a", "na", "null", "none", "-", "--", "?"}
_KINDS = {"time": "time", "height": "height", "latitude": "angle", "longitude": "angle"}
_KINDS |= {"x_m": "length", "y_m": "length"}
_PX4 = {"timestamp_sample", "time_utc_usec", "lat_lon_reset_counter", "xy_valid"}
_ARDUPILOT = {"timeus", "timems", "relalt", "gms", "gwk"}
_NO_FIX = re.compile(r"[01]([.,]0*)?")  # MAVLink, PX4 and ArduPilot all count a fix from 2


def read_csv(source: FlightSource, table: Table, flight: FlightTable) -> Log:
    """The rows of the vehicle that the flight asks for."""
    in_degrees = table.columns.keys() >= {"latitude", "longitude"}
    in_degrees &= not ("x_m" in flight.columns and "y_m" in table.columns)
    pair = ("latitude", "longitude") if in_degrees else ("x_m", "y_m")
    used = [key for key in ("time", *pair, "height") if key in table.columns]
    for key in used:
        first = next(other for other in used if table.columns[other] == table.columns[key])
        if first != key:
            cause = f"{table.label(table.columns[key])} cannot be both {first} and {key}"
            raise source.error(f"{cause}; put columns right, under [[flight]]")
    notes = [", ".join(f"{key} from {table.label(table.columns[key])}" for key in used)]
    points, names, is_clock = _points(source, table, used, notes)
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
    points = vehicles[chosen]
    kind, first_unit, second_unit = _KINDS[pair[0]], *(table.heading(key).unit for key in pair)
    if first_unit != second_unit and first_unit in SIZES[kind] and second_unit in SIZES[kind]:
        ratio = SIZES[kind][first_unit] / SIZES[kind][second_unit]  # Both get the second's unit.
        points = [p._replace(spot=(p.spot[0] * ratio, p.spot[1])) for p in points]
    began = min(each[0].time for each in vehicles.values())
    log = Log(points, in_degrees, units, notes + choosing, began=began, is_table=True)
    return _with_conventions(log._replace(is_clock=is_clock), table)


def _points(
    source: FlightSource, table: Table, used: list[str], notes: list[str]
) -> tuple[list[Point], list[str], bool]:
    """Every row that has a position, the vehicle named in each, and whether times are a clock's."""
    places = [table.columns[key] for key in used]
    fix_at, vehicle_at = _fix_column(table), table.columns.get("vehicle")
    width = 1 + max(*places, fix_at or 0, vehicle_at or 0)
    times, values, names = [], [], []
    marks: set[str] = set()
    name, blank, unfixed = "", 0, 0
    for line, row in table.rows:
        row += [""] * (width - len(row))
        cells = [row[at].strip() for at in places]
        if any(cell.lower() in _MISSING for cell in cells) or row == table.header:
            blank += 1
            continue
        marks |= {mark for cell in cells if ":" not in cell for mark in ",." if mark in cell}
        if len(marks) > 1:
            cause = "its numbers have both points and commas; save them with no thousands separator"
            raise source.error(cause, line)
        numbers = [source.number(c, key, line) for key, c in zip(used[1:], cells[1:], strict=True)]
        # A receiver with no fix says so, or else reports 0, 0.
        says_so = fix_at is not None and _NO_FIX.fullmatch(row[fix_at].strip())
        if "latitude" in used and (says_so or not any(numbers[:2])):
            unfixed += 1
            continue
        times.append((line, cells[0]))
        values.append(numbers)
        if vehicle_at is not None:
            name = row[vehicle_at].strip() or name  # Some logs write it only when it changes.
        names.append(name)
        source.check_size(len(times))
    notes += [f"{count(blank, 'row')} with no time, position or height passed over"] * bool(blank)
    notes += [f"{count(unfixed, 'row')} with no fix passed over"] * bool(unfixed)
    if not times:
        raise source.error(f"has no point with a time and a position: {'; '.join(notes)}")
    read, is_clock = read_times(source, times)
    points = [
        Point(line, time, (a, b), next(iter(height), None))
        for (line, _), time, (a, b, *height) in zip(times, read, values, strict=True)
    ]
    return points, names, is_clock


def _fix_column(table: Table) -> int | None:
    """Only among ArduPilot's other columns does "Status" mean the receiver's."""
    names = [each.name for each in table.headings]
    is_ardupilot = "nsats" in names or ("lng" in names and not _ARDUPILOT.isdisjoint(names))
    wanted = ("fixtype", "gpsfixtype", *("status", "gpsstatus") * is_ardupilot)
    return next((names.index(name) for name in wanted if name in names), None)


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
    if re.fullmatch(ALTITUDE, height):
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
