"""Whether a network's keep-alives alone fit a contended channel, by estimate and with no run."""

import math

import numpy as np

from nfp_emulate.broker.access.powers import powers_of, radios_of
from nfp_emulate.broker.access.timing import DIFS, air_ticks
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.wire import KEEPALIVE, Frame, encode_frame, pack, ticks

_FULLEST = 0.75  # of the time. Past this, back-offs collide and queues grow
_MOST_LEASES_LOST_A_MINUTE = 0.1
_MOST_PAIRS_TRIED = 2000
_KEEPALIVE_BYTES = len(encode_frame(Frame(KEEPALIVE, 1, pack({}), (0,))))


def upkeep_remark(scenario: Scenario) -> str | None:
    """If they do not, it says so, and gives a period at which they would."""
    medium, (period_ms, periods, *_) = scenario.medium, scenario.timing
    network = Network(scenario.deployment)
    network.measure()
    powers, places = powers_of(scenario, network), {n: p for p, n in enumerate(radios_of(network))}
    listens, lasts = medium.access == "csma", air_ticks(_KEEPALIVE_BYTES, medium.bitrate_mbps)
    sensed = powers.watts >= powers.sense_w
    crowd = int(sensed.sum(axis=0).max())
    pairs = [(places[a], places[b]) for a in places for b in network.in_reach[a] if b in places]
    tried = pairs[:: 1 + len(pairs) // _MOST_PAIRS_TRIED]

    def rivals(sender: int, receiver: int) -> int:
        """The radios that can drown the sender there, and that it does not wait for."""
        loud = powers.watts[:, receiver] > powers.bearable_w(powers.watts[sender, receiver])
        return int((loud & ~sensed[sender]).sum() if listens else loud.sum() - 1)

    rivalry = np.array([rivals(*pair) for pair in tried] or [0])

    def trouble(at_ms: float) -> str | None:
        if listens and (load := crowd * (lasts + DIFS) / ticks(at_ms)) > _FULLEST:
            return f"they would take {load:.0%} of its time where {crowd:,} radios sense each other"
        loss = 1 - np.exp(-2 * rivalry * lasts / ticks(at_ms))  # as in pure ALOHA
        if len(pairs) * (loss**periods).mean() * 60_000 / at_ms > _MOST_LEASES_LOST_A_MINUTE:
            return f"up to {loss.max():.0%} of a node's would collide, and leases would run out"
        return None

    if not (why := trouble(period_ms)):
        return None
    # With half as much again to spare, for the protocol's own frames.
    enough_ms = next(ms for n in range(1, 99) if not trouble((ms := period_ms * 2**n) / 1.5))
    return (
        f"keep-alives alone do not fit the channel: {why}. Set healing.keepalive_ms to "
        f"{math.ceil(enough_ms)} or more, or raise medium.bitrate_mbps"
    )
