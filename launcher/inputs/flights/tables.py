"""Finds the table in a CSV file: its separator, its header, and the columns of a flight."""

import re
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from typing import NamedTuple

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.cells import MOST_TITLE_ROWS, SourceRow, rows_of, separators_of
from nfp_emulate.launcher.inputs.flights.formats import WHAT_IS_READ
from nfp_emulate.launcher.inputs.flights.headings import (
    Heading,
    columns_by_name,
    heading,
    headings_of,
)
from nfp_emulate.launcher.inputs.flights.recorded import FlightSource
from nfp_emulate.launcher.inputs.flights.units import unit_named
from nfp_emulate.launcher.inputs.sites.vocabulary import is_east_first
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import did_you_mean, first_few

_IN_DEGREES, _IN_METRES = ("latitude", "longitude"), ("x_m", "y_m")
_AERPAW = {"longitude": 1, "latitude": 2, "height": 3, "time": 7}
_MOST_COLUMNS = 5000
_DATA = re.compile(r"\s*+[-+]?\d[-+\d.,:/ TZe]*")
_DEGREES = re.compile(r"\s*+-?(1[0-7]\d|\d?\d)[.,]\d{4,}\s*+")
_SAMPLE_ROWS = 50
_LITCHI = {"curvesize", "rotationdir", "gimbalmode", "actiontype1", "altitudemode"}

Rows = Iterator[SourceRow]


class Table(NamedTuple):
    """A table of a flight. With no header, `header` and `headings` are empty."""

    rows: Rows
    header: list[str]
    headings: list[Heading]
    columns: dict[str, int]  # by the keys of `columns`, from 0

    @property
    def is_litchi_mission(self) -> bool:
        """Litchi lists waypoints with a heading and a speed for each, and no times."""
        names = [each.name for each in self.headings]
        starts_so = names[:4] == ["latitude", "longitude", "altitude", "heading"]
        has_places = {"latitude", "longitude", "altitude"} <= {*names}
        fits = starts_so or (has_places and not _LITCHI.isdisjoint(names))
        return fits and "time" not in columns_by_name(self.header)

    @property
    def is_east_first(self) -> bool | None:
        """Whether a column with both angles has the longitude first, if its heading says."""
        return is_east_first(self.header[self.columns["position"]]) if self.header else None

    def heading(self, key: str) -> Heading:
        has_one = self.headings and key in self.columns
        return self.headings[self.columns[key]] if has_one else Heading("")

    def label(self, at: int) -> str:
        return show(self.header[at]) if self.header else f"column {at + 1}"


def find_table(source: FlightSource, named: Mapping[str, str | int]) -> Table:
    """`named` has the columns that the topology chooses, by name or by number from 1."""
    closest, widest = Table(iter(()), [], [], {}), list[str]()
    failure = None
    for separator in (*separators_of(source.text), " "):
        rows, head = _rows(source, separator), list[SourceRow]()
        try:
            for row in islice(rows, MOST_TITLE_ROWS + _SAMPLE_ROWS):
                head.append(row)
        except InputError as error:  # perhaps only because this is the wrong separator
            failure = failure or error
        for at, (_, cells) in enumerate(head[:MOST_TITLE_ROWS]):
            table = _table_from(cells, named)
            first = at + 1 if table.header else at
            sample = head[first:][:_SAMPLE_ROWS]
            # Headings can have spaces in them, where the rows below have none.
            if separator == " " and all(len(c) < len(table.columns) - 1 for _, c in sample):
                continue
            if table.is_litchi_mission or not _lacking(table.columns, named):
                below = islice(_rows(source, separator), first, None)
                return _with_row_of_units(table._replace(rows=below))
            is_wider = separator != " " and len(cells) > len(widest)
            if (len(table.columns), is_wider) > (len(closest.columns), False):
                closest, widest = table._replace(rows=iter(head[at + 1 :])), cells
            if not table.header:
                break
    if failure and not closest.columns:
        raise failure
    raise _no_table(source, closest, widest, named)


def _table_from(cells: list[str], named: Mapping[str, str | int]) -> Table:
    """The table whose header, or else whose first row of data, this is. It has no rows yet."""
    if _DATA.fullmatch(cells[0]):
        is_aerpaw = len(cells) > _AERPAW["time"] and all("(" in cell for cell in cells[4:6])
        table = Table(iter(()), [], [], {**_AERPAW} if is_aerpaw else {})
    else:
        table = Table(iter(()), cells, headings_of(cells), columns_by_name(cells))
    columns = table.columns
    for key, column in named.items():
        columns.pop(key, None)
        if (at := _find(cells, column)) is not None:
            columns[key] = at
    has_a_pair = any(columns.keys() & pair for pair in (_IN_DEGREES, _IN_METRES))
    if "position" in columns and ("position" in named or not has_a_pair):
        columns["latitude"] = columns["longitude"] = columns["position"]
    else:
        columns.pop("position", None)
    return table


