"""Which of a header's columns could give which value."""

import itertools
from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple

from nfp_emulate.launcher.inputs.sites import vocabulary
from nfp_emulate.launcher.inputs.sites.coordinates import parse_angle, parse_point
from nfp_emulate.launcher.inputs.sites.source import Source
from nfp_emulate.launcher.inputs.sites.vocabulary import ANGLES, Field, words

Sample = Sequence[list[str]]

_MOST_RIVALS = 6
_FILLERS = ("in", "en", "agl")
_AXIS_WORDS = {*vocabulary.LATITUDE, *vocabulary.LONGITUDE, *vocabulary.X, *vocabulary.Y}


class Column(NamedTuple):
    """Where in a row one value is, and how sure that is."""

    places: tuple[int, ...]  # several, if degrees, minutes and seconds have a column each
    weight: int  # 3 if the user named it, 2 by its whole name, 1 by a word of it, 0 by content
    scale: float | None = None  # if the header names a unit

    def cell(self, cells: list[str]) -> str:
        if len(self.places) > 1:
            # A missing part must spoil the angle, or the next would be read in its place.
            return ":".join(_at(cells, place).strip() or "?" for place in self.places)
        return _at(cells, self.places[0])


def find_columns(source: Source, header: list[str], sample: Sample) -> dict[str, list[Column]]:
    """By key, the likeliest first. One that the user names and the header lacks is left out."""
    named, fields = source.settings.columns, vocabulary.FIELDS[source.table]
    split = [words(name) for name in header]
    found: dict[str, list[Column]] = {}
    if source.table != "link_file":
        fields = fields | vocabulary.AXES
        found = {key: _angles(split, sample, key) for key in ANGLES}
        found["position"] = _points(split, sample)
    for key, field in fields.items():
        found[key] = _by_name(split, field)
        if key in vocabulary.AXES:
            places = [place for place, name in enumerate(split) if set(name) & set(field.names)]
            found[key] += [Column((place,), 1) for place in places]
    chosen = {key: _places_of(wanted, header, split) for key, wanted in named.items()}
    taken = {place for places in chosen.values() for place in places}
    for key, columns in found.items():
        if places_named := chosen.get(key):
            if key in ANGLES and not isinstance(named[key], tuple):
                whole = (c.places for c in columns if c.places[0] == places_named[0])
                places_named = next(whole, places_named)
            scale = _scale_of(split[places_named[0]], fields[key].scales if key in fields else {})
            found[key] = [Column(places_named, 3, scale)]
        else:  # a column of points may give the height too
            free = [c for c in columns if key == "position" or c.places[0] not in taken]
            once = {c.places: next(d for d in free if d.places == c.places) for c in free}
            found[key] = [] if key in named else list(once.values())[:_MOST_RIVALS]
    return {key: columns for key, columns in found.items() if columns}


def pairs(header: list[str], firsts: list[Column], seconds: list[Column]) -> list[list[Column]]:
    """`site_lat` goes with `site_lon`. A column with no such namesake may go with any."""

    def stem(column: Column) -> set[str]:
        return set(words(header[column.places[0]])) - _AXIS_WORDS

    return [
        [first, second]
        for first in firsts
        for second in [other for other in seconds if stem(other) == stem(first)] or seconds
    ]


def with_next_parts(pair: list[Column], sample: Sample, taken: Set[int]) -> list[Column]:
    """Adds the columns that follow both angles, for as long as they go on spelling them.

    Their names do not matter: `45;41;10;N` is one angle under any header, or under none.
    """

    def goes_on(column: Column, is_latitude: bool) -> bool:
        angles = filter(None, (parse_angle(column.cell(row)) for row in sample))
        fitting = (angle for angle in angles if angle.is_latitude in (None, is_latitude))
        spelt = sum(angle.parts <= len(column.places) for angle in fitting)
        return 2 * spelt >= max(1, _filled(sample, column.places[-1]))

    while True:
        used = taken | {place for column in pair for place in column.places}
        longer = [c._replace(places=(*c.places, c.places[-1] + 1)) for c in pair]
        if used & {c.places[-1] for c in longer} or not all(map(goes_on, longer, (True, False))):
            return pair
        pair = longer


