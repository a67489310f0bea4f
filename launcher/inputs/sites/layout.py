"""Finds the table in a file: its separator or sheet, its header, and the columns to take."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.sites import vocabulary
from nfp_emulate.launcher.inputs.sites.coordinates import parse_angle, parse_point
from nfp_emulate.launcher.inputs.sites.headers import Column, Sample, find_columns
from nfp_emulate.launcher.inputs.sites.source import MAX_ROWS, TOO_LONG, Reading, Source, SourceRow
from nfp_emulate.launcher.inputs.sites.tables import readings
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import did_you_mean, first_few

_TITLE_ROWS = 50
_SAMPLE_ROWS = 50
_MAX_COLUMNS = 2_000
_DATA = re.compile(r"\d[.,]\d{4}|^\s*-?\d+[.,]\d+\s*$")  # no header has such a number
_ON_THE_EARTH = (("latitude", "longitude"), ("position",))
_ON_A_GRID = (("x", "y"),)


class Layout(NamedTuple):
    """One way of taking a reading as a table: its header and its columns."""

    source: Source
    reading: Reading
    header: list[str]
    after: int  # the header's number, or 0 if the file has none
    columns: dict[str, Column]
    keys: tuple[str, ...]  # those that make a row usable; none if the table lacks them
    fits: bool  # some row has values there
    width: int  # the most cells that a row may have
    remarks: tuple[str, ...] = ()

    def rows(self) -> Iterator[SourceRow]:
        return (row for row in _filled(self.source, self.reading) if row[0] > self.after)

    def where(self, number: int) -> str:
        return f"{self.reading.unit} {number}"

    def name(self, key: str) -> str:
        return " + ".join(map(self.name_at, self.columns[key].places))

    def name_at(self, place: int) -> str:
        return show(self.header[place].strip()) if self.header[place] else f"column {place + 1}"

    def is_shifted(self, cells: list[str]) -> bool:
        """A separator within a value moves every later cell to the wrong column."""
        extra = cells[len(self.header) :]
        return bool(self.reading.separator and (len(cells) > self.width or "".join(extra).strip()))


def find_layout(source: Source, *, needs_position: bool) -> Layout:
    """The likeliest layout among the file's readings, or InputError."""
    likeliest = None
    failures: dict[Reading, InputError] = {}
    for group in readings(source):
        layouts: list[Layout] = []
        for reading in group:
            head: list[SourceRow] = []
            try:
                for row in itertools.islice(_filled(source, reading), _TITLE_ROWS + _SAMPLE_ROWS):
                    head.append(row)
            except InputError as error:  # perhaps only because this is the wrong separator
                failures[reading] = error
            if candidates := list(_candidates(source, reading, head, needs_position)):
                layouts.append(max(candidates, key=_merit))
        best = max(layouts, key=_merit, default=None)
        if best and best.fits:
            return _checked(_among_sheets(best, layouts))
        likeliest = likeliest or best
    if not likeliest:
        raise next(iter(failures.values()), source.error("it has no rows"))
    if not likeliest.keys:
        raise failures.get(likeliest.reading) or _no_columns(likeliest)
    return _checked(likeliest)


def _filled(source: Source, reading: Reading) -> Iterator[SourceRow]:
    for row in reading.rows():
        if row[0] > MAX_ROWS:
            raise source.error(TOO_LONG)
        if "".join(row[1]).strip():
            yield row


def _candidates(
    source: Source, reading: Reading, head: list[SourceRow], needs_position: bool
) -> Iterator[Layout]:
    """Each of the first rows as the header, and then no header at all."""
    cells = [row[:_MAX_COLUMNS] for _, row in head]

    def layout(header: list[str], after: int, sample: Sample) -> Layout:
        columns = find_columns(source, header, sample)
        if reading.geometry is not None and "position" not in source.settings.columns:
            columns["position"] = Column((reading.geometry,), 2)
        keys = _keys(source, reading, columns, needs_position)
        # Some programs end every row but the header with a separator.
        trailing = 2 * sum(len(row) == len(header) + 1 for row in sample) > len(sample)
        made = Layout(source, reading, header, after, columns, keys, False, len(header) + trailing)
        return made._replace(fits=any(_has_values(made, row) for row in sample))

    if reading.unit == "feature":
        yield from (layout(header, 0, cells[1:]) for header in cells[:1])
        return
    for place, header in enumerate(cells[:_TITLE_ROWS]):
        if not any(map(_DATA.search, header)):
            made = layout(header, head[place][0], cells[place + 1 :][:_SAMPLE_ROWS])
            if _is_unnamed(made) and any(_has_values(made, row) for row in cells[: place + 1]):
                break
            yield made
            if made.fits and made.keys != ("id",) and _has_values(made, cells[place + 1]):
                break  # the data has begun
    if cells and _is_opencellid(cells[0]):
        remark = "no header, but OpenCelliD's 14 columns, where the longitude comes first"
        yield layout(list(vocabulary.OPENCELLID_HEADER), 0, cells)._replace(remarks=(remark,))
    elif cells:
        widths = [len(row) for row in cells]
        yield layout([""] * max(sorted(set(widths)), key=widths.count), 0, cells)


