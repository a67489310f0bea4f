"""Follows a run over UDP in real time, and keeps the same account of it as the broker would.

The broker's `World` holds the true radio, the ledger, the log and the rule for quiescence, and none
of those needs to carry a frame. So the launcher keeps a `World` as a mere observer, and feeds it
from the nodes' journals. No node can read it, and all that it decides is when the run is over.

The account stays a little behind the clock, so that the entries of all nodes are in by the time
that it reaches them, and can be taken in order.

Nothing is ever taken from the `World`'s agenda, so that is never empty. A run is therefore never
found quiescent for want of events, but only by quiet and a survey, as it should be when datagrams
may be under way unseen.
"""

import time
from collections import deque

from msgspec.structs import replace

from nfp_emulate.broker.clock.engine import Abandoned, Pace, Supervisor
from nfp_emulate.broker.clock.loop import Loop
from nfp_emulate.broker.faults.kinds import Crash
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.observing.outcome import Outcome, OverUdp, Status
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.errors import RunError
from nfp_emulate.launcher.running.udp.attendance import Attendance
from nfp_emulate.launcher.running.udp.copies import Copies
from nfp_emulate.launcher.running.udp.journals import Journals
from nfp_emulate.launcher.running.udp.processes import NodeProcesses
from nfp_emulate.launcher.standalone import journal
from nfp_emulate.launcher.standalone.datagrams import REASONS
from nfp_emulate.launcher.standalone.freshness import max_age
from nfp_emulate.launcher.standalone.node import Heard, Sent
from nfp_emulate.launcher.standalone.serving import clock, tolerated_lateness
from nfp_emulate.wire import NEVER, TICKS_PER_S, milliseconds, pack, ticks
from nfp_emulate.words import first_few

_LAG = ticks(100)
_LOOK_EVERY = ticks(50)
_STARTING_TAKES_AT_MOST_S = 60.0


