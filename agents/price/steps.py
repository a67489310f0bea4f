"""What both forms of Price share: an NFP's choice of links, and the steps of a pricing."""

import math
from collections.abc import Callable, Collection, Iterable

from nfp_emulate.agents.interface import Nfp, Node
from nfp_emulate.agents.price.knapsack import pack_knapsack
from nfp_emulate.protocol import Link

_SEARCH_STEPS = 2000
_FIRST_STEP = 0.2  # of the SC's best rate
_LAST_STEP = 0.002
_LOYALTY = 0.01  # of a link's rate, in favour of a bid already made
_THRIFT = 0.02  # of a link's rate, against one that would take the NFP's whole bandwidth
_ONE_TICK_MS = 0.001  # a timer is rounded to one, and so can fire just before its beat


def pack(
    nfp: Nfp, links: Iterable[Link], value: Callable[[Link], float], beside: Collection[Link] = ()
) -> list[Link]:
    """The most valuable of these links that fit together, in the room that `beside` leaves."""
    links = sorted(links)
    packing = pack_knapsack(
        [*map(value, links)],
        [link.bandwidth_mhz for link in links],
        nfp.bandwidth_mhz,
        nfp.links - len(beside),
        _SEARCH_STEPS,
        held=[link.bandwidth_mhz for link in beside],
    )
    return [links[place] for place in sorted(packing.chosen)]


def set_beat(node: Node, phase: float) -> None:
    """Set the timer "beat". SCs act on the beat and NFPs off it, which leaves a frame half a round
    to arrive."""
    round_ms, now_ms = node.settings["round_ms"], node.now_ms
    beats = math.floor((now_ms + _ONE_TICK_MS) / round_ms - phase) + 1
    node.set_timer("beat", (beats + phase) * round_ms - now_ms)


def next_price(price_mbps: float, bids: int, best_mbps: float, done: float) -> float:
    """One step of an SC's price, which stays between 0 and its best rate. The step shrinks as
    `done` goes from 0 to 1."""
    excess = bids - 1
    if not (excess > 0 or (excess < 0 and price_mbps > 0) or price_mbps > best_mbps):
        return price_mbps  # as on most beats
    step_mbps = best_mbps * _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** done
    return float(f"{min(max(0.0, price_mbps + step_mbps * excess), best_mbps):.9g}")


def appeal(link: Link, net_mbps: float, nfp_mhz: float, *, is_bid_for: bool) -> float:
    """What an NFP goes by when it bids: the link's rate less the SC's price, with ties broken.

    Rates tie all the time, and tied NFPs would all jump to one SC and off it together.
    """
    loyalty = _LOYALTY if is_bid_for else 0.0
    thrift = _THRIFT * link.bandwidth_mhz / max(nfp_mhz, link.bandwidth_mhz)
    return net_mbps + link.rate_mbps * (loyalty - thrift)
