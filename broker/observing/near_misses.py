"""Whether two drones ever come closer than is safe, for whatever reason."""

import math
from collections.abc import Mapping, Sequence

from nfp_emulate.broker.channel.network import Network
from nfp_emulate.wire import milliseconds

APART_M = 20.0
"""What pilots and plans promise to keep between two drones."""


def closest_pair(
    places: Mapping[str, Sequence[float]], under_m: float
) -> tuple[float, str, str] | None:
    """The two that are nearest each other, after their distance, if that is under the limit."""
    closest = None
    west_to_east = sorted((at[0], node) for node, at in places.items())
    for number, (x_m, node) in enumerate(west_to_east):
        for later in range(number + 1, len(west_to_east)):
            other_x_m, other = west_to_east[later]
            if other_x_m - x_m >= under_m:
                break
            if (distance_m := math.dist(places[node], places[other])) < under_m:
                closest, under_m = (distance_m, node, other), distance_m
    return closest


class NearMisses:
    """Keeps the closest approach of two living drones. It leaves out those that are off station,
    since a relief brings two drones to one place by design."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._least_m = APART_M
        self.remarks: list[str] = []

    def look(self, tick: int) -> None:
        """Call it whenever a drone may have moved or appeared."""
        where = self._network.positions
        places = {nfp: where[nfp] for nfp in self._network.on_station() if nfp in where}
        if not (closest := closest_pair(places, self._least_m)):
            return
        self._least_m, *pair = closest
        self.remarks = [
            f"drones come closer than {APART_M:g} m: at {milliseconds(tick):,.0f} ms, "
            f"{' and '.join(sorted(pair))} are {math.floor(10 * self._least_m) / 10:g} m apart, "
            "which is the least in this run"
        ]
