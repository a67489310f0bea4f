"""Carries a sweep out, or what an earlier attempt left of it."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path

from nfp_emulate.launcher.checking.best_known import ALARM
from nfp_emulate.launcher.experiments.sweep.folder import holding_folder
from nfp_emulate.launcher.experiments.sweep.journal import Journal
from nfp_emulate.launcher.experiments.sweep.optima import Solver, Workers, with_optima
from nfp_emulate.launcher.experiments.sweep.plan import Case, Sweep
from nfp_emulate.launcher.experiments.sweep.rows import Row, Trial, lost_row, measure
from nfp_emulate.launcher.experiments.workers import WorkerDied, map_unordered
from nfp_emulate.launcher.running.result import Optimum
from nfp_emulate.launcher.views.bar import progress_bar
from nfp_emulate.launcher.views.terminal import console, plain

RUNS = "runs.csv"


def holding_sweep_folder(
    sweep: Sweep, folder: Path, own_files: str, *, force: bool
) -> contextlib.AbstractContextManager[None]:
    """`own_files` is a pattern for the caller's own files, which `force` deletes too."""
    own_files = rf"(runs|optima|summary)\.csv|{own_files}"
    return holding_folder(folder, "sweep.json", sweep.identity(), own_files, force=force)


def run_sweep(
    sweep: Sweep, folder: Path, workers: Workers, solver: Solver[Optimum]
) -> dict[Case, Row]:
    """A row for every case, in order. The caller holds the folder."""
    cells = {case: (case.algorithm, case.seed, *case.point) for case in sweep.cases()}
    journal = Journal(folder / RUNS, Row, ["algorithm", "seed", *sweep.varied], cells)
    journal.read()
    journal.records = {case: row for case, row in journal.records.items() if not row.lost}
    journal.rewrite()
    if kept := len(journal.records):
        note = f"{folder}: {kept:,} of {sweep.size:,} runs are done already"
        console(stderr=True).print(plain(note), soft_wrap=True)
    if missing := [case for case in cells if case not in journal.records]:
        trials = _trials(sweep, missing)
        answers = map_unordered(_measure, trials, jobs=workers.jobs, cluster=workers.cluster)
        bar = progress_bar(f"{folder}: runs", sweep.size, kept)
        with bar as advance, contextlib.closing(answers):
            for (case, _), row in answers:
                journal.append(case, lost_row(row.reason) if isinstance(row, WorkerDied) else row)
                advance(1)
        journal.rewrite()
    optima = (
        solver.answers(sweep, journal.records, folder, workers) if sweep.optimum_seconds else {}
    )
    journal.records = dict(with_optima(journal.records, optima))
    journal.rewrite()
    for reason in dict.fromkeys(row.reason or "" for row in journal.records.values()):
        if reason.startswith(ALARM):
            console(stderr=True).print(plain(f"{folder / RUNS}: {reason}", "bold red"))
    return journal.records


def _trials(sweep: Sweep, cases: list[Case]) -> Iterator[tuple[Case, Trial]]:
    topology_of = functools.lru_cache(maxsize=1)(sweep.topology_of)
    for case in cases:
        topology = topology_of(case.point, case.seed)
        yield case, Trial(topology, sweep.sources[case.algorithm], sweep.engine)


def _measure(task: tuple[Case, Trial]) -> Row:
    return measure(task[1])
