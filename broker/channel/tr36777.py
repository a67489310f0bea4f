"""The three aerial channel models of 3GPP TR 36.777, Annex B.

docs/reference/radio.md has the formulas.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfp_emulate.broker.channel.radio import VALID_RANGES

Floats = NDArray[np.float64]


class States(NamedTuple):
    """The chance of a line of sight, and the loss and its spread with one and without, in dB."""

    line_of_sight: Floats
    in_sight_db: Floats
    out_of_sight_db: Floats
    in_sight_sigma_db: Floats
    out_of_sight_sigma_db: float


def aerial_states(
    model: str, carrier_ghz: float, height_m: Floats, ground_m: Floats, slant_m: Floats
) -> States:
    """A height outside the model's range is taken as the nearest within it."""
    h = np.clip(height_m, *VALID_RANGES[model][:2])
    log_h, log_d = np.log10(h), np.log10(slant_m)
    carrier_db, free_at_1_m_db = (20 * np.log10(carrier_ghz * k) for k in (1, 40 * np.pi / 3))
    if model == "rma-av":
        d1, p1, clear_m = 1350.8 * log_h - 1602, np.maximum(15021 * log_h - 16053, 1000), 40.0
        seen = np.maximum(23.9 - 1.8 * log_h, 20) * log_d + free_at_1_m_db
        hidden = np.maximum(seen, -12 + (35 - 5.3 * log_h) * log_d + free_at_1_m_db)
        sigmas = 4.2 * np.exp(-0.0046 * h), 6.0
    elif model == "uma-av":
        d1, p1, clear_m = 460 * log_h - 700, 4300 * log_h - 3800, 100.0
        seen = 28 + 22 * log_d + carrier_db
        hidden = -17.5 + (46 - 7 * log_h) * log_d + free_at_1_m_db
        sigmas = 4.64 * np.exp(-0.0066 * h), 6.0
    else:
        d1, p1, clear_m = 294.05 * log_h - 432.94, 233.98 * log_h - 0.95, np.inf
        seen = 30.9 + (22.25 - 0.5 * log_h) * log_d + carrier_db
        seen = np.maximum(seen, 20 * log_d + free_at_1_m_db)
        hidden = np.maximum(seen, 32.4 + (43.2 - 7.6 * log_h) * log_d + carrier_db)
        sigmas = np.maximum(5 * np.exp(-0.01 * h), 2), 8.0
    d1 = np.maximum(d1, 18)
    near = d1 / np.maximum(ground_m, d1)
    chance = np.where(h > clear_m, 1.0, near + (1 - near) * np.exp(-ground_m / p1))
    return States(chance, seen, hidden, *sigmas)
