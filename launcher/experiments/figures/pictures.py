"""From each experiment's rows to its figures."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from nfp_emulate.launcher.experiments.figures.experiments import SCS_PER_NFP
from nfp_emulate.launcher.experiments.figures.served import Served, served_dot
from nfp_emulate.launcher.experiments.sweep.drawing import OPTIMUM, PAIRS, Dot, Panel
from nfp_emulate.launcher.experiments.sweep.plan import Point, Sweep
from nfp_emulate.launcher.experiments.sweep.plots import panel_of
from nfp_emulate.launcher.experiments.sweep.summary import Groups, estimate, rows_by_seed
from nfp_emulate.launcher.experiments.sweep.varying import Label


class Picture(NamedTuple):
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

_X_LABELS = {"generate.scs": "SCs", "generate.nfps": "NFPs", "medium.loss": "Chance of loss"}
_HEALING = ("true",)
_TITLES: dict[Point, str] = {
    ("full",): "Interference as in eq. 3",
    ("none",): "No interference",
    ("false",): "Bare",
    _HEALING: "Healing",
    (): "SINR uniform from -10 to 0 dB",
}


def panels_of(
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
                    served_dot(x, rows_by_seed(groups, point, sweep.sources), served)
                    for point, x in xs.items()
                ]
            yield panel._replace(shares_y=side == _HEALING)  # to be read against the bare one


def _against_pairs(sweep: Sweep, groups: Groups, xs: dict[Point, Label], title: str) -> Panel:
    pairs = {point: SCS_PER_NFP * int(nfps) ** 2 for point, nfps in xs.items()}
    panel = panel_of(sweep, groups, "messages", pairs, title, "NFP-SC pairs, I × J")
    panel.curves[PAIRS] = [Dot(x, estimate([x])) for x in pairs.values()]
    return panel._replace(logarithmic=True)
