"""Every setting of a topology with its value and its origin, as `validate` lists them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from nfp_emulate.broker.fleet import BatterySettings
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.topology.schema import FileTable, PlacesTable, SitesTable
from nfp_emulate.launcher.inputs.topology.settings import KEYS, Origin, value_of

_OPTIONAL_TABLES = {
    "sites": SitesTable,
    "nfp_file": PlacesTable,
    "link_file": FileTable,
    "battery": BatterySettings,
}
_BY_ENVIRONMENT = ("radio.alpha", "radio.beta", "radio.eta_los_db", "radio.eta_nlos_db")


class Setting(NamedTuple):
    """`follows` says in words what a derived value depends on."""

    value: Any
    origin: Origin
    follows: str = ""


def settings_of(topology: CheckedTopology) -> dict[str, Setting]:
    """By key, in the order of the file. A value of None means that there is none."""
    document, origins = topology.document, topology.origins
    settings = {key: Setting(value_of(document, key), origins[key]) for key in KEYS}
    for key, rule in topology.edition.rules.items():
        if origins[key] == "derived":
            settings[key] = settings[key]._replace(follows=rule.follows)
    for key, value, follows in _followers(topology):
        if not topology.chooses(key):
            settings[key] = Setting(value, "derived", follows)
    for key, value in _of_other_tables(topology):
        settings[key] = Setting(value, origins.get(key, "edition"))
    return settings


def _followers(topology: CheckedTopology) -> Iterator[tuple[str, Any, str]]:
    """The keys that are left empty in order to follow another, in every edition alike."""
    document = topology.document
    yield "name", topology.name, "the file's name"
    yield "generate.seed", document.network_chance.seed, "seed"
    yield "mobility.radius_m", document.mobility.model_radius_m, "mobility.model"
    yield "generate.placement", document.generate.placement or "square", "whether there are sites"
    for key, value in zip(_BY_ENVIRONMENT, document.radio.environment_constants(), strict=True):
        yield key, value, "radio.environment"
    if duration_ms := document.run.duration_ms:
        yield "run.duration_minutes", duration_ms / 60_000, "run.duration_ms"
    if document.origin:
        yield "origin", document.origin, "the files of sites or flights"
    if document.price.later_rounds is None:
        yield "price.later_rounds", document.price.rounds, "price.rounds"


def _of_other_tables(topology: CheckedTopology) -> Iterator[tuple[str, Any]]:
    for key, value in topology.document.protocol.items():
        yield f"protocol.{key}", value
    for name, schema in _OPTIONAL_TABLES.items():
        if topology.raw.get(name) is not None:
            table = msgspec.convert(topology.raw[name], schema)
            for key, value in msgspec.structs.asdict(table).items():
                yield f"{name}.{key}", value
    for number, row in enumerate(topology.written_faults or (), 1):
        if row["kind"] == "pause":
            yield f"fault.{number}.carries", row.get("carries", topology.edition.pauses_carry)
