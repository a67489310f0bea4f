"""Finds the table in a file: its separator or sheet, its header, and the columns to take."""

import itertools
import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.cells import MOST_TITLE_ROWS, SourceRow
from nfp_emulate.launcher.inputs.sites import headers, vocabulary
from nfp_emulate.launcher.inputs.sites.coordinates import parse_angle, parse_point
from nfp_emulate.launcher.inputs.sites.filtering import RowFilter
from nfp_emulate.launcher.inputs.sites.headers import Column, Sample
from nfp_emulate.launcher.inputs.sites.source import MAX_ROWS, TOO_LONG, Reading, Source
from nfp_emulate.launcher.inputs.sites.tables import readings
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import did_you_mean, first_few

_SAMPLE_ROWS = 50
_MAX_COLUMNS = 2_000
_DATA = re.compile(r"\d[.,]\d{4}|^\s*-?\d+[.,]\d+\s*$")  # few headers have such a number
_YEAR = re.compile(r"\s*(19|20)\d\d\s*")  # but many have one of these
_ANGLES, _POINTS, _AXES = ("latitude", "longitude"), ("position",), ("x", "y")
_LINK = ("nfp", "sc", "sinr_db")


class Candidate(NamedTuple):
    """Columns that together could make a row usable: a position, a link, or just an id."""

    columns: dict[str, Column]
    rank: tuple[int, ...] = ()  # the lower, the likelier by its names


class Layout(NamedTuple):
    """One way of taking a reading as a table: its header and its columns."""

    source: Source
    reading: Reading
    header: list[str]
    after: int  # the header's number, or 0 if the file has none
    sample: Sample  # the first rows below it
    found: dict[str, list[Column]]  # all that could give each key
    candidates: list[Candidate]  # the likeliest first; none if the table lacks such columns
    width: int  # the most cells that a row may have
    fits: bool = False  # some row has values for a candidate
    # Only once it is chosen, and all its rows are read:
    numbers: Sequence[int] = ()  # of the rows
    taken: Mapping[tuple[int, ...], list[str]] = {}  # their cells, by the places of each column
    shifted: Sequence[int] = ()  # the numbers of the rows that are left out for a cell too many

    @property
    def keys(self) -> tuple[str, ...]:
        """Those that make a row usable, by the first candidate."""
        return tuple(self.candidates[0].columns) if self.candidates else ()

    @property
    def columns(self) -> dict[str, Column]:
        """Those to take: the first candidate's, and the other values'."""
        fields = filter(self.found.get, vocabulary.FIELDS[self.source.table])
        return self.candidates[0].columns | {key: self.found[key][0] for key in fields}

    def cells(self, key: str) -> list[str]:
        """One for each row. They are empty if no column gives this key."""
        column = self.columns.get(key)
        return self.taken[column.places] if column else [""] * len(self.numbers)

    def error(self, cause: str, where: str = "") -> InputError:
        """With the reading's caveats, one of which may be the real cause."""
        text = ". Note: ".join((cause, *self.reading.caveats))
        return self.source.error(text.replace("?. Note", "? Note"), where)

    def advise(self, columns: Mapping[str, Column]) -> str:
        """How to take these columns, as well as those that the user has named."""

        def label(place: int) -> str | int:
            name = self.header[place]
            return name if name.strip() and self.header.count(name) == 1 else place + 1

        named = dict(self.source.settings.columns)
        for key, column in columns.items():
            labels = tuple(map(label, column.places))
            named[key] = labels if labels[1:] else labels[0]
        items = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in named.items())
        return self.source.advise(f"columns = {{ {', '.join(items)} }}")

    def where(self, number: int) -> str:
        return f"{self.reading.unit} {number}"

    def name(self, *keys: str) -> str:
        """Of the columns for these keys; or else of those that make a row usable."""
        return self.name_of(*map(self.columns.__getitem__, keys or self.keys))

    def name_of(self, *columns: Column) -> str:
        """As a message calls them."""

        def part(place: int) -> str:
            return show(self.header[place].strip()) if self.header[place] else f"column {place + 1}"

        return " and ".join(" + ".join(map(part, column.places)) for column in columns)

    def is_shifted(self, cells: list[str]) -> bool:
        """A separator within a value moves every later cell to the wrong column."""
        extra = cells[len(self.header) :]
        return bool(self.reading.separator and (len(cells) > self.width or "".join(extra).strip()))


def find_layout(source: Source) -> Layout:
    """The likeliest layout among the file's readings, with its cells; or InputError."""
    likeliest = None
    failures: dict[Reading, InputError] = {}
    for group in readings(source):
        layouts: list[Layout] = []
        for reading in group:
            head: list[SourceRow] = []
            try:
                for row in itertools.islice(
                    _filled(source, reading), MOST_TITLE_ROWS + _SAMPLE_ROWS
                ):
                    head.append(row)
            except InputError as error:  # perhaps only because this is the wrong separator
                failures[reading] = error
            if ways := list(_layouts(source, reading, head)):
                layouts.append(max(ways, key=_merit))
        best = max(layouts, key=_merit, default=None)
        if best and best.fits and not (best.reading.is_wrapper and best.keys == ("id",)):
            return _with_cells(best if best.reading.sheet is None else _first_sheet(layouts))
        if best and (not likeliest or likeliest.reading.is_wrapper):
            likeliest = best
    if not likeliest:
        raise next(iter(failures.values()), source.error("it has no rows"))
    if not likeliest.keys and likeliest.reading in failures:
        raise failures[likeliest.reading]
    return _with_cells(likeliest)


