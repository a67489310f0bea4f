"""What a plot shows, apart from how it is drawn."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from nfp_emulate.launcher.experiments.sweep.estimates import Estimate
from nfp_emulate.launcher.experiments.sweep.plan import Label
from nfp_emulate.launcher.views.labels import NO_LABELS, Labels

OPTIMUM = "optimum"
PAIRS = "I × J"


class Dot(NamedTuple):
    """One point of a curve."""

    x: Label
    y: Estimate
    troubled: bool = False  # some of its runs did not pass, or lack this figure
    unproven: bool = False  # of the optimum: it is the best found, on some network
    at_most: float | None = None  # and then the mean of the solver's bounds
    most: float = math.inf  # that the measure can be here, at which the interval stops


class Panel(NamedTuple):
    """One pair of axes."""

    title: str
    x_label: str
    y_label: str
    curves: dict[str, list[Dot]]  # by algorithm, OPTIMUM or PAIRS
    logarithmic: str = ""  # the axes that are: "x", "y" or "xy"
    shares_y: bool = False  # with the panel before it
    signed: bool = False  # the measure can be negative, so an interval does not stop at 0
    cumulative: bool = False  # each curve is a distribution, drawn in steps
    if_empty: str = "No run has this figure"

    @property
    def most(self) -> float:
        """What the measure cannot exceed at any dot."""
        return max((dot.most for dots in self.curves.values() for dot in dots), default=math.inf)


class Page(NamedTuple):
    """STEM.png and STEM.pdf."""

    stem: Path
    panels: Sequence[Panel]
    note: str
    title: str = ""
    across: int = 2
    labels: Labels = NO_LABELS
    paper: bool = False  # it is one column wide, and leaves its note and title to a caption
