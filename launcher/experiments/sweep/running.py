"""Carries a sweep out, or what an earlier attempt left of it: the runs, and then the optima."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from nfp_emulate.agents.host.loading import ProtocolSource
from nfp_emulate.broker.scenario import Scenario, network_at
from nfp_emulate.errors import RunError
from nfp_emulate.launcher import EngineName
from nfp_emulate.launcher.checking import shares
from nfp_emulate.launcher.checking.bounds import best_sum_rate, risen_to, upheld
from nfp_emulate.launcher.checking.instance import Instance, Optimum, eligible_instance
from nfp_emulate.launcher.experiments.sweep.folder import Journal, ShowProgress, holding_folder
from nfp_emulate.launcher.experiments.sweep.plan import Case, Sweep
from nfp_emulate.launcher.experiments.sweep.rows import Row, lost_row, measure
from nfp_emulate.launcher.experiments.workers import WorkerDied, Workers, map_unordered
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.scenario import build_scenario

S = TypeVar("S", bound=msgspec.Struct)
RUNS = "runs.csv"


class Solver(Generic[S]):
    """Answers one question of each network, and remembers the answers from sweep to sweep.

    `solve` gets a network's name, a scenario that has it, and the seconds. `column` has the names.
    """

    def __init__(
        self,
        file: str,
        kind: type[S],
        solve: Callable[[str, Scenario, float], S | None],
        column: str = "network",
    ) -> None:
        self._file = file
        self._column = column
        self._kind = kind
        self._solve = solve
        self._known: dict[str, S] = {}

    def answers(
        self,
        sweep: Sweep,
        rows: Mapping[Case, Row],
        folder: Path,
        workers: Workers,
        progress: ShowProgress,
    ) -> dict[str, S]:
        """By network. Each goes into the folder as it comes, and is never worked out again."""
        cases = {name: case for case, row in rows.items() if (name := getattr(row, self._column))}
        keys = {name: [name] for name in cases}
        journal = Journal(folder / self._file, self._kind, [self._column], keys)
        journal.read(others_allowed=True)
        journal.records = {**self._known, **journal.records}
        journal.rewrite()
        deaths = []
        if unsolved := [network for network in cases if network not in journal.records]:
            tasks = ((n, sweep.topology_of(cases[n].point, cases[n].seed)) for n in unsolved)
            solve = functools.partial(_solve_network, self._solve, _seconds_each(sweep))
            answers = map_unordered(solve, tasks, workers)
            bar = progress(
                folder, self._file.removesuffix(".csv"), len(cases), len(journal.records)
            )
            with bar as advance, contextlib.closing(answers):
                for (network, _), answer in answers:
                    if isinstance(answer, WorkerDied):
                        deaths.append(f"the optimum of network {network}: {answer.reason}")
                    elif answer is not None:
                        journal.append(network, answer)
                    advance(1)
            journal.rewrite()
        if deaths:
            raise RunError(f"{deaths[0]}. The runs are kept; the same command tries it again")
        self._known.update(journal.records)
        return journal.records


def sum_rate_solver() -> Solver[Optimum]:
    """For each network's optimum."""
    return Solver("optima.csv", Optimum, functools.partial(at_the_end, best_sum_rate))


def at_the_end(
    solve: Callable[[Instance, float], S], network: str, scenario: Scenario, seconds: float
) -> S | None:
    """None for a network that only a run cut off before its last fault ended on."""
    instance = eligible_instance(network_at(scenario))
    return solve(instance, seconds) if instance.name == network else None


def _over_time(_: str, scenario: Scenario, seconds: float) -> Optimum:
    return shares.optimum_over_time(scenario, seconds)


def _seconds_each(sweep: Sweep) -> float:
    """Where the network changes, its last state and all those before get half the time each."""
    return sweep.optimum_seconds / (2 if sweep.eventful else 1)


def with_optima(
    rows: Mapping[Case, Row], optima: Mapping[str, Optimum]
) -> Iterator[tuple[Case, Row]]:
    """The rows with their optimum columns, each claim held against all the runs on its network."""
    reached_mbps: dict[str | None, float] = {}
    for row in rows.values():
        reached_mbps[row.network] = max(reached_mbps.get(row.network, 0), row.sum_rate_mbps or 0)
    for case, row in rows.items():
        best_mbps, alarm = reached_mbps[row.network], None
        if row.network and row.network in optima and row.sum_rate_mbps is not None:
            optimum, alarm = risen_to(optima[row.network], best_mbps, math.inf)
            best_mbps = optimum.sum_rate_mbps
            row = msgspec.structs.replace(
                row,
                optimum_mbps=best_mbps,
                optimum_bound_mbps=None if alarm else optimum.bound_mbps,
                optimum_proven=optimum.proven,
                share_of_optimum=round(row.sum_rate_mbps / best_mbps, 9) if best_mbps else None,
            )
        bound_mbps, other_alarm = upheld(row.certified_bound_mbps, best_mbps)
        reason = alarm or other_alarm or row.reason
        yield case, msgspec.structs.replace(row, certified_bound_mbps=bound_mbps, reason=reason)


