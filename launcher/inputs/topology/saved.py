"""A saved topology: writing one, and reading it back as its original.

Scripts read a saved topology, so it spells out the defaults and lists the faults as they were
drawn. But it must also answer `--set` as its original does, and for that it must not take those
values for the user's own. So it ends with the table `[saved]`, which records what the user chose.
Reading the file takes all the other values out again, and they are then resolved afresh.

Someone may have edited the file since. A value that is no longer the one that was written counts as
chosen, and a list of faults that has changed stands as it is.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
import tomli_w
from msgspec import field

from nfp_emulate.broker.faults.kinds import Pause
from nfp_emulate.broker.settings import Table
from nfp_emulate.launcher.inputs.topology.problems import explain_rejection
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.launcher.inputs.topology.settings import (
    EDITIONS,
    KEYS,
    Origins,
    fixed_default,
    is_chosen,
)

Rows = Sequence[Mapping[str, Any]]

# These are written only if they were chosen, so that a table which is copied from a saved topology
# into another does not carry them along.
_LEFT_OUT = {"healing.keepalive_ms", "healing.probe_ms", "healing.brief", "mobility.grace_ms"}
_LEFT_OUT |= {"hbca.gather_ms", "price.round_ms", "price.halve_first", "run.time_limit_ms"}
_LEFT_OUT |= {"medium.same_bursts", "mobility.notice_ms"}

_HEADING = """
# What follows records which of the values above were chosen. All others are worked out again when
# this file is run, unless you change them. Without it, every value above counts as chosen.
"""


class Saved(Table, frozen=True, kw_only=True):
    """`[saved]`."""

    chosen: tuple[str, ...] = ()
    derived: dict[str, Any] = field(default_factory=dict)  # the value that was written for each
    read_with: tuple[str, ...] = ()  # the settings that shaped the rows which came from files
    # These two are there only if the faults that the file lists are not those that were written.
    fault_digest: str | None = None
    fault: tuple[dict[str, Any], ...] = ()


class _WithSaved(msgspec.Struct):
    saved: Saved


def to_tables(value: object) -> Any:
    """Plain lists and dicts, without the keys that are unset."""
    return _prune(msgspec.to_builtins(value))


def _prune(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _prune(item) for key, item in value.items() if item not in (None, ())}
    if isinstance(value, list | tuple):
        return [_prune(item) for item in value]
    return value


def saved_tables(
    document: Document, origins: Origins, written_faults: Rows | None, read_with: Sequence[str]
) -> dict[str, Any]:
    """The tables of the saved file. `written_faults` is None if the document's are all there is."""
    tables: dict[str, Any] = to_tables(document)
    left_out = _LEFT_OUT | {"run.window_ms"} if document.run.duration_ms else _LEFT_OUT
    chosen, derived = [], {}
    for key in KEYS:
        table, name = _holder(tables, key)
        if is_chosen(origins, key):
            chosen.append(key)
        elif key in left_out:
            table.pop(name, None)
        elif name in table and origins[key] == "derived":
            derived[key] = table[name]
        elif name in table and table[name] != to_tables(fixed_default(document.edition, key)):
            chosen.append(key)  # by the command, or by the files of sites

    if not (document.gateway or any(key.startswith("backhaul.") for key in chosen)):
        del tables["backhaul"]
    if tables["buildings"].pop("file", None):  # what it held is listed under [[building]]
        chosen.remove("buildings.file")
    if not (document.has_buildings or any(key.startswith("buildings.") for key in chosen)):
        del tables["buildings"]

    rows = tables.get("fault", [])
    for fault, row in zip(document.fault, rows, strict=True):
        if isinstance(fault, Pause) and fault.carries != EDITIONS[document.edition].pauses_carry:
            row["carries"] = fault.carries

    saved = Saved(chosen=tuple(chosen), derived=derived, read_with=tuple(read_with))
    if written_faults is not None and to_tables(written_faults) != rows:
        as_written = tuple(to_tables(written_faults))
        saved = msgspec.structs.replace(saved, fault=as_written, fault_digest=_digest(rows))
    return tables | {"saved": to_tables(saved)}


def saved_text(tables: dict[str, Any]) -> str:
    """The TOML of what `saved_tables` gave."""
    topology = {name: table for name, table in tables.items() if name not in ("building", "saved")}
    text = tomli_w.dumps(topology)
    for row in tables.get("building", ()):  # or they might come first, and bury all the rest
        text += f"\n[[building]]\n{tomli_w.dumps(row)}"
    return text + _HEADING + tomli_w.dumps({"saved": tables["saved"]})


def as_first_written(raw: dict[str, Any]) -> tuple[dict[str, Any], Saved]:
    """The tables without what saving has added, and the record. Any other topology is unchanged."""
    if "saved" not in raw:
        return raw, Saved()
    try:
        saved = msgspec.convert(raw, _WithSaved).saved
    except msgspec.ValidationError as error:
        raise explain_rejection(error, raw, _WithSaved) from None
    tables = {
        name: dict(value) if isinstance(value, dict) else value for name, value in raw.items()
    }
    del tables["saved"]

    kept = {*saved.chosen, *_LEFT_OUT}
    if saved.fault_digest == _digest(tables.get("fault", [])):
        tables["fault"] = list(saved.fault)
    else:
        kept |= lost_by_drawing(saved.fault)

    edition = tables.get("edition", 1)
    if type(edition) is not int or edition not in EDITIONS:
        return tables, saved  # and checking them will say so
    for key in KEYS:
        table, name = _holder(tables, key)
        if name in table and key not in kept and table[name] == _unchosen(key, edition, saved):
            del table[name]
    return tables, saved


def _unchosen(key: str, edition: int, saved: Saved) -> object:
    """The value that saving gave a setting which nobody had chosen."""
    if key in EDITIONS[edition].rules:
        return saved.derived.get(key)
    return to_tables(fixed_default(edition, key))


def lost_by_drawing(written_faults: Rows) -> set[str]:
    """The settings that may follow from these faults, and could not from the plain faults that were
    drawn from them. They must stay as they are where only the plain ones are kept."""
    if any(row.get("kind") == "churn" for row in written_faults):
        return {"run.window_ms", "price.serve_first"}
    if any(isinstance(row.get("at_ms"), list | tuple) for row in written_faults):
        return {"run.window_ms"}
    return set()


def _holder(tables: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    """The table that holds a setting, and its name there."""
    table, _, name = key.rpartition(".")
    if not table:
        return tables, name
    holder = tables.get(table)
    return holder if isinstance(holder, dict) else {}, name


def _digest(rows: object) -> str:
    text = json.dumps(rows, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
