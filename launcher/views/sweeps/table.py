"""What a sweep prints: its progress, its summary, and any alarm."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from rich import box
from rich.table import Table

from nfp_emulate.launcher.checking.bounds import ALARM
from nfp_emulate.launcher.experiments.sweep.estimates import (
    Estimate,
    Groups,
    a_row_a_seed,
    estimate,
    estimate_of,
    paired_difference,
    tally,
)
from nfp_emulate.launcher.experiments.sweep.plan import Point, Sweep
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.views.summary import INTERRUPTION_COLUMNS, is_unsteady
from nfp_emulate.launcher.views.terminal import console, percent, plain, progress_bar


def summary_tables(sweep: Sweep, groups: Groups) -> list[Table]:
    """Where anything moves, fails or comes and goes, the measures over time come first."""
    rows = [row for some in groups.values() for row in some]
    steered = any(row.steered for row in rows)
    timed = steered or sweep.eventful
    timed = timed or any(is_unsteady(r.status, r.later_interruptions) for r in rows)
    recovery = any(row.recovered is not None for row in rows)
    headings = ["Mbps", _against(sweep), "share", "SCs served", "fairness"]
    # The table over time has the messages, if there is one, as it counts over one span for all.
    shown = {"messages": not timed, "worst recovery ms": recovery}
    headings += itertools.compress(shown, shown.values())
    table = _table(sweep, "at the end" if timed else "algorithm", headings)
    table.add_column("runs", overflow="fold")
    kept = [True] * 6 + [*shown.values(), True]
    for point in sweep.topologies:
        lines = [_line(sweep, groups, point, algorithm) for algorithm in sweep.sources]
        lines += _optimum_lines(a_row_a_seed(groups, point, sweep.sources))
        _add(table, point, [tuple(itertools.compress(cells, kept)) for cells in lines])
    tables = [_over_time(sweep, groups), table] if timed else [table]
    return [_steering(sweep, groups), *tables] if steered else tables


def _table(sweep: Sweep, first: str, headings: Iterable[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for heading in (*sweep.varied, first):
        table.add_column(plain(heading), overflow="fold")
    for heading in headings:
        table.add_column(plain(heading), justify="right", overflow="fold")
    return table


def _add(table: Table, point: Point, lines: list[tuple[str, ...]]) -> None:
    for number, cells in enumerate(lines):
        labels = ("" if number else str(label) for label in point)
        table.add_row(*map(plain, (*labels, *cells)))
    table.add_section()


def _steering(sweep: Sweep, groups: Groups) -> Table:
    table = _table(sweep, "steering", ["demand met at the end, %", "over time, %", "flown m"])

    def line(algorithm: str, rows: list[Row]) -> tuple[str, ...]:
        shares = ([row.demand_met for row in rows], [row.demand_met_over_time for row in rows])
        found = (estimate(share and 100 * share for share in some) for some in shares)
        return algorithm, *map(_in_words, found), _interval("flown_m", rows)

    for point in sweep.topologies:
        _add(table, point, [line(name, groups[point, name]) for name in sweep.sources])
    table.add_row()
    return table


def _over_time(sweep: Sweep, groups: Groups) -> Table:
    sampled = any(row.over_time_sampled for rows in groups.values() for row in rows)
    rest = {"mean SCs": "mean_served", "messages in window": "window_messages"}
    rest |= {"handovers": "handovers", **INTERRUPTION_COLUMNS}
    first = ["mean Mbps", _against(sweep), "share" + ", sampled" * sampled]
    any_left_out = any(row.to_ms is None for rows in groups.values() for row in rows)
    table = _table(sweep, "over time", [*first, *rest, *["runs left out"] * any_left_out])

    def line(point: Point, algorithm: str) -> tuple[str, ...]:
        rows = groups[point, algorithm]
        share = estimate_of("share_over_time_of_bound", rows).mean
        at_least = "≥ " * any(row.over_time_proven is False for row in rows)
        figures = [_interval(measure, rows) for measure in ("mean_rate_mbps", *rest.values())]
        figures.insert(1, "" if share is None else at_least + percent(share))
        figures.insert(1, _difference("mean_rate_mbps", sweep, groups, point, algorithm))
        left_out = sum(row.to_ms is None for row in rows)
        return algorithm, *figures, *[f"{left_out:,} of {len(rows):,}"] * any_left_out

    for point in sweep.topologies:
        _add(table, point, [line(point, name) for name in sweep.sources])
    table.add_row()
    return table


def _against(sweep: Sweep) -> str:
    return f"less {sweep.baseline}'s" if len(sweep.sources) > 1 else ""


def _difference(measure: str, sweep: Sweep, groups: Groups, point: Point, algorithm: str) -> str:
    rows, baseline = groups[point, algorithm], groups[point, sweep.baseline]
    found = paired_difference(measure, rows, baseline)
    return "" if rows is baseline else "+" * ((found.mean or 0) > 0) + _in_words(found)


def _line(sweep: Sweep, groups: Groups, point: Point, algorithm: str) -> tuple[str, ...]:
    rows = groups[point, algorithm]
    counts, share = tally(rows), estimate_of("share_of_bound", rows).mean
    at_least = "≥ " if counts.optimum_unproven else ""
    caveats = {"with checks skipped": counts.checks_skipped, "not recovered": counts.not_recovered}
    runs = [f"{counts.ok:,} ok", counts.troubles()]
    runs += [f"{number:,} {what}" for what, number in caveats.items() if number]
    return (
        algorithm,
        _interval("sum_rate_mbps", rows),
        _difference("sum_rate_mbps", sweep, groups, point, algorithm),
        "" if share is None else at_least + percent(share),
        _interval("served", rows),
        _interval("fairness", rows),
        "≥ " * bool(counts.timed_out) + _interval("messages", rows),
        _interval("worst_recovery_ms", rows),
        ", ".join(filter(None, runs)),
    )


def _optimum_lines(rows: list[Row]) -> list[tuple[str, ...]]:
    best, gap = _interval("optimum_mbps", rows), [""] * 6
    if unproven := tally(rows).optimum_unproven:
        return [
            ("best found", best, *gap, f"{unproven:,} not proven"),
            ("optimum, at most", _interval("optimum_bound_mbps", rows), *gap, ""),
        ]
    return [("optimum", best, *gap, f"{len(rows):,} proven")] if rows else []


def _interval(measure: str, rows: list[Row]) -> str:
    return _in_words(estimate_of(measure, rows))


def _in_words(found: Estimate) -> str:
    mean, ci95, _ = found
    if mean is None:
        return ""
    digits = 0 if abs(mean) >= 100 else 2 if abs(mean) < 10 else 1
    return f"{mean:,.{digits}f}" + ("" if ci95 is None else f" ± {ci95:,.{digits}f}")


@contextlib.contextmanager
def sweep_progress(
    folder: Path, what: str, total: int, done: int
) -> Iterator[Callable[[int], None]]:
    """The command's `ShowProgress`."""
    if done and what == "runs":
        note = f"{folder}: {done:,} of {total:,} runs are done already"
        console(stderr=True).print(plain(note), soft_wrap=True)
    with progress_bar(f"{folder}: {what}", total, done) as advance:
        yield advance


def print_alarms(rows: Iterable[Row]) -> None:
    """A disproved bound must not lie unseen in a column."""
    for reason in dict.fromkeys(row.reason or "" for row in rows):
        if reason.startswith(ALARM):
            console(stderr=True).print(plain(reason, "bold red"), soft_wrap=True)
