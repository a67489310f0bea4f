"""One search from start to end: what it refuses, its limits, and what it found."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import psutil

from nfp_emulate.agents.host.loading import LoadedProtocol, ProtocolSource
from nfp_emulate.broker.observing.outcome import Violation
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.running.execute import load_checked
from nfp_emulate.launcher.verifying.frozen import Refusal
from nfp_emulate.launcher.verifying.nodes import ShortCuts
from nfp_emulate.launcher.verifying.search import Found, TooLarge, explore
from nfp_emulate.launcher.verifying.short_cuts import Audit
from nfp_emulate.launcher.verifying.system import Faults, ProtocolSystem
from nfp_emulate.launcher.verifying.traces import Label, Retracing, Told, round_the_trap, tell
from nfp_emulate.process import output_to_stderr, seldom_collecting

_MOST_NODES = 200
_MIB = 2**20
_CHECK_EVERY_S = 0.01
_NEVER_RESTS = Violation("rest", [], "from here on, no order of events ever settles")


class Task(NamedTuple):
    """What to search, and for how long."""

    topology: CheckedTopology
    source: ProtocolSource
    crashes: int
    losses: int
    seconds: float
    memory_mb: int
    labels: Sequence[Label] | None = None  # of a saved failure, to follow in place of a search


class Findings(NamedTuple):
    """What a search found."""

    task: Task
    healing: bool
    states: int
    depth: int
    seconds: float
    stopped_by: str | None
    violation: Violation | None
    trace: list[Told]
    circle: list[Told]  # of a protocol that never rests: how it can go on after the trace
    followed: int  # of the task's labels
    checks: list[str]  # that were applied to some state
    serves_nobody: bool  # in any state at rest, although some SC would fit
    draws_at_random: bool


def verify(
    task: Task, show: Callable[[int, int], None], short_cuts: ShortCuts | None = None
) -> Findings:
    """`show` is told the states and the depth as it goes. Raises InputError for what it refuses."""
    protocol = _loaded(task)
    cuts = short_cuts or ShortCuts(tries_every_batch=task.labels is not None)
    for _, node, inputs in task.labels or ():
        cuts.heeded |= {(node, kind) for _, _, kind in inputs}
    limits = _Limits(task)
    try:
        with protocol.running(), output_to_stderr(), seldom_collecting():
            while not (findings := _search(task, protocol, cuts, limits, show)):
                pass  # a short cut was wrong, and has been given up
    except Refusal as refusal:
        raise InputError(f"{protocol.name} cannot be verified: {refusal}") from None
    return findings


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


class _Limits:
    def __init__(self, task: Task) -> None:
        self._task = task
        self.began = self._next_check = time.monotonic()
        self._process = psutil.Process()
        self._first_rss = self._process.memory_info().rss

    def lift(self) -> None:
        """What has been found is to be told in full, whatever that takes."""
        self._next_check = math.inf

    def check(self) -> None:
        """It is cheap enough to call at every turn."""
        if (now := time.monotonic()) < self._next_check:
            return
        self._next_check = now + _CHECK_EVERY_S
        if now - self.began > self._task.seconds:
            raise TooLarge(f"its {self._task.seconds:g} seconds ran out")
        # The last third is for the search for traps, and for a table that doubles as it grows.
        if 1.5 * (self._process.memory_info().rss - self._first_rss) > self._task.memory_mb * _MIB:
            raise TooLarge(f"its {self._task.memory_mb:,} MB of memory ran out")


def _search(
    task: Task,
    protocol: LoadedProtocol,
    cuts: ShortCuts,
    limits: _Limits,
    show: Callable[[int, int], None],
) -> Findings | None:
    """None if the audit of the short cuts fails."""
    scenario = build_scenario(task.topology, protocol).undisturbed()
    system = ProtocolSystem(
        scenario, protocol, Faults(task.crashes, task.losses), cuts, limits.check
    )
    audit, audit_at = Audit(system, cuts), 0

    def look_up(states: int, depth: int) -> None:
        nonlocal audit_at
        show(states, depth)
        limits.check()
        if states >= audit_at:  # so that a search with a wrong short cut does not go far
            audit_at = 2 * states
            if not audit.passes():
                raise TooLarge

    searched: Any = system if task.labels is None else Retracing(system, task.labels)
    found: Found[Any] = explore(searched, searched.start, look_up)
    if not audit.passes():
        return None
    limits.lift()
    path = [state if task.labels is None else state[1] for state in found.path]
    beyond = round_the_trap(system, path[-1]) if found.is_trap else []
    told = tell(system, [*path, *beyond], task.labels or ())
    verdicts = list(system.verdicts.values())
    could_serve = any(verdict.unserved_with_room for verdict in verdicts)
    return Findings(
        task=task,
        healing=scenario.healing,
        states=found.states,
        depth=found.depth,
        seconds=time.monotonic() - limits.began,
        stopped_by=found.stopped_by,
        violation=_NEVER_RESTS if found.is_trap else found.violation,
        trace=told[: len(told) - len(beyond)],
        circle=told[len(told) - len(beyond) :],
        followed=0 if task.labels is None else searched.followed,
        checks=[*dict.fromkeys(check for verdict in verdicts for check in verdict.applied)],
        serves_nobody=could_serve and not any(verdict.association for verdict in verdicts),
        draws_at_random=any(host.draws_at_random for host in system.hosts.values()),
    )
