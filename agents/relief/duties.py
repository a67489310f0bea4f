"""A drone goes round these duties:

    landed ──> outbound ──> arrived ──> on-station ──> homebound ──> landed

    landed      It waits for a full battery, and then for the time that rota.py gives it.
    outbound    It has claimed a station. It turns back if another drone has answered the same call.
    arrived     It is at the station, and waits for the holder to switch its radios off.
    on-station  It serves. It leaves when a spare has arrived, or when it must in order to get home.
    homebound   It flies to the nearest depot.

layers.py decides when they get a turn, and switches the radios.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from nfp_emulate.agents.interface import Point
from nfp_emulate.agents.layers.layer import Host
from nfp_emulate.agents.relief.board import Board, Call, Status
from nfp_emulate.agents.relief.gossip import Gossip
from nfp_emulate.agents.relief.rota import Rota
from nfp_emulate.agents.relief.trips import Trips, is_at
from nfp_emulate.wire import NEVER, Duty, Output, ticks

_AS_GOOD_AS_FULL = 0.99
_PERIODS_TO_HESITATE = 5  # which is time for an answer to come back over several hops
_LOOKS_IN_A_LIFE = 50  # at the least, for a spare that hears nothing new


class Radios(Protocol):
    """Those with which a drone serves and relays."""

    def switch_on(self, channel: int | None) -> None:
        """The drone has taken a station."""

    def switch_off(self) -> None:
        """The drone has left its station."""


class _Leg(NamedTuple):
    """An order to fly that is under way."""

    start: Point
    waypoint: Point
    goal: Point  # of the whole trip
    until: int


class Duties:
    """Each duty has a method, which returns when it next wants to be called."""

    def __init__(self, host: Host, config: dict[str, Any], radios: Radios) -> None:
        given = config["relief"]
        period, lease = ticks(given["period_ms"]), ticks(given["lease_ms"])
        self._host = host
        self._radios = radios
        self._me: str = config["id"]
        self._own_station = given.get("station")  # on which it starts, unless it is a spare
        self._has_restarted = config["boot"] > 0
        self.trips = Trips(given)
        self.board = Board(patience=lease + 2 * self.trips.pause)
        self.gossip = Gossip(host, self.board, period, lease, config["seed"])
        self._hesitation = _PERIODS_TO_HESITATE * period
        self._status: Status | None = None  # until it knows what it is doing
        self._call: Call | None = None  # of the station that it holds
        self._last_station: str | None = None
        self._answers = 0  # when the call was due that it has set out to answer
        self._pressing: tuple[object, int] = (None, 0)  # an errand that is due, and since when
        self._leg: _Leg | None = None
        self._started_at = host.shared_now

    @property
    def is_flying(self) -> bool:
        return self._leg is not None

    def start(self) -> bool:
        """True if it starts on a station."""
        if self._own_station and not self._has_restarted:
            self._man(self._me, self._own_station["channel"])
            return True
        self.gossip.tell_duty(on_station=False)
        return False

    def carry_on(self, now: int) -> int:
        """Do what its duty asks, and that of any which follows. Returns when to do so again."""
        status = self._status
        if status and self.board.drones[self._me] != status:  # it is thought missing
            self._become(status.duty, status.station, status.goal, status.until)
        self.board.is_out_of_touch = not any(self.gossip.on_station.values())
        duties: dict[Duty | None, Callable[[int], int]] = {
            None: self._find_its_bearings,
            "landed": self._wait_for_a_call,
            "outbound": self._fly_out,
            "arrived": self._take_over,
            "on-station": self._hold_the_station,
            "homebound": self._fly_home,
        }
        while True:
            duty = self._status and self._status.duty
            alarm = duties[duty](now)
            if duty == (self._status and self._status.duty):
                return alarm

    # Its duties

    def _find_its_bearings(self, now: int) -> int:
        """A drone that restarts in the air listens first. It may be on a station that is free."""
        here, board = self.here(), self.board
        if is_at(here, depot := self.trips.home_from(here).at):
            self._land(depot)
            return now
        if self._time_left() > 0:
            if now < (until := self._started_at + self._hesitation):
                return until
            own = self._own_station
            if own and self._me not in board.calls and is_at(here, own["at"]):
                self._switch_on(self._me, own["channel"])
                return now
            for name, call in board.calls.items():
                was_mine = call.holder == self._me and call.is_held
                if was_mine or (is_at(here, call.at) and not board.holder_of(name)):
                    self._switch_on(name, call.channel)
                    return now
        self._go_home()
        return now

    def _wait_for_a_call(self, now: int) -> int:
        assert self._status
        here, depot = self.here(), self._status.goal
        if not is_at(here, depot):  # something has carried it off
            self._go_home()
            return now
        if self._charge() < _AS_GOOD_AS_FULL:
            return max(self._status.until, now + self.trips.pause)
        rota = Rota(self.board, self.trips, now)
        if self._last_station and rota.is_vacant(self._last_station, depot):
            self._set_out(self._last_station, rota)
            return now

        # Others may become ready, or a claim may lapse, with no news of that.
        looks_at = min(now + self.trips.life // _LOOKS_IN_A_LIFE, self.board.next_lapse(now))
        errand = rota.next_errand(self._me)
        if errand is None or errand.leaves_at > now:
            self._pressing = (None, 0)
            return min(looks_at, errand.leaves_at) if errand else looks_at
        # Each spare gives those ahead of it in the line the time to answer.
        call = (errand.station, self.board.calls[errand.station].stamp, errand.claims)
        if self._pressing[0] != call:
            self._pressing = (call, now)
        turn_at = self._pressing[1] + errand.turn * self._hesitation
        if now < turn_at:
            return turn_at
        self._set_out(errand.station, rota)
        return now

    def _set_out(self, station: str, rota: Rota) -> None:
        self._answers, self._pressing = rota.due_at(station), (None, 0)
        self._head_for("outbound", station, self.board.calls[station].at)

    def _fly_out(self, now: int) -> int:
        assert self._status and self._status.station
        station = self._status.station
        goal = self.board.calls[station].at
        if goal != self._status.goal:  # a pilot has moved the station
            self._head_for("outbound", station, goal)
        rota = Rota(self.board, self.trips, now, before=self._me)
        if self._time_left() <= 0 or rota.is_answered(station, self._answers, self._status.until):
            self._go_home()
            return now
        if is_at(self.here(), goal):
            self._leg = None
            self._become("arrived", station, goal, now)
            return now
        return self._fly_on(now)

    def _take_over(self, now: int) -> int:
        assert self._status and self._status.station
        station, gossip = self._status.station, self.gossip
        call = self.board.calls[station]
        holder = call.holder if call.is_held else None
        gives_up_at = self._status.until + self.board.patience
        if holder and gossip.hears(holder):
            is_free = gossip.on_station.get(holder) is False
        else:
            is_free = not self.board.holder_of(station) or now >= gives_up_at
        if self._time_left() <= 0:
            self._go_home()
        elif not is_at(self.here(), call.at):
            self._head_for("outbound", station, call.at)
        elif is_free:
            self._switch_on(station, call.channel)
        return min(now + self._time_left(), gives_up_at if now < gives_up_at else NEVER)

    def _hold_the_station(self, now: int) -> int:
        assert self._status and self._status.station and self._call
        station, mine, board, here = self._status.station, self._call, self.board, self.here()
        if (theirs := board.calls[station]) != mine:
            # Two drones hold one station, as after a partition. The one that can stay longer does.
            rival = board.holder_of(station) not in (None, self._me)
            if rival and (theirs.due, theirs.holder) > (mine.due, self._me):
                self._leave(None)
                return now
            self._write_call(station, mine)

        waiting = [
            drone
            for drone, its in board.drones.items()
            if (its.duty, its.station, its.is_missing) == ("arrived", station, False)
            and is_at(here, its.goal)
        ]
        leaves_at = now + self._time_left()
        if waiting or leaves_at <= now:
            self._write_call(station, mine._replace(is_held=False, at=here, due=now))
            self._leave(min(waiting, default=None))
            return now
        if here == mine.at:
            return leaves_at
        tells_at = mine.stamp + board.patience  # while a pilot flies it, it tells only so often
        if now < tells_at:
            return min(leaves_at, tells_at)
        self._write_call(station, mine._replace(at=here, due=leaves_at))
        self._become("on-station", station, here, now)
        return leaves_at

    def _fly_home(self, now: int) -> int:
        assert self._status
        depot = self._status.goal
        if not is_at(self.here(), depot):
            return self._fly_on(now)
        self._land(depot)
        return now

    # Changes of duty

    def _man(self, station: str, channel: int | None) -> None:
        now, here = self._host.shared_now, self.here()
        self._last_station = station
        self.gossip.tell_duty(on_station=True)
        self._write_call(station, Call(now, self._me, True, here, channel, now + self._time_left()))
        self._become("on-station", station, here, now)

    def _switch_on(self, station: str, channel: int | None) -> None:
        self._man(station, channel)
        self._radios.switch_on(channel)

    def _leave(self, successor: str | None) -> None:
        self._call = None
        self.gossip.tell_duty(on_station=False, also_to=successor)
        self._radios.switch_off()
        self._go_home()

    def _land(self, depot: Point) -> None:
        self._leg = None
        ready_at = self._host.swapped_at
        if self._charge() >= _AS_GOOD_AS_FULL:
            ready_at = self._host.shared_now
        self._become("landed", None, depot, ready_at)

    def _go_home(self) -> None:
        self._head_for("homebound", None, self.trips.home_from(self.here()).at)

    def _head_for(self, duty: Duty, station: str | None, goal: Point) -> None:
        until = self._host.shared_now + self.trips.between(self.here(), goal).ticks
        self._become(duty, station, goal, until)

    def _become(self, duty: Duty, station: str | None, goal: Point, until: int) -> None:
        before, known = self._status, self.board.drones.get(self._me)
        stamp = max(self._host.shared_now, known.stamp + 1 if known else 0)
        self._status = Status(stamp, False, duty, station, self.here(), goal, until)
        self.board.write(self._me, self._status)
        if not before or (before.duty, before.station) != (duty, station):
            self._host.report(Output.DUTY, (duty, station, self._call and self._call.channel))

    def _write_call(self, station: str, call: Call) -> None:
        known = self.board.calls.get(station)
        stamp = max(self._host.shared_now, known.stamp + 1 if known else 0)
        self._call = call._replace(stamp=stamp)
        self.board.write(station, self._call)

    # Flight

    def _fly_on(self, now: int) -> int:
        """Give the next order of the trip, if one is needed."""
        assert self._status
        here, leg, status = self.here(), self._leg, self._status
        if leg and leg.goal == status.goal and not is_at(here, leg.waypoint):
            if now < leg.until:
                return leg.until
            if here == leg.start:  # its last order moved it nowhere, as once the run's time is up
                return NEVER
        waypoint = self.trips.waypoints(here, status.goal)[0]
        self._leg = _Leg(here, waypoint, status.goal, now + self.trips.leg_ticks(here, waypoint))
        self._host.fly_to(waypoint)
        if now + self.trips.between(here, status.goal).ticks > status.until + self._hesitation:
            self._head_for(status.duty, status.station, status.goal)
        return self._leg.until

    def _time_left(self) -> int:
        return self.trips.time_left(self.here(), self._charge())

    def _charge(self) -> float:
        charge = self._host.charge
        assert charge is not None
        return charge

    def here(self) -> Point:
        assert self._host.position
        x_m, y_m, height_m = self._host.position
        return round(x_m, 3), round(y_m, 3), round(height_m, 3)
