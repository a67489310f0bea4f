"""A topology's buildings as solids, and what they stand in the way of.

A building is a footprint with a flat roof, on flat ground. A *ray* is the straight line between two
places. It is blocked if the part of it that is below a roof meets that building's footprint.

Shapely's tree finds the footprints near a line by their bounding boxes, and the box of a long ray
holds much of the city. So a ray is cut into pieces, one for each *band* of heights. Each piece is
short, and counts only the buildings that reach up into its band.
"""

import functools
import hashlib
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from msgspec import msgpack
from numpy.typing import NDArray

from nfp_emulate.broker.channel.buildings import Building
from nfp_emulate.broker.channel.horizons import Horizons
from nfp_emulate.broker.channel.tr36777 import Floats
from nfp_emulate.broker.settings import Position

Flags = NDArray[np.bool_]

_TOUCH_M = 1e-3  # this much of a ray's ends is ignored, so that an antenna on a wall can see out
_BAND_FLOORS_M = (0.0, 5.0, 10.0, 15.0, 22.0, 32.0, 45.0, 65.0, 90.0, 130.0, 200.0, 300.0)
_RAYS_PER_BLOCK = 512  # which bounds the memory that their candidates take


class Obstacle(NamedTuple):
    """Where a ray first meets a building."""

    building: Building
    share: float  # of the way from the ray's start to its end
    at: Position


