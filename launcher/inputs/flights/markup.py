"""Reads the logs that are XML: GPX, KML with times, and SUMO's floating car data (FCD)."""

import math
import re
from collections import defaultdict
from itertools import pairwise
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from nfp_emulate.broker.motion.tables import FlightTable
from nfp_emulate.launcher.inputs.flights.formats import WHAT_IS_READ
from nfp_emulate.launcher.inputs.flights.recorded import DAY_MS, FlightSource, Log, Point
from nfp_emulate.launcher.inputs.flights.times import read_times
from nfp_emulate.launcher.inputs.topology.motion import MAX_POINTS
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import count

_TAGS_A_POINT = 8
_WITH_TIMES = (
    "Save it as a track with times, or list its places in a CSV file with the columns "
    '"time_s", "latitude", "longitude" and "height_m"'
)

_Written = tuple[str | None, str | None, str | None, str | None]  # time, lat, lon and height
_Segments = list[list[_Written]]


def read_xml(source: FlightSource, flight: FlightTable) -> Log:
    """The root element tells the format."""
    if source.text.count("<") > _TAGS_A_POINT * MAX_POINTS:
        source.check_size(MAX_POINTS + 1)
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", source.text))
    except ElementTree.ParseError as error:
        raise source.error(f"not valid XML: {error}") from None
    except DefusedXmlException:
        raise source.error("declares XML entities, which are never read") from None
    name = root.tag.rpartition("}")[2]
    if name == "fcd-export":
        return _read_fcd(source, root, flight)
    if name in ("kml", "Document", "Folder", "Placemark"):
        return _chosen_track(source, _kml_tracks(source, root), flight.trace)
    if name == "gpx" or root.find("{*}trk") is not None:
        tracks = [(_gpx_segments(track), "sea") for track in root.findall("{*}trk")]
        return _chosen_track(source, [*tracks], flight.trace)
    raise source.error(f"is XML that starts with {show(name)}, and no flight. {WHAT_IS_READ}")


def _gpx_segments(track: Element) -> _Segments:
    return [
        [
            (
                point.findtext("{*}time") if _has_a_fix(point) else None,
                point.get("lat"),
                point.get("lon"),
                point.findtext("{*}ele"),
            )
            for point in segment.findall("{*}trkpt")
        ]
        for segment in (track, *track.findall("{*}trkseg"))
    ]


def _has_a_fix(point: Element) -> bool:
    return point.findtext("{*}fix", "").strip().lower() != "none"


def _kml_tracks(source: FlightSource, root: Element) -> list[tuple[_Segments, str | None]]:
    """Each gx:Track or gx:MultiTrack. With none, the placemarks that have a time stamp make one."""
    tracks: list[tuple[_Segments, str | None]] = []
    stamped: list[_Written] = []
    stamped_from = None
    for mark in (root, *root.iterfind(".//{*}Placemark")):
        paths = ("{*}Track", "{*}MultiTrack/{*}Track", "{*}MultiGeometry/{*}Track")
        if parts := [part for path in paths for part in mark.findall(path)]:
            where = f"track {len(tracks)}"
            mode = parts[0].findtext("{*}altitudeMode") or mark.findtext("*/{*}altitudeMode")
            tracks.append(([_kml_segment(source, part, where) for part in parts], _datum(mode)))
        elif (when := mark.findtext("{*}TimeStamp/{*}when")) and (
            place := mark.findtext("{*}Point/{*}coordinates")
        ):
            stamped.append(_kml_point(when, place))
            stamped_from = _datum(mark.findtext("{*}Point/{*}altitudeMode"))
    return tracks or [([stamped], stamped_from)]


def _kml_segment(source: FlightSource, track: Element, where: str) -> list[_Written]:
    whens, places = track.findall("{*}when"), track.findall("{*}coord")
    if whens and len(whens) != len(places):
        cause = f"has {count(len(whens), 'time')} for {count(len(places), 'position')}"
        raise source.error(f"{cause}; each <gx:coord> needs one <when>", where)
    pairs = zip(whens, places, strict=False)
    return [_kml_point(when.text, place.text or "") for when, place in pairs]


def _kml_point(when: str | None, place: str) -> _Written:
    """KML puts the longitude first. It marks a gap in a track with an empty position."""
    longitude, latitude, height, *_ = *place.replace(",", " ").split(), None, None, None
    return when if longitude else None, latitude, longitude, height


def _datum(altitude_mode: str | None) -> str | None:
    return {"absolute": "sea", "relativeToGround": "ground"}.get((altitude_mode or "").strip())


