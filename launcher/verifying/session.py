"""One search from start to end: what it refuses, its limits, and what it found."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from nfp_emulate.agents.host.loading import LoadedProtocol, ProtocolSource
from nfp_emulate.broker.observing.outcome import Violation
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.running.execute import load_checked
from nfp_emulate.launcher.verifying.delays import explore_within, round_the_trap
from nfp_emulate.launcher.verifying.limits import Limits
from nfp_emulate.launcher.verifying.nodes import ShortCuts
from nfp_emulate.launcher.verifying.search import Found, explore
from nfp_emulate.launcher.verifying.short_cuts import Audit
from nfp_emulate.launcher.verifying.stops import NeedsNumbers, Refusal, TooLarge, WrongShortCut
from nfp_emulate.launcher.verifying.surroundings import Surroundings, surroundings_of
from nfp_emulate.launcher.verifying.system import Calm, Faults, Move, ProtocolSystem, State
from nfp_emulate.launcher.verifying.traces import (
    Label,
    Teller,
    Told,
    Unfaithful,
    moves_along,
    retrace,
)
from nfp_emulate.launcher.verifying.untested import Untested, untested_checks
from nfp_emulate.process import output_to_stderr, seldom_collecting

_MOST_NODES = 200
_NEVER_RESTS = Violation("rest", [], "from here on, no order of events ever settles")


class Task(NamedTuple):
    """What to search, and for how long."""

    topology: CheckedTopology
    source: ProtocolSource
    crashes: int
    losses: int
    seconds: float
    memory_mb: int
    delays: int | None = None  # the most departures from the plain order, if there is a bound
    labels: Sequence[Label] | None = None  # of a saved failure, to follow in place of a search


class Findings(NamedTuple):
    """What a search found."""

    task: Task
    healing: bool
    seconds: float = 0.0
    states: int = 0
    reached: int = -1
    """All runs of up to so many steps were tried, or under a bound of so many departures."""
    stopped_by: str | None = None
    is_all: bool = False  # every order was tried
    violation: Violation | None = None
    trace: Sequence[Told] = ()
    circle: Sequence[Told] = ()  # of a protocol that never rests: how it can go on after the trace
    followed: int = 0  # of the task's labels
    checks: Sequence[str] = ()  # that were applied to some state
    untested: Sequence[Untested] = ()  # of those, if it passed
    serves_nobody: bool = False  # in any state at rest, although some SC would fit
    has_circles: bool = False
    draws_at_random: bool = False
    counts_serials: bool = False
    sinrs_change: bool = False  # as NFPs die and return
    unwatched_sets: Sequence[str] = ()  # where it has sets of which not every order was tried

    @property
    def has_passed(self) -> bool:
        return not (self.violation or self.stopped_by)


def verify(
    task: Task, show: Callable[[int, int], None], short_cuts: ShortCuts | None = None
) -> Findings:
    """`show` is told the states and the depth as it goes. Raises InputError for what it refuses."""
    limits = Limits(task.seconds, task.memory_mb)
    protocol = _loaded(task)
    cuts = short_cuts or ShortCuts()
    # Under a bound so few orders meet that to audit loose forms would cost more than they save.
    cuts.is_exact = task.delays is not None
    for _, node, inputs in task.labels or ():
        cuts.heeded |= {(node, kind) for _, _, kind in inputs}
    with (
        protocol.running(),
        output_to_stderr(),
        seldom_collecting(),
        surroundings_of(protocol) as surroundings,
        limits.even_in_a_handler(),
    ):
        while True:
            try:
                findings = _Attempt(task, protocol, surroundings, cuts, limits, show).make()
            except WrongShortCut:
                pass
            except NeedsNumbers:
                cuts.counts_serials = True
            except Refusal as refusal:
                if not cuts.is_exact:
                    raise InputError(f"{protocol.name} cannot be verified: {refusal}") from None
                cuts.is_exact = False  # a set may only have filled a dict whose order is never read
            else:
                return findings._replace(seconds=time.monotonic() - limits.began)


def _loaded(task: Task) -> LoadedProtocol:
    if task.source.program:
        raise InputError(
            "a program cannot be verified, since the search must copy each node's memory"
        )
    protocol = load_checked(task.source)
    if obstacle := next(_obstacles(protocol), None):
        raise InputError(f"{protocol.name} cannot be verified: {obstacle}")
    document, nodes = task.topology.document, len(task.topology.nodes)
    where = task.topology.path
    if document.battery:
        raise InputError(
            f"{where}: a [battery] cannot be verified, as it drains by the clock; remove it, and "
            "any [[depot]], to verify the association protocol alone"
        )
    if document.gateway:
        raise InputError(
            f"{where}: a [[gateway]] cannot be verified, as routing goes by the clock; remove it "
            "to verify the association protocol alone"
        )
    if document.has_motion:
        raise InputError(
            f"{where}: only nodes that stand still can be verified, so no flight or mobility"
        )
    if document.mobility.keep_up and protocol.keeps_up:
        raise InputError(
            f"{where}: mobility.keep_up cannot be verified, as its handovers go by the clock"
        )
    if nodes > _MOST_NODES:
        raise InputError(
            f"{where}: {nodes:,} nodes are far too many to verify; try two NFPs and two SCs"
        )
    return protocol


def _obstacles(protocol: LoadedProtocol) -> Iterator[str]:
    for kind in protocol.classes.values():
        if kind.background:
            yield f"{kind.__name__}.background goes on for ever, so the protocol never settles"
        if any(vars(base).get("__slots__") for base in kind.__mro__):
            yield f"{kind.__name__} has __slots__, which the search cannot copy"


class _Attempt:
    """One search with one choice of short cuts."""

    _system: ProtocolSystem
    _audit: Audit

    def __init__(
        self,
        task: Task,
        protocol: LoadedProtocol,
        surroundings: Surroundings,
        cuts: ShortCuts,
        limits: Limits,
        show: Callable[[int, int], None],
    ) -> None:
        self._task, self._protocol, self._surroundings = task, protocol, surroundings
        self._cuts, self._limits, self._show = cuts, limits, show
        self._scenario = build_scenario(task.topology, protocol).undisturbed()
        self._next_audit = 0  # in states
        self._audited = 0  # the depth at the last audit, below which the search is known to hold

    def make(self) -> Findings:
        """Raises WrongShortCut or NeedsNumbers if another attempt is needed."""
        task, faults = self._task, Faults(self._task.crashes, self._task.losses)
        findings = Findings(task, self._scenario.healing, counts_serials=self._cuts.counts_serials)
        try:
            self._system = ProtocolSystem(
                self._scenario, self._protocol, faults, self._cuts, self._surroundings, self._limits
            )
            self._audit = Audit(self._system, self._cuts)
            found, followed = self._search()
        except TooLarge as reason:
            return findings._replace(stopped_by=str(reason))
        try:
            self._audit.make()
        except TooLarge as reason:
            if not found.violation:  # which fresh nodes will bear out, with no need of an audit
                depth = min(found.depth, self._audited - 1)
                found = Found(found.states, depth, found.stopped_by or str(reason))
        findings = findings._replace(
            states=found.states, reached=found.depth, stopped_by=found.stopped_by, followed=followed
        )
        if found.violation or found.is_trap:
            with self._limits.lifted():
                return self._with_evidence(self._with_trace(findings, found))
        findings = findings._replace(is_all=found.is_all, has_circles=found.has_circles)
        return self._with_evidence(findings)

    def _search(self) -> tuple[Found[Move], int]:
        """What it found, and how many saved labels it followed."""
        try:
            if self._task.labels is not None:
                return retrace(self._system, self._task.labels, self._go_on_from)
            if (delays := self._task.delays) is not None:
                return explore_within(delays, self._system, self._system.start, self._look_up), 0
            return self._in_moves(explore(self._system, self._system.start, self._look_up)), 0
        except Refusal:
            self._audit.make()  # under a wrong short cut, it may have met what cannot happen
            raise

    def _go_on_from(self, state: State) -> Found[Move]:
        """With no more faults, and in the plain order alone if the first search had a bound."""
        if self._task.delays is not None:
            return explore_within(0, self._system, state, self._look_up, with_faults=False)
        return self._in_moves(explore(Calm(self._system), state, self._look_up))

    def _in_moves(self, found: Found[State]) -> Found[Move]:
        with self._limits.lifted():
            moves = moves_along(self._system, found.path)
        return Found(found.states, found.depth, found.stopped_by, moves, *found[4:])

    def _look_up(self, states: int, depth: int) -> None:
        """It audits as it goes, so that a search with a wrong short cut does not go far."""
        self._show(states, depth)
        self._limits.check()
        has_ended_a_bound = self._task.delays is not None and depth > self._audited
        if states >= self._next_audit or has_ended_a_bound:
            self._audit.make()
            self._next_audit, self._audited = 2 * states, depth

    def _with_trace(self, findings: Findings, found: Found[Move]) -> Findings:
        system = self._system
        try:
            teller = Teller(system)
            trace = [teller.tell(move) for move in found.path]
            last = system.closed_up(found.path[-1][3]) if found.path else system.start
            beyond = round_the_trap(system, last) if found.is_trap else []
            circle = [teller.tell(move) for move in beyond]
        except Unfaithful as node:
            if self._cuts.is_plain and self._cuts.counts_serials:
                raise Refusal(
                    f"its handlers do not repeat themselves: a fresh {node} did not do what a copy "
                    "of it had done"
                ) from None
            self._cuts.is_plain = True
            raise NeedsNumbers from None
        violation = found.violation or _NEVER_RESTS
        if violation.check == "exception":
            violation = replace(violation, text=f"{violation.text}:\n{teller.traceback}")
        return findings._replace(violation=violation, trace=trace, circle=circle)

    def _with_evidence(self, findings: Findings) -> Findings:
        hosts, verdicts = self._system.hosts.values(), list(self._system.verdicts.values())
        checks = [*dict.fromkeys(check for verdict in verdicts for check in verdict.applied)]
        could_serve = any(verdict.unserved_with_room for verdict in verdicts)
        too_many = [f"{host.id} has large sets" for host in hosts if host.has_too_many_orders]
        pairs = [(host.id, peer) for host in hosts for peer in host.peers]
        untested = []
        if findings.has_passed and self._task.labels is None:
            networks = self._system.networks.values()
            untested = untested_checks(self._task.topology.document, networks, checks)
        return findings._replace(
            checks=checks,
            untested=untested,
            serves_nobody=could_serve and not any(verdict.association for verdict in verdicts),
            draws_at_random=any(host.draws_at_random for host in hosts),
            sinrs_change=any(len(self._system.measurements(*pair)) > 1 for pair in pairs),
            unwatched_sets=[*self._surroundings.unwatched, *too_many],
        )
