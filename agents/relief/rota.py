"""When a spare should set out, and for which station. It works that out from its own board.

To wait for each call would fail: all batteries are full at the start, so all calls fall due at
once. To fly whenever it is ready would cope, but would wear the fleet out for nothing and leave no
spare for a crash. So a spare *rehearses* the next few rounds of relief. In a rehearsal nobody sets
out before some time, and from then on each ready drone flies to the most pressing station. The
spare takes the latest such time that does no worse than any other.

A rehearsal is judged by the time for which stations stand empty. It also counts a little against it
if a relief comes so late that another spare could not stand in, were the first to crash.
"""

import heapq
from collections import Counter
from typing import NamedTuple

from nfp_emulate.agents.interface import Point
from nfp_emulate.agents.relief.board import Board
from nfp_emulate.agents.relief.trips import Home, Trips
from nfp_emulate.wire import NEVER

_ROUNDS = 3  # a rehearsal has so many reliefs for each station
_TIMES_TRIED = 16
_LEAST_GAIN = 0.05  # of a stay: a relief that puts off the next by less is not worth the trip
_MOST_SLACK, _LEAST_SLACK = 0.25, 0.03  # of a stay
_WEIGHT_OF_SLACK = 0.02
_WORTH_GOING_ON = 0.5  # of a stay, for a drone whose call another has answered
_LONGEST_LINE = 3  # of spares. Those behind them need not work anything out


class Errand(NamedTuple):
    """The next relief, as one spare sees it."""

    station: str
    claims: int  # how many drones are on their way there already
    leaves_at: int
    turn: int  # how long the spare is to hesitate, for others' sake: 0 if it is the first in line


class _Station(NamedTuple):
    name: str
    at: Point
    due: int
    holder: str | None  # that will fly home from it
    home: Home


