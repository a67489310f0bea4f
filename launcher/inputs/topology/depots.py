"""`[battery]` and `[[depot]]`: their rules, the depots' places, and the spares."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from nfp_emulate.broker.fleet import Depot
from nfp_emulate.broker.motion.paths import rounded
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.launcher.inputs.topology.problems import Problem, show
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.words import is_printable

if TYPE_CHECKING:
    from nfp_emulate.broker.channel.city import City

MAX_FLEET = 1_000  # each drone hears of every other


def check_depots(document: Document) -> None:
    """Raises Problem."""
    if not document.depot:
        return
    if not document.battery:
        raise Problem(("depot",), "needs a [battery] table with hover_minutes")
    if not document.uses_geometry:
        cause = "relief needs SINRs that follow from positions, and here they are listed or random"
        raise Problem(("depot",), cause)
    if not document.run.duration_ms:
        raise Problem(("depot",), "relief never ends; set duration_minutes under [run]")
    drones = len(document.nfp) + document.generate.nfps + document.spares
    if drones > MAX_FLEET:
        raise Problem(("depot",), f"relief takes up to {MAX_FLEET:,} NFPs, not {drones:,}")
    listed = {row.id for row in (*document.nfp, *document.sc, *document.gateway)}
    seen = set()
    for number, row in enumerate(document.depot):
        if not row.id.strip() or not is_printable(row.id):
            raise Problem(("depot", number, "id"), "must be printable text, and not blank")
        if row.id in seen:
            raise Problem(("depot", number, "id"), "duplicate id: an earlier depot has it too")
        seen.add(row.id)
        if row.x_m is None or row.y_m is None:
            raise Problem(("depot", number), "needs x_m and y_m, or latitude and longitude")
        for spare in sorted(listed.intersection(row.spare_ids)):
            cause = f"its spare would be called {show(spare)}, as a listed node is"
            raise Problem(("depot", number, "id"), cause)


def depots_of(document: Document, city: "City | None") -> tuple[Depot, ...]:
    """A depot is on the ground unless it has a height. Inside a building, it is on the roof."""
    depots = []
    for row in document.depot:
        spot = (row.x_m or 0.0, row.y_m or 0.0)
        roof_m = city.roofs_near([spot])[0] if city else 0.0
        position = rounded(*spot, max(row.height_m or 0.0, roof_m))
        depots.append(Depot(row.id, position, 60_000 * row.swap_minutes))
    return tuple(depots)


def with_spares(
    document: Document, nodes: Sequence[NodeSpec], city: "City | None"
) -> tuple[NodeSpec, ...]:
    """The spares come after the other NFPs. Each is like the most capable of those, so that it can
    take any station."""
    nfps = [node for node in nodes if node.role == "nfp"]
    model = max(nfps, key=lambda nfp: (nfp.links, nfp.bandwidth_mhz))
    spares = [
        model._replace(id=spare, position=depot.position, channel=None)
        for row, depot in zip(document.depot, depots_of(document, city), strict=True)
        for spare in row.spare_ids
    ]
    return (*nfps, *spares, *nodes[len(nfps) :])
