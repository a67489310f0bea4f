"""What a sweep prints: its progress, its summary, and any alarm."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from rich import box
from rich.table import Table

from nfp_emulate.launcher.checking.bounds import ALARM
from nfp_emulate.launcher.experiments.sweep.estimates import (
    Groups,
    a_row_a_seed,
    estimate_of,
    tally,
)
from nfp_emulate.launcher.experiments.sweep.plan import Sweep
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.views.terminal import console, percent, plain, progress_bar


def summary_table(sweep: Sweep, groups: Groups) -> Table:
    """For each point, a row an algorithm and the optimum below them."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for heading in (*sweep.varied, "algorithm"):
        table.add_column(plain(heading), overflow="fold")
    faults = any(topology.document.fault for topology in sweep.topologies.values())
    for heading in ("Mbps", "share", "messages", *["worst recovery ms"] * faults):
        table.add_column(heading, justify="right", overflow="fold")
    table.add_column("runs", overflow="fold")
    for point in sweep.topologies:
        lines = [_line(algorithm, groups[point, algorithm]) for algorithm in sweep.sources]
        lines += _optimum_lines(a_row_a_seed(groups, point, sweep.sources))
        for number, (*cells, recovery, runs) in enumerate(lines):
            labels = ("" if number else str(label) for label in point)
            table.add_row(*map(plain, (*labels, *cells, *[recovery] * faults, runs)))
        table.add_section()
    return table


def _line(algorithm: str, rows: list[Row]) -> tuple[str, ...]:
    counts, share = tally(rows), estimate_of("share_of_bound", rows).mean
    at_least = "≥ " if counts.optimum_unproven else ""
    caveats = {"with checks skipped": counts.checks_skipped, "not recovered": counts.not_recovered}
    runs = [f"{counts.ok:,} ok", counts.troubles()]
    runs += [f"{number:,} {what}" for what, number in caveats.items() if number]
    return (
        algorithm,
        _interval("sum_rate_mbps", rows),
        "" if share is None else at_least + percent(share),
        _interval("messages", rows),
        _interval("worst_recovery_ms", rows),
        ", ".join(filter(None, runs)),
    )


def _optimum_lines(rows: list[Row]) -> list[tuple[str, ...]]:
    best = _interval("optimum_mbps", rows)
    if unproven := tally(rows).optimum_unproven:
        return [
            ("best found", best, "", "", "", f"{unproven:,} not proven"),
            ("optimum, at most", _interval("optimum_bound_mbps", rows), "", "", "", ""),
        ]
    return [("optimum", best, "", "", "", f"{len(rows):,} proven")] if rows else []


def _interval(measure: str, rows: list[Row]) -> str:
    mean, ci95, _ = estimate_of(measure, rows)
    if mean is None:
        return ""
    digits = 0 if mean >= 100 else 2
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
