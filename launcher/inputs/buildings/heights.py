"""Each building's height: its own, or else by its storeys, or else one that is assumed."""

import re
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from nfp_emulate.broker.channel.buildings import TALLEST_M, BuildingsTable
from nfp_emulate.launcher.inputs.sites.source import Source, as_cell
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import count, did_you_mean, first_few

_USUAL_HEIGHT_M = 15.0
_FOOT_M = 0.3048

# The names of properties, without punctuation, and the likeliest first. They leave out
# OpenStreetMap's roof:height, min_height and maxheight, which are not the height of the whole.
_HEIGHT = (
    *("height", "buildingheight", "heightroof", "heightroo", "measuredheight", "bldgheight"),
    *("bldheight", "renderheight", "estheight", "hgt", "hoehe", "höhe", "hauteur", "altura"),
    *("altezza", "hoogte", "korkeus"),
)
_STOREYS = (
    *("buildinglevels", "levels", "numfloors", "floors", "storeys", "stories", "numstories"),
    *("nbetages", "nombredetages", "geschosse", "kerrosluku"),
)
_IN_FEET_IN_NEW_YORK = ("heightroof", "heightroo")

_NUMBER = r"\d{1,3}(?:,\d{3})+(?:\.\d*)?|\d+(?:[.,]\d*)?(?:e[+-]?\d{1,2})?|[.,]\d+"
_METRES, _FEET = r"m|meters?|metres?", r"ft|feet|foot|['′’]"
_LENGTH = re.compile(
    rf"[~+]?\s*(?P<number>{_NUMBER})\s*(?:(?P<metres>{_METRES})|(?P<feet>{_FEET})"
    r"""(?:\s*(?P<inches>\d+(?:\.\d+)?)\s*(?:in|["″”]|''))?)?\.?"""
)

Properties = Mapping[str, Any]


def heights_of(
    source: Source, settings: BuildingsTable, buildings: Sequence[Properties]
) -> tuple[list[float], list[str]]:
    """In metres, with notes on how they were found."""
    names = list(dict.fromkeys(name for each in buildings for name in each))
    height_names = _height_names(source, settings, names)
    storey_names = [name for known in _STOREYS for name in names if _plain(name) == known]
    scales = [(name, _metres_per_unit(name, settings)) for name in height_names]
    scales += [(name, settings.storey_m) for name in storey_names]

    found: list[float | None] = []
    taken_from: Counter[str] = Counter()
    unreadable: list[str] = []
    for properties in buildings:
        found.append(None)
        for name, metres_per_unit in scales:
            if not (cell := as_cell(properties.get(name)).strip()):
                continue
            if height_m := _length_m(cell, metres_per_unit):
                found[-1] = height_m
                taken_from[name] += 1
                break
            unreadable.append(cell)

    notes = []
    for name, amount in taken_from.most_common():
        unit = "in feet" if _metres_per_unit(name, settings) == _FOOT_M else "in metres"
        how = f"at {settings.storey_m:g} m a storey" if name in storey_names else unit
        notes.append(f"took {count(amount, 'height')} from {show(name)}, {how}")
        if _plain(name) in _IN_FEET_IN_NEW_YORK and how == "in metres":
            advice = source.advise('height_unit = "ft"')
            notes[-1] += f"; New York's files have feet under that name, and for those, {advice}"
    if unreadable:
        values = first_few([*map(show, dict.fromkeys(unreadable))])
        many = count(len(unreadable), "value")
        notes.append(f"passed over {many} that no building's height can be: {values}")
    assumed_m, why = _to_assume(settings, [*filter(None, found)])
    if lacking := found.count(None):
        notes.append(f"assumed {count(lacking, 'height')}, each {assumed_m:g} m, {why}")
        if not taken_from:
            notes[-1] += f". If a property holds the height, {source.advise('height to its name')}"
            notes[-1] += f"; it has {first_few([*map(show, names)], 15)}" if names else ""
    return [height_m or assumed_m for height_m in found], notes


def _height_names(source: Source, settings: BuildingsTable, names: list[str]) -> list[str]:
    if settings.height is None:
        stems = {name: re.sub(r"(m|ft|feet)$", "", _plain(name)) for name in names}
        return [name for known in _HEIGHT for name in names if stems[name] == known]
    if (wanted := settings.height.strip().lower()) not in names:
        has = first_few([*map(show, names)], 25) or "none"
        cause = f"no building has the property {show(settings.height)}, which [buildings] names"
        raise source.error(cause + (did_you_mean(wanted, names) or f"; they have {has}"))
    return [wanted]


def _to_assume(settings: BuildingsTable, known_m: list[float]) -> tuple[float, str]:
    """The height for a building that gives none, and the reason for it."""
    if settings.default_height_m:
        return settings.default_height_m, "by default_height_m"
    if known_m:
        return round(statistics.median(known_m), 2), "which is the median of the others"
    return _USUAL_HEIGHT_M, "as no building gives one"


def _metres_per_unit(name: str, settings: BuildingsTable) -> float:
    """For a number that comes with no unit."""
    is_in_feet = settings.height_unit == "ft" or _plain(name).endswith(("ft", "feet"))
    return _FOOT_M if is_in_feet else 1.0


def _length_m(cell: str, metres_per_unit: float) -> float | None:
    """A unit in the cell counts first. Of several values, as in "12;15", the largest is taken."""
    lengths_m = []
    for text in cell.lower().split(";"):
        if not (found := _LENGTH.fullmatch(text.strip())):
            return None
        digits = found["number"]
        has_thousands = re.match(r"[1-9]\d{0,2},\d{3}\b", digits) and not found["metres"]
        number = float(digits.replace(",", "" if has_thousands else ".", 1).replace(",", ""))
        if found["feet"]:
            lengths_m.append((number + float(found["inches"] or 0) / 12) * _FOOT_M)
        else:
            lengths_m.append(number if found["metres"] else number * metres_per_unit)
    height_m = round(max(lengths_m), 2)
    return height_m if 0 < height_m <= TALLEST_M else None


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name)
