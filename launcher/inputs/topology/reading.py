"""From a topology file to its tables: parsed and spelt as the schema is, but not yet checked."""

import os
import re
import tomllib
from itertools import repeat
from pathlib import Path
from typing import Any

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.decoding import Text, read_text
from nfp_emulate.launcher.inputs.topology.problems import Place, Problem, show
from nfp_emulate.words import did_you_mean

_SITE_LISTS = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".geojson", ".kml", ".kmz", ".shp", ".gpkg")
MAX_DEPTH = 32
TOO_DEEP = f"lists and tables are nested more than {MAX_DEPTH} deep, which is the limit"
_TOO_LARGE = 10**300

_LIST_HEADER = re.compile(r"^[ \t]*\[\[[ \t]*[A-Za-z]+[ \t]*\]\]", re.MULTILINE)
# tomllib's time and memory grow with the square of a dotted key's length.
_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[{{,])[ \t\[]*+(?:{_KEY_PART}){{{4 * MAX_DEPTH}}}", re.MULTILINE)
_HINTS = (
    (r"[\u201c\u201d\u201e\u2018\u2019]", 'use straight quotes (")'),
    (r"[\u00a0\u202f\u200b\ufeff]", "it has a no-break or invisible space; type a plain one"),
    (r"[\u2212\u2013]\d", "use a plain minus sign (-)"),
    (r'=\s*".*\\', "write a path with / or in 'single quotes'"),
    (r"=\s*-?\d+,\d+\s*(#|$)", "write decimals with a point, and a list in [brackets]"),
    (r"(?i:=\s*(true|false)\b)", "write true and false in lower case"),
    (r"=\s*[^\W\d]", 'put text in "quotes"'),
)


class FileTables(dict[str, Any]):
    """Tables that keep the text that they are from, so that an error can give its line."""

    source: Text


def read_tables(path: Path) -> FileTables:
    """The file's tables, or InputError if it is not TOML."""
    source = read_text(path)
    tables = FileTables(_parse(path, source.text))
    tables.source = source
    return tables


def is_node_file(tables: dict[str, Any]) -> bool:
    """Whether the tables describe one node, as `split` writes them, and not a whole topology."""
    keys = {key.lower() for key in tables}
    return bool(keys & {"id", "role", "key"}) and not lists_nodes(tables)


def lists_nodes(tables: dict[str, Any]) -> bool:
    """Whether any of the tables gives a topology its nodes."""
    return any(key.lower() in ("generate", "nfp", "sc", "sites", "nfp_file") for key in tables)


def named_file(topology: Path, place: Place, file: str) -> Path:
    """The file that a key names: relative to the topology, with either kind of slash."""
    texts = (file, file.replace("\\", "/"))
    paths = [topology.parent / os.path.expanduser(text) for text in texts]  # noqa: PTH111
    if found := next(filter(os.path.exists, paths), None):
        return found
    try:
        hint = did_you_mean(paths[1].name, [path.name for path in paths[1].parent.iterdir()])
    except (OSError, ValueError):
        hint = ""
    if os.path.exists(file):  # noqa: PTH110
        hint = "; a path is relative to the topology, and not to the current folder"
    raise Problem(place, f"there is no file {paths[1]}{hint}")


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        if _DEEP_KEY.search(text):
            raise RecursionError
        tables = tomllib.loads(text)
        if len({name.lower() for name in tables}) < len(tables):
            # [[SC]] and [[sc]] are one list, whose order only the text still has.
            tables = tomllib.loads(_LIST_HEADER.sub(lambda header: header[0].lower(), text))
    except ValueError as error:
        raise _syntax_error(path, text, str(error)) from None
    except RecursionError:
        raise InputError(f"{path}: {TOO_DEEP}") from None
    if cause := excess_in(tables):
        raise InputError(f"{path}: {cause}")
    return tables


def excess_in(value: object) -> str | None:
    """What is too large even to be shown in a message, if anything is: the depth of lists and
    tables, or a whole number, which Python can then neither print nor take as a float."""
    level = [("", value)]  # each with the nearest key above it
    for _ in range(MAX_DEPTH + 1):
        for key, item in level:
            if type(item) is int and abs(item) >= _TOO_LARGE:
                return f"a number of over 300 digits is too large{key and ' for '}{key}"
        holders = [(key, item) for key, item in level if isinstance(item, dict | list)]
        level = [
            pair
            for key, held in holders
            for pair in (held.items() if isinstance(held, dict) else zip(repeat(key), held))
        ]
    return TOO_DEEP if holders else None


def _syntax_error(path: Path, text: str, message: str) -> InputError:
    if path.suffix.lower() in _SITE_LISTS:
        return InputError(
            f"{path}: not a topology; write one, and under [sites] set file = {show(path.name)}"
        )
    at = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", message, re.DOTALL)
    if not at:
        return InputError(f"{path}: not valid TOML: {message.partition(';')[0]}")
    number = int(at[2]) if at[2] else text.rstrip("\n").count("\n") + 1
    line = text.split("\n", number)[number - 1][:200].strip(" \t")
    hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    if at[1].startswith("Cannot"):
        hint = "; it is given twice"
    return InputError(f"{path}, line {number}: not valid TOML: {at[1]}: {line[:80]}{hint}")


_CHOICES = {"environment", "interference", "rates", "placement", "order", "kind", "role"}
_CHOICES |= {"model", "log", "los", "shadowing_db", "access", "detector", "height_from", "axes"}
_CHOICES |= {"routing", "generate", "height_unit"}


def respelt(table: dict[str, Any], place: Place = ()) -> dict[str, Any]:
    """Names typed in another case, as the schema has them. Ids and users' own keys stay."""
    made: dict[str, Any] = {}
    for written, value in table.items():
        key = written.lower()
        if key in made:
            raise Problem((*place, key), f"is given twice, once as {show(written)}")
        made[key] = respelt_value((*place, key), value)
    return made


def respelt_value(place: Place, value: Any) -> Any:
    """As `respelt`, for the value at one place."""
    if place[0] == "protocol" or place[:2] == ("sites", "where"):
        return value
    if isinstance(value, str):
        return re.sub(r"[\s_]+", "-", value.strip().lower()) if place[-1] in _CHOICES else value
    if isinstance(value, dict):
        return respelt({str(key): item for key, item in value.items()}, place)
    if isinstance(value, list) and len(place) == 1:
        return [respelt_value((*place, number), row) for number, row in enumerate(value)]
    return value