class Onlooker(Loop):
    """It takes the place of the broker's loop of windows, and keeps the rest of `Loop`."""

    def __init__(
        self,
        scenario: Scenario,
        nodes: NodeProcesses,
        log: Log,
        supervisor: Supervisor,
        pace: Pace,
    ) -> None:
        self._journals = Journals(nodes.journal_of, nodes.pids)
        super().__init__(scenario, self._journals, log, supervisor, pace)
        self._scenario = scenario
        self._nodes = nodes
        self._attendance = Attendance()
        self._copies = Copies(self._world, log, self._attendance, max_age(scenario.timing))
        self._origin = 0  # the machine's clock when the protocols started
        self._failures: deque[tuple[int, str]] = deque()  # of processes, each with its tick

    def run(self) -> Outcome:
        outcome = super().run()
        late, at, who = self._attendance.worst
        dropped, rejected = self._copies.dropped, self._attendance.rejected
        over_udp = OverUdp(
            fell_behind=late >= tolerated_lateness(self._scenario.timing) or dropped > 0,
            late_ms=milliseconds(late),
            late_at_ms=milliseconds(at),
            late_node=who or None,
            dropped=dropped,
            rejected={reason: rejected[reason] for reason in REASONS},
        )
        return replace(outcome, udp=over_udp)

    def _run_windows(self) -> Status:
        self._follow_states(list(self._world.network.nodes))
        self._switch_on()
        try:
            while not (status := self._status()):
                self._inject_faults()
                self._catch_up(self._clock() - _LAG)
                self._show_if_due()
                self._listen(min(_LOOK_EVERY, self._nodes.next_fault() - self._clock()))
        finally:
            overdue, node = self._attendance.longest_silence(self._now)
            self._attendance.note_lateness(self._now, node, self._now - overdue)
            self._copies.finish()
        return status

    def _clock(self) -> int:
        return clock() - self._origin

    def _status(self) -> Status | None:
        """How the run ends, if it ends now."""
        world, stay = self._world, self._pace.stay
        if self._supervisor.interrupted():
            return "quiescent" if stay and self._settled() else "interrupted"
        if not stay and self._settled():
            return "quiescent"
        overdue, node = self._attendance.longest_silence(self._now)
        if overdue > (hang_s := self._scenario.hang_seconds) * TICKS_PER_S:
            raise RunError(
                f"{node} hung, or its machine stopped it: it has done nothing for {hang_s:g} s"
            )
        if world.next_change() == NEVER and self._now >= world.quiescence.deadline:
            return "timeout"
        return None

    # Acting on the nodes

    def _switch_on(self) -> None:
        """Start the nodes, and let their protocols go once their radios have had time to meet."""
        self._nodes.start()
        self._await_reports(-NEVER)
        self._await_reports(clock() + journal.STATUS_EVERY)
        self._origin = clock()
        self._nodes.let_go()

    def _await_reports(self, since: int) -> None:
        """Until every node has written a status after that time of the machine's clock."""
        network, deadline = self._world.network, time.monotonic() + _STARTING_TAKES_AT_MOST_S
        awaited = network.nodes.keys() - network.dead
        while awaited:
            self._nodes.expect_no_ending(_LOOK_EVERY / TICKS_PER_S)
            if self._supervisor.interrupted():
                raise Abandoned
            if time.monotonic() > deadline:
                names = first_few(sorted(awaited))
                raise RunError(f"{names} did not start within {_STARTING_TAKES_AT_MOST_S:g} s")
            self._journals.read()
            while found := self._journals.next_before(NEVER):
                node, entry = found
                self._attendance.stepped(0, node, 0)
                if entry.reach is not None:
                    self._copies.reach_changed(-1, node, entry.reach)
                if entry.status and entry.at > since:
                    awaited.discard(node)

    def _inject_faults(self) -> None:
        while (due := self._nodes.next_fault()) <= self._clock():
            self._nodes.inject_next_fault()
            self._attendance.note_lateness(self._clock(), "", due)

    def _listen(self, patience: int) -> None:
        """A node that is killed from outside has crashed, as if the topology had said so."""
        for node, failure in self._nodes.listen(max(0, patience) / TICKS_PER_S):
            if failure:  # its journal may say more, so the account gets there first
                self._failures.append((self._clock(), failure))
            else:
                crash = Crash(at_ms=milliseconds(self._clock()), node=node)
                self._nodes.add(crash)
                self._world.faults.add(crash)

    # Keeping the account

    def _catch_up(self, until: int) -> None:
        world = self._world
        self._journals.read()
        while (change := world.next_change()) < until:
            self._take_entries(change)
            named = world.faults.pending[0].fault.named
            world.apply_next_fault()
            self._follow_states([node for node in named if node in world.network.nodes])
        self._take_entries(until)
        if self._failures and self._failures[0][0] < self._now:
            raise RunError(self._failures[0][1])
        quiescence = world.quiescence
        # The surveys that nodes have written count only if they are from after the quiet.
        due = quiescence.survey_at
        if due <= self._now and self._attendance.all_have_reported(due):
            quiescence.survey(self._now)
            if quiescence.reached:
                world.ledger.service.end_start_up(self._now)
        self._copies.settle(self._now)
        self._log.release(self._now)

    def _follow_states(self, nodes: list[str]) -> None:
        for node in nodes:
            self._attendance.set_state(self._now, node, self._world.state_of(node))
            if node in self._world.network.dead:
                self._copies.died(node)

    def _take_entries(self, until: int) -> None:
        while found := self._journals.next_before(self._origin + until):
            self._take(*found)
            self._inject_faults()  # a backlog of entries must not hold up a signal
        self._now = max(self._now, until)

    def _take(self, node: str, entry: journal.Entry) -> None:
        # An entry can be older than the account, if its node was stopped just before writing it.
        tick = self._now = max(self._now, entry.at - self._origin)
        self._attendance.stepped(tick, node, entry.due - self._origin)
        if entry.reach is not None:
            self._copies.reach_changed(tick, node, entry.reach)
        for heard in entry.heard:
            self._copies.heard(tick, node, Heard._make(heard))
        for sent in entry.sent:
            self._copies.sent(tick, node, entry.life, Sent._make(sent))
        waits = node in self._world.quiescence.timers_running
        if entry.outputs or entry.active or entry.timers_running != waits:
            outputs = [(tick, *output) for output in entry.outputs]
            reply = (outputs, None, tick if entry.active else None, entry.timers_running, True)
            self._world.absorb({node: pack(reply)})
        if entry.status:
            survey, rejected = journal.Status._make(entry.status)
            self._attendance.reported(tick, node, rejected)
            if survey:
                self._journals.surveys[node] = survey
