"""Makes a plan: searches, runs what it has found, and searches again if that falls short."""

import math
from typing import NamedTuple

from nfp_emulate.launcher.experiments.planning.causes import (
    refuse_the_impossible,
    why_none_was_found,
)
from nfp_emulate.launcher.experiments.planning.fleet import Search
from nfp_emulate.launcher.experiments.planning.spares import Relief, find_spares
from nfp_emulate.launcher.experiments.planning.task import ROUNDING, Progress, Request, Task
from nfp_emulate.launcher.experiments.planning.trials import Measured, Trial, measure
from nfp_emulate.launcher.experiments.planning.writing import planned_topology
from nfp_emulate.launcher.inputs.loading import CheckedTopology

_MOST_ADDED_AFTER_RUNS = 3
# Unless the plan must survive a failure, the runs that kill a drone have no more nodes than this
# between them. On a larger network, only the drones whose loss is forecast to be worst are killed.
_MOST_NODES_RUN, _FEWEST_KILLED = 10_000, 3


class Plan(NamedTuple):
    """The answer, with the runs that confirm it."""

    task: Task
    trial: Trial
    relief: Relief | None  # if there is a depot

    @property
    def topology(self) -> CheckedTopology:
        return self.relief.topology if self.relief else self.trial.topology

    @property
    def stations(self) -> int:
        return len(self.trial.nfps)

    @property
    def spares(self) -> int:
        return self.topology.document.spares

    @property
    def holds(self) -> bool:
        """Whether the runs gave all that was asked for."""
        return self.trial.holds and (self.relief is None or self.relief.holds)

    def fewest_possible(self) -> tuple[int, int]:
        """A lower bound on the NFPs of any plan that meets as much, and the links that it takes
        each to have. Those are the most that any NFP of the topology has."""
        task = self.task
        links = max(max(nfp.links or 0, task.capacity_of(nfp).links) for nfp in task.nfps)
        mbps = task.wanted_mbps or ROUNDING * self.trial.deciding.sum_rate_mbps
        needed = math.ceil(task.scs_needed_for(mbps) / max(links, 1))
        return needed and needed + task.request.survive, links


class Context(NamedTuple):
    """What a reader needs in order to judge a plan."""

    given: Measured  # the topology's own NFPs, where it has them
    fewer: Trial | None  # None if every NFP is fixed, or there is only one
    more: Trial
    curve: dict[int, float]  # the best sum rate that was forecast for each number of NFPs


class Planner:
    """Raises InputError if no plan is found, or none can exist."""

    def __init__(self, topology: CheckedTopology, request: Request, progress: Progress) -> None:
        self._task = Task(topology, request)
        refuse_the_impossible(self._task)
        self._progress = progress
        self._search = Search(self._task, progress)
        self._trials: dict[int, Trial] = {}

    def plan(self) -> Plan:
        """One that falls short in its runs is returned too, and does not `hold`."""
        task = self._task
        size = self._search.answer()
        if size is None:
            raise why_none_was_found(task, self._search)
        self._trials[size] = self._run(size)
        if task.request.meet:
            size = self._fewest_that_holds(size)
        trial = self._trials[size]
        has_depots = bool(task.topology.document.depot)
        return Plan(task, trial, find_spares(task, trial, self._progress) if has_depots else None)

    def context_of(self, plan: Plan) -> Context:
        """It also adds the runs that kill each drone to a plan that did not need them."""
        task, size = self._task, plan.stations
        if not task.request.survive:
            plan.trial.kill_each(self._worth_killing(size))
        fewer = self._trial(size - 1) if size > self._search.smallest else None
        more = self._trial(size + 1)
        found = sorted(self._search.found.items())
        curve = {size: placement.score.worst.sum_rate_mbps for size, placement in found}
        return Context(measure(task, task.topology), fewer, more, curve)

    def _fewest_that_holds(self, forecast: int) -> int:
        """A run may give more or less than its forecast. If no size holds, it takes the best."""
        sizes = range(forecast, forecast + _MOST_ADDED_AFTER_RUNS + 1)
        size = next((size for size in sizes if self._trial(size).holds), None)
        if size is None:
            return max(sizes, key=lambda size: self._trials[size].deciding.rank)
        while size > self._search.bound() and self._trial(size - 1).holds:
            size -= 1
        return size

    def _trial(self, size: int) -> Trial:
        if size not in self._trials:
            self._search.search_for(size)
            self._trials[size] = self._run(size)
        return self._trials[size]

    def _run(self, size: int) -> Trial:
        nfps, places, _ = self._search.found[size]
        return Trial(
            self._task, planned_topology(self._task.topology, nfps, places), self._progress
        )

    def _worth_killing(self, size: int) -> list[str]:
        nfps, places, _ = self._search.found[size]
        most = max(_FEWEST_KILLED, _MOST_NODES_RUN // (size + len(self._task.scs)))
        if size <= most:
            return [nfp.id for nfp in self._trials[size].nfps]
        cases = self._search.scorer.cases(nfps, places, with_failures=True)
        worst_first = sorted(cases, key=lambda case: case.sum_rate_mbps)
        return [case.lost for case in worst_first if case.lost][:most]
