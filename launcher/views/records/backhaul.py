"""The backhaul as it truly stands after each line of the log."""

import math
from collections.abc import Callable, Mapping, Sequence

from nfp_emulate import log as schema
from nfp_emulate.broker.channel.backhaul import Mesh

_ROUNDING = 1 - 1e-9


def is_full(carried_mbps: float, limit_mbps: float | None) -> bool:
    """Whether a link or a gateway carries all that it can."""
    return limit_mbps is not None and carried_mbps >= limit_mbps * _ROUNDING


class Backhaul:
    """Takes the log's lines in order. It has no gateways if the run has none."""

    def __init__(self, positions: Mapping[str, Sequence[float]]) -> None:
        """The caller keeps `positions` up to date."""
        self._positions = positions
        self._members: list[str] = []  # the NFPs and the gateways
        self.range_m = 0.0
        self.rate_mbps = 0.0
        self.gateways: dict[str, float | None] = {}
        """With the capacity of each, if it has a limit."""
        self.uplinks: dict[str, schema.BackhaulLine] = {}
        """Those that work, by NFP."""
        self.last_next_hop: dict[str, str] = {}
        """Where each NFP's uplink went when it last worked."""
        self.route_lost_ms: dict[str, float] = {}

    def take(self, line: schema.Line) -> None:
        match line:
            case schema.StartLine():
                self.range_m = line.backhaul_range_m or 0.0
                self.rate_mbps = line.backhaul_rate_mbps or 0.0
            case schema.NodeLine(role="nfp" | "gateway"):
                self._members.append(line.node)
                if line.role == "gateway":
                    self.gateways[line.node] = line.capacity_mbps
            case schema.FaultLine(kind="degrade", node=str(node)) if node in self.gateways:
                self.gateways[node] = line.capacity_mbps
            case schema.BackhaulLine():
                self._take_uplink(line)

    def _take_uplink(self, line: schema.BackhaulLine) -> None:
        if self.has_route(line.nfp) and line.gateway is None:
            self.route_lost_ms[line.nfp] = line.t_ms
        if line.to is None:
            self.uplinks.pop(line.nfp, None)
        else:
            self.uplinks[line.nfp] = line
            self.last_next_hop[line.nfp] = line.to

    def has_route(self, nfp: str) -> bool:
        return nfp in self.uplinks and self.uplinks[nfp].gateway is not None

    def lacks_route(self, nfp: str) -> bool:
        """With no gateway, an NFP needs none."""
        return bool(self.gateways) and not self.has_route(nfp)

    def path(self, nfp: str) -> list[str]:
        """The NFP, and then each node that its working uplinks lead to. A loop is followed once."""
        path = [nfp]
        while (uplink := self.uplinks.get(path[-1])) and uplink.to and uplink.to not in path:
            path.append(uplink.to)
        return path

    def uplinks_to(self, node: str) -> list[schema.BackhaulLine]:
        return [uplink for uplink in self.uplinks.values() if uplink.to == node]

    def taken_mbps(self, gateway: str) -> float:
        """What the gateway takes into the core."""
        return math.fsum(uplink.carried_mbps for uplink in self.uplinks_to(gateway))

    def distance_m(self, a: str, b: str) -> float:
        """It is rounded as the broker's is, so that both find the same pairs to be in range."""
        return round(math.dist(self._positions[a], self._positions[b]), 3)

    def in_range_of(self, node: str) -> list[str]:
        """The NFPs and gateways that are near enough for a link, alive or not."""
        others = (other for other in self._members if other != node)
        return [other for other in others if self.distance_m(node, other) <= self.range_m]

    def mesh(self, is_dead: Callable[[str], bool], carries: Callable[[str, str], bool]) -> Mesh:
        """The links that it could have. `carries` says whether nothing is in a pair's way."""
        gateways = {node: mbps for node, mbps in self.gateways.items() if not is_dead(node)}
        neighbours = {}
        for node in self._members:
            if node not in self.gateways and not is_dead(node):
                living = (peer for peer in self.in_range_of(node) if not is_dead(peer))
                neighbours[node] = [peer for peer in living if carries(node, peer)]
        return Mesh(self.rate_mbps, gateways, neighbours)
