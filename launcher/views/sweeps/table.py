"""What a sweep prints: its progress, its summary, and any alarm."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from rich import box
from rich.cells import cell_len
from rich.table import Table

from nfp_emulate.launcher.checking.bounds import ALARM
from nfp_emulate.launcher.experiments.sweep.estimates import (
    a_row_a_seed,
    estimate_of,
    paired_difference,
    tally,
)
from nfp_emulate.launcher.experiments.sweep.plan import Point
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.views.summary import AFTER_START_UP_COLUMNS
from nfp_emulate.launcher.views.sweeps.plots import is_floor
from nfp_emulate.launcher.views.sweeps.study import Study, estimate_in_words, lead_in_words
from nfp_emulate.launcher.views.terminal import console, percent, plain, progress_bar
from nfp_emulate.words import printable

_Line = dict[str, str]  # each cell, by its column's heading
_NAME, _RUNS = "algorithm", "runs"
_WIDEST_HEADING, _WIDEST_TEXT, _GAP = 13, 28, 2  # characters


class _Column(NamedTuple):
    heading: str
    cells: list[str]
    is_text: bool

    @property
    def width(self) -> int:
        """A long heading wraps between words. So does a long text, but never a figure."""
        heading = self.heading.split() if len(self.heading) > _WIDEST_HEADING else [self.heading]
        width = max(cell_len(printable(text)) for text in (*heading, *self.cells))
        return min(width, _WIDEST_TEXT) if self.is_text else width


def summary_tables(study: Study, room: float = math.inf) -> list[Table]:
    """Where anything moves, fails or comes and goes, the measures over time come first. Drones
    that steer are judged by other measures. A table that is wider than `room` is split."""
    parts: dict[str, Callable[[Study, Point, str], _Line]] = {_NAME: _at_the_end}
    if study.steered:
        parts = {_NAME: _steering}
    elif study.over_time:
        parts = {"over time": _over_time, "at the end": _at_the_end}
    if any(row.energy_wh is not None for row in study.rows):
        parts["batteries"] = _batteries
    return [table for part in parts.items() for table in _tables(study, *part, room)]


def _tables(
    study: Study, title: str, line_of: Callable[[Study, Point, str], _Line], room: float
) -> Iterator[Table]:
    """`title` heads the column of names. A column that would be empty is left out."""
    sources, lines = study.sweep.sources, []
    keys = [_Column(key.name, [], is_text=True) for key in study.varied]
    for point in study.sweep.topologies:
        section = [
            {_NAME: study.style.labels.get(n, n)} | line_of(study, point, n) for n in sources
        ]
        if line_of is _at_the_end:
            section += _optima(a_row_a_seed(study.groups, point, sources))
        for column, key, label in zip(keys, study.varied, point, strict=True):
            column.cells.extend([str(key.values[label]), *[""] * (len(section) - 1)])
        lines += section
    keys.append(_Column(title, [line[_NAME] for line in lines], is_text=True))

    groups = [[*keys]]
    for heading in list(lines[0])[1:]:
        column = _Column(heading, [line.get(heading, "") for line in lines], heading == _RUNS)
        if not any(column.cells):
            continue
        width = sum(each.width + _GAP for each in (*groups[-1], column))
        if width > room + _GAP and len(groups[-1]) > len(keys):
            groups.append([*keys])
        groups[-1].append(column)
    return map(_table, groups)


def _table(columns: list[_Column]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for each in columns:
        justify: Literal["left", "right"] = "left" if each.is_text else "right"
        table.add_column(plain(each.heading), justify=justify, overflow="fold", width=each.width)
    for cells in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(plain, cells))
    return table


def _steering(study: Study, point: Point, name: str) -> _Line:
    rows = study.groups[point, name]
    shares = {"demand met at the end": "demand_met", "over time": "demand_met_over_time"}
    return {
        **{h: estimate_in_words(estimate_of(m, rows), is_share=True) for h, m in shares.items()},
        "flown m": _interval("flown_m", rows),
        "mean Mbps": _interval("mean_rate_mbps", rows),
        **_lead("mean_rate_mbps", study, point, name),
        _RUNS: _how_they_ended(rows),
    }


def _batteries(study: Study, point: Point, name: str) -> _Line:
    rows = study.groups[point, name]
    return {
        "manned": _share("manned_share", rows),
        "reliefs": _interval("reliefs", rows),
        "Wh": _interval("energy_wh", rows),
        "lowest charge": _share("lowest_charge", rows),
    }


def _over_time(study: Study, point: Point, name: str) -> _Line:
    rows = study.groups[point, name]
    share = "share"
    if any(row.over_time_sampled for row in study.rows):
        share = "share, sampled"
    line = {
        "mean Mbps": _interval("mean_rate_mbps", rows),
        **_lead("mean_rate_mbps", study, point, name),
        share: _share("share_over_time_of_bound", rows),
        "demand met": _share("demand_met_over_time", rows),
        "mean SCs": _interval("mean_served", rows, study.most("mean_served", point)),
        "messages in window": _interval("window_messages", rows),
    }
    for heading, measure in AFTER_START_UP_COLUMNS.items():
        line[heading] = _interval(measure, rows)
    if any(row.to_ms is None for row in study.rows):
        left_out = sum(row.to_ms is None for row in rows)
        line["runs left out"] = f"{left_out:,} of {len(rows):,}"
    return line


def _at_the_end(study: Study, point: Point, name: str) -> _Line:
    rows = study.groups[point, name]
    messages = _interval("messages", rows)
    if tally(rows).timed_out:
        messages = f"≥ {messages}"
    return {
        "Mbps": _interval("sum_rate_mbps", rows),
        **_lead("sum_rate_mbps", study, point, name),
        "share": _share("share_of_bound", rows),
        "demand met": _share("demand_met", rows),
        "SCs served": _interval("served", rows, study.most("served", point)),
        "fairness": _interval("fairness", rows, study.most("fairness", point)),
        # The table over time has the messages, if there is one, as it counts one span for all.
        "messages": "" if study.over_time else messages,
        "worst recovery ms": _interval("worst_recovery_ms", rows),
        _RUNS: _how_they_ended(rows),
    }


def _optima(rows: list[Row]) -> list[_Line]:
    best = _interval("optimum_mbps", rows)
    if unproven := tally(rows).optimum_unproven:
        return [
            {_NAME: "best found", "Mbps": best, _RUNS: f"{unproven:,} not proven"},
            {_NAME: "optimum, at most", "Mbps": _interval("optimum_bound_mbps", rows)},
        ]
    return [{_NAME: "optimum", "Mbps": best, _RUNS: f"{len(rows):,} proven"}] if rows else []


def _lead(measure: str, study: Study, point: Point, name: str) -> _Line:
    baseline = study.sweep.baseline
    found = paired_difference(measure, study.groups[point, name], study.groups[point, baseline])
    heading = f"lead over {study.style.labels.get(baseline, baseline)}"
    return {heading: "" if name == baseline else lead_in_words(found)}


def _share(measure: str, rows: list[Row]) -> str:
    share = estimate_of(measure, rows).mean
    return "" if share is None else "≥ " * is_floor(measure, rows) + percent(share)


def _how_they_ended(rows: list[Row]) -> str:
    counts = tally(rows)
    caveats = {"with checks skipped": counts.checks_skipped, "not recovered": counts.not_recovered}
    runs = [f"{counts.ok:,} ok", counts.troubles()]
    runs += [f"{number:,} {what}" for what, number in caveats.items() if number]
    return ", ".join(filter(None, runs))


def _interval(measure: str, rows: list[Row], most: float = math.inf) -> str:
    return estimate_in_words(estimate_of(measure, rows), most=most)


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


def alarms_in(rows: Iterable[Row]) -> list[str]:
    """A disproved bound must not lie unseen in a column."""
    return list(dict.fromkeys(r.reason for r in rows if r.reason and r.reason.startswith(ALARM)))


def print_alarms(rows: Iterable[Row]) -> None:
    """On standard error."""
    for alarm in alarms_in(rows):
        console(stderr=True).print(plain(alarm, "bold red"), soft_wrap=True)
