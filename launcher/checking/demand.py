"""How much the living SCs ask for, against which a run's `demand_met` is measured.

A share of the optimum says how well the links were chosen, given where the drones were. It cannot
say whether they were in good places, because moving them moves the optimum too. The SCs' demand
stays the same wherever the drones are, so a share of that can.
"""

import math
from collections import defaultdict

from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.observing.service import Steps
from nfp_emulate.broker.scenario import Scenario

_Figures = tuple[float | None, float | None]


def demand_over_time(scenario: Scenario) -> Steps | None:
    """The living SCs' whole demand in Mbps. None if some SC ever has no single demand, because its
    rate depends on which NFP serves it, or follows from the SINR."""
    deployment = scenario.deployment
    network = Network(deployment)
    faults = FaultSchedule(scenario.faults, scenario.medium, scenario.chance)
    network.dead |= faults.absent
    listed: dict[str, set[_Figures]] = defaultdict(set)
    for (_, sc), figures in deployment.demands.items():
        listed[sc].add(figures)
    drawn: set[_Figures] = {(rate_mbps, None) for rate_mbps in deployment.rates_mbps}

    def rate_of(sc: str) -> float:
        """NaN if it has no single one."""
        node = network.nodes[sc]
        own = {(None, None)} if node.rate_mbps or node.bandwidth_mhz else drawn
        rates = {network.demands[sc].figures(*figures)[0] for figures in listed.get(sc, own)}
        return 0.0 if sc in network.dead else (len(rates) == 1 and rates.pop()) or math.nan

    rates_mbps, demand, tick = {sc: rate_of(sc) for sc in network.scs}, Steps(), 0
    has_changed = True
    while True:
        if has_changed and faults.next_tick() > tick:
            if math.isnan(total_mbps := math.fsum(rates_mbps.values())):
                return None
            demand.set(tick, total_mbps)
            has_changed = False
        if not faults.pending:
            return demand
        tick, _, _, fault = faults.pending[0]
        faults.advance(network)
        for sc in rates_mbps.keys() & fault.named:
            rates_mbps[sc], has_changed = rate_of(sc), True
