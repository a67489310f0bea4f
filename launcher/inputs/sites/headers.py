"""Which of a header's columns gives which value."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nfp_emulate.launcher.inputs.sites import vocabulary
from nfp_emulate.launcher.inputs.sites.coordinates import parse_angle, parse_point
from nfp_emulate.launcher.inputs.sites.source import Source
from nfp_emulate.launcher.inputs.sites.vocabulary import Field, words

Sample = Sequence[list[str]]

_SAME_DEGREES = 1e-3
_FILLERS = ("in", "en", "agl")


class Column(NamedTuple):
    """Where in a row one value is, and how sure that is."""

    places: tuple[int, ...]  # several, if degrees, minutes and seconds have a column each
    weight: int  # 3 if the user named it, 2 by its whole name, 1 by a word of it, 0 by content
    scale: float | None = None  # if the header names a unit
    rival: int | None = None  # another column that fits as well, and says otherwise

    def cell(self, cells: list[str]) -> str:
        if len(self.places) > 1:
            # A missing part must spoil the angle, or the next would be read in its place.
            return " ".join(_at(cells, place).strip() or "?" for place in self.places)
        return _at(cells, self.places[0])


def find_columns(source: Source, header: list[str], sample: Sample) -> dict[str, Column]:
    """By key. A column that the user names and that is not in the header is left out."""
    named, fields = source.settings.columns, vocabulary.FIELDS[source.table]
    split = [words(name) for name in header]
    found: dict[str, Column | None] = {}
    if source.table != "link_file":
        fields = fields | vocabulary.AXES
        found["latitude"] = _angle(split, sample, vocabulary.LATITUDE, vocabulary.LONGITUDE, "ns")
        found["longitude"] = _angle(split, sample, vocabulary.LONGITUDE, vocabulary.LATITUDE, "ew")
        found["position"] = _position(split, sample)
    for key, field in fields.items():
        found[key] = _by_name(split, field)
        if key in vocabulary.AXES and not found[key]:
            places = [place for place, name in enumerate(split) if set(name) & set(field.names)]
            found[key] = _first_of(places, 1)
    chosen = {key: _place_of(wanted, header, split) for key, wanted in named.items()}
    columns = {
        key: column
        for key, column in found.items()
        if column and key not in named and column.places[0] not in chosen.values()
    }
    for key, place in chosen.items():
        if place is not None:
            scales = fields[key].scales if key in fields else {}
            columns[key] = Column((place,), 3, _scale_of(split[place], scales))
    return columns


def resembling(header: list[str], field: Field) -> list[str]:
    """Columns that have one of a field's names, or its unit, as a word."""
    return [name for name in header if set(words(name)) & {*field.names, field.unit.lower()}]


def _at(cells: list[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def _place_of(wanted: str | int, header: list[str], split: list[list[str]]) -> int | None:
    if isinstance(wanted, int):
        return wanted - 1 if 0 < wanted <= len(header) else None
    if wanted and wanted in header:
        return header.index(wanted)
    joined, plain = ["".join(name) for name in split], "".join(words(wanted))
    return joined.index(plain) if plain and plain in joined else None


def _scale_of(name: list[str], scales: Mapping[str, float]) -> float | None:
    endings = ("".join(name[start:]) for start in range(len(name)))
    return next((scales[ending] for ending in endings if ending in scales), None)


def _first_of(places: list[int], weight: int, scale: float | None = None) -> Column | None:
    return Column((places[0],), weight, scale, *places[1:2]) if places else None


def _by_name(split: list[list[str]], field: Field) -> Column | None:
    """A usual name, then a unit or nothing. One with a unit goes before one without."""
    joined = ["".join(word for word in name if word not in _FILLERS) for name in split]
    units: list[tuple[str, float | None]] = [*field.scales.items()]
    for unit, scale in units if field.needs_unit else [*units, ("", None)]:
        for name in field.names:
            if name + unit in joined:
                places = [place for place, text in enumerate(joined) if text == name + unit]
                return _first_of(places, 2, scale)
    if field.unit == "Mbps":  # the one unit that is enough to tell what a column is
        scaled = [(place, _scale_of(name, field.scales)) for place, name in enumerate(split)]
        if len(rates := [(place, scale) for place, scale in scaled if scale]) == 1:
            return Column((rates[0][0],), 1, rates[0][1])
    return None


def _angle(
    split: list[list[str]], sample: Sample, own: Sequence[str], other: Sequence[str], letters: str
) -> Column | None:
    places = [p for p, name in enumerate(split) if set(name) & {*own} and not set(name) & {*other}]
    degrees, minutes, seconds, sides = (
        [place for place in places if set(split[place]) & set(marks)] for marks in vocabulary.PARTS
    )
    sides += [place for place, name in enumerate(split) if "".join(name) == letters]
    whole = [place for place in places if place not in (*minutes, *seconds, *sides)]
    sides = [place for place in sides if any(_at(cells, place).strip() for cells in sample)]
    exact = [place for place, name in enumerate(split) if "".join(name) in own]
    start = [place for place in degrees if place in whole] or whole
    if minutes and start and not any(value and value % 1 for value in _degrees(sample, start[0])):
        return Column((start[0], minutes[0], *seconds[:1], *sides[:1]), 2)
    if not (fitting := exact or whole or places):
        return None
    fitting = [place for place in fitting if any(_degrees(sample, place))] or fitting
    rivals = [place for place in fitting[1:] if _differ(sample, fitting[0], place)]
    side = [place for place in sides if place != fitting[0]][:1]
    return Column((fitting[0], *side), 2 if exact else 1, None, *rivals[:1])


def _degrees(sample: Sample, place: int) -> list[float | None]:
    angles = (parse_angle(_at(cells, place)) for cells in sample)
    return [angle.value if angle else None for angle in angles]


def _differ(sample: Sample, one: int, other: int) -> bool:
    pairs = zip(_degrees(sample, one), _degrees(sample, other), strict=True)
    return any(a is not None and b is not None and abs(a - b) > _SAME_DEGREES for a, b in pairs)


def _position(split: list[list[str]], sample: Sample) -> Column | None:
    """A column of points. One whose points say which number is which is the best."""
    ranked = []
    for place, name in enumerate(split):
        both = set(name) & {*vocabulary.LATITUDE} and set(name) & {*vocabulary.LONGITUDE}
        is_named = bool(both or {*name, "".join(name)} & {*vocabulary.POSITION})
        cells = (row[place] for row in sample[: None if is_named else 5] if place < len(row))
        if point := next(filter(None, map(parse_point, cells)), None):
            is_plain = point.east_first is not None
            if is_named or is_plain:
                ranked.append((not is_plain, not is_named, place))
    if not ranked:
        return None
    _, unnamed, place = min(ranked)
    return Column((place,), 0 if unnamed else 1)
