"""`--set SECTION.KEY=VALUE`: changes made to a topology before it is checked."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from nfp_emulate.errors import InputError

_LISTS = ("nfp", "sc", "link", "fault")


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself, so that `urban` needs no quotes."""
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text.strip()
    return parsed["value"] if len(parsed) == 1 else text


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    overrides = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write SECTION.KEY=VALUE, as in medium.loss=0.1")
        overrides[key.strip()] = parse_value(value)
    return overrides


def with_flags(overrides: Mapping[str, Any], *, seed: int | None, bare: bool) -> dict[str, Any]:
    """`--seed` and `--bare` are overrides too, so the saved topology holds them."""
    flags = {"seed": seed, "healing.enabled": False if bare else None}
    return {**overrides, **{key: value for key, value in flags.items() if value is not None}}


def apply_overrides(raw: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A changed copy. A row of a list is named by its id or its number: `nfp.hub-a.links`."""
    raw = dict(raw)
    for path, value in overrides.items():
        if hasattr(value, "tolist"):  # numpy's numbers, as a notebook's loops give them
            value = value.tolist()
        section, dot, rest = path.partition(".")
        section = section.lower()
        if not dot:
            raw[section] = value
        elif section in _LISTS:
            name, _, key = rest.rpartition(".")
            rows = raw[section] = list(raw[section]) if isinstance(raw.get(section), list) else []
            place = _find_row(rows, name)
            if place is None:
                raise InputError(
                    f'--set {path}: no [[{section}]] has the id or number "{name}"; '
                    f"write {section}.ID.KEY=VALUE"
                )
            rows[place] = {**rows[place], key.lower(): value}
        elif isinstance(table := raw.get(section, {}), dict):
            raw[section] = {**table, rest if section == "protocol" else rest.lower(): value}
        else:
            raise InputError(f"--set {path}: {section} is not a table")
    return raw


def _find_row(rows: list[Any], name: str) -> int | None:
    tables = [(place, row) for place, row in enumerate(rows) if isinstance(row, dict)]
    by_id = [place for place, row in tables if row.get("id") == name]
    by_number = [place for place, _ in tables if str(place + 1) == name]
    return next(iter(by_id + by_number), None)
