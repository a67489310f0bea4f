"""A forecast of the backhaul: who would route through whom, and how much would arrive.

Each drone is taken to use the nearest of the neighbours that have the fewest hops. That is exact
for `routing = "fewest-hops"`. Under "balanced" the drones start from much the same routes, and move
only to do better. So a plan does not rest on how they happen to spread their load.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from nfp_emulate.broker.channel.backhaul import Mesh
from nfp_emulate.broker.observing.flows import Held, flows_of
from nfp_emulate.broker.settings import Position
from nfp_emulate.launcher.experiments.planning.task import Task
from nfp_emulate.link import Link

_MOST_RAYS_KEPT = 200_000

_Ray = tuple[Position, Position]


class Carried(NamedTuple):
    """What becomes of the cells' traffic."""

    delivered_mbps: dict[str, float]  # by SC
    with_room: list[str]  # the drones and gateways whose routes could take one more cell


class Relaying:
    """For a task that has a gateway."""

    def __init__(self, task: Task) -> None:
        network = task.network
        assert network.backhaul
        self._task = task
        self.range_m, self._rate_mbps = network.backhaul.range_m, network.backhaul.rate_mbps
        self._capacities = {g: c for g, c in network.gateways.items() if g not in network.dead}
        self.gateways = {gateway: network.positions[gateway] for gateway in self._capacities}
        self._are_clear: dict[_Ray, bool] = {}

    def mesh(self, places: Mapping[str, Position]) -> Mesh:
        """Of living drones at these places. Each has its neighbours with the nearest first."""
        where, faults = {**places, **self.gateways}, self._task.faults
        pairs = (itertools.combinations(places, 2), itertools.product(places, self.gateways))
        near = []
        for a, b in itertools.chain(*pairs):
            distance_m = round(math.dist(where[a], where[b]), 3)
            if distance_m <= self.range_m and (not faults.singles_out or faults.carries(a, b)):
                near.append((distance_m, a, b))
        near.sort()
        in_sight = self._in_sight([(where[a], where[b]) for _, a, b in near])
        neighbours: dict[str, list[str]] = {nfp: [] for nfp in places}
        for _, a, b in itertools.compress(near, in_sight):
            neighbours[a].append(b)
            if b in neighbours:
                neighbours[b].append(a)
        return Mesh(self._rate_mbps, self._capacities, neighbours)

    def _in_sight(self, rays: list[_Ray]) -> list[bool]:
        """A step of the search moves few drones, so most rays are known from the step before."""
        if not (city := self._task.topology.city):
            return [True] * len(rays)
        known = self._are_clear
        if len(known) > _MOST_RAYS_KEPT:
            known.clear()
        if new := [ray for ray in rays if ray not in known]:
            ends = np.array(new, dtype=float)
            known.update(zip(new, city.are_clear(ends[:, 0], ends[:, 1]).tolist(), strict=True))
        return [known[ray] for ray in rays]

    def uplinks(self, mesh: Mesh, lost: str | None) -> dict[str, str]:
        """Of each drone that has a route without the `lost` one, with the fewest hops first."""
        uplinks: dict[str, str] = {}
        nearer: Collection[str] = mesh.gateways
        while nearer:
            reached = {}
            for nfp, peers in mesh.neighbours.items():
                if nfp in uplinks or nfp == lost:
                    continue
                if to := next((peer for peer in peers if peer in nearer), None):
                    reached[nfp] = to
            uplinks |= reached
            nearer = reached
        return uplinks

    def carry(self, mesh: Mesh, uplinks: dict[str, str], links: list[Link]) -> Carried:
        """`links` are those of drones that have a route."""
        offered_mbps: dict[str, float] = defaultdict(float)
        for link in links:
            offered_mbps[link.nfp] += link.rate_mbps
        for nfp, to in reversed(uplinks.items()):
            offered_mbps[to] += offered_mbps[nfp]

        room_mbps = {}  # the least that is left on each node's route
        for gateway, capacity_mbps in mesh.gateways.items():
            room_mbps[gateway] = (capacity_mbps or math.inf) - offered_mbps[gateway]
        for nfp, to in uplinks.items():
            room_mbps[nfp] = min(room_mbps[to], mesh.rate_mbps - offered_mbps[nfp])

        if any(mbps < 0 for mbps in room_mbps.values()):
            held = {node: Held(uplinks.get(node), uplinks) for node in room_mbps}
            links = list(flows_of(mesh, held, links).delivered.values())
        with_room = [node for node, mbps in room_mbps.items() if mbps >= self._task.usual_mbps]
        return Carried({link.sc: link.rate_mbps for link in links}, with_room)
