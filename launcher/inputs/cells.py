"""Cuts a text into rows of cells, for lists of sites and for flight logs alike."""

import csv
import re
from collections.abc import Callable, Iterator

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.decoding import MAX_FILE_BYTES

SourceRow = tuple[int, list[str]]  # its number as the user's editor shows it, and its cells
Refuse = Callable[[str, str], InputError]  # is given a cause and a place in the file

MOST_TITLE_ROWS = 50  # that may stand above a header


def separators_of(text: str) -> str:
    """Those to try before a space. A first line such as `sep=;` settles it, as it does in Excel."""
    declared = re.match(r'"?sep=([^"])"?\n', text, re.IGNORECASE)
    return declared[1] if declared else ",;\t|"


def rows_of(lines: list[str], separator: str, refuse: Refuse) -> Iterator[SourceRow]:
    """Strictly, since a quote that is never closed would swallow the rows that follow it."""
    csv.field_size_limit(MAX_FILE_BYTES)  # a cell can hold the outline of a whole district
    padding = " " if separator == " " else ""
    texts = (f"{line.strip(padding)}\n" for line in lines)
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=True)
    while (number := reader.line_num + 1) <= len(lines):
        try:
            yield number, next(reader)
        except csv.Error:
            line = lines[number - 1].strip(padding)
            if reader.line_num > number or line.count('"') % 2:
                cause = 'a quote (") opens here and is not closed; the file may be cut off'
                raise refuse(cause, f"line {number}") from None
            # There is only some text after a closing quote.
            yield number, next(csv.reader([line], delimiter=separator, skipinitialspace=True))
