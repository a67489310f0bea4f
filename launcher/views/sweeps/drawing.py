"""Curves with confidence intervals, drawn so that they survive printing in grey."""

import itertools
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from nfp_emulate.launcher.experiments.sweep.plan import Label
from nfp_emulate.launcher.views.charts import colours_of, literal, new_figure, save_figure, short
from nfp_emulate.launcher.views.labels import Labels, algorithm_in_words
from nfp_emulate.launcher.views.sweeps.pages import OPTIMUM, PAIRS, Dot, Page, Panel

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
_LONGEST_LABEL, _LONGEST_NAME, _LONGEST_IN_HALF_A_COLUMN = 22, 26, 22
_MOST_TICKS, _MOST_MARKERS = 12, 25
_RINGED = "Some runs did not pass every check, or recover"
_SET_APART = "Markers are set apart sideways."
_STEP_ASIDE = 0.018  # of the x axis, between one curve's marker and the next curve's
_GROUP_WIDTH = 0.6  # the most that one setting's markers take of the gap to the nearest setting


class _Placed(NamedTuple):
    """A dot's place along x, and that of its marker and error bar, which may be set aside."""

    x: float
    marker_x: float
    dot: Dot


def draw(page: Page) -> None:
    """Write its two files."""
    stem, panels = page.stem, page.panels
    across = 1 if page.paper else min(page.across, len(panels))
    down = math.ceil(len(panels) / across)
    width_in = _PANEL_IN[0] if page.paper else max(4.6, _PANEL_IN[0] * across)
    names = {name: _name(name, page.labels) for panel in panels for name in panel.curves}
    longest = max(len(short(name, _LONGEST_NAME)) for name in names.values())
    columns = 2
    if across > 1:
        columns = 3 if len(names) > 5 or longest > 12 else 5
    title, note = page.title, page.note
    if any(_offsets(panel) for panel in panels):
        note = f"{note} {_SET_APART}"
    note = textwrap.fill(literal(note), int(width_in * 18))
    legend_in = 0.55 + _LEGEND_ROW_IN * (math.ceil((len(names) + 3) / columns) + note.count("\n"))
    if page.paper:
        title, note = "", ""
        legend_in = _LEGEND_ROW_IN * math.ceil(len(names) / columns)
    slanted = any(_slant([dot.x for dots in p.curves.values() for dot in dots]) for p in panels)
    figure = new_figure(width_in, (_PANEL_IN[1] + 0.7 * slanted) * down + legend_in)
    legend: dict[str, Artist] = {}
    for number, panel in enumerate(panels, 1):
        before = figure.axes[-1] if panel.shares_y else None
        along = before if panel.cumulative or panel.logarithmic else None
        axes = figure.add_subplot(down, across, number, sharex=along, sharey=before)
        _draw_panel(axes, panel, names)
        handles, labels = axes.get_legend_handles_labels()
        legend.update(zip(labels, handles, strict=True))
    for axes, panel in zip(figure.axes, panels, strict=True):  # now that shared axes are whole
        low, high = axes.get_ylim()
        if high > (most := panel.most) > low:  # no tick may suggest more than is possible
            axes.set_ylim(low, min(high, most + 0.05 * (most - low)))
    labels = sorted(legend, key=lambda label: label == _RINGED)
    if page.paper and max(map(len, labels), default=0) > _LONGEST_IN_HALF_A_COLUMN:
        columns = 1
        figure.set_figheight(figure.get_figheight() + _LEGEND_ROW_IN * len(labels) / 2)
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


def _labels(panel: Panel) -> tuple[list[Label], bool]:
    """The values along x, and whether they lie on a scale. If not, each gets a place of its own."""
    labels = list(dict.fromkeys(dot.x for dots in panel.curves.values() for dot in dots))
    is_text = any(isinstance(label, str) for label in labels)
    return labels, not is_text and (len(labels) > 1 or panel.cumulative)


def _offsets(panel: Panel) -> dict[tuple[str, Label], float]:
    """Where to draw each curve's marker for each x on a scale, so that no error bar hides another.

    A setting's markers are centred on its true x, and close up where the next setting is near, so
    that they never mix with that one's. Nothing moves if there are no bars, or if x was measured
    and so differs from curve to curve.
    """
    labels, numeric = _labels(panel)
    curves = {name: dots for name, dots in panel.curves.items() if name != PAIRS}
    has_bars = any(dot.y.ci95 for dots in curves.values() for dot in dots)
    if not (numeric and has_bars and len(curves) > 1) or len(labels) > max(
        map(len, curves.values())
    ):
        return {}
    is_log = "x" in panel.logarithmic
    places = {x: math.log(float(x)) if is_log else float(x) for x in sorted(labels)}
    span = max(places.values()) - min(places.values())
    gaps = [span, *(b - a for a, b in itertools.pairwise(places.values())), span]
    moved = {}
    for (x, place), either_side in zip(places.items(), itertools.pairwise(gaps), strict=True):
        step = min(_STEP_ASIDE * span, _GROUP_WIDTH * min(either_side) / len(curves))
        for number, name in enumerate(curves):
            aside = place + step * (number - (len(curves) - 1) / 2)
            moved[name, x] = math.exp(aside) if is_log else aside
    return moved


