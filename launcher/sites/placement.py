"""Where generated nodes go among listed ones: anywhere over their area, or on their clusters.

Only sums, products and quotients are used, in a fixed order, so every processor agrees.
"""

import bisect
import itertools
from collections.abc import Sequence

from nfp_emulate.broker.draws import draw_fraction
from nfp_emulate.launcher.sites.projection import Spot

_MOST_ROUNDS = 30
_MOST_DISTANCES = 500_000_000  # in all rounds together: a few seconds
_DISTANCES_PER_BLOCK = 2**16


class Area:
    """The convex hull of some spots."""

    def __init__(self, spots: Sequence[Spot]) -> None:
        ordered = sorted(set(spots))
        self._corners = _half_hull(ordered) + _half_hull(ordered[::-1]) or ordered
        first, *rest = self._corners
        sizes = (_turn(first, b, c) for b, c in itertools.pairwise(rest))
        self._running = list(itertools.accumulate(sizes))  # of a fan of triangles

    def spot(self, seed: int, node: str) -> Spot:
        """Uniform over the area, or along the line if the spots are in one."""
        u, v = draw_fraction(seed, "x_m", node), draw_fraction(seed, "y_m", node)
        a = self._corners[0]
        if self._running:
            share = draw_fraction(seed, "triangle", node) * self._running[-1]
            place = bisect.bisect_left(self._running, share)
            b, c = self._corners[place + 1 : place + 3]
            u, v = (1 - u, 1 - v) if u + v > 1 else (u, v)
        else:
            b, c = self._corners[-1], a
        x_m, y_m = (a[k] + u * (b[k] - a[k]) + v * (c[k] - a[k]) for k in (0, 1))
        return round(x_m, 3), round(y_m, 3)


def cluster_centres(
    spots: Sequence[Spot], weights: Sequence[float], most: int, seed: int
) -> list[Spot]:
    """Weighted k-means from a k-means++ start. Fewer than `most`, if so few spots differ.

    scipy's has no weights, and goes through BLAS, whose sums differ between processors.
    """
    import numpy as np

    x, y = np.array(spots).T.copy()
    weight = np.array(weights)
    starts: list[int] = []
    gap = np.full(len(x), np.inf)
    while len(starts) < most and (running := np.cumsum(weight * gap if starts else weight))[-1]:
        share = draw_fraction(seed, "cluster", str(len(starts))) * running[-1]
        starts.append(min(int(np.searchsorted(running, share, side="right")), len(x) - 1))
        gap = np.minimum(gap, np.square(x - x[starts[-1]]) + np.square(y - y[starts[-1]]))
    centres = np.array([x[starts], y[starts]])
    step = max(1, _DISTANCES_PER_BLOCK // len(starts))
    for _ in range(max(1, min(_MOST_ROUNDS, _MOST_DISTANCES // (len(x) * len(starts))))):
        blocks = (slice(first, first + step) for first in range(0, len(x), step))
        gaps = (
            np.square(x[block, None] - centres[0]) + np.square(y[block, None] - centres[1])
            for block in blocks
        )
        owner = np.concatenate([block.argmin(axis=1) for block in gaps])
        total, *sums = (np.bincount(owner, weight * v, len(starts)) for v in (1.0, x, y))
        moved = np.divide(sums, total, out=centres.copy(), where=total > 0)
        if (moved == centres).all():
            break
        centres = moved
    return [(round(x_m, 3), round(y_m, 3)) for x_m, y_m in centres.T.tolist()]


def _turn(a: Spot, b: Spot, c: Spot) -> float:
    """Twice the triangle's area, and positive if it turns left."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _half_hull(ordered: list[Spot]) -> list[Spot]:
    chain: list[Spot] = []
    for spot in ordered:
        while len(chain) > 1 and _turn(chain[-2], chain[-1], spot) <= 0:
            chain.pop()
        chain.append(spot)
    return chain[:-1]
