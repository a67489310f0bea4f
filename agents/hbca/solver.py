"""HBCA's three parts. The answer depends on the links alone, never on the order they came in."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.optimize import linear_sum_assignment

from nfp_emulate.link import Capacity, Link

# Ties in rate go to less bandwidth, and ties in both to the matching with the best-ranked link.
# Each weight is too small to outdo the one before, and large enough to survive a sum of floats.
_BANDWIDTH_WEIGHT = 1e-7
_RANK_WEIGHT = 1e-12


class _Plan:
    def __init__(self, links: Iterable[Link], capacities: Mapping[str, Capacity]) -> None:
        self.capacities = capacities
        self.options: dict[str, dict[str, Link]] = {}  # by SC, then by NFP in rank order
        for link in sorted(links, key=lambda link: (link.sc, link.rank)):
            if capacities[link.nfp].holds([link.bandwidth_mhz]):
                self.options.setdefault(link.sc, {})[link.nfp] = link
        self.of_sc: dict[str, Link] = {}
        self.of_nfp: dict[str, dict[str, Link]] = {nfp: {} for nfp in capacities}

    def fits(self, link: Link, in_place_of: str | None = None) -> bool:
        held = self.of_nfp[link.nfp]
        needs = [other.bandwidth_mhz for sc, other in held.items() if sc != in_place_of]
        return self.capacities[link.nfp].holds([*needs, link.bandwidth_mhz])

    def associate(self, link: Link) -> None:
        if old := self.of_sc.get(link.sc):
            del self.of_nfp[old.nfp][link.sc]
        self.of_sc[link.sc] = self.of_nfp[link.nfp][link.sc] = link


def solve(links: Iterable[Link], capacities: Mapping[str, Capacity]) -> dict[str, Link]:
    """The link of each served SC, from links that all reach the minimum SINR."""
    plan = _Plan(links, capacities)
    while _match_one_round(plan):  # part 1
        pass
    while _swap_pairs(plan):  # part 2
        pass
    while _move_to_room(plan):  # part 3
        pass
    return plan.of_sc


def _match_one_round(plan: _Plan) -> bool:
    open_links = [
        link
        for sc, options in plan.options.items()
        if sc not in plan.of_sc
        for link in options.values()
        if plan.fits(link)
    ]
    for group in _connected_groups(open_links):
        for link in group if len(group) == 1 else _hungarian(group):
            plan.associate(link)
    return bool(open_links)


def _connected_groups(links: list[Link]) -> Iterable[list[Link]]:
    """Groups that share no node match independently, which keeps the matrices small."""
    nodes = DisjointSet(node for link in links for node in (link.nfp, link.sc))
    for link in links:
        nodes.merge(link.nfp, link.sc)
    groups: dict[str, list[Link]] = {}
    for link in links:
        groups.setdefault(nodes[link.nfp], []).append(link)
    return groups.values()


def _hungarian(links: list[Link]) -> Iterator[Link]:
    rows = {nfp: row for row, nfp in enumerate(sorted({link.nfp for link in links}))}
    columns = {sc: column for column, sc in enumerate(sorted({link.sc for link in links}))}
    cells = {(rows[link.nfp], columns[link.sc]): link for link in links}
    widest = max(link.bandwidth_mhz for link in links)
    least_mbps = min(link.rate_mbps for link in links)
    weights = np.zeros((len(rows), len(columns)))
    for place, cell in enumerate(sorted(cells, key=lambda cell: cells[cell].rank), 1):
        link = cells[cell]
        tie_break = _RANK_WEIGHT / place - _BANDWIDTH_WEIGHT * link.bandwidth_mhz / widest
        weights[cell] = link.rate_mbps + least_mbps * tie_break
    matched_rows, matched_columns = linear_sum_assignment(weights, maximize=True)
    for cell in zip(matched_rows.tolist(), matched_columns.tolist(), strict=True):
        if cell in cells:
            yield cells[cell]


def _swap_pairs(plan: _Plan) -> bool:
    improved = False
    for sc in sorted(plan.of_sc):
        while swap := next(_better_swaps(plan, plan.of_sc[sc]), None):
            for link in swap:
                plan.associate(link)
            improved = True
    return improved


def _better_swaps(plan: _Plan, mine: Link) -> Iterator[tuple[Link, Link]]:
    for nfp, my_new in plan.options[mine.sc].items():
        if nfp == mine.nfp:
            continue
        for other, theirs in plan.of_nfp[nfp].items():
            their_new = plan.options[other].get(mine.nfp)
            if (
                their_new
                and my_new.rate_mbps + their_new.rate_mbps > mine.rate_mbps + theirs.rate_mbps
                and plan.fits(my_new, in_place_of=other)
                and plan.fits(their_new, in_place_of=mine.sc)
            ):
                yield my_new, their_new


def _move_to_room(plan: _Plan) -> bool:
    improved = False
    for sc in sorted(plan.of_sc):
        for link in plan.options[sc].values():
            if link.rate_mbps > plan.of_sc[sc].rate_mbps and plan.fits(link):
                plan.associate(link)
                improved = True
    return improved