def with_shares_over_time(
    rows: Mapping[Case, Row], optima: Mapping[str, Optimum]
) -> Iterator[tuple[Case, Row]]:
    """Call it after `with_optima`. `optima` has the mean optimum of each world that changes."""
    reached_mbps: dict[str | None, float] = {}
    for row in rows.values():
        reached_mbps[row.world] = max(reached_mbps.get(row.world, 0), row.sampled_rate_mbps or 0)
    for case, row in rows.items():
        found = optima.get(row.world or "")
        if row.world == row.network and row.optimum_mbps is not None:
            bound_mbps = math.inf if row.optimum_bound_mbps is None else row.optimum_bound_mbps
            found = Optimum(row.optimum_mbps, bound_mbps, bool(row.optimum_proven))
        if found and row.mean_rate_mbps is not None:
            optimum, alarm = risen_to(found, reached_mbps[row.world], math.inf)
            got = shares.shares_over_time(row.mean_rate_mbps, optimum)
            row = msgspec.structs.replace(
                row,
                share_over_time=got.of_optimum,
                share_over_time_of_bound=got.of_bound,
                over_time_proven=got.proven,
                reason=alarm or row.reason,
            )
        yield case, row


def _solve_network(
    solve: Callable[[str, Scenario, float], S | None],
    seconds: float,
    task: tuple[str, CheckedTopology],
) -> S | None:
    return solve(task[0], build_scenario(task[1]), seconds)


def holding_sweep_folder(
    sweep: Sweep, folder: Path, own_files: str, *, force: bool
) -> contextlib.AbstractContextManager[None]:
    """`own_files` is a pattern for the caller's own files, which `force` deletes too."""
    own_files = rf"(runs|optima|optima-over-time|summary|differences)\.csv|{own_files}"
    return holding_folder(folder, "sweep.json", sweep.identity(), own_files, force=force)


def run_sweep(
    sweep: Sweep,
    folder: Path,
    workers: Workers,
    progress: ShowProgress,
    solver: Solver[Optimum] | None = None,
) -> dict[Case, Row]:
    """A row for every case, in order. The caller holds the folder.

    Sweeps that are given one `solver` share its answers.
    """
    cells = {case: (case.algorithm, case.seed, *case.point) for case in sweep.cases()}
    journal = Journal(folder / RUNS, Row, ["algorithm", "seed", *sweep.varied], cells)
    journal.read()
    journal.records = {case: row for case, row in journal.records.items() if not row.lost}
    journal.rewrite()
    with progress(folder, "runs", sweep.size, len(journal.records)) as advance:
        if missing := [case for case in cells if case not in journal.records]:
            topology_of = functools.lru_cache(maxsize=1)(sweep.topology_of)
            tasks = ((case, topology_of(case.point, case.seed)) for case in missing)
            work = functools.partial(_measure, sweep.sources, sweep.engine)
            with contextlib.closing(map_unordered(work, tasks, workers)) as answers:
                for (case, _), answer in answers:
                    row = lost_row(answer.reason) if isinstance(answer, WorkerDied) else answer
                    journal.append(case, row)
                    advance(1)
            journal.rewrite()
    optima, means = {}, {}
    if sweep.optimum_seconds:
        solver = solver or sum_rate_solver()
        planned = {case: row for case, row in journal.records.items() if not row.steered}
        optima = solver.answers(sweep, planned, folder, workers, progress)
        if changing := {case: row for case, row in planned.items() if row.world != row.network}:
            worlds = Solver("optima-over-time.csv", Optimum, _over_time, "world")
            means = worlds.answers(sweep, changing, folder, workers, progress)
    journal.records = dict(with_shares_over_time(dict(with_optima(journal.records, optima)), means))
    journal.rewrite()
    return journal.records


def _measure(
    sources: dict[str, ProtocolSource], engine: EngineName, task: tuple[Case, CheckedTopology]
) -> Row:
    case, topology = task
    return measure(topology, sources[case.algorithm], engine)
