"""The power at which each radio gets each other's frames, on the control channel."""

from typing import NamedTuple

import numpy as np

from nfp_emulate.broker.channel.models import GeometricChannel
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.channel.path_loss import Propagation, gain, offsets, spreading_db
from nfp_emulate.broker.channel.sinr import watts
from nfp_emulate.broker.channel.tr36777 import Floats
from nfp_emulate.broker.scenario import Scenario

_ASIDE_M = (1e-3, 0.0, 0.0)  # as a user's own model may have no value at no distance
_MARGIN = 2  # that a pair which can hear each other is taken to have over the noise, at least


class Powers(NamedTuple):
    """NFPs come first, then gateways, and then SCs. A radio's own frame drowns all else."""

    watts: Floats  # a row for each sender, and a column for each receiver
    noise_w: float
    sense_w: float
    capture: float  # as a ratio

    def bearable_w(self, signal_w: float) -> float:
        """The most that may overlap a frame. Who can hear whom is the channel model's to say, so
        noise alone never stops one."""
        return max(signal_w / self.capture - self.noise_w, signal_w / self.capture / _MARGIN)


def radios_of(network: Network) -> list[str]:
    """In the order of `Powers`."""
    return [*network.capacities, *network.gateways, *network.scs]


def powers_of(scenario: Scenario, network: Network) -> Powers:
    """Control frames go out in all directions, so no beam counts."""
    channel, medium, radios = scenario.deployment.channel, scenario.medium, radios_of(network)
    capture = 10 ** (medium.capture_db / 10)
    if not isinstance(channel, GeometricChannel):  # only neighbours, and all at one power
        places, table = {node: n for n, node in enumerate(radios)}, np.zeros((len(radios),) * 2)
        for node, place in places.items():
            table[place, [places[peer] for peer in network.in_reach[node] if peer in places]] = 1
        np.fill_diagonal(table, np.inf)
        return Powers(table, 0.0, 1.0, capture)
    propagation, radio = Propagation(*channel), channel.radio
    where = np.array([network.positions[node] for node in radios], dtype=float)
    # A gateway's radio counts as a drone's. It may stand on the very pole of an SC.
    count = len(radios) - len(network.scs)
    where[len(network.capacities) : count] += _ASIDE_M
    nfps, scs = where[:count], where[count:]
    aloft = spreading_db(radio.carrier_ghz, 2, np.square(offsets(nfps, nfps)).sum(axis=0))
    across, aground = (
        propagation.loss_db(nfps, scs),
        propagation.loss_db(scs, scs + _ASIDE_M, mean=True),
    )
    loss_db = np.block([[aloft, across.T], [across, np.minimum(aground, aground.T)]])
    sent_w = np.array([channel.power_w(network.nodes[node]) for node in radios])
    table = sent_w[:, None] * gain(np.maximum(loss_db, 0))
    np.fill_diagonal(table, np.inf)
    return Powers(table, watts(radio.noise_dbm), watts(medium.sense_dbm), capture)
