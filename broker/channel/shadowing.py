"""A seeded Gaussian field over the positions of a link's two ends.

It is a sum of plane waves, so it is a pure function of place: a drone that returns finds the same
value, and nothing is stored. The correlation of such a sum is the Fourier transform of its waves'
spectrum. For exp(-distance / L) in three dimensions, directions are uniform, and u = L times the
wave number has the distribution (2 / pi) (atan u - u / (1 + u^2)).

Each end has wave vectors of its own, so moving both multiplies the two correlations. The waves take
evenly spaced quantiles and directions, paired at random. That comes nearer the stated correlation
than as many free draws would.
"""

import functools
import math

import numpy as np

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.tr36777 import Floats

_WAVES = 512
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_DECIMALS = 6  # a wave number's last bits, times kilometres, would reach the log


def gaussian_field(
    chance: Chance, label: str, correlation_m: float, sources: Floats, targets: Floats
) -> Floats:
    """Mean 0 and spread 1, with a row for each target and a column for each source."""
    at_source, at_target, phases = _waves(chance, label)
    a = _angles(sources / correlation_m, at_source) + phases
    b = _angles(targets / correlation_m, at_target)
    waves: Floats = np.cos(b) @ np.cos(a).T - np.sin(b) @ np.sin(a).T  # the sum of cos(a + b)
    return waves * math.sqrt(2 / _WAVES)


def _angles(places: Floats, vectors: Floats) -> Floats:
    """Term by term, as a matrix product would round differently on another processor."""
    x, y, z = (places[:, axis, None] * vectors[axis] for axis in range(3))
    angles: Floats = x + y + z
    return angles


@functools.lru_cache(maxsize=8)
def _waves(chance: Chance, label: str) -> tuple[Floats, Floats, Floats]:
    draw = chance.stream("field", label)

    def vectors() -> Floats:
        numbers = sorted(_wave_numbers(), key=lambda _: draw())
        turn, rows = 2 * math.pi * draw(), []
        for place, number in enumerate(numbers):
            up, angle = 1 - (2 * place + 1) / _WAVES, turn + place * _GOLDEN_ANGLE
            across = math.sqrt(1 - up * up)
            direction = (across * math.cos(angle), across * math.sin(angle), up)
            rows.append([round(number * part, _DECIMALS) for part in direction])
        return np.array(sorted(rows, key=lambda _: draw())).T

    return vectors(), vectors(), np.array([2 * math.pi * draw() for _ in range(_WAVES)])


@functools.cache
def _wave_numbers() -> list[float]:
    """With u = tan(a / 2), the distribution is (a - sin a) / pi, which bisection inverts."""
    numbers = []
    for place in range(_WAVES):
        low, high = 0.0, math.pi
        for _ in range(36):
            a = (low + high) / 2
            low, high = (
                (a, high) if a - math.sin(a) < math.pi * (place + 0.5) / _WAVES else (low, a)
            )
        numbers.append(math.tan(low / 2))
    return numbers
