"""The association problem as it stands at one moment (the paper's problem 8)."""

import hashlib
from collections.abc import Mapping
from typing import NamedTuple

from msgspec import Struct, msgpack

from nfp_emulate.broker.channel.backhaul import Mesh
from nfp_emulate.broker.scenario import NetworkState
from nfp_emulate.link import Capacity, Link, fits, sum_rate_mbps


class Instance(NamedTuple):
    """One association problem: the links to choose from, and what each NFP can carry."""

    links: list[Link]  # the eligible ones
    capacities: Mapping[str, Capacity]
    mesh: Mesh | None = None  # if only what reaches a gateway counts

    @property
    def name(self) -> str:
        """The same for two just if they pose the same problem to the solver."""
        problem: list[object] = [sorted(self.links), sorted(self.capacities.items())]
        if self.mesh:
            problem.append(self.mesh)
        return "n" + hashlib.sha256(msgpack.encode(problem)).hexdigest()[:16]

    @property
    def ceiling_mbps(self) -> float:
        """Every SC on its best link: a bound on the optimum that rests on no solver."""
        by_rate = sorted(self.links, key=lambda link: link.rate_mbps)
        return sum_rate_mbps({link.sc: link for link in by_rate}.values())


class Optimum(Struct, frozen=True):
    """If not proven, the true optimum lies between the two figures."""

    sum_rate_mbps: float
    bound_mbps: float
    proven: bool


def eligible_instance(network: NetworkState) -> Instance:
    """A pair is eligible when its SINR reaches the minimum and its need fits the empty NFP."""
    room_mhz = {nfp: capacity.bandwidth_mhz for nfp, capacity in network.capacities.items()}
    eligible = [link for link in network.usable if fits([link.bandwidth_mhz], room_mhz[link.nfp])]
    return Instance(eligible, network.capacities, network.mesh)


def why_nobody_is_served(network: NetworkState) -> str | None:
    """The reason, if no association at all is possible."""
    links, capacities, sinr_min_db = network.links, network.capacities, network.sinr_min_db
    if not capacities:
        return "no NFP is alive"
    if network.mesh and not network.mesh.gateways:
        return "no gateway is alive"
    if network.mesh and not network.mesh.reachable():
        return (
            "no NFP has a path to a gateway: too far from one for backhaul.range_m, "
            "hidden from it by a building, or cut off"
        )
    if not links:
        return "no living NFP and SC hear each other: too far apart, too weak, or cut off"
    loud = network.usable
    if not loud:
        best = max(link.sinr_db for link in links)
        return f"the best SINR is {best:.1f} dB, under sinr_min_db ({sinr_min_db:g} dB)"
    eligible = eligible_instance(network).links
    if not eligible:
        least = min(loud, key=lambda link: link.bandwidth_mhz)
        return (
            f"every link needs more bandwidth than its NFP has; the least is {least.sc}'s "
            f"{least.bandwidth_mhz:.4g} MHz, of {least.nfp}'s "
            f"{capacities[least.nfp].bandwidth_mhz:g} MHz"
        )
    if not any(capacities[link.nfp].links for link in eligible):
        no_path = " or no path to a gateway" if network.mesh else ""
        return f"every NFP that an SC could use has links = 0{no_path}"
    return None
