"""All the motion of one run, and the cursor that follows it step by step.

Most motion is *planned*: it follows from the topology, so it is known before the run. A drone that
steers itself adds *goals* as the run goes on. The run's outcome lists those, and a `Motion` that is
given them leads to the same positions again, with no agent running.
"""

import functools
import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.faults.kinds import Move
from nfp_emulate.broker.motion import paths
from nfp_emulate.broker.motion.models import MODELS, Area
from nfp_emulate.broker.motion.paths import Fix, Order, Path
from nfp_emulate.broker.motion.tables import FlightTable, MobilitySettings
from nfp_emulate.broker.settings import FOR_EVER_MS, Position
from nfp_emulate.wire import NEVER, milliseconds, ticks


class Itinerary(NamedTuple):
    """What one node is to do. Each flight or move takes over from whatever came before."""

    start: Position
    wanders: bool  # by the mobility model
    flights: tuple[FlightTable, ...]
    moves: tuple[Move, ...]


class Goal(NamedTuple):
    """A drone sets off in a straight line. If `start` and `to` are the same, it stops there."""

    at_ms: float
    node: str
    start: Position
    to: Position


class Motion(NamedTuple):
    """The part of a scenario that moves. With no itinerary and no goal, the world stands still."""

    settings: MobilitySettings
    itineraries: dict[str, Itinerary]
    area: Area
    chance: Chance
    until_ms: float  # the end of the planned motion
    held_from_ms: float = FOR_EVER_MS  # the run's duration, after which no drone can steer either
    goals: tuple[Goal, ...] = ()  # in order of time. There are none until the run is over

    @property
    def from_ms(self) -> float:
        """When the first node sets out."""
        starts = [
            0.0 if each.wanders else min(flight.start_ms for flight in each.flights)
            for each in self.itineraries.values()
        ]
        return min([self.until_ms, *starts, *(goal.at_ms for goal in self.goals[:1])])

    @property
    def at_rest_ms(self) -> float:
        """A step from which on nothing moves, by plan or by choice."""
        settings, last_goals = self.settings, {goal.node: goal for goal in self.goals}.values()
        arrivals = (
            paths.flown_to(Fix(goal.at_ms, goal.start), goal.to, settings.speed_m_s).t_ms
            for goal in last_goals
        )
        last = ticks(max(arrivals, default=0.0))
        next_step_ms = milliseconds(last + -last % ticks(settings.step_ms))
        return max(self.until_ms, min(next_step_ms, self.held_from_ms))

    def path(self, node: str) -> Path:
        """Its planned path. It takes no notice of `until_ms`."""
        itinerary, settings = self.itineraries[node], self.settings
        orders: list[tuple[float, Order]] = []
        if itinerary.wanders:
            draw = self.chance.stream("mobility", node)
            orders.append((0, functools.partial(MODELS[settings.model], settings, self.area, draw)))
        orders += [(move.at_ms, functools.partial(_jump, move)) for move in itinerary.moves]
        return self._following(itinerary.start, orders, node, 0.0)

    def path_from(self, goal: Goal) -> Path:
        """A goal takes over from all that came before, and a later flight from the goal."""
        order = functools.partial(paths.along_waypoints, [goal.to], self.settings.speed_m_s)
        return self._following(goal.start, [(goal.at_ms, order)], goal.node, goal.at_ms)

    def flights_of(self, node: str) -> tuple[FlightTable, ...]:
        return self.itineraries[node].flights if node in self.itineraries else ()

    def _following(
        self, start: Position, orders: list[tuple[float, Order]], node: str, from_ms: float
    ) -> Path:
        flights = (flight for flight in self.flights_of(node) if flight.start_ms >= from_ms)
        orders = [*orders, *((flight.start_ms, self._order(flight)) for flight in flights)]
        return paths.following(start, sorted(orders, key=lambda order: order[0]))

    def _order(self, flight: FlightTable) -> Order:
        if flight.track:
            return functools.partial(paths.along_track, flight.track)
        speed_m_s = flight.speed_m_s or self.settings.speed_m_s
        return functools.partial(paths.along_waypoints, flight.waypoints or (), speed_m_s)


def _jump(move: Move, start: Fix) -> Path:
    yield Fix(start.t_ms, move.from_position(start.at))