def _draw_panel(axes: Axes, panel: Panel, names: Mapping[str, str]) -> None:
    (labels, numeric), moved = _labels(panel), _offsets(panel)
    asides = [
        _GROUP_WIDTH * ((n + 0.5) / len(panel.curves) - 0.5) for n in range(len(panel.curves))
    ]
    if not panel.logarithmic:
        axes.ticklabel_format(useOffset=False)
    colours, spare = {**colours_of(panel.curves), PAIRS: "0.5"}, itertools.cycle(_SPARE_MARKERS)
    for aside, (name, all_dots) in zip(asides, panel.curves.items(), strict=True):
        placed = []
        for dot in all_dots:
            x = float(dot.x) if numeric else labels.index(dot.x) + aside
            placed.append(_Placed(x, moved.get((name, dot.x), x), dot))
        placed.sort(key=lambda each: each.x)
        marker, line = _LOOKS.get(name) or (next(spare), "-")
        look = (colours[name], marker, line if numeric else "none")
        _draw_curve(axes, names[name], placed, look, panel)
    if labels == [""]:  # nothing was varied, so the axis names the curves
        texts = [short(names[name], _LONGEST_LABEL) for name in panel.curves]
        slant = _slant(texts)
        axes.set_xticks(asides, texts, rotation=slant, ha="right" if slant else "center")
        axes.set_xlim(-_GROUP_WIDTH / 2, _GROUP_WIDTH / 2)
    elif labels and not numeric:
        shown, slant = range(0, len(labels), math.ceil(len(labels) / _MOST_TICKS)), _slant(labels)
        texts = [short(str(labels[place]), _LONGEST_LABEL) for place in shown]
        axes.set_xticks(shown, texts, rotation=slant, ha="right" if slant else "center")
        axes.set_xlim(-0.5, len(labels) - 0.5)
    elif panel.logarithmic:
        known = [dot for dots in panel.curves.values() for dot in dots if dot.y.mean]
        for name in panel.logarithmic if known else "":
            axes.set(**{f"{name}scale": "log"})
            _label_plainly(getattr(axes, f"{name}axis"))
    elif not panel.cumulative and _have_room(sorted(map(float, labels))):
        axes.set_xticks(list(map(float, labels)), [f"{x:,.10g}" for x in labels])
    elif all(isinstance(label, int) for label in labels):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if panel.cumulative:
        axes.set_ylim(-3, 103)
    if panel.signed:
        axes.axhline(0, color="0.4", linewidth=0.7)
    if all(dot.y.mean is None for dots in panel.curves.values() for dot in dots):
        axes.text(
            0.5, 0.5, panel.if_empty, ha="center", transform=axes.transAxes, fontsize=_FONT_PT
        )
        axes.tick_params(labelbottom=False)
    room = 32 if _slant(labels) else 48  # characters; slanted labels narrow the axes
    axes.set_title(textwrap.fill(short(panel.title, 3 * room - 4), room), fontsize=_FONT_PT + 1)
    axes.set_xlabel(short(panel.x_label, room + 4), fontsize=_FONT_PT)
    axes.set_ylabel(textwrap.fill(short(panel.y_label, 72), 40), fontsize=_FONT_PT)
    axes.tick_params(labelsize=_FONT_PT)
    axes.grid(color="0.9", linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)


def _have_room(xs: Sequence[float]) -> bool:
    """Whether each of these sorted values can have a tick, with no two labels touching."""
    room = (max(len(f"{x:,.10g}") for x in xs) + 1) / 45 * (xs[-1] - xs[0])
    return all(b - a >= room for a, b in itertools.pairwise(xs))


def _name(curve: str, labels: Labels) -> str:
    return "Optimum" if curve == OPTIMUM else algorithm_in_words(curve, labels)


def _label_plainly(axis: Axis) -> None:
    """A short logarithmic axis would get labels such as 3 × 10⁰, and so many that they collide."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(NullFormatter())


def _draw_curve(
    axes: Axes,
    name: str,
    placed: list[_Placed],
    look: tuple[str, str, object],
    panel: Panel,
) -> None:
    colour, marker, line = look
    xs, dots = [each.marker_x for each in placed], [each.dot for each in placed]
    ys = [math.nan if dot.y.mean is None else dot.y.mean for dot in dots]
    above = [math.nan if dot.y.ci95 is None else dot.y.ci95 for dot in dots]
    least = -math.inf if panel.signed else 0
    headroom = [max(0, dot.most - y) for y, dot in zip(ys, dots, strict=True)]
    room = ([max(0, y - least) for y in ys], headroom)
    errors = [list(map(min, above, each)) for each in room]
    axes.errorbar(xs, ys, errors, fmt="none", color=colour, linewidth=0.6, capsize=2, alpha=0.7)
    # The space keeps matplotlib from leaving a name such as _mine.py out of the legend.
    label = f" {short(name, _LONGEST_NAME)}"
    stroke: dict[str, Any] = {"color": colour, "linestyle": line, "linewidth": 1.1}
    hollow: dict[str, Any] = {"marker": marker, "markersize": 4.5, "markerfacecolor": "none"}
    axes.plot([], [], label=label, **stroke, **hollow)
    # The line keeps to the true x. If it moved with the markers, then of two equal curves that
    # rise, one would seem to lie above the other.
    steps = "steps-post" if panel.cumulative else "default"
    axes.plot([each.x for each in placed], ys, drawstyle=steps, **stroke)
    every = math.ceil(len(xs) / (6 if panel.cumulative else _MOST_MARKERS)) or 1
    axes.plot(xs, ys, color=colour, linestyle="none", markevery=every, **hollow)
    for x, y, dot in zip(xs, ys, dots, strict=True):
        if dot.troubled and dot.y.mean is not None:
            axes.plot(x, y, "o", color="0.25", ms=10, mfc="none", mew=0.6, label=_RINGED)
        if dot.unproven:
            label = "Best found, not proven optimal"
            axes.plot(x, y, "s", color="0.75", markersize=8, zorder=1.9, label=label)
        if dot.unproven and dot.at_most is not None:
            axes.plot(x, dot.at_most, "_", color="black", markersize=11, label="Optimum, at most")
