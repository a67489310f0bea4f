"""The buildings as every map draws them: which ones, in which shade, and with which rings."""

import bisect
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from nfp_emulate.broker.channel.city import City
from nfp_emulate.broker.channel.tr36777 import Floats
from nfp_emulate.launcher.views.records.scenery import Scenery

MOST_DRAWN = 20_000

_SHADES = 5
_ROUND_STEPS_M = (1, 2, 5, 10, 20, 25, 50, 100, 200)
_DETAIL_M = 0.2


class Shade(NamedTuple):
    """The buildings of one range of heights. Walls run anticlockwise, and courtyards clockwise."""

    from_m: int
    rings: list[Floats]


def shades_of(city: City, spots: Iterable[Sequence[float]]) -> list[Shade]:
    """From the lowest up. Of a very large city, only the buildings nearest to these spots."""
    drawn = np.arange(len(city.buildings))
    if len(drawn) > MOST_DRAWN:
        around = shapely.Point(np.mean([spot[:2] for spot in spots], axis=0))
        drawn = np.argsort(shapely.distance(around, city.footprints), kind="stable")[:MOST_DRAWN]
    roofs_m = city.roofs_m[drawn]
    # One spire should not leave all other buildings in the lightest shade.
    wanted_m = float(np.quantile(roofs_m, 0.98)) / _SHADES
    step_m = _ROUND_STEPS_M[bisect.bisect_left(_ROUND_STEPS_M, wanted_m)]
    levels = np.minimum(roofs_m // step_m, _SHADES - 1)
    outlines = shapely.orient_polygons(shapely.simplify(city.footprints[drawn], _DETAIL_M))
    shades = []
    for level in range(_SHADES):
        rings = shapely.get_rings(shapely.get_parts(outlines[levels == level]))
        shades.append(Shade(level * step_m, [*map(shapely.get_coordinates, rings)]))
    return shades


def caption_of(scenery: Scenery) -> str:
    """What a map of the buildings must say, which is often nothing."""
    parts = [scenery.credit or ""]
    if scenery.city and len(scenery.city.buildings) > MOST_DRAWN:
        parts.append(f"only the middle {MOST_DRAWN:,} buildings are drawn")
    return "; ".join(filter(None, parts))