class Rota:
    """The stations and the fleet, as a board has them at one moment."""

    def __init__(self, board: Board, trips: Trips, now: int, before: str | None = None) -> None:
        """With `before`, only the claims count that arrive before that drone's."""
        self._board = board
        self._trips = trips
        self._now = now
        self._ready: dict[str, tuple[int, Point]] = {}  # when and where each drone can next set out
        self._stations: dict[str, _Station] = {}
        self._claims: Counter[str] = Counter()
        for drone, status in board.drones.items():
            if status.is_missing:
                continue
            if status.duty == "landed":
                self._ready[drone] = (status.until, status.goal)
            elif status.duty == "homebound" and now < status.until + board.patience:
                self._ready[drone] = (status.until + trips.home_from(status.goal).swap, status.goal)
        for name, call in board.calls.items():
            home = trips.home_from(call.at)
            if trips.stay(home.at, call.at) > 0:
                holder = board.holder_of(name)
                due = call.due if holder else min(call.due, now)
                self._hold(_Station(name, call.at, due, holder, home))
        for arrival, drone, name in board.claims(now):
            if drone == before:
                break
            if station := self._stations.get(name):
                self._claims[name] += 1
                self._relieve(station, drone, max(now, arrival))

    def due_at(self, name: str) -> int:
        """When the station needs a relief, after any that are on their way."""
        return self._stations[name].due

    def is_vacant(self, name: str, depot: Point) -> bool:
        """Whether nobody holds that station or is on the way, and it can be reached from there."""
        station = self._stations.get(name)
        return bool(station and not station.holder and self._trips.stay(depot, station.at) > 0)

    def is_answered(self, name: str, due: int, arrival: int) -> bool:
        """Whether a drone that set out for a call which was `due` then has become needless."""
        if not (station := self._stations.get(name)):
            return True
        stay = self._trips.stay(station.home.at, station.at)
        has_moved_on = station.holder is not None and station.due > due + _LEAST_GAIN / 2 * stay
        return has_moved_on and arrival + stay - station.due < _WORTH_GOING_ON * stay

    def next_errand(self, spare: str) -> Errand | None:
        """For a spare that is ready. None if it can reach no station, or is far down the line."""
        trips, depot = self._trips, self._ready[spare][1]
        reachable = (s for s in self._stations.values() if trips.stay(depot, s.at) > 0)
        if not (station := min(reachable, key=self._urgency, default=None)):
            return None
        line = sorted(
            (trips.between(its.goal, station.at).ticks, its.until, drone, its.goal)
            for drone, its in self._board.drones.items()
            if drone == spare
            or (its.duty == "landed" and not its.is_missing and its.until <= self._now)
        )
        turn = [drone for _, _, drone, _ in line].index(spare)
        if turn >= _LONGEST_LINE:
            return None
        if self._board.calls[station.name].is_held and not station.holder:
            turn += 1  # its holder may be wrongly thought missing, and about to say so
        trip, _, _, nearest = line[0]
        worth_arriving = self._worth_arriving(station, trips.stay(nearest, station.at))
        soonest = max(self._now, worth_arriving - trip)
        leaves_at = self._best_time(soonest, max(soonest, station.due - trip))
        return Errand(station.name, self._claims[station.name], leaves_at, turn)

    def _best_time(self, soonest: int, latest: int) -> int:
        if soonest == latest:
            return soonest
        best, least = soonest, NEVER
        for step in range(_TIMES_TRIED + 1):
            time = soonest + (latest - soonest) * step // _TIMES_TRIED
            if (cost := self._rehearse(time)) <= least:
                best, least = time, cost
            elif not least:  # whatever comes out well after this does so by luck
                break
        return best

    def _urgency(self, station: _Station) -> tuple[int, str]:
        return station.due - station.home.trip.ticks, station.name

    def _worth_arriving(self, station: _Station, stay: int) -> int:
        return station.due - round((1 - _LEAST_GAIN) * stay)

    def _hold(self, station: _Station) -> None:
        """Unless it is relieved sooner, its holder leaves when it is due."""
        self._stations[station.name] = station
        if station.holder:
            self._ready[station.holder] = _back_from(station, station.due)

    def _relieve(self, station: _Station, drone: str, arrival: int) -> None:
        if station.holder and arrival < station.due:
            self._ready[station.holder] = _back_from(station, arrival)
        due = arrival + self._trips.stay(station.home.at, station.at)
        self._hold(station._replace(due=due, holder=drone))

    def _rehearse(self, start: int) -> int:
        """The cost, in ticks, of a future in which nobody sets out before `start`."""
        stations, ready, trips = dict(self._stations), dict(self._ready), self._trips
        pressing = [self._urgency(station) for station in stations.values()]
        # An entry is out of date once its drone has another time in `ready`.
        queue = [(at, drone) for drone, (at, _) in ready.items()]
        heapq.heapify(pressing)
        heapq.heapify(queue)
        cost = 0.0
        for _ in range(_ROUNDS * len(stations)):
            station = stations[heapq.heappop(pressing)[1]]
            ready_at, drone = heapq.heappop(queue)
            while ready_at != ready[drone][0]:
                ready_at, drone = heapq.heappop(queue)
            depot = ready[drone][1]
            if trips.stay(depot, station.at) <= 0:
                depot = station.home.at
            trip, stay = trips.between(depot, station.at), trips.stay(depot, station.at)
            arrival = max(max(start, ready_at) + trip.ticks, self._worth_arriving(station, stay))
            slack = min(trip.ticks + _LEAST_SLACK * stay, _MOST_SLACK * stay)
            cost += max(0, arrival - station.due)
            cost += _WEIGHT_OF_SLACK * max(0, arrival + slack - station.due)

            if station.holder and station.holder != drone and arrival < station.due:
                ready[station.holder] = _back_from(station, arrival)
                heapq.heappush(queue, (ready[station.holder][0], station.holder))
            station = stations[station.name] = station._replace(due=arrival + stay, holder=drone)
            ready[drone] = _back_from(station, station.due)
            heapq.heappush(queue, (ready[drone][0], drone))
            heapq.heappush(pressing, self._urgency(station))
        return round(cost)


def _back_from(station: _Station, leaves: int) -> tuple[int, Point]:
    """When and where a drone that leaves the station then is ready again."""
    return leaves + station.home.trip.ticks + station.home.swap, station.home.at
