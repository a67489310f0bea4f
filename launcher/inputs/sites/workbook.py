"""The sheets of an xlsx workbook, as tables."""

import contextlib
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import openpyxl

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.decoding import MAX_FILE_BYTES, TOO_LARGE
from nfp_emulate.launcher.inputs.sites.source import Reading, Source, SourceRow, as_cell
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import first_few

MAX_CELLS = 20_000_000
_ROWS_AT_A_TIME = 200


def sheet_readings(source: Source, data: bytes) -> Iterator[list[Reading]]:
    """The sheets that show, then the hidden ones."""
    with _reading(source), zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than the size that a member declares.
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise source.error(f"unpacked, it is {TOO_LARGE}; save the sheet as CSV")
        if "[Content_Types].xml" not in archive.namelist():
            raise source.error(
                "a zip archive, but no xlsx workbook; unpack it, or save it as CSV, xlsx or GeoJSON"
            )
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
    sheets: list[Any] = book.worksheets
    if (wanted := source.settings.sheet) is not None:
        titles = first_few([show(sheet.title) for sheet in sheets])
        named = [s for s in sheets if s.title.strip().casefold() == str(wanted).strip().casefold()]
        sheets = named or [sheet for number, sheet in enumerate(sheets, 1) if number == wanted]
        if not sheets:
            raise source.error(f"[{source.table}] sheet is {show(wanted)}, but it has {titles}")
    for shown in (True, False):
        yield [
            Reading(partial(_rows, source, sheet), "row", sheet=sheet.title)
            for sheet in sheets
            if (sheet.sheet_state == "visible") == shown
        ]


@contextlib.contextmanager
def _reading(source: Source) -> Iterator[None]:
    """openpyxl raises all manner of errors for a damaged file, and warns of styles."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = str(error.__cause__ or error).partition("\n")[0]
        raise source.error(f"a damaged or cut-off workbook: {cause}") from None


def _rows(source: Source, sheet: Any) -> Iterator[SourceRow]:
    sheet.reset_dimensions()  # some programs declare one cell, whatever the sheet holds
    rows = enumerate(sheet.iter_rows(values_only=True), 1)
    cells = 0
    while True:
        with _reading(source):
            some = list(itertools.islice(rows, _ROWS_AT_A_TIME))
        if not some:
            return
        for number, values in some:
            if (cells := cells + len(values)) > MAX_CELLS:
                raise source.error(f"over the limit of {MAX_CELLS:,} cells; save the sheet as CSV")
            yield number, [as_cell(value) for value in values]