class _Leg:
    """The stretch of one node's path that it is on."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._behind = next(path)
        self._ahead = next(path, None)

    def position(self, t_ms: float) -> Position:
        while self._ahead and self._ahead.t_ms <= t_ms:
            self._behind, self._ahead = self._ahead, next(self._path, None)
        return paths.between(self._behind, self._ahead, t_ms) if self._ahead else self._behind.at

    def rests_until_ms(self) -> float:
        if self._ahead is None:
            return math.inf
        return self._ahead.t_ms if self._ahead.at == self._behind.at else 0.0


class Mover:
    """Moves the nodes at each multiple of the step, and a last time as the motion ends."""

    def __init__(self, motion: Motion) -> None:
        self._motion = motion
        self._legs = {node: _Leg(motion.path(node)) for node in motion.itineraries}
        self._step = ticks(motion.settings.step_ms)
        self.planned_end = ticks(motion.until_ms)
        self._end = ticks(motion.held_from_ms if motion.goals else motion.until_ms)
        self._to_replay = deque(motion.goals)
        self._last_goals: dict[str, Goal] = {}
        self.goals: list[Goal] = []
        """Those that it has followed so far."""
        self.next_tick = min(self._step, self.planned_end) if self._legs else NEVER
        """The next step at which anything may move."""

    def add(self, flight: FlightTable, start: Position, moves: tuple[Move, ...]) -> None:
        """A flight from now on. `start` and `moves` are all of its node's, from the beginning."""
        itineraries, node = self._motion.itineraries, flight.node
        old = itineraries.get(node, Itinerary(start, False, (), moves))
        new = old._replace(flights=(*old.flights, flight))
        motion = self._motion = self._motion._replace(itineraries={**itineraries, node: new})
        goal = self._last_goals.get(node)
        self._legs[node] = _Leg(motion.path_from(goal) if goal else motion.path(node))
        self.next_tick = min(self.next_tick, self._step_from(ticks(flight.start_ms) + 1))

    def steer(self, node: str, since: int, now: int, here: Position, to: Position) -> None:
        """Follow an order that a drone gave at the tick `since`. `here` is where the last step left
        it. The flight counts from the order, unless a step has been taken between then and now."""
        self._end = ticks(self._motion.held_from_ms)
        at_ms = milliseconds(max(since, self.step_at(now)))
        last = self._last_goals.get(node)
        # To repeat an order changes nothing, or each repeat would round the position anew.
        if now < self._end and not (last and last.to == to and self._is_on(last, at_ms)):
            start = self._legs[node].position(at_ms) if node in self._legs else here
            self._follow(Goal(at_ms, node, start, to), now + 1)

    def halt(self, node: str, now: int, here: Position, *, was_moved: bool) -> None:
        """A drone that steers itself stays where it has died, or where a `move` fault has put it.

        One that is on a planned flight goes on with that while it is dead, as any node does.
        """
        last, now_ms = self._last_goals.get(node), milliseconds(now)
        if last and (was_moved or self._is_on(last, now_ms)):
            self._follow(Goal(now_ms, node, here, here), now)

    def skip_to(
        self, tick: int, positions: dict[str, Position], apply_faults: Callable[[int], None]
    ) -> None:
        """Bring `positions` to where a run has them at this tick, without the steps on the way.

        A `move` fault changes a position too, so the order of faults and steps matters. They come
        in order of time, and a fault comes before a step of the same tick. `apply_faults` must
        apply all faults up to the tick that it is given.
        """
        step = self.step_at(tick)
        while self._to_replay and ticks(self._to_replay[0].at_ms) <= step:
            goal = self._to_replay.popleft()
            self._follow(goal, ticks(goal.at_ms))
        if self.next_tick <= step:
            apply_faults(step)
            positions.update(self.advance(step, positions))
        apply_faults(tick)

    def is_under_way(self, node: str, tick: int) -> bool:
        """Whether the node will move on from the step that has just been taken."""
        return tick < self._end and not self._legs[node].rests_until_ms()

    def _is_on(self, goal: Goal, t_ms: float) -> bool:
        """Whether no planned flight has taken over from it before then."""
        return not any(goal.at_ms <= f.start_ms < t_ms for f in self._motion.flights_of(goal.node))

    def _follow(self, goal: Goal, first_tick: int) -> None:
        self.goals.append(goal)
        self._last_goals[goal.node] = goal
        self._legs[goal.node] = _Leg(self._motion.path_from(goal))
        self.next_tick = min(self.next_tick, self._step_from(first_tick))

    def step_at(self, tick: int) -> int:
        """The latest step up to this tick."""
        if tick >= self._end:
            return self._end
        return max(tick - tick % self._step, self.planned_end * (tick >= self.planned_end))

    def _step_from(self, tick: int) -> int:
        """The earliest step from this tick on."""
        ends = (end for end in (self.planned_end, self._end) if end >= tick)
        return min(tick + -tick % self._step, *ends) if tick <= self._end else NEVER

    def advance(self, tick: int, positions: Mapping[str, Position]) -> dict[str, Position]:
        """The new position of each node that has one by this step. It may skip steps."""
        t_ms = milliseconds(tick)
        now = {node: leg.position(t_ms) for node, leg in self._legs.items()}
        resting_ms = min(leg.rests_until_ms() for leg in self._legs.values())
        if tick >= self._end or resting_ms == math.inf:
            self.next_tick = NEVER
        else:
            self.next_tick = self._step_from(min(max(tick + 1, ticks(resting_ms)), self._end))
        return {node: at for node, at in now.items() if at != positions[node]}
