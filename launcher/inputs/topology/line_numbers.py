"""The line on which a place stands in valid TOML, which tomllib does not keep."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator

from nfp_emulate.launcher.inputs.topology.problems import Place

# Strings and comments are taken whole, so no bracket or line end within one is seen.
_TOKEN = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\.|[^"\\])*"|\'[^\']*\'|#[^\n]*|[][{}=\n]',
    re.DOTALL,
)


def line_of(text: str, place: Place) -> int | None:
    """Of the place itself, or else of the nearest thing that holds it."""
    folded = tuple(part.lower() if isinstance(part, str) else part for part in place)
    best, start = 0, None
    for found, offset in _places(text):
        shared = min(len(found), len(folded))
        if best < shared and found[:shared] == folded[:shared]:
            best, start = shared, offset
            if best == len(folded):
                break
    return None if start is None else text.count("\n", 0, start) + 1


def _places(text: str) -> Iterator[tuple[Place, int]]:
    """Each header, each key at the start of a line, and each table in an inline list."""
    table: Place = ()
    key: Place | None = None  # while its value is being read
    rows: Counter[Place] = Counter()
    depth = start = 0
    for token in _TOKEN.finditer(text):
        mark = token[0]
        if mark == "\n" and not depth:
            key, start = None, token.end()
        elif mark == "=" and key is None:
            key = (*table, *_parts(text[start : token.start()]))
            yield key, start
        elif mark in ("[", "{"):
            if mark == "{" and depth == 1 and key:
                yield (*key, rows[key]), token.start()
                rows[key] += 1
            depth += 1
        elif mark in ("]", "}"):
            depth -= 1
            if not depth and key is None:
                header = text[start : token.end()].strip()
                table = _parts(header.strip("[]"))
                if header.startswith("[["):
                    yield table, start
                    rows[table] += 1
                    table = (*table, rows[table] - 1)
                yield table, start


def _parts(dotted: str) -> Place:
    if '"' not in dotted and "'" not in dotted:
        return tuple(part.strip().lower() for part in dotted.split("."))
    parts, value = [], tomllib.loads(f"{dotted} = 0")
    while isinstance(value, dict):
        ((name, value),) = value.items()
        parts.append(name.lower())
    return tuple(parts)
