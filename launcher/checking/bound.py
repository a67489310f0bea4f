"""A bound on the optimum from the SCs' prices, with no solver.

For any prices of 0 or more, the prices plus each NFP's best knapsack of rates net of them is at
least the optimum. So the bound holds whatever the agents noted; poor prices only loosen it.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from nfp_emulate.agents.price.knapsack import pack_knapsack
from nfp_emulate.launcher.checking.instance import Instance
from nfp_emulate.link import Link

PRICE = "price_mbps"
_SEARCH_STEPS = 20_000
_MARGIN = 1 + 1e-11  # wider than any rounding in the sums, and than the slack in `fits`


def certified_bound(instance: Instance, notes: Mapping[str, Mapping[str, Any]]) -> float:
    of_nfp: dict[str, list[Link]] = defaultdict(list)
    best_rates: dict[str, float] = defaultdict(float)
    for link in instance.links:
        of_nfp[link.nfp].append(link)
        best_rates[link.sc] = max(best_rates[link.sc], link.rate_mbps)
    prices = {sc: _price(notes.get(sc, {})) for sc in best_rates}
    parts = list(prices.values())
    for nfp, links in of_nfp.items():
        slots, room_mhz = instance.capacities[nfp]
        gains = [link.rate_mbps - prices[link.sc] for link in links]
        needs = [link.bandwidth_mhz for link in links]
        parts.append(pack_knapsack(gains, needs, room_mhz, slots, _SEARCH_STEPS).bound)
    bound_mbps = min(math.fsum(parts), math.fsum(best_rates.values()))
    return math.ceil(bound_mbps * _MARGIN * 1e6) / 1e6


def _price(notes: Mapping[str, Any]) -> float:
    price = notes.get(PRICE)
    return max(0.0, price) if isinstance(price, int | float) else 0.0
