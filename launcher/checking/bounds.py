"""What is known of the optimum: the prices' bound, and every claim held against what runs reached.

Only links that work count in a run's sum rate, so whatever became of the run, that sum is one
that its final network allows. No optimum and no bound can be below it.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

from nfp_emulate.agents.price.knapsack import pack_knapsack
from nfp_emulate.launcher.checking.instance import Instance, Optimum
from nfp_emulate.link import Link

PRICE = "price_mbps"
_SEARCH_STEPS = 20_000
_MARGIN = 1 + 1e-11  # wider than any rounding in the sums, and than the slack in `fits`
ALARM = "WRONG BOUND"
_ROUNDING = 1 + 1e-9
_EVEN_SHARES = 4


def certified_bound(instance: Instance, notes: Mapping[str, Mapping[str, Any]]) -> float:
    """A bound on the optimum from the SCs' prices, with no solver.

    For any prices of 0 or more, the prices plus each NFP's best knapsack of rates net of them is at
    least the optimum. So the bound holds whatever the agents noted; poor prices only loosen it.
    """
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


def risen_to(
    optimum: Optimum, reached_mbps: float, ceiling_mbps: float
) -> tuple[Optimum, str | None]:
    """The optimum once it is known that a run reached this much, and any alarm.

    A bound that the run disproves gives way to `ceiling_mbps`, which must hold on other grounds.
    """
    best_mbps, bound_mbps = max(optimum.sum_rate_mbps, reached_mbps), optimum.bound_mbps
    claim = '"proven" optimum' if optimum.proven else "solver's bound"
    if alarm := _disproof(claim, bound_mbps, best_mbps):
        return Optimum(best_mbps, max(best_mbps, ceiling_mbps), proven=False), alarm
    return Optimum(best_mbps, max(best_mbps, bound_mbps), proven=best_mbps >= bound_mbps), None


def upheld(certified_mbps: float | None, reached_mbps: float) -> tuple[float | None, str | None]:
    """A certified bound, or else nothing and an alarm if an association beats it."""
    if certified_mbps is None:
        return None, None
    alarm = _disproof("certified bound", certified_mbps, reached_mbps)
    return None if alarm else max(certified_mbps, reached_mbps), alarm


def _disproof(claim: str, bound_mbps: float, reached_mbps: float) -> str | None:
    if reached_mbps <= bound_mbps * _ROUNDING:
        return None
    return (
        f"{ALARM}: a feasible association of {reached_mbps:.12g} Mbps beats the {claim} of "
        f"{bound_mbps:.12g} Mbps, so that is withdrawn. This is a bug in nfp-emulate or its "
        "solver; please report it, with the topology"
    )


def best_sum_rate(instance: Instance, seconds: float) -> Optimum:
    """`solve_optimum`, for callers that must not load the solver unless they use it."""
    return _solver()(instance, seconds)


def _solver() -> Callable[[Instance, float], Optimum]:
    from nfp_emulate.launcher.checking.optimum import solve_optimum  # loads scipy

    return solve_optimum


class Budget:
    """Shares one time limit among a known number of problems, and solves none of them twice."""

    def __init__(self, seconds: float, problems: int) -> None:
        self._solve = _solver()  # before the clock starts
        self._deadline = time.monotonic() + seconds
        self._to_come = problems
        self._known: dict[str, Optimum] = {}

    def skip(self) -> None:
        """One problem fewer is to come."""
        self._to_come -= 1

    def solve(self, instance: Instance, *, spare_s: float = 0.0) -> Optimum:
        """It leaves at least `spare_s` for later. Most problems need far less than an even share
        of the time, so one may take a few."""
        left_s = self._deadline - time.monotonic() - spare_s
        seconds = left_s * min(1, _EVEN_SHARES / self._to_come)
        self.skip()
        if (name := instance.name) not in self._known:
            self._known[name] = self._solve(instance, seconds)
        return self._known[name]
