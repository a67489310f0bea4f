"""A finished sweep, as its tables, its plots and its index all see it."""

from collections.abc import Mapping
from typing import NamedTuple

from nfp_emulate.launcher.experiments.sweep.estimates import Estimate, Groups, group_rows
from nfp_emulate.launcher.experiments.sweep.plan import Case, Label, Point, Sweep
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.views.labels import key_in_words, values_in_words
from nfp_emulate.launcher.views.summary import is_unsteady
from nfp_emulate.launcher.views.terminal import percent


class Varied(NamedTuple):
    """A varied key in words, and each of its values in words."""

    name: str
    values: dict[Label, Label]


class Study(NamedTuple):
    """The rows, with what must be decided once so that all the views agree."""

    sweep: Sweep
    rows: list[Row]
    groups: Groups
    varied: list[Varied]
    steered: bool  # the drones chose where to fly, in some run
    over_time: bool  # the measures over time tell more than the state in which the runs ended

    @property
    def rate(self) -> str:
        """The column by which the algorithms are compared."""
        return "mean_rate_mbps" if self.over_time else "sum_rate_mbps"

    def setting(self, point: Point, first: int = 0) -> str:
        """A point in words. The keys before the one numbered `first` are left out."""
        pairs = list(zip(self.varied, point, strict=True))[first:]
        return "; ".join(f"{key.name}: {key.values[label]}" for key, label in pairs)


def study_of(sweep: Sweep, by_case: Mapping[Case, Row]) -> Study:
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
    return Study(sweep, rows, group_rows(by_case), varied, steered, over_time)


def method_note(sweep: Sweep) -> str:
    """Which seeds the figures rest on."""
    first, last = sweep.seeds[0], sweep.seeds[-1]
    if first == last:
        return f"Only seed {first} was run, so there are no confidence intervals."
    return f"Means over seeds {first} to {last}, with 95% confidence intervals."


def estimate_in_words(found: Estimate, *, is_share: bool = False) -> str:
    """Such as "1,204 ± 35", or nothing if no run has the figure. A share runs from 0 to 1."""
    mean, ci95, _ = found
    if mean is None:
        return ""
    if is_share:
        text = percent(mean)
        return text if ci95 is None else f"{text.removesuffix('%')} ± {ci95:.2%}"
    digits = 0 if abs(mean) >= 100 else 2 if abs(mean) < 10 else 1
    return f"{mean:,.{digits}f}" + ("" if ci95 is None else f" ± {ci95:,.{digits}f}")
