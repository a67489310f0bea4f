"""What flight costs a drone, and what its battery's gauge says. The broker and the drones share it.

The power curve is that of a rotary-wing drone in Zeng, Xu and Zhang, "Energy Minimization for
Wireless Communication With Rotary-Wing UAV", IEEE Transactions on Wireless Communications, 2019.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from nfp_emulate.wire import NEVER

_BLADES_W, _INDUCED_W = 79.856, 88.628  # in a hover: the blades' drag, and the lift
_TIP_M_S, _DOWNWASH_M_S = 120.0, 4.03
_BODY_DRAG = 0.5 * 0.6 * 1.225 * 0.05 * 0.503  # watts for the cube of a metre a second
_WEIGHT_N = 20.0
_HOVER_W = _BLADES_W + _INDUCED_W


def power_w(level_m_s: float, climb_m_s: float = 0.0) -> float:
    """Of the published drone. A descent gives nothing back."""
    squared = level_m_s * level_m_s
    blades_w = _BLADES_W * (1 + 3 * squared / _TIP_M_S**2)
    ratio = squared / (2 * _DOWNWASH_M_S**2)
    # The paper has √(1 + ratio²) − ratio under the root, which would lose its digits at speed.
    induced_w = _INDUCED_W / math.sqrt(math.sqrt(1 + ratio * ratio) + ratio)
    body_w = _BODY_DRAG * squared * level_m_s
    return blades_w + induced_w + body_w + _WEIGHT_N * max(0.0, climb_m_s)


def hover_seconds(start: Sequence[float], end: Sequence[float], seconds: float) -> float:
    """The time in a hover that takes as much energy as to fly this straight way in so long."""
    level_m_s = math.dist(start[:2], end[:2]) / seconds
    return seconds * power_w(level_m_s, (end[2] - start[2]) / seconds) / _HOVER_W


class Gauge(NamedTuple):
    """A battery's charge, from 0 to 1, for as long as its drone does not move."""

    tick: int
    charge: float  # at that tick
    drain: float  # for each tick. It is 0 on the ground
    swapped_at: int = NEVER  # from when a full battery has taken its place

    def charge_at(self, tick: int) -> float:
        if tick >= self.swapped_at:
            return 1.0
        return max(0.0, self.charge - self.drain * (tick - self.tick))
