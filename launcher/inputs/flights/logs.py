"""Recorded flights: a CSV log from a drone or its app, and a GPX track."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from defusedxml import DefusedXmlException, ElementTree

from nfp_emulate.launcher.inputs.flights.recorded import FlightSource, Sample, Trace
from nfp_emulate.launcher.inputs.flights.times import times_ms
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import count, did_you_mean, first_few

# For each column, its names from the most telling to the least, as `_words` gives them.
_NAMES = {
    "time": (
        "t|time|elapsed(time)?|(osd)?flytime",
        "(custom)?updatetime|(gps|utc)?(date)?time(stamp)?|timeus|timems|timebootms",
    ),
    "latitude": ("osdlatitude", "(gps)?lat(itude)?"),
    "longitude": ("osdlongitude", "(gps)?(lon|lng|long|longitude)"),
    "x_m": ("x|east",),
    "y_m": ("y|north",),
    "height": (
        "osdheight|heightabovetakeoff|rel(ative)?alt(itude)?|alt(itude)?rel(ative)?",
        "height|agl|(height|alt|altitude)(agl|aboveground)|z|up",
        "(osd|gps)?(alt|altitude|ele|elevation)(abovesealevel|a?msl)?",
    ),
}
COLUMN_KEYS = tuple(_NAMES)
_ABOVE_SEA = re.compile("sealevel|msl|ele")
_MILLISECONDS = {"s": 1000.0, "sec": 1000.0, "second": 1000.0, "seconds": 1000.0, "us": 1e-3}
_MILLISECONDS |= {"ms": 1.0, "millisecond": 1.0, "milliseconds": 1.0, "ns": 1e-6, "min": 6e4}
_METRES = {"m": 1.0, "meter": 1.0, "meters": 1.0, "metres": 1.0, "ft": 0.3048, "feet": 0.3048}
_METRES |= {"cm": 0.01, "mm": 0.001}
_OTHER_UNITS = ("deg", "degrees", "utc", "local")
_AERPAW = {"longitude": 1, "latitude": 2, "height": 3, "time": 7}
_HEADER_WITHIN = 20  # lines


class _Point(NamedTuple):
    where: str | int
    time: str
    spot: tuple[float, float]
    height_m: float | None


def read_csv(source: FlightSource, named: Mapping[str, str | int]) -> Trace:
    """`named` has the columns that the topology chooses, by name or by number from 1."""
    notes: list[str] = []
    rows, header, columns = _layout(source, named)
    in_degrees = "latitude" in columns and "longitude" in columns and "x_m" not in named
    axes = ("latitude", "longitude") if in_degrees else ("x_m", "y_m")
    names = {key: _words(header[at]) if header else ("", "") for key, at in columns.items()}
    scales = {key: _METRES.get(unit, 1.0) for key, (_, unit) in names.items()}
    points, skipped = [], 0
    marks: set[str] = set()
    for line, row in rows:
        cells = {key: row[at].strip() if at < len(row) else "" for key, at in columns.items()}
        needed = [cells[key] for key in ("time", *axes, "height") if key in cells]
        if any(cell.lower() in ("", "nan") for cell in needed):
            skipped += 1
            continue
        marks |= {mark for cell in needed if ":" not in cell for mark in ",." if mark in cell}
        if len(marks) > 1:
            cause = "its numbers have both points and commas; save them with no thousands separator"
            raise source.error(cause, line)
        a, b = (source.number(cells[key], key, line) * scales[key] for key in axes)
        if in_degrees and not (a or b):  # the receiver had no fix yet
            skipped += 1
            continue
        height_m = None
        if "height" in cells:
            height_m = source.number(cells["height"], "the height", line) * scales["height"]
        spot = source.place(a, b, line) if in_degrees else (a, b)
        points.append(_Point(line, cells["time"], spot, height_m))
        source.check_size(len(points))
    if skipped:
        notes.append(f"{count(skipped, 'row')} with no time or position passed over")
    used = [key for key in ("time", *axes, "height") if key in columns]
    labels = (show(header[columns[k]]) if header else f"column {columns[k] + 1}" for k in used)
    notes.append(", ".join(f"{key} from {label}" for key, label in zip(used, labels, strict=True)))
    name, unit = names.get("height", ("", ""))
    if points and "height" in columns and re.fullmatch(_NAMES["height"][2], name):
        # An "altitude" may be either. Above take-off, it would start near 0.
        above_sea = bool(_ABOVE_SEA.search(name)) or abs(points[0].height_m or 0) > 5
        points = _above_start(points, notes) if above_sea else points
    name, unit = names["time"]
    unit_ms = _MILLISECONDS.get(unit or name.removeprefix("time").removeprefix("boot"))
    return _trace(source, points, unit_ms, notes, in_degrees=in_degrees)


def _words(heading: str) -> tuple[str, str]:
    """Its name and its unit, as in "OSD.height [ft]" or "t_ms", in plain lower case."""
    words = re.findall(r"[a-z0-9]+", heading.lower().replace("\xb5", "u"))
    if len(words) > 1 and words[-1] in (*_MILLISECONDS, *_METRES, *_OTHER_UNITS):
        return "".join(words[:-1]), words[-1]
    return "".join(words), ""


def _layout(
    source: FlightSource, named: Mapping[str, str | int]
) -> tuple[Iterator[tuple[int, list[str]]], list[str], dict[str, int]]:
    """The rows after the header, that header if there is one, and where each column is."""
    widest: list[str] = []
    for separator in ",;\t| ":
        rows = _rows(source, separator)
        for _, (_, row) in zip(range(_HEADER_WITHIN), rows, strict=False):
            widest = max(widest, row, key=len) if separator != " " else widest
            is_data = bool(re.fullmatch(r"\s*[-+]?\d[-+\d.,:/ TZe]*", row[0]))
            columns = {} if is_data else _by_name(row)
            if is_data and len(row) > _AERPAW["time"] and all("(" in cell for cell in row[4:6]):
                columns = dict(_AERPAW)
            for key, column in named.items():
                columns.pop(key, None)
                if (at := _find(row, column)) is not None:
                    columns[key] = at
            placed = columns.keys() >= {"latitude", "longitude"} or columns.keys() >= {"x_m", "y_m"}
            if placed and columns.keys() >= {"time", *named}:
                return (_rows(source, separator), [], columns) if is_data else (rows, row, columns)
            if is_data:
                break
    for key, column in named.items():
        if _find(widest, column) is None:
            hint = did_you_mean(str(column), widest)
            raise source.error(f"has no column {show(column)}, which columns.{key} names{hint}")
    found = _by_name(widest)
    lacks = "time" if found.keys() >= {"latitude", "longitude"} else "latitude"
    raise source.error(
        f"no flight that can be read: it has no {lacks} column among "
        f"{first_few([show(cell) for cell in widest]) or 'none'}. For a flight log, set columns = "
        "{ time = 1, latitude = 2, longitude = 3, height = 4 } under [[flight]], by name or number"
    )


def _rows(source: FlightSource, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(source.text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if any(cell.strip() for cell in row) and not row[0].startswith("sep="):
                yield reader.line_num, row
    except csv.Error as error:
        raise source.error(f"not CSV: {error}", reader.line_num) from None


def _by_name(header: list[str]) -> dict[str, int]:
    words = [_words(heading) for heading in header]
    # Of two with one name, as in "flyTime" and "flyTime [s]", the one with a unit is the number.
    names = [
        (at, name) for has in (True, False) for at, (name, u) in enumerate(words) if bool(u) == has
    ]
    columns: dict[str, int] = {}
    for key, patterns in _NAMES.items():
        fitting = (at for each in patterns for at, n in names if re.fullmatch(each, n))
        if (at := next(fitting, None)) is not None:
            columns[key] = at
    return columns


def _find(row: list[str], column: str | int) -> int | None:
    if isinstance(column, int):
        return column - 1 if 0 < column <= len(row) else None
    names = [cell.strip().casefold() for cell in row]
    return names.index(name) if (name := column.strip().casefold()) in names else None


def read_gpx(source: FlightSource, wanted: int | None) -> Trace:
    """One `trk`, all its segments joined."""
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", source.text))
    except ElementTree.ParseError as error:
        raise source.error(f"not valid XML: {error}") from None
    except DefusedXmlException:
        raise source.error("declares XML entities, which are never read") from None
    if not (tracks := root.findall("{*}trk")):
        raise source.error("XML, but no GPX with a track (trk); a route or a KML has no times")
    number, notes = source.chosen([*range(len(tracks))], wanted, "track")
    found = tracks[number].findall(".//{*}trkpt")
    source.check_size(len(found))
    points = []
    for place, point in enumerate(found, 1):
        where, time, ele = f"point {place:,}", point.findtext("{*}time"), point.findtext("{*}ele")
        if not time:
            raise source.error("has no time, so it cannot be flown", where)
        latitude, longitude = (source.number(point.get(key), key, where) for key in ("lat", "lon"))
        height_m = source.number(ele, "ele", where) if ele and ele.strip() else None
        points.append(
            _Point(where, time.strip(), source.place(latitude, longitude, where), height_m)
        )
    return _trace(source, _above_start(points, notes), None, notes, in_degrees=True)


def _above_start(points: list[_Point], notes: list[str]) -> list[_Point]:
    """From heights above the sea. A point that lacks one keeps that of the point before."""
    ground_m = next((point.height_m for point in points if point.height_m is not None), None)
    if ground_m is None:
        return points
    notes.append(f"its heights are taken as above the sea, with the ground at {ground_m:,.6g} m")
    height_m, lowered = ground_m, []
    for point in points:
        height_m = height_m if point.height_m is None else point.height_m
        lowered.append(point._replace(height_m=height_m - ground_m))
    return lowered


def _trace(
    source: FlightSource,
    points: list[_Point],
    unit_ms: float | None,
    notes: list[str],
    *,
    in_degrees: bool,
) -> Trace:
    """Rows that share a time would be jumps, so only the last of them counts."""
    if not points:
        raise source.error("has no point with a time and a position")
    times = times_ms(source, [(point.where, point.time) for point in points], unit_ms, notes)
    by_time = {t: Sample(t, p.spot, p.height_m) for t, p in zip(times, points, strict=True)}
    if repeats := len(points) - len(by_time):
        notes.append(f"{count(repeats, 'point')} with a repeated time passed over")
    if len(by_time) == 1 and repeats:
        raise source.error("all its points have one time; a spreadsheet may have rounded them")
    return Trace([*by_time.values()], in_degrees, notes)
