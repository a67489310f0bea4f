"""One run on the virtual clock.

Time is a whole number of microseconds, and it moves in *epochs*:

    now                       now + least latency
     |-- agents, all at once --|-- the next epoch starts at the next thing that is due
     batches out     replies in

An epoch is one least latency long, so nothing sent within it can arrive within it. All the input
of an epoch is therefore known as it opens, and each agent can work through its own share with no
word from the others. That is conservative parallel simulation, with the latency as its lookahead.

The clock moves on only when every agent has answered, and their outputs are applied by time and
then by the topology's order. So the log depends on the topology and the seed alone, and never on
which process was quicker. An epoch ends early at the next fault or step of flight, which may
change who hears whom. Real time is the same clock, held back to the wall's pace.

This file only moves the clock. world.py runs an epoch, ending.py decides when the run is over,
wall.py holds it back, by_hand.py takes a person's actions, and showing.py reports its progress.
"""

from nfp_emulate.broker.clock.by_hand import Hand
from nfp_emulate.broker.clock.ending import Ending
from nfp_emulate.broker.clock.engine import Abandoned, Engine, Pace, Supervisor
from nfp_emulate.broker.clock.showing import SHOW_EVERY_S, Display
from nfp_emulate.broker.clock.wall import WallClock
from nfp_emulate.broker.clock.world import World
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.observing.outcome import Outcome, Status
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.errors import RunError

MAX_IN_FLIGHT = 20_000_000
_BY_HAND_SHOW_EVERY_S, _BY_HAND_LOOK_EVERY_S = 0.05, 0.01


class Loop:
    """Runs a scenario to its end, on either engine that has a broker."""

    def __init__(
        self, scenario: Scenario, engine: Engine, log: Log, supervisor: Supervisor, pace: Pace
    ) -> None:
        self._engine = engine
        self._supervisor = supervisor
        self._now = 0  # all before this tick has happened
        self._world = World(scenario, engine, log)
        self._observer = self._world.observer
        self._ending = Ending(scenario, self._observer, pace)
        self._is_paced = bool(pace.speed)
        self._hand = None
        if pace.by_hand:
            self._wall = WallClock(pace.speed or 0, _BY_HAND_LOOK_EVERY_S, drops_lag=True)
            self._hand = Hand(self._world, self._wall, log)
            every_s = _BY_HAND_SHOW_EVERY_S
        else:
            self._wall = WallClock(pace.speed or 0, SHOW_EVERY_S, drops_lag=False)
            every_s = SHOW_EVERY_S
        self._display = Display(self._observer, log, supervisor, engine.pids, every_s)

    def run(self) -> Outcome:
        status: Status
        reason = None
        try:
            self._world.begin()
            self._wall.set_speed(self._wall.speed, 0)
            status = self._run_epochs()
            if status == "timeout":
                reason = self._why_it_timed_out()
        except (Abandoned, KeyboardInterrupt):
            status = "interrupted"
        except RunError as error:
            status, reason = "failed", str(error)
        outcome = self._world.finish(self._now, status, reason)
        self._show()
        return outcome

    def _run_epochs(self) -> Status:
        world, ending, hand = self._world, self._ending, self._hand
        while True:
            now = self._now
            if now >= self._observer.quiescence.survey_at:
                self._observer.survey(now)

            change = world.next_change()
            deadline = ending.deadline(has_plans=world.has_plans())
            interrupted = self._supervisor.interrupted() and not (hand and hand.is_acting(now))
            if status := ending.status(now, change, deadline, interrupted=interrupted):
                return status
            if hand and hand.act(now, self._supervisor.actions()):
                self._display.make_due()
                continue

            # The clock goes on to the next thing that is due, or to the next look at the status.
            tick, look = min(world.next_tick(), change), ending.next_look(now, deadline)
            if hand and (hurry_to := hand.hurries_to(now)):
                look = min(look, hurry_to)
            elif self._is_paced and not self._wall_has_reached(min(tick, look)):
                continue
            if tick >= look:
                self._now = look
                continue

            self._now = tick
            if change <= tick:
                world.apply_changes(tick)
                change = world.next_change()
                look = tick  # it may have changed too
            last = tick if self._is_paced or hand else min(look, change)
            self._now = world.run_epochs(tick, change, last)
            if world.agenda.in_flight > MAX_IN_FLIGHT:
                return "timeout"
            if self._display.is_due():
                self._show()

    def _wall_has_reached(self, tick: int) -> bool:
        """Wait a little for that. Meanwhile the clock follows the wall, and nodes can be killed."""
        if self._hand and self._display.is_due():
            self._show()
        wait_s = self._wall.wait_for(tick)
        killed = self._engine.wait(wait_s)
        if not (wait_s or killed):
            return True
        self._now = max(self._now, min(self._wall.tick(), tick))
        self._world.crash_from_outside(self._now, killed)
        if self._display.is_due():
            self._show()
        return False

    def _show(self) -> None:
        settled = self._ending.is_settled(self._now, self._world.next_change())
        watched = self._hand.watched(self._now) if self._hand else None
        self._display.show(self._now, settled=settled, watched=watched)

    def _why_it_timed_out(self) -> str:
        if self._world.agenda.in_flight > MAX_IN_FLIGHT:
            return f"more than {MAX_IN_FLIGHT:,} frames were in the air at once"
        return self._ending.why_it_timed_out(self._now, self._world.next_change())
