"""The ways in which a file might be a table. Its content decides, and its name does not."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from functools import partial

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs import decoding
from nfp_emulate.launcher.inputs.cells import rows_of, separators_of
from nfp_emulate.launcher.inputs.sites.bundles import Files, files_beside, members_of, only_list
from nfp_emulate.launcher.inputs.sites.features import json_readings, kml_reading
from nfp_emulate.launcher.inputs.sites.gdal import GDAL_FILE, for_gdal
from nfp_emulate.launcher.inputs.sites.layers import layers
from nfp_emulate.launcher.inputs.sites.source import MAX_ROWS, TOO_LONG, Reading, Source
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import first_few

Groups = Iterator[list[Reading]]

_OTHER_CODE_PAGES = "windows-1250 windows-1251 windows-1253 cp850 mac-roman cp949 cp932 gbk cp950"
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[{\]]|\x1e)')
# JSON further in. A cell that holds some has its quotes doubled, or else stays on its one line.
_INNER_JSON = re.compile(
    r'\{ *\n\s*"\w+" *:|\n\{[^\t\n]*"(features|elements)" *:'
    r'|\n\{"\w+" *:(?=[^\t\n]*\[\{")[^\t\n]*\}(\n|$)'
)


def readings(source: Source) -> Groups:
    """In groups, the likeliest first. A later group is for when no earlier one has a header."""
    return _by_content(source, files_beside(source), source.path.name, 0)


def _by_content(source: Source, files: Files, name: str, depth: int) -> Groups:
    data = decoding.gunzipped(source.path, files[name]())
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from nfp_emulate.launcher.inputs.sites import workbook  # slow to load

        with source.opening("workbook or zip archive"):
            members = members_of(source, data) if data.startswith(b"PK") else {}
            if "[Content_Types].xml" in members:
                return _by_sheet(source, workbook.xlsx_sheets(source, data))
            if not members or "content.xml" in members:
                content = members.get("content.xml", bytes)()
                return _by_sheet(source, workbook.xls_or_ods_sheets(source, data, content))
            return _by_content(source, members, only_list(source, members, depth), depth + 1)
    if parts := for_gdal(files, name, data):
        with source.opening(GDAL_FILE):
            return _by_sheet(source, layers(source, parts))
    return _as_text(source, data)


def _by_sheet(source: Source, found: Iterable[Reading]) -> Groups:
    """The one that is asked for; or else those that show, and then the hidden ones."""
    sheets = [*found]
    if (wanted := source.settings.sheet) is not None:
        titles = first_few([show(sheet.sheet) for sheet in sheets if sheet.sheet]) or "none"
        name = str(wanted).strip().casefold()
        named = [sheet for sheet in sheets if (sheet.sheet or "").strip().casefold() == name]
        sheets = named or [sheet for number, sheet in enumerate(sheets, 1) if number == wanted]
        if not sheets:
            raise source.error(f"[{source.table}] sheet is {show(wanted)}, but it has {titles}")
    return ([sheet for sheet in sheets if sheet.hidden == hidden] for hidden in (False, True))


def _as_text(source: Source, data: bytes) -> Groups:
    declared = re.match(rb"\s*<\?xml[^>]*encoding=.(?!(?i:utf))([\w-]+)", data)
    encoding = source.settings.encoding or (declared[1].decode() if declared else None)
    text, assumed = decoding.decode(source.path, data, encoding)
    failure = None
    try:
        yield from _text_readings(source, text, assumed)
    except InputError as error:
        if not assumed:
            raise
        failure = InputError(f"{error}. It is {source.assuming(assumed)}")
    for code_page in _OTHER_CODE_PAGES.split() if assumed else ():
        with contextlib.suppress(InputError):
            text = decoding.decode(source.path, data, code_page).text
            yield from _text_readings(source, text, code_page)
    if failure:
        raise failure


def _text_readings(source: Source, text: str, assumed: str | None) -> Groups:
    if re.match(r"\s*<[?!a-zA-Z]", text):
        if not re.search(r"<(\w+:)?(kml|Placemark|NetworkLink)\b", text):
            cause = "a web page or XML, not a table, and it has no KML placemarks"
            raise source.error(f"{cause}; get the list as CSV or GeoJSON instead")
        groups = [[kml_reading(source, text)]]
    elif (
        _JSON.match(text)
        or '"FeatureCollection"' in text[:200]
        or _INNER_JSON.search(text[:50_000])
    ):
        whole, lists = json_readings(source, text)
        is_chosen = lists and source.settings.sheet is not None
        groups = [*_by_sheet(source, lists)] if is_chosen else [[whole], lists]
    elif text.count("\n") > MAX_ROWS:
        raise source.error(TOO_LONG)
    else:
        lines = text.removesuffix("\n").split("\n")
        groups = [
            [Reading(partial(rows_of, lines, mark, source.error), separator=mark) for mark in marks]
            for marks in (separators_of(text), " ")
        ]
    caveats = (source.assuming(assumed),) if assumed else ()
    return ([one.noting(*caveats) for one in group] for group in groups)
