"""The part of the sum rate that rests on a generous reading of "this link works".

The emulator carries no user traffic, so it counts a link as working by a rule (see working.py).
In three cases a real link might well carry less, and a protocol that does nothing about them would
score as well as one that does, or better. The rate on such links is added up apart, so that a
result can say how much it owes to each.
"""

import math
from typing import Literal, get_args

from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.observing.service import Steps
from nfp_emulate.link import Link

# One end is paused. Or the link loses nearly all its frames. Or its NFP has taken on more than it
# can truly carry, and the observer has chosen which of its links to count.
Doubt = Literal["paused", "deaf", "overfull"]
DOUBTS: tuple[Doubt, ...] = get_args(Doubt)
DEAF_FROM = 0.9  # the share of frames that are lost or corrupted


class Doubts:
    """Is shown an SC's working link whenever that, or a fault in force, may have changed."""

    def __init__(self, faults: FaultSchedule) -> None:
        self._faults = faults
        self._links: dict[Doubt, dict[str, float]] = {doubt: {} for doubt in DOUBTS}  # Mbps by SC
        self.rates_mbps = {doubt: Steps() for doubt in DOUBTS}

    def review(self, tick: int, sc: str, link: Link | None, *, overfull: bool) -> None:
        paused = deaf = False
        if link:
            paused = link.nfp in self._faults.paused or sc in self._faults.paused
            medium = self._faults.medium(link.nfp, sc, None)
            deaf = 1 - (1 - medium.loss) * (1 - medium.corrupt) >= DEAF_FROM
        for doubt, applies in zip(DOUBTS, (paused, deaf, overfull), strict=True):
            links = self._links[doubt]
            if link and applies:
                links[sc] = link.rate_mbps
            elif links.pop(sc, None) is None:
                continue
            self.rates_mbps[doubt].set(tick, math.fsum(links.values()))
