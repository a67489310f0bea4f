"""From a sweep's rows to the curves and notes of each plot."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from nfp_emulate.launcher.experiments.sweep.estimates import (
    Estimate,
    a_row_a_seed,
    estimate,
    estimate_of,
    paired_difference,
    tally,
)
from nfp_emulate.launcher.experiments.sweep.plan import Label, Point
from nfp_emulate.launcher.experiments.sweep.rows import Row, pooled
from nfp_emulate.launcher.views.sweeps.catalogue import Plot, plot_named
from nfp_emulate.launcher.views.sweeps.pages import OPTIMUM, Dot, Page, Panel
from nfp_emulate.launcher.views.sweeps.study import Study, Style, method_note
from nfp_emulate.launcher.views.terminal import number
from nfp_emulate.words import count, first_few

_PANELS_A_FILE = 9
_PAIRS_A_FILE = 4
_PANELS_A_COLUMN = 2  # of a paper
# For each distribution, the column that counts what makes up its 100%.
_WHOLES = {"sinr_db_counts": "served", "later_restored_ms_counts": "later_interruptions"}


def pages_of(study: Study, name: str, folder: Path) -> list[Page]:
    """The files of one plot. The first varied key runs along x, and each combination of the others
    has a panel. A distribution has its own x, and so a panel for every point. Each panel of a share
    of the optimum has the demand met on its right, if that is known."""
    sweep = study.sweep
    plot = plot_named(name, over_time=study.over_time)
    demand = demand_beside(study, plot)
    whole = _WHOLES.get(plot.measure)
    method = method_note(sweep)
    if whole:
        panels = [_distribution(study, plot, whole, point) for point in sweep.topologies]
        if len(sweep.seeds) > 1:
            method = f"Seeds {sweep.seeds[0]} to {sweep.seeds[-1]} are pooled."
    elif name == "difference":
        panels = [_differences(study, plot, xs, title) for title, xs in _slices(study).items()]
        method = f"The runs are paired by seed. {method}"
    else:
        panels = []
        for title, xs in _slices(study).items():
            panels.append(panel_of(study, plot, xs, title))
            if demand:
                panels.append(panel_of(study, demand, xs, title))
    notes = [method]
    if plot.in_window:
        notes.append(_window_note(study.rows))
    notes.append(left_out_note(study, whole or plot.measure))
    if demand:
        notes.append(left_out_note(study, demand.measure, "The demand met"))
    notes.append(plot.caution)
    return list(_paged(study.style, folder / name, panels, notes, in_pairs=demand is not None))


def demand_beside(study: Study, plot: Plot) -> Plot | None:
    """The plot of the demand met that goes with a share of the optimum. It is None for any other
    plot, and if no run's demand is known."""
    if not plot.beside:
        return None
    demand = plot_named(plot.beside, over_time=study.over_time)
    if all(getattr(row, demand.measure) is None for row in study.rows):
        return None
    return demand


def _slices(study: Study) -> dict[str, dict[Point, Label]]:
    """For each panel's title, its points and their values of x."""
    slices: dict[str, dict[Point, Label]] = {}
    for point in study.sweep.topologies:
        x = study.varied[0].values[point[0]] if point else ""
        title = study.setting(point, first=1)
        slices.setdefault(title, {})[point] = x
    return slices


def panel_of(study: Study, plot: Plot, xs: Mapping[Point, Label], title: str) -> Panel:
    """One measure at the given points, each at its own x."""
    names, measure, scale = study.sweep.sources, plot.measure, 100 if plot.is_share else 1
    curves: dict[str, list[Dot]] = {algorithm: [] for algorithm in names}
    for (point, x), algorithm in itertools.product(xs.items(), names):
        rows = study.groups[point, algorithm]
        values = (getattr(row, measure) for row in rows)
        y = estimate(None if value is None else scale * value for value in values)
        most = 100 if plot.is_share else study.most(measure, point)
        if measure == "passed":  # an interval by Student's t does not suit a proportion
            curves[algorithm].append(Dot(x, y._replace(ci95=None), most=most))
        else:
            curves[algorithm].append(Dot(x, y, troubled=_is_troubled(rows, measure), most=most))
    if measure == "sum_rate_mbps" and (optimum := list(_optimum(study, xs))):
        curves[OPTIMUM] = optimum
    y_label = plot.y_label
    if is_floor(measure, (r for point in xs for name in names for r in study.groups[point, name])):
        y_label = y_label.replace(" (%)", ", at least (%)")
    panel = Panel(title, _x_label(study), y_label, curves)
    return panel._replace(if_empty="No run recovered") if measure == "worst_recovery_ms" else panel


