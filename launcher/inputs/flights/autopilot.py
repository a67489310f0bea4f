"""Flies a mission into timed positions: in straight lines at a steady speed, over flat ground."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from nfp_emulate.launcher.inputs.flights.commands import (
    CANNOT_BE_FLOWN,
    FIRST_SPEED,
    FRAMES,
    Command,
    Frame,
    Item,
    Mission,
    incomplete,
)
from nfp_emulate.launcher.inputs.flights.recorded import FlightSource, Sample, Trace
from nfp_emulate.launcher.inputs.topology.motion import MAX_POINTS
from nfp_emulate.launcher.inputs.topology.schema import Spot
from nfp_emulate.words import first_few

_TAKE_OFFS = {Command.TAKEOFF, Command.VTOL_TAKEOFF}
_LANDINGS = {Command.LAND, Command.VTOL_LAND}
_CURVES = {Command.SPLINE_WAYPOINT, Command.ARC_WAYPOINT}
_CIRCLES = {Command.LOITER_TURNS, Command.ORBIT}
_HOLDS = {Command.WAYPOINT, Command.SPLINE_WAYPOINT, Command.LOITER_TIME}  # for param 1 seconds
_TO_A_PLACE = {*_TAKE_OFFS, *_LANDINGS, *_CURVES, *_CIRCLES, *_HOLDS, Command.LOITER_UNLIM}
_TO_A_PLACE |= {Command.LOITER_TO_ALT, Command.PAYLOAD_PLACE, Command.REPOSITION}
_CLIMBS = {Command.CONTINUE_AND_CHANGE_ALT, Command.CONDITION_CHANGE_ALT, Command.CHANGE_ALTITUDE}
_MOVES = {*_TO_A_PLACE, *_CLIMBS, Command.RETURN_TO_LAUNCH}

Project = Callable[[Sequence[Spot]], list[Spot]]


def places_of(source: FlightSource, mission: Mission) -> list[Spot]:
    """Home, and then each place that an item names."""
    places = [mission.home] if mission.home else []
    for item in sorted(mission.items, key=lambda item: item.command == Command.SET_HOME):
        if place := _place(item):
            if item.frame not in FRAMES and item.command != Command.SET_HOME:
                cause = f"frame {item.frame} is not one of latitude and longitude (0, 3 or 10)"
                raise source.error(cause, item.where)
            places.append(source.place(*place, item.where))
    if not places:
        raise source.error("names no place: neither home nor any item has a position")
    return places


def _place(item: Item) -> Spot | None:
    """None for "where the drone is", which is written as 0, 0."""
    latitude, longitude = item.params[4] or 0.0, item.params[5] or 0.0
    has_one = item.command in _TO_A_PLACE or (
        item.command == Command.SET_HOME and not item.params[0]
    )
    return (latitude, longitude) if has_one and (latitude or longitude) else None


class Autopilot:
    """Flies one mission. With `fixed_speed`, the mission's own changes of speed are passed over."""

    def __init__(
        self,
        source: FlightSource,
        mission: Mission,
        project: Project,
        speed_m_s: float,
        *,
        fixed_speed: bool,
    ) -> None:
        self._source = source
        self._mission = mission
        places = places_of(source, mission)
        self._spots = dict(zip(places, project(places), strict=True))
        self._speed_m_s = self._first_speed_m_s = speed_m_s
        self._fixed_speed = fixed_speed
        self._keeps_first_speed = True
        self.used_first_speed = False
        self._home = self._spots[places[0]]
        self._samples = [Sample(0.0, self._home, 0.0)]
        self._has_landed = False
        self._notes = dict.fromkeys(mission.notes)
        self._passed_over: dict[str, None] = {}
        if mission.starts_aloft:
            self._samples = [Sample(0.0, self._home, self._height_m(mission.items[0]))]
        elif not mission.home:
            self._note("home is not set, so it starts under its first point")

    def fly(self, until_ms: float | None) -> Trace:
        """To its end, or to `until_ms`, which an endless mission needs."""
        final = _MOVES - _TAKE_OFFS if self._mission.is_ardupilots else {Command.RETURN_TO_LAUNCH}
        for item in self._in_order(may_be_endless=until_ms is not None):
            if self._has_landed and item.command in final:
                self._note(f"it ends where it landed, as no take-off comes before {item.where}")
                break
            self._obey(item)
            is_orbit_for_good = item.command == Command.ORBIT and not item.params[3]
            if item.command == Command.LOITER_UNLIM or is_orbit_for_good:
                self._note(f"it loiters for good at {item.where}, and so ends there")
                break
            if self._samples[-1].t_ms > (until_ms or math.inf):
                break
        if self._passed_over:
            commands = first_few([*self._passed_over], 20)
            self._note(f"MAVLink command {commands} passed over, which leaves the path as it is")
        return Trace(self._samples, in_degrees=False, notes=[*self._notes])

    def _in_order(self, *, may_be_endless: bool) -> Iterator[Item]:
        """The items as the jumps lead through them. The caller flies each before the next."""
        items, place = self._mission.items, 0
        backwards = [*enumerate(items)][::-1]
        labels = {item.label: n for n, item in backwards}
        tags = {item.params[0] or 0: n for n, item in backwards if item.command == Command.TAG}
        taken: Counter[int] = Counter()
        # The points made when an endless jump was last met, by its place and the jumps' counts.
        last_met: dict[object, int] = {}
        for _ in range(MAX_POINTS):
            if place == len(items):
                return
            item, place = items[place], place + 1
            if item.command not in (Command.JUMP, Command.JUMP_TO_TAG):
                yield item
                continue
            target, times = (round(param or 0) for param in item.params[:2])
            if (to := (labels if item.command == Command.JUMP else tags).get(target)) is None:
                raise self._source.error(f"jumps to {target:g}, which is no item", item.where)
            if times < 0 and to < place:
                # If all the counts are as they once were here, nothing can end the loop.
                state = (place, hash(frozenset(taken.items())))
                if last_met.get(state) == len(self._samples):
                    raise self._source.error("jumps back for ever, with no movement", item.where)
                if not may_be_endless and state in last_met:
                    cause = "jumps back for ever; set duration_ms under [run]"
                    raise self._source.error(cause, item.where)
                last_met[state] = len(self._samples)
            if times < 0:
                place = to
            elif taken[place] < times:
                taken[place] += 1
                place = to
            elif self._mission.is_ardupilots:
                del taken[place]
        cause = f"its jumps make over {MAX_POINTS:,} items, which is the limit"
        raise self._source.error(f"{cause}; they may go round with no movement")

    def _obey(self, item: Item) -> None:
        command, first, second = item.command, item.params[0] or 0.0, item.params[1] or 0.0
        _, spot, height_m = self._samples[-1]
        if place := _place(item):
            if command not in _TAKE_OFFS or not self._mission.is_ardupilots:
                spot = self._spots[place]
            elif math.dist(spot, self._spots[place]) > 1:
                self._note("a take-off goes straight up, wherever it is put, as in ArduPilot")
        if command == Command.RETURN_TO_LAUNCH or command in _LANDINGS:
            self._go(spot if command in _LANDINGS else self._home, height_m or 0.0)
            self._go(self._samples[-1].spot, 0.0)
            self._has_landed |= bool(height_m)  # A rover never leaves the ground, and drives on.
        elif command in _TO_A_PLACE:
            self._has_landed = False
            if command == Command.REPOSITION and first > 0:
                self._set_speed(first)
            self._go(spot, self._height_m(item))
            self._on_arrival(item)
        elif command in _CLIMBS:
            if command == Command.CHANGE_ALTITUDE:  # whose height and frame are params 1 and 2
                item = item._replace(frame=int(second), params=[*item.params[:6], first])
            self._note("a change of height alone is flown straight up or down")
            self._go(spot, self._height_m(item))
        elif command == Command.DELAY and first >= 0:
            self._wait(first)
        elif command == Command.DELAY:
            self._note(incomplete(f"{item.where}, a wait until a time of day,"))
        elif command == Command.CHANGE_SPEED:
            if first < 2:  # Kinds 2 and 3 are rates of climb and descent.
                self._set_speed(second)
        elif command == Command.SET_HOME:
            self._home = spot
        elif command in CANNOT_BE_FLOWN:
            self._note(incomplete(f"{item.where}, MAVLink command {command},"))
        elif command != Command.TAG:
            self._passed_over[str(command)] = None

    def _on_arrival(self, item: Item) -> None:
        first, second, third, fourth = (param or 0.0 for param in item.params[:4])
        if item.command == Command.LOITER_TIME or (
            item.command in _HOLDS and self._mission.can_hover
        ):
            self._wait(first)
        elif item.command in _HOLDS and first > 0:
            self._note("a fixed wing cannot hold at a waypoint, so it flies on")
        if item.command in _CURVES:
            self._note("splines and arcs are flown as straight lines")
        elif item.command in _CIRCLES:
            self._note("a loiter is flown as a wait at its centre")
            if item.command == Command.ORBIT:  # its radius, its own speed, and the angle to fly
                own_m_s = second if second > 0 and not self._fixed_speed else self._speed_m_s
                self._wait(abs(first * fourth) / own_m_s)
            else:
                self._wait(first * 2 * math.pi * abs(third) / self._speed_m_s)
        elif item.command == Command.PAYLOAD_PLACE:  # down, by at most param 1, and up again
            _, spot, height_m = self._samples[-1]
            self._go(spot, max(0.0, (height_m or 0.0) - first) if first > 0 else 0.0)
            self._go(spot, height_m or 0.0)

    def _set_speed(self, speed_m_s: float) -> None:
        """Any other speed that is not above 0 leaves it as it is."""
        if not self._fixed_speed and (speed_m_s > 0 or speed_m_s == FIRST_SPEED):
            self._keeps_first_speed = speed_m_s == FIRST_SPEED
            self._speed_m_s = self._first_speed_m_s if self._keeps_first_speed else speed_m_s

    def _height_m(self, item: Item) -> float:
        given, now_m = item.params[6], self._samples[-1].height_m or 0.0
        if given is None or not (given or _place(item)):
            return now_m
        if not given and self._mission.is_ardupilots:
            if now_m:
                self._note("a height of 0 keeps the height that the drone has, as in ArduPilot")
            return now_m
        frame = FRAMES.get(item.frame)
        if frame == Frame.ABOVE_TERRAIN:
            self._note("heights above the terrain are taken as above home")
        if frame != Frame.ABOVE_SEA:
            return given
        home_m = self._mission.home_above_sea_m
        self._note(f"heights above the sea are taken less home's {home_m:,.6g} m")
        return given - home_m

    def _go(self, spot: Spot, height_m: float) -> None:
        t_ms, here, here_m = self._samples[-1]
        if way_m := math.dist((*here, here_m or 0.0), (*spot, height_m)):
            self.used_first_speed |= self._keeps_first_speed
            self._samples.append(Sample(t_ms + 1000 * way_m / self._speed_m_s, spot, height_m))

    def _wait(self, seconds: float) -> None:
        if seconds > 0:
            last = self._samples[-1]
            self._samples.append(last._replace(t_ms=last.t_ms + 1000 * seconds))

    def _note(self, text: str) -> None:
        self._notes[text] = None
