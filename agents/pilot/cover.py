"""The NFP's half of the `cover` layer, which decides where its drone should be.

A drone *looks* around every few seconds. If it is standing, it forecasts how well its neighbourhood
would be served from some places that it could fly to, and sets off for the best if that is worth
the way. It then keeps to that goal, because its neighbours plan on it. On arrival it checks its
measurements, and flies back if the new place is worse than the old one. After a few looks that find
nothing it sleeps, until it hears something new.

Two drones see different neighbourhoods, so they could undo each other's moves for ever. Each move
therefore makes a drone more *wary*, which means that it asks for a larger gain from the next. That
starts afresh when the world changes for a reason other than the drones' own moves.

A burst of loss can hide two drones' courses from each other for long enough that they meet. So a
drone may be told to give *notice*: it announces its way, and stays where it is for a while. Any
clash is then found while both can still give way.

Where there is a backhaul, a drone that has a route flies only as far as keeps its links, and one
that has none flies only to find one.
"""

import math
import random
from typing import Any

from nfp_emulate.agents.interface import Message, Nfp, Point
from nfp_emulate.agents.layers.layer import Host, Layer, Links
from nfp_emulate.agents.pilot.backhaul import Backhaul
from nfp_emulate.agents.pilot.forecast import NominalRadio
from nfp_emulate.agents.pilot.knowledge import Knowledge, is_news
from nfp_emulate.agents.pilot.messages import COURSE, GATEWAY, RESERVED, SITE, Course, Site
from nfp_emulate.agents.pilot.places import LEAST_GAIN, gains, is_worse, step_towards
from nfp_emulate.agents.pilot.spacing import APART_M, Way, gap_m, is_clear
from nfp_emulate.agents.routing.router import Router
from nfp_emulate.link import Capacity, Measurement
from nfp_emulate.wire import NEVER, ticks

_LONGEST_LOOK_MS = 2000  # between two looks, on average
_FLOWN_PER_LOOK_M = 30  # so a quick drone looks more often
_FRUITLESS_LOOKS = 3
_LOOKS_OF_A_LONG_SLEEP = 5
_OFF_COURSE_M = 1.0
_WELL_IN_RANGE = 0.8  # a neighbour that is lost from farther away has more likely flown off
_FREE_MOVES, _WARINESS_PER_MOVE = 4, 1.4


