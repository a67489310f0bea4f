"""From each experiment's rows to its figures."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from nfp_emulate.launcher.experiments.figures.plans import SCS_PER_NFP
from nfp_emulate.launcher.experiments.figures.running import Measured, Served
from nfp_emulate.launcher.experiments.sweep.estimates import (
    Groups,
    estimate,
    group_rows,
    rows_by_seed,
)
from nfp_emulate.launcher.experiments.sweep.plan import Label, Point, Sweep
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.views.sweeps.drawing import OPTIMUM, PAIRS, Dot, Panel, draw
from nfp_emulate.launcher.views.sweeps.plots import method_note, panel_of


class Picture(NamedTuple):
    """One figure, and the experiment that it shows."""

    experiment: str
    title: str
    measures: tuple[str, ...]  # a row of panels for each


_SUM_RATE = ("sum_rate_mbps",)
PICTURES = {
    "17": Picture("17", "Fig. 17: sum rate with 30 NFPs", _SUM_RATE),
    "18": Picture("18", "Fig. 18: sum rate with 100 SCs", _SUM_RATE),
    "19": Picture("19-21", "Fig. 19: sum rate with 50 NFPs", _SUM_RATE),
    "20": Picture("20", "Fig. 20: sum rate with 200 SCs", _SUM_RATE),
    "21": Picture("19-21", "Fig. 21: associated SCs with 50 NFPs", ("served",)),
    "22": Picture("22-23", "Fig. 22: sum rate with 30 NFPs", _SUM_RATE),
    "23": Picture("22-23", "Fig. 23: associated SCs with 30 NFPs", ("served",)),
    "messages": Picture(
        "messages", f"Messages with I NFPs and J = {SCS_PER_NFP}I SCs", ("messages",)
    ),
    "loss": Picture("loss", "Sum rate under loss, with 30 NFPs and 100 SCs", _SUM_RATE),
    "recovery": Picture(
        "recovery", "After one of 30 NFPs crashes, with 100 SCs", ("worst_recovery_ms", "passed")
    ),
}
FIGURE_FILES = rf"figure-({'|'.join(PICTURES)})\.(png|pdf)"

_X_LABELS = {"generate.scs": "SCs", "generate.nfps": "NFPs", "medium.loss": "Chance of loss"}
_HEALING = ("true",)
_TITLES: dict[Point, str] = {
    ("full",): "Interference as in eq. 3",
    ("none",): "No interference",
    ("false",): "Bare",
    _HEALING: "Healing",
    (): "SINR uniform from -10 to 0 dB",
}


def draw_figures(measured: Measured, sweep: Sweep, out: Path) -> list[str]:
    """Draw those that rest on this experiment, and return their names."""
    groups = group_rows(measured.rows)
    pictures = {f"figure-{k}": p for k, p in PICTURES.items() if p.experiment == measured.name}
    for name, picture in pictures.items():
        panels = list(_panels_of(picture, sweep, groups, measured.served))
        draw(out / name, panels, method_note(sweep), picture.title)
    return list(pictures)


def _panels_of(
    picture: Picture, sweep: Sweep, groups: Groups, served: Mapping[str, Served]
) -> Iterator[Panel]:
    """The second varied key, if there is one, has a panel for each value."""
    sides: dict[Point, dict[Point, Label]] = {}
    for point in sweep.topologies:
        sides.setdefault(point[1:2], {})[point] = point[0]
    x_label = _X_LABELS[next(iter(sweep.varied))]
    for measure in picture.measures:
        for side, xs in sides.items():
            if measure == "messages":
                yield _against_pairs(sweep, groups, xs, _TITLES[side])
                continue
            panel = panel_of(sweep, groups, measure, xs, _TITLES[side], x_label)
            if measure == "served" and served:
                panel.curves[OPTIMUM] = [
                    _served_dot(x, rows_by_seed(groups, point, sweep.sources), served)
                    for point, x in xs.items()
                ]
            yield panel._replace(shares_y=side == _HEALING)  # to be read against the bare one


def _against_pairs(sweep: Sweep, groups: Groups, xs: dict[Point, Label], title: str) -> Panel:
    pairs = {point: SCS_PER_NFP * int(nfps) ** 2 for point, nfps in xs.items()}
    panel = panel_of(sweep, groups, "messages", pairs, title, "NFP-SC pairs, I × J")
    panel.curves[PAIRS] = [Dot(x, estimate([x])) for x in pairs.values()]
    return panel._replace(logarithmic=True)


def _served_dot(x: Label, seeds: Sequence[Sequence[Row]], answers: Mapping[str, Served]) -> Dot:
    """`seeds` has each seed's rows. A run's association stands in where it beats the solver's."""
    counts, unproven = [], False
    for rows in seeds:
        if answer := next(
            (answers[n] for row in rows if (n := row.network) and n in answers), None
        ):
            found = [(row.sum_rate_mbps or 0, row.served or 0) for row in rows]
            counts.append(max([(answer.sum_rate_mbps, answer.served), *found])[1])
            unproven |= not answer.proven
    return Dot(x, estimate(counts), unproven=unproven)
