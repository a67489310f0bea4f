"""Where each of the paper's algorithms must end, worked out centrally from the true radio."""

from collections.abc import Callable, Iterable, Mapping

from nfp_emulate.link import Capacity, Link

# From links that reach the minimum SINR, to the link of each served SC.
Reference = Callable[[Iterable[Link], Mapping[str, Capacity]], dict[str, Link]]


def greedy_matching(links: Iterable[Link], capacities: Mapping[str, Capacity]) -> dict[str, Link]:
    """The best-ranked link first, skipping any whose SC is taken or that does not fit."""
    chosen: dict[str, Link] = {}
    needs: dict[str, list[float]] = {nfp: [] for nfp in capacities}
    for link in sorted(links, key=lambda link: link.rank):
        taken = needs[link.nfp]
        if link.sc not in chosen and capacities[link.nfp].holds([*taken, link.bandwidth_mhz]):
            chosen[link.sc] = link
            taken.append(link.bandwidth_mhz)
    return chosen


def _loudest_only(links: Iterable[Link], capacities: Mapping[str, Capacity]) -> dict[str, Link]:
    loudest: dict[str, Link] = {}
    for link in sorted(links, key=lambda link: (-link.sinr_db, link.rank)):
        loudest.setdefault(link.sc, link)
    return greedy_matching(loudest.values(), capacities)


def _hungarian(links: Iterable[Link], capacities: Mapping[str, Capacity]) -> dict[str, Link]:
    from nfp_emulate.agents.hbca.solver import solve  # loads scipy

    return solve(links, capacities)


REFERENCES: dict[str, Reference] = {
    "smbda": greedy_matching,
    "dm2s": _loudest_only,
    "hbca": _hungarian,
}
