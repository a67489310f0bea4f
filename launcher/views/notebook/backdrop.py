"""What lies under the network in a picture: the buildings, shaded by height, and a north arrow."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from nfp_emulate.launcher.views.charts import literal
from nfp_emulate.launcher.views.records.scenery import Scenery

_SHADES = ("#ECEEF1", "#D9DDE2", "#C3C9D1", "#AAB2BD", "#8E98A5")  # the tallest come last
_INK = "#526071"


def draw_backdrop(axes: Axes, scenery: Scenery, spots: Sequence[Sequence[float]]) -> None:
    """`spots` are the nodes'. They alone decide how much the map shows."""
    axes.annotate(
        "N",
        (0.97, 0.99),
        xycoords="axes fraction",
        xytext=(0, -26),
        textcoords="offset points",
        horizontalalignment="center",
        color=_INK,
        arrowprops={"arrowstyle": "-|>", "color": _INK},
    )
    if not scenery.city:
        return
    from nfp_emulate.launcher.views.footprints import caption_of, shades_of  # loads Shapely

    shades = shades_of(scenery.city, spots)
    for colour, (_, rings) in zip(_SHADES, shades, strict=True):
        outlines = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        axes.add_artist(PathPatch(outlines, facecolor=colour, linewidth=0, zorder=0))
    steps = BoundaryNorm([shade.from_m for shade in shades], len(_SHADES), extend="max")
    key = ScalarMappable(steps, ListedColormap(_SHADES))
    axes.figure.colorbar(key, ax=axes, label="buildings' height (m)", shrink=0.5, aspect=15)
    caption = literal(caption_of(scenery))
    axes.text(0.01, 0.01, caption, transform=axes.transAxes, fontsize=7, color=_INK)
