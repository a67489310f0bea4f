"""The backhaul's settings, and the links that it could have at one moment."""

from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from nfp_emulate.broker.settings import Amount, Table


class BackhaulSettings(Table, frozen=True, kw_only=True):
    """The `[backhaul]` table."""

    range_m: Annotated[float, Meta(ge=0, le=1e9)] = 1500.0
    rate_mbps: Amount = 1000.0
    routing: Literal["balanced", "fewest-hops"] = "balanced"


class Mesh(NamedTuple):
    """The living NFPs and gateways, and the pairs of them that could carry traffic."""

    rate_mbps: float  # of each link
    gateways: dict[str, float | None]  # with the capacity of each, if it has a limit
    neighbours: dict[str, list[str]]  # of each NFP

    def reachable(self) -> set[str]:
        """The NFPs that have some path to a gateway."""
        found = {nfp for nfp, peers in self.neighbours.items() if self.gateways.keys() & peers}
        newest = list(found)
        while newest:
            for peer in self.neighbours[newest.pop()]:
                if peer in self.neighbours and peer not in found:
                    found.add(peer)
                    newest.append(peer)
        return found
