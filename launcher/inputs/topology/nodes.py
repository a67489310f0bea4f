"""The listed and the generated nodes, each with every value filled in.

A generated value is a hash of the seed and the node's id, so adding nodes moves no other. Only
NFPs on clusters depend on each other. Placing nodes among listed ones uses only sums, products and
quotients, in a fixed order, so every processor agrees.
"""

import bisect
import itertools
import math
import re
from collections.abc import Sequence

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.settings import NodeSpec, Position
from nfp_emulate.launcher.inputs.topology.motion import track_starts
from nfp_emulate.launcher.inputs.topology.radio import with_channels
from nfp_emulate.launcher.inputs.topology.schema import (
    Document,
    GatewayTable,
    NfpTable,
    NodeTable,
    ScTable,
    Spot,
)

GATEWAY_HEIGHT_M = 10.0
_MOST_ROUNDS = 30
_MOST_DISTANCES = 500_000_000  # in all rounds together: a few seconds
_DISTANCES_PER_BLOCK = 2**16


def build_nodes(document: Document) -> tuple[NodeSpec, ...]:
    """NFPs, then SCs, and then gateways. In each, the listed ones come first."""
    nfp_ids = [f"f{n}" for n in range(1, document.generate.nfps + 1)]
    sc_ids = [f"s{n}" for n in range(1, document.generate.scs + 1)]
    spots = _spots(document, [*nfp_ids, *sc_ids])
    made = [ScTable(id=node, x_m=spots[node][0], y_m=spots[node][1]) for node in sc_ids]
    scs = [_sc(document, row) for row in (*document.sc, *made)]
    if document.generate.placement == "clusters" and nfp_ids:
        spots.update(zip(nfp_ids, _clusters(document, scs), strict=False))
    hubs = [NfpTable(id=node, x_m=spots[node][0], y_m=spots[node][1]) for node in nfp_ids]
    nodes = (*(_nfp(document, row) for row in (*document.nfp, *hubs)), *scs)
    nodes += tuple(map(_gateway, document.gateway))
    starts = track_starts(document)
    placed = [_placed(document, n, starts[n.id]) if n.id in starts else n for n in nodes]
    return with_channels(document, placed)


def _placed(document: Document, node: NodeSpec, start: Sequence[float]) -> NodeSpec:
    return node._replace(position=Position(*(*start, own_height_m(document, node.id))[:3]))


def own_height_m(document: Document, node: str) -> float:
    """The height that the topology gives a node, apart from any flight."""
    row = next((row for row in (*document.nfp, *document.sc) if row.id == node), None)
    if row and row.height_m is not None:
        return row.height_m
    return 0.0 if is_sc(document, node) else document.generate.height_m


def is_sc(document: Document, node: str) -> bool:
    """Whether the id is a listed or a generated SC's."""
    generated = re.fullmatch(r"s([1-9][0-9]{0,9})", node)
    listed = any(row.id == node for row in document.sc)
    return listed or bool(generated and int(generated[1]) <= document.generate.scs)


def _spots(document: Document, nodes: list[str]) -> dict[str, Spot]:
    chance, area_m = document.network_chance, document.generate.area_m
    if document.generate.placement in (None, "square"):
        return {
            node: (
                area_m * chance.fraction("x_m", node),
                area_m * chance.fraction("y_m", node),
            )
            for node in nodes
        }
    area = Hull(_listed_spots(document.sc) or _listed_spots(document.nfp))
    return {node: area.spot(chance, node) for node in nodes}


def _listed_spots(rows: Sequence[NodeTable]) -> list[Spot]:
    return [(row.x_m, row.y_m) for row in rows if row.x_m is not None and row.y_m is not None]


def _clusters(document: Document, scs: list[NodeSpec]) -> list[Spot]:
    """An SC weighs as much as its rate, or as the mean of the rates that it may draw."""
    rates_mbps = document.generate.rates_mbps
    usual_mbps = math.fsum(rates_mbps) / len(rates_mbps)
    spots = [(sc.position.x_m, sc.position.y_m) for sc in scs if sc.position]
    weights = [sc.rate_mbps or usual_mbps for sc in scs if sc.position]
    most, chance = document.generate.nfps, document.network_chance
    return cluster_centres(spots, weights, most, chance) if spots else []


def _nfp(document: Document, row: NfpTable) -> NodeSpec:
    generate, links = document.generate, row.links
    if links is None:
        low, high = (generate.links,) * 2 if isinstance(generate.links, int) else generate.links
        links = document.network_chance.choice(range(low, high + 1), "links", row.id)
    bandwidth_mhz = generate.bandwidth_mhz if row.bandwidth_mhz is None else row.bandwidth_mhz
    position, radio = _position(row, generate.height_m), (row.channel, row.tx_power_w)
    return NodeSpec(row.id, "nfp", position, links, None, bandwidth_mhz, *radio)


