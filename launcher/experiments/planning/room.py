"""Where a plan may put a drone: clear of the buildings, under the ceiling, and near a depot."""

import math

from nfp_emulate.broker.settings import NodeSpec, Position
from nfp_emulate.launcher.experiments.planning.task import Task
from nfp_emulate.launcher.inputs.relieving import trips_of
from nfp_emulate.launcher.inputs.topology.depots import depots_of

BEYOND_THE_NODES_M = 200.0
LOWEST_M = 30.0  # of the heights that a plan chooses. No map shows trees, masts or wires
LEAST_STAY = 0.1  # the share of a battery that must be left for a station, after both trips

_FIRST_HEIGHT_M = 300.0  # under a higher ceiling, the search starts here
_PULLS, _KEPT_BY_A_PULL = 60, 0.9


class Room:
    """The airspace of one task."""

    def __init__(self, task: Task) -> None:
        topology = task.topology
        self.ceiling_m = task.request.max_height_m
        """None if each NFP keeps its own height."""
        self._city = topology.city
        self._trips = trips_of(topology) if topology.document.depot else None
        depots = [depot.position for depot in depots_of(topology.document, topology.city)]
        xs, ys, _ = zip(*task.network.positions.values(), *depots, strict=True)
        self._west, self._east = min(xs) - BEYOND_THE_NODES_M, max(xs) + BEYOND_THE_NODES_M
        self._south, self._north = min(ys) - BEYOND_THE_NODES_M, max(ys) + BEYOND_THE_NODES_M

    def above(self, nfp: NodeSpec, x_m: float, y_m: float, height_m: float = math.inf) -> Position:
        """The NFP's position over that spot, and as near that height as it may be.

        Its x and y end in half a metre, so that an NFP at height 0 never coincides with an SC that
        is listed in whole metres.
        """
        assert nfp.position
        if self.ceiling_m is None:
            height_m = nfp.position.height_m
        else:
            height_m = _FIRST_HEIGHT_M if height_m == math.inf else float(round(height_m))
            height_m = min(max(height_m, LOWEST_M), self.ceiling_m)
        return Position(math.floor(x_m) + 0.5, math.floor(y_m) + 0.5, height_m)

    def allows(self, place: Position) -> bool:
        return self.is_clear(place) and self.can_be_manned(place)

    def is_clear(self, place: Position) -> bool:
        """Whether it keeps clear of the buildings. It must then also be near the topology's nodes,
        or the search would find the empty land at which the map ends."""
        if not self._city:
            return True
        is_near = self._west <= place.x_m <= self._east and self._south <= place.y_m <= self._north
        return is_near and self._city.keeps_clearance(place)

    def can_be_manned(self, place: Position) -> bool:
        """Whether it is worth a spare's while to fly there from a depot, if there is any."""
        if not (trips := self._trips):
            return True
        return trips.stay(trips.home_from(place).at, place) >= LEAST_STAY * trips.life

    def pulled_in(self, nfp: NodeSpec, place: Position) -> Position:
        """This place if it can be manned, or else one that is nearer its depot and can."""
        for _ in range(_PULLS):
            if not self._trips or self.can_be_manned(place):
                break
            home = self._trips.home_from(place).at
            nearer = (h + _KEPT_BY_A_PULL * (p - h) for h, p in zip(home, place, strict=True))
            place = self.above(nfp, *nearer)
        return place
