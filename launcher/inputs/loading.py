"""A checked topology: loading one, changing one, and writing one down."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
from msgspec.structs import replace

from nfp_emulate.broker.channel import models
from nfp_emulate.broker.channel.own_path_loss import OwnPathLoss
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.degrees import has_degrees, laid_on_the_map
from nfp_emulate.launcher.inputs.topology.described import with_stand_ins
from nfp_emulate.launcher.inputs.topology.edition import Edition
from nfp_emulate.launcher.inputs.topology.idle import KEYS_OF_THE_FILE
from nfp_emulate.launcher.inputs.topology.line_numbers import line_of
from nfp_emulate.launcher.inputs.topology.motion import check_flight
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
    show,
)
from nfp_emulate.launcher.inputs.topology.reading import (
    FileTables,
    is_node_file,
    read_tables,
    respelt,
)
from nfp_emulate.launcher.inputs.topology.remarks import remarks_on
from nfp_emulate.launcher.inputs.topology.rules import check_nodes
from nfp_emulate.launcher.inputs.topology.saved import (
    Rows,
    as_first_written,
    saved_tables,
    saved_text,
)
from nfp_emulate.launcher.inputs.topology.schema import FORMAT, Document, RunTable
from nfp_emulate.launcher.inputs.topology.settings import (
    EDITIONS,
    Origins,
    chosen_in,
    is_chosen,
    resolve,
)
from nfp_emulate.words import printable

if TYPE_CHECKING:
    from nfp_emulate.broker.channel.city import City
    from nfp_emulate.launcher.inputs.buildings.importing import Footprints
    from nfp_emulate.launcher.inputs.flights.importing import FlightFiles
    from nfp_emulate.launcher.inputs.sites.importing import Imported


_SINCE_EDITION_2 = ("gateway", "backhaul", "buildings", "building", "battery", "depot")


class CheckedTopology(msgspec.Struct, frozen=True, kw_only=True):
    """A topology that keeps every rule."""

    path: Path
    raw: dict[str, Any]  # as the user wrote it, with the overrides applied
    document: Document  # self-contained, and with every setting resolved
    origins: Origins
    nodes: tuple[NodeSpec, ...]
    city: "City | None"
    remarks: tuple[str, ...]  # whatever was assumed, for the user to see
    written_faults: Rows | None  # that the document's were drawn from, unless it was rescheduled
    set_places: tuple[Place, ...]  # that overrides have changed
    read_with: tuple[str, ...]  # the settings that shaped the rows which came from files
    assumed_encoding: str | None
    imported: "Imported | None"
    flight_files: "FlightFiles | None"
    footprints: "Footprints | None"

    @property
    def name(self) -> str:
        return self.document.name or printable(self.path.stem).replace("\n", " ")

    @property
    def edition(self) -> Edition:
        return EDITIONS[self.document.edition]

    @property
    def own_path_loss(self) -> OwnPathLoss | None:
        return _own_path_loss(self.raw)

    @property
    def channel(self) -> models.Channel:
        return _channel(self.document, self.own_path_loss, self.city)

    def chooses(self, key: str) -> bool:
        """Whether the file or an override gave this setting its value."""
        return is_chosen(self.origins, key)

    def changed(self, overrides: Mapping[str, Any]) -> "CheckedTopology":
        """As it was written, with more overrides. It loses any amendment."""
        return check_tables(self.path, self.raw, overrides, self) if overrides else self

    def amended(self, **fields: object) -> "CheckedTopology":
        """With top-level fields of the document replaced, on which no setting depends."""
        return replace(self, document=replace(self.document, **fields))

    def with_remarks(self, remarks: Iterable[str]) -> "CheckedTopology":
        return replace(self, remarks=(*self.remarks, *remarks))

    def to_tables(self) -> dict[str, Any]:
        """The tables of a self-contained file, which runs and answers overrides as this does."""
        named = replace(self.document, name=self.name)
        return saved_tables(named, self.origins, self.written_faults, self.read_with)

    def to_toml(self) -> str:
        return saved_text(self.to_tables())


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
    overridden: dict[Place, str] = {}
    imported = flight_files = footprints = None
    remarks: list[str] = []
    written_as: list[int] = []
    try:
        if earlier:
            assumed_encoding, read_with = earlier.assumed_encoding, earlier.read_with
        else:
            raw, saved = as_first_written(respelt(raw))
            read_with = saved.read_with
        raw = _with_own_path_loss(apply_overrides(raw, overrides, overridden))
        plain, descriptions = with_stand_ins(raw)
        document = _convert(plain)
        if document.run.duration_minutes:
            raw = _in_milliseconds(raw, overridden)
            document = replace(document, run=msgspec.convert(raw["run"], RunTable))
        read_with = _read_with(document) or read_with
        if document.sites or document.nfp_file or document.link_file:
            from nfp_emulate.launcher.inputs.sites.importing import import_files  # slow to load

            imported = import_files(path, document, earlier.imported if earlier else None)
            document = imported.applied_to(document)
            remarks += imported.remarks
        if has_degrees(document):
            document = laid_on_the_map(document)
        for number, flight in enumerate(document.flight):
            check_flight(("flight", number), flight)
        if any(flight.file is not None for flight in document.flight):
            from nfp_emulate.launcher.inputs.flights.importing import import_flights  # slow to load

            flight_files = dict((earlier and earlier.flight_files) or {})
            document, flight_remarks = import_flights(path, document, flight_files)
            remarks += flight_remarks
        if document.buildings.file is not None:
            from nfp_emulate.launcher.inputs.buildings.importing import import_buildings  # slow

            footprints = import_buildings(path, document, earlier.footprints if earlier else None)
            document = footprints.applied_to(document)
            remarks += footprints.remarks
        set_places = tuple(dict.fromkeys([*(earlier.set_places if earlier else ()), *overridden]))
        resolved = resolve(document, chosen_in(raw, set_places), descriptions)
        document, nodes, city, origins, written_as, drawing_remarks = resolved
        check_nodes(document, nodes, _channel(document, _own_path_loss(raw), city))
    except Problem as problem:
        if written_as and problem.place[:1] == ("fault",):
            problem.place = ("fault", written_as[int(problem.place[1])], *problem.place[2:])
        where = imported and imported.locate(problem.place, document)
        where = where or _locate(problem.place, path, raw, text, overridden)
        raise InputError(f"{where}: {problem.cause}") from None

    remarks += [*drawing_remarks, *remarks_on(document, nodes, city, origins)]
    if not (imported or flight_files or footprints):
        remarks += _too_late_for_the_files(read_with, origins)
    if own := _own_path_loss(raw):
        remarks += own.remarks
    if assumed_encoding:
        remarks.insert(0, f"{path.name}: not UTF-8, so read as {assumed_encoding}")
    return CheckedTopology(
        path=path,
        raw=raw,
        document=document,
        origins=origins,
        nodes=nodes,
        city=city,
        remarks=tuple(remarks),
        written_faults=raw.get("fault", ()),
        set_places=set_places,
        read_with=read_with,
        assumed_encoding=assumed_encoding,
        imported=imported,
        flight_files=flight_files,
        footprints=footprints,
    )


def _in_milliseconds(raw: dict[str, Any], overridden: dict[Place, str]) -> dict[str, Any]:
    """With `run.duration_minutes` spelt as `run.duration_ms`. Of the two, one that is set wins."""
    minutes, milliseconds = ("run", "duration_minutes"), ("run", "duration_ms")
    run = dict(raw["run"])
    duration_ms = round(60_000 * run.pop("duration_minutes"), 3)
    if "duration_ms" in run and (minutes in overridden) == (milliseconds in overridden):
        raise Problem(minutes, "cannot go with duration_ms; give one of the two")
    if milliseconds not in overridden:
        run["duration_ms"] = duration_ms
    if minutes in overridden:
        overridden[milliseconds] = overridden.pop(minutes)
    return {**raw, "run": run}


def _read_with(document: Document) -> tuple[str, ...]:
    """The settings that shape the rows which its files will give. It is empty if it names none."""
    keys = []
    if document.sites or document.nfp_file or document.link_file:
        keys += ["origin"]
    if document.sites and document.sites.count:
        keys += ["generate.seed", "seed"] if document.generate.seed is None else ["generate.seed"]
    if any(flight.file is not None for flight in document.flight):
        keys += ["origin", "mobility.speed_m_s", "run.duration_ms", "generate.height_m"]
    if document.buildings.file is not None:
        keys += ["origin", *KEYS_OF_THE_FILE]
    return tuple(dict.fromkeys(keys))


def _too_late_for_the_files(read_with: Iterable[str], origins: Origins) -> Iterator[str]:
    """A saved topology has the rows that its original's files gave, and cannot read those again."""
    for key in read_with:
        if origins.get(key) == "set":
            yield (
                f"this saved topology has the positions and tracks that were read from files with "
                f"the earlier {key}. To have those follow the new one, run the original topology"
            )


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


def _channel(document: Document, own: OwnPathLoss | None, city: "City | None") -> models.Channel:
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
    return models.GeometricChannel(document.radio, document.network_chance, own, city)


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


def _convert(raw: dict[str, Any]) -> Document:
    if is_node_file(raw):
        raise Problem((), "this is one node's file and not a topology; `nfp-emulate node` runs it")
    written_as = raw.get("format", FORMAT)
    if isinstance(written_as, int) and written_as != FORMAT:
        raise Problem(("format",), f"is {written_as}, and this release reads format {FORMAT}")
    edition = raw.get("edition", 1)
    if type(edition) is not int or edition not in EDITIONS:
        known = " or ".join(map(str, EDITIONS))
        raise Problem(("edition",), f"must be {known} in this release, not {show(edition)}")
    for table in _SINCE_EDITION_2:
        if raw.get(table) and edition < 2:
            raise Problem((table,), "needs edition = 2 at the top of the file")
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
