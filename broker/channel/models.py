"""The channel interface, and the three models behind it."""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Protocol

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.radio import SINR_DECIMALS, RadioSettings
from nfp_emulate.broker.settings import Position

Positions = Mapping[str, Position]
Pairs = Iterator[tuple[str, str, float]]  # the NFP, the SC and the SINR in dB


class Channel(Protocol):
    """A channel model. It is part of the scenario, so it must pickle, and it keeps no state."""

    def audible(self, nfps: list[str], scs: list[str], where: Positions, floor_db: float) -> Pairs:
        """Each pair that reaches the floor.

        `nfps` are the living ones, and no other transmits. The order of the pairs reaches the log.
        """


class GeometricChannel(NamedTuple):
    """Path loss from the nodes' positions, with the other NFPs as interference."""

    radio: RadioSettings

    def audible(self, nfps: list[str], scs: list[str], where: Positions, floor_db: float) -> Pairs:
        from nfp_emulate.broker.channel.path_loss import audible_pairs  # loads numpy

        places = [where[nfp] for nfp in nfps], [where[sc] for sc in scs]
        for i, j, sinr_db in audible_pairs(self.radio, *places, floor_db):
            yield nfps[i], scs[j], sinr_db


class ListedChannel(NamedTuple):
    """Measured links: only these pairs hear each other, wherever they are."""

    sinr_db: dict[tuple[str, str], float]

    def audible(self, nfps: list[str], scs: list[str], where: Positions, floor_db: float) -> Pairs:
        living = set(nfps)
        for (nfp, sc), sinr_db in self.sinr_db.items():
            if nfp in living and sinr_db >= floor_db:
                yield nfp, sc, sinr_db


class RandomChannel(NamedTuple):
    """Each pair's SINR is drawn once, uniformly in dB, as in the paper's Figs. 22 and 23."""

    low_db: float
    high_db: float
    chance: Chance

    def audible(self, nfps: list[str], scs: list[str], where: Positions, floor_db: float) -> Pairs:
        for nfp, sc in itertools.product(nfps, scs):
            above_db = (self.high_db - self.low_db) * self.chance.fraction("sinr", nfp, sc)
            if (sinr_db := round(self.low_db + above_db, SINR_DECIMALS)) >= floor_db:
                yield nfp, sc, sinr_db