def resembling(header: list[str], sample: Sample, field: Field) -> list[int]:
    """Columns of numbers that have one of a field's names, or its unit, as a word."""
    return [
        place
        for place, name in enumerate(header)
        if set(words(name)) & {*field.names, field.unit.lower()}
        and 2 * sum(_at(row, place).strip()[:1].isdecimal() for row in sample)
        > _filled(sample, place)
    ]


def _at(cells: list[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def _filled(sample: Sample, place: int) -> int:
    return sum(bool(_at(cells, place).strip()) for cells in sample)


def _places_of(
    wanted: str | int | tuple[str | int, ...], header: list[str], split: list[list[str]]
) -> tuple[int, ...]:
    if isinstance(wanted, tuple):
        parts = [_places_of(part, header, split) for part in wanted]
        return tuple(itertools.chain(*parts)) if all(parts) else ()
    if isinstance(wanted, int):
        return (wanted - 1,) if 0 < wanted <= len(header) else ()
    if wanted and wanted in header:
        return (header.index(wanted),)
    joined, plain = ["".join(name) for name in split], "".join(words(wanted))
    return (joined.index(plain),) if plain and plain in joined else ()


def _scale_of(name: list[str], scales: Mapping[str, float]) -> float | None:
    endings = ("".join(name[start:]) for start in range(len(name)))
    return next((scales[ending] for ending in endings if ending in scales), None)


def _by_name(split: list[list[str]], field: Field) -> list[Column]:
    """A usual name, then a unit or nothing. One with a unit goes before one without."""
    joined = ["".join(word for word in name if word not in _FILLERS) for name in split]
    units: list[tuple[str, float | None]] = [*field.scales.items()]
    for unit, scale in units if field.needs_unit else [*units, ("", None)]:
        for name in field.names:
            if name + unit in joined:
                places = [place for place, text in enumerate(joined) if text == name + unit]
                return [Column((place,), 2, scale) for place in places]
    if field.unit == "Mbps":  # the one unit that is enough to tell what a column is
        scaled = [Column((p,), 1, _scale_of(name, field.scales)) for p, name in enumerate(split)]
        if len(rates := [column for column in scaled if column.scale]) == 1:
            return rates
    return []


def _angles(split: list[list[str]], sample: Sample, key: str) -> list[Column]:
    """Each column that is named for this angle, with the columns named as its parts."""
    own, other, letters = ANGLES[key]
    places = [p for p, name in enumerate(split) if set(name) & {*own} and not set(name) & {*other}]
    degrees, minutes, seconds, sides = (
        [place for place in places if set(split[place]) & set(marks)] for marks in vocabulary.PARTS
    )
    sides += [place for place, name in enumerate(split) if "".join(name) == letters]
    starts = [place for place in places if place not in (*minutes, *seconds, *sides)]
    sides = [place for place in sides if _filled(sample, place)]
    in_parts = [place for place in starts if place in degrees] or starts
    columns = []
    for place in starts or places:
        side = [other for other in sides if other != place][:1]
        angles = (parse_angle(_at(cells, place)) for cells in sample)
        if minutes and place in in_parts and not any(a and a.value % 1 for a in angles):
            columns.append(Column((place, minutes[0], *seconds[:1], *side), 2))
        else:
            columns.append(Column((place, *side), 2 if "".join(split[place]) in own else 1))
    return sorted(columns, key=lambda column: (-column.weight, -len(column.places)))


def _points(split: list[list[str]], sample: Sample) -> list[Column]:
    """Columns of points. One whose points say which number is which is the best."""
    ranked = []
    for place, name in enumerate(split):
        both = set(name) & {*vocabulary.LATITUDE} and set(name) & {*vocabulary.LONGITUDE}
        is_named = bool(both or {*name, "".join(name)} & {*vocabulary.POSITION})
        cells = (row[place] for row in sample if place < len(row) and row[place])
        points = map(parse_point, itertools.islice(cells, None if is_named else 5))
        if point := next(filter(None, points), None):
            is_plain = point.east_first is not None
            if is_named or is_plain:
                ranked.append((not is_plain, not is_named, place))
    return [Column((place,), 0 if unnamed else 1) for _, unnamed, place in sorted(ranked)]
