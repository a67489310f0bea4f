"""The SINR of every pair that can hear each other, with beams, channels and jammers."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfp_emulate.broker.channel.path_loss import Propagation as Propagation
from nfp_emulate.broker.channel.path_loss import gain, offsets
from nfp_emulate.broker.channel.radio import SINR_DECIMALS
from nfp_emulate.broker.channel.tr36777 import Floats
from nfp_emulate.broker.settings import Position

_PAIRS_PER_BLOCK = 2**15  # so that a block's arrays stay in the processor's cache
_DEEPEST_NULL_DB = 30.0
EVERY_CHANNEL = 0


class Transmitter(NamedTuple):
    """An NFP; or a jammer, which is on every channel and has no beam."""

    position: Position
    power_w: float
    channel: int


def watts(dbm: float) -> float:
    """From dBm."""
    return float(10 ** ((dbm - 30) / 10))


def beam_gain(width_deg: float, cosine: Floats | float) -> Floats:
    """At the angle off the axis that has this cosine. It is 3 dB down at half the width."""
    off_deg = np.arccos(np.clip(cosine, -1, 1)) * (180 / math.pi)
    down_db = np.minimum(12 * np.square(off_deg / width_deg), _DEEPEST_NULL_DB)
    return max(1.0, 30_000 / width_deg**2) * gain(down_db)


def audible_pairs(
    propagation: Propagation,
    nfps: Sequence[Transmitter],
    jammers: Sequence[Transmitter],
    scs: Sequence[Position] | Floats,
    floor_db: float,
) -> Iterator[tuple[int, int, float]]:
    """The NFP's index, the SC's index and the SINR in dB of each pair that reaches the floor."""
    if not nfps or not len(scs):
        return
    radio, count = propagation.radio, len(nfps)
    places, powers_w, channels = map(np.array, zip(*nfps, *jammers, strict=True))
    if radio.interference == "none":
        channels[:count] = np.arange(1, count + 1)
    places, cells = places.astype(float), np.array(scs, dtype=float)
    noise_w, nearly_floor = watts(radio.noise_dbm), 10 ** ((floor_db - 1e-6) / 10)
    step = max(1, _PAIRS_PER_BLOCK // len(places))
    for first in range(0, len(scs), step):
        block = cells[first : first + step]
        received_w = powers_w * gain(propagation.loss_db(places, block))
        if radio.nfp_beam_deg or radio.sc_beam_deg:
            towards = np.array(offsets(places, block))
            towards /= np.maximum(np.sqrt(np.square(towards).sum(axis=0)), 1e-9)
        if radio.nfp_beam_deg:  # pointed down
            received_w[:, :count] *= beam_gain(radio.nfp_beam_deg, towards[2, :, :count])
        wanted_w = received_w[:, :count]
        interference_w = received_w[:, count:].sum(axis=1, keepdims=True)
        if radio.interference == "full":
            interference_w = interference_w + _on_its_channel(wanted_w, channels[:count])
        if width_deg := radio.sc_beam_deg:
            # Pointing at each NFP in turn is costly, so only at those that could reach the floor
            # even with all else in the deepest null.
            wanted_w = wanted_w * beam_gain(width_deg, 1.0)
            least_w = interference_w * beam_gain(width_deg, -1.0)
            rows, columns = np.nonzero(wanted_w / (least_w + noise_w) >= nearly_floor)
            beamed_w = _within_beams(width_deg, received_w, towards, channels, rows, columns)
            sinr = wanted_w[rows, columns] / (beamed_w + noise_w)
        else:
            every = wanted_w / (interference_w + noise_w)
            rows, columns = np.nonzero(every >= nearly_floor)
            sinr = every[rows, columns]
        levels_db = np.round(10 * np.log10(sinr), SINR_DECIMALS) + 0.0
        for sc, nfp, sinr_db in zip(
            rows.tolist(), columns.tolist(), levels_db.tolist(), strict=True
        ):
            if sinr_db >= floor_db:
                yield nfp, first + sc, sinr_db


def _on_its_channel(received_w: Floats, channels: Floats) -> Floats:
    if (channels == channels[0]).all():
        return _from_the_others(received_w)
    others = np.empty_like(received_w)
    for channel in np.unique(channels):
        others[:, channels == channel] = _from_the_others(received_w[:, channels == channel])
    return others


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


def _within_beams(
    width_deg: float,
    received_w: Floats,
    towards: Floats,
    channels: Floats,
    rows: NDArray[np.intp],
    columns: NDArray[np.intp],
) -> Floats:
    """For each of those pairs, the interference with the SC's beam on that NFP."""
    total_w = np.empty(len(rows))
    step = max(1, _PAIRS_PER_BLOCK // len(channels))
    for first in range(0, len(rows), step):
        scs, nfps = rows[first : first + step], columns[first : first + step]
        cosine = (towards[:, scs] * towards[:, scs, nfps, None]).sum(axis=0)
        disturbs = (channels == channels[nfps, None]) | (channels == EVERY_CHANNEL)
        disturbs[np.arange(len(nfps)), nfps] = False
        beamed_w = received_w[scs] * beam_gain(width_deg, cosine) * disturbs
        total_w[first : first + step] = beamed_w.sum(axis=1)
    return total_w
