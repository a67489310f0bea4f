"""A sweep's rows as curves, and the plots that every sweep gets."""

import itertools
from collections.abc import Mapping
from pathlib import Path

from nfp_emulate.launcher.experiments.sweep.estimates import (
    Groups,
    a_row_a_seed,
    estimate,
    estimate_of,
    tally,
)
from nfp_emulate.launcher.experiments.sweep.plan import Label, Point, Sweep, describe_point
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.views.sweeps.drawing import OPTIMUM, Dot, Panel, draw

_PLOTS = {
    "sum-rate": "sum_rate_mbps",
    "share": "share_of_bound",
    "served": "served",
    "messages": "messages",
    "converged": "converged_ms",
    "recovery": "worst_recovery_ms",
    "fairness": "fairness",
}
_PLOTS_OVER_TIME = {  # where anything moves or fails
    "share-over-time": "share_over_time_of_bound",
    "mean-rate": "mean_rate_mbps",
    "handovers": "handovers",
    "interruptions": "interruptions",
    "longest-outage": "longest_outage_ms",
}
PLOT_FILES = rf"({'|'.join(_PLOTS | _PLOTS_OVER_TIME)})(-\d+)?\.(png|pdf)"

AXIS_LABELS = {
    "sum_rate_mbps": "Sum rate (Mbps)",
    "share_of_bound": "Share of the optimum (%)",
    "served": "Associated SCs",
    "messages": "Messages",
    "converged_ms": "Time to converge (virtual ms)",
    "worst_recovery_ms": "Worst time to recover (virtual ms)",
    "fairness": "Jain's index of the SCs' rates",
    "share_over_time_of_bound": "Share of the optimum over time (%)",
    "mean_rate_mbps": "Mean sum rate over time (Mbps)",
    "handovers": "Handovers",
    "interruptions": "Interruptions",
    "longest_outage_ms": "Longest outage (virtual ms)",
    "passed": "Runs that pass every check (%)",
}
_IN_PER_CENT = ("share_of_bound", "share_over_time_of_bound", "passed")
_PANELS_A_FILE = 9


def panel_of(
    sweep: Sweep, groups: Groups, measure: str, xs: Mapping[Point, Label], title: str, x_label: str
) -> Panel:
    """One measure at the given points, each at its own x."""
    scale = 100 if measure in _IN_PER_CENT else 1
    curves: dict[str, list[Dot]] = {algorithm: [] for algorithm in sweep.sources}
    optimum, unproven = [], False
    for point, x in xs.items():
        for algorithm in sweep.sources:
            rows = groups[point, algorithm]
            values = (getattr(row, measure) for row in rows)
            y = estimate(None if value is None else scale * value for value in values)
            if measure == "passed":  # an interval by Student's t does not suit a proportion
                curves[algorithm].append(Dot(x, y._replace(ci95=None)))
            else:
                troubled = not all(_is_sound(row, measure) for row in rows)
                curves[algorithm].append(Dot(x, y, troubled=troubled))
        if solved := a_row_a_seed(groups, point, sweep.sources):
            in_doubt = bool(tally(solved).optimum_unproven)
            at_most = estimate_of("optimum_bound_mbps", solved).mean
            optimum.append(Dot(x, estimate_of("optimum_mbps", solved), False, in_doubt, at_most))
            unproven |= in_doubt
    if measure == "sum_rate_mbps" and optimum:
        curves[OPTIMUM] = optimum
    y_label = AXIS_LABELS[measure]
    if measure == "share_of_bound" and unproven:
        y_label = "Share of the optimum, at least (%)"
    rows = [row for point in xs for name in sweep.sources for row in groups[point, name]]
    if measure == "share_over_time_of_bound" and any(r.over_time_proven is False for r in rows):
        y_label = "Share of the optimum over time, at least (%)"
    panel = Panel(title, x_label, y_label, curves)
    return panel._replace(if_empty="no run recovered") if measure == "worst_recovery_ms" else panel


def _is_sound(row: Row, measure: str) -> bool:
    return row.passed and (row.recovered is not False or measure != "worst_recovery_ms")


def method_note(sweep: Sweep) -> str:
    """Which seeds the figures rest on."""
    first, last = sweep.seeds[0], sweep.seeds[-1]
    if first == last:
        return f"Seed {first} only, so no confidence intervals."
    return f"Means over seeds {first} to {last}, with 95% confidence intervals."


def plot_sweep(sweep: Sweep, groups: Groups, folder: Path) -> None:
    """The first varied key runs along x, and each combination of the others has a panel."""
    x_key, *other_keys = sweep.varied or [""]
    slices: dict[Point, dict[Point, Label]] = {}
    for point in sweep.topologies:
        slices.setdefault(point[1:], {})[point] = point[0] if point else ""
    for name, measure in (_PLOTS_OVER_TIME | _PLOTS if sweep.eventful else _PLOTS).items():
        rows = itertools.chain.from_iterable(groups.values())
        if all(getattr(row, measure) is None for row in rows):
            continue
        panels = [
            panel_of(sweep, groups, measure, xs, describe_point(other_keys, others), x_key)
            for others, xs in slices.items()
        ]
        for page, first in enumerate(range(0, len(panels), _PANELS_A_FILE), 1):
            stem = folder / (name if page == 1 else f"{name}-{page}")
            some = panels[first : first + _PANELS_A_FILE]
            draw(stem, some, method_note(sweep), across=3 if len(some) > 4 else 2)
