"""Flies a mission into timed positions: in straight lines at a steady speed, over flat ground."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

from nfp_emulate.launcher.inputs.flights.missions import Item, Mission
from nfp_emulate.launcher.inputs.flights.recorded import FlightSource, Sample, Trace
from nfp_emulate.launcher.inputs.topology.motion import MAX_POINTS
from nfp_emulate.launcher.inputs.topology.schema import Spot
from nfp_emulate.words import first_few

# MAV_CMD
_WAYPOINT, _LOITER, _LOITER_TURNS, _LOITER_TIME, _RETURN, _LAND, _TAKE_OFF = range(16, 23)
_JUMP, _SPEED = 177, 178
_FLOWN_AS = {82: _WAYPOINT, 84: _TAKE_OFF, 85: _LAND}  # a spline, and a VTOL's own two
_WITH_A_PLACE = (_WAYPOINT, _LOITER, _LOITER_TURNS, _LOITER_TIME, _LAND, _TAKE_OFF, *_FLOWN_AS)
# MAV_FRAME, each with its variant for whole numbers
_ABOVE_SEA, _ABOVE_HOME, _ABOVE_TERRAIN = (0, 5), (3, 6), (10, 11)

Project = Callable[[Sequence[Spot]], list[Spot]]


def places_of(source: FlightSource, mission: Mission) -> list[Spot]:
    """Home, and then each place that an item names. An item at 0, 0 means "here"."""
    places = [mission.home] if mission.home else []
    for item in mission.items:
        if item.command in _WITH_A_PLACE and (place := _place(item)):
            if item.frame not in (*_ABOVE_SEA, *_ABOVE_HOME, *_ABOVE_TERRAIN):
                cause = f"frame {item.frame} is not one of latitude and longitude (0, 3 or 10)"
                raise source.error(cause, item.where)
            places.append(source.place(*place, item.where))
    if not places:
        raise source.error("names no place: neither home nor any item has a position")
    return places


def _place(item: Item) -> Spot | None:
    latitude, longitude = item.params[4] or 0.0, item.params[5] or 0.0
    return (latitude, longitude) if latitude or longitude else None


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
        self._samples = [Sample(0.0, self._spots[places[0]], 0.0)]
        self._notes = dict.fromkeys(mission.notes)
        if not mission.home:
            self._notes["home is not set, so it starts under its first point"] = None

    def fly(self, until_ms: float | None) -> Trace:
        """To its end, or to `until_ms`, which an endless mission needs."""
        items, place = self._mission.items, 0
        labels = {item.label: place for place, item in reversed([*enumerate(items)])}
        jumps: Counter[int] = Counter()
        passed_over: dict[str, None] = {}
        for _ in range(MAX_POINTS):
            if place == len(items) or self._samples[-1].t_ms > (until_ms or math.inf):
                break
            item, place = items[place], place + 1
            if item.command == _JUMP:
                target, times = (round(param or 0) for param in item.params[:2])
                if target not in labels:
                    raise self._source.error(f"jumps to {target}, which is no item", item.where)
                if times < 0 and until_ms is None:
                    cause = "jumps back for ever; set duration_ms under [run]"
                    raise self._source.error(cause, item.where)
                if times < 0 or jumps[place] < times:
                    jumps[place] += 1
                    place = labels[target]
            elif not self._obey(item):
                passed_over[str(item.command)] = None
            elif item.command == _LOITER:
                self._notes[f"it loiters for good at {item.where}, and so ends there"] = None
                break
        else:
            cause = f"its jumps make over {MAX_POINTS:,} items, which is the limit"
            raise self._source.error(f"{cause}; they may go round with no movement")
        if passed_over:
            self._notes[f"MAVLink command {first_few([*passed_over], 20)} passed over"] = None
        return Trace(self._samples, in_degrees=False, notes=[*self._notes])

    def _obey(self, item: Item) -> bool:
        """False if it is no command that moves the drone, or sets its speed."""
        command, (first, second, third, *_) = _FLOWN_AS.get(item.command, item.command), item.params
        _, spot, height_m = self._samples[-1]
        if item.command in _WITH_A_PLACE and (place := _place(item)):
            spot = self._spots[place]
        if command in (_RETURN, _LAND):
            self._go(self._samples[0].spot if command == _RETURN else spot, height_m or 0.0)
            self._go(self._samples[-1].spot, 0.0)
        elif command == _SPEED:
            # Kinds 2 and 3 are rates of climb. A speed of -1 leaves it, and -2 restores the first.
            if not self._fixed_speed and (first or 0) < 2 and second:
                restored = self._first_speed_m_s if second == -2 else self._speed_m_s
                self._speed_m_s = second if second > 0 else restored
        elif command in _WITH_A_PLACE:
            self._go(spot, self._height_m(item))
            hold_s = (first or 0) if command in (_WAYPOINT, _LOITER_TIME) else 0
            if command == _LOITER_TURNS:
                hold_s = (first or 0) * 2 * math.pi * abs(third or 0) / self._speed_m_s
                self._notes["a loiter is flown as a wait at its centre"] = None
            if item.command == 82:
                self._notes["splines are flown as straight lines"] = None
            if hold_s > 0:
                last = self._samples[-1]
                self._samples.append(last._replace(t_ms=last.t_ms + 1000 * hold_s))
        else:
            return False
        return True

    def _height_m(self, item: Item) -> float:
        given = item.params[6]
        if given is None or not (given or _place(item)):
            return self._samples[-1].height_m or 0.0
        if item.frame in _ABOVE_TERRAIN:
            self._notes["heights above the terrain are taken as above home"] = None
        if item.frame not in _ABOVE_SEA:
            return given
        home_m = self._mission.home_above_sea_m
        self._notes[f"heights above the sea are taken less home's {home_m:,.6g} m"] = None
        return given - home_m

    def _go(self, spot: Spot, height_m: float) -> None:
        t_ms, here, here_m = self._samples[-1]
        if way_m := math.dist((*here, here_m or 0.0), (*spot, height_m)):
            self._samples.append(Sample(t_ms + 1000 * way_m / self._speed_m_s, spot, height_m))
