"""What some NFPs would serve from some places, quickly enough to ask it thousands of times.

The SINRs are the broker's own. The association is the greedy matching, on which SMBDA ends. This
is only a guide for the search: the figures that `plan` reports come from the checker's code.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfp_emulate.broker.channel.models import GeometricChannel
from nfp_emulate.broker.channel.network import Deployment, Network
from nfp_emulate.broker.channel.path_loss import Propagation
from nfp_emulate.broker.channel.sinr import Transmitter, audible_pairs
from nfp_emulate.broker.channel.tr36777 import Floats
from nfp_emulate.broker.settings import NodeSpec, Position

_BEYOND_THE_NODES_M = 200.0


class Score(NamedTuple):
    """The outcome of one placement."""

    sum_rate_mbps: float
    used_mhz: float
    served: set[int]  # the SCs, by their place in `Scorer.cells`


class _Remembering(Propagation):
    """A step of the search moves one or two NFPs, so only their path loss is worked out again."""

    last: dict[bytes, tuple[Floats, Floats]]  # by the SCs asked about: the sources and the losses

    def loss_db(self, sources: Floats, targets: Floats, *, mean: bool = False) -> Floats:
        known, losses_db = self.last.get(key := targets.tobytes(), (None, sources))
        if known is None or len(known) != len(sources):
            losses_db = super().loss_db(sources, targets)
        elif (moved := (known != sources).any(axis=1)).any():
            losses_db[:, moved] = super().loss_db(sources[moved], targets)
        self.last[key] = (sources, losses_db)
        return losses_db


class Scorer:
    """For the SCs of one deployment, as they are at its start."""

    def __init__(self, deployment: Deployment) -> None:
        assert isinstance(deployment.channel, GeometricChannel)
        self._channel = deployment.channel
        self._propagation = _Remembering(*deployment.channel)
        self._propagation.last = {}
        self._network = Network(deployment)
        self._figures: dict[tuple[str, int], tuple[float | None, float | None]] = {}
        self.cells = [self._network.positions[sc] for sc in self._network.scs]
        self._cell_array = np.array(self.cells, dtype=float)
        self._city = deployment.city
        spots = np.array([*self._network.positions.values()])[:, :2]
        self._corners = (
            spots.min(axis=0) - _BEYOND_THE_NODES_M,
            spots.max(axis=0) + _BEYOND_THE_NODES_M,
        )

    def allows(self, place: Position) -> bool:
        """Whether it keeps clear of the buildings. It must then also be near the topology's nodes,
        or the search would find the empty land at which the map ends."""
        if not self._city:
            return True
        (west, south), (east, north) = self._corners
        is_near = west <= place.x_m <= east and south <= place.y_m <= north
        return is_near and self._city.keeps_clearance(place)

    def score(self, nfps: Sequence[NodeSpec], places: Sequence[Position]) -> Score:
        """With each of these NFPs at its place."""
        senders = [
            Transmitter(place, self._channel.power_w(nfp), nfp.channel or 1)
            for nfp, place in zip(nfps, places, strict=True)
        ]
        least_db, ranked = self._network.sinr_min_db, []
        for f, s, sinr_db in audible_pairs(
            self._propagation, senders, [], self._cell_array, least_db
        ):
            mbps, mhz = self._figures.get((nfps[f].id, s)) or self._look_up(nfps[f].id, s)
            bits_per_hertz = math.log2(1 + 10 ** (sinr_db / 10))
            mbps = mbps or (mhz or 0.0) * bits_per_hertz
            ranked.append((-mbps, mhz or mbps / bits_per_hertz, f, s))
        links_left = [nfp.links or 0 for nfp in nfps]
        mhz_left = [nfp.bandwidth_mhz or 0.0 for nfp in nfps]
        served, sum_rate_mbps, used_mhz = set(), 0.0, 0.0
        for minus_mbps, mhz, f, s in sorted(ranked):
            if links_left[f] and mhz <= mhz_left[f] and s not in served:
                served.add(s)
                links_left[f] -= 1
                mhz_left[f] -= mhz
                sum_rate_mbps -= minus_mbps
                used_mhz += mhz
        return Score(round(sum_rate_mbps, 6), round(used_mhz, 6), served)

    def _look_up(self, nfp: str, cell: int) -> tuple[float | None, float | None]:
        network, sc = self._network, self._network.scs[cell]
        figures = self._figures[nfp, cell] = network.demands[sc].figures(*network.of_pair(nfp, sc))
        return figures
