"""What reaches the core. The ledger asks at every step and the checker at the end, by this rule.

An uplink *works* when both its ends hold it and the pair could carry traffic. A drone has a *route*
when its working uplinks lead to a gateway. Traffic is a flow: where a link or a gateway is offered
more than it can carry, the cells behind it get max-min fair shares. So no cell can get more, except
at the cost of one that has no more than it.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from msgspec import Struct

from nfp_emulate.broker.channel.backhaul import Mesh
from nfp_emulate.link import Link

UNITS_PER_MBPS = 10**9  # whole numbers, so that sums are exact


class Held(NamedTuple):
    """The ends of backhaul links that one node says it holds."""

    uplink: str | None
    serves: Collection[str]


class Uplink(Struct, frozen=True):
    """A working uplink. It has no gateway and no hops if it is not on a route."""

    nfp: str
    to: str
    gateway: str | None
    hops: int | None
    offered_mbps: float  # the rates of the own links of all the cells behind it
    carried_mbps: float  # the part of that which reaches the gateway


class Flows(NamedTuple):
    """The traffic at one moment."""

    uplinks: dict[str, Uplink]  # by NFP
    delivered: dict[str, Link]  # by SC: each link whose traffic arrives, at the rate that does


def _working_uplinks(mesh: Mesh, held: Mapping[str, Held]) -> dict[str, str]:
    """Each NFP's next hop, if that works."""
    working = {}
    for nfp, peers in mesh.neighbours.items():
        to = held[nfp].uplink if nfp in held else None
        if to and to in peers and to in held and nfp in held[to].serves:
            working[nfp] = to
    return working


def flows_of(mesh: Mesh, held: Mapping[str, Held], links: Collection[Link]) -> Flows:
    """`links` are the working links between the NFPs and their SCs."""
    next_hops = _working_uplinks(mesh, held)
    routes = _routes(mesh, next_hops)
    by_sc = {link.sc: link for link in links if link.nfp in routes}

    # On a tree, the shares can be found from the leaves inward. Each link in turn caps the cells
    # behind it, and hands them on.
    behind: dict[str, dict[str, int]] = defaultdict(dict)  # by node: the units of each cell
    for link in by_sc.values():
        behind[link.nfp][link.sc] = _units(link.rate_mbps)
    for nfp in reversed(routes):
        behind[next_hops[nfp]] |= _fair_shares(behind[nfp], mesh.rate_mbps)
    arriving: dict[str, int] = {}
    for gateway, capacity_mbps in mesh.gateways.items():
        arriving |= _fair_shares(behind[gateway], capacity_mbps)

    uplinks = {}
    for nfp, to in next_hops.items():
        if nfp in routes:
            offered = sum(_units(by_sc[sc].rate_mbps) for sc in behind[nfp])
            carried = sum(arriving[sc] for sc in behind[nfp])
            uplinks[nfp] = Uplink(nfp, to, *routes[nfp], _mbps(offered), _mbps(carried))
        else:
            uplinks[nfp] = Uplink(nfp, to, None, None, 0.0, 0.0)
    delivered = {}
    for sc, link in by_sc.items():
        if arriving[sc]:
            delivered[sc] = link._replace(rate_mbps=_mbps(arriving[sc]))
    return Flows(uplinks, delivered)


def _routes(mesh: Mesh, next_hops: Mapping[str, str]) -> dict[str, tuple[str, int]]:
    """The gateway and the hops of each NFP that has a route, with the nearest first."""
    children = defaultdict(list)
    for nfp, to in next_hops.items():
        children[to].append(nfp)
    found = [(gateway, gateway, 0) for gateway in mesh.gateways]
    for node, gateway, hops in found:  # which grows as it is read
        found += [(child, gateway, hops + 1) for child in children[node]]
    return {node: (gateway, hops) for node, gateway, hops in found if hops}


def _fair_shares(asked: dict[str, int], limit_mbps: float | None) -> dict[str, int]:
    """The cells that ask least are served in full, and the others share the rest equally."""
    if limit_mbps is None or sum(asked.values()) <= _units(limit_mbps):
        return asked
    left, shares = _units(limit_mbps), {}
    for place, sc in enumerate(sorted(asked, key=lambda sc: (asked[sc], sc))):
        shares[sc] = min(asked[sc], left // (len(asked) - place))
        left -= shares[sc]
    return shares


def _units(mbps: float) -> int:
    return round(mbps * UNITS_PER_MBPS)


def _mbps(units: int) -> float:
    return units / UNITS_PER_MBPS
