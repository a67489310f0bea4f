"""Follows a run over UDP in real time, and keeps the same account of it as the broker would.

The launcher keeps an `Observer`, as the broker does, and feeds it from the nodes' journals. No node
can read it, and all that it decides is when the run is over.

The account stays a little behind the clock, so that the entries of all nodes are in by the time
that it reaches them, and can be taken in order.
"""

import time
from collections import deque

from msgspec.structs import replace

from nfp_emulate.broker.clock.ending import Ending
from nfp_emulate.broker.clock.engine import Abandoned, Pace, Supervisor
from nfp_emulate.broker.clock.showing import Display
from nfp_emulate.broker.faults.kinds import Crash
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.observing.observer import DOWN, Observer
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
from nfp_emulate.wire import NEVER, TICKS_PER_S, Survey, milliseconds, ticks, unpack_survey
from nfp_emulate.words import first_few

_LAG = ticks(100)
_LOOK_EVERY = ticks(50)
_STARTING_TAKES_AT_MOST_S = 60.0


class Onlooker:
    """It stands where the broker's `Loop` and `World` would."""

    def __init__(
        self,
        scenario: Scenario,
        nodes: NodeProcesses,
        log: Log,
        supervisor: Supervisor,
        pace: Pace,
    ) -> None:
        self._scenario = scenario
        self._nodes = nodes
        self._log = log
        self._supervisor = supervisor
        self._observer = Observer(scenario, log, self)
        self._ending = Ending(scenario, self._observer, pace)
        self._display = Display(self._observer, log, supervisor, nodes.pids)
        self._journals = Journals(nodes.journal_of)
        self._attendance = Attendance()
        self._copies = Copies(self._observer, log, self._attendance, max_age(scenario.timing))
        self._surveys: dict[str, bytes] = {}  # the latest of each living node
        self._origin = 0  # the machine's clock when the protocols started
        self._now = 0  # how far the account has got
        self._failures: deque[tuple[int, str]] = deque()  # of processes, each with its tick

    def run(self) -> Outcome:
        status: Status
        reason = None
        try:
            status = self._follow()
            if status == "timeout":
                reason = self._ending.why_it_timed_out(self._now, NEVER)
        except (Abandoned, KeyboardInterrupt):
            status = "interrupted"
        except RunError as error:
            status, reason = "failed", str(error)
        outcome = self._observer.finish(self._now, status, reason)
        self._show()
        mishaps = dict(self._copies.mishaps)
        return replace(outcome, mishaps=mishaps, pids=self._nodes.pids, udp=self._over_udp())

    def _follow(self) -> Status:
        for node in self._observer.begin():
            self._follow_state(node, "absent", "running")
        self._switch_on()
        try:
            while not (status := self._status()):
                self._inject_faults()
                self._catch_up(self._clock() - _LAG)
                if self._display.is_due():
                    self._show()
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
        change, interrupted = self._observer.faults.next_tick(), self._supervisor.interrupted()
        deadline = self._ending.deadline(has_plans=change < NEVER)
        status = self._ending.status(self._now, change, deadline, interrupted=interrupted)
        overdue, node = self._attendance.longest_silence(self._now)
        hang_s = self._scenario.hang_seconds
        if status in (None, "timeout") and overdue > hang_s * TICKS_PER_S:
            raise RunError(
                f"{node} hung, or its machine stopped it: it has done nothing for {hang_s:g} s"
            )
        return status

    def _show(self) -> None:
        settled = self._ending.is_settled(self._now, self._observer.faults.next_tick())
        self._display.show(self._now, settled=settled)

    def _over_udp(self) -> OverUdp:
        late, at, who = self._attendance.worst
        dropped, rejected = self._copies.dropped, self._attendance.rejected
        return OverUdp(
            fell_behind=late >= tolerated_lateness(self._scenario.timing) or dropped > 0,
            late_ms=milliseconds(late),
            late_at_ms=milliseconds(at),
            late_node=who or None,
            dropped=dropped,
            rejected={reason: rejected[reason] for reason in REASONS},
        )

    # The observer's `Probes`

    def next_tick(self) -> int:
        """Datagrams may be under way unseen. So a run never settles for want of events, but only
        by quiet and a survey."""
        return self._now

    def holds_since(self) -> int:
        return NEVER

    def surveys(self, now: int, lately: int) -> dict[str, Survey]:
        """The nodes write theirs into their journals unasked."""
        running = [node for node in self._surveys if self._observer.state_of(node) == "running"]
        return {node: unpack_survey(self._surveys[node]) for node in running}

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
        network, deadline = self._observer.network, time.monotonic() + _STARTING_TAKES_AT_MOST_S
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
                self._observer.faults.add(crash)

    # Keeping the account

    def _catch_up(self, until: int) -> None:
        observer = self._observer
        self._journals.read()
        while (change := observer.faults.next_tick()) < until:
            self._take_entries(change)
            edge = observer.apply_next_fault()
            if edge.node:
                self._follow_state(edge.node, edge.before, edge.after)
        self._take_entries(until)
        if self._failures and self._failures[0][0] < self._now:
            raise RunError(self._failures[0][1])
        # The surveys that nodes have written count only if they are from after the quiet.
        due = observer.quiescence.survey_at
        if due <= self._now and self._attendance.all_have_reported(due):
            observer.survey(self._now)
        self._copies.settle(self._now)
        self._log.release(self._now)

    def _follow_state(self, node: str, before: str, after: str) -> None:
        self._attendance.set_state(self._now, node, after)
        if before in DOWN and after not in DOWN:
            self._journals.begin(node)
        elif after in DOWN and before not in DOWN:
            self._journals.stop(node)
            self._surveys.pop(node, None)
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
        active_at = tick if entry.active else None
        self._observer.node_ran(node, active_at, is_waiting=entry.timers_running)
        for output in entry.outputs:
            self._observer.take(tick, node, output)
        if entry.status:
            survey, rejected = journal.Status._make(entry.status)
            self._attendance.reported(tick, node, rejected)
            if survey:
                self._surveys[node] = survey