class City:
    """It is part of the scenario. What it works out is only a cache, and is not pickled."""

    def __init__(self, buildings: Sequence[Building], clearance_m: float) -> None:
        self.buildings = buildings
        self.clearance_m = clearance_m
        self.roofs_m = np.array([building.height_m for building in buildings])
        self.tallest_m = float(self.roofs_m.max())
        floors_m = [floor_m for floor_m in _BAND_FLOORS_M if floor_m < self.tallest_m]
        self._floors_m = np.array(floors_m)
        self._ceilings_m = np.array([*floors_m[1:], self.tallest_m])

    def __reduce__(self) -> tuple[Any, ...]:
        return City, (self.buildings, self.clearance_m)

    def __repr__(self) -> str:
        """The same for two cities just if their buildings are. A sweep tells worlds apart by it."""
        return f"<City {hashlib.sha256(msgpack.encode(self.buildings)).hexdigest()[:16]}>"

    @functools.cached_property
    def footprints(self) -> NDArray[Any]:
        footprints = shapely.from_wkt([building.footprint for building in self.buildings])
        shapely.prepare(footprints)
        return footprints

    @functools.cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.footprints)

    @functools.cached_property
    def _horizons(self) -> Horizons:
        return Horizons(self.footprints, self.roofs_m, self._tree)

    # Rays

    def in_sight(self, sources: Floats, targets: Floats) -> Flags:
        """A row for each target, and a column for each source. It is quick where the same targets
        are asked about again and again, as cells are while drones fly."""
        seen, hidden = self._horizons.decide(sources, targets)
        rows, columns = np.nonzero(~(seen | hidden))
        seen[rows, columns] = self.are_clear(targets[rows], sources[columns])
        return seen

    def hidden_among(
        self, pairs: Sequence[tuple[str, str]], where: Mapping[str, Sequence[float]]
    ) -> list[tuple[str, str]]:
        """The pairs of nodes that cannot see each other."""
        ends = np.array([(where[a], where[b]) for a, b in pairs], dtype=float).reshape(-1, 2, 3)
        return [*itertools.compress(pairs, ~self.are_clear(ends[:, 0], ends[:, 1]))]

    def are_clear(self, starts: Floats, ends: Floats) -> Flags:
        """For the ray from each start to the end in the same row."""
        rises = (starts[:, 2] <= ends[:, 2])[:, None]
        lows, highs = np.where(rises, starts, ends), np.where(rises, ends, starts)
        clear = np.ones(len(lows), dtype=bool)
        for first in range(0, len(lows), _RAYS_PER_BLOCK):
            block = slice(first, first + _RAYS_PER_BLOCK)
            clear[first + self._blocked(lows[block], highs[block])] = False
        return clear

    def _blocked(self, lows: Floats, highs: Floats) -> NDArray[np.intp]:
        """The rows of the rays that meet a building."""
        is_in_band = (lows[:, 2, None] < self._ceilings_m) & (highs[:, 2, None] >= self._floors_m)
        ray_of_piece, bands = np.nonzero(is_in_band)
        if not len(bands):
            return ray_of_piece
        low, high, floors_m = lows[ray_of_piece], highs[ray_of_piece], self._floors_m[bands]
        enters = np.where(low[:, 2] < floors_m, _share_below(low, high, floors_m), 0.0)
        leaves = _share_below(low, high, self._ceilings_m[bands])
        pieces, buildings = self._tree.query(_lines(low, high, enters, leaves))
        reaches_up = self.roofs_m[buildings] > np.maximum(floors_m, low[:, 2])[pieces]
        rays, buildings = ray_of_piece[pieces[reaches_up]], buildings[reaches_up]
        blocked: NDArray[np.intp] = rays[self._meet(lows[rays], highs[rays], buildings)]
        return blocked

    def _meet(self, lows: Floats, highs: Floats, buildings: NDArray[np.intp]) -> Flags:
        """Whether each ray meets the building in the same row."""
        roofs_m = self.roofs_m[buildings]
        parts = _below_roofs(lows, highs, roofs_m)
        meet: Flags = shapely.intersects(self.footprints[buildings], parts)
        return meet & (lows[:, 2] < roofs_m)

    def obstacle(self, start: Sequence[float], end: Sequence[float]) -> Obstacle | None:
        """The first building on the way from the start to the end, if there is any."""
        ends = np.array([start, end], dtype=float)
        way = shapely.LineString(ends[:, :2])
        near = np.sort(self._tree.query(way))
        lows, highs = (np.tile(each, (len(near), 1)) for each in sorted(ends, key=lambda e: e[2]))
        met = np.flatnonzero(self._meet(lows, highs, near))
        if not len(met):
            return None
        shares = np.zeros(len(met))
        if way.length:
            parts = _below_roofs(lows[met], highs[met], self.roofs_m[near[met]])
            inside = shapely.intersection(parts, self.footprints[near[met]])
            shares = np.nan_to_num(shapely.distance(shapely.Point(start[:2]), inside) / way.length)
        elif end[2] < start[2]:  # straight down, so it meets a roof
            shares = np.maximum(start[2] - self.roofs_m[near[met]], 0) / (start[2] - end[2])
        share = float(shares.min())
        at = Position(*(ends[0] + share * (ends[1] - ends[0])).tolist())
        return Obstacle(self.buildings[near[met[shares.argmin()]]], share, at)

    # Places

    def roofs_near(self, spots: Sequence[Sequence[float]], within_m: float = 0.0) -> list[float]:
        """For each spot, the highest roof that is over it or at most so far to one side, or 0."""
        points = shapely.points(np.array([spot[:2] for spot in spots]).reshape(-1, 2))
        if within_m:
            rows, buildings = self._tree.query(points, "dwithin", within_m)
        else:
            rows, buildings = self._tree.query(points, "within")
        roofs_m = np.zeros(len(spots))
        np.maximum.at(roofs_m, rows, self.roofs_m[buildings])
        return [*map(float, roofs_m)]

    def lowest_flight_m(self, spot: Sequence[float]) -> float:
        """The least height at which a drone keeps its clearance over this spot."""
        (roof_m,) = self.roofs_near([spot], self.clearance_m)
        return roof_m + self.clearance_m if roof_m else 0.0

    def keeps_clearance(self, place: Position) -> bool:
        if place.height_m >= self.tallest_m + self.clearance_m:
            return True
        return place.height_m >= self.lowest_flight_m(place)

    def too_tall_to_overfly(self, height_m: float) -> list[Building]:
        """Those that a drone at this height must fly round."""
        return [each for each in self.buildings if each.height_m + self.clearance_m > height_m]


def _share_below(lows: Floats, highs: Floats, height_m: Floats) -> Floats:
    """How much of each ray is below that height, if its low end is."""
    rise_m = highs[:, 2] - lows[:, 2]
    shares = np.divide(height_m - lows[:, 2], rise_m, out=np.ones(len(lows)), where=rise_m > 0)
    return np.clip(shares, 0, 1)


def _below_roofs(lows: Floats, highs: Floats, roofs_m: Floats) -> NDArray[Any]:
    """The part of each ray that is below its roof, as seen from above."""
    shares = _share_below(lows, highs, roofs_m)
    east, north = (highs - lows)[:, :2].T
    ground_m = np.sqrt(east * east + north * north)
    touch = np.minimum(_TOUCH_M / np.maximum(ground_m, _TOUCH_M), shares / 2)
    return _lines(lows, highs, touch, shares - touch)


def _lines(lows: Floats, highs: Floats, from_share: Floats, to_share: Floats) -> NDArray[Any]:
    shares = np.stack([from_share, to_share], axis=1)[:, :, None]
    corners = lows[:, None, :2] + shares * (highs - lows)[:, None, :2]
    return np.asarray(shapely.linestrings(corners))
