"""The association problem as it stands at the end of a run (the paper's problem 8)."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from nfp_emulate.link import Capacity, Link, fits, sum_rate_mbps


class Instance(NamedTuple):
    links: list[Link]  # the eligible ones
    capacities: Mapping[str, Capacity]

    @property
    def ceiling_mbps(self) -> float:
        """Every SC on its best link: a bound on the optimum that rests on no solver."""
        by_rate = sorted(self.links, key=lambda link: link.rate_mbps)
        return sum_rate_mbps({link.sc: link for link in by_rate}.values())


def eligible_instance(
    links: Iterable[Link], capacities: Mapping[str, Capacity], sinr_min_db: float
) -> Instance:
    """A pair is eligible when its SINR reaches the minimum and its need fits the empty NFP."""
    eligible = [
        link
        for link in links
        if link.sinr_db >= sinr_min_db
        and fits([link.bandwidth_mhz], capacities[link.nfp].bandwidth_mhz)
    ]
    return Instance(eligible, capacities)


def why_nobody_is_served(
    links: list[Link], capacities: Mapping[str, Capacity], sinr_min_db: float
) -> str | None:
    """The reason, if no association at all is possible."""
    if not capacities:
        return "no NFP is alive"
    if not links:
        return "no living NFP and SC hear each other: too far apart, too weak, or cut off"
    loud = [link for link in links if link.sinr_db >= sinr_min_db]
    if not loud:
        best = max(link.sinr_db for link in links)
        return f"the best SINR is {best:.1f} dB, under sinr_min_db ({sinr_min_db:g} dB)"
    eligible = eligible_instance(loud, capacities, sinr_min_db).links
    if not eligible:
        least = min(loud, key=lambda link: link.bandwidth_mhz)
        return (
            f"every link needs more bandwidth than its NFP has; the least is {least.sc}'s "
            f"{least.bandwidth_mhz:.4g} MHz, of {least.nfp}'s "
            f"{capacities[least.nfp].bandwidth_mhz:g} MHz"
        )
    if not any(capacities[link.nfp].links for link in eligible):
        return "every NFP that an SC could use has links = 0"
    return None
