"""Relief as a layer of a node. A drone goes round these duties:

    landed ──> outbound ──> arrived ──> on-station ──> homebound ──> landed

    landed      It waits for a full battery, and then for the time that rota.py gives it.
    outbound    It has claimed a station. It turns back if another drone has answered the same call.
    arrived     It is at the station, and waits for the holder to switch its radios off.
    on-station  It serves. It leaves when a spare has arrived, or when it must in order to get home.
    homebound   It flies to the nearest depot.

The old drone switches off before the new one switches on, or each would drown the other. Its last
word tells the cells to let it go, and the new drone then asks all in reach to answer at once. So
the gap lasts a few delays of the medium, and nobody has to wait for a failure detector.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from nfp_emulate.agents.interface import Message, Point
from nfp_emulate.agents.layers.layer import Host, Layer, Links, Measurement
from nfp_emulate.agents.relief.board import Board, Call, Status
from nfp_emulate.agents.relief.gossip import DUTY, RESERVED, Gossip
from nfp_emulate.agents.relief.rota import Rota
from nfp_emulate.agents.relief.trips import Trips, is_at
from nfp_emulate.wire import NEVER, Duty, Output, ticks

_AS_GOOD_AS_FULL = 0.99
_WELL_IN_RANGE = 0.8  # a drone in flight that is lost from farther away has more likely flown off
_PERIODS_TO_HESITATE = 5  # which is time for an answer to come back over several hops
_LOOKS_IN_A_LIFE = 50  # at the least, for a spare that hears nothing new
_SHARE_OF_A_WAIT = 0.75  # after which it looks at the time again, as its own clock may drift


class IgnoringRelief(Layer):
    """A cell, a gateway or a controller only lets go of a drone that has left its station."""

    reserved = RESERVED

    def __init__(self, host: Host) -> None:
        self._host = host
        self._gone: list[str] = []

    def deliver(self, message: Message) -> None:
        if message.kind not in RESERVED:
            self.above.deliver(message)
        elif message.kind == DUTY and not message.body["on_station"]:
            self._gone.append(message.sender)

    def step(self) -> Links | None:
        while self._gone:
            self._host.hang_up(self._gone.pop())
        return self.above.step()


class _Leg(NamedTuple):
    """An order to fly that is under way."""

    start: Point
    waypoint: Point
    goal: Point  # of the whole trip
    until: int


class Relief(Layer):
    """One drone's half. Each duty has a method, which returns when it next wants to be called."""

    reserved = RESERVED
    reads_position = True

    def __init__(self, host: Host, config: dict[str, Any]) -> None:
        given = self._given = config["relief"]
        period, lease = ticks(given["period_ms"]), ticks(given["lease_ms"])
        self._host = host
        self._me: str = config["id"]
        self._has_restarted = config["boot"] > 0
        self._trips = Trips(given)
        self._board = Board(patience=lease + 2 * self._trips.pause)
        self._gossip = Gossip(host, self._board, period, lease, config["seed"])
        self._hesitation = _PERIODS_TO_HESITATE * period
        self._status: Status | None = None  # until it knows what it is doing
        self._call: Call | None = None  # of the station that it holds
        self._last_station: str | None = None
        self._answers = 0  # when the call was due that it has set out to answer
        self._pressing: tuple[object, int] = (None, 0)  # an errand that is due, and since when
        self._leg: _Leg | None = None
        self._others: dict[str, None] = {}  # the nodes that it hears
        self._alarm = self._greets_at = NEVER
        self._seen_at = self._here()
        self._started_at = host.shared_now

    def start(self) -> None:
        own = self._given.get("station")
        if own and not self._has_restarted:
            self._man(self._me, own["channel"])
        else:
            self._gossip.tell_duty(on_station=False)
            self.above.leave_station()
        self._alarm = self._host.shared_now
        self.above.start()

    # What it hears

    def deliver(self, message: Message) -> None:
        if message.kind in RESERVED:
            self._gossip.take(message)
        else:
            self._others[message.sender] = None
            self.above.deliver(message)

    def measure(self, peer: str, measurement: Measurement) -> None:
        self._others[peer] = None
        self.above.measure(peer, measurement)

    def lose(self, peer: str) -> None:
        self._others.pop(peer, None)
        self._miss(peer)
        self.above.lose(peer)

    def _miss(self, peer: str) -> None:
        """A drone that falls silent where it should still be heard is taken to have crashed."""
        status = self._board.drones.get(peer)
        if not self._gossip.hears(peer):
            return
        self._gossip.forget(peer)
        if status is None:
            return
        now = self._host.shared_now
        is_flying = self._leg is not None or status.duty in ("outbound", "homebound")
        gap_m = math.dist(self._here(), status.place_at(now))
        if not is_flying or gap_m < _WELL_IN_RANGE * self._given["range_m"]:
            self._board.write(peer, status._replace(is_missing=True))

    # When it thinks

    def step(self) -> Links | None:
        now = self._host.shared_now
        for drone in self._gossip.silent():
            self._miss(drone)
        if self._greets_at <= now:
            self._greets_at = NEVER
            self._host.greet()
        if self._gossip.has_news or self._alarm <= now or not self.is_idle():
            self._think(now)
            self._gossip.spread()
            self._plan(now)
        elif self.due <= self._host.now:
            self._plan(now)
        return self.above.step()

    def is_idle(self) -> bool:
        return self._here() == self._seen_at

    def is_waiting(self) -> bool:
        """Its round never ends, so only a handover keeps the run from settling."""
        return self._greets_at != NEVER

    def _think(self, now: int) -> None:
        self._seen_at = self._here()
        if self._status and self._board.drones[self._me] != self._status:  # it is thought missing
            self._become(
                self._status.duty, self._status.station, self._status.goal, self._status.until
            )
        self._board.is_out_of_touch = not any(self._gossip.on_station.values())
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
            self._alarm = duties[duty](now)
            if duty == (self._status and self._status.duty):
                break
        self._gossip.has_news = False

    def _plan(self, now: int) -> None:
        self.due = self._gossip.due
        if (at := min(self._alarm, self._greets_at)) < NEVER:
            wait = at - now
            if wait > self._trips.pause:
                wait = round(_SHARE_OF_A_WAIT * wait)
            self.due = min(self.due, self._host.now + max(1, wait))

    # Its duties

    def _find_its_bearings(self, now: int) -> int:
        """A drone that restarts in the air listens first. It may be on a station that is free."""
        here, board = self._here(), self._board
        if is_at(here, depot := self._trips.home_from(here).at):
            self._land(depot)
            return now
        if self._time_left() > 0:
            if now < (until := self._started_at + self._hesitation):
                return until
            own = self._given.get("station")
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
        here, depot = self._here(), self._status.goal
        if not is_at(here, depot):  # something has carried it off
            self._go_home()
            return now
        if self._charge() < _AS_GOOD_AS_FULL:
            return max(self._status.until, now + self._trips.pause)
        rota = Rota(self._board, self._trips, now)
        if self._last_station and rota.is_vacant(self._last_station, depot):
            self._set_out(self._last_station, rota)
            return now

        # Others may become ready, or a claim may lapse, with no news of that.
        looks_at = min(now + self._trips.life // _LOOKS_IN_A_LIFE, self._board.next_lapse(now))
        errand = rota.next_errand(self._me)
        if errand is None or errand.leaves_at > now:
            self._pressing = (None, 0)
            return min(looks_at, errand.leaves_at) if errand else looks_at
        # Each spare gives those ahead of it in the line the time to answer.
        call = (errand.station, self._board.calls[errand.station].stamp, errand.claims)
        if self._pressing[0] != call:
            self._pressing = (call, now)
        turn_at = self._pressing[1] + errand.turn * self._hesitation
        if now < turn_at:
            return turn_at
        self._set_out(errand.station, rota)
        return now

    def _set_out(self, station: str, rota: Rota) -> None:
        self._answers, self._pressing = rota.due_at(station), (None, 0)
        self._head_for("outbound", station, self._board.calls[station].at)

    def _fly_out(self, now: int) -> int:
        assert self._status and self._status.station
        station = self._status.station
        goal = self._board.calls[station].at
        if goal != self._status.goal:  # a pilot has moved the station
            self._head_for("outbound", station, goal)
        rota = Rota(self._board, self._trips, now, before=self._me)
        if self._time_left() <= 0 or rota.is_answered(station, self._answers, self._status.until):
            self._go_home()
            return now
        if is_at(self._here(), goal):
            self._leg = None
            self._become("arrived", station, goal, now)
            return now
        return self._fly_on(now)

    def _take_over(self, now: int) -> int:
        assert self._status and self._status.station
        station, gossip = self._status.station, self._gossip
        call = self._board.calls[station]
        holder = call.holder if call.is_held else None
        gives_up_at = self._status.until + self._board.patience
        if holder and gossip.hears(holder):
            is_free = gossip.on_station.get(holder) is False
        else:
            is_free = not self._board.holder_of(station) or now >= gives_up_at
        if self._time_left() <= 0:
            self._go_home()
        elif not is_at(self._here(), call.at):
            self._head_for("outbound", station, call.at)
        elif is_free:
            self._switch_on(station, call.channel)
        return min(now + self._time_left(), gives_up_at if now < gives_up_at else NEVER)

    def _hold_the_station(self, now: int) -> int:
        assert self._status and self._status.station and self._call
        station, mine, board, here = self._status.station, self._call, self._board, self._here()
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
        if not is_at(self._here(), depot):
            return self._fly_on(now)
        self._land(depot)
        return now

    # Changes of duty

    def _man(self, station: str, channel: int | None) -> None:
        now, here = self._host.shared_now, self._here()
        self._last_station = station
        self._gossip.tell_duty(on_station=True)
        self._write_call(station, Call(now, self._me, True, here, channel, now + self._time_left()))
        self._become("on-station", station, here, now)

    def _switch_on(self, station: str, channel: int | None) -> None:
        self._man(station, channel)
        self._greets_at = self._host.shared_now + ticks(self._given["switching_ms"])
        self.above.take_station(channel)

    def _leave(self, successor: str | None) -> None:
        self._call, self._greets_at = None, NEVER
        self._gossip.tell_duty(on_station=False, also_to=successor)
        for peer in [peer for peer in self._others if not self._gossip.hears(peer)]:
            self._host.hang_up(peer)
        self.above.leave_station()
        self._go_home()

    def _land(self, depot: Point) -> None:
        self._leg = None
        ready_at = self._host.swapped_at
        if self._charge() >= _AS_GOOD_AS_FULL:
            ready_at = self._host.shared_now
        self._become("landed", None, depot, ready_at)

    def _go_home(self) -> None:
        self._head_for("homebound", None, self._trips.home_from(self._here()).at)

    def _head_for(self, duty: Duty, station: str | None, goal: Point) -> None:
        until = self._host.shared_now + self._trips.between(self._here(), goal).ticks
        self._become(duty, station, goal, until)

    def _become(self, duty: Duty, station: str | None, goal: Point, until: int) -> None:
        before, known = self._status, self._board.drones.get(self._me)
        stamp = max(self._host.shared_now, known.stamp + 1 if known else 0)
        self._status = Status(stamp, False, duty, station, self._here(), goal, until)
        self._board.write(self._me, self._status)
        if not before or (before.duty, before.station) != (duty, station):
            self._host.report(Output.DUTY, (duty, station, self._call and self._call.channel))

    def _write_call(self, station: str, call: Call) -> None:
        known = self._board.calls.get(station)
        stamp = max(self._host.shared_now, known.stamp + 1 if known else 0)
        self._call = call._replace(stamp=stamp)
        self._board.write(station, self._call)

    # Flight

    def _fly_on(self, now: int) -> int:
        """Give the next order of the trip, if one is needed."""
        assert self._status
        here, leg, status = self._here(), self._leg, self._status
        if leg and leg.goal == status.goal and not is_at(here, leg.waypoint):
            if now < leg.until:
                return leg.until
            if here == leg.start:  # its last order moved it nowhere, as once the run's time is up
                return NEVER
        waypoint = self._trips.waypoints(here, status.goal)[0]
        self._leg = _Leg(here, waypoint, status.goal, now + self._trips.leg_ticks(here, waypoint))
        self._host.fly_to(waypoint)
        if now + self._trips.between(here, status.goal).ticks > status.until + self._hesitation:
            self._head_for(status.duty, status.station, status.goal)
        return self._leg.until

    def _time_left(self) -> int:
        return self._trips.time_left(self._here(), self._charge())

    def _charge(self) -> float:
        charge = self._host.charge
        assert charge is not None
        return charge

    def _here(self) -> Point:
        assert self._host.position
        x_m, y_m, height_m = self._host.position
        return round(x_m, 3), round(y_m, 3), round(height_m, 3)
