"""Notes for the user on a valid topology: what was assumed, and what will have no effect."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.launcher.inputs.topology.idle import idle_remarks
from nfp_emulate.launcher.inputs.topology.motion import build_motion, motion_remarks
from nfp_emulate.launcher.inputs.topology.radio import radio_remarks
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.launcher.inputs.topology.settings import Origins, is_chosen
from nfp_emulate.launcher.inputs.topology.timing import (
    period_remark,
    probing_remark,
    usual_spread_ms,
)
from nfp_emulate.words import count, first_few

if TYPE_CHECKING:
    from nfp_emulate.broker.channel.city import City

SAVED_BY_AN_OLDER_RELEASE = "Releases up to 1.2.0 wrote it into every topology that they saved"


def remarks_on(
    document: Document, nodes: tuple[NodeSpec, ...], city: "City | None", origins: Origins
) -> list[str]:
    """Each note is one sentence or two, which `validate` and every run show."""
    remarks = [*_vague_nodes(document), *idle_remarks(document, origins)]
    spares = set(document.spare_ids)
    remarks += radio_remarks(document, [node for node in nodes if node.id not in spares])
    if document.healing.enabled:
        remarks += filter(None, _healing_remarks(document, origins))
    remarks += motion_remarks(document, has_own_window=is_chosen(origins, "run.window_ms"))
    if city:
        from nfp_emulate.launcher.inputs.topology import cities, collisions  # loads Shapely

        remarks += cities.city_remarks(document, nodes, city)
        motion = build_motion(document, nodes)
        remarks += collisions.collision_remarks(motion, document.fault, nodes, city)
    return remarks


def _vague_nodes(document: Document) -> Iterator[str]:
    if vague := [row.id for row in document.nfp if row.links is None]:
        yield f"no `links` is given for {first_few(vague)}, so it comes from [generate]"
    vague = [row.id for row in document.sc if not (row.rate_mbps or row.bandwidth_mhz)]
    if vague and not document.link and document.generate.rates != "shannon":
        scs = count(len(vague), "listed SC")
        yield f"no rate is given for {scs}, so rates come from [generate]"


def _healing_remarks(document: Document, origins: Origins) -> Iterator[str | None]:
    if not is_chosen(origins, "healing.keepalive_ms"):
        yield period_remark(document)
    if not is_chosen(origins, "healing.probe_ms"):
        yield probing_remark(document)
    if document.medium.access != "ideal" and not document.healing.spread_ms:
        yield (
            "healing.spread_ms is 0, so nodes answer each other all at once, and their frames "
            f"collide. Remove that key, or set it to {usual_spread_ms(document):g}. "
            f"{SAVED_BY_AN_OLDER_RELEASE}"
        )
