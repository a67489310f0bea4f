"""What the headings of a CSV log say: which column holds what, and in which unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from nfp_emulate.launcher.inputs.flights.units import unit_named

ALTITUDE = "(osd|gps)?(alt|altitude|ele|elevation)(abovesealevel|a?msl)?"
_CRAFT = "(aircraft|drone|uav|vehicle)?"
OTHER_ALTITUDE = f"{_CRAFT}(baro(metric)?|pressure|gps|gnss)?(alt|altitude|height)(a?msl)?"
# For each key of `columns`, its names from the most telling to the least, as `heading` gives them.
_NAMES = {
    "time": (
        "t|time|elapsed(time)?|(osd)?flytime",
        "(custom)?updatetime|(gps|utc)?(date)?time(stamp)?|timeus|timems|timebootms",
        "timeboot|timeutc",
    ),
    "latitude": ("osdlatitude", "(gps)?lat(itude)?", f"{_CRAFT}(gps|gnss)?lat(itude)?"),
    "longitude": (
        "osdlongitude",
        "(gps)?(lon|lng|long|longitude)",
        f"{_CRAFT}(gps|gnss)?(lon|lng|long|longitude)",
    ),
    "position": (
        "(gps)?(position|location|coordinates|coords|lat(lon|lng|long)|(lon|lng)lat)|gps",
    ),
    "x_m": ("x|east", "pe"),
    "y_m": ("y|north", "pn"),
    "height": (
        "osdheight|heightabovetakeoff|rel(ative)?alt(itude)?|alt(itude)?rel(ative)?",
        "height|agl|(height|alt|altitude)(agl|aboveground)|z|up",
        "relhomealt",
        ALTITUDE,
        "down|pd",
        OTHER_ALTITUDE,
    ),
    # The second kind may as well number the rows or the legs of one flight. ArduPilot's I and C
    # tell one receiver, or one copy of its filter, from another.
    "vehicle": (
        "(vehicle|drone|uav|aircraft)(id|name)?|sysid",
        "(node|agent)(id)?|(track)?id|name|i|c",
    ),
}
COLUMN_KEYS = tuple(_NAMES)
# Words that may stand beside a unit, and say what a value is measured from or with.
_QUALIFIERS = re.compile(
    "a?msl|a[gs]l|above|sea|level|ground|take|off|takeoff|home|rel|relative|gps|baro|wgs|84|wgs84"
)
_ZONES = ("utc", "local")
# mavlogdump puts a message's name before each field. These hold positions, the best first.
_MESSAGES = ("GLOBAL_POSITION_INT.", "GPS_RAW_INT.", "GPS2_RAW.", "LOCAL_POSITION_NED.")


class Heading(NamedTuple):
    """For "OSD.height [ft]", the name is "osdheight" and the unit is "ft"."""

    name: str
    unit: str | None = None  # empty where a time zone stands in its place
    unknown: str = ""  # what stands in brackets, if that is no unit that we know


def heading(text: str) -> Heading:
    """The name and the unit, whatever the case and the punctuation."""
    text = re.sub(r"(?<=[a-z])(?=(Ft|Feet|Km|Cm|Mm|E7)$)", " ", text.strip()[:200]).lower()
    text = re.sub(r"1e-?([67]) ?deg", r"dege\1", re.sub("[\xb5\u03bc]", "u", text))
    # Blackbox logs number the two angles, and some loggers name the hemispheres after them.
    text = text.replace("coord[0]", "latitude").replace("coord[1]", "longitude")
    text = re.sub(r"(?<=itude) ?(n/s|e/w)$", "", text)
    if found := re.fullmatch(r"([^(\[]+)[(\[]([^/]*)[)\]]", text):
        within = [word for word in _words(found[2]) if not _QUALIFIERS.fullmatch(word)]
        if len(within) > 1 or any(not (unit_named(w) or w in _ZONES) for w in within):
            return heading(found[1])._replace(unknown=found[2])
    words = _words(text)
    at = len(words) - 1
    while at > 0 and _QUALIFIERS.fullmatch(words[at]):
        at -= 1
    if at > 0 and (words[at] in _ZONES or unit_named(words[at])):
        return Heading("".join(words[:at] + words[at + 1 :]), unit_named(words[at]) or "")
    return Heading("".join(words))


def _words(text: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", text)


def headings_of(header: Sequence[str]) -> list[Heading]:
    """Where the fields of several MAVLink messages are listed, only the best message's count."""
    prefix = next((m for m in _MESSAGES if any(cell.startswith(m) for cell in header)), "")
    # Its "timestamp" is the time of arrival, which unlike a message's own time outlasts a reboot.
    if prefix and "timestamp" in header:
        header = ["" if cell == f"{prefix}time_usec" else cell for cell in header]
    return [heading(cell.removeprefix(prefix)) for cell in header]


def columns_by_name(header: Sequence[str]) -> dict[str, int]:
    """For each key of `columns` that some heading fits, where the best such column is."""
    # Of two with one name, as in "flyTime" and "flyTime [s]", the one with a unit is the number.
    ranked = sorted(enumerate(headings_of(header)), key=lambda each: each[1].unit is None)
    columns: dict[str, int] = {}
    for key, patterns in _NAMES.items():
        fitting = (
            at
            for is_unknown in (False, True)
            for pattern in map(re.compile, patterns)
            for at, (name, _, unknown) in ranked
            if name and bool(unknown) == is_unknown and pattern.fullmatch(name)
        )
        if (at := next(fitting, None)) is not None:
            columns[key] = at
    return columns


def surely_names_vehicles(name: str, header: Sequence[str]) -> bool:
    """Whether a column of this name, in this header, can only be a vehicle's."""
    is_ardupilots = name in ("i", "c") and "TimeUS" in header
    return is_ardupilots or bool(re.fullmatch(_NAMES["vehicle"][0], name))
