"""The search for a fault schedule that breaks a protocol."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from nfp_emulate.agents.loading import ProtocolSource
from nfp_emulate.broker.draws import derive_seed
from nfp_emulate.broker.scenario import Crash, Degrade
from nfp_emulate.errors import RunError
from nfp_emulate.launcher.experiments.schedules import random_schedule
from nfp_emulate.launcher.experiments.shrinking import Schedule, shrink
from nfp_emulate.launcher.experiments.workers import WorkerDied, map_unordered
from nfp_emulate.launcher.running.execute import Options, execute, load_checked
from nfp_emulate.launcher.running.result import Result
from nfp_emulate.launcher.topology.loading import Checked
from nfp_emulate.launcher.topology.scenario import build_scenario
from nfp_emulate.launcher.topology.timing import timing
from nfp_emulate.wire import UPKEEP_KINDS

_QUICK = Options("inline", optimum_seconds=0, keep_log=False)
_SCHEDULES_PER_TASK = 4


class Findings(NamedTuple):
    """What some schedules showed."""

    failing: int | None  # the lowest number that failed
    # Of those that passed: "unserved" SCs that fit spare room, schedules "wasteful" enough to
    # leave any, those "idle" enough to serve nobody at all, and those with checks "skipped".
    counts: Counter[str]


class Search(NamedTuple):
    """A numbered series of schedules for one protocol on one topology."""

    topology: Checked
    source: ProtocolSource
    kinds: tuple[str, ...]  # of message, for faults to aim at

    def case(self, number: int) -> Checked:
        """A generated network varies with the schedule, unless `generate.seed` holds it.

        The run's own seed stays, so that a failure still fails under the same `--seed`.
        """
        topology = self.topology
        seed = derive_seed(topology.document.seed, "chaos", str(number)) % 2**31
        if topology.document.generate.seed is None:
            topology = topology.changed({"generate.seed": seed})
        scenario = build_scenario(topology, load_checked(self.source))
        return topology.amended(fault=random_schedule(scenario, self.kinds, seed))

    def try_each(self, numbers: range) -> Findings:
        """Up to the first that fails."""
        counts: Counter[str] = Counter()
        for number in numbers:
            result = _run(self.case(number), self.source)
            if not result.ok:
                return Findings(number, counts)
            left = len(result.unserved_with_room or ())
            counts.update(unserved=left, wasteful=left > 0, idle=left > 0 and not result.served)
            counts.update(skipped=bool(result.checks_skipped))
        return Findings(None, counts)

    def shrunk(self, case: Checked) -> Checked:
        """It keeps its kind of failure: any schedule can be cut down to one that never settles."""
        status = _run(case, self.source).status

        def fails(schedule: Schedule) -> bool:
            result = _run(case.amended(fault=schedule), self.source)
            return not result.ok and result.status == status

        return case.amended(fault=shrink(case.document.fault, fails))


def message_kinds(topology: Checked, source: ProtocolSource) -> tuple[str, ...]:
    """What the protocol is seen to send, in a run whose faults give it cause to change its mind."""
    period_ms, periods = timing(topology.document)
    lease_ms = period_ms * periods
    nfps = [node.id for node in topology.nodes if node.role == "nfp"]
    faults = (
        *(Crash(at_ms=0, node=nfp, until_ms=lease_ms / 2) for nfp in nfps[::2]),
        Degrade(at_ms=lease_ms, node=nfps[-1], links=0),
    )
    result = _run(topology.amended(fault=faults), source)
    return (*sorted(result.messages), *(() if result.bare else UPKEEP_KINDS))


def _run(case: Checked, source: ProtocolSource) -> Result:
    result = execute(case, source, _QUICK).result
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result


def find_failure(
    search: Search,
    runs: int,
    advance: Callable[[int], None],
    *,
    jobs: int | None = None,
    cluster: str | None = None,
) -> Findings:
    """Tries schedules 1 to `runs`. The one that fails is the same on any set of workers."""
    failing: list[int] = []
    counts: Counter[str] = Counter()

    def tasks() -> Iterator[range]:
        for first in range(1, runs + 1, _SCHEDULES_PER_TASK):
            if failing:
                return
            yield range(first, min(first + _SCHEDULES_PER_TASK, runs + 1))

    answers = map_unordered(search.try_each, tasks(), jobs=jobs, cluster=cluster)
    with contextlib.closing(answers):
        for numbers, answer in answers:
            if isinstance(answer, WorkerDied):
                raise RunError(f"schedules {numbers[0]} to {numbers[-1]}: {answer.reason}")
            if answer.failing is not None:
                failing.append(answer.failing)
            counts += answer.counts
            advance(len(numbers))
    return Findings(min(failing, default=None), counts)
