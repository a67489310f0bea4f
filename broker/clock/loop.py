"""One run on the virtual clock.

Time is a whole number of microseconds, and it moves in *windows*:

    now                       now + least latency
     |-- agents, all at once --|-- the next window starts at the next thing that is due
     batches out     replies in

A window is one least latency long, so nothing sent within it can arrive within it. All the input
of a window is therefore known as it opens, and each agent can work through its own share with no
word from the others. That is conservative parallel simulation, with the latency as its lookahead.

The clock moves on only when every agent has answered, and their outputs are applied by time and
then by the topology's order. So the log depends on the topology and the seed alone, and never on
which process was quicker. A window ends early at the next fault or step of flight, which may
change who hears whom. Real time is the same clock, held back to the wall's pace.
"""

import time
from collections.abc import Iterable

from nfp_emulate.broker.clock.by_hand import Hand
from nfp_emulate.broker.clock.engine import Abandoned, Engine, Pace, Supervisor
from nfp_emulate.broker.clock.wall import WallClock
from nfp_emulate.broker.clock.world import World
from nfp_emulate.broker.faults.kinds import Crash
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.observing.outcome import Air, Outcome, Progress, Status, Watched
from nfp_emulate.broker.scenario import NetworkState, Scenario
from nfp_emulate.errors import RunError
from nfp_emulate.log import EndLine
from nfp_emulate.wire import NEVER, milliseconds, ticks

MAX_IN_FLIGHT = 20_000_000
_SHOW_EVERY_S = 0.1
_BY_HAND_SHOW_EVERY_S, _BY_HAND_LOOK_EVERY_S = 0.05, 0.01


