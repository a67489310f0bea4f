"""The network as it truly stands: who is alive, where, with what capacity, and who hears whom."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.backhaul import BackhaulSettings, Mesh
from nfp_emulate.broker.channel.models import Channel, GeometricChannel, Scene
from nfp_emulate.broker.settings import NodeSpec, Position
from nfp_emulate.errors import InputError
from nfp_emulate.link import CONTROLLER, Capacity, Demand, Link, Measurement

if TYPE_CHECKING:
    from nfp_emulate.broker.channel.city import City

MAX_AUDIBLE_PAIRS = 2_000_000
_new = tuple.__new__  # quicker than a named tuple's own, which is Python code

_Reach = dict[str, dict[str, Measurement | None]]


class Deployment(NamedTuple):
    """A network as it starts."""

    nodes: tuple[NodeSpec, ...]
    channel: Channel
    floor_db: float  # the SINR from which a frame is heard
    sinr_min_db: float  # the SINR from which a link works
    demands: dict[tuple[str, str], tuple[float | None, float | None]]  # a pair's own Mbps and MHz
    rates_mbps: tuple[float, ...]  # drawn from, where neither the pair nor its SC has a demand
    chance: Chance
    backhaul: BackhaulSettings | None = None  # if there is a gateway
    city: "City | None" = None  # if there are buildings
    spares: tuple[str, ...] = ()  # the NFPs that start at a depot

    @property
    def has_geometry(self) -> bool:
        """Whether SINRs follow from positions, and are not listed or drawn."""
        return isinstance(self.channel, GeometricChannel)


class Network:
    """The truth at one moment. Change `dead`, `positions` or the like, and then call `measure`."""

    in_reach: _Reach
    """Each node's neighbours. A dead SC keeps its place; a dead NFP is out of the radio."""

    distances_m: dict[str, dict[str, float]]
    """Where there is a backhaul: from each NFP and gateway to those others that it hears.

    Control frames get round a building, but the narrow beam of a link does not. So two nodes that
    cannot see each other are infinitely far apart here."""

    def __init__(self, deployment: Deployment, nfp_range_m: float | None = None) -> None:
        """With `nfp_range_m`, NFPs that are at most so far apart hear each other."""
        self._deployment = deployment
        self._nfp_range_m = nfp_range_m
        self.sinr_min_db = deployment.sinr_min_db
        self.nodes = {node.id: node for node in deployment.nodes}
        self.dead: set[str] = set()
        self.off_station = set(deployment.spares)
        """The NFPs that neither serve, relay nor interfere. They hear only other NFPs."""
        self.capacities = {
            node.id: Capacity(node.links or 0, node.bandwidth_mhz or 0.0)
            for node in deployment.nodes
            if node.role == "nfp"
        }
        self.scs = [node.id for node in deployment.nodes if node.role == "sc"]
        self.positions = {node.id: node.position for node in deployment.nodes if node.position}
        self.demands = {
            sc: Demand(self.nodes[sc].rate_mbps, self.nodes[sc].bandwidth_mhz) for sc in self.scs
        }
        self.backhaul = deployment.backhaul
        self._frame_range_m = max(nfp_range_m or 0, self.backhaul.range_m if self.backhaul else 0)
        self.gateways = {n.id: n.capacity_mbps for n in deployment.nodes if n.role == "gateway"}
        self.off_core: frozenset[str] = frozenset(self.capacities if self.backhaul else ())
        """The NFPs that have no working route, and so are out of the controller's reach."""
        self.jammers: list[tuple[Position, float]] = []
        self._of_pairs: dict[tuple[str, str], tuple[float | None, float | None]] = {}

    def on_station(self) -> list[str]:
        """The NFPs that can serve. With no depot, those are all that live."""
        return [n for n in self.capacities if n not in self.dead and n not in self.off_station]

    def set_station(self, nfp: str, *, is_held: bool, channel: int | None) -> bool:
        """A drone has taken a station or has none. True if that changes the radio."""
        if is_held != (nfp in self.off_station):
            return False
        if is_held:
            self.off_station.remove(nfp)
            self.nodes[nfp] = self.nodes[nfp]._replace(channel=channel)
        else:
            self.off_station.add(nfp)
        return True

    def measure(self) -> None:
        """Work the radio out afresh: at the start, after a move, or as an NFP dies or returns."""
        nfps = self.on_station()
        reach: _Reach = {node: {} for node in self.nodes}
        scene = Scene([self.nodes[nfp] for nfp in nfps], self.scs, self.positions, self.jammers)
        pairs = self._deployment.channel.audible(scene, self._deployment.floor_db)
        demands = {}  # kept for the next step of a flight, as each costs a hash
        for count, (nfp, sc, sinr_db) in enumerate(pairs):
            if count == MAX_AUDIBLE_PAIRS:
                raise InputError(
                    f"more than {MAX_AUDIBLE_PAIRS:,} pairs hear each other, which is the limit; "
                    'use fewer nodes, a larger area, or interference = "full"'
                )
            demand = demands[nfp, sc] = self._of_pairs.get((nfp, sc)) or self.of_pair(nfp, sc)
            reach[nfp][sc] = reach[sc][nfp] = _new(Measurement, (sinr_db, *demand))
        if CONTROLLER in self.nodes:
            for nfp in nfps:
                reach[nfp][CONTROLLER] = reach[CONTROLLER][nfp] = None
        self.distances_m = {}
        if self.backhaul:
            self._join_by_distance(reach, nfps)
        elif (range_m := self._nfp_range_m) is not None:
            where = self.positions
            for a, b in itertools.combinations(nfps, 2):
                if not self._deployment.has_geometry or math.dist(where[a], where[b]) <= range_m:
                    reach[a][b] = reach[b][a] = None
        if self.off_station:
            self._join_those_off_station(reach)
        self.in_reach, self._of_pairs = reach, demands
        self._links: dict[str, dict[str, Link]] = {}

    def _join_by_distance(self, reach: _Reach, nfps: list[str]) -> None:
        """A dead gateway keeps its place, as a dead SC does."""
        self.distances_m = {node: {} for node in (*nfps, *self.gateways)}
        pairs = (itertools.combinations(nfps, 2), itertools.product(nfps, self.gateways))
        near = []
        for a, b in itertools.chain(*pairs):
            distance_m = round(math.dist(self.positions[a], self.positions[b]), 3)
            if distance_m <= self._frame_range_m:
                reach[a][b] = reach[b][a] = None
                self.distances_m[a][b] = self.distances_m[b][a] = distance_m
                near.append((a, b))
        if city := self._deployment.city:
            for a, b in city.hidden_among(near, self.positions):
                self.distances_m[a][b] = self.distances_m[b][a] = math.inf

    def _join_those_off_station(self, reach: _Reach) -> None:
        living = [nfp for nfp in self.capacities if nfp not in self.dead]
        for a, b in itertools.combinations(living, 2):
            is_off = a in self.off_station or b in self.off_station
            if is_off and math.dist(self.positions[a], self.positions[b]) <= self._frame_range_m:
                reach[a][b] = reach[b][a] = None

    def mesh(self, carries: Callable[[str, str], bool]) -> Mesh:
        """The backhaul as it could be. `carries` says whether the faults in force allow a pair."""
        assert self.backhaul
        gateways = {node: mbps for node, mbps in self.gateways.items() if node not in self.dead}
        neighbours: dict[str, list[str]] = {}
        for nfp in self.on_station():
            near = (p for p, m in self.distances_m[nfp].items() if m <= self.backhaul.range_m)
            neighbours[nfp] = [p for p in near if p not in self.dead and carries(nfp, p)]
        return Mesh(self.backhaul.rate_mbps, gateways, neighbours)

    def has_no_route(self, sender: str, receiver: str) -> bool:
        """Whether one is the controller, which is in the core, and the other cannot reach that."""
        if sender == CONTROLLER:
            return receiver in self.off_core
        return receiver == CONTROLLER and sender in self.off_core

    def heard_from(self, sender: str) -> Mapping[str, Sequence[float | None] | None]:
        """What each neighbour's radio tells it of the sender's frames, which is a `Measurement`, a
        distance alone, or nothing."""
        if sender not in self.distances_m:
            return self.in_reach[sender]
        distances = {node: (metres,) for node, metres in self.distances_m[sender].items()}
        return {**self.in_reach[sender], **distances}

    def gained_on(self, earlier: _Reach) -> bool:
        """Whether any pair's SINR is higher than in that `in_reach`."""
        pairs = (
            (m, earlier[nfp].get(sc))
            for nfp in self.capacities
            for sc, m in self.in_reach[nfp].items()
        )
        return any(now and (not then or now.sinr_db > then.sinr_db) for now, then in pairs)

    def link(self, nfp: str, sc: str) -> Link | None:
        """The pair's true link, if they are an NFP and an SC within reach of each other."""
        return self.links_of(nfp).get(sc) if nfp in self.capacities else None

    def links_of(self, nfp: str) -> dict[str, Link]:
        """By SC."""
        if nfp not in self._links:
            links = self._links[nfp] = {}
            for sc, measured in self.in_reach[nfp].items():
                if measured and (link := self.demands[sc].link(nfp, sc, *measured)):
                    links[sc] = link
        return self._links[nfp]

    def of_pair(self, nfp: str, sc: str) -> tuple[float | None, float | None]:
        """The rate and the bandwidth that this pair has of its own, listed or drawn."""
        deployment, cell = self._deployment, self.nodes[sc]
        if (nfp, sc) in deployment.demands or cell.rate_mbps or cell.bandwidth_mhz:
            return deployment.demands.get((nfp, sc), (None, None))
        return deployment.chance.choice(deployment.rates_mbps, "rate", nfp, sc), None
