"""A sweep's rows as curves, and the plots that every sweep gets."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from nfp_emulate.launcher.experiments.sweep.estimates import (
    Estimate,
    Groups,
    a_row_a_seed,
    estimate,
    estimate_of,
    paired_difference,
    tally,
)
from nfp_emulate.launcher.experiments.sweep.plan import Label, Point, Sweep, describe_point
from nfp_emulate.launcher.experiments.sweep.rows import Row, pooled
from nfp_emulate.launcher.views.sweeps.pages import OPTIMUM, Dot, Page, Panel
from nfp_emulate.launcher.views.terminal import number
from nfp_emulate.words import count, first_few

_PLOTS = {
    "sum-rate": "sum_rate_mbps",
    "share": "share_of_bound",
    "served": "served",
    "messages": "messages",
    "converged": "associated_ms",
    "recovery": "worst_recovery_ms",
    "fairness": "fairness",
    "busy": "load_busy_share",
}
_PLOTS_OVER_TIME = {  # where anything moves or fails
    "share-over-time": "share_over_time_of_bound",
    "mean-rate": "mean_rate_mbps",
    "availability": "availability",
    "nfp-availability": "nfp_availability",
    "handovers": "handovers",
    "interruptions": "later_interruptions",
    "never-restored": "later_never_restored",
    "longest-outage": "later_longest_restored_ms",
    "messages": "window_messages",
}
_PLOTS_OF_STEERING = {
    "demand-met": "demand_met",
    "demand-met-over-time": "demand_met_over_time",
    "flown": "flown_m",
}
# Each has its column, the column of the number that is 100%, the labels of x and y, and a caution.
_DISTRIBUTIONS = {
    "sinr": (
        "sinr_db_counts",
        "served",
        "SINR at the end (dB)",
        "Served SCs at or under it (%)",
        "An SC that is not served is not here, so to serve fewer can look better.",
    ),
    "outage": (
        "later_restored_ms_counts",
        "later_interruptions",
        "Time since the interruption (virtual ms)",
        "Interruptions restored by then (%)",
        "What a curve lacks of 100% was never restored. The start-up is left out.",
    ),
}
_STAYS_UNSERVED = "An SC that stays unserved has no more of these, so see the availability too."
_ONLY_THE_END = "This is the state after the last fault, repair or flight, and not the time before."
_OF_WHAT_IS_LEFT = "The optimum is that of the network as faults and flight leave it."
_CAUTIONS = {  # by plot, where anything moves or fails: what its reader might otherwise get wrong
    "converged": "It counts from the start of the run, and not from a fault.",
    **dict.fromkeys(("sum-rate", "served", "fairness"), _ONLY_THE_END),
    "share": f"{_ONLY_THE_END} {_OF_WHAT_IS_LEFT}",
    "share-over-time": _OF_WHAT_IS_LEFT,
    "handovers": _STAYS_UNSERVED,
    "interruptions": _STAYS_UNSERVED,
    "never-restored": "These were under way as the window ended. An SC never served has none.",
    "longest-outage": "Outages that never ended are not here, but in the plot never-restored.",
    "recovery": "A network has recovered once it has adapted, even if it then serves fewer SCs.",
}
_STEMS = [*_PLOTS, *_PLOTS_OVER_TIME, *_PLOTS_OF_STEERING, *_DISTRIBUTIONS, "difference"]
PLOT_FILES = rf"({'|'.join(_STEMS)})(-\d+)?\.(png|pdf)"

AXIS_LABELS = {
    "sum_rate_mbps": "Sum rate (Mbps)",
    "share_of_bound": "Share of the optimum (%)",
    "served": "Associated SCs",
    "messages": "Messages",
    "window_messages": "Messages in the window",
    "associated_ms": "Time to converge (virtual ms)",
    "worst_recovery_ms": "Worst time to recover (virtual ms)",
    "fairness": "Jain's index of the SCs' rates",
    "share_over_time_of_bound": "Share of the optimum over time (%)",
    "mean_rate_mbps": "Mean sum rate over time (Mbps)",
    "availability": "Availability of service to SCs (%)",
    "nfp_availability": "Availability of NFPs (%)",
    "load_busy_share": "Channel busy (% of the time)",
    "handovers": "Handovers",
    "later_interruptions": "Interruptions after the start-up",
    "later_never_restored": "Interruptions never restored",
    "later_longest_restored_ms": "Longest outage that ended (virtual ms)",
    "demand_met": "Demand met at the end (%)",
    "demand_met_over_time": "Demand met over time (%)",
    "flown_m": "Distance flown by all NFPs (m)",
    "passed": "Runs that pass every check (%)",
}
_AT_THE_END = {  # where anything moves or fails, these tell only of the last instant
    "sum_rate_mbps": "Sum rate at the end (Mbps)",
    "share_of_bound": "Share of the optimum at the end (%)",
    "served": "Associated SCs at the end",
    "fairness": "Jain's index of the rates at the end",
    "associated_ms": "Last change of association (virtual ms)",
}
_KEY_LABELS = {  # of the keys that are most often varied; a fault's are without its number
    "generate.scs": "SCs",
    "generate.nfps": "NFPs",
    "medium.loss": "Chance of loss",
    "fault.mtbf_ms": "Mean time between failures (ms)",
    "fault.mttr_ms": "Mean time to repair (ms)",
    "fault.power_w": "Power of the jammer (W)",
}
_PANELS_A_FILE = 9


def panel_of(
    sweep: Sweep, groups: Groups, measure: str, xs: Mapping[Point, Label], title: str, x_label: str
) -> Panel:
    """One measure at the given points, each at its own x."""
    scale = 100 if "(%" in AXIS_LABELS[measure] else 1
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
    y_label = (AXIS_LABELS | _AT_THE_END if sweep.eventful else AXIS_LABELS)[measure]
    rows = [row for point in xs for name in sweep.sources for row in groups[point, name]]
    if measure == "share_over_time_of_bound" and any(r.over_time_proven is False for r in rows):
        y_label = "Share over time, at least (%)"
    if measure == "share_of_bound" and unproven:
        y_label = f"Share {'at the end' if sweep.eventful else 'of the optimum'}, at least (%)"
    most = scale if scale == 100 or measure == "fairness" else math.inf
    panel = Panel(title, x_label, y_label, curves, bounds=(0, most))
    return panel._replace(if_empty="no run recovered") if measure == "worst_recovery_ms" else panel


def _is_sound(row: Row, measure: str) -> bool:
    return row.passed and (row.recovered is not False or measure != "worst_recovery_ms")


def x_label_of(sweep: Sweep) -> str:
    """The first varied key, in words where there are some."""
    key = next(iter(sweep.varied), "")
    if found := re.fullmatch(r"fault\.(\d+)\.(\w+)", key):
        fault = next(iter(sweep.topologies.values())).raw["fault"][int(found[1]) - 1]
        if (found[2], fault["kind"]) == ("count", "crash") and "role" in fault:
            return f"Failed {fault['role'].upper()}s"
        return _KEY_LABELS.get(f"fault.{found[2]}", key)
    return _KEY_LABELS.get(key, key)


def method_note(sweep: Sweep) -> str:
    """Which seeds the figures rest on."""
    first, last = sweep.seeds[0], sweep.seeds[-1]
    if first == last:
        return f"Seed {first} only, so no confidence intervals."
    return f"Means over seeds {first} to {last}, with 95% confidence intervals."


def pages_of(sweep: Sweep, groups: Groups, folder: Path) -> Iterator[Page]:
    """The first varied key runs along x, and each combination of the others has a panel."""
    x_label, other_keys = x_label_of(sweep), list(sweep.varied)[1:]
    slices: dict[Point, dict[Point, Label]] = {}
    for point in sweep.topologies:
        slices.setdefault(point[1:], {})[point] = point[0] if point else ""
    titled = [(describe_point(other_keys, others), xs) for others, xs in slices.items()]
    notes: tuple[str, ...]
    rows, note = list(itertools.chain.from_iterable(groups.values())), method_note(sweep)
    plots = _PLOTS | _PLOTS_OVER_TIME if sweep.eventful else _PLOTS
    plots = _PLOTS_OF_STEERING | plots if any(row.steered for row in rows) else plots
    for name, measure in plots.items():
        if any(getattr(row, measure) is not None for row in rows):
            panels = [panel_of(sweep, groups, measure, xs, title, x_label) for title, xs in titled]
            is_timed = measure in _PLOTS_OVER_TIME.values() or name.endswith("over-time")
            span = _window_note(rows) if is_timed else ""
            caution = _CAUTIONS.get(name, "") if sweep.eventful else ""
            notes = (note, span, left_out_note(groups, measure), caution)
            yield from _paged(folder / name, panels, notes)
    if len(sweep.sources) > 1:
        measure = "mean_rate_mbps" if sweep.eventful else "sum_rate_mbps"
        panels = [_differences(sweep, groups, measure, xs, title, x_label) for title, xs in titled]
        span = _window_note(rows) if sweep.eventful else ""
        notes = (f"Paired by seed. {note}", span, left_out_note(groups, measure))
        yield from _paged(folder / "difference", panels, notes)
    for name, (column, whole, *labels, caution) in _DISTRIBUTIONS.items():
        if any(getattr(row, column) for row in rows):
            panels = [
                _distribution(sweep, groups, p, column, whole, *labels) for p in sweep.topologies
            ]
            seeds = f"Seeds {sweep.seeds[0]} to {sweep.seeds[-1]} together."
            yield from _paged(folder / name, panels, (seeds, left_out_note(groups, whole), caution))


def _window_note(rows: Iterable[Row]) -> str:
    """A slow start weighs more in a short window, so a reader needs to know its length."""
    ends_ms = sorted({row.to_ms for row in rows if row.to_ms})
    shown = " to ".join(dict.fromkeys(number(ms) for ms in (*ends_ms[:1], *ends_ms[-1:])))
    return shown and f"The window is the first {shown} ms of each run."


def left_out_note(groups: Groups, measure: str) -> str:
    """How many runs lack this figure, if any do. The rest may be the ones that went well."""
    lacking: Counter[str] = Counter()
    for (_, algorithm), rows in groups.items():
        lacking[algorithm] += sum(getattr(row, measure) is None for row in rows)
    if not lacking.total():
        return ""
    runs = count(sum(map(len, groups.values())), "run")
    whose = first_few([f"{some:,} of {name}" for name, some in lacking.items() if some])
    return f"Left out, as they have no such figure: {lacking.total():,} of {runs} ({whose})."


def _paged(stem: Path, panels: list[Panel], notes: Iterable[str]) -> Iterator[Page]:
    """The panels of a page are there to be compared, so they share their y axis."""
    note = " ".join(filter(None, notes))
    for page, first in enumerate(range(0, len(panels), _PANELS_A_FILE), 1):
        some = panels[first : first + _PANELS_A_FILE]
        some[1:] = [panel._replace(shares_y=True) for panel in some[1:]]
        name = stem.name if page == 1 else f"{stem.name}-{page}"
        yield Page(stem.with_name(name), some, note, across=3 if len(some) > 4 else 2)


def _differences(
    sweep: Sweep, groups: Groups, measure: str, xs: Mapping[Point, Label], title: str, x_label: str
) -> Panel:
    curves = {
        name: [
            Dot(x, paired_difference(measure, groups[point, name], groups[point, sweep.baseline]))
            for point, x in xs.items()
        ]
        for name in sweep.sources
        if name != sweep.baseline
    }
    y_label = f"{'Mean' if sweep.eventful else 'Sum'} rate less {sweep.baseline}'s (Mbps)"
    return Panel(title, x_label, y_label, curves, bounds=(-math.inf, math.inf))


def _distribution(
    sweep: Sweep, groups: Groups, point: Point, column: str, whole: str, x_label: str, y_label: str
) -> Panel:
    curves = {}
    for name in sweep.sources:
        counts = pooled(getattr(row, column) for row in groups[point, name])
        values, total = sorted(counts), sum(getattr(row, whole) or 0 for row in groups[point, name])
        running = itertools.accumulate((counts[value] for value in values), initial=0)
        steps = zip([*values[:1], *values], running, strict=False)
        curves[name] = [Dot(x, Estimate(100 * so_far / total, None, total)) for x, so_far in steps]
    # Each curve goes on to the panel's edge, so that the level at which it stops can be seen.
    edge = max((float(dots[-1].x) for dots in curves.values() if dots), default=0)
    for dots in filter(None, curves.values()):
        dots.append(dots[-1]._replace(x=edge))
    logarithmic = "x" if column == "later_restored_ms_counts" else ""
    panel = Panel(describe_point(sweep.varied, point), x_label, y_label, curves, logarithmic)
    return panel._replace(cumulative=True, if_empty="there was none")