def _rows(source: FlightSource, separator: str) -> Rows:
    lines = source.text.rstrip("\n").split("\n")
    if source.text.count('"') % 2 and lines[-1].count('"') % 2:  # a logger was cut off in a note
        lines[-1] += '"'
    for line, row in rows_of(lines, separator, source.error):
        if len(row) > _MOST_COLUMNS:
            raise source.error(f"not CSV: a row has over {_MOST_COLUMNS:,} columns", line)
        if separator == " " and row[:1] == ["#"]:  # a header that is written as a comment
            del row[0]
        if any(cell.strip() for cell in row):
            yield line, row


def _find(row: list[str], column: str | int) -> int | None:
    if isinstance(column, int):
        return column - 1 if 0 < column <= len(row) else None
    names = [cell.strip().casefold() for cell in row]
    return names.index(name) if (name := column.strip().casefold()) in names else None


def _lacking(columns: Mapping[str, int], named: Mapping[str, str | int]) -> list[str]:
    pair = max(_IN_DEGREES, _IN_METRES, key=lambda keys: sum(key in columns for key in keys))
    return [key for key in dict.fromkeys(("time", *pair, *named)) if key not in columns]


def _with_row_of_units(table: Table) -> Table:
    """Some programs write each column's unit in a row of its own, under the header."""
    if not table.header or not (first := next(table.rows, None)):
        return table
    cells = [cell.strip(" ()[]") for cell in first[1]]
    cells += [""] * (len(table.header) - len(cells))
    used = [cells[at] for key, at in table.columns.items() if key != "vehicle"]
    if any(map(_DATA.fullmatch, used)) or not any(map(unit_named, used)):
        return table._replace(rows=chain([first], table.rows))
    below = (heading(f"column ({cell})") for cell in cells)
    headings = [
        each if each.unit else each._replace(unit=under.unit, unknown=under.unknown)
        for each, under in zip(table.headings, below, strict=False)
    ]
    return table._replace(headings=headings)


def _no_table(
    source: FlightSource, table: Table, row: list[str], named: Mapping[str, str | int]
) -> InputError:
    """`table` came closest, and `row` is its first. The advice leaves alone what was found."""
    for key, column in named.items():
        if _find(row, column) is None:
            hint = did_you_mean(str(column), row)
            return source.error(f"has no column {show(column)}, which columns.{key} names{hint}")
    lacking = _lacking(table.columns, named)
    cells = first_few([show(cell) for cell in row])
    rows = [cells for _, cells in table.rows if len(cells) >= len(row)]
    free = [
        at
        for at in range(len(row))
        if at not in table.columns.values() and any(_DATA.fullmatch(each[at]) for each in rows)
    ]
    if lacking == ["time"]:
        free = [at for at in free if _rises([each[at] for each in rows])]
        if not free:
            cause = f"has places but no times, among {cells}"
            return source.error(f'{cause}; add a column "time_s" with the seconds at each place')
    if len(free) < len(lacking):
        why = f": it has no {lacking[0]} column among {cells}" * (len(lacking) < 3)
        return source.error(f"is no flight that can be read{why}. {WHAT_IS_READ}")
    keys = [*lacking, "height"] if len(lacking) == 3 else lacking
    chosen = {**named, **_likeliest(keys, free, rows)}
    example = ", ".join(f"{key} = {show(column)}" for key, column in chosen.items())
    return source.error(
        f"it has no {lacking[0]} column among {cells}. Say which column holds what, by name or by "
        f"number: for example, set columns = {{ {example} }} under [[flight]]"
        + ". For metres, name x_m and y_m in place of latitude and longitude"
        * (len(lacking) > 1)
    )


def _likeliest(keys: list[str], free: list[int], rows: list[list[str]]) -> dict[str, int]:
    """A number from 1 for each key. The columns are taken in order, except that degrees are known
    by their many decimals, and a height comes after them."""
    angles = [at for at in free if all(_DEGREES.fullmatch(row[at]) for row in rows)]
    if set(_IN_DEGREES) <= set(keys) and len(angles) == 2:
        others = [at for at in free if at not in angles]
        order = [*others[:1], *angles] if "time" in keys else angles
        free = [*order, *(at for at in others if at > angles[1] and at not in order)]
    return {key: at + 1 for key, at in zip(keys, free, strict=False)}


def _rises(cells: list[str]) -> bool:
    """Whether a column could hold times."""
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return all(":" in cell for cell in cells)
    return values == sorted(values) and values[0] < values[-1]
