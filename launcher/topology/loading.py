"""A checked topology: loading one, changing one, and writing one down."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from nfp_emulate.broker.scenario import NodeSpec
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.topology.nodes import build_nodes
from nfp_emulate.launcher.topology.overrides import apply_overrides
from nfp_emulate.launcher.topology.problems import Problem, describe_place, explain_rejection
from nfp_emulate.launcher.topology.reading import read_tables
from nfp_emulate.launcher.topology.rules import check_document, check_nodes
from nfp_emulate.launcher.topology.schema import FORMAT, Document
from nfp_emulate.words import count, first_few, printable


class Checked(msgspec.Struct, frozen=True):
    """A topology that keeps every rule."""

    path: Path
    raw: dict[str, Any]  # as read, with the overrides applied
    document: Document  # self-contained
    nodes: tuple[NodeSpec, ...]
    remarks: tuple[str, ...]  # whatever was assumed, for the user to see

    @property
    def name(self) -> str:
        return self.document.name or printable(self.path.stem).replace("\n", " ")

    def changed(self, overrides: Mapping[str, Any]) -> "Checked":
        return check_tables(self.path, self.raw, overrides) if overrides else self

    def amended(self, **fields: object) -> "Checked":
        """With top-level fields of the document replaced by values known to be valid."""
        return msgspec.structs.replace(
            self, document=msgspec.structs.replace(self.document, **fields)
        )

    def to_toml(self) -> str:
        """With every default spelt out, so that a later release reads the same run."""
        return tomli_w.dumps(to_tables(self.amended(name=self.name).document))


def load_topology(
    path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Checked:
    return check_tables(Path(path), read_tables(Path(path)), overrides or {})


def check_tables(path: Path, raw: dict[str, Any], overrides: Mapping[str, Any]) -> Checked:
    raw = apply_overrides(raw, overrides)
    try:
        document = _convert(raw)
        check_document(document)
        nodes = build_nodes(document)
        check_nodes(document, nodes)
    except Problem as problem:
        dotted = ".".join(map(str, problem.place))
        overridden = [key for key in overrides if dotted in (key, key.partition(".")[0])]
        place = f"--set {overridden[0]}" if overridden else describe_place(problem.place, raw)
        raise InputError(": ".join(filter(None, (str(path), place, problem.cause)))) from None
    return Checked(path, raw, document, nodes, _remarks(document))


def to_tables(value: object) -> Any:
    """Plain lists and dicts, without the keys that are unset."""
    return _prune(msgspec.to_builtins(value))


def _prune(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _prune(item) for key, item in value.items() if item not in (None, ())}
    return [_prune(item) for item in value] if isinstance(value, list | tuple) else value


def _convert(raw: dict[str, Any]) -> Document:
    written_as = raw.get("format", FORMAT)
    if isinstance(written_as, int) and written_as != FORMAT:
        raise Problem(("format",), f"is {written_as}, and this release reads format {FORMAT}")
    try:
        return msgspec.convert(raw, Document)
    except msgspec.ValidationError as error:
        raise explain_rejection(error, raw) from None


def _remarks(document: Document) -> tuple[str, ...]:
    remarks = []
    if vague := [row.id for row in document.nfp if row.links is None]:
        remarks.append(f"links drawn from [generate] for {first_few(vague)}")
    vague = [row.id for row in document.sc if not (row.rate_mbps or row.bandwidth_mhz)]
    if vague and not document.link:
        remarks.append(f"rates drawn from [generate] for {count(len(vague), 'listed SC')}")
    if not document.uses_geometry and any(fault.kind == "move" for fault in document.fault):
        remarks.append("a move changes no SINR here, as they are listed or random")
    return tuple(remarks)
