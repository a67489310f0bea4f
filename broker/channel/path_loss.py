"""The air-to-ground radio: path loss, and the SINR of every pair that can hear each other."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from nfp_emulate.broker.channel.radio import SINR_DECIMALS, RadioSettings
from nfp_emulate.broker.settings import Position

Floats = NDArray[np.float64]

_SPEED_OF_LIGHT_M_S = 299_792_458.0
_NEAREST_M = 1e-3
_PAIRS_PER_BLOCK = 2**15  # so that a block's arrays stay in the processor's cache
_LN_10_TENTHS = math.log(10) / 10


def path_loss_db(radio: RadioSettings, ground_m: Floats, height_m: Floats) -> Floats:
    """The paper's eqs. 1 and 2, from horizontal distance and height difference."""
    alpha, beta, eta_los_db, eta_nlos_db = radio.environment_constants()
    elevation_deg = np.arctan2(height_m, ground_m) * (180 / math.pi)
    line_of_sight = 1 / (1 + alpha * np.exp(beta * (alpha - elevation_deg)))
    distance_squared = np.maximum(ground_m * ground_m + height_m * height_m, _NEAREST_M**2)
    per_metre = 4 * math.pi * radio.carrier_ghz * 1e9 / _SPEED_OF_LIGHT_M_S
    spreading_db = np.log(distance_squared * per_metre**2) * (
        5 * radio.path_loss_exponent / math.log(10)
    )
    loss_db: Floats = spreading_db + (eta_nlos_db + (eta_los_db - eta_nlos_db) * line_of_sight)
    return loss_db


def audible_pairs(
    radio: RadioSettings, nfps: Sequence[Position], scs: Sequence[Position], floor_db: float
) -> Iterator[tuple[int, int, float]]:
    """The NFP's index, the SC's index and the SINR in dB of each pair that reaches the floor."""
    if not nfps or not scs:
        return
    hubs, cells = np.array(nfps, dtype=float).T.copy(), np.array(scs, dtype=float)
    noise_w = 10 ** ((radio.noise_dbm - 30) / 10)
    nearly_floor = 10 ** ((floor_db - 1e-6) / 10)
    step = max(1, _PAIRS_PER_BLOCK // len(nfps))
    for first in range(0, len(scs), step):
        block = cells[first : first + step]
        east, north, up = (hubs[axis] - block[:, axis, None] for axis in range(3))
        loss_db = path_loss_db(radio, np.sqrt(east * east + north * north), up)
        received_w = radio.tx_power_w * np.exp(loss_db * -_LN_10_TENTHS)
        interference_w = _from_the_others(received_w) if radio.interference == "full" else 0.0
        sinr = received_w / (interference_w + noise_w)
        rows, columns = np.nonzero(sinr >= nearly_floor)
        levels_db = np.round(10 * np.log10(sinr[rows, columns]), SINR_DECIMALS) + 0.0
        for sc, nfp, sinr_db in zip(
            rows.tolist(), columns.tolist(), levels_db.tolist(), strict=True
        ):
            if sinr_db >= floor_db:
                yield nfp, first + sc, sinr_db


def _from_the_others(received_w: Floats) -> Floats:
    """Each row's sum less each entry. The strongest is kept out of the sum, as taking it off
    again would lose the digits of all the rest."""
    rows, strongest = np.arange(len(received_w)), received_w.argmax(axis=1)
    weaker = received_w.copy()
    weaker[rows, strongest] = 0
    rest = weaker.sum(axis=1)
    others: Floats = (rest + received_w[rows, strongest])[:, None] - received_w
    others[rows, strongest] = rest
    return others
