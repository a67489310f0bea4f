"""Moves the nodes during a run, by the topology's plans and by the drones' own orders.

An order to fly reaches the broker only when the epoch in which it was given is over. To act on it
at once would make positions depend on where epochs happen to end. So every order waits for one
least latency, which is never within its own epoch, and its flight is then dated back.

A node is not woken to be told that it has moved. Its position leads its next batch, which is soon
enough, since it can read that only while it runs.

A drone that is off its station changes no SINR, and one is in the air for most of a long run. So
its position is taken only about twice a second, and as it arrives.
"""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.clock.batteries import Batteries
from nfp_emulate.broker.faults.kinds import Fault, Move
from nfp_emulate.broker.motion.mover import Mover
from nfp_emulate.broker.motion.paths import rounded
from nfp_emulate.broker.motion.tables import FlightTable
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.broker.settings import Position
from nfp_emulate.log import FlightLine, GoalLine
from nfp_emulate.wire import Input, milliseconds, ticks

_FERRY_STEP = ticks(500)


class _Order(NamedTuple):
    due: int
    given_at: int
    node: str
    to: Position


class Airspace:
    """It changes the network's positions. Its caller then works the radio out again."""

    def __init__(
        self, scenario: Scenario, network: Network, log: Log, batteries: Batteries | None
    ) -> None:
        self._batteries = batteries
        self._network = network
        self._log = log
        self._has_geometry = scenario.deployment.has_geometry
        self._held_from = ticks(scenario.motion.held_from_ms)
        self._places = {node: place for place, node in enumerate(network.nodes)}
        self._orders: deque[_Order] = deque()
        step = ticks(scenario.motion.settings.step_ms)
        self._ferry_step = step * max(1, round(_FERRY_STEP / step))
        self._placed_at: dict[str, int] = {}  # of each drone whose position is behind its flight
        self.mover = Mover(scenario.motion)
        self.added_flights: list[FlightTable] = []
        self.flown_m = 0.0
        """The distance that all NFPs have flown. A `move` fault is no flight."""
        self.untold: set[str] = set()
        """The nodes that have yet to be told where they are."""

    def next_tick(self) -> int:
        """When it next takes a step of flight, or follows an order."""
        step = self.mover.next_tick
        return min(step, self._orders[0].due) if self._orders else step

    def is_planned(self, tick: int) -> bool:
        """Whether the topology's own motion is still going on at this step."""
        return tick <= self.mover.planned_end

    def has_plans(self) -> bool:
        return self.is_planned(self.mover.next_tick)

    def advance(self, changed_at: int) -> bool:
        """Do the next thing that is due. True if any node has moved.

        `changed_at` is the last fault or step, from before which no flight may be dated.
        """
        mover, positions = self.mover, self._network.positions
        if self._orders and self._orders[0].due < mover.next_tick:
            due, given_at, node, to = self._orders.popleft()
            mover.steer(node, max(given_at, changed_at), due, positions[node], to)
            return False
        tick = mover.next_tick
        if not (moved := mover.advance(tick, positions)):
            return False
        last_step = mover.step_at(tick - 1)
        by_start: dict[int, dict[str, Position]] = {}
        for node in sorted(moved, key=self._places.__getitem__):
            since = self._placed_at.pop(node, last_step)
            if self._may_wait(tick, node):
                self._placed_at[node] = since
            else:
                by_start.setdefault(since, {})[node] = moved[node]
        for since, placed in by_start.items():
            self._place(since, tick, placed)
        return bool(by_start)

    def _may_wait(self, tick: int, node: str) -> bool:
        is_ferry = node in self._network.off_station
        return is_ferry and tick % self._ferry_step > 0 and self.mover.is_under_way(node, tick)

    def _place(self, since: int, tick: int, moved: dict[str, Position]) -> None:
        positions = self._network.positions
        for node, at in moved.items():
            start, positions[node] = positions[node], at
            if node in self._network.capacities:
                self.flown_m += math.dist(start, at)
            if self._batteries:
                self._batteries.flew(since, tick, node, start)
        self.mark_untold(moved)
        self._log.write(FlightLine(milliseconds(tick), milliseconds(since), {**moved}))

    def take_order(self, tick: int, due: int, node: str, goal: Sequence[float]) -> None:
        """A drone has called `fly_to`. Once the run's duration is over, that does nothing."""
        if tick < self._held_from:
            to = rounded(*goal)
            # A drone's orders keep their order, even if the latency has just fallen.
            due = max(due, self._orders[-1].due) if self._orders else due
            self._orders.append(_Order(due, tick, node, to))
            self._log.write(GoalLine(milliseconds(tick), node, to))

    def add_flight(self, flight: FlightTable, faults: Iterable[Fault]) -> None:
        """Add a flight that someone has ordered during the run, as by a drag in `watch`."""
        moves = (f for f in faults if isinstance(f, Move) and f.node == flight.node)
        if start := self._network.nodes[flight.node].position:
            self.mover.add(flight, start, tuple(moves))
            self.added_flights.append(flight)

    def died(self, tick: int, node: str) -> None:
        self._halt(tick, node, was_moved=False)

    def moved_by_fault(self, tick: int, node: str) -> None:
        self._halt(tick, node, was_moved=True)
        self.mark_untold([node])

    def _halt(self, tick: int, node: str, *, was_moved: bool) -> None:
        self._orders = deque(order for order in self._orders if order.node != node)
        self._placed_at.pop(node, None)
        if here := self._network.positions.get(node):
            self.mover.halt(node, tick, here, was_moved=was_moved)

    def mark_untold(self, nodes: Iterable[str]) -> None:
        if self._has_geometry:
            self.untold.update(node for node in nodes if node in self._network.positions)

    def position_input(self, now: int, node: str) -> tuple[int, Input, Position]:
        """The input that tells a node where it is. It goes first in that node's next batch."""
        self.untold.remove(node)
        return now, Input.POSITION, self._network.positions[node]
