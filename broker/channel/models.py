"""The channel interface, and the three models behind it."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.own_path_loss import OwnPathLoss
from nfp_emulate.broker.channel.radio import SINR_DECIMALS, RadioSettings
from nfp_emulate.broker.settings import NodeSpec, Position

if TYPE_CHECKING:
    from nfp_emulate.broker.channel.city import City

Pairs = Iterator[tuple[str, str, float]]  # the NFP, the SC and the SINR in dB


class Scene(NamedTuple):
    """Who is on the air at one moment, and where."""

    nfps: Sequence[NodeSpec]  # the living ones, as no other transmits
    scs: Sequence[str]
    where: Mapping[str, Position]
    jammers: Sequence[tuple[Position, float]] = ()  # each with its watts


class Channel(Protocol):
    """A channel model. It is part of the scenario, so it must pickle, and it keeps no state."""

    def audible(self, scene: Scene, floor_db: float) -> Pairs:
        """Each pair that reaches the floor. The order of the pairs reaches the log."""


class GeometricChannel(NamedTuple):
    """Path loss from the nodes' positions, with the other NFPs and any jammers as interference."""

    radio: RadioSettings
    chance: Chance
    own: OwnPathLoss | None = None
    city: "City | None" = None

    def audible(self, scene: Scene, floor_db: float) -> Pairs:
        from nfp_emulate.broker.channel import sinr  # loads numpy

        nfps = [
            sinr.Transmitter(scene.where[nfp.id], self.power_w(nfp), nfp.channel or 1)
            for nfp in scene.nfps
        ]
        jammers = [sinr.Transmitter(*jammer, sinr.EVERY_CHANNEL) for jammer in scene.jammers]
        scs = [scene.where[sc] for sc in scene.scs]
        for i, j, sinr_db in sinr.audible_pairs(
            sinr.Propagation(*self), nfps, jammers, scs, floor_db
        ):
            yield scene.nfps[i].id, scene.scs[j], sinr_db

    def power_w(self, node: NodeSpec) -> float:
        return node.tx_power_w or self.radio.tx_power_w


class ListedChannel(NamedTuple):
    """Measured links: only these pairs hear each other, wherever they are."""

    sinr_db: dict[tuple[str, str], float]

    def audible(self, scene: Scene, floor_db: float) -> Pairs:
        living = {nfp.id for nfp in scene.nfps}
        for (nfp, sc), sinr_db in self.sinr_db.items():
            if nfp in living and sinr_db >= floor_db:
                yield nfp, sc, sinr_db


class RandomChannel(NamedTuple):
    """Each pair's SINR is drawn once, uniformly in dB, as in the paper's Figs. 22 and 23."""

    low_db: float
    high_db: float
    chance: Chance

    def audible(self, scene: Scene, floor_db: float) -> Pairs:
        for nfp, sc in itertools.product((nfp.id for nfp in scene.nfps), scene.scs):
            above_db = (self.high_db - self.low_db) * self.chance.fraction("sinr", nfp, sc)
            if (sinr_db := round(self.low_db + above_db, SINR_DECIMALS)) >= floor_db:
                yield nfp, sc, sinr_db
