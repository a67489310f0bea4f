"""The search for a fault schedule that breaks a protocol."""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from nfp_emulate.agents.loading import ProtocolSource
from nfp_emulate.broker.draws import derive_seed
from nfp_emulate.errors import RunError
from nfp_emulate.launcher.experiments.schedules import random_schedule
from nfp_emulate.launcher.experiments.shrinking import Schedule, shrink
from nfp_emulate.launcher.experiments.workers import WorkerDied, map_unordered
from nfp_emulate.launcher.running.execute import Options, execute
from nfp_emulate.launcher.topology.loading import Checked

_QUICK = Options("inline", optimum_seconds=0, keep_log=False)
_SCHEDULES_PER_TASK = 4


class Search(NamedTuple):
    topology: Checked
    source: ProtocolSource
    has_controller: bool

    def case(self, number: int) -> Checked:
        """A generated network varies with the schedule, unless `generate.seed` holds it.

        The run's own seed stays, so that a failure still fails under the same `--seed`.
        """
        topology = self.topology
        seed = derive_seed(topology.document.seed, "chaos", str(number)) % 2**31
        if topology.document.generate.seed is None:
            topology = topology.changed({"generate.seed": seed})
        faults = random_schedule(topology, seed, has_controller=self.has_controller)
        return topology.amended(fault=faults)

    def fails(self, case: Checked) -> bool:
        result = execute(case, self.source, _QUICK).result
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return not result.ok

    def first_failing(self, numbers: range) -> int | None:
        return next((number for number in numbers if self.fails(self.case(number))), None)

    def shrunk(self, case: Checked) -> Checked:
        def fails(schedule: Schedule) -> bool:
            return self.fails(case.amended(fault=schedule))

        return case.amended(fault=shrink(case.document.fault, fails))


def find_failure(
    search: Search,
    runs: int,
    advance: Callable[[int], None],
    *,
    jobs: int | None = None,
    cluster: str | None = None,
) -> int | None:
    """The lowest number, from 1 to `runs`, whose schedule fails: the same on any set of workers."""
    failing: list[int] = []

    def tasks() -> Iterator[range]:
        for first in range(1, runs + 1, _SCHEDULES_PER_TASK):
            if failing:
                return
            yield range(first, min(first + _SCHEDULES_PER_TASK, runs + 1))

    answers = map_unordered(search.first_failing, tasks(), jobs=jobs, cluster=cluster)
    with contextlib.closing(answers):
        for numbers, answer in answers:
            if isinstance(answer, WorkerDied):
                raise RunError(f"schedules {numbers[0]} to {numbers[-1]}: {answer.reason}")
            if answer is not None:
                failing.append(answer)
            advance(len(numbers))
    return min(failing, default=None)
