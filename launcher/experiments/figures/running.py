"""Runs the figures' sweeps in one folder, and draws each figure as its rows come in."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import tomli_w

from nfp_emulate.launcher.experiments.figures.experiments import EXPERIMENTS
from nfp_emulate.launcher.experiments.figures.pictures import PICTURES, panels_of
from nfp_emulate.launcher.experiments.figures.served import SERVED, served_solver
from nfp_emulate.launcher.experiments.sweep.drawing import draw
from nfp_emulate.launcher.experiments.sweep.folder import holding_folder
from nfp_emulate.launcher.experiments.sweep.optima import Workers, sum_rate_solver
from nfp_emulate.launcher.experiments.sweep.plan import Case, Sweep
from nfp_emulate.launcher.experiments.sweep.plots import method_note
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.experiments.sweep.running import holding_sweep_folder, run_sweep
from nfp_emulate.launcher.experiments.sweep.summary import group_rows, write_summary
from nfp_emulate.launcher.files import write_whole

_TOPOLOGY = "topology.toml"


class Drawn(NamedTuple):
    figures: list[str]
    folder: Path  # of their rows
    rows: list[Row]
    surprises: list[Row]  # not ok, though they should be


@contextlib.contextmanager
def holding_figures_folder(
    sweeps: Mapping[str, Sweep], out: Path, *, quick: bool, force: bool
) -> Iterator[None]:
    """Every sweep's folder is claimed now, so that none is refused after the others have run."""
    drawings = rf"figure-({'|'.join(PICTURES)})\.(png|pdf)"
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


def draw_figures(sweeps: Mapping[str, Sweep], out: Path, workers: Workers) -> Iterator[Drawn]:
    solver, counter = sum_rate_solver(), served_solver()  # some networks are in several sweeps
    for name, sweep in sweeps.items():
        folder = out / "rows" / name
        rows = run_sweep(sweep, folder, workers, solver)
        groups = group_rows(rows)
        write_summary(folder, sweep.varied, groups)
        pictures = {key: picture for key, picture in PICTURES.items() if picture.experiment == name}
        served = {}
        if sweep.optimum_seconds and any("served" in p.measures for p in pictures.values()):
            served = counter.answers(sweep, rows, folder, workers)
        for key, picture in pictures.items():
            panels = list(panels_of(picture, sweep, groups, served))
            draw(out / f"figure-{key}", panels, method_note(sweep), picture.title)
        surprises = [row for case, row in rows.items() if _is_a_surprise(sweep, case, row)]
        yield Drawn([f"figure-{key}" for key in pictures], folder, [*rows.values()], surprises)


def _is_a_surprise(sweep: Sweep, case: Case, row: Row) -> bool:
    """That a bare protocol breaks under loss or a crash is what two of the figures show."""
    document = sweep.topologies[case.point].document
    exposed = not document.healing.enabled and bool(document.medium.loss or document.fault)
    return row.status == "failed" or not (row.ok or exposed)