def is_floor(measure: str, rows: Iterable[Row]) -> bool:
    """Whether the true figure may be higher. A share is taken of the solver's upper bound, which
    is the optimum only where that is proven."""
    proof = {"share_of_bound": "optimum_proven", "share_over_time_of_bound": "over_time_proven"}
    return measure in proof and any(getattr(row, proof[measure]) is False for row in rows)


def _optimum(study: Study, xs: Mapping[Point, Label]) -> Iterator[Dot]:
    for point, x in xs.items():
        if solved := a_row_a_seed(study.groups, point, study.sweep.sources):
            unproven = bool(tally(solved).optimum_unproven)
            at_most = estimate_of("optimum_bound_mbps", solved).mean
            yield Dot(x, estimate_of("optimum_mbps", solved), False, unproven, at_most)


def _is_troubled(rows: Iterable[Row], measure: str) -> bool:
    must_recover = measure == "worst_recovery_ms"
    return any(not row.passed or (must_recover and row.recovered is False) for row in rows)


def _x_label(study: Study) -> str:
    return study.varied[0].name if study.varied else ""


def _window_note(rows: Iterable[Row]) -> str:
    """A slow start weighs more in a short window, so a reader needs to know its length."""
    ends_ms = sorted({row.to_ms for row in rows if row.to_ms})
    shown = " to ".join(dict.fromkeys(number(ms) for ms in (*ends_ms[:1], *ends_ms[-1:])))
    return shown and f"The window is the first {shown} ms of each run."


def left_out_note(study: Study, measure: str, subject: str = "This") -> str:
    """How many runs lack this figure, if any do. The rest may be the ones that went well."""
    lacking: Counter[str] = Counter()
    for (_, algorithm), rows in study.groups.items():
        lacking[study.name_of(algorithm)] += sum(getattr(r, measure) is None for r in rows)
    if not lacking.total():
        return ""
    runs = count(len(study.rows), "run")
    whose = first_few([f"{some:,} of {name}" for name, some in lacking.items() if some])
    left_out = f"{lacking.total():,} of {runs} ({whose})"
    return f"{subject} leaves out {left_out}, which have no such figure."


def _paged(
    style: Style, stem: Path, panels: list[Panel], notes: Iterable[str], *, in_pairs: bool
) -> Iterator[Page]:
    """The panels of a page are there to be compared, so they share their y axis. Panels that come
    in pairs get a row for each pair."""
    note = " ".join(filter(None, notes))
    most = 2 * _PAIRS_A_FILE if in_pairs else _PANELS_A_FILE
    if style.paper:
        most = _PANELS_A_COLUMN
    for page, first in enumerate(range(0, len(panels), most), 1):
        some = panels[first : first + most]
        some[1:] = [panel._replace(shares_y=True) for panel in some[1:]]
        name = stem.name if page == 1 else f"{stem.name}-{page}"
        across = 2 if in_pairs or len(some) <= 4 else 3
        yield Page(
            stem.with_name(name), some, note, across=across, labels=style.labels, paper=style.paper
        )


def _differences(study: Study, plot: Plot, xs: Mapping[Point, Label], title: str) -> Panel:
    baseline = study.sweep.baseline

    def dot(point: Point, name: str) -> Dot:
        rows, theirs = study.groups[point, name], study.groups[point, baseline]
        lead = paired_difference(plot.measure, rows, theirs)
        return Dot(xs[point], lead, troubled=_is_troubled([*rows, *theirs], plot.measure))

    curves = {n: [dot(point, n) for point in xs] for n in study.sweep.sources if n != baseline}
    y_label = plot.y_label.replace("Lead", f"Lead over {study.name_of(baseline)}")
    return Panel(title, _x_label(study), y_label, curves, signed=True)


def _distribution(study: Study, plot: Plot, whole: str, point: Point) -> Panel:
    curves = {}
    for name in study.sweep.sources:
        rows = study.groups[point, name]
        counts = pooled(getattr(row, plot.measure) for row in rows)
        values, total = sorted(counts), sum(getattr(row, whole) or 0 for row in rows)
        running = itertools.accumulate((counts[value] for value in values), initial=0)
        steps = zip([*values[:1], *values], running, strict=False)
        curves[name] = [Dot(x, Estimate(100 * so_far / total, None, total)) for x, so_far in steps]
    # Each curve goes on to the panel's edge, so that the level at which it stops can be seen.
    edge = max((float(dots[-1].x) for dots in curves.values() if dots), default=0)
    for dots in filter(None, curves.values()):
        dots.append(dots[-1]._replace(x=edge))
    logarithmic = "x" if plot.measure == "later_restored_ms_counts" else ""
    panel = Panel(study.setting(point), plot.x_label, plot.y_label, curves, logarithmic)
    return panel._replace(cumulative=True, if_empty="There was none")
