"""Curves with confidence intervals, drawn so that they survive printing in grey."""

import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from nfp_emulate.launcher.experiments.sweep.plan import Label
from nfp_emulate.launcher.views.charts import colours_of, literal, new_figure, save_figure, short
from nfp_emulate.launcher.views.sweeps.pages import OPTIMUM, PAIRS, Dot, Page, Panel

_NAMES = {"dm2s": "(DM)²S", "smbda": "SMBDA", "hbca": "HBCA", "price": "Price"}
_NAMES |= {"max-sinr": "Max-SINR", "random": "Random"}
_LOOKS = {
    "dm2s": ("v", ":"),
    "smbda": ("o", "--"),
    "hbca": ("s", "-."),
    "price": ("D", (0, (5, 1))),
    "max-sinr": ("^", (0, (3, 1, 1, 1, 1, 1))),
    "random": ("P", (0, (1, 2))),
    OPTIMUM: ("x", "-"),
    PAIRS: ("", "-"),
}
_SPARE_MARKERS = "*<>hpXd"
_PANEL_IN = (3.5, 2.7)  # the width of a journal's column
_FONT_PT = 8
_LEGEND_ROW_IN = 0.18
_LONGEST_LABEL, _LONGEST_NAME = 22, 26
_MOST_TICKS, _MOST_MARKERS = 12, 25
_RINGED = "some runs did not pass every check, or recover"


def draw(page: Page) -> None:
    """Write its two files."""
    stem, panels, note, title, across = page
    across = min(across, len(panels))
    down = math.ceil(len(panels) / across)
    width_in = max(4.6, _PANEL_IN[0] * across)
    names = {short(name, _LONGEST_NAME) for panel in panels for name in panel.curves}
    columns = 2 if across == 1 else 3 if len(names) > 5 or max(map(len, names)) > 12 else 5
    note = textwrap.fill(literal(note), int(width_in * 18))
    legend_in = 0.55 + _LEGEND_ROW_IN * (math.ceil((len(names) + 3) / columns) + note.count("\n"))
    slanted = any(_slant([dot.x for dots in p.curves.values() for dot in dots]) for p in panels)
    figure = new_figure(width_in, (_PANEL_IN[1] + 0.7 * slanted) * down + legend_in)
    legend: dict[str, Artist] = {}
    for number, panel in enumerate(panels, 1):
        before = figure.axes[-1] if panel.shares_y else None
        along = before if panel.cumulative or panel.logarithmic else None
        axes = figure.add_subplot(down, across, number, sharex=along, sharey=before)
        _draw_panel(axes, panel)
        handles, labels = axes.get_legend_handles_labels()
        legend.update(zip(labels, handles, strict=True))
    for axes, panel in zip(figure.axes, panels, strict=True):  # now that shared axes are whole
        low, high = axes.get_ylim()
        if high > (most := panel.bounds[1]) > low:  # no tick may suggest more than is possible
            axes.set_ylim(low, min(high, most + 0.05 * (most - low)))
    labels = sorted(legend, key=lambda label: label == _RINGED)
    if labels:
        figure.legend(
            [legend[label] for label in labels],
            [label.strip() for label in labels],
            loc="outside lower center",
            ncols=min(columns, 3) if len(labels) > 5 else columns,
            fontsize=_FONT_PT,
            frameon=False,
            title=note,
            title_fontsize=_FONT_PT - 1,
        )
    if title:
        figure.suptitle(literal(title), fontsize=_FONT_PT + 2)
    for suffix in ("png", "pdf"):
        save_figure(figure, stem.with_name(f"{stem.name}.{suffix}"))
        figure.set_layout_engine(None)  # laying it out takes as long as drawing it


def _slant(labels: Sequence[Label]) -> int:
    """In degrees, for labels of text that would not fit side by side."""
    texts = {str(label) for label in labels}
    crowded = sum(len(text) + 2 for text in texts) > 45
    return 35 if crowded and any(isinstance(label, str) for label in labels) else 0


