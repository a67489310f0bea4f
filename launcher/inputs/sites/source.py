"""A file that a topology names, and one way of reading it as a table."""

import contextlib
import json
import math
import warnings
from collections.abc import Callable, Iterator
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.cells import SourceRow
from nfp_emulate.launcher.inputs.sites.projection import Circle
from nfp_emulate.launcher.inputs.topology.schema import FileTable

MAX_ROWS = 2_000_000
TOO_LONG = f"over the limit of {MAX_ROWS:,} rows; save only the region that you need"


class Exact(str):
    """A cell that the file itself holds as a number, so its point is surely a decimal point."""

    __slots__ = ()


class Source(NamedTuple):
    """A file, and the topology's settings for reading it."""

    path: Path
    table: str  # the topology's table that names it
    settings: FileTable
    circle: Circle | None  # helps to settle which reading of its positions is meant
    needs_position: bool  # or else an id is enough, as links are listed

    def error(self, cause: str, where: str = "") -> InputError:
        return InputError(f"{self.path}{where and ', '}{where}: {cause}")

    def advise(self, assignment: str) -> str:
        return f"set {assignment} under [{self.table}]"

    def assuming(self, code_page: str) -> str:
        """The caveat for a code page that was guessed."""
        return f"not UTF-8, so read as {code_page}; if that is wrong, {self.advise('encoding')}"

    @contextlib.contextmanager
    def opening(self, kind: str) -> Iterator[None]:
        """Libraries raise all manner of errors for a damaged file, and warn of its styles."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            cause = str(error.__cause__ or error).partition("\n")[0]
            raise self.error(f"a damaged, locked or cut-off {kind}: {cause}") from None


class Reading(NamedTuple):
    """One way of cutting a file into rows of cells."""

    rows: Callable[[], Iterator[SourceRow]]
    unit: str = "line"  # what a row's number counts
    separator: str | None = None
    sheet: str | None = None  # or layer
    hidden: bool = False
    caveats: tuple[str, ...] = ()  # for the notes, and for any error that they might explain
    crs: str | None = None  # if the file declares one
    geometry: int | None = None  # the column that holds a feature's own geometry
    is_wrapper: bool = False  # one JSON object, taken as one row although it holds lists of records

    def noting(self, *caveats: str) -> "Reading":
        return self._replace(caveats=self.caveats + caveats)


def as_cell(value: object) -> str:
    """A value from a workbook, a layer or JSON, as the text of a cell."""
    if isinstance(value, float):
        return "" if math.isnan(value) else Exact(repr(value).removesuffix(".0"))
    if isinstance(value, timedelta):  # what a spreadsheet makes of the angle 48:51:27
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, dict | list):
        return json.dumps(value)
    return value if isinstance(value, str) else "" if value is None else str(value)
