"""Predicts how much of a neighbourhood's traffic would reach the core.

Every drone that has a route is taken to keep it, which the tethers see to. The adverts say what
each link of those routes carries now, and that includes traffic from drones that this one has never
heard of. So a forecast is applied as a change: each drone hands its route as much more or less as
it would serve, and each link passes on the part of that which its limit allows.
"""

import math
from collections.abc import Mapping

from nfp_emulate.agents.interface import Point
from nfp_emulate.agents.pilot.messages import Course
from nfp_emulate.agents.routing.router import Router

Paths = dict[str, tuple[str, ...]]  # from each node that has a route to its gateway


class Flows:
    """The routes around a drone that has one itself."""

    def __init__(
        self, router: Router, own: Course, others: Mapping[str, Course], reach_m: float
    ) -> None:
        around = router.around
        self._me = around.me
        self._reach_m = reach_m
        self._rate_mbps = around.rate_mbps
        self._goals = {nfp: course.goal for nfp, course in others.items()}
        courses = {**others, self._me: own}
        self._now_mbps = {nfp: _served_mbps(nfp, course) for nfp, course in courses.items()}

        adverts = around.routed()
        adverts[self._me] = router.advert(self._now_mbps[self._me] + around.relayed_mbps())
        self._paths = {node: its.path for node, its in adverts.items()}
        self._cut_off = [nfp for nfp in others if nfp not in adverts]

        self._loads: dict[str, float] = {}
        self._gateway_limits: dict[str, float] = {}
        for its in adverts.values():
            self._loads.update(zip(its.path, its.loads, strict=True))
            self._gateway_limits[its.gateway] = its.limit_mbps
        for node, its in adverts.items():  # a node's own word is newer than what others pass on
            self._loads[node] = its.loads[0]

    def paths_from(self, place: Point) -> Paths:
        """The routes that there would be with this drone there and the others at their goals."""
        paths = dict(self._paths)
        goals = {**self._goals, self._me: place}
        relays = [nfp for nfp in goals if nfp in paths]
        while relays:
            relay = relays.pop(0)
            for nfp in self._cut_off:
                if nfp not in paths and math.dist(goals[nfp], goals[relay]) <= self._reach_m:
                    paths[nfp] = (nfp, *paths[relay])
                    relays.append(nfp)
        return paths

    def lost_mbps(self, place: Point, served_mbps: Mapping[str, float]) -> float:
        """How much more than now would be lost on the way, if these drones served so much."""
        paths, loads = self.paths_from(place), dict(self._loads)
        lost_mbps = 0.0
        for nfp, mbps in served_mbps.items():
            if nfp in paths:
                more_mbps = mbps if nfp in self._cut_off else mbps - self._now_mbps[nfp]
                lost_mbps += more_mbps - self._hand_on(more_mbps, paths[nfp], loads)
        return lost_mbps

    def _hand_on(self, mbps: float, path: tuple[str, ...], loads: dict[str, float]) -> float:
        """Add this much to the loads along the path, and return how much of it arrives."""
        for node in path:
            limit = self._gateway_limits.get(node, self._rate_mbps)
            before = loads.get(node, 0.0)
            loads[node] = before + mbps
            mbps = min(loads[node], limit) - min(before, limit)
        return mbps


def _served_mbps(nfp: str, course: Course) -> float:
    """The sum rate of the SCs that say that this drone serves them."""
    rates = []
    for seen in course.scs.values():
        if seen.nfp == nfp:
            bits_per_hertz = math.log2(1 + 10 ** (seen.sinr_db / 10))
            rates.append(seen.rate_mbps or round((seen.bandwidth_mhz or 0.0) * bits_per_hertz, 3))
    return math.fsum(rates)
