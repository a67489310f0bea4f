"""Finds how many spares keep a plan's stations manned, by running it with batteries."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from nfp_emulate.broker.faults.kinds import Crash
from nfp_emulate.broker.observing.outcome import Progress as RunProgress
from nfp_emulate.launcher.experiments.planning.task import Progress, Task, as_it_starts
from nfp_emulate.launcher.experiments.planning.trials import QUIETLY, Trial, run_or_raise
from nfp_emulate.launcher.experiments.planning.writing import with_spares
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.relieving import fleet_bound, out_of_touch, trips_of
from nfp_emulate.launcher.inputs.topology.depots import depots_of
from nfp_emulate.launcher.running.result import Result
from nfp_emulate.wire import milliseconds
from nfp_emulate.words import count

ROUNDS = 3  # a run lasts as long as so many batteries, unless the whole job is shorter

_MOST_OVER_THE_BOUND = 2
_EMPTY_SHARE, _EMPTY_MS = 0.001, 3000  # a station that is empty for less than either is manned
_TO_NOTICE_A_CRASH_MS = 30_000


class Relief(NamedTuple):
    """A run with batteries."""

    topology: CheckedTopology  # the plan, with its spares
    lasted_ms: float
    lost: str | None  # the drone that was killed as it began
    result: Result
    empty: list[str]  # the stations that were not kept manned

    @property
    def holds(self) -> bool:
        return self.result.ok and not self.empty


def find_spares(task: Task, trial: Trial, progress: Progress) -> Relief:
    """The run with the fewest spares that holds. If none does, it is the last that was tried.

    A short run flatters a fleet, since every battery starts full. So unless the run covers the
    whole job, it is never given fewer spares than the bound says that a long one needs.
    """
    document = trial.topology.document
    assert document.battery
    assert document.run.duration_ms
    flight_ms = 60_000 * document.battery.hover_minutes * (1 - document.battery.reserve)
    lasts_ms = min(document.run.duration_ms, round(ROUNDS * flight_ms))
    bound = fleet_bound(trial.topology)
    assert bound.drones  # as every station is in reach of a depot
    least = most = bound.drones - bound.stations + task.request.survive
    if not out_of_touch(trial.topology):  # or else no more spares would hear a call
        most += _MOST_OVER_THE_BOUND
    for spares in range(0 if lasts_ms == document.run.duration_ms else least, most + 1):
        title = f"running {lasts_ms / 60_000:.3g} minutes of relief with {count(spares, 'spare')}"
        with progress(title, round(lasts_ms / 1000)) as advance:
            relief = _run(task, trial, spares, lasts_ms, advance)
        if relief.holds:
            break
    return relief


def _run(
    task: Task, trial: Trial, spares: int, lasts_ms: float, advance: Callable[[int], None]
) -> Relief:
    """If the plan must survive a failure, the worst one comes first. The fleet then has to do
    without that drone in every round."""
    topology = with_spares(trial.topology, _shared_out(trial, spares))
    lost = trial.failures[0].lost if task.request.survive else None
    crashes = [Crash(at_ms=trial.settled_ms, node=lost)] if lost else []
    shown_s = 0

    def show(progress: RunProgress) -> None:
        nonlocal shown_s
        now_s = round(min(progress.now_ms, lasts_ms) / 1000)
        advance(now_s - shown_s)
        shown_s = now_s

    to_run = as_it_starts(topology, relief_ms=lasts_ms, more=crashes)
    result = run_or_raise(task, to_run, QUIETLY._replace(on_progress=show)).result

    empty, trips = [], trips_of(topology)
    for nfp in trial.nfps:
        allowed_ms = max(_EMPTY_SHARE * lasts_ms, _EMPTY_MS)
        if nfp.id == lost or nfp.id in task.network.dead:
            allowed_ms += _TO_NOTICE_A_CRASH_MS
            allowed_ms += milliseconds(trips.home_from(nfp.position).trip.ticks)
        assert result.manned
        if (1 - result.manned[nfp.id]) * lasts_ms > allowed_ms:
            empty.append(nfp.id)
    return Relief(topology, lasts_ms, lost, result, empty)


def _shared_out(trial: Trial, spares: int) -> Counter[str]:
    """By depot, in proportion to the stations for which each is the nearest."""
    topology = trial.topology
    trips = trips_of(topology)
    depots = depots_of(topology.document, topology.city)
    names = {tuple(depot.position): depot.id for depot in depots}
    stations = Counter(names[trips.home_from(nfp.position).at] for nfp in trial.nfps)
    shared: Counter[str] = Counter()
    for _ in range(spares):
        shared[min(stations, key=lambda depot: shared[depot] / stations[depot])] += 1
    return shared
