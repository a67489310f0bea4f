"""Runs the figures' sweeps in one folder, one after another."""

import contextlib
import functools
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import msgspec
import tomli_w

from nfp_emulate.launcher.checking.bounds import best_sum_rate
from nfp_emulate.launcher.checking.instance import Instance
from nfp_emulate.launcher.experiments.figures.plans import COUNTING_SERVED, EXPERIMENTS
from nfp_emulate.launcher.experiments.sweep.estimates import group_rows, write_summary
from nfp_emulate.launcher.experiments.sweep.folder import ShowProgress, holding_folder
from nfp_emulate.launcher.experiments.sweep.plan import Case, Sweep
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.experiments.sweep.running import (
    Solver,
    at_the_end,
    holding_sweep_folder,
    run_sweep,
    sum_rate_solver,
)
from nfp_emulate.launcher.experiments.workers import Workers
from nfp_emulate.launcher.files import write_whole

SERVED = "optima-served.csv"
_TOPOLOGY = "topology.toml"


class Served(msgspec.Struct, frozen=True):
    """How many SCs the optimum serves, for Figs. 21 and 23.

    Several associations can have the highest sum rate, so this counts the one that serves the most.
    If not proven, it is of the best association that the solver found.
    """

    sum_rate_mbps: int
    served: int
    proven: bool


def served_at_optimum(instance: Instance, seconds: float) -> Served:
    """Rates must be whole. One Mbps then outweighs all the SCs, and the total holds both."""
    assert all(link.rate_mbps % 1 == 0 for link in instance.links)
    scale = len({link.sc for link in instance.links}) + 1
    links = [link._replace(rate_mbps=link.rate_mbps * scale + 1) for link in instance.links]
    best = best_sum_rate(instance._replace(links=links), seconds)
    return Served(*divmod(round(best.sum_rate_mbps), scale), best.proven)


class Measured(NamedTuple):
    """One experiment, carried out."""

    name: str
    folder: Path
    rows: dict[Case, Row]
    served: dict[str, Served]  # by network, where a figure needs it
    surprises: list[Row]  # not ok, though they should be


@contextlib.contextmanager
def holding_figures_folder(
    sweeps: Mapping[str, Sweep], out: Path, drawings: str, *, quick: bool, force: bool
) -> Iterator[None]:
    """Every sweep's folder is claimed now, so that none is refused after the others have run.

    `drawings` is a pattern for the caller's own files, which `force` deletes too.
    """
    besides_rows = "|".join(map(re.escape, (_TOPOLOGY, SERVED)))
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            holding_folder(out, "figures.json", {"quick": quick}, drawings, force=force)
        )
        for name, sweep in sweeps.items():
            folder = out / "rows" / name
            stack.enter_context(holding_sweep_folder(sweep, folder, besides_rows, force=force))
            write_whole(folder / _TOPOLOGY, tomli_w.dumps(EXPERIMENTS[name].tables))
        yield


def run_experiments(
    sweeps: Mapping[str, Sweep], out: Path, workers: Workers, progress: ShowProgress
) -> Iterator[Measured]:
    """Each as it ends, so that its figures can be drawn at once. Sweeps share their optima."""
    count_served = functools.partial(at_the_end, served_at_optimum)
    solver, counter = sum_rate_solver(), Solver(SERVED, Served, count_served)
    for name, sweep in sweeps.items():
        folder = out / "rows" / name
        rows = run_sweep(sweep, folder, workers, progress, solver)
        write_summary(folder, sweep.varied, group_rows(rows))
        served = {}
        if sweep.optimum_seconds and name in COUNTING_SERVED:
            served = counter.answers(sweep, rows, folder, workers, progress)
        surprises = [row for case, row in rows.items() if _is_a_surprise(sweep, case, row)]
        yield Measured(name, folder, rows, served, surprises)


def _is_a_surprise(sweep: Sweep, case: Case, row: Row) -> bool:
    """That a bare protocol breaks under loss or a crash is what two of the figures show."""
    document = sweep.topologies[case.point].document
    exposed = not document.healing.enabled and bool(document.medium.loss or document.fault)
    return row.status == "failed" or not (row.ok or exposed)
