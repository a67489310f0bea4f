"""Delay-bounded scheduling: every run that departs from one plain order at most so many times.

The method is that of Emmi, Qadeer and Rakamarić, "Delay-Bounded Scheduling" (POPL 2011).

The *plain order* is much like a run with no jitter. The nodes take turns, and in its turn a node
takes all that has come for it in one step. Only when no message is left does a node notice that a
session has ended, and only when there is no such news either does a timer fire.

There are two kinds of *departure*:

- The messages from one node to another are *held*, until no others are left.
- A node takes any input out of turn. A step of several such inputs counts once for each.

The second kind alone can make any order, so a large enough bound leaves nothing out. Crashes,
restarts and losses are no departures, and are tried at every moment of every run.

The runs with no departure are tried first, then those with one, and so on. Runs that come to the
same point share the rest of their way.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from nfp_emulate.launcher.verifying.search import Found
from nfp_emulate.launcher.verifying.steps import Stepper
from nfp_emulate.launcher.verifying.stops import TooLarge
from nfp_emulate.launcher.verifying.system import Choice, Move, ProtocolSystem, State

_POINTS_PER_LOOK = 128
_TAKING_ALL: Choice = (Stepper.taking_all, ())
_ONLY_LOSSES: Choice = (Stepper.every_step, 0)

Held = frozenset[tuple[str, str]]  # each with its receiver and its sender
_NONE_HELD: Held = frozenset()


class Point(NamedTuple):
    """A point in a run: a state, and all that the plain order goes on from."""

    state: State
    turn: int = 0  # the place of the node whose turn it is
    held: Held = _NONE_HELD


Onward = tuple[Move | None, Point]
"""A move and the point after it. To hold messages is no move."""


class _Scheduler:
    """Where a run can go from each point."""

    def __init__(self, system: ProtocolSystem) -> None:
        self._system = system
        self._nodes = list(system.hosts)
        places = list(enumerate(self._nodes))
        self._turns = [places[first:] + places[:first] for first, _ in places]

    def plain(self, point: Point) -> tuple[Point, Move | None]:
        """The point with the turn passed on to the node that goes next, and that node's move. At
        rest there is no move."""
        state, turn, held = point
        for place, node in self._turns[turn]:
            choice = _TAKING_ALL
            if held:
                choice = (Stepper.taking_all, tuple(sorted(b for a, b in held if a == node)))
            if moves := self._system.steps(state, node, choice)[0]:
                return Point(state, place, held), moves[0]
        if held:
            return self.plain(Point(state, turn))
        for choice in ((Stepper.noticing_one,), (Stepper.firing_one,)):
            for place, node in self._turns[turn]:
                if moves := self._system.steps(state, node, choice)[0]:
                    return Point(state, place), moves[0]
        return Point(state), None

    def after_plain(self, point: Point, move: Move) -> Point:
        turn = (point.turn + 1) % len(self._nodes)
        return Point(self._system.closed_up(move[3]), turn, point.held)

    def faults(self, point: Point) -> Iterator[Onward]:
        system, state = self._system, point.state
        if system.parts[state[0]].are_over:
            return
        for node in self._nodes:
            losses = system.steps(state, node, _ONLY_LOSSES)[0]
            for move in (*losses, *system.crash_or_restart(state, node)):
                yield move, point._replace(state=system.closed_up(move[3]))

    def departures(self, point: Point, count: int) -> tuple[list[Onward], bool]:
        """The ways on that count as just so many departures, and whether none counts as more."""
        found: list[Onward] = []
        if count == 1 and (plain := self.plain(point)[1]) and plain[2]:
            for sender in dict.fromkeys(c.name for event, c in plain[2].story if event == "take"):
                found.append((None, point._replace(held=point.held | {(plain[1], sender)})))
        is_all = True
        for node in self._nodes:
            moves, has_no_more = self._system.steps(point.state, node, (Stepper.every_step, count))
            is_all &= has_no_more
            for move in moves:
                if move[2] and move[2].size == count:
                    found.append((move, point._replace(state=self._system.closed_up(move[3]))))
        return found, is_all


class _Runs:
    """All the runs from one state."""

    def __init__(self, system: ProtocolSystem, start: State, *, with_faults: bool) -> None:
        self.scheduler = _Scheduler(system)
        self.departures = 0  # of the runs that are being tried
        self.states: dict[State, bool] = {}  # each with whether all its moves have been tried
        self._system = system
        self._with_faults = with_faults
        self._start = Point(start)
        self._came_from: dict[Point, tuple[Point, int] | None] = {}  # with the departures between
        self._open: list[tuple[Point, int]] = []  # those with departures left to try, as reached

    def points(self, most: float) -> Iterator[tuple[Point, str]]:
        """Each new point, and whether its run goes "on", is at "rest", or is in a "circle"."""
        yield from self._follow(self._start, None, keeps_open=most > 0)
        while self.departures < most and not self.has_tried_every_order():
            self.departures += 1
            were_open, self._open = self._open, []
            for point, reached_with in were_open:
                self._system.limits.check()
                count = self.departures - reached_with
                onward, is_all = self.scheduler.departures(point, count)
                self.states[point.state] |= is_all
                if not is_all:
                    self._open.append((point, reached_with))
                for move, after in onward:
                    if self._with_faults or not (move and move[2] and move[2].losses):
                        yield from self._follow(after, (point, count), self.departures < most)

    def _follow(
        self, first: Point, came_from: tuple[Point, int] | None, keeps_open: bool
    ) -> Iterator[tuple[Point, str]]:
        """In the plain order, with any faults, until each run ends or meets an earlier one."""
        scheduler, beginnings = self.scheduler, [(first, came_from)]
        for point, came_from in beginnings:  # the list grows meanwhile
            this_run = set()
            while point not in self._came_from:
                if self._system.violation(point.state, at_rest=False):  # such a run ends here
                    move = None
                else:
                    point, move = scheduler.plain(point)
                if point in self._came_from:
                    break
                self._came_from[point] = came_from
                self.states.setdefault(point.state, False)
                this_run.add(point)
                yield point, "on" if move else "rest"
                came_from = (point, 0)
                if keeps_open:
                    self._open.append((point, self.departures))
                if self._with_faults:
                    beginnings += ((after, came_from) for _, after in scheduler.faults(point))
                if not move:
                    this_run.clear()
                    break
                point = scheduler.after_plain(point, move)
            if point in this_run:
                yield point, "circle"

    def has_tried_every_order(self) -> bool:
        return all(self.states.values())

    def way_to(self, point: Point) -> list[Move]:
        """The moves from the start."""
        moves = []
        while came_from := self._came_from[point]:
            before, count = came_from
            if count:
                onward = self.scheduler.departures(before, count)[0]
            else:
                onward = list(self.scheduler.faults(before))
                if plain := self.scheduler.plain(before)[1]:
                    onward.insert(0, (plain, self.scheduler.after_plain(before, plain)))
            for move, after in onward:
                if after.state == point.state:
                    moves += [move] if move else []
                    break
            point = before
        return moves[::-1]


def explore_within(
    most: int,
    system: ProtocolSystem,
    start: State,
    look_up: Callable[[int, int], None],
    *,
    with_faults: bool = True,
) -> Found[Move]:
    """As `explore`, for the runs with at most so many departures. Those take the place of its
    depth, and the path is of moves."""
    runs = _Runs(system, start, with_faults=with_faults)
    can_rest: set[State] = set()
    looked_at = -1
    try:
        for count, (point, how) in enumerate(runs.points(most)):
            if count % _POINTS_PER_LOOK == 0 or runs.departures > looked_at:
                look_up(len(runs.states), looked_at := runs.departures)
            violation = system.violation(point.state, at_rest=False)
            if how == "rest" and not violation:
                violation = system.violation(point.state, at_rest=True)
            is_trap = how == "circle" and not _can_rest(system, point.state, can_rest)
            if violation or is_trap:
                way = runs.way_to(point)
                return Found(len(runs.states), runs.departures, None, way, violation, is_trap)
    except TooLarge as reason:
        return Found(len(runs.states), runs.departures - 1, str(reason))
    is_all = runs.has_tried_every_order()
    return Found(len(runs.states), most, None, has_circles=bool(can_rest), is_all=is_all)


def _can_rest(system: ProtocolSystem, state: State, known: set[State]) -> bool:
    """Whether any order at all leads out of a circle, as a run would in the end find that order."""
    for point, how in _Runs(system, state, with_faults=False).points(math.inf):
        if how == "rest" or point.state in known:
            known.add(state)
            return True
    return False


def round_the_trap(system: ProtocolSystem, state: State) -> list[Move]:
    """The moves of the plain order, up to the first that comes back to an earlier state."""
    scheduler, point = _Scheduler(system), Point(state)
    moves: list[Move] = []
    met = set()
    while point.state not in met:
        met.add(point.state)
        point, move = scheduler.plain(point)
        assert move
        moves.append(move)
        point = scheduler.after_plain(point, move)
    return moves