class Loop:
    """Runs a scenario to its end, on either engine."""

    def __init__(
        self, scenario: Scenario, engine: Engine, log: Log, supervisor: Supervisor, pace: Pace
    ) -> None:
        self._engine = engine
        self._log = log
        self._supervisor = supervisor
        self._pace = pace
        self._world = World(scenario, engine, log)
        self._stop = NEVER if pace.stop_ms is None else ticks(pace.stop_ms)
        self._duration = ticks(scenario.duration_ms or 0)
        self._now = 0  # all before this tick has happened
        self._wall = WallClock(pace.speed or 0)
        self._hand = Hand(self._world, self._wall) if pace.by_hand else None
        self._show_every_s = _BY_HAND_SHOW_EVERY_S if pace.by_hand else _SHOW_EVERY_S
        self._shown_at = 0.0
        self._shown_change = -1
        self._shown_pids: dict[str, int] = {}

    def run(self) -> Outcome:
        world, reason = self._world, None
        status: Status
        try:
            world.begin()
            self._wall.set_speed(self._wall.speed, 0)
            status = self._run_windows()
            reason = self._why_it_timed_out() if status == "timeout" else None
        except (Abandoned, KeyboardInterrupt):
            status = "interrupted"
        except RunError as error:
            status, reason = "failed", str(error)
        world.ledger.finish_stretch(NEVER, settled=status == "quiescent", paused=world.held)
        world.ledger.service.close()
        world.traffic.pass_marks(NEVER)
        air, digest = world.access.air(self._now), None
        try:
            self._log.never_arrive(self._now, "in-flight")
            self._log.write(EndLine(milliseconds(self._now), status))
            digest = self._log.close()
        except RunError as error:
            status, reason = "failed", reason or str(error)
        self._show()
        return self._outcome(status, reason, digest, air)

    def _run_windows(self) -> Status:
        world, faults, quiescence = self._world, self._world.faults, self._world.quiescence
        while True:
            if self._now >= quiescence.survey_at:
                quiescence.survey(self._now)
                if quiescence.reached:
                    world.ledger.service.end_start_up(self._now)
            hurry_to = self._hand.hurries_to(self._now) if self._hand else 0
            acting = hurry_to == self._now + 1  # an action's tick is yet to be run
            if (self._supervisor.interrupted() and not acting) or self._now >= self._stop:
                return "quiescent" if self._pace.stay and self._settled() else "interrupted"
            if not self._pace.stay and self._settled():
                return "quiescent"
            if self._hand and self._hand.act(self._now, self._supervisor.actions()):
                self._shown_at = 0.0
                continue
            change = world.next_change()
            deadline = NEVER if change < NEVER and world.has_plans() else quiescence.deadline
            if self._now >= deadline:
                return "timeout"
            tick = min(world.next_tick(), change)
            pause = min(quiescence.survey_at, deadline, self._stop)
            if self._now < self._duration:
                pause = min(pause, self._duration)
            if hurry_to:
                pause = min(pause, hurry_to)
            elif self._pace.speed and not self._keep_pace(min(tick, pause)):
                continue
            self._now = min(tick, pause)
            if tick >= pause:
                continue
            if change <= tick:
                world.apply_changes(tick)
                change = world.next_change()
            self._run_window(min(tick + faults.least_latency, change))
            if world.agenda.in_flight > MAX_IN_FLIGHT:
                return "timeout"
            self._show_if_due()

    def _run_window(self, until: int) -> None:
        world = self._world
        if batches := world.batches(self._now, until):
            replies = self._engine.exchange(batches, milliseconds(self._now))
            if len(replies) < len(batches):
                self._crash_from_outside(self._engine.wait(0))
                world.apply_changes(self._now)
                replies = {n: r for n, r in replies.items() if n not in world.network.dead}
            world.absorb(replies)
        world.access.run_until(until)
        self._now = until
        self._log.release(until)

    def _settled(self) -> bool:
        world = self._world
        over = self._now >= self._duration and world.next_change() == NEVER
        return over and world.quiescence.reached

    # The wall clock

    def _keep_pace(self, tick: int) -> bool:
        """Wait a little for the wall to reach this tick. True once it has."""
        if self._hand:
            self._wall.drop_lag(tick)
            self._show_if_due()
        ahead_s = self._wall.seconds_until(tick)
        longest_s = _BY_HAND_LOOK_EVERY_S if self._hand else _SHOW_EVERY_S
        killed = self._engine.wait(min(max(ahead_s, 0), longest_s))
        if ahead_s <= 0 and not killed:
            return True
        self._now = max(self._now, min(self._wall.tick(), tick))
        self._crash_from_outside(killed)
        self._show_if_due()
        return False

    def _crash_from_outside(self, nodes: Iterable[str]) -> None:
        for node in nodes:
            self._world.faults.add(Crash(at_ms=milliseconds(self._now), node=node))

    def _show_if_due(self) -> None:
        if time.monotonic() - self._shown_at > self._show_every_s:
            self._show()

    def _show(self) -> None:
        self._shown_at = time.monotonic()
        world, ledger = self._world, self._world.ledger
        pids = {n: p[-1] for n, p in self._engine.pids.items() if self._shown_pids.get(n) != p[-1]}
        self._shown_pids.update(pids)
        events = [f"{milliseconds(tick):,.0f} ms  {text}" for tick, text in ledger.latest]
        ledger.latest.clear()
        self._supervisor.show(
            Progress(
                now_ms=milliseconds(self._now),
                alive=len(world.network.nodes) - len(world.network.dead),
                served=len(ledger.working),
                sum_rate_mbps=ledger.sum_rate_mbps,
                messages=world.traffic.messages.total(),
                settled=self._settled(),
                states={node: world.state_of(node) for node in (*world.network.dead, *world.held)},
                new_pids=pids,
                new_events=events,
                watched=self._watched() if self._hand else None,
            )
        )
        self._log.flush()

    def _watched(self) -> Watched:
        world, wall, network = self._world, self._wall, None
        if world.changed_at > self._shown_change:
            self._shown_change = world.changed_at
            network = (milliseconds(world.changed_at), NetworkState.of(world.network, world.faults))
        shown = max(0, min(self._now - 1, wall.tick() if wall.speed else NEVER))
        shown = max(shown, world.changed_at)  # an action is seen at once, however slow the clock
        return Watched(
            milliseconds(shown), wall.speed, wall.kept_up, self._log.overheard(), network
        )

    # The end

    def _why_it_timed_out(self) -> str:
        world = self._world
        if world.agenda.in_flight > MAX_IN_FLIGHT:
            return f"more than {MAX_IN_FLIGHT:,} frames were in the air at once"
        reason = world.quiescence.why_not(self._now, world.traffic.last_spoke)
        if world.next_change() < NEVER:
            reason += "; drones are still flying, so set run.duration_ms, at which they stop"
        return reason

    def _outcome(
        self, status: Status, reason: str | None, digest: str | None, air: Air | None
    ) -> Outcome:
        world, ledger = self._world, self._world.ledger
        return Outcome(
            status=status,
            reason=reason,
            ended_ms=milliseconds(self._now),
            converged_ms=milliseconds(ledger.changed_at),
            network=NetworkState.of(world.network, world.faults),
            books=ledger.books,
            timeline_mbps=ledger.sum_rate_mbps,
            notes=ledger.notes,
            violations=list(ledger.violations.values()),
            messages=dict(world.traffic.messages),
            upkeep=dict(world.traffic.upkeep),
            mishaps=dict(world.access.mishaps),
            recoveries=ledger.recovery.finished,
            unsettled=ledger.recovery.unsettled,
            air=air,
            sent_before=world.traffic.sent_before,
            air_before=world.access.air_before,
            service=ledger.service,
            doubted_mbps=ledger.doubts.rates_mbps,
            faults=world.faults.all,
            flights=world.airspace.added_flights,
            goals=world.airspace.mover.goals,
            flown_m=round(world.airspace.flown_m, 3),
            pids=self._engine.pids,
            log_digest=digest,
        )
