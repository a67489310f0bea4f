"""Keeps a drone clear of buildings, by the map that it carries.

A drone stays at one height, so its map has only the buildings that are too tall to fly over.
"""

import numpy as np
import shapely

from nfp_emulate.agents.interface import Point

_ROUNDING_M = 0.01  # positions are rounded as the drone flies


class Walls:
    """`footprints` are in well-known text."""

    def __init__(self, clearance_m: float, footprints: list[str]) -> None:
        self._clearance_m = clearance_m + _ROUNDING_M
        self._footprints = shapely.from_wkt(footprints)
        self._tree = shapely.STRtree(self._footprints)

    def allow(self, here: Point, goal: Point) -> bool:
        """Whether the straight way keeps its clearance. A drone that is too close to a building
        already may still leave, if it comes no closer on the way and ends up clear."""
        way = shapely.LineString([here[:2], goal[:2]])
        near = self._footprints[self._tree.query(way, "dwithin", self._clearance_m)]
        start, end = shapely.points([here[:2], goal[:2]])
        comes_no_closer = shapely.distance(near, way) >= shapely.distance(near, start) - 1e-6
        ends_up_clear = shapely.distance(near, end) > self._clearance_m
        return bool(np.all(comes_no_closer & ends_up_clear))
