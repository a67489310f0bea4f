"""A checked topology: loading one, changing one, and writing one down."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import tomli_w
from msgspec.structs import replace

from nfp_emulate.broker.channel import models
from nfp_emulate.broker.channel.own_path_loss import OwnPathLoss
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.topology.defaults import with_defaults
from nfp_emulate.launcher.inputs.topology.described import draw_faults, with_stand_ins
from nfp_emulate.launcher.inputs.topology.line_numbers import line_of
from nfp_emulate.launcher.inputs.topology.motion import check_flight
from nfp_emulate.launcher.inputs.topology.nodes import build_nodes
from nfp_emulate.launcher.inputs.topology.overrides import (
    apply_overrides,
    parse_assignments,
    with_flags,
)
from nfp_emulate.launcher.inputs.topology.problems import (
    Place,
    Problem,
    describe_place,
    explain_rejection,
)
from nfp_emulate.launcher.inputs.topology.reading import (
    FileTables,
    is_node_file,
    read_tables,
    respelt,
)
from nfp_emulate.launcher.inputs.topology.remarks import remarks_on
from nfp_emulate.launcher.inputs.topology.rules import check_document, check_nodes
from nfp_emulate.launcher.inputs.topology.schema import FORMAT, Document
from nfp_emulate.words import printable

if TYPE_CHECKING:
    from nfp_emulate.launcher.inputs.flights.importing import FlightFiles
    from nfp_emulate.launcher.inputs.sites.importing import Imported


class CheckedTopology(msgspec.Struct, frozen=True):
    """A topology that keeps every rule."""

    path: Path
    raw: dict[str, Any]  # as read, with the overrides applied
    document: Document  # self-contained
    nodes: tuple[NodeSpec, ...]
    remarks: tuple[str, ...]  # whatever was assumed, for the user to see
    assumed_encoding: str | None = None
    imported: "Imported | None" = None
    flight_files: "FlightFiles | None" = None

    @property
    def name(self) -> str:
        return self.document.name or printable(self.path.stem).replace("\n", " ")

    @property
    def own_path_loss(self) -> OwnPathLoss | None:
        return _own_path_loss(self.raw)

    @property
    def channel(self) -> models.Channel:
        return _channel(self.document, self.own_path_loss)

    def changed(self, overrides: Mapping[str, Any]) -> "CheckedTopology":
        return check_tables(self.path, self.raw, overrides, self) if overrides else self

    def amended(self, **fields: object) -> "CheckedTopology":
        """With top-level fields of the document replaced by values known to be valid."""
        return replace(self, document=replace(self.document, **fields))

    def to_toml(self) -> str:
        """With every default spelt out, so that a later release reads the same run."""
        return tomli_w.dumps(to_tables(self.amended(name=self.name).document))


def load_topology(
    path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
) -> CheckedTopology:
    """Read and check a topology file, or raise InputError."""
    return check_tables(Path(path), read_tables(Path(path)), overrides or {})


def check_tables(
    path: Path,
    raw: dict[str, Any],
    overrides: Mapping[str, Any],
    earlier: CheckedTopology | None = None,
) -> CheckedTopology:
    """`earlier` is the topology that `raw` is from. No file that it has read is read again."""
    text, assumed_encoding = raw.source if isinstance(raw, FileTables) else (None, None)
    if earlier:
        assumed_encoding = earlier.assumed_encoding
    overridden: dict[Place, str] = {}
    imported = flight_files = None
    flight_remarks: list[str] = []
    written_as: list[int] = []  # for each fault that is drawn, the place of its table
    try:
        raw = apply_overrides(raw if earlier else respelt(raw), overrides, overridden)
        raw = _with_own_path_loss(raw)
        plain, descriptions = with_stand_ins(raw)
        document = _convert(plain)
        if document.sites or document.nfp_file or document.link_file:
            from nfp_emulate.launcher.inputs.sites.importing import import_files  # slow to load

            imported = import_files(path, document, earlier.imported if earlier else None)
            document = imported.applied_to(document)
        for number, flight in enumerate(document.flight):
            check_flight(("flight", number), flight)
        if any(flight.file is not None for flight in document.flight):
            from nfp_emulate.launcher.inputs.flights.importing import import_flights  # slow to load

            flight_files = dict((earlier and earlier.flight_files) or {})
            document, flight_remarks = import_flights(path, document, flight_files)
        document = with_defaults(document, descriptions.values())
        check_document(document)
        nodes = build_nodes(document)
        drawn, fault_remarks = draw_faults(document, nodes, descriptions)
        written_as = [number for number, _ in drawn]
        document = replace(document, fault=tuple(fault for _, fault in drawn))
        check_nodes(document, nodes, _channel(document, _own_path_loss(raw)))
    except Problem as problem:
        if written_as and problem.place[:1] == ("fault",):
            problem.place = ("fault", written_as[int(problem.place[1])], *problem.place[2:])
        where = imported and imported.locate(problem.place, document)
        where = where or _locate(problem.place, path, raw, text, overridden)
        raise InputError(f"{where}: {problem.cause}") from None
    remarks = [*(imported.remarks if imported else ()), *flight_remarks, *fault_remarks]
    remarks += remarks_on(document, nodes)
    if own := _own_path_loss(raw):
        remarks += own.remarks
    if assumed_encoding:
        remarks.insert(0, f"{path.name}: not UTF-8, so read as {assumed_encoding}")
    read = (assumed_encoding, imported, flight_files)
    return CheckedTopology(path, raw, document, nodes, tuple(remarks), *read)


def _with_own_path_loss(raw: dict[str, Any]) -> dict[str, Any]:
    """From Python, `radio.model` may be a function. It is packed once, as it then stands."""
    radio = raw.get("radio")
    if isinstance(radio, dict) and callable(radio.get("model")) and not _own_path_loss(raw):
        from nfp_emulate.launcher.inputs.functions import path_loss_of  # slow to load

        return {**raw, "radio": {**radio, "model": path_loss_of(radio["model"])}}
    return raw


def _own_path_loss(raw: dict[str, Any]) -> OwnPathLoss | None:
    model = raw["radio"].get("model") if isinstance(raw.get("radio"), dict) else None
    return model if isinstance(model, OwnPathLoss) else None


def _channel(document: Document, own: OwnPathLoss | None) -> models.Channel:
    if document.link:
        return models.ListedChannel({(link.nfp, link.sc): link.sinr_db for link in document.link})
    if document.generate.sinr_db:
        return models.RandomChannel(*document.generate.sinr_db, document.network_chance)
    if document.radio.model == "custom" and not own:
        raise Problem(
            ("radio", "model"),
            'is "custom", a function that no file can hold; give it from Python, as in '
            'overrides={"radio.model": function}',
        )
    return models.GeometricChannel(document.radio, document.network_chance, own)


def _locate(
    place: Place, path: Path, raw: dict[str, Any], text: str | None, overridden: dict[Place, str]
) -> str:
    for changed, key in reversed(overridden.items()):
        unknown_table = len(place) == 1 and place == changed[:1]
        if place[: len(changed)] == changed or unknown_table:
            within = ".".join(map(str, place[len(changed) :]))  # of a row or table given whole
            return f"{path}: --set {key}" + (within and f": {within}")
    line = line_of(text, place) if text and place else None
    behind = [key for changed, key in overridden.items() if changed[:2] == place[:2]]
    if behind and not line and len(place) == 2 and isinstance(place[1], int):  # a row that is new
        return f"{path}: --set {behind[-1].rpartition('.')[0]}"
    file = f"{path}, line {line}" if line else str(path)
    return ": ".join(filter(None, (file, describe_place(place, raw))))


def to_tables(value: object) -> Any:
    """Plain lists and dicts, without the keys that are unset."""
    return _prune(msgspec.to_builtins(value))


def _prune(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _prune(item) for key, item in value.items() if item not in (None, ())}
    return [_prune(item) for item in value] if isinstance(value, list | tuple) else value


def _convert(raw: dict[str, Any]) -> Document:
    if is_node_file(raw):
        raise Problem((), "this is one node's file and not a topology; `nfp-emulate node` runs it")
    written_as = raw.get("format", FORMAT)
    if isinstance(written_as, int) and written_as != FORMAT:
        raise Problem(("format",), f"is {written_as}, and this release reads format {FORMAT}")
    if _own_path_loss(raw):
        raw = {**raw, "radio": {**raw["radio"], "model": "custom"}}
    try:
        return msgspec.convert(raw, Document)
    except msgspec.ValidationError as error:
        raise explain_rejection(error, raw) from None


def load_with_flags(
    path: Path, assignments: list[str] | None, seed: int | None = None, *, bare: bool = False
) -> CheckedTopology:
    """The topology, with `--set`, `--seed` and `--bare` applied."""
    return load_topology(path, with_flags(parse_assignments(assignments), seed=seed, bare=bare))