class Pilot(Layer):
    """One drone's pilot. `given` has its settings, and if `steers` is off among them, it announces
    its course but never chooses one. `router` is the node's own, if there is a backhaul."""

    reserved = RESERVED
    reads_position = True

    def __init__(
        self, host: Host, node: Nfp, given: dict[str, Any], seed: int, router: Router | None = None
    ) -> None:
        self._host = host
        self._node = node
        self._given = given
        self._draw = random.Random(f"pilot {seed}").random
        self._ticks_per_m = ticks(1000) / given["speed_m_s"]
        self._settling = ticks(given["settling_ms"])
        radio = NominalRadio(given["radio"], node.sinr_min_db)
        lag = 2 * self._settling  # by when any news has surely been heard
        self._known = Knowledge(node.id, radio, stale_after_m=lag / self._ticks_per_m)
        if "walls" in given:
            from nfp_emulate.agents.pilot.walls import Walls  # loads Shapely

            self._known.walls = Walls(**given["walls"])
        self._backhaul: Backhaul | None = None
        if router:
            self._backhaul = Backhaul(host, router, self._known, lag / self._ticks_per_m, lag)
        self._true_capacity = Capacity(node.links, node.bandwidth_mhz)
        longest = min(ticks(_LONGEST_LOOK_MS), round(_FLOWN_PER_LOOK_M * self._ticks_per_m))
        self._period = max(longest, 2 * self._settling)
        self._seen_at = self._here()  # at the last look
        self._way: Way | None = None  # while it flies, or is about to
        self._notice = ticks(given.get("notice_ms", 0))
        self._gives_notice = False  # until it is next due
        self._left: Course | None = None  # its measurements before a move that it has yet to judge
        self._is_held = False  # its last order moved it nowhere, so it gives no more
        self._is_seeking = False  # its last order was to find a route
        self._moves = 0
        self._looks_left = _FRUITLESS_LOOKS
        self._has_heard = False  # anything at all, since the last look
        self._asleep_since = 0
        self._channel: int = given["channel"]
        self._is_on_station = True

    def start(self) -> None:
        if self._is_on_station:
            self._tell(self._course())
            self._plan_next_look()
        self.above.start()

    def leave_station(self) -> None:
        """It withdraws its course, and only listens until it has a station again."""
        self._is_on_station, self.due = False, NEVER
        self._way = self._left = None
        self._gives_notice = False
        self._host.send(None, COURSE, {})
        self.above.leave_station()

    def take_station(self, channel: int | None) -> None:
        self._is_on_station, self._channel = True, channel or 1
        self._seen_at, self._looks_left, self._is_seeking = self._here(), _FRUITLESS_LOOKS, False
        self._known.silent.clear()
        self._start_afresh()
        if self._backhaul:
            self._backhaul.start_afresh()
        self._tell(self._course())
        self._plan_next_look()
        self.above.take_station(channel)

    # What it hears

    def deliver(self, message: Message) -> None:
        sender = message.sender
        if message.kind == SITE:
            site = Site.from_body(message.body)
            before = self._known.sites.get(sender, site)
            if (before.at, before.demand) != (site.at, site.demand):
                self._start_afresh()
            self._known.sites[sender] = site
        elif message.kind == COURSE and not message.body:
            self._known.courses.pop(sender, None)
        elif message.kind == COURSE:
            course = self._known.courses[sender] = Course.from_body(message.body)
            self._give_way(sender, course)
        elif message.kind == GATEWAY:
            self._known.gateways[sender] = tuple(message.body["at"])
        else:
            self.above.deliver(message)
            return
        self._has_heard, self._looks_left = True, _FRUITLESS_LOOKS

    def measure(self, peer: str, measurement: Measurement) -> None:
        self._known.measured[peer] = (*measurement, self._here())
        self._has_heard = True
        self.above.measure(peer, measurement)

    def lose(self, peer: str) -> None:
        course = self._known.courses.get(peer)
        if course and math.dist(course.at, self._here()) < _WELL_IN_RANGE * self._given["range_m"]:
            self._start_afresh()
        self._known.forget(peer)
        self._has_heard, self._looks_left = True, _FRUITLESS_LOOKS
        self.above.lose(peer)

    def set_capacity(self, capacity: Capacity) -> None:
        self._true_capacity = capacity
        self.above.set_capacity(capacity)

    def _start_afresh(self) -> None:
        self._moves, self._is_held = 0, False

    def _give_way(self, other: str, theirs: Course) -> None:
        """Two drones may choose clashing ways before either hears of the other's. If both are
        flying, the one with the later id stops."""
        here = self._here()
        if self._way and here != (goal := self._way[1]):
            must_yield = theirs.at == theirs.goal or other < self._node.id
            if must_yield and not is_clear((here, goal), (theirs.at, theirs.goal)):
                self._left = None
                self._set_off(here)

    def _keep_links(self, backhaul: Backhaul) -> None:
        """Routes change during a flight, and two neighbours may set off before either hears of the
        other. Each then ends its way where it is still in reach of the whole of the other's."""
        if self._way:
            here, goal = self._here(), self._way[1]
            if self._is_on(self._way) and (last := backhaul.farthest(here, goal)) != goal:
                self._set_off(last)

    # When it looks

    def step(self) -> Links | None:
        links = self.above.step()
        if not self._is_on_station:
            return links
        now = self._host.now
        if self._backhaul:
            if self._backhaul.update():
                self._has_heard, self._looks_left = True, _FRUITLESS_LOOKS
            self._keep_links(self._backhaul)
        if self.due <= now and self._gives_notice:
            self._end_notice()
        elif self.due <= now:
            self._look()
        elif self.due == NEVER and self._has_cause_to_wake():
            if now - self._asleep_since > _LOOKS_OF_A_LONG_SLEEP * self._period:
                self._start_afresh()
            self._plan_next_look()
        return links

    def is_idle(self) -> bool:
        if not self._is_on_station:
            return True
        return not self._way and (self.due != NEVER or not self._has_cause_to_wake())

    def _has_cause_to_wake(self) -> bool:
        told = self._told
        if self._has_heard or self._here() != told.at:
            return True
        return self._capacity() != (told.links, told.bandwidth_mhz)

    def _look(self) -> None:
        self._has_heard = False
        is_standing, course = self._check_progress(), self._course()
        if has_news := is_news(course, self._told):
            self._looks_left = _FRUITLESS_LOOKS
        if self._is_seeking and self._backhaul and self._backhaul.has_route:
            self._is_seeking = False
            if self._way:
                self._set_off(course.at)
                return
        if is_standing and self._looks_left:
            self._looks_left -= 1
            if self._given["steers"] and not self._is_held and (goal := self._choose(course)):
                self._set_off(goal)
                return
        if has_news:
            self._tell(course)
        if self._way or self._looks_left:
            self._plan_next_look()
        else:
            self.due, self._asleep_since = NEVER, self._host.now

    def _check_progress(self) -> bool:
        """Whether it is standing. A flight also ends if something else has taken the drone over,
        such as a `move` fault, a drag in `watch`, or the end of the run's duration."""
        here, before = self._here(), self._seen_at
        self._seen_at = here
        if not self._way:
            self._is_held &= here == before
        elif here == self._way[1]:
            self._way = None
            return True
        elif here == before or not self._is_on(self._way):
            self._way, self._left, self._is_held = None, None, here == before
        return here == before

    def _is_on(self, way: Way) -> bool:
        here = self._here()
        return gap_m((here, here), way) <= _OFF_COURSE_M

    def _plan_next_look(self) -> None:
        """Looks come at random times, so that two drones seldom decide at once. The look that ends
        a flight waits until the radio has been measured at the goal."""
        wait = self._period * (0.5 + self._draw())
        if self._way:
            flight = math.dist(self._here(), self._way[1]) * self._ticks_per_m
            if flight < wait + self._settling:
                wait = flight + self._settling
        self.due = self._host.now + round(wait)

    # Where it goes

    def _choose(self, course: Course) -> Point | None:
        """Where to fly from here, if anywhere."""
        here, known, backhaul = course.at, self._known, self._backhaul
        left, self._left = self._left, None
        if backhaul and not backhaul.has_route:
            target = backhaul.where_to_seek(here)
            if target and (place := step_towards(known, here, target, self._draw)):
                self._is_seeking = True
                return place
        elif left and self._may_return(here, left.at) and is_worse(known, course, left, backhaul):
            self._moves += 2
            return left.at
        is_in_the_way = any(
            other < self._node.id and math.dist(here, theirs.goal) < APART_M - _OFF_COURSE_M
            for other, theirs in known.courses.items()
        )
        least = LEAST_GAIN * _WARINESS_PER_MOVE ** max(0, self._moves - _FREE_MOVES)
        for gain, place in sorted(gains(known, course, self._draw, backhaul), reverse=True):
            if (gain >= least or is_in_the_way) and known.is_clear(here, place):
                if not is_in_the_way:
                    self._moves, self._left = self._moves + 1, course
                return place
        return None

    def _may_return(self, here: Point, place: Point) -> bool:
        if self._backhaul and self._backhaul.farthest(here, place) != place:
            return False
        return self._known.is_clear(here, place)

    def _set_off(self, goal: Point) -> None:
        here, is_flying = self._here(), bool(self._way) and not self._gives_notice
        self._way = (here, goal)
        self._known.silent.clear()  # it looks for each only once
        self._gives_notice = bool(self._notice) and not is_flying and goal != here
        if self._gives_notice:
            self.due = self._host.now + self._notice
        else:
            self._host.fly_to(goal)
            self._plan_next_look()
        self._tell(self._course())

    def _end_notice(self) -> None:
        """The notice was for a way from one place, so it is void if the drone has been moved."""
        assert self._way
        self._gives_notice = False
        start, goal = self._way
        if start == self._here():
            self._host.fly_to(goal)
        else:
            self._way = self._left = None
        self._plan_next_look()

    # What it tells

    def _tell(self, course: Course) -> None:
        self._told = course
        self._host.send(None, COURSE, course._asdict())

    def _course(self) -> Course:
        """The course that it would announce now."""
        here, given = self._here(), self._given
        ends = (here, self._way[1] if self._way else here)
        own = Course(*ends, *self._capacity(), given["power_w"], self._channel, {})
        return self._known.with_sightings(own)

    def _capacity(self) -> Capacity:
        """Routing tells the protocol that it has no links while it has no route. The neighbours
        must know what the drone could serve if it had one."""
        if self._backhaul:
            return self._true_capacity
        return Capacity(self._node.links, self._node.bandwidth_mhz)

    def _here(self) -> Point:
        assert self._host.position
        return self._host.position
