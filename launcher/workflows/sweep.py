"""A sweep, from its first row to its plots."""

import contextlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from nfp_emulate.errors import RunError
from nfp_emulate.launcher.checking.credit import credit_remarks
from nfp_emulate.launcher.checking.shortfall import poor_remarks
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
from nfp_emulate.launcher.views.summary import NO_SHARES
from nfp_emulate.launcher.views.sweeps.pages import Page
from nfp_emulate.launcher.views.sweeps.plots import PLOT_FILES, pages_of
from nfp_emulate.launcher.views.sweeps.table import print_alarms, sweep_progress
from nfp_emulate.launcher.views.terminal import number, print_notes, progress_bar
from nfp_emulate.words import count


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


def remarks_of(plan: Sweep, rows: Mapping[Case, Row]) -> list[str]:
    """What was assumed at any point, and what a reader of the means must know about the runs."""
    remarks = [remark for topology in plan.topologies.values() for remark in topology.remarks]
    for name in plan.sources:
        its_rows = [row for case, row in rows.items() if case.algorithm == name]
        remarks += credit_remarks(name, its_rows)
        remarks += poor_remarks(name, [row.share_over_time for row in its_rows])
    remarks += [NO_SHARES] * any(row.steered for row in rows.values())
    if cut_short := sum(row.status == "timeout" and row.to_ms is None for row in rows.values()):
        remarks.append(
            f"{cut_short:,} of {count(len(rows), 'run')} timed out before the window's end, and so "
            "are left out of the measures over time. To keep every run, set run.duration_ms"
        )
    if len(ends_ms := {row.to_ms for row in rows.values() if row.to_ms}) > 1:
        remarks.append(
            f"the measures over time cover {number(min(ends_ms))} ms in some runs and "
            f"{number(max(ends_ms))} ms in others, so they do not all compare. To give them one "
            "window, set run.duration_ms"
        )
    return list(dict.fromkeys(remarks))


def print_troubles(plan: Sweep, rows: Mapping[Case, Row]) -> None:
    """For a caller who gets only rows, whose means would pass over the failed ones in silence."""
    print_alarms(rows.values())
    notes, counts = remarks_of(plan, rows), tally(list(rows.values()))
    if counts.failed:
        reason = next(row.reason for row in rows.values() if row.status == "failed")
        notes.append(f"{counts.troubles()}. The first to fail: {reason}")
    print_notes(notes)
