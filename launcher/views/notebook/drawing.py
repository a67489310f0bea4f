"""A network as a picture: a map, or two rows where its nodes have no positions."""

import io
import warnings
from collections.abc import Collection, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from nfp_emulate.launcher.views.charts import literal, new_figure

WIDTH_PX = 560
_DPI = 160
_MOST_LABELS = 40
_LONGEST_LABEL = 16
_CROWD = 150  # past so many nodes, the marks shrink

# Okabe and Ito's colours, and a shape each.
_MARKS = {
    "SC": ("o", "#009E73", 22),
    "served SC": ("o", "#009E73", 22),
    "unserved SC": ("s", "#E69F00", 20),
    "NFP": ("^", "#0072B2", 80),
    "dead": ("X", "#D55E00", 55),
}

Spot = tuple[float, float]


class NodeMark(NamedTuple):
    """One node to draw."""

    id: str
    is_nfp: bool
    state: str  # one of the legend's words
    spot: Spot | None


def draw_network(dots: Sequence[NodeMark], links: Collection[tuple[str, str]]) -> bytes:
    """A PNG, which a notebook shows even when it is not trusted."""
    figure = new_figure(6.4, 5.6 if all(dot.spot for dot in dots) else 3.0)
    marker_scale = draw_on(figure.subplots(), dots, links)
    figure.legend(loc="outside upper center", ncols=4, frameon=False, markerscale=marker_scale)
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # it is drawn as a box
        figure.savefig(content, format="png", dpi=_DPI)
    return content.getvalue()


def draw_on(axes: Axes, dots: Sequence[NodeMark], links: Collection[tuple[str, str]]) -> float:
    """Gives the factor by which a legend should enlarge the marks."""
    placed = {dot.id: dot.spot for dot in dots if dot.spot}
    is_a_map = len(placed) == len(dots)
    spots = placed if is_a_map else _in_two_rows(dots, links)
    lines = [(spots[nfp], spots[sc]) for nfp, sc in links]
    axes.add_collection(LineCollection(lines, colors="#888888", linewidths=0.9, zorder=1))
    scale = min(1, _CROWD / len(dots)) ** 0.75
    for state, (marker, colour, size) in _MARKS.items():
        if these := [spots[dot.id] for dot in dots if dot.state == state]:
            xs, ys = zip(*these, strict=True)
            label = f"{state} ({len(these):,})"
            axes.scatter(xs, ys, size * scale, colour, marker=marker, linewidths=0, label=label)
    _label(axes, dots, spots)
    if is_a_map:
        axes.set(xlabel="east (m)", ylabel="north (m)")
        axes.margins(0.08)
        axes.set_aspect("equal", adjustable="datalim")
        axes.spines[["top", "right"]].set_visible(False)
    else:
        axes.set_axis_off()
        axes.margins(0.08, 0.2)
    return float(scale**-0.5)


def _in_two_rows(dots: Sequence[NodeMark], links: Collection[tuple[str, str]]) -> dict[str, Spot]:
    """NFPs above, and each SC below in the order of its NFP, so that few lines cross."""
    nfps = {dot.id: place for place, dot in enumerate(dot for dot in dots if dot.is_nfp)}
    under = {sc: nfps[nfp] for nfp, sc in links}
    scs = sorted((d.id for d in dots if not d.is_nfp), key=lambda sc: under.get(sc, len(nfps)))
    return {
        node: ((place + 0.5) / len(row), height)
        for row, height in ((list(nfps), 1.0), (scs, 0.0))
        for place, node in enumerate(row)
    }


def _label(axes: Axes, dots: Sequence[NodeMark], spots: dict[str, Spot]) -> None:
    """Every node if they are few, or else the NFPs if those are."""
    named = dots if len(dots) <= _MOST_LABELS / 2 else [dot for dot in dots if dot.is_nfp]
    for dot in named if len(named) <= _MOST_LABELS else ():
        text = dot.id if len(dot.id) <= _LONGEST_LABEL else f"{dot.id[: _LONGEST_LABEL - 1]}…"
        axes.annotate(
            literal(text),
            spots[dot.id],
            xytext=(0, 7 if dot.is_nfp else -12),
            textcoords="offset points",
            horizontalalignment="center",
            fontsize=8,
        )
