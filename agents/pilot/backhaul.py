"""What a pilot knows of the backhaul, where there is one.

The routing layer knows who routes through whom, and the pilot knows where they are. This puts the
two together. It only reads the routing layer, and has no say in the choice of an uplink.
"""

from nfp_emulate.agents.interface import Point
from nfp_emulate.agents.layers.layer import Host
from nfp_emulate.agents.pilot.flows import Flows
from nfp_emulate.agents.pilot.homing import Homing
from nfp_emulate.agents.pilot.knowledge import Knowledge
from nfp_emulate.agents.pilot.messages import GATEWAY, Course
from nfp_emulate.agents.pilot.spacing import Way
from nfp_emulate.agents.pilot.tethers import cut_short, within_reach
from nfp_emulate.agents.routing.router import Router

_MOST_SLACK = 0.2  # as a share of the range, however quick the drones are
_SPARE_M = 1.0  # so that rounding cannot put a bridge out of reach


class Backhaul:
    """Call `update` after each step of the routing layer."""

    def __init__(
        self, host: Host, router: Router, known: Knowledge, slack_m: float, patience: int
    ) -> None:
        """Links are kept `slack_m` under their range, which allows for a late message. Routing gets
        `patience` ticks to mend a route before the drone flies to find one."""
        self._host = host
        self._router = router
        self._around = router.around
        self._known = known
        self._patience = patience
        self._homing = Homing(router.around)
        self._routed_at = host.now
        self._had_route = False
        self._told: Point | None = None
        self._outline: object = None
        range_m = router.around.range_m
        self._reach_m = range_m - min(slack_m, _MOST_SLACK * range_m)

    def start_afresh(self) -> None:
        """The drone has taken a station, where its old routes mean nothing."""
        self._homing = Homing(self._around)
        self._routed_at = self._host.now

    @property
    def has_route(self) -> bool:
        return self._router.uplink is not None

    def update(self) -> bool:
        """Take note of the route, and return whether there is news that is worth a look."""
        uplink, adverts = self._router.uplink, self._around.adverts
        if uplink or self._had_route:
            self._routed_at = self._host.now
        self._had_route = self.has_route
        route = None
        if uplink:
            self._remember(uplink)
            route = (adverts[uplink].path, adverts[uplink].capacity_mbps)
        before = self._outline
        self._outline = (route, {node for node, its in adverts.items() if not its.path})
        return self._outline != before

    def _remember(self, uplink: str) -> None:
        """Each drone passes on where its gateway is, so that all behind it know the way back."""
        gateway_at = self._known.gateways.get(uplink, self._told)
        course = self._known.courses.get(uplink)
        self._homing.remember(uplink, course.at if course else None, gateway_at)
        if gateway_at != self._told:
            self._told = gateway_at
            self._host.send(None, GATEWAY, {"at": gateway_at})

    def farthest(self, here: Point, goal: Point) -> Point:
        """How far towards the goal it can fly and keep every link that is in use or asked for."""
        router = self._router
        if not router.uplink:
            return goal
        tethers = []
        for peer in (router.uplink, *router.wants, *self._around.served()):
            way = self._way_of(peer)
            if way is None:
                return here  # any move might be away from a neighbour whose place is unknown
            tethers.append(way)
        return cut_short((here, goal), tethers, self._reach_m)

    def flows(self, own: Course) -> Flows:
        """Only for a drone that has a route."""
        return Flows(self._router, own, self._known.courses, self._reach_m)

    def bridges(self, here: Point) -> list[Point]:
        """For each drone that it hears and that has no route, the nearest place in its reach."""
        reach_m = self._reach_m - _SPARE_M
        return [within_reach(here, course.goal, reach_m) for course in self._cut_off()]

    def where_to_seek(self, here: Point) -> Point | None:
        """Where a drone that has no route should fly now, if anywhere."""
        if self._host.now - self._routed_at < self._patience:
            return None
        goals = [way[1] for way in map(self._way_of, self._around.routed()) if way]
        return self._homing.target(here, goals, self._cut_off())

    def _cut_off(self) -> list[Course]:
        routed = self._around.routed()
        return [its for nfp, its in self._known.courses.items() if nfp not in routed]

    def _way_of(self, node: str) -> Way | None:
        if course := self._known.courses.get(node):
            return course.at, course.goal
        advert, at = self._around.adverts.get(node), self._known.gateways.get(node)
        if at and advert and advert.path == (node,):
            return at, at
        return None