def _chosen_track(
    source: FlightSource, tracks: list[tuple[_Segments, str | None]], wanted: int | None
) -> Log:
    """A track's segments are joined, unless one cannot be the same flight as the one before.

    Such a segment becomes a trace of its own. Those are numbered after all the tracks, so that a
    track's number is always its place in the file.
    """
    traces: dict[int, tuple[list[Point], str | None]] = {}
    seen = untimed = 0
    next_spare = len(tracks)
    for number, (segments, height_from) in enumerate(tracks):
        for segment in segments:
            points = _points(source, segment, seen)
            seen, untimed = seen + len(segment), untimed + len(segment) - len(points)
            source.check_size(seen)
            if not points:
                continue
            if number in traces and not 0 <= points[0].time - traces[number][0][-1].time < DAY_MS:
                number, next_spare = next_spare, next_spare + 1
            traces.setdefault(number, ([], height_from))[0].extend(points)
    if not traces:
        if seen:
            raise source.error(f"has no time, and nor has any other. {_WITH_TIMES}", "point 1")
        raise source.error(f"is no GPX with a track, and no KML with times. {_WITH_TIMES}")
    number, notes = source.chosen([*traces], wanted, "track")
    notes += [f"{count(untimed, 'point')} with no time or position passed over"] * bool(untimed)
    points, height_from = traces[number]
    if height_from is None and not any(point.height for point in points):  # drawn on the ground
        points = [point._replace(height=None) for point in points]
    return Log(points, True, {"angle": "deg", "height": "m"}, notes, height_from, is_clock=True)


def _points(source: FlightSource, segment: list[_Written], before: int) -> list[Point]:
    """Those that have a time. `before` is the number of points that come earlier in the file."""
    timed = {
        f"point {number:,}": (time.strip(), *rest)
        for number, (time, *rest) in enumerate(segment, before + 1)
        if time and time.strip()
    }
    times, is_clock = read_times(source, [(where, str(p[0])) for where, p in timed.items()])
    points = []
    for time, (where, (_, latitude, longitude, height)) in zip(times, timed.items(), strict=True):
        spot = source.number(latitude, "lat", where), source.number(longitude, "lon", where)
        height_m = source.number(height, "the height", where) if height and height.strip() else None
        points.append(Point(where, time if is_clock else _count_as_ms(time), spot, height_m))
    return points


def _count_as_ms(time: float) -> float:
    """Some apps write seconds or milliseconds since 1970, where the format asks for a date."""
    return time if time >= 1e11 else 1000 * time


def _read_fcd(source: FlightSource, root: Element, flight: FlightTable) -> Log:
    """Each `timestep` lists the vehicles and people that are on the road then."""
    vehicles: dict[str, list[tuple[str, float, Element]]] = defaultdict(list)
    for number, step in enumerate(root.findall("{*}timestep"), 1):
        where = f"timestep {number:,}"
        time = _sumo_seconds(source, step.get("time", ""), where)
        for vehicle in step:  # a person or a container may have the id of a vehicle
            kind, its_id = vehicle.tag.rpartition("}")[2], vehicle.get("id", "")
            name = its_id if kind == "vehicle" else f"{kind} {its_id}"
            vehicles[name].append((where, time, vehicle))
    name, notes = source.chosen_vehicle(vehicles, flight.trace)
    source.check_size(len(vehicles[name]))
    points, claimed_m = list[Point](), 0.0
    for where, time, vehicle in vehicles[name]:
        x, y = (source.number(vehicle.get(key), key, where) for key in "xy")
        z = source.number(vehicle.get("z", 0), "z", where) if flight.height_from else None
        speed_m_s = source.number(vehicle.get("speed", 0), "speed", where)
        claimed_m += speed_m_s * (time - points[-1].time) if points else 0.0
        points.append(Point(where, time, (x, y), z))
    if not flight.height_from and "z" in vehicles[name][0][2].attrib:
        notes.append('its z is taken as the road\'s height; to fly it, set height_from = "ground"')
    # SUMO can write the longitude and latitude as x and y. Then they change far too little for the
    # speeds beside them. The comment that lists SUMO's options says so too, but it also does where
    # the network has no projection, and x and y are metres after all.
    moved = sum(math.dist(a.spot, b.spot) for a, b in pairwise(points))
    if moved and claimed_m:
        in_degrees = moved < claimed_m / 1000
    else:
        is_on_earth = all(abs(x) <= 180 and abs(y) <= 90 for _, _, (x, y), _ in points)
        in_degrees = is_on_earth and 'fcd-output.geo value="true"' in source.text
    if in_degrees := "angle" in flight.units or (in_degrees and "length" not in flight.units):
        notes.append("its x and y are taken as longitude and latitude")
        points = [point._replace(spot=(point.spot[1], point.spot[0])) for point in points]
    began = min(each[0][1] for each in vehicles.values())
    units = {"time": "s", "height": "m", "angle": "deg", "length": "m"}
    return Log(points, in_degrees, units, notes, began=began)


def _sumo_seconds(source: FlightSource, text: str, where: str) -> float:
    """It writes seconds, or hours:minutes:seconds with the days before those once there are any."""
    parts = text.split(":")
    if len(parts) not in (3, 4):
        return source.number(text, "the time", where)
    sized = zip(reversed(parts), (1, 60, 3600, 86_400), strict=False)
    return sum(size * source.number(part, "the time", where) for part, size in sized)
