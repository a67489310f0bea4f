"""The patterns that a QGroundControl plan stores as a shape, turned into the items to fly."""

import math
from typing import Any

from nfp_emulate.launcher.inputs.flights.commands import Command, Frame, Item, change_of_speed
from nfp_emulate.launcher.inputs.flights.recorded import FlightSource
from nfp_emulate.launcher.inputs.sites.projection import to_degrees, to_metres
from nfp_emulate.launcher.inputs.topology.schema import Spot

_MOST_ITEMS = 65_535  # that MAVLink can number
_SCAN_KEYS = ("EntranceAltitude", "ScanBottomAlt", "StructureHeight", "Layers")


def pattern_items(source: FlightSource, entry: dict[str, Any], where: str) -> list[Item]:
    """A landing pattern's or a structure scan's items. It is empty for any other pattern."""
    if "landCoordinate" in entry:
        return _landing(source, entry, where)
    if all(key in entry for key in _SCAN_KEYS) and isinstance(entry.get("CameraCalc"), dict):
        return _structure_scan(source, entry, where)
    return []


def _landing(source: FlightSource, entry: dict[str, Any], where: str) -> list[Item]:
    """To the start of the final approach, and then to the place of landing."""
    is_relative = entry.get("altitudesAreRelative", entry.get("loiterAltitudeRelative", True))
    frame = Frame.ABOVE_HOME if is_relative else Frame.ABOVE_SEA
    approach = "loiterCoordinate" if "loiterCoordinate" in entry else "landingApproachCoordinate"
    items = []
    if entry.get("useDoChangeSpeed"):
        speed_m_s = source.number(entry.get("finalApproachSpeed"), "finalApproachSpeed", where)
        items.append(change_of_speed(where, speed_m_s))
    for command, key in ((Command.WAYPOINT, approach), (Command.LAND, "landCoordinate")):
        place = _numbers(source, entry.get(key), 3, key, where)
        items.append(Item(where, None, command, frame, [0, 0, 0, 0, *place]))
    return items


def _structure_scan(source: FlightSource, entry: dict[str, Any], where: str) -> list[Item]:
    """Once round the structure for each layer, at the camera's distance from its walls.

    The drone comes and goes at the first corner, at the entrance's height. A layer is as tall as
    one picture, and is flown at its middle.
    """
    entrance_m, bottom_m, top_m, layers = (source.number(entry[k], k, where) for k in _SCAN_KEYS)
    keys = ("DistanceToSurface", "AdjustedFootprintFrontal")
    distance_m, layer_m = (source.number(entry["CameraCalc"].get(k), k, where) for k in keys)
    listed = entry["polygon"] if isinstance(entry.get("polygon"), list) else []
    places = (_numbers(source, corner, 2, "each corner", where) for corner in listed)
    corners = [source.place(latitude, longitude, where) for latitude, longitude in places]
    walls = [*dict.fromkeys(to_metres(corners[0], corners))] if corners else []
    if len(walls) < 3:
        raise source.error("its polygon needs three corners or more", where)
    if not 0 <= layers * (len(walls) + 1) <= _MOST_ITEMS:
        raise source.error(f"{layers:g} layers do not fit in {_MOST_ITEMS:,} items", where)
    ring = to_degrees(corners[0], _widened(walls, distance_m))
    start_m, step_m = (top_m, -layer_m) if entry.get("StartFromTop") else (bottom_m, layer_m)
    stops = [(ring[0], entrance_m)]
    for layer in range(int(layers)):
        stops += [(place, start_m + (layer + 0.5) * step_m) for place in (*ring, ring[0])]
    return [
        Item(where, None, Command.WAYPOINT, Frame.ABOVE_HOME, [0, 0, 0, 0, *place, height_m])
        for place, height_m in (*stops, stops[0])
    ]


def _widened(corners: list[Spot], distance_m: float) -> list[Spot]:
    """The corners of the polygon whose sides lie that far outside this one's."""
    points = [complex(*corner) for corner in corners]
    sides = [end - start for start, end in zip(points, [*points[1:], points[0]], strict=True)]
    # The sign of the area says which way round the corners go, and so which side is outside.
    area = sum((point.conjugate() * side).imag for point, side in zip(points, sides, strict=True))
    outwards = [side / abs(side) * math.copysign(1, area) * -1j for side in sides]
    moved = []
    for point, before, after in zip(points, [outwards[-1], *outwards], outwards, strict=False):
        # Two sides that nearly fold back on each other would meet very far away.
        spread = max(0.01, 1 + (before.conjugate() * after).real)
        moved.append(point + distance_m * (before + after) / spread)
    return [(point.real, point.imag) for point in moved]


def _numbers(source: FlightSource, value: object, size: int, what: str, where: str) -> list[float]:
    if not (isinstance(value, list) and len(value) >= size):
        raise source.error(f"{what} must be a list of {size} numbers", where)
    return [source.number(each, what, where) for each in value[:size]]
