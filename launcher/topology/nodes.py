"""The listed and the generated nodes, each with every value filled in.

A generated value is a hash of the seed and the node's id, so adding nodes moves no other. Only
NFPs on clusters depend on each other.
"""

import math
from collections.abc import Sequence

from nfp_emulate.broker.draws import draw_fraction, draw_from
from nfp_emulate.broker.scenario import NodeSpec, Position
from nfp_emulate.launcher.sites.placement import Area, cluster_centres
from nfp_emulate.launcher.sites.projection import Spot
from nfp_emulate.launcher.topology.schema import Document, NfpTable, NodeTable, ScTable


def network_seed(document: Document) -> int:
    return document.seed if document.generate.seed is None else document.generate.seed


def build_nodes(document: Document) -> tuple[NodeSpec, ...]:
    """NFPs, then SCs; in each, the listed ones come first."""
    nfp_ids = [f"f{n}" for n in range(1, document.generate.nfps + 1)]
    sc_ids = [f"s{n}" for n in range(1, document.generate.scs + 1)]
    spots = _spots(document, [*nfp_ids, *sc_ids])
    made = [ScTable(id=node, x_m=spots[node][0], y_m=spots[node][1]) for node in sc_ids]
    scs = [_sc(document, row) for row in (*document.sc, *made)]
    if document.generate.placement == "clusters" and nfp_ids:
        spots.update(zip(nfp_ids, _clusters(document, scs), strict=False))
    hubs = [NfpTable(id=node, x_m=spots[node][0], y_m=spots[node][1]) for node in nfp_ids]
    return (*(_nfp(document, row) for row in (*document.nfp, *hubs)), *scs)


def _spots(document: Document, nodes: list[str]) -> dict[str, Spot]:
    seed, area_m = network_seed(document), document.generate.area_m
    if document.generate.placement in (None, "square"):
        return {
            node: (
                area_m * draw_fraction(seed, "x_m", node),
                area_m * draw_fraction(seed, "y_m", node),
            )
            for node in nodes
        }
    area = Area(_listed_spots(document.sc) or _listed_spots(document.nfp))
    return {node: area.spot(seed, node) for node in nodes}


def _listed_spots(rows: Sequence[NodeTable]) -> list[Spot]:
    return [(row.x_m, row.y_m) for row in rows if row.x_m is not None and row.y_m is not None]


def _clusters(document: Document, scs: list[NodeSpec]) -> list[Spot]:
    """An SC weighs as much as its rate, or as the mean of the rates that it may draw."""
    rates_mbps = document.generate.rates_mbps
    usual_mbps = math.fsum(rates_mbps) / len(rates_mbps)
    spots = [(sc.position.x_m, sc.position.y_m) for sc in scs if sc.position]
    weights = [sc.rate_mbps or usual_mbps for sc in scs if sc.position]
    most, seed = document.generate.nfps, network_seed(document)
    return cluster_centres(spots, weights, most, seed) if spots else []


def _nfp(document: Document, row: NfpTable) -> NodeSpec:
    generate, links = document.generate, row.links
    if links is None:
        low, high = (generate.links,) * 2 if isinstance(generate.links, int) else generate.links
        links = draw_from(range(low, high + 1), network_seed(document), "links", row.id)
    bandwidth_mhz = generate.bandwidth_mhz if row.bandwidth_mhz is None else row.bandwidth_mhz
    return NodeSpec(row.id, "nfp", _position(row, generate.height_m), links, None, bandwidth_mhz)


def _sc(document: Document, row: ScTable) -> NodeSpec:
    generate, rate_mbps = document.generate, row.rate_mbps
    if rate_mbps is None and row.bandwidth_mhz is None and generate.rates == "per-cell":
        rate_mbps = draw_from(generate.rates_mbps, network_seed(document), "rate", row.id)
    return NodeSpec(row.id, "sc", _position(row, 0.0), None, rate_mbps, row.bandwidth_mhz)


def _position(row: NodeTable, default_height_m: float) -> Position | None:
    if row.x_m is None or row.y_m is None:
        return None
    return Position(row.x_m, row.y_m, default_height_m if row.height_m is None else row.height_m)
