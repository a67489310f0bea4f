"""The ways in which a file might be a table. Its content decides, and its name does not."""

import csv
import re
from collections.abc import Iterator
from functools import partial

from nfp_emulate.launcher.inputs.decoding import MAX_FILE_BYTES, decode, gunzipped, read_bytes
from nfp_emulate.launcher.inputs.sites.features import feature_reading
from nfp_emulate.launcher.inputs.sites.source import MAX_ROWS, TOO_LONG, Reading, Source, SourceRow

_SEPARATORS = ",;\t|"
_OTHER_CODE_PAGES = ("windows-1250", "windows-1251", "windows-1253", "cp850", "mac-roman")
_KINDS = "save it as CSV, xlsx or GeoJSON"
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[{\]]|\x1e)')


def readings(source: Source) -> Iterator[list[Reading]]:
    """In groups, the likeliest first. A later group is for when no earlier one has a header."""
    data = gunzipped(source.path, read_bytes(source.path))
    if data.startswith(b"PK\x03\x04"):
        from nfp_emulate.launcher.inputs.sites.workbook import sheet_readings  # loads openpyxl

        yield from sheet_readings(source, data)
        return
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error(f"an old .xls workbook, or one with a password; {_KINDS}")
    text, assumed = decode(source.path, data, source.settings.encoding)
    if re.match(r"\s*<[?!a-zA-Z]", text):
        raise source.error(f"a web page or XML, not a table; {_KINDS}")
    if _JSON.match(text) or '"FeatureCollection"' in text[:200]:
        yield [feature_reading(source, text)._replace(assumed_encoding=assumed)]
        return
    if text.count("\n") > MAX_ROWS:
        raise source.error(TOO_LONG)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)  # as Excel reads it
    separators = declared[1] if declared and declared[1] != '"' else _SEPARATORS
    yield _delimited(source, text, separators, assumed)
    yield _delimited(source, text, " ", assumed)
    for code_page in _OTHER_CODE_PAGES if assumed else ():
        if "\ufffd" not in data[:100_000].decode(code_page, "replace"):
            text = decode(source.path, data, code_page).text
            yield _delimited(source, text, separators, code_page)


def _delimited(source: Source, text: str, separators: str, assumed: str | None) -> list[Reading]:
    return [
        Reading(partial(_rows, source, text, mark), separator=mark, assumed_encoding=assumed)
        for mark in separators
    ]


def _rows(source: Source, text: str, separator: str) -> Iterator[SourceRow]:
    """Strictly, since a quote that is never closed would swallow the rows that follow it."""
    latest = ""

    def lines() -> Iterator[str]:
        nonlocal latest
        for match in re.finditer(r".*\n|.+", text):
            latest = match[0].strip(" \n") + "\n" if separator == " " else match[0]
            yield latest

    csv.field_size_limit(MAX_FILE_BYTES)  # a cell can hold the outline of a whole district
    split = partial(csv.reader, delimiter=separator, skipinitialspace=True)
    reader = split(lines(), strict=True)
    while True:
        number = reader.line_num + 1
        try:
            yield number, next(reader)
        except StopIteration:
            return
        except csv.Error:
            if reader.line_num > number or latest.count('"') % 2:
                cause = 'a quote (") opens here and is not closed; the file may be cut off'
                raise source.error(cause, f"line {number}") from None
            yield number, next(split([latest]))  # only some text after a closing quote
