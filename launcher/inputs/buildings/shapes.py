"""Lays outlines on the topology's map as valid polygons, and mends those that are broken."""

import math
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from nfp_emulate.launcher.inputs.buildings.reading import Features
from nfp_emulate.launcher.inputs.sites import projection
from nfp_emulate.launcher.inputs.sites.source import Source
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.launcher.inputs.topology.schema import Spot

MAX_CORNERS = 2_000_000
_DECIMALS = 3  # as those of the projection

Ring = list[Spot]


class Outline(NamedTuple):
    """One building's parts. Each is a list of rings: its walls, and then its courtyards."""

    parts: list[list[Ring]]
    was_broken: bool


class Shape(NamedTuple):
    """A building's footprint, in well-known text. It is None if nothing usable was left."""

    footprint: str | None
    was_mended: bool


def lay_out(
    source: Source, features: Features, crs: str | None, origin: Spot | None
) -> tuple[list[Shape], Spot]:
    """A shape for each building, and the origin. If there was none, that is their south-west
    corner, so that generated nodes fall among them."""
    outlines = [_outline(feature.parts) for feature in features.buildings]
    corners = [spot for each in outlines for part in each.parts for ring in part for spot in ring]
    if not corners:
        raise source.error("no building has an outline of three corners or more, in numbers")
    if len(corners) > MAX_CORNERS:
        cause = f"its {len(corners):,} corners are over the limit of {MAX_CORNERS:,}"
        raise source.error(f"{cause}; save only your district")
    places = _on_earth(source, corners, crs or features.crs)
    middle = _middle(source, places)
    if origin:
        _check_reach(source, middle, origin)
    origin = origin or _south_west(places, middle)
    spots = np.array(projection.to_metres(origin, places))
    return _shapes(outlines, spots), origin


def _outline(parts: Sequence[Any]) -> Outline:
    """With every ring closed, and without those that have no area or are not made of numbers."""
    kept, was_broken = [], False
    for part in parts:
        rings = [_ring(ring) for ring in part] if isinstance(part, list | tuple) else []
        was_broken |= not rings or not all(ring and ring[0] == ring[-1] for ring in rings)
        if rings and rings[0]:
            kept.append([_closed(ring) for ring in rings if ring])
    return Outline(kept, was_broken)


def _closed(ring: Ring) -> Ring:
    return ring if ring[0] == ring[-1] else [*ring, ring[0]]


def _ring(given: Any) -> Ring:
    """It is empty if it is of no use."""
    try:
        ring = [(float(x), float(y)) for x, y, *_ in given]
    except (TypeError, ValueError, OverflowError):
        return []
    is_finite = math.isfinite(sum(map(sum, ring)))
    return ring if is_finite and len(set(ring)) >= 3 else []


def _on_earth(source: Source, corners: list[Spot], crs: str | None) -> list[Spot]:
    """As latitudes and longitudes."""
    if crs is None:
        return [(latitude, longitude) for longitude, latitude in corners]
    try:
        return projection.Grid(crs).places(corners)
    except ValueError:
        advice = source.advise('crs to a code such as "EPSG:3067"')
        raise source.error(f"its coordinate system, {show(crs)}, is unknown; {advice}") from None


def _middle(source: Source, places: list[Spot]) -> Spot:
    """By the medians, so that a stray building does not move it."""
    latitude, longitude = (statistics.median_low(column) for column in zip(*places, strict=True))
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        advice = source.advise('crs to the code of their grid, such as "EPSG:3067"')
        raise source.error(f"its corners are not longitudes and latitudes; {advice}")
    return latitude, longitude


def _check_reach(source: Source, middle: Spot, origin: Spot) -> None:
    if (distance_m := projection.nearest_m(origin, [middle])) <= projection.MAX_REACH_M:
        return
    cause = (
        f"its buildings are about latitude {middle[0]:.4f} and longitude {middle[1]:.4f}, which is "
        f"{distance_m / 1000:,.0f} km from the topology's origin at {origin[0]:g}, {origin[1]:g}"
    )
    if projection.Circle(origin).turned([middle]):
        cause += ". One of the two is the wrong way round: in GeoJSON the longitude comes first, "
        cause += "and in a topology the latitude does"
    raise source.error(cause)


def _south_west(places: list[Spot], middle: Spot) -> Spot:
    spots = projection.to_metres(middle, places)
    near = [spot for spot in spots if math.hypot(*spot) <= projection.NEAR_M] or [(0.0, 0.0)]
    west_m, south_m = map(min, zip(*near, strict=True))
    return projection.to_degrees(middle, [(west_m, south_m)])[0]


def _shapes(outlines: list[Outline], spots: NDArray[np.float64]) -> list[Shape]:
    """`spots` has all their corners on the map, one after another."""
    parts = [part for each in outlines for part in each.parts]
    ring_of_corner = _owners([ring for part in parts for ring in part])
    part_of_ring, building_of_part = _owners(parts), _owners([each.parts for each in outlines])
    is_stray = ~(np.hypot(*spots.T) <= projection.MAX_REACH_M)
    spots = np.where(is_stray[:, None], 0.0, spots)
    rings: Any = shapely.linearrings(spots, indices=ring_of_corner)
    shapes: NDArray[Any] = np.full(len(outlines), None)
    polygons: Any = shapely.polygons(rings, indices=part_of_ring)
    shapely.multipolygons(polygons, indices=building_of_part, out=shapes)
    shapes[building_of_part[part_of_ring[ring_of_corner[is_stray]]]] = None

    # This way of mending joins parts that overlap, and keeps both halves of an outline that crosses
    # itself. The new corners are then rounded as all others are.
    is_valid = shapely.is_valid(shapes)
    mended = shapely.make_valid(shapes[~is_valid], method="structure", keep_collapsed=False)
    shapes[~is_valid] = shapely.set_precision(mended, 10**-_DECIMALS)
    shapes[shapely.is_empty(shapes)] = None
    texts = shapely.to_wkt(shapes, rounding_precision=_DECIMALS).tolist()
    return [
        Shape(text, text is not None and (outline.was_broken or not valid))
        for text, outline, valid in zip(texts, outlines, is_valid, strict=True)
    ]


def _owners(groups: Sequence[Sequence[object]]) -> NDArray[np.intp]:
    """For each item of each group, the number of its group."""
    return np.repeat(np.arange(len(groups)), [len(group) for group in groups])
