"""`--set SECTION.KEY=VALUE`: changes made to a topology before it is checked."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.topology.problems import Place
from nfp_emulate.launcher.inputs.topology.reading import excess_in, respelt_value

_LISTS = ("nfp", "sc", "gateway", "link", "fault", "flight", "building", "depot")


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself, so that `urban` needs no quotes."""
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text.strip()
    return parsed["value"] if len(parsed) == 1 else text


def parse_assignments(assignments: Iterable[str] | None) -> dict[str, Any]:
    """From the texts that `--set` was given to overrides."""
    overrides = {}
    for assignment in assignments or ():
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write SECTION.KEY=VALUE, as in medium.loss=0.1")
        overrides[key.strip()] = parse_value(value)
    return overrides


def with_flags(overrides: Mapping[str, Any], *, seed: int | None, bare: bool) -> dict[str, Any]:
    """`--seed` and `--bare` are overrides too, so the saved topology holds them."""
    flags = {"seed": seed, "healing.enabled": False if bare else None}
    return {**overrides, **{key: value for key, value in flags.items() if value is not None}}


def apply_overrides(
    raw: dict[str, Any], overrides: Mapping[str, Any], places: dict[Place, str]
) -> dict[str, Any]:
    """A changed copy. `places` gains the override that is behind each changed place."""
    for path, value in overrides.items():
        if cause := excess_in(value):
            raise InputError(f"--set {path}: {cause}")
        place = _place_of(raw, path)
        if place[-1] != "file" and not _is_text([path, value]):  # a file's name can be any bytes
            raise InputError(f"--set {path}: it has bytes that are not UTF-8 text")
        places[place] = path
        raw = _with(raw, place, respelt_value(place, value), path)
    return raw


def _is_text(value: object) -> bool:
    """Python keeps a byte of the command line that is not UTF-8 as a character that no file can
    hold, which is called a surrogate."""
    if isinstance(value, dict | list | tuple):
        return all(map(_is_text, value.items() if isinstance(value, dict) else value))
    return not (isinstance(value, str) and re.search(r"[\ud800-\udfff]", value))


def _place_of(raw: dict[str, Any], path: str) -> Place:
    """A row of a list is named by its id or its number: `nfp.hub-a.links`. The next number is a
    new row's."""
    section, dot, rest = path.partition(".")
    section = section.lower()
    if not dot:
        return (section,)
    if section == "protocol":
        return section, rest
    if section not in _LISTS:
        is_nested = rest.lower().startswith(("columns.", "where."))
        return section, *rest.lower().split(".", 1 if is_nested else 0)
    if section == "flight" and (inner := re.fullmatch(r"(?i)(\d+\.(?:units|columns))\.(.+)", rest)):
        return *_place_of(raw, f"{section}.{inner[1]}"), inner[2].lower()
    name, _, key = rest.rpartition(".")
    if not name:  # a whole row
        name, key = key, ""
    rows = raw.get(section, [])
    number = _find_row(rows, name) if isinstance(rows, list) else None
    if number is None:
        more = f"; the number {len(rows) + 1} adds one" if isinstance(rows, list) else ""
        if section in ("nfp", "sc") and re.fullmatch(r"[fs]\d+", name):
            more = "; a generated node has no row, and takes its values from [generate]"
        elif not (key or name.isdecimal()) and section not in ("nfp", "sc", "gateway", "depot"):
            more = f"; a key comes after its row's number, as in {section}.1.{name}"
        raise InputError(f'--set {path}: no [[{section}]] has the id or number "{name}"{more}')
    return (section, number, key.lower()) if key else (section, number)


def _with(holder: Any, place: Place, value: Any, path: str) -> Any:
    if not place:
        return value
    key, rest = place[0], place[1:]
    if isinstance(key, int):
        rows = list(holder or ())
        return [*rows[:key], _with([*rows, {}][key], rest, value, path), *rows[key + 1 :]]
    if not isinstance(holder, dict):
        raise InputError(f"--set {path}: {path.rpartition('.')[0]} is not a table")
    return {**holder, key: _with(holder.get(key, {}), rest, value, path)}


def _find_row(rows: list[Any], name: str) -> int | None:
    tables = [(place, row) for place, row in enumerate(rows) if isinstance(row, dict)]
    by_id = [place for place, row in tables if row.get("id") == name]
    by_number = [place for place, _ in (*tables, (len(rows), {})) if str(place + 1) == name]
    return next(iter(by_id + by_number), None)
