"""Reads a MAVLink mission: a QGroundControl `.plan`, or the text of `QGC WPL 110`."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from nfp_emulate.launcher.inputs.flights.recorded import FlightSource
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.launcher.inputs.topology.schema import Spot

_WINGED = (1, *range(19, 26))  # MAV_TYPE: a fixed wing, and the kinds of VTOL
_WPL_COLUMNS = 12


class Item(NamedTuple):
    """One command of a mission."""

    where: str
    label: int | None  # by which a jump names it
    command: int
    frame: int
    params: list[float | None]  # seven; the last three are latitude, longitude and height


class Mission(NamedTuple):
    """It has no times, so it is yet to be flown."""

    home: Spot | None
    home_above_sea_m: float
    speed_m_s: float | None
    items: list[Item]
    notes: list[str]


def read_plan(source: FlightSource) -> Mission:
    """Home is no item here, and a survey's points lie within its own."""
    try:
        mission = json.loads(source.text).get("mission")
    except json.JSONDecodeError as error:
        raise source.error(f"not valid JSON: {error.msg}", error.lineno) from None
    except (RecursionError, ValueError):
        raise source.error("not valid JSON: it is nested too deep, or a number too long") from None
    if not (isinstance(mission, dict) and isinstance(mission.get("items"), list)):
        raise source.error("JSON, but no QGroundControl plan: it has no mission with items")
    notes: list[str] = []
    items = list(_plan_items(source, mission["items"], "item ", notes))
    source.check_size(len(items))
    key = "cruiseSpeed" if mission.get("vehicleType") in _WINGED else "hoverSpeed"
    speed_m_s = source.number(mission.get(key) or 0, key, "mission")
    home = mission.get("plannedHomePosition") or [0, 0, 0]
    if not (isinstance(home, list) and len(home) == 3):
        raise source.error("must be [latitude, longitude, height]", "plannedHomePosition")
    where = "plannedHomePosition"
    place = [source.number(value or 0, "each value", where) for value in home]
    return _mission(source, place, where, speed_m_s if speed_m_s > 0 else None, items, notes)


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
            else:
                kind = show(entry.get("complexItemType"))
                notes.append(f"{where}, a {kind}, lists no points and is passed over")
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
