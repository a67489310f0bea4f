"""A sweep, from its first row to its plots."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from nfp_emulate.errors import RunError
from nfp_emulate.launcher.checking.credit import credit_remarks
from nfp_emulate.launcher.checking.shortfall import poor_remarks
from nfp_emulate.launcher.experiments.sweep.estimates import (
    tally,
    write_differences,
    write_summary,
)
from nfp_emulate.launcher.experiments.sweep.plan import Case, Sweep
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.experiments.sweep.running import holding_sweep_folder, run_sweep
from nfp_emulate.launcher.experiments.workers import WorkerDied, Workers, map_unordered
from nfp_emulate.launcher.files import write_whole
from nfp_emulate.launcher.inputs.topology.idle import IDLE, IDLE_UNLESS_STEERED
from nfp_emulate.launcher.views.summary import NO_SHARES
from nfp_emulate.launcher.views.sweeps.catalogue import NAMES, PLOT_FILES
from nfp_emulate.launcher.views.sweeps.choosing import choose_plots
from nfp_emulate.launcher.views.sweeps.index import INDEX, index_page, is_someone_elses
from nfp_emulate.launcher.views.sweeps.latex import RESULTS_TEX, results_tex
from nfp_emulate.launcher.views.sweeps.pages import Page
from nfp_emulate.launcher.views.sweeps.plots import pages_of
from nfp_emulate.launcher.views.sweeps.study import PLAIN, Study, Style, study_of
from nfp_emulate.launcher.views.sweeps.table import alarms_in, print_alarms, sweep_progress
from nfp_emulate.launcher.views.terminal import number, print_notes, progress_bar
from nfp_emulate.words import code_of, count


def fill_folder(
    plan: Sweep,
    out: Path,
    workers: Workers,
    plots: Sequence[str],
    *,
    force: bool,
    style: Style = PLAIN,
) -> dict[Case, Row]:
    """It resumes, if the folder holds a part of this sweep. `plots` is from `parse_plots`."""
    own = (re.escape(name) for name in (INDEX, RESULTS_TEX) if not is_someone_elses(out / name))
    own_files = "|".join([PLOT_FILES, *own])
    with holding_sweep_folder(plan, out, own_files, force=force):
        rows = run_sweep(plan, out, workers, sweep_progress)
        write_results(plan, rows, out, plots, workers.jobs, style)
    return rows


def write_results(
    plan: Sweep,
    rows: Mapping[Case, Row],
    out: Path,
    plots: Sequence[str],
    jobs: int | None,
    style: Style = PLAIN,
) -> None:
    """All that is made from the rows: the summaries, the plots, and the page that shows them."""
    study = study_of(plan, rows, style)
    write_summary(out, plan.varied, study.groups)
    if len(plan.sources) > 1:
        write_differences(out, plan.varied, study.groups, plan.baseline)
    leading, others = choose_plots(study, plots)
    pages = {name: pages_of(study, name, out) for name in (*leading, *others)}
    draw_pages([page for some in pages.values() for page in some], jobs)
    undrawn = [
        f'the plot "{name}" is not drawn, because no run has its figure'
        for name in dict.fromkeys(plots)
        if name in NAMES and name not in pages
    ]
    print_notes(undrawn)
    notes = [*alarms_in(study.rows), *_doubts(study), *remarks_of(plan, rows), *undrawn]
    texts = {INDEX: index_page(study, pages, leading, notes)}
    if style.paper:
        texts[RESULTS_TEX] = results_tex(study)
    for name, text in texts.items():
        if is_someone_elses(out / name):
            print_notes([f"{out / name} is not a sweep's own file, so it is left as it is"])
        else:
            write_whole(out / name, text)


def _doubts(study: Study) -> Iterator[str]:
    """What the terminal's table says in its last column, for a reader who sees only the page."""
    counts = tally(study.rows)
    runs = count(counts.runs, "run")
    if counts.ok < counts.runs:
        yield (
            f"{counts.runs - counts.ok:,} of {runs} did not end well ({counts.troubles()}). A "
            "mean includes every run that has the figure, and runs.csv gives each reason"
        )
    if counts.checks_skipped:
        yield f"some checks could not be applied to {counts.checks_skipped:,} of {runs}"
    if counts.not_recovered:
        yield f"{counts.not_recovered:,} of {runs} did not recover from the last fault"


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
    remarks = list(_topology_remarks(plan))
    for name in plan.sources:
        its_rows = [row for case, row in rows.items() if case.algorithm == name]
        remarks += credit_remarks(name, its_rows)
        remarks += poor_remarks(name, [row.share_over_time for row in its_rows])
        if late := sum(bool(row.settled_late) for row in its_rows):
            remarks.append(
                f"in {late:,} of {count(len(its_rows), 'run')}, {name} was still changing its "
                "association after the measures over time had ended. So its final sum rate says "
                "little about its service until then; see its mean rate"
            )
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


def _topology_remarks(plan: Sweep) -> Iterator[str]:
    """A setting is said to have no effect only if that is so at every point."""
    topologies = plan.topologies.values()
    for remark in dict.fromkeys(remark for each in topologies for remark in each.remarks):
        is_idle = code_of(remark) in (IDLE, IDLE_UNLESS_STEERED)
        if not is_idle or all(remark in each.remarks for each in topologies):
            yield str(remark)
    is_varied = "generate.seed" in map(str.lower, plan.varied)
    is_pinned = all(each.chooses("generate.seed") for each in topologies)
    if len(plan.seeds) > 1 and is_pinned and not is_varied:
        yield (
            "generate.seed is set, so the seeds change nothing in the network: every run has the "
            "same places, shadows and rates, and the intervals leave those out. To vary them, "
            "remove that key, or add --vary generate.seed=1,2,3"
        )


def print_troubles(plan: Sweep, rows: Mapping[Case, Row]) -> None:
    """For a caller who gets only rows, whose means would pass over the failed ones in silence."""
    print_alarms(rows.values())
    notes, counts = remarks_of(plan, rows), tally(list(rows.values()))
    if counts.failed:
        reason = next(row.reason for row in rows.values() if row.status == "failed")
        notes.append(f"{counts.troubles()}. The first to fail: {reason}")
    print_notes(notes)
