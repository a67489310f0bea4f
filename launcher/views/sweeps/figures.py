"""From each experiment's rows to its figures."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.experiments.figures.plans import RADIOS, SCS_PER_NFP
from nfp_emulate.launcher.experiments.figures.running import Measured, Served
from nfp_emulate.launcher.experiments.sweep.estimates import (
    Groups,
    estimate,
    rows_by_seed,
)
from nfp_emulate.launcher.experiments.sweep.plan import Label, Point, Sweep
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.views.sweeps.catalogue import Plot, plot_named
from nfp_emulate.launcher.views.sweeps.pages import OPTIMUM, PAIRS, Dot, Page, Panel
from nfp_emulate.launcher.views.sweeps.plots import left_out_note, panel_of
from nfp_emulate.launcher.views.sweeps.study import Study, method_note, study_of


class Picture(NamedTuple):
    """One figure, and the experiment that it shows."""

    experiment: str
    title: str
    plots: tuple[str, ...]  # a row of panels for each


_PASSED = Plot("passed", "", "Runs that pass every check (%)", "")  # no sweep draws this
_SUM_RATE = ("sum-rate",)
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
        "recovery", "After one of 30 NFPs crashes, with 100 SCs", ("recovery", "passed")
    ),
    "access": Picture(
        "access",
        f"Channel access, with {SCS_PER_NFP} SCs to an NFP",
        ("converged", "busy"),
    ),
    "radio": Picture("radio", "Channels and beams, with 30 NFPs", ("share",)),
    "detectors": Picture(
        "detectors", "After one of 8 NFPs dies in silence, with 30 SCs", ("recovery",)
    ),
}
FIGURE_FILES = rf"figure-({'|'.join(PICTURES)})\.(png|pdf)"

_TITLES: dict[Point, str] = {
    ("full",): "All NFPs interfere",
    ("none",): "No interference",
    ("false",): "Without healing",
    ("true",): "With healing",
    ("ideal",): "Ideal",
    ("aloha",): "ALOHA",
    ("csma",): "CSMA",
    (RADIOS[0],): "One channel",
    (RADIOS[1],): "Three channels",
    (RADIOS[2],): "A 30° beam at each SC",
    ("lease",): "Lease",
    ("probing",): "Probing",
    (): "SINR uniform from -10 to 0 dB",
}


def experiments_for(names: str | None) -> list[str]:
    """Behind the figures that `--only` names, or behind all."""
    wanted = list(PICTURES) if names is None else [n.strip().lower() for n in names.split(",")]
    for name in wanted:
        if name not in PICTURES:
            raise InputError(f'--only: "{name}" is not one of {", ".join(PICTURES)}')
    return list(dict.fromkeys(PICTURES[name].experiment for name in wanted))


def figure_pages(measured: Measured, sweep: Sweep, out: Path) -> Iterator[Page]:
    """Those that rest on this experiment."""
    study = study_of(sweep, measured.rows)
    for name, picture in PICTURES.items():
        if picture.experiment == measured.name:
            plots = [
                _PASSED if plot == "passed" else plot_named(plot, over_time=sweep.eventful)
                for plot in picture.plots
            ]
            panels = list(_panels_of(picture, plots, study, measured.served))
            note = f"{method_note(sweep)} {left_out_note(study, plots[0].measure)}".strip()
            across = len(panels) // len(plots)
            yield Page(out / f"figure-{name}", panels, note, picture.title, across)


def _panels_of(
    picture: Picture, plots: Sequence[Plot], study: Study, served: Mapping[str, Served]
) -> Iterator[Panel]:
    """The second varied key, if there is one, has a panel for each value."""
    sweep, groups = study.sweep, study.groups
    sides: dict[Point, dict[Point, Label]] = {}
    for point in sweep.topologies:
        sides.setdefault(point[1:2], {})[point] = point[0]
    for plot in plots:
        measure = plot.measure
        for place, (side, xs) in enumerate(sides.items()):
            panel = panel_of(study, plot, xs, _TITLES[side])
            if measure == "messages":
                panel = _against_pairs(study, plot, xs, _TITLES[side])
            elif picture.experiment == "detectors":
                panel = _against_upkeep(sweep, groups, xs, panel)
            elif picture.experiment == "access":
                logarithmic = "y" * (measure == "associated_ms")
                panel = panel._replace(logarithmic=logarithmic, if_empty="Frames take no time")
            if measure == "served" and served:
                panel.curves[OPTIMUM] = [
                    _served_dot(x, rows_by_seed(groups, point, sweep.sources), served, panel.most)
                    for point, x in xs.items()
                ]
            yield panel._replace(shares_y=place > 0)


def _against_upkeep(sweep: Sweep, groups: Groups, xs: dict[Point, Label], panel: Panel) -> Panel:
    """Each dot moves from its keep-alive period to the upkeep that its runs sent."""
    for name, dots in panel.curves.items():
        for place, point in enumerate(xs):
            nodes = len(sweep.topologies[point].nodes)
            rows = groups[point, name]
            rates = (1000 * (r.load_upkeep or 0) / r.load_to_ms for r in rows if r.load_to_ms)
            dots[place] = dots[place]._replace(x=(estimate(rates).mean or math.nan) / nodes)
    return panel._replace(logarithmic="xy", x_label="Upkeep (frames a second, per node)")


def _against_pairs(study: Study, plot: Plot, xs: dict[Point, Label], title: str) -> Panel:
    pairs = {point: SCS_PER_NFP * int(nfps) ** 2 for point, nfps in xs.items()}
    panel = panel_of(study, plot, pairs, title)
    panel.curves[PAIRS] = [Dot(x, estimate([x])) for x in pairs.values()]
    return panel._replace(logarithmic="xy", x_label="NFP-SC pairs, I × J")


def _served_dot(
    x: Label, seeds: Sequence[Sequence[Row]], answers: Mapping[str, Served], most: float
) -> Dot:
    """`seeds` has each seed's rows. A run's association stands in where it beats the solver's."""
    counts, unproven = [], False
    for rows in seeds:
        if answer := next(
            (answers[n] for row in rows if (n := row.network) and n in answers), None
        ):
            found = [(row.sum_rate_mbps or 0, row.served or 0) for row in rows]
            counts.append(max([(answer.sum_rate_mbps, answer.served), *found])[1])
            unproven |= not answer.proven
    return Dot(x, estimate(counts), unproven=unproven, most=most)
