"""A sweep, from its first row to its plots."""

import contextlib
from collections.abc import Collection, Iterable
from pathlib import Path

from nfp_emulate.errors import RunError
from nfp_emulate.launcher.experiments.sweep.estimates import (
    group_rows,
    tally,
    write_differences,
    write_summary,
)
from nfp_emulate.launcher.experiments.sweep.plan import Case, Sweep
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.experiments.sweep.running import holding_sweep_folder, run_sweep
from nfp_emulate.launcher.experiments.workers import WorkerDied, Workers, map_unordered
from nfp_emulate.launcher.views.sweeps.pages import Page
from nfp_emulate.launcher.views.sweeps.plots import PLOT_FILES, pages_of
from nfp_emulate.launcher.views.sweeps.table import print_alarms, sweep_progress
from nfp_emulate.launcher.views.terminal import print_notes, progress_bar


def fill_folder(plan: Sweep, out: Path, workers: Workers, *, force: bool) -> dict[Case, Row]:
    """It resumes, if the folder holds a part of this sweep."""
    with holding_sweep_folder(plan, out, PLOT_FILES, force=force):
        rows = run_sweep(plan, out, workers, sweep_progress)
        groups = group_rows(rows)
        write_summary(out, plan.varied, groups)
        if len(plan.sources) > 1:
            write_differences(out, plan.varied, groups, plan.baseline)
        draw_pages(pages_of(plan, groups, out), workers.jobs)
    return rows


def draw_pages(pages: Iterable[Page], jobs: int | None) -> None:
    """Several at a time, and on this machine, whose folder it is."""
    with contextlib.closing(map_unordered(_draw, pages, Workers(jobs))) as answers:
        for page, answer in answers:
            if isinstance(answer, WorkerDied):
                raise RunError(f"could not draw {page.stem}: {answer.reason}")


def _draw(page: Page) -> None:
    from nfp_emulate.launcher.views.sweeps.drawing import draw  # loads matplotlib

    draw(page)


def rows_only(plan: Sweep, scratch: Path, workers: Workers) -> dict[Case, Row]:
    """In an empty folder that nobody will look at."""
    return run_sweep(plan, scratch, workers, lambda _, *bar: progress_bar(*bar))


def remarks_of(plan: Sweep) -> list[str]:
    """What was assumed, at any point."""
    return list(dict.fromkeys(r for topology in plan.topologies.values() for r in topology.remarks))


def print_troubles(plan: Sweep, rows: Collection[Row]) -> None:
    """For a caller who gets only rows, whose means would pass over the failed ones in silence."""
    print_alarms(rows)
    notes = remarks_of(plan)
    if tally(list(rows)).failed:
        reason = next(row.reason for row in rows if row.status == "failed")
        notes.append(f"{tally(list(rows)).troubles()}. The first to fail: {reason}")
    print_notes(notes)
