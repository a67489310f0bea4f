"""The listed and the generated nodes, each with every value filled in.

A generated value is a hash of the seed and the node's id, so adding nodes moves no other.
"""

from typing import Any

from nfp_emulate.broker.draws import draw_fraction, draw_from
from nfp_emulate.broker.scenario import NodeSpec, Position
from nfp_emulate.launcher.topology.schema import Document, NfpTable, NodeTable, ScTable


def network_seed(document: Document) -> int:
    return document.seed if document.generate.seed is None else document.generate.seed


def build_nodes(document: Document) -> tuple[NodeSpec, ...]:
    """NFPs, then SCs; in each, the listed ones come first."""
    generate = document.generate
    nfps = [*document.nfp]
    nfps += [NfpTable(id=f"f{n}", **_spot(document, f"f{n}")) for n in range(1, generate.nfps + 1)]
    scs = [*document.sc]
    scs += [ScTable(id=f"s{n}", **_spot(document, f"s{n}")) for n in range(1, generate.scs + 1)]
    return (*(_nfp(document, row) for row in nfps), *(_sc(document, row) for row in scs))


def _spot(document: Document, node: str) -> dict[str, Any]:
    seed, area_m = network_seed(document), document.generate.area_m
    return {axis: area_m * draw_fraction(seed, axis, node) for axis in ("x_m", "y_m")}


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
