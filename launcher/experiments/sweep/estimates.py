"""Means over the seeds, with 95% confidence intervals, and a count of the runs that went wrong."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from nfp_emulate.launcher.checking.over_time import ADDED_MEASURES
from nfp_emulate.launcher.experiments.sweep.plan import Case, Point
from nfp_emulate.launcher.experiments.sweep.rows import AIR_MEASURES, STEERING_MEASURES, Row
from nfp_emulate.launcher.files import csv_text, write_whole

SUMMARY = "summary.csv"
DIFFERENCES = "differences.csv"
_FIRST_MEASURES = (
    "sum_rate_mbps",
    "optimum_mbps",
    "optimum_bound_mbps",
    "share_of_optimum",
    "share_of_bound",
    "served",
    "messages",
    "upkeep",
    "converged_ms",
    "recovery_ms",
    "worst_recovery_ms",
    "unserved_with_room",
    "fairness",
    "mean_rate_mbps",
    "mean_served",
    "share_over_time",
    "share_over_time_of_bound",
    "handovers",
    "interruptions",
    "longest_outage_ms",
    "availability",
    "nfp_availability",
    *AIR_MEASURES,
)
# Whatever a release adds goes at the end of summary.csv, so that no column moves.
_FIRST_COUNTS = 6
_ADDED_MEASURES = (
    "associated_ms",
    *(measure for measure in ADDED_MEASURES if measure != "load_to_ms"),
    *STEERING_MEASURES,
    "later_handovers",
)

Groups = dict[tuple[Point, str], list[Row]]  # the seeds' rows, by point and algorithm


class Estimate(NamedTuple):
    """A mean over `n` values."""

    mean: float | None
    ci95: float | None  # the interval's half width; one value gives none
    n: int


class Tally(NamedTuple):
    """How many runs ended in each way."""

    runs: int
    ok: int
    failed: int
    timed_out: int
    violated: int
    optimum_unproven: int
    checks_skipped: int  # ok, but with checks that did not apply
    not_recovered: int

    def troubles(self) -> str:
        """In words, or nothing if every run was ok."""
        counts = {"failed": self.failed, "timed out": self.timed_out, "violated": self.violated}
        return ", ".join(f"{number:,} {what}" for what, number in counts.items() if number)


def estimate(values: Iterable[float | None]) -> Estimate:
    """By Student's t, over the values that there are."""
    known = [value for value in values if value is not None]
    n = len(known)
    if n < 2:
        return Estimate(float(known[0]) if known else None, None, n)
    from scipy.special import stdtrit  # slow to load

    half_width = float(stdtrit(n - 1, 0.975)) * statistics.stdev(known) / math.sqrt(n)
    return Estimate(statistics.fmean(known), half_width, n)


def estimate_of(measure: str, rows: Iterable[Row]) -> Estimate:
    """Every run that has the figure counts, even if it timed out or broke a check: to drop it
    would flatter the protocol. Whoever shows the estimate must say how many runs lack it."""
    return estimate(getattr(row, measure) for row in rows)


def paired_difference(measure: str, rows: list[Row], baseline: list[Row]) -> Estimate:
    """Seed by seed, so the spread between networks, which both meet, stays out of the interval."""
    pairs = (
        (getattr(a, measure), getattr(b, measure)) for a, b in zip(rows, baseline, strict=True)
    )
    return estimate(a - b for a, b in pairs if a is not None and b is not None)


def tally(rows: list[Row]) -> Tally:
    """Count how these runs ended."""
    return Tally(
        runs=len(rows),
        ok=sum(row.ok for row in rows),
        failed=sum(row.status == "failed" for row in rows),
        timed_out=sum(row.status == "timeout" for row in rows),
        violated=sum(bool(row.violations) for row in rows),
        optimum_unproven=sum(row.optimum_proven is False for row in rows),
        checks_skipped=sum(row.ok and bool(row.checks_skipped) for row in rows),
        not_recovered=sum(row.recovered is False for row in rows),
    )


def group_rows(rows: Mapping[Case, Row]) -> Groups:
    """By point and algorithm, each in the order of its seeds."""
    groups = defaultdict(list)
    for case, row in rows.items():
        groups[case.point, case.algorithm].append(row)
    return dict(groups)


def rows_by_seed(groups: Groups, point: Point, algorithms: Iterable[str]) -> list[tuple[Row, ...]]:
    """For each seed at the point, every algorithm's row."""
    return list(zip(*(groups[point, algorithm] for algorithm in algorithms), strict=True))


def a_row_a_seed(groups: Groups, point: Point, algorithms: Iterable[str]) -> list[Row]:
    """For the optimum at a point, which one algorithm's failed run must not take a seed from."""
    seeds = rows_by_seed(groups, point, algorithms)
    solved = ([row for row in rows if row.optimum_mbps is not None] for rows in seeds)
    return [rows[0] for rows in solved if rows]


def _columns(measures: Iterable[str]) -> list[str]:
    return [f"{measure}_{field}" for measure in measures for field in Estimate._fields]


def _cells(estimates: Iterable[Estimate]) -> list[float | None]:
    return [None if figure is None else round(figure, 6) for each in estimates for figure in each]


def write_summary(folder: Path, keys: Iterable[str], groups: Groups) -> None:
    """Write summary.csv. `keys` are the varied ones."""

    def in_order(
        counts: Sequence[object], first: Sequence[object], added: Sequence[object]
    ) -> list[object]:
        return [*counts[:_FIRST_COUNTS], *first, *counts[_FIRST_COUNTS:], *added]

    both = (_FIRST_MEASURES, _ADDED_MEASURES)
    lines = [["algorithm", *keys, *in_order(Tally._fields, *map(_columns, both))]]
    for (point, algorithm), rows in groups.items():
        first, added = (_cells(estimate_of(measure, rows) for measure in some) for some in both)
        lines.append([algorithm, *point, *in_order(tally(rows), first, added)])
    write_whole(folder / SUMMARY, csv_text(lines))


def write_differences(folder: Path, keys: Iterable[str], groups: Groups, baseline: str) -> None:
    """Write differences.csv: each other algorithm's figures less the baseline's."""
    measures = [m for m in (*_FIRST_MEASURES, *_ADDED_MEASURES) if not m.startswith("optimum")]
    lines: list[list[object]] = [["algorithm", "baseline", *keys, *_columns(measures)]]
    for (point, algorithm), rows in groups.items():
        if algorithm != baseline:
            found = (paired_difference(m, rows, groups[point, baseline]) for m in measures)
            lines.append([algorithm, baseline, *point, *_cells(found)])
    write_whole(folder / DIFFERENCES, csv_text(lines))
