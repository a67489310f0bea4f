"""The layer that keeps small changes of SINR until a node has some other cause to think.

In flight every keep-alive brings a slightly different SINR, and nearly none of those changes a
decision. So for a while after each real step, every neighbour has a *band* around the SINR that the
protocol knows. A measurement within the band is only put by. The protocol gets the latest of each
neighbour before any message, timer or fault reaches it. It decides on an old figure only when its
route changes for no other cause than a neighbour's distance.

A band is at most `mobility.resolution_db` wide on either side, and never spans the minimum SINR. At
an NFP it is also too narrow for anything to start or cease to fit into the bandwidth. So all that
can come late is a choice between two links that are nearly equal. Once the SINRs stand still, the
bands close, and the protocol has the exact figures.
"""

import math
from collections.abc import Sequence

from nfp_emulate.agents.interface import Message, Nfp, Node
from nfp_emulate.agents.layers.layer import Host, Layer, Links
from nfp_emulate.link import Capacity, Demand, Measurement
from nfp_emulate.wire import NEVER

Bands = dict[str, tuple[float, float]]
"""By neighbour: the SINRs between which a measurement is put by."""


class SmallChanges(Layer):
    """It is the lowest layer. `others` are all those above it, and `open_for` is in ticks."""

    def __init__(
        self, host: Host, node: Node, others: Sequence[Layer], widest_db: float, open_for: int
    ) -> None:
        self.bands: Bands = {}
        self._host = host
        self._node = node
        self._others = others
        self._widest_db = widest_db
        self._open_for = open_for
        self._known_db: dict[str, float] = {}  # as the protocol has them
        self._put_by: dict[str, Measurement] = {}
        self._is_thinking = False  # in this step
        self._has_change = False  # of an SINR, in this step

    def measure(self, peer: str, measurement: Measurement) -> None:
        self._put_by[peer] = measurement
        band = self.bands.get(peer)
        if self._is_thinking or not (band and band[0] < measurement.sinr_db < band[1]):
            self._think()
        elif measurement.sinr_db == self._known_db[peer]:
            del self._put_by[peer]

    def deliver(self, message: Message) -> None:
        self._think()
        self.above.deliver(message)

    def lose(self, peer: str) -> None:
        self._think()
        self._known_db.pop(peer, None)
        self.above.lose(peer)

    def set_capacity(self, capacity: Capacity) -> None:
        self._think()
        self.above.set_capacity(capacity)

    def set_demand(self, demand: Demand) -> None:
        self._think()
        self.above.set_demand(demand)

    def step(self) -> Links | None:
        now = self._host.now
        if self.due <= now:
            self.due = NEVER
            self._think()
        elif self.bands:
            for layer in self._others:
                if layer.due <= now:
                    self._think()
        links = self.above.step()
        if self._is_thinking:
            if self._has_change:
                self.due = now + self._open_for
            self.bands = self._new_bands() if self.due < NEVER else {}
            self._is_thinking = self._has_change = False
        return links

    def _think(self) -> None:
        """Hand over all that has been put by."""
        self._is_thinking = True
        put_by, self._put_by = self._put_by, {}
        for peer in sorted(put_by):
            sinr_db = put_by[peer].sinr_db
            self._has_change |= sinr_db != self._known_db.get(peer, sinr_db)
            self._known_db[peer] = sinr_db
            self.above.measure(peer, put_by[peer])

    def _new_bands(self) -> Bands:
        least_db, widest_db, bands = self._node.sinr_min_db, self._widest_db, {}
        margin_db = _margin_db(self._node) if isinstance(self._node, Nfp) else math.inf
        for peer, sinr_db in self._known_db.items():
            if sinr_db < least_db:
                bands[peer] = (sinr_db - widest_db, min(least_db, sinr_db + widest_db))
                continue
            width_db = widest_db
            if margin_db < widest_db:
                width_db = min(widest_db, margin_db / _steepness(sinr_db - widest_db))
            bands[peer] = (max(least_db, sinr_db - width_db), sinr_db + width_db)
        return bands


def _margin_db(nfp: Nfp) -> float:
    """By how much every link's need of bandwidth could change before something else fits."""
    held, others = [], []
    for sc, link in nfp.heard.items():
        if sc in nfp.associated:
            held.append(link)
        elif link.sinr_db >= nfp.sinr_min_db:
            others.append(link)

    # What it would use as it is, with one SC more, or with one in the place of a lower rate.
    used_mhz = sum([link.bandwidth_mhz for link in held])
    uses_mhz = [used_mhz]
    for other in others:
        if len(held) < nfp.links:
            uses_mhz.append(used_mhz + other.bandwidth_mhz)
        for link in held:
            if link.rate_mbps < other.rate_mbps:
                uses_mhz.append(used_mhz + other.bandwidth_mhz - link.bandwidth_mhz)

    margin_db = math.inf
    for use_mhz in uses_mhz:
        if use_mhz > 0 and nfp.bandwidth_mhz > 0:
            margin_db = min(margin_db, abs(10 * math.log10(use_mhz / nfp.bandwidth_mhz)))
    return margin_db


def _steepness(sinr_db: float) -> float:
    """The most dB by which a need changes with each dB above this SINR, by Shannon's formula."""
    sinr = 10 ** (sinr_db / 10)
    return float(sinr / ((1 + sinr) * math.log1p(sinr)))