def _filled(source: Source, reading: Reading) -> Iterator[SourceRow]:
    for row in reading.rows():
        if row[0] > MAX_ROWS:
            raise source.error(TOO_LONG)
        if "".join(row[1]).strip():
            yield row


def _layouts(source: Source, reading: Reading, head: list[SourceRow]) -> Iterator[Layout]:
    """Each of the first rows as the header, and then no header at all."""
    cells = [row[:_MAX_COLUMNS] for _, row in head]

    def layout(header: list[str], after: int, sample: Sample) -> Layout:
        found = headers.find_columns(source, header, sample)
        if reading.geometry is not None and "position" not in source.settings.columns:
            found["position"] = [Column((reading.geometry,), 2)]
        # Some programs end every row but the header with a separator.
        trailing = 2 * sum(len(row) == len(header) + 1 for row in sample) > len(sample)
        made = Layout(source, reading, header, after, sample, found, [], len(header) + trailing)
        made = made._replace(candidates=_candidates(made))
        return made._replace(fits=any(_has_values(made, row) for row in sample))

    if reading.unit == "feature":
        yield from (layout(header, 0, cells[1:]) for header in cells[:1])
        return
    numeric = [row for row in cells[:MOST_TITLE_ROWS] if any(map(_DATA.search, row))]
    in_column = Counter(cell for row in set(map(tuple, cells)) for cell in enumerate(row))
    for place, header in enumerate(cells[:MOST_TITLE_ROWS]):
        if header not in numeric[1:]:  # the first may be a header with a band such as 3.5 in it
            made = layout(header, head[place][0], cells[place + 1 :][:_SAMPLE_ROWS])
            if _is_unnamed(made) and any(_has_values(made, row) for row in cells[: place + 1]):
                break
            if not made.keys and any(in_column[c] > 1 for c in enumerate(header) if c[1].strip()):
                continue  # only a value comes twice in one column
            if header not in numeric or (made.fits and made.keys != ("id",)):
                yield made
            if made.fits and made.keys != ("id",) and _has_values(made, cells[place + 1]):
                break  # the data has begun
    if cells and vocabulary.OPENCELLID_ROW.fullmatch("\n".join(map(str.strip, cells[0]))):
        remark = "no header, but OpenCelliD's 14 columns, where the longitude comes first"
        reading = reading.noting(remark)
        yield layout(list(vocabulary.OPENCELLID_HEADER), 0, cells)
    elif cells:
        widths = [len(row) for row in cells]
        yield layout([""] * max(sorted(set(widths)), key=widths.count), 0, cells)


def _is_unnamed(layout: Layout) -> bool:
    """Columns that are known by number or by content fit a row of data as well as a header."""
    named = layout.source.settings.columns
    return layout.keys != ("id",) and all(
        not isinstance(named.get(key), str) and layout.columns[key].weight in (0, 3)
        for key in layout.keys
    )


def _candidates(layout: Layout) -> list[Candidate]:
    found, settings = layout.found, layout.source.settings
    if layout.source.table == "link_file":
        return [Candidate({k: found[k][0] for k in _LINK})] if found.keys() >= {*_LINK} else []
    kinds = [_ANGLES, _POINTS, _AXES]
    named = [keys for keys in kinds if any(map(settings.columns.get, keys))]
    if getattr(settings, "crs", None):
        kinds = [_AXES, _ANGLES, _POINTS]
    if layout.reading.geometry is not None:
        kinds.sort(key=lambda keys: keys != _POINTS)
    has_lists = any(isinstance(wanted, tuple) for wanted in settings.columns.values())
    others = vocabulary.FIELDS[layout.source.table].keys() & found.keys()
    taken = {len(layout.header), *(found[key][0].places[0] for key in others)}
    candidates = []
    for order, keys in enumerate(named or kinds):
        if keys == _POINTS:
            points = enumerate(found.get("position", []))
            candidates += [Candidate({"position": column}, (order, n)) for n, column in points]
            continue
        for pair in headers.pairs(layout.header, *(found.get(key, []) for key in keys)):
            if keys == _ANGLES and not has_lists:
                pair = headers.with_next_parts(pair, layout.sample, taken)
            rank = (order, -sum(column.weight for column in pair))
            candidates.append(Candidate(dict(zip(keys, pair, strict=True)), rank))
    if not (candidates or named or layout.source.needs_position) and "id" in found:
        return [Candidate({"id": found["id"][0]})]
    return sorted(candidates, key=lambda candidate: candidate.rank)


