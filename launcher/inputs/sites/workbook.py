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

from nfp_emulate.launcher.inputs.cells import SourceRow
from nfp_emulate.launcher.inputs.sites.source import Reading, Source, as_cell
from nfp_emulate.words import first_few

MAX_CELLS = 20_000_000
_TOO_MANY = f"over the limit of {MAX_CELLS:,} cells; save the sheet as CSV"
_ROWS_AT_A_TIME = 200
_UNSAVED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_LAST_COLUMN = 18_278  # ZZZ
# An xls file is a run of records, each with its kind and its length.
_XLS_SHEET = re.compile(rb"(?=\x09\x08[\x08\x10]\0\0[\x05\x06]\x10\0)")  # where a worksheet starts
_XLS_FORMULA = 0x06
_XLS_VALUES = (_XLS_FORMULA, 0xBD, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E)
_XLS_EMPTY_TEXT = b"\x03\0\0\0\0\0\xff\xff"
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table-(row|cell)\b([^>]*)")
_ODS_REPEAT = re.compile(rb"""-repeated\s*=\s*["']\+?(\d+)""")

_Cell = tuple[int, int, bool]  # its row and column, from 1, and whether it is an unsaved formula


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
    """calamine holds a sheet as a whole rectangle, which one far or repeated cell can stretch past
    all memory. Nor does it tell which cells have formulas. So the cells are gone through first."""
    if ods_content:
        surveys = [_survey(_ods_cells(table)) for table in ods_content.split(b"<table:table ")]
    else:
        surveys = [_survey(_xls_cells(sheet)) for sheet in _XLS_SHEET.split(data)]
    sizes = [size for size, _ in surveys]
    # An xls sheet has at most 256 columns, so only a damaged one is too large.
    if (sum(sizes) if ods_content else max(sizes)) > MAX_CELLS:
        raise source.error(_TOO_MANY)
    unsaved = (cells for _, cells in surveys[1:])  # what comes before the first sheet has none
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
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


def _survey(cells: Iterator[_Cell]) -> tuple[int, list[str]]:
    """The size of the rectangle that holds these cells, and the names of the unsaved formulas."""
    height = width = 0
    unsaved = []
    for row, column, is_unsaved in cells:
        height, width = max(height, row), max(width, column)
        if is_unsaved and 0 < column <= _LAST_COLUMN:
            unsaved.append(f"{get_column_letter(column)}{row}")
    return height * width, unsaved


def _xls_cells(sheet: bytes) -> Iterator[_Cell]:
    """The format has no way to save a formula with no result, so programs save an empty text."""
    at = 0 if _XLS_SHEET.match(sheet) else len(sheet)
    while at + 8 <= len(sheet):
        kind, length, row, column = struct.unpack_from("<4H", sheet, at)
        if kind in _XLS_VALUES:
            is_empty = sheet.startswith(_XLS_EMPTY_TEXT, at + 10)
            yield row + 1, column + 1, kind == _XLS_FORMULA and is_empty
        at = at + 4 + length if kind else len(sheet)  # zeros fill up the last block


def _ods_cells(table: bytes) -> Iterator[_Cell]:
    """One that is repeated is given once, at the last row and column that it reaches."""
    row = column = 0
    for tag in _ODS_TAG.finditer(table):
        times = int(repeat[1]) if (repeat := _ODS_REPEAT.search(tag[2])) else 1
        row, column = (row + times, 0) if tag[1] == b"row" else (row, column + times)
        if (has_value := b"value" in tag[2]) or b":formula" in tag[2]:
            yield row, column, not has_value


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
