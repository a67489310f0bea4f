"""A short cut for rays that rise from a place which is asked about often.

While drones fly, the cells stand still, and each sees the same skyline all the time. Its *horizon*
divides the compass into narrow sectors, and keeps two slopes for each:

- A ray that is steeper than every roof in the sector is surely clear.
- A ray that runs into a wall which spans the whole sector is surely blocked.

The few rays in between are left to the exact test in city.py. Both slopes err on the safe side, so
a horizon never changes an answer, and it does not matter that sines differ between processors.
"""

import math
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from nfp_emulate.broker.channel.tr36777 import Floats

_SECTORS = 2048
_SECTOR = 2 * math.pi / _SECTORS
_LOWEST_SLOPE = 0.01  # a building that stays under this is left out, so lower rays are never sure
_SAFE_M, _SAFE_SHARE, _SAFE_ANGLE = 0.01, 1e-4, 1e-9
_RAYS_BEFORE_A_HORIZON = 60  # which by then have cost about as much as making one does
_MOST_HORIZONS = 2048  # of 24 KiB each
_MOST_PLACES_COUNTED = 100_000

# The figures of a sector. A ray is surely blocked only if it also reaches as far as the wall.
_CLEAR_ABOVE, _BLOCKED_BELOW, _WALL_M = range(3)
_DECIDES_NOTHING = (math.inf, -math.inf, 0.0)

_Place = tuple[float, ...]


class Horizons:
    """Makes a place's horizon once that is worth it."""

    def __init__(self, footprints: NDArray[Any], roofs_m: Floats, tree: shapely.STRtree) -> None:
        self._roofs_m, self._tree = roofs_m, tree
        self._boxes = shapely.bounds(footprints).T.copy()
        # Once normalised, every ring has its building on the right.
        parts, building_of = shapely.get_parts(shapely.normalize(footprints), return_index=True)
        rings, part_of = shapely.get_rings(parts, return_index=True)
        corners, ring_of = shapely.get_coordinates(rings, return_index=True)
        walls = np.flatnonzero(ring_of[1:] == ring_of[:-1])
        points = corners[:, 0] + 1j * corners[:, 1]
        self._wall_starts, self._wall_ends = points[walls], points[walls + 1]
        self._building_of_wall = building_of[part_of[ring_of[walls]]]

        self._table = np.empty((_MOST_HORIZONS + 1, _SECTORS, 3), np.float32)  # untouched till used
        self._table[0] = _DECIDES_NOTHING
        self._rows: dict[_Place, int] = {}
        self._rays_from: dict[_Place, int] = {}

    def decide(
        self, sources: Floats, targets: Floats
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which rays are surely clear, and which are surely blocked. Each has a row for each
        target, and a column for each source."""
        rows = [self._row_of(tuple(target), len(sources)) for target in targets.tolist()]
        east, north, up = (sources[:, axis] - targets[:, axis, None] for axis in range(3))
        ground_m = np.sqrt(east * east + north * north)
        slopes = up / np.maximum(ground_m, _SAFE_M)
        sectors = np.floor(np.arctan2(north, east) / _SECTOR).astype(int) % _SECTORS
        known = self._table[np.array(rows, dtype=int)[:, None], sectors]
        clear = slopes > known[..., _CLEAR_ABOVE]
        blocked = (slopes < known[..., _BLOCKED_BELOW]) & (ground_m > known[..., _WALL_M])
        return clear, blocked

    def _row_of(self, place: _Place, rays: int) -> int:
        if place in self._rows:
            return self._rows[place]
        if len(self._rays_from) > _MOST_PLACES_COUNTED:  # cells that move are always somewhere new
            self._rays_from.clear()
        asked = self._rays_from[place] = self._rays_from.get(place, 0) + rays
        if asked < _RAYS_BEFORE_A_HORIZON or len(self._rows) == _MOST_HORIZONS:
            return 0
        row = self._rows[place] = len(self._rows) + 1
        self._table[row] = _DECIDES_NOTHING if self._is_walled_in(place) else self._horizon(place)
        return row

    def _is_walled_in(self, place: _Place) -> bool:
        """Whether it is inside a building, or on a wall."""
        near = self._tree.query(shapely.Point(place[:2]), "dwithin", _SAFE_M)
        return bool((self._roofs_m[near] > place[2]).any())

    def _horizon(self, place: _Place) -> Floats:
        starts, ends, rises_m = self._walls_that_face(place)
        first_angles = np.angle(starts)
        last_angles = first_angles + np.angle(ends / starts)

        # From here on there is one item for each wall in each sector that it touches.
        firsts = np.floor((first_angles - _SAFE_ANGLE) / _SECTOR).astype(int)
        counts = np.floor((last_angles + _SAFE_ANGLE) / _SECTOR).astype(int) - firsts + 1
        wall = np.repeat(np.arange(len(counts)), counts)
        sector = firsts[wall] + np.arange(len(wall)) - (np.cumsum(counts) - counts)[wall]
        edges = np.array([sector, sector + 1]) * _SECTOR
        angles = np.clip(edges, first_angles[wall], last_angles[wall])
        spans_it = (angles == edges).all(axis=0)
        sector %= _SECTORS

        # The distance to a straight wall is that of its nearest point, over the cosine of the angle
        # from there.
        normals = -1j * (ends - starts) / np.abs(ends - starts)
        nearest_m = (starts * normals.conj()).real
        distances_m = nearest_m[wall] / np.cos(angles - np.angle(normals)[wall])
        near_m = distances_m.min(axis=0) * (1 - _SAFE_SHARE)
        far_m = distances_m.max(axis=0) * (1 + _SAFE_SHARE) + _SAFE_M

        clear_above = np.full(_SECTORS, _LOWEST_SLOPE)
        np.maximum.at(clear_above, sector, rises_m[wall] / near_m)
        sure_slopes = np.where(spans_it, rises_m[wall] / far_m, -np.inf)
        blocked_below = np.full(_SECTORS, -np.inf)
        np.maximum.at(blocked_below, sector, sure_slopes)
        is_steepest = sure_slopes == blocked_below[sector]
        wall_m = np.zeros(_SECTORS)
        np.maximum.at(wall_m, sector[is_steepest], far_m[is_steepest])
        return np.stack([clear_above, blocked_below, wall_m], axis=1)

    def _walls_that_face(self, place: _Place) -> tuple[NDArray[Any], NDArray[Any], Floats]:
        """Their two ends, as complex numbers about the place, and how far they rise above it.
        Seen from the place, each runs anticlockwise."""
        x_m, y_m, height_m = place
        west, south, east, north = self._boxes
        gaps_m = np.maximum(
            np.maximum(west - x_m, x_m - east), np.maximum(south - y_m, y_m - north)
        )
        rises_m = self._roofs_m - height_m
        matters = rises_m > np.maximum(gaps_m, 0) * _LOWEST_SLOPE * (1 - _SAFE_SHARE)
        walls = np.flatnonzero(matters[self._building_of_wall])
        here = complex(x_m, y_m)
        starts, ends = self._wall_starts[walls] - here, self._wall_ends[walls] - here
        faces = (ends * starts.conj()).imag > _SAFE_ANGLE * np.abs(starts * ends)
        return starts[faces], ends[faces], rises_m[self._building_of_wall[walls[faces]]]
