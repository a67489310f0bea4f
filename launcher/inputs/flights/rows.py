"""Reads the rows of a CSV log as points, and passes over those that are marked as not valid."""

import re
from typing import NamedTuple

from nfp_emulate.launcher.inputs.flights.recorded import PX4_VALID, FlightSource, Point
from nfp_emulate.launcher.inputs.flights.tables import Table
from nfp_emulate.launcher.inputs.flights.times import read_times
from nfp_emulate.launcher.inputs.sites.coordinates import parse_angle, parse_point
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import count

_MISSING = {"", "nan", "-nan", "n/a", "#n/a", "na", "null", "none", "-", "--", "?"}
_ARDUPILOT = {"timeus", "timems", "relalt", "gms", "gwk"}
_NO_FIX = re.compile(r"[01]([.,]0*)?")  # MAVLink, PX4 and ArduPilot all count a fix from 2
_NOT_VALID = re.compile(r"0([.,]0*)?|false", re.IGNORECASE)
_PLAIN = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")
_HHMMSS = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:[.,]\d+)?)")


class Rows(NamedTuple):
    """Every row that has a position."""

    points: list[Point]
    vehicles: list[str]  # as each names it
    own_s: dict[str | int, float]  # by line: the seconds since the autopilot started, if given
    is_clock: bool  # whether the times were written as a clock shows them


def read_rows(source: FlightSource, table: Table, used: list[str], notes: list[str]) -> Rows:
    """`used` has the keys of the time and of the coordinates. It adds to `notes`."""
    places = [table.columns[key] for key in used]
    fix_at, vehicle_at = _fix_column(table), table.columns.get("vehicle")
    valid_at = [at for at, cell in enumerate(table.header) if cell.strip() in PX4_VALID]
    own_at = next((at for at, h in enumerate(table.headings) if h[:2] == ("timeboot", "ms")), None)
    width = max(len(table.header), 1 + max(*places, vehicle_at or 0))
    times, values, names = [], [], []
    own_s: dict[str | int, float] = {}
    marks: set[str] = set()
    name, blank, unfixed = "", 0, 0
    for line, row in table.rows:
        row += [""] * (width - len(row))
        cells = [row[at].strip() for at in places]
        if any(cell.lower() in _MISSING for cell in cells) or row == table.header:
            blank += 1
            continue
        plain = [cells[0], *cells[3:]] if "position" in table.columns else cells
        marks |= {mark for cell in plain if ":" not in cell for mark in ",." if mark in cell}
        if len(marks) > 1:
            cause = "its numbers have both points and commas; save them with no thousands separator"
            raise source.error(cause, line)
        numbers = [
            _value(source, table, *each, line) for each in zip(used[1:], cells[1:], strict=True)
        ]
        # A receiver with no fix says so, or else reports 0, 0.
        says_so = fix_at is not None and _NO_FIX.fullmatch(row[fix_at].strip())
        has_no_fix = "latitude" in used and (says_so or not any(numbers[:2]))
        if has_no_fix or any(_NOT_VALID.fullmatch(row[at].strip()) for at in valid_at):
            unfixed += 1
            continue
        times.append((line, cells[0]))
        values.append(numbers)
        if own_at is not None and re.fullmatch("[0-9]{1,15}", row[own_at].strip()):
            own_s[line] = int(row[own_at]) / 1000
        if vehicle_at is not None:
            name = row[vehicle_at].strip() or name  # Some logs write it only when it changes.
        names.append(name)
        source.check_size(len(times))
    notes += [f"{count(blank, 'row')} with no time, position or height passed over"] * bool(blank)
    notes += [f"{count(unfixed, 'row')} with no fix passed over"] * bool(unfixed)
    if not times:
        raise source.error(f"has no point with a time and a position: {'; '.join(notes)}")
    read, is_clock = read_times(source, _with_colons(table, times))
    points = [
        Point(line, time, (a, b), next(iter(height), None))
        for (line, _), time, (a, b, *height) in zip(times, read, values, strict=True)
    ]
    return Rows(points, names, own_s, is_clock)


def _value(source: FlightSource, table: Table, key: str, cell: str, line: int) -> float:
    """An angle may be written in any way that it may in a list of sites."""
    if key not in ("latitude", "longitude"):
        return source.number(cell, key, line)
    if "position" in table.columns:
        if not (point := parse_point(cell)):
            raise source.error(f"the position must be two angles, not {show(cell)}", line)
        east_first = table.is_east_first if point.east_first is None else point.east_first
        angle = point.second if bool(east_first) == (key == "latitude") else point.first
    elif _PLAIN.fullmatch(cell) or not (parsed := parse_angle(cell)):
        return source.number(cell, key, line)
    else:
        angle = parsed
    if angle.letter == "O":
        raise source.error(f"the O of {show(cell)} could be east or west; write E or W", line)
    if angle.is_latitude == (key == "longitude"):
        raise source.error(f"{show(cell)} is no {key}; put columns right, under [[flight]]", line)
    return angle.value


def _with_colons(table: Table, times: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Beside a date, six digits are a time of day, as a satellite receiver writes it."""
    has_date = any(each.name in ("date", "utcdate", "gpsdate") for each in table.headings)
    found = [_HHMMSS.fullmatch(text) for _, text in times]
    if not has_date or table.heading("time").unit or not all(found):
        return times
    pairs = zip(times, filter(None, found), strict=True)
    return [(line, ":".join(parts.groups())) for (line, _), parts in pairs]


def _fix_column(table: Table) -> int | None:
    """Only among ArduPilot's other columns does "Status" mean the receiver's."""
    names = [each.name for each in table.headings]
    is_ardupilot = "nsats" in names or ("lng" in names and not _ARDUPILOT.isdisjoint(names))
    wanted = ("fixtype", "gpsfixtype", *("status", "gpsstatus") * is_ardupilot)
    return next((names.index(name) for name in wanted if name in names), None)