def _sc(document: Document, row: ScTable) -> NodeSpec:
    generate, rate_mbps, bandwidth_mhz = document.generate, row.rate_mbps, row.bandwidth_mhz
    if rate_mbps is None and bandwidth_mhz is None:
        if generate.rates == "per-cell":
            rate_mbps = document.network_chance.choice(generate.rates_mbps, "rate", row.id)
        elif generate.rates == "shannon":
            bandwidth_mhz = generate.sc_bandwidth_mhz
    return NodeSpec(row.id, "sc", _position(row, 0.0), None, rate_mbps, bandwidth_mhz)


def _gateway(row: GatewayTable) -> NodeSpec:
    position = _position(row, GATEWAY_HEIGHT_M)
    return NodeSpec(row.id, "gateway", position, capacity_mbps=row.capacity_mbps)


def _position(row: NodeTable, default_height_m: float) -> Position | None:
    if row.x_m is None or row.y_m is None:
        return None
    return Position(row.x_m, row.y_m, default_height_m if row.height_m is None else row.height_m)


class Hull:
    """The convex hull of some spots."""

    def __init__(self, spots: Sequence[Spot]) -> None:
        ordered = sorted(set(spots))
        self._corners = _half_hull(ordered) + _half_hull(ordered[::-1]) or ordered
        first, *rest = self._corners
        sizes = (_turn(first, b, c) for b, c in itertools.pairwise(rest))
        self._running = list(itertools.accumulate(sizes))  # of a fan of triangles

    def spot(self, chance: Chance, node: str) -> Spot:
        """Uniform over the area, or along the line if the spots are in one."""
        u, v = chance.fraction("x_m", node), chance.fraction("y_m", node)
        a = self._corners[0]
        if self._running:
            share = chance.fraction("triangle", node) * self._running[-1]
            place = bisect.bisect_left(self._running, share)
            b, c = self._corners[place + 1 : place + 3]
            u, v = (1 - u, 1 - v) if u + v > 1 else (u, v)
        else:
            b, c = self._corners[-1], a
        x_m, y_m = (a[k] + u * (b[k] - a[k]) + v * (c[k] - a[k]) for k in (0, 1))
        return round(x_m, 3), round(y_m, 3)


def cluster_centres(
    spots: Sequence[Spot], weights: Sequence[float], most: int, chance: Chance
) -> list[Spot]:
    """Weighted k-means from a k-means++ start. Fewer than `most`, if so few spots differ.

    scipy's has no weights, and goes through BLAS, whose sums differ between processors.
    """
    import numpy as np

    x, y = np.array(spots).T.copy()
    weight = np.array(weights)
    starts: list[int] = []
    gap = np.full(len(x), np.inf)
    while len(starts) < most and (running := np.cumsum(weight * gap if starts else weight))[-1]:
        share = chance.fraction("cluster", str(len(starts))) * running[-1]
        starts.append(min(int(np.searchsorted(running, share, side="right")), len(x) - 1))
        gap = np.minimum(gap, np.square(x - x[starts[-1]]) + np.square(y - y[starts[-1]]))
    centres = np.array([x[starts], y[starts]])
    step = max(1, _DISTANCES_PER_BLOCK // len(starts))
    for _ in range(max(1, min(_MOST_ROUNDS, _MOST_DISTANCES // (len(x) * len(starts))))):
        blocks = (slice(first, first + step) for first in range(0, len(x), step))
        gaps = (
            np.square(x[block, None] - centres[0]) + np.square(y[block, None] - centres[1])
            for block in blocks
        )
        owner = np.concatenate([block.argmin(axis=1) for block in gaps])
        total, *sums = (np.bincount(owner, weight * v, len(starts)) for v in (1.0, x, y))
        moved = np.divide(sums, total, out=centres.copy(), where=total > 0)
        if (moved == centres).all():
            break
        centres = moved
    return [(round(x_m, 3), round(y_m, 3)) for x_m, y_m in centres.T.tolist()]


def _turn(a: Spot, b: Spot, c: Spot) -> float:
    """Twice the triangle's area, and positive if it turns left."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _half_hull(ordered: list[Spot]) -> list[Spot]:
    chain: list[Spot] = []
    for spot in ordered:
        while len(chain) > 1 and _turn(chain[-2], chain[-1], spot) <= 0:
            chain.pop()
        chain.append(spot)
    return chain[:-1]
