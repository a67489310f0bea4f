"""A file that a topology names, and one way of reading it as a table."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.topology.schema import FileTable

MAX_ROWS = 2_000_000
TOO_LONG = f"over the limit of {MAX_ROWS:,} rows; save only the region that you need"

SourceRow = tuple[int, list[str]]  # its number as the user's editor shows it, and its cells


class Exact(str):
    """A cell that the file itself holds as a number, so its point is surely a decimal point."""

    __slots__ = ()


class Source(NamedTuple):
    """A file, and the topology's settings for reading it."""

    path: Path
    table: str  # the topology's table that names it
    settings: FileTable

    def error(self, cause: str, where: str = "") -> InputError:
        return InputError(f"{self.path}{where and ', '}{where}: {cause}")

    def advise(self, assignment: str) -> str:
        return f"set {assignment} under [{self.table}]"


class Reading(NamedTuple):
    """One way of cutting a file into rows of cells."""

    rows: Callable[[], Iterator[SourceRow]]
    unit: str = "line"  # what a row's number counts
    separator: str | None = None
    sheet: str | None = None
    assumed_encoding: str | None = None
    crs: str | None = None  # if the file declares one
    geometry: int | None = None  # the column that holds a GeoJSON feature's own geometry


def as_cell(value: object) -> str:
    """A value from a workbook or from JSON, as the text of a cell."""
    if isinstance(value, float):
        return Exact(repr(value).removesuffix(".0"))
    return "" if value is None else str(value)
