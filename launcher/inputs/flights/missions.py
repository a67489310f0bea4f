"""Reads a mission: a QGroundControl `.plan`, the text of `QGC WPL 110`, or Litchi's CSV."""

import functools
import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from nfp_emulate.launcher.inputs.flights.commands import (
    FIRST_SPEED,
    Command,
    Frame,
    Item,
    Mission,
    change_of_speed,
    incomplete,
)
from nfp_emulate.launcher.inputs.flights.formats import WHAT_IS_READ
from nfp_emulate.launcher.inputs.flights.patterns import pattern_items
from nfp_emulate.launcher.inputs.flights.recorded import FlightSource
from nfp_emulate.launcher.inputs.flights.tables import Table
from nfp_emulate.launcher.inputs.flights.units import SIZES
from nfp_emulate.launcher.inputs.topology.motion import MAX_POINTS
from nfp_emulate.launcher.inputs.topology.problems import show

_FIXED_WING = 1  # MAV_TYPE
_CRUISING = (_FIXED_WING, 10, 11, *range(19, 26))  # also a rover, a boat and the kinds of VTOL
_PX4 = 12  # MAV_AUTOPILOT
_WPL_COLUMNS = 12
_LITCHI_PLACE = ("latitude", "longitude", "altitude")
_SPEEDS_M_S = {"": 1.0, "m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "ft/s": 0.3048}


def read_plan(source: FlightSource) -> Mission:
    """Home is no item here, and a survey's points lie within its own."""
    try:
        mission = json.loads(source.text).get("mission")
    except json.JSONDecodeError as error:
        raise source.error(f"not valid JSON: {error.msg}", error.lineno) from None
    except (RecursionError, ValueError):
        raise source.error("not valid JSON: it is nested too deep, or a number too long") from None
    if not (isinstance(mission, dict) and isinstance(mission.get("items"), list)):
        cause = "JSON, but no QGroundControl plan: it has no mission with items"
        raise source.error(f"{cause}. {WHAT_IS_READ}")
    notes: list[str] = []
    items = list(islice(_plan_items(source, mission["items"], "item ", notes), MAX_POINTS + 1))
    source.check_size(len(items))
    key = "cruiseSpeed" if mission.get("vehicleType") in _CRUISING else "hoverSpeed"
    speed_m_s = source.number(mission.get(key) or 0, key, "mission")
    home = mission.get("plannedHomePosition") or [0, 0, 0]
    if not (isinstance(home, list) and len(home) == 3):
        raise source.error("must be [latitude, longitude, height]", "plannedHomePosition")
    where = "plannedHomePosition"
    place = [source.number(value or 0, "each value", where) for value in home]
    made = _mission(source, place, where, speed_m_s if speed_m_s > 0 else None, items, notes)
    return made._replace(
        is_ardupilots=mission.get("firmwareType") != _PX4,
        can_hover=mission.get("vehicleType") != _FIXED_WING,
    )


def _plan_items(
    source: FlightSource, entries: list[Any], name: str, notes: list[str]
) -> Iterator[Item]:
    for number, entry in enumerate(entries, 1):
        where = f"{name}{number}"
        if not isinstance(entry, dict):
            raise source.error(f"must be an object, not {show(entry)}", where)
        if entry.get("type") == "ComplexItem":
            survey = entry.get("TransectStyleComplexItem")
            if isinstance(survey, dict) and isinstance(survey.get("Items"), list):
                yield from _plan_items(source, survey["Items"], f"{where}.", notes)
            elif pattern := pattern_items(source, entry, where):
                yield from pattern
            else:
                notes.append(incomplete(f"{where}, a {show(entry.get('complexItemType'))},"))
            continue
        params = entry.get("params")
        if isinstance(params, list) and isinstance(entry.get("coordinate"), list):
            params = [*params[:4], *entry["coordinate"]]  # as older plans have it
        if not (isinstance(params, list) and len(params) == 7):
            raise source.error("needs seven params", where)
        keys = ("command", "frame", "doJumpId")
        command, frame, label = (int(source.number(entry.get(k, -1), k, where)) for k in keys)
        if command < 0:
            raise source.error("needs a command", where)
        values = [None if v is None else source.number(v, "each param", where) for v in params]
        yield Item(where, label, command, frame, values)


def read_wpl(source: FlightSource) -> Mission:
    """The first row is home, whatever its number."""
    lines = [(n, text.strip()) for n, text in enumerate(source.text.split("\n"), 1) if text.strip()]
    if not re.match(r'"?QGC\s+WPL\s+110\b', lines[0][1], re.IGNORECASE):
        raise source.error(f"only QGC WPL 110 is read, not {show(lines[0][1])}", lines[0][0])
    source.check_size(len(lines))
    items = []
    for line, text in lines[1:]:
        if text.startswith("#"):
            continue
        cells = [cell.strip('"') for cell in text.replace(";", " ").split()]
        if len(cells) < _WPL_COLUMNS:
            cells = [cell.strip('" ') for cell in text.split(",")] if "," in text else cells
        if len(cells) != _WPL_COLUMNS:
            raise source.error(f"has {len(cells)} columns, and a row needs {_WPL_COLUMNS}", line)
        label, _, frame, command = (int(source.number(c, "each value", line)) for c in cells[:4])
        params = [
            None if cell.lower() == "nan" else source.number(cell, "each value", line)
            for cell in cells[4:11]
        ]
        items.append(Item(f"line {line:,}", label, command, frame, params))
    if not items:
        raise source.error("has no row, not even home")
    home = [value or 0.0 for value in items[0].params[4:]]
    return _mission(source, home, items[0].where, None, items[1:], [])


def read_litchi(source: FlightSource, table: Table) -> Mission:
    """A row is a waypoint, with any waits there, and the speed from there to the next.

    The file does not say where the drone takes off, so the flight starts at the first waypoint.
    """
    names = [each.name for each in table.headings]
    speed_size = 1.0
    for at, cell in enumerate(table.header):
        if found := re.fullmatch(r"speed[ (]*+([^()]*)\)?", cell.strip().lower()):
            if found[1] not in _SPEEDS_M_S:
                raise source.error(f"its speeds must be in m/s, not {show(found[1])}")
            names[at], speed_size = "speed", _SPEEDS_M_S[found[1]]
    _, unit, unknown = table.headings[names.index("altitude")]
    if unknown or (unit or "m") not in SIZES["height"]:
        raise source.error(f"its altitudes must be in m or ft, not {show(unknown or unit)}")
    items, notes = [], ["it is a Litchi mission, and is flown from its first waypoint to its last"]
    curved = False
    for line, row in table.rows:
        cells = {name: cell for name, cell in zip(names, row, strict=False) if cell.strip()}
        number = functools.partial(_litchi_number, source, cells, line)
        place = [source.number(cells.get(key, ""), key, line) for key in _LITCHI_PLACE]
        place[2] *= SIZES["height"][unit or "m"]
        # Each waypoint has up to 15 actions. Type 0 is to stay for some milliseconds.
        stays = (n for n in range(1, 16) if number(f"actiontype{n}", -1) == 0)
        wait_s = sum(number(f"actionparam{n}") for n in stays) / 1000
        frame = Frame.ABOVE_TERRAIN if number("altitudemode") == 1 else Frame.ABOVE_HOME
        speed_m_s = number("speed") * speed_size
        curved |= number("curvesize") > 1
        where = f"line {line:,}"
        items.append(Item(where, None, Command.WAYPOINT, frame, [wait_s, 0, 0, 0, *place]))
        # A speed of 0 stands for the mission's cruising speed, which the file does not hold.
        items.append(change_of_speed(where, speed_m_s or FIRST_SPEED))
        source.check_size(len(items))
    notes += ["its curves are flown as corners"] * curved
    return Mission(None, 0.0, None, items, notes, is_ardupilots=False, starts_aloft=True)


def _litchi_number(
    source: FlightSource, cells: dict[str, str], line: int, name: str, default: float = 0
) -> float:
    if name.startswith("actionparam") and re.fullmatch(r"\d\d?[.,]\d{3}", cells.get(name, "")):
        raise source.error(f"write {name} with no thousands separator", line)
    return source.number(cells.get(name, default), name, line)


def _mission(
    source: FlightSource,
    home: list[float],
    where: str,
    speed_m_s: float | None,
    items: list[Item],
    notes: list[str],
) -> Mission:
    """A home at 0, 0 has not been set."""
    spot = source.place(home[0], home[1], where) if any(home[:2]) else None
    return Mission(spot, home[2], speed_m_s, items, notes)
