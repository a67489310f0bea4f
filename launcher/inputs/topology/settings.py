"""The one place where a topology's settings get their values.

A *setting* is a key at the top of the file or in a plain table, such as `seed` or `medium.loss`.
Its *origin* says where its value came from:

    file      the user wrote it
    set       `--set` gave it, or a flag or a command that stands for one
    edition   it is a fixed default of the topology's edition
    derived   one of the edition's rules worked it out from other settings

A setting of the first two origins is *chosen*. Whatever depends on that asks for the origin, and
never compares a value with its default.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from msgspec.structs import replace

from nfp_emulate.broker.faults.kinds import Churn, Fault, Pause
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.launcher.inputs.topology import edition_1, edition_2
from nfp_emulate.launcher.inputs.topology.depots import with_spares
from nfp_emulate.launcher.inputs.topology.described import Description, draw_faults
from nfp_emulate.launcher.inputs.topology.edition import Edition, Facts
from nfp_emulate.launcher.inputs.topology.nodes import build_nodes
from nfp_emulate.launcher.inputs.topology.problems import Place
from nfp_emulate.launcher.inputs.topology.rules import check_document
from nfp_emulate.launcher.inputs.topology.schema import Document

if TYPE_CHECKING:
    from nfp_emulate.broker.channel.city import City

Origin = Literal["file", "set", "edition", "derived"]
Origins = Mapping[str, Origin]

EDITIONS = {1: edition_1.EDITION, 2: edition_2.EDITION}
_TOP_LEVEL = ("format", "edition", "name", "algorithm", "seed", "origin")
_TABLES = (
    *("generate", "radio", "medium", "backhaul", "buildings"),
    *("mobility", "healing", "run", "hbca", "price"),
)
_PLAIN = Document()
KEYS = (
    *_TOP_LEVEL,
    *(f"{table}.{key}" for table in _TABLES for key in getattr(_PLAIN, table).__struct_fields__),
)


class Resolved(NamedTuple):
    """A topology in which nothing is left open."""

    document: Document
    nodes: tuple[NodeSpec, ...]
    city: "City | None"
    origins: Origins
    written_as: list[int]  # for each fault that was drawn, the place of its table
    remarks: list[str]


def resolve(
    written: Document, chosen: Origins, descriptions: Mapping[int, Description]
) -> Resolved:
    """Give every setting that is not `chosen` its value, or raise Problem.

    The edition's fixed defaults come first, because the nodes and the faults are drawn by them. Its
    rules come last, because they look at what was drawn.
    """
    edition = EDITIONS[written.edition]
    document = replace(written, fault=tuple(_with_carries(written.fault, chosen, edition)))
    for key, value in edition.fixed.items():
        if key not in chosen:
            document = with_value(document, key, value)
    check_document(document)

    nodes, city, remarks = place_nodes(document)
    drawn, fault_remarks = draw_faults(document, nodes, descriptions)
    has_churn = any(isinstance(fault, Churn) for fault in document.fault)
    has_random_times = has_churn or any(each.at_ms for each in descriptions.values())
    with_drawn_faults = replace(document, fault=tuple(fault for _, fault in drawn))
    facts = Facts(with_drawn_faults, nodes, document.fault, has_random_times)

    origins: dict[str, Origin] = dict.fromkeys(KEYS, "edition")
    origins |= dict.fromkeys(edition.rules, "derived")
    origins |= chosen
    document, _ = derive(facts, origins)
    written_as = [number for number, _ in drawn]
    return Resolved(document, nodes, city, origins, written_as, remarks + fault_remarks)


def place_nodes(document: Document) -> tuple[tuple[NodeSpec, ...], "City | None", list[str]]:
    """The nodes as they start, the buildings among which they do, and any notes on that."""
    nodes, city, remarks = build_nodes(document), None, list[str]()
    if document.has_buildings:
        from nfp_emulate.launcher.inputs.topology import cities  # loads Shapely

        city = cities.build_city(document, nodes)
        nodes, remarks = cities.raised_onto_roofs(document, nodes, city)
    if document.depot:
        nodes = with_spares(document, nodes, city)
    return nodes, city, remarks


def _with_carries(faults: Sequence[Fault], chosen: Origins, edition: Edition) -> Iterator[Fault]:
    for number, fault in enumerate(faults, 1):
        if isinstance(fault, Pause) and f"fault.{number}.carries" not in chosen:
            fault = replace(fault, carries=edition.pauses_carry)
        yield fault


def derive(facts: Facts, origins: Origins, kept: Container[str] = ()) -> tuple[Document, Origins]:
    """Apply the edition's rules. A setting that is to be `kept` stays as it is, and if its rule
    would have changed it, it counts as set from now on."""
    document, origins = facts.document, dict(origins)
    for key, rule in EDITIONS[document.edition].rules.items():
        if origins[key] != "derived":
            continue
        value = rule.value(facts._replace(document=document))
        if key not in kept:
            document = with_value(document, key, value)
        elif value != value_of(document, key):
            origins[key] = "set"
    return document, origins


def chosen_in(raw: Mapping[str, Any], set_places: Sequence[Place]) -> dict[str, Origin]:
    """The origin of each key that valid tables hold. `--set` has changed the `set_places`."""
    chosen: dict[str, Origin] = {}
    for place in _places_in(raw):
        # `--set` can give a whole table, or one part of a key's value.
        is_set = any(place[: len(other)] == other[: len(place)] for other in set_places)
        # The user counts rows from 1.
        key = ".".join(str(part + 1) if isinstance(part, int) else part for part in place)
        chosen[key] = "set" if is_set else "file"
    return chosen


def _places_in(raw: Mapping[str, Any]) -> Iterator[Place]:
    for name, value in raw.items():
        if isinstance(value, dict):
            yield from ((name, key) for key, given in value.items() if given is not None)
        elif name in _TOP_LEVEL and value is not None:
            yield (name,)
    for number, row in enumerate(raw.get("fault", ())):
        if "carries" in row:
            yield "fault", number, "carries"


def is_chosen(origins: Origins, key: str) -> bool:
    """Whether the user gave the setting its value."""
    return origins.get(key) in ("file", "set")


def fixed_default(edition: int, key: str) -> object:
    """The value of a setting that is neither chosen nor derived."""
    return EDITIONS[edition].fixed.get(key, value_of(_PLAIN, key))


def value_of(document: Document, key: str) -> Any:
    """The value of a setting such as "medium.loss"."""
    value: object = document
    for name in key.split("."):
        value = getattr(value, name)
    return value


def with_value(document: Document, key: str, value: object) -> Document:
    """A copy in which a setting of some table has this value."""
    table, name = key.split(".")
    changed = replace(getattr(document, table), **{name: value})
    return replace(document, **{table: changed})
