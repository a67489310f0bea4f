"""The optimum of each network that a sweep's runs ended on, solved once and kept."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import msgspec

from nfp_emulate.agents.loading import ProtocolSource
from nfp_emulate.errors import RunError
from nfp_emulate.launcher.checking.best_known import risen_to, upheld
from nfp_emulate.launcher.checking.instance import Instance
from nfp_emulate.launcher.experiments.sweep import idle
from nfp_emulate.launcher.experiments.sweep.journal import Journal
from nfp_emulate.launcher.experiments.sweep.plan import Case, Sweep
from nfp_emulate.launcher.experiments.sweep.rows import Row, network_name
from nfp_emulate.launcher.experiments.workers import WorkerDied, map_unordered
from nfp_emulate.launcher.running.execute import Options, execute
from nfp_emulate.launcher.running.result import Optimum
from nfp_emulate.launcher.topology.loading import Checked
from nfp_emulate.launcher.views.bar import progress_bar

S = TypeVar("S", bound=msgspec.Struct)


class Workers(NamedTuple):
    jobs: int | None = None
    cluster: str | None = None


class Solver(Generic[S]):
    """Answers one question of each network, and remembers the answers from sweep to sweep."""

    def __init__(self, file: str, kind: type[S], solve: Callable[[Instance, float], S]) -> None:
        self._file = file
        self._kind = kind
        self._solve = solve
        self._known: dict[str, S] = {}

    def answers(
        self, sweep: Sweep, rows: Mapping[Case, Row], folder: Path, workers: Workers
    ) -> dict[str, S]:
        """By network. Each goes into the folder as it comes, and is never worked out again."""
        cases = {row.network: case for case, row in rows.items() if row.network}
        journal = Journal(folder / self._file, self._kind, ["network"], {n: [n] for n in cases})
        journal.read(others_allowed=True)
        journal.records = {**self._known, **journal.records}
        journal.rewrite()
        deaths = []
        if unsolved := [network for network in cases if network not in journal.records]:
            tasks = ((n, sweep.topology_of(cases[n].point, cases[n].seed)) for n in unsolved)
            solve = functools.partial(_solve_network, self._solve, sweep.optimum_seconds)
            answers = map_unordered(solve, tasks, jobs=workers.jobs, cluster=workers.cluster)
            bar = progress_bar(f"{folder}: optima", len(cases), len(journal.records))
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
    return Solver("optima.csv", Optimum, best_sum_rate)


def best_sum_rate(instance: Instance, seconds: float) -> Optimum:
    from nfp_emulate.launcher.checking.optimum import solve_optimum  # loads scipy

    return solve_optimum(instance, seconds)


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


def _solve_network(
    solve: Callable[[Instance, float], S], seconds: float, task: tuple[str, Checked]
) -> S | None:
    """None for a network that only a run cut off before its last fault ended on."""
    network, topology = task
    options = Options("inline", optimum_seconds=0, keep_log=False)
    run = execute(topology, ProtocolSource("idle", idle.__name__), options)
    if run.result.status == "interrupted":
        raise KeyboardInterrupt
    return solve(run.instance, seconds) if network_name(run.instance) == network else None
