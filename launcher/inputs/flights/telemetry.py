"""Takes the flight from an autopilot's binary log: MAVLink's .tlog, ArduPilot's .bin or PX4's .ulg.

Such a log holds many kinds of message. messages.py decodes the kinds that hold a position, and
this module chooses the best kind, the vehicle and the points that can be trusted.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from nfp_emulate.launcher.inputs.flights import messages
from nfp_emulate.launcher.inputs.flights.messages import Record
from nfp_emulate.launcher.inputs.flights.recorded import PX4_VALID, FlightSource, Log, Point
from nfp_emulate.launcher.inputs.flights.times import BY_OWN_CLOCK, by_own_clock
from nfp_emulate.launcher.inputs.topology.motion import WARNING
from nfp_emulate.words import count


class _Message(NamedTuple):
    """A kind of message that holds a position, and the fields to read from it."""

    name: str
    spot: tuple[str, str]
    height: str
    height_from: str
    angle_unit: str | None = "deg"  # None for metres north, east and down
    height_unit: str = "m"


# For each format, the best first. The autopilot's own estimate beats its receiver's raw fixes.
_MAVLINK = (
    _Message("GLOBAL_POSITION_INT", ("lat", "lon"), "relative_alt", "ground", "1e-7 deg", "mm"),
    _Message("GPS_RAW_INT", ("lat", "lon"), "alt", "sea", "1e-7 deg", "mm"),
    _Message("LOCAL_POSITION_NED", ("x", "y"), "z", "ground", None),
)
_DATAFLASH = (
    _Message("POS", ("Lat", "Lng"), "RelHomeAlt", "ground"),
    _Message("POS", ("Lat", "Lng"), "Alt", "sea"),
    _Message("GPS", ("Lat", "Lng"), "RelAlt", "ground"),
    _Message("GPS", ("Lat", "Lng"), "Alt", "sea"),
)
_ULOG = (
    _Message("vehicle_global_position", ("lat", "lon"), "alt", "sea"),
    *(
        message
        for name in ("vehicle_gps_position", "sensor_gps")
        for message in (
            _Message(name, ("latitude_deg", "longitude_deg"), "altitude_msl_m", "sea"),
            _Message(name, ("lat", "lon"), "alt", "sea", "1e-7 deg", "mm"),
        )
    ),
    _Message("vehicle_local_position", ("x", "y"), "z", "ground", None),
)
# A .tlog has no mark of its own. It is a run of MAVLink frames, each after its time of arrival,
# which is eight bytes of microseconds.
_TLOG = re.compile(rb"\0[\0-\x0f].{6}[\xfd\xfe]|.{0,300}?\0[\4-\7].{6}[\xfd\xfe]", re.DOTALL)
_CLOCK_SLIP_US = 5e6  # A clock that is set right may fall by this much within one flight.


def read_binary(source: FlightSource, data: bytes, wanted: int | None) -> Log | None:
    """The log of the vehicle that is wanted, or None if the data is none of these formats."""
    kinds: tuple[_Message, ...]
    if data.startswith(b"ULog\x01\x12\x35"):
        kinds, decode = _ULOG, messages.from_ulog
    elif data.startswith(b"\xa3\x95\x80"):
        kinds, decode = _DATAFLASH, messages.from_dataflash
    elif _TLOG.match(data):
        kinds, decode = _MAVLINK, messages.from_tlog
    else:
        return None
    names = [*dict.fromkeys(kind.name for kind in kinds)]
    for kind in kinds:
        damage: list[int] = []
        vehicles, own_s, unfixed = _points(source, kind, decode(source, data, kind.name, damage))
        if vehicles:
            break
    else:
        raise source.error(f"has no position with a fix in any message: {', '.join(names)}")
    retimed = {name: by_own_clock(vehicles[name], own_s[name], 1e6) for name in own_s}
    vehicles |= {name: points for name, points in retimed.items() if points}
    flights = {
        name + f", part {number}" * (number > 1): run
        for name, points in vehicles.items()
        for number, run in enumerate(_runs(points), 1)
    }
    name, notes = source.chosen_vehicle(flights, wanted)
    notes.append(f"positions from {kind.name}, heights from its {kind.height}")
    if retimed.get(name.partition(", part ")[0]):
        notes.append(BY_OWN_CLOCK)
    notes += [f"{count(unfixed, 'message')} with no fix passed over"] * bool(unfixed)
    if late := sum(map(len, vehicles.values())) - sum(map(len, flights.values())):
        notes.append(f"{count(late, 'message')} out of order in time passed over")
    if damage:
        places = f"{count(len(damage), 'place')} from byte {damage[0]:,} on"
        notes.append(f"{WARNING}it is damaged or cut off in {places}, so points may be missing")
    units = {"time": "us", "height": kind.height_unit, "length": "m"}
    began = min(points[0].time for points in vehicles.values()) if name in vehicles else None
    log = Log(flights[name], bool(kind.angle_unit), units, notes, kind.height_from, began=began)
    if kind.angle_unit:
        return log._replace(units=units | {"angle": kind.angle_unit})
    return log._replace(axes="ned", has_x_and_y=True, has_z=True)


def _points(
    source: FlightSource, kind: _Message, records: Iterable[Record]
) -> tuple[dict[str, list[Point]], dict[str, list[float]], int]:
    """Each vehicle's points; the seconds on its own clock at each, if it sent them by radio; and
    the number of messages that had no fix."""
    vehicles: dict[str, list[Point]] = defaultdict(list)
    own_s: dict[str, list[float]] = defaultdict(list)
    unfixed = 0
    for number, (vehicle, time_us, fields) in enumerate(records, 1):
        source.check_size(number)
        if not fields.keys() >= {*kind.spot, kind.height}:  # another release's form of it
            break
        values = [float(v) for v in (time_us, *map(fields.__getitem__, (*kind.spot, kind.height)))]
        time, a, b, height = values
        has_fix = fields.get("fix_type", fields.get("Status", 3)) >= 2 and (a or b)
        is_valid = all(fields.get(mark, True) for mark in PX4_VALID)
        is_valid &= all(abs(value) < 1e20 for value in values)
        if not is_valid or (kind.angle_unit and not has_fix):
            unfixed += 1
            continue
        vehicles[vehicle].append(Point(f"{kind.name} number {number:,}", time, (a, b), height))
        if kind in _MAVLINK:
            own_us = fields.get("time_usec") or 1000 * fields.get("time_boot_ms", 0)
            own_s[vehicle].append(own_us / 1e6)
    return vehicles, own_s, unfixed


def _runs(points: list[Point]) -> list[list[Point]]:
    """Stretches in which the time never falls. A long fall starts a new one, as after a reboot."""
    runs = [points[:1]]
    following = [*(point.time for point in points[2:]), math.inf]
    for point, next_time in zip(points[1:], following, strict=False):
        last_time = runs[-1][-1].time
        if last_time <= next_time < math.inf and not last_time <= point.time <= next_time:
            continue  # Its neighbours agree, so its own time is damaged.
        if point.time >= last_time:
            runs[-1].append(point)
        elif point.time < last_time - _CLOCK_SLIP_US:
            runs.append([point])
    return runs
