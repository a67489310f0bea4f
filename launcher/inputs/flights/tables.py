"""Finds the table in a CSV file: its separator, its header, and the columns of a flight."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from typing import NamedTuple

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.flights.formats import WHAT_IS_READ
from nfp_emulate.launcher.inputs.flights.headings import (
    Heading,
    columns_by_name,
    heading,
    headings_of,
)
from nfp_emulate.launcher.inputs.flights.recorded import FlightSource
from nfp_emulate.launcher.inputs.flights.units import unit_named
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import did_you_mean, first_few

_AERPAW = {"longitude": 1, "latitude": 2, "height": 3, "time": 7}
_HEADER_WITHIN = 20  # lines
_MOST_COLUMNS = 5000
_DATA = re.compile(r"\s*+[-+]?\d[-+\d.,:/ TZe]*")
_LITCHI = {"curvesize", "rotationdir", "gimbalmode", "actiontype1", "altitudemode"}

Rows = Iterator[tuple[int, list[str]]]  # each with its line's number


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

    def heading(self, key: str) -> Heading:
        has_one = self.headings and key in self.columns
        return self.headings[self.columns[key]] if has_one else Heading("")

    def label(self, at: int) -> str:
        return show(self.header[at]) if self.header else f"column {at + 1}"


def find_table(source: FlightSource, named: Mapping[str, str | int]) -> Table:
    """`named` has the columns that the topology chooses, by name or by number from 1."""
    closest = Table(iter(()), [], [], {})
    widest: list[str] = []
    for separator in ",;\t| ":
        rows = _rows(source, separator)
        for line, row in islice(rows, _HEADER_WITHIN):
            if is_data := bool(_DATA.fullmatch(row[0])):
                is_aerpaw = len(row) > _AERPAW["time"] and all("(" in cell for cell in row[4:6])
                table = Table(chain([(line, row)], rows), [], [], {**_AERPAW} if is_aerpaw else {})
            else:
                table = Table(rows, row, headings_of(row), columns_by_name(row))
            for key, column in named.items():
                table.columns.pop(key, None)
                if (at := _find(row, column)) is not None:
                    table.columns[key] = at
            if table.is_litchi_mission or not _lacking(table.columns, named):
                return _with_row_of_units(table)
            is_wider = separator != " " and len(row) > len(widest)
            if (len(table.columns), is_wider) > (len(closest.columns), False):
                closest, widest = (
                    table._replace(rows=islice(_after(source, separator, line), 50)),
                    row,
                )
            if is_data:
                break
    raise _no_table(source, closest, widest, named)


def _rows(source: FlightSource, separator: str) -> Rows:
    reader = csv.reader(io.StringIO(source.text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if len(row) > _MOST_COLUMNS:
                raise csv.Error(f"a row has over {_MOST_COLUMNS:,} columns")
            if separator == " " and row[:1] == ["#"]:  # a header that is written as a comment
                del row[0]
            if any(cell.strip() for cell in row) and not row[0].startswith("sep="):
                yield reader.line_num, row
    except csv.Error as error:
        raise source.error(f"not CSV: {error}", reader.line_num) from None


def _after(source: FlightSource, separator: str, line: int) -> Rows:
    yield from (row for row in _rows(source, separator) if row[0] > line)


def _find(row: list[str], column: str | int) -> int | None:
    if isinstance(column, int):
        return column - 1 if 0 < column <= len(row) else None
    names = [cell.strip().casefold() for cell in row]
    return names.index(name) if (name := column.strip().casefold()) in names else None


def _lacking(columns: Mapping[str, int], named: Mapping[str, str | int]) -> list[str]:
    degrees, metres = ("latitude", "longitude"), ("x_m", "y_m")
    pair = max(degrees, metres, key=lambda keys: sum(key in columns for key in keys))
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
    chosen = {**named, **{key: at + 1 for key, at in zip(keys, free, strict=False)}}
    example = ", ".join(f"{key} = {show(column)}" for key, column in chosen.items())
    return source.error(
        f"it has no {lacking[0]} column among {cells}. Say which column holds what, by name or by "
        f"number: for example, set columns = {{ {example} }} under [[flight]]"
        + ". For metres, name x_m and y_m in place of latitude and longitude"
        * (len(lacking) > 1)
    )


def _rises(cells: list[str]) -> bool:
    """Whether a column could hold times."""
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return all(":" in cell for cell in cells)
    return values == sorted(values) and values[0] < values[-1]
