"""A network as a picture: a map, or two rows where its nodes have no positions."""

import io
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from nfp_emulate.launcher.views.charts import literal, new_figure
from nfp_emulate.launcher.views.notebook.backdrop import draw_backdrop
from nfp_emulate.launcher.views.records.scenery import Scenery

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
    "NFP off station": ("v", "#56B4E9", 50),
    "gateway": ("D", "#000000", 50),
    "depot": ("P", "#CC79A7", 80),
    "dead": ("X", "#D55E00", 55),
}

Spot = tuple[float, float]
Pairs = Collection[tuple[str, str]]


class NodeMark(NamedTuple):
    """One node to draw."""

    id: str
    is_major: bool  # an NFP or a gateway
    state: str  # one of the legend's words
    spot: Spot | None


def draw_network(
    scenery: Scenery, dots: Sequence[NodeMark], links: Pairs, uplinks: Pairs = ()
) -> bytes:
    """A PNG, which a notebook shows even when it is not trusted."""
    figure = new_figure(6.4, 5.6 if all(dot.spot for dot in dots) else 3.0)
    marker_scale = draw_on(figure.subplots(), scenery, dots, links, uplinks, {})
    figure.legend(loc="outside upper center", ncols=4, frameon=False, markerscale=marker_scale)
    return as_png(figure)


def as_png(figure: Figure) -> bytes:
    """For a page that holds its own pictures."""
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # it is drawn as a box
        figure.savefig(content, format="png", dpi=_DPI)
    return content.getvalue()


def draw_on(
    axes: Axes,
    scenery: Scenery,
    dots: Sequence[NodeMark],
    links: Pairs,
    uplinks: Pairs,
    words: Mapping[str, str],
) -> float:
    """Gives the factor by which a legend should enlarge the marks. `words` has any that the legend
    should use in place of the states' own."""
    placed = {dot.id: dot.spot for dot in dots if dot.spot}
    is_a_map = len(placed) == len(dots)
    spots = placed if is_a_map else _in_two_rows(dots, links)
    lines = [(spots[nfp], spots[sc]) for nfp, sc in links]
    axes.add_collection(LineCollection(lines, colors="#888888", linewidths=0.9, zorder=1))
    if uplinks and is_a_map:  # in a row, they would all lie on top of each other
        hops = [(spots[nfp], spots[to]) for nfp, to in uplinks]
        label = f"uplink ({len(hops):,})"
        axes.add_collection(LineCollection(hops, colors="#0072B2", zorder=1, label=label))
    scale = min(1, _CROWD / len(dots)) ** 0.75
    for state, (marker, colour, size) in _MARKS.items():
        if these := [spots[dot.id] for dot in dots if dot.state == state]:
            xs, ys = zip(*these, strict=True)
            label = f"{words.get(state, state)} ({len(these):,})"
            axes.scatter(xs, ys, size * scale, colour, marker=marker, linewidths=0, label=label)
    _label(axes, dots, spots)
    if is_a_map:
        axes.set(xlabel="east (m)", ylabel="north (m)")
        axes.margins(0.08)
        axes.set_aspect("equal", adjustable="datalim")
        axes.spines[["top", "right"]].set_visible(False)
        draw_backdrop(axes, scenery, [*spots.values()])
    else:
        axes.set_axis_off()
        axes.margins(0.08, 0.2)
    return float(scale**-0.5)


def _in_two_rows(dots: Sequence[NodeMark], links: Pairs) -> dict[str, Spot]:
    """SCs go below the others, each in the order of its NFP, so that few lines cross."""
    nfps = {dot.id: place for place, dot in enumerate(dot for dot in dots if dot.is_major)}
    under = {sc: nfps[nfp] for nfp, sc in links}
    scs = sorted((d.id for d in dots if not d.is_major), key=lambda sc: under.get(sc, len(nfps)))
    return {
        node: ((place + 0.5) / len(row), height)
        for row, height in ((list(nfps), 1.0), (scs, 0.0))
        for place, node in enumerate(row)
    }


def _label(axes: Axes, dots: Sequence[NodeMark], spots: dict[str, Spot]) -> None:
    """Every node if they are few, or else the NFPs and gateways if those are."""
    named = dots if len(dots) <= _MOST_LABELS / 2 else [dot for dot in dots if dot.is_major]
    for dot in named if len(named) <= _MOST_LABELS else ():
        text = dot.id if len(dot.id) <= _LONGEST_LABEL else f"{dot.id[: _LONGEST_LABEL - 1]}…"
        axes.annotate(
            literal(text),
            spots[dot.id],
            xytext=(0, 7 if dot.is_major else -12),
            textcoords="offset points",
            horizontalalignment="center",
            fontsize=8,
        )