def _draw_panel(axes: Axes, panel: Panel) -> None:
    labels = list(dict.fromkeys(dot.x for dots in panel.curves.values() for dot in dots))
    numeric = not any(isinstance(label, str) for label in labels)
    if not panel.logarithmic:
        axes.ticklabel_format(useOffset=False)
    colours, spare = {**colours_of(panel.curves), PAIRS: "0.5"}, itertools.cycle(_SPARE_MARKERS)
    for number, (name, all_dots) in enumerate(panel.curves.items()):
        aside = 0.6 * ((number + 0.5) / len(panel.curves) - 0.5)
        placed = [(float(d.x) if numeric else labels.index(d.x) + aside, d) for d in all_dots]
        placed.sort(key=lambda pair: pair[0])
        marker, line = _LOOKS.get(name) or (next(spare), "-")
        look = (colours[name], marker, line if numeric else "none")
        _draw_curve(axes, name, placed, look, panel)
    if not numeric:
        shown, slant = range(0, len(labels), math.ceil(len(labels) / _MOST_TICKS)), _slant(labels)
        texts = [short(str(labels[place]), _LONGEST_LABEL) for place in shown]
        axes.set_xticks(shown, texts, rotation=slant, ha="right" if slant else "center")
        axes.set_xlim(-0.5, len(labels) - 0.5)
    elif panel.logarithmic:
        known = [dot for dots in panel.curves.values() for dot in dots if dot.y.mean]
        for name in panel.logarithmic if known else "":
            axes.set(**{f"{name}scale": "log"})
            _label_plainly(getattr(axes, f"{name}axis"))
    elif all(isinstance(label, int) for label in labels):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if panel.cumulative:
        axes.set_ylim(-3, 103)
    if panel.bounds == (-math.inf, math.inf):
        axes.axhline(0, color="0.4", linewidth=0.7)
    if all(dot.y.mean is None for dots in panel.curves.values() for dot in dots):
        axes.text(
            0.5, 0.5, panel.if_empty, ha="center", transform=axes.transAxes, fontsize=_FONT_PT
        )
        axes.tick_params(labelbottom=False)
    room = 32 if _slant(labels) else 48  # characters; slanted labels narrow the axes
    axes.set_title(textwrap.fill(short(panel.title, 3 * room - 4), room), fontsize=_FONT_PT + 1)
    axes.set_xlabel(short(panel.x_label, room + 4), fontsize=_FONT_PT)
    axes.set_ylabel(short(panel.y_label, 48), fontsize=_FONT_PT)
    axes.tick_params(labelsize=_FONT_PT)
    axes.grid(color="0.9", linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)


def _label_plainly(axis: Axis) -> None:
    """A short logarithmic axis would get labels such as 3 × 10⁰, and so many that they collide."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(NullFormatter())


def _draw_curve(
    axes: Axes,
    name: str,
    placed: list[tuple[float, Dot]],
    look: tuple[str, str, object],
    panel: Panel,
) -> None:
    colour, marker, line = look
    xs = [x for x, _ in placed]
    ys = [math.nan if dot.y.mean is None else dot.y.mean for _, dot in placed]
    above = [math.nan if dot.y.ci95 is None else dot.y.ci95 for _, dot in placed]
    least, most = panel.bounds
    room = ([max(0, y - least) for y in ys], [max(0, most - y) for y in ys])
    errors = [list(map(min, above, each)) for each in room]
    axes.errorbar(xs, ys, errors, fmt="none", color=colour, linewidth=0.6, capsize=2, alpha=0.7)
    # The space keeps matplotlib from leaving a name such as _mine.py out of the legend.
    label = f" {short(_NAMES.get(name, name), _LONGEST_NAME)}"
    hollow: dict[str, Any] = {"markersize": 4.5, "markerfacecolor": "none", "linewidth": 1.1}
    hollow["markevery"] = math.ceil(len(xs) / (6 if panel.cumulative else _MOST_MARKERS)) or 1
    hollow["drawstyle"] = "steps-post" if panel.cumulative else "default"
    axes.plot(xs, ys, color=colour, marker=marker, linestyle=line, label=label, **hollow)
    for x, y, (_, dot) in zip(xs, ys, placed, strict=True):
        if dot.troubled and dot.y.mean is not None:
            axes.plot(x, y, "o", color="0.25", ms=10, mfc="none", mew=0.6, label=_RINGED)
        if dot.unproven:
            label = "best found: optimum not proven"
            axes.plot(x, y, "s", color="0.75", markersize=8, zorder=1.9, label=label)
        if dot.unproven and dot.at_most is not None:
            axes.plot(x, dot.at_most, "_", color="black", markersize=11, label="optimum, at most")
