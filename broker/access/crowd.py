"""Whether a network's control traffic fits a contended channel, by estimate and with no run."""

import math

import numpy as np
from numpy.typing import NDArray

from nfp_emulate.broker.access.powers import powers_of, radios_of
from nfp_emulate.broker.access.timing import DIFS, air_ticks
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.wire import KEEPALIVE, Frame, encode_frame, pack, ticks

_FULLEST = 0.75  # of the time. Past this, back-offs collide and queues grow
_MOST_LEASES_LOST_A_MINUTE = 0.1
_MOST_PAIRS_TRIED = 2000
_KEEPALIVE_BYTES = len(encode_frame(Frame(KEEPALIVE, 1, pack({}), (0,))))
_BYTES_A_LINK = len(pack({"f10": [0.1, 0.1, 0.1]}))  # in an SC's report of all that it hears
_FASTEST_MBPS = 54  # of 802.11a
_MOST_OVERLAPS, _ADVISED_OVERLAPS = 1.5, 0.5  # the mean number of frames that drown a report


class Crowd:
    """Who is in whose way on the control channel, in the network as it starts."""

    def __init__(self, scenario: Scenario, network: Network) -> None:
        self._scenario, self._network = scenario, network
        self._radios = radios_of(network)
        self._powers = powers_of(scenario, network)
        self._listens = scenario.medium.access == "csma"
        self._sensed = self._powers.watts >= self._powers.sense_w
        places = {node: place for place, node in enumerate(self._radios)}
        pairs = [(places[a], places[b]) for a in places for b in network.in_reach[a] if b in places]
        self._pairs = len(pairs)
        self._tried = pairs[:: 1 + len(pairs) // _MOST_PAIRS_TRIED]

    def _rivals(self, sender: int, receiver: int) -> NDArray[np.intp]:
        """The radios that can drown the sender there, and that it does not wait for."""
        watts = self._powers.watts[:, receiver]
        loud = watts > self._powers.bearable_w(watts[sender])
        loud[sender] = False
        return np.flatnonzero(loud & ~self._sensed[sender] if self._listens else loud)

    def upkeep_remark(self) -> str | None:
        """If the keep-alives alone do not fit, it says so, and gives a period at which they do."""
        period_ms, periods, *_ = self._scenario.timing
        lasts = air_ticks(_KEEPALIVE_BYTES, self._scenario.medium.bitrate_mbps)
        crowd = int(self._sensed.sum(axis=0).max())
        rivalry = np.array([len(self._rivals(*pair)) for pair in self._tried] or [0])

        def trouble(at_ms: float) -> str | None:
            if self._listens and (load := crowd * (lasts + DIFS) / ticks(at_ms)) > _FULLEST:
                where = f"where {crowd:,} radios sense each other"
                return f"they would take {load:.0%} of its time {where}"
            loss = 1 - np.exp(-2 * rivalry * lasts / ticks(at_ms))  # as in pure ALOHA
            if self._pairs * (loss**periods).mean() * 60_000 / at_ms > _MOST_LEASES_LOST_A_MINUTE:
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

    def crawl_remark(self) -> str | None:
        """If the SCs' reports would drown each other, it says so, and gives settings that help.

        Every SC answers the NFPs' first broadcasts within the same `spread_ms`, with a report that
        grows with the NFPs that it hears. Where most of those collide, their retries do too. A
        longer spread alone slows every message, so the advice is first for shorter frames.
        """
        if not self._scenario.timing.spread_ms:  # that is then the cause, and has its own remark
            return None
        network, bitrate_mbps = self._network, self._scenario.medium.bitrate_mbps
        scs = set(network.scs)
        heard = np.array([len(network.in_reach[n]) if n in scs else 0 for n in self._radios])
        reports = [(sc, self._rivals(sc, nfp)) for sc, nfp in self._tried if heard[sc]]

        def exposed_ms(mbps: float) -> float:
            """As in pure ALOHA, two frames overlap if they start within their lengths of each
            other. This is that time, added up over a report's rivals, for the average report."""
            lasts = np.array([n and air_ticks(_BYTES_A_LINK * n, mbps) for n in heard])
            times = [((lasts[sc] + lasts[its]) * (heard[its] > 0)).sum() for sc, its in reports]
            return float(np.mean(times or [0])) / ticks(1)

        if exposed_ms(bitrate_mbps) <= _MOST_OVERLAPS * self._scenario.timing.spread_ms:
            return None
        spread_ms = math.ceil(exposed_ms(max(bitrate_mbps, _FASTEST_MBPS)) / _ADVISED_OVERLAPS)
        faster = f"medium.bitrate_mbps to {_FASTEST_MBPS} and " * (bitrate_mbps < _FASTEST_MBPS)
        return (
            f"so many nodes hear each other (an SC hears up to {heard.max():,} NFPs) that most of "
            "their first messages will collide, and the network may take many seconds to settle. "
            f"Set {faster}healing.spread_ms to {spread_ms}"
        )
