"""Where a network is: its origin on the Earth, and its buildings. Those come from the topology."""

import contextlib
from typing import TYPE_CHECKING, NamedTuple

import msgspec

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.loading import CheckedTopology, check_tables
from nfp_emulate.launcher.inputs.topology.reading import read_tables
from nfp_emulate.launcher.inputs.topology.schema import LatLon
from nfp_emulate.launcher.running.folder import TOPOLOGY
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.words import count

if TYPE_CHECKING:
    from nfp_emulate.broker.channel.city import City


class Scenery(NamedTuple):
    """By default it is an empty plain, at no known place."""

    origin: LatLon | None = None
    city: "City | None" = None
    credit: str | None = None  # that a picture of the buildings must carry


def scenery_of(topology: CheckedTopology) -> Scenery:
    """Of a topology that is at hand."""
    document = topology.document
    return Scenery(document.origin, topology.city, document.buildings.credit)


def scenery_of_run(log: RunLog) -> Scenery:
    """Raises InputError if the run had buildings, and its folder no longer has them."""
    path = log.folder / TOPOLOGY
    if not log.start.buildings:
        with contextlib.suppress(InputError, msgspec.ValidationError):
            return Scenery(msgspec.convert(read_tables(path).get("origin"), LatLon))
        return Scenery()
    tables = read_tables(path)
    # A model that was given from Python cannot be loaded, and a view needs none.
    is_custom = isinstance(radio := tables.get("radio"), dict) and radio.get("model") == "custom"
    topology = check_tables(path, tables, {"radio.model": "free-space"} if is_custom else {})
    if not topology.city or len(topology.city.buildings) != log.start.buildings:
        had = count(log.start.buildings, "building")
        raise InputError(f"{path} has been changed: it does not hold the run's {had}")
    return scenery_of(topology)