def _is_unnamed(layout: Layout) -> bool:
    """Columns that are known by number or by content fit a row of data as well as a header."""
    named = layout.source.settings.columns
    return layout.keys != ("id",) and all(
        isinstance(named.get(key), int) or not layout.columns[key].weight for key in layout.keys
    )


def _is_opencellid(cells: list[str]) -> bool:
    return (
        len(cells) == len(vocabulary.OPENCELLID_HEADER)
        and cells[0].strip().upper() in vocabulary.OPENCELLID_RADIOS
        and all(cell.strip().isdecimal() for cell in cells[1:5])
    )


def _keys(
    source: Source, reading: Reading, columns: dict[str, Column], needs_position: bool
) -> tuple[str, ...]:
    choices: list[tuple[str, ...]] = [*_ON_THE_EARTH, *_ON_A_GRID]
    if source.table == "link_file":
        choices = [("nfp", "sc", "sinr_db")]
    elif named := [keys for keys in choices if any(map(source.settings.columns.get, keys))]:
        choices = named
    elif reading.geometry is not None:
        choices = [("position",)]
    else:
        if getattr(source.settings, "crs", None):
            choices = [*_ON_A_GRID, *_ON_THE_EARTH]
        choices += [] if needs_position else [("id",)]
    return next((keys for keys in choices if columns.keys() >= set(keys)), ())


def _has_values(layout: Layout, cells: list[str]) -> bool:
    if not layout.keys or layout.is_shifted(cells):
        return False
    texts = [layout.columns[key].cell(cells) for key in layout.keys]
    if layout.keys == ("position",):
        return parse_point(texts[0]) is not None
    if layout.keys == ("latitude", "longitude"):
        return all(map(parse_angle, texts))
    return layout.keys == ("id",) or bool(re.search(r"\d", texts[-1]))


def _merit(layout: Layout) -> tuple[int, ...]:
    """Of equals, the first is taken."""
    weight = sum(column.weight for column in layout.columns.values())
    is_data = any(cell.strip().isdecimal() for cell in layout.header) or not all(
        layout.columns[key].cell(layout.header).strip() for key in layout.keys
    )
    names = -1 if is_data and layout.after else sum(map(bool, layout.header))
    return layout.fits, bool(layout.keys), weight, names, len(layout.header)


def _among_sheets(best: Layout, layouts: list[Layout]) -> Layout:
    if best.reading.sheet is None:
        return best
    fitting = [layout for layout in layouts if layout.fits]
    remark = f"sheet {show(fitting[0].reading.sheet)}"
    if others := [show(layout.reading.sheet) for layout in fitting[1:]]:
        remark += f", and not {first_few(others)}; to choose, {best.source.advise('sheet')}"
    return fitting[0]._replace(remarks=(*fitting[0].remarks, remark))


def _checked(layout: Layout) -> Layout:
    source = layout.source
    if error := _missing_column(layout):
        raise error
    taken = (*layout.keys, *vocabulary.FIELDS[source.table])
    columns = {key: layout.columns[key] for key in taken if key in layout.columns}
    for key, column in columns.items():
        if column.rival is not None:
            raise source.error(
                f"{key} could be {layout.name(key)} or {layout.name_at(column.rival)}; to choose, "
                + source.advise(f"columns.{key} = {column.places[0] + 1} or {column.rival + 1}")
            )
    return layout._replace(columns=columns)


def _missing_column(layout: Layout) -> InputError | None:
    source = layout.source
    for key, wanted in source.settings.columns.items():
        if wanted != "" and key not in layout.columns:
            hint = did_you_mean(wanted, layout.header) if isinstance(wanted, str) else ""
            return source.error(
                f"there is no column {show(wanted)}, which [{source.table}] columns.{key} names"
                + (hint or f"; {_header_in_words(layout)}")
            )
    return None


def _no_columns(layout: Layout) -> InputError:
    source = layout.source
    keys: tuple[str, ...] = ("latitude", "longitude")
    if source.table == "link_file":
        keys = ("nfp", "sc", "sinr_db")
    missing = [key for key in keys if key not in layout.columns] or keys
    example = ", ".join(f'{key} = "NAME"' for key in missing)
    cause = (
        f"found no column for {' or '.join(missing)}; {_header_in_words(layout)}. With names or "
        f"numbers from 1, {source.advise(f'columns = {{ {example} }}')}"
    )
    if source.table != "link_file":
        cause += ", or columns.position if one column holds both"
    if assumed := layout.reading.assumed_encoding:
        cause += f". It was read as {assumed}; if that is wrong, set encoding there"
    return _missing_column(layout) or source.error(cause)


def _header_in_words(layout: Layout) -> str:
    if not any(layout.header):
        return f"it has no header, and {len(layout.header)} columns"
    return f"it has {first_few([show(name) for name in layout.header if name], 25)}"
