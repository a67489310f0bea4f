"""The sheets of a workbook, as tables.

openpyxl reads xlsx, as it goes row by row. calamine reads xls and ods, and holds a sheet whole.
"""

import io
import itertools
import re
import struct
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import openpyxl
from openpyxl.utils import get_column_letter
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from nfp_emulate.launcher.inputs.sites.source import Reading, Source, SourceRow, as_cell
from nfp_emulate.words import first_few

MAX_CELLS = 20_000_000
_TOO_MANY = f"over the limit of {MAX_CELLS:,} cells; save the sheet as CSV"
_ROWS_AT_A_TIME = 200
_UNSAVED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_LAST_COLUMN = 18_278  # ZZZ
# In xls: the record that starts a worksheet, and a formula's record up to its result.
_XLS_SHEET = re.compile(rb"\x09\x08[\x08\x10]\0\0[\x05\x06]\x10\0")
_XLS_UNSAVED = re.compile(rb"\x06\0..(....)..\x03\0{5}\xff\xff", re.DOTALL)
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table-(row|cell)\b([^>]*)")


def xlsx_sheets(source: Source, data: bytes) -> Iterator[Reading]:
    """A formula gives the result that was saved with it."""
    book = openpyxl.load_workbook(io.BytesIO(data), True, data_only=True, keep_links=False)
    sheets: list[Any] = book.worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare one cell, whatever the sheet holds
        unsaved = _UNSAVED.findall(zipfile.ZipFile(io.BytesIO(data)).read(sheet._worksheet_path))
        caveats = _about_formulas([cell.decode() for cell in unsaved])
        rows = partial(_rows, source, partial(sheet.iter_rows, values_only=True))
        hidden = sheet.sheet_state != "visible"
        yield Reading(rows, "row", None, sheet.title, hidden, caveats)


def xls_or_ods_sheets(source: Source, data: bytes, ods_content: bytes = b"") -> Iterator[Reading]:
    """A few bytes of ods can repeat a cell past all memory, so its cells are counted first."""
    tables = ods_content.split(b"<table:table ")
    if sum(map(_ods_size, tables)) > MAX_CELLS:
        raise source.error(_TOO_MANY)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    # calamine does not tell which cells have formulas, so those are sought in the bytes.
    unsaved = map(_ods_unsaved, tables[1:]) if ods_content else _xls_unsaved(data)
    for sheet in book.sheets_metadata:
        values = partial(book.get_sheet_by_name(sheet.name).to_python, skip_empty_area=False)
        hidden = sheet.visible != SheetVisibleEnum.Visible
        caveats = _about_formulas(next(unsaved, []) if sheet.typ == SheetTypeEnum.WorkSheet else [])
        yield Reading(partial(_rows, source, values), "row", None, sheet.name, hidden, caveats)


def _about_formulas(unsaved: list[str]) -> tuple[str, ...]:
    """A program that writes a workbook seldom works its formulas out."""
    caveat = (
        f"the formulas in {first_few(unsaved)} have no saved value, so they are empty; open the "
        "workbook in a spreadsheet program, and save it"
    )
    return (caveat,) * bool(unsaved)


def _cell_name(row: int, column: int) -> str:
    """Both count from 1."""
    return f"{get_column_letter(min(max(column, 1), _LAST_COLUMN))}{row}"


def _xls_unsaved(data: bytes) -> Iterator[list[str]]:
    """For each sheet. The format has no way to save no result, so such programs save empty text."""
    for sheet in _XLS_SHEET.split(data)[1:]:
        places = (struct.unpack("<HH", place) for place in _XLS_UNSAVED.findall(sheet))
        yield [_cell_name(row + 1, column + 1) for row, column in places]


def _ods_unsaved(table: bytes) -> list[str]:
    cells = _ods_cells(table) if b"table:formula" in table else ()
    return [
        _cell_name(r, c) for r, c, tag in cells if b":formula=" in tag and b"value-type" not in tag
    ]


def _ods_size(table: bytes) -> int:
    """The cells in the rectangle that holds every value."""
    height = width = 0
    for row, column, tag in _ods_cells(table):
        if b"value-type" in tag:
            height, width = row, max(width, column)
    return height * width


def _ods_cells(table: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each tag's attributes, with the last row and column that it is repeated to."""
    row = column = 0
    for tag in _ODS_TAG.finditer(table):
        times = int(repeat[1]) if (repeat := re.search(rb'-repeated="(\d+)', tag[2])) else 1
        row, column = (row + times, 0) if tag[1] == b"row" else (row, column + times)
        yield row, column, tag[2]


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
