"""The sheets of a workbook, as tables.

openpyxl reads xlsx, as it goes row by row. calamine reads xls and ods, and holds a sheet whole.
"""

import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import openpyxl
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from nfp_emulate.launcher.inputs.sites.source import Reading, Source, SourceRow, as_cell
from nfp_emulate.words import first_few

MAX_CELLS = 20_000_000
_TOO_MANY = f"over the limit of {MAX_CELLS:,} cells; save the sheet as CSV"
_ROWS_AT_A_TIME = 200
_UNSAVED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table-(row|cell)\b([^>]*)")


def xlsx_sheets(source: Source, data: bytes) -> Iterator[Reading]:
    """A formula gives the result that was saved with it."""
    book = openpyxl.load_workbook(io.BytesIO(data), True, data_only=True, keep_links=False)
    sheets: list[Any] = book.worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare one cell, whatever the sheet holds
        unsaved = _UNSAVED.findall(zipfile.ZipFile(io.BytesIO(data)).read(sheet._worksheet_path))
        caveat = (
            f"the formulas in {first_few([cell.decode() for cell in unsaved])} have no saved "
            "value, so they are empty; open the workbook in a spreadsheet program, and save it"
        )
        rows = partial(_rows, source, partial(sheet.iter_rows, values_only=True))
        hidden = sheet.sheet_state != "visible"
        yield Reading(rows, "row", None, sheet.title, hidden, (caveat,) if unsaved else ())


def xls_or_ods_sheets(source: Source, data: bytes, ods_content: bytes = b"") -> Iterator[Reading]:
    """A few bytes of ods can repeat a cell past all memory, so its cells are counted first."""
    if sum(map(_ods_cells, ods_content.split(b"<table:table "))) > MAX_CELLS:
        raise source.error(_TOO_MANY)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for sheet in book.sheets_metadata:
        values = partial(book.get_sheet_by_name(sheet.name).to_python, skip_empty_area=False)
        hidden = sheet.visible != SheetVisibleEnum.Visible
        yield Reading(partial(_rows, source, values), "row", None, sheet.name, hidden)


def _ods_cells(table: bytes) -> int:
    """In the rectangle that holds every value."""
    row = column = height = width = 0
    for tag in _ODS_TAG.finditer(table):
        times = int(repeat[1]) if (repeat := re.search(rb'-repeated="(\d+)', tag[2])) else 1
        row, column = (row + times, 0) if tag[1] == b"row" else (row, column + times)
        if b"value-type" in tag[2]:
            height, width = row, max(width, column)
    return height * width


def _rows(source: Source, read: Callable[[], Iterable[Sequence[object]]]) -> Iterator[SourceRow]:
    with source.opening("workbook"):
        rows, cells = enumerate(read(), 1), 0
    while True:
        with source.opening("workbook"):
            some = list(itertools.islice(rows, _ROWS_AT_A_TIME))
        if not some:
            return
        for number, values in some:
            if (cells := cells + len(values)) > MAX_CELLS:
                raise source.error(_TOO_MANY)
            yield number, [as_cell(value) for value in values]