def _has_values(layout: Layout, cells: list[str]) -> bool:
    def is_value(key: str, text: str) -> object:
        if key in (*_POINTS, *_ANGLES):
            return parse_point(text) if key in _POINTS else parse_angle(text)
        return key not in (*_AXES, "sinr_db") or re.match(r"\W*\d", text) or parse_angle(text)

    return not layout.is_shifted(cells) and any(
        all(is_value(key, column.cell(cells)) for key, column in candidate.columns.items())
        for candidate in layout.candidates
    )


def _merit(layout: Layout) -> tuple[int, ...]:
    """Of equals, the first is taken."""
    weights = {key: columns[0].weight for key, columns in layout.found.items()}
    numbers = [cell for cell in layout.header if cell.strip().isdecimal() or _DATA.search(cell)]
    if layout.keys:
        blanks = (not layout.header[layout.columns[key].places[0]].strip() for key in layout.keys)
        is_data = bool(numbers) or any(blanks)
    else:
        # It will be refused, and the refusal should list the true header. A row of data may well
        # hold a column's name by chance, as in "North Road" or "Tower", so few names count here.
        sure = (*_ANGLES, "sinr_db")
        weights = {k: w for k, w in weights.items() if w == 3 or (w == 2 and k in sure)}
        is_data = not all(map(_YEAR.fullmatch, numbers))
    weight = sum(weights.values())
    names = -1 if is_data and layout.after else sum(map(bool, layout.header))
    width = len(layout.header)  # with no name known, the right separator cuts the most cells
    return layout.fits, bool(layout.keys), weight, 0 if weight else min(width, 3), names, width


def _first_sheet(layouts: list[Layout]) -> Layout:
    first, *others = (layout for layout in layouts if layout.fits)
    remark = f"sheet {show(first.reading.sheet)}"
    if names := [show(layout.reading.sheet) for layout in others]:
        remark += f", and not {first_few(names)}; to choose, {first.source.advise('sheet')}"
    return first._replace(reading=first.reading.noting(remark))


def _with_cells(layout: Layout) -> Layout:
    """Reads every row, and keeps the cells that may matter."""
    _check_columns(layout)
    fields = {key: layout.found.get(key, []) for key in vocabulary.FIELDS[layout.source.table]}
    groups = [*fields.values(), *(candidate.columns.values() for candidate in layout.candidates)]
    columns = {column.places: column for group in groups for column in group}
    taken: dict[tuple[int, ...], list[str]] = {places: [] for places in columns}
    numbers, shifted = [], []
    wanted = RowFilter(layout.source, layout.header)
    for number, row in _filled(layout.source, layout.reading):
        if number > layout.after and layout.is_shifted(row):
            shifted.append(number)
        elif number > layout.after and wanted.admits(row):
            numbers.append(number)
            for places, column in columns.items():
                taken[places].append(column.cell(row))
    layout = layout._replace(reading=layout.reading.noting(*wanted.outcome()))
    for key, rivals in fields.items():
        if any(taken[rival.places] != taken[rivals[0].places] for rival in rivals[1:]):
            ways = "; or ".join(layout.advise({key: rival}) for rival in rivals)
            names = " or ".join(map(layout.name_of, rivals))
            raise layout.error(f"{key} could be {names}; to choose, {ways}")
    return layout._replace(numbers=numbers, taken=taken, shifted=shifted)


def _check_columns(layout: Layout) -> None:
    source, names = layout.source, [show(name) for name in layout.header if name]
    has = first_few(names, 25) or f"no header, and {len(layout.header)} columns"
    for key, wanted in source.settings.columns.items():
        if wanted != "" and key not in layout.found:
            hint = did_you_mean(wanted, layout.header) if isinstance(wanted, str) else ""
            cause = f"there is no column {show(wanted)}, which [{source.table}] columns.{key} names"
            raise layout.error(cause + (hint or f"; it has {has}"))
    if layout.keys:
        return
    keys = _LINK if source.table == "link_file" else _ANGLES
    missing = [key for key in keys if key not in layout.found] or keys
    label = '"NAME"' if names else "NUMBER"
    example = ", ".join(f"{key} = {label}" for key in missing)
    others = [key for key in vocabulary.FIELDS[source.table] if key not in (*keys, *layout.found)]
    first = layout.sample[0] if layout.sample and layout.reading.unit == "feature" else []
    nested = [
        show(n) for n, cell in zip(layout.header, first, strict=False) if cell[:1] in ("[", "{")
    ]
    raise layout.error(
        f"found no column for {' or '.join(missing)}; it has {has}. With names or "
        f"numbers from 1, {source.advise(f'columns = {{ {example} }}')}"
        + ", or position if one column holds both" * (keys == _ANGLES)
        + f". It can also name {', '.join(others)}" * bool(others)
        + f". It cannot name what is nested in {first_few(nested)}; if the values are there, "
        "save the list as CSV" * bool(nested)
    )
