"""A finished sweep, as its tables, its plots and its index all see it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from nfp_emulate.launcher.experiments.sweep.estimates import Estimate, Groups, group_rows
from nfp_emulate.launcher.experiments.sweep.plan import Case, Label, Point, Sweep
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.views.labels import (
    NO_LABELS,
    Labels,
    algorithm_in_words,
    key_in_words,
    values_in_words,
)
from nfp_emulate.launcher.views.summary import is_unsteady
from nfp_emulate.launcher.views.terminal import percent

ROUNDING = 1e-6  # two figures that differ by less are taken to be equal


class Varied(NamedTuple):
    """A varied key in words, and each of its values in words."""

    name: str
    values: dict[Label, Label]


class Style(NamedTuple):
    """How the user wants the results shown. No row depends on it."""

    labels: Labels = NO_LABELS
    paper: bool = False
    command: str = ""  # as it was typed, if it was


PLAIN = Style()


class Study(NamedTuple):
    """The rows, with what must be decided once so that all the views agree."""

    sweep: Sweep
    rows: list[Row]
    groups: Groups
    varied: list[Varied]
    steered: bool  # the drones chose where to fly, in some run
    over_time: bool  # the measures over time tell more than the state in which the runs ended
    style: Style

    def name_of(self, algorithm: str) -> str:
        return algorithm_in_words(algorithm, self.style.labels)

    def most(self, measure: str, point: Point) -> float:
        """What a measure cannot exceed, unless it is a share."""
        if measure == "fairness":
            return 1
        if measure not in ("served", "mean_served"):
            return math.inf
        scs = sum(node.role == "sc" for node in self.sweep.topologies[point].nodes)
        rows = (row for name in self.sweep.sources for row in self.groups[point, name])
        return max(scs, *(row.served or 0 for row in rows))  # a seed may draw more of them

    @property
    def rate(self) -> str:
        """The column by which the algorithms are compared."""
        return "mean_rate_mbps" if self.over_time else "sum_rate_mbps"

    def setting(self, point: Point, first: int = 0) -> str:
        """A point in words. The keys before the one numbered `first` are left out."""
        pairs = list(zip(self.varied, point, strict=True))[first:]
        return "; ".join(f"{key.name}: {key.values[label]}" for key, label in pairs)


def study_of(sweep: Sweep, by_case: Mapping[Case, Row], style: Style = PLAIN) -> Study:
    """Whether drones steered, or links came and went, is known only from the rows."""
    rows, tables = list(by_case.values()), [each.raw for each in sweep.topologies.values()]
    names = [key_in_words(key, tables) for key in sweep.varied]
    varied = [
        Varied(name if names.count(name) == 1 else f"{name} [{key}]", values_in_words(key, labels))
        for name, (key, labels) in zip(names, sweep.varied.items(), strict=True)
    ]
    steered = any(row.steered for row in rows)
    unsteady = any(is_unsteady(row.status, row.later_interruptions) for row in rows)
    over_time = sweep.eventful or steered or unsteady
    return Study(sweep, rows, group_rows(by_case), varied, steered, over_time, style)


def method_note(sweep: Sweep) -> str:
    """Which seeds the figures rest on."""
    first, last = sweep.seeds[0], sweep.seeds[-1]
    if first == last:
        return f"Only seed {first} was run, so there are no confidence intervals."
    return f"Means over seeds {first} to {last}, with 95% confidence intervals."


def estimate_in_words(
    found: Estimate,
    *,
    is_share: bool = False,
    least: float = 0,
    most: float = math.inf,
    unit: str = "",
) -> str:
    """Such as "1,204 ± 35", or nothing if no run has the figure. A share runs from 0 to 1.

    An interval that would pass `least` or `most` stops there, and is written as "29 (21 to 30)".
    """
    mean, ci95, _ = found
    if mean is None:
        return ""
    unit = unit and f" {unit}"
    if ci95 is None:
        return percent(mean) if is_share else f"{mean:,.{_decimals_of(mean)}f}{unit}"
    if is_share:
        mean, ci95, most, unit = 100 * mean, 100 * ci95, 100, "%"
    if ci95 > ROUNDING:
        digits = _decimals_of_interval(ci95, is_difference=least < 0)
    else:
        digits = 2 if is_share else _decimals_of(mean)
    if is_share and round(mean, digits) == 100 > mean + ROUNDING:  # only the whole is 100%
        digits, mean = 2, min(mean, 99.99)
    low, high = mean - ci95, mean + ci95
    if least - ROUNDING <= low and high <= most + ROUNDING:
        return f"{mean:,.{digits}f} ± {ci95:,.{digits}f}{unit}"
    ends = f"{max(low, least):,.{digits}f} to {min(high, most):,.{digits}f}"
    return f"{mean:,.{digits}f}{unit} ({ends})"


def _decimals_of(mean: float) -> int:
    """Enough for about three digits."""
    if abs(mean) >= 100:
        return 0
    return 1 if abs(mean) >= 10 else 2


def _decimals_of_interval(ci95: float, *, is_difference: bool) -> int:
    """An interval deserves two digits if the first is 1 or 2, and else one. That of a difference
    always gets two, so that one can see whether it excludes zero. None gets over two decimals."""
    one_digit_from = 10 if is_difference else 3
    return min(max(0, math.ceil(-math.log10(ci95 / one_digit_from))), 2)


def lead_in_words(lead: Estimate) -> str:
    """A difference, with its sign."""
    return "+" * ((lead.mean or 0) > 0) + estimate_in_words(lead, least=-math.inf)


def is_clear(lead: Estimate) -> bool:
    """Whether a difference's interval excludes zero."""
    return lead.ci95 is not None and abs(lead.mean or 0) > lead.ci95 + ROUNDING
