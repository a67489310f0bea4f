"""A run that someone acts on by hand, as it goes.

Each action becomes an ordinary fault or flight, at the tick that the run has reached. The run's
topology with those added gives the same log, since nothing before that tick depends on them.
"""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from msgspec.structs import replace

from nfp_emulate.broker.clock.wall import WallClock
from nfp_emulate.broker.clock.world import World
from nfp_emulate.broker.faults.kinds import Fault, MediumChange
from nfp_emulate.broker.motion.tables import FlightTable
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.observing.outcome import Watched
from nfp_emulate.wire import milliseconds, ticks

_LONGEST_STEP = ticks(1000)


class Start(NamedTuple):
    """A fault, whose `at_ms` is yet to be set."""

    fault: Fault


class Lift(NamedTuple):
    """End the faults of these numbers, if they are in force."""

    numbers: tuple[int, ...]


class SetLoss(NamedTuple):
    """In place of the last such. With None, the medium is the topology's again."""

    loss: float | None


class Fly(NamedTuple):
    """A flight, whose `start_ms` is yet to be set."""

    flight: FlightTable


class SetSpeed(NamedTuple):
    """Of the clock. At 0 it stands."""

    speed: float


class Step(NamedTuple):
    """Stop the clock, after running on to the next thing that is more than upkeep."""


Action = Start | Lift | SetLoss | Fly | SetSpeed | Step


class _Stepping(NamedTuple):
    """A `Step` that is under way."""

    limit: int
    news_before: tuple[int, int]


class Hand:
    """Applies actions to the world and to the wall clock, and says what the person should see."""

    def __init__(self, world: World, wall: WallClock, log: Log) -> None:
        self._world = world
        self._observer = world.observer
        self._wall = wall
        self._log = log
        self._waiting: deque[Action] = deque()
        self._acted_at = -1
        self._loss: tuple[int, ...] = ()  # the number of its fault
        self._step: _Stepping | None = None
        self._shown_change = -1

    def act(self, now: int, actions: Iterable[Action]) -> bool:
        """Call it between epochs. True if there is something new to show."""
        self._waiting += actions
        if self._step and (now >= self._step.limit or self._news() != self._step.news_before):
            self._step = None
            return True
        # One a tick, as a fault may not end at the tick of its start.
        if not self._waiting or self.is_acting(now):
            return False
        self._apply(now, self._waiting.popleft())
        return True

    def is_acting(self, now: int) -> bool:
        """Whether the tick of an action is yet to be run. The run may not end before it is."""
        return now <= self._acted_at

    def hurries_to(self, now: int) -> int:
        """The tick up to which the run goes on at once, whatever the wall says. 0 if none."""
        if self._step:
            return self._step.limit
        if self.is_acting(now):
            return self._acted_at + 1
        return 0

    def watched(self, now: int) -> Watched:
        changed_at, wall, network = self._observer.changed_at, self._wall, None
        if changed_at > self._shown_change:
            self._shown_change = changed_at
            network = (milliseconds(changed_at), self._observer.state())
        shown = now - 1
        if wall.speed:
            shown = min(shown, wall.tick())
        shown = max(shown, changed_at)  # an action is seen at once, however slow the clock
        lines = self._log.overheard()
        return Watched(milliseconds(shown), wall.speed, wall.kept_up, lines, network)

    def _news(self) -> tuple[int, int]:
        return self._observer.traffic.messages.total(), self._observer.ledger.changed_at

    def _apply(self, now: int, action: Action) -> None:
        world, now_ms = self._world, milliseconds(now)
        match action:
            case SetSpeed(speed):
                self._step = None
                self._wall.set_speed(speed, now)
                return
            case Step():
                self._step = _Stepping(now + _LONGEST_STEP, self._news())
                self._wall.set_speed(0, now)
                return
            case Start(fault) if world.faults.has_in_force(fault):  # as from two tabs at once
                return
            case Start(fault):
                world.faults.add(replace(fault, at_ms=now_ms))
            case Lift(numbers):
                self._observer.lift(numbers, now)
            case SetLoss(loss):
                self._observer.lift(self._loss, now)
                if loss is not None:
                    self._loss = (world.faults.add(MediumChange(at_ms=now_ms, loss=loss)),)
            case Fly(flight):
                flight = replace(flight, start_ms=now_ms, interrupts=True)
                world.airspace.add_flight(flight, world.faults.all)
        self._acted_at = now
