"""Whether bursts of loss will defeat the failure detector, by estimate and with no run.

A *false alarm* is a node giving up on a neighbour that is alive and in reach. Each one breaks any
link between the two, and starts the wait for quiescence afresh.
"""

import math

from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.broker.settings import MAX_LEASE_PERIODS

_MOST_IN_A_LEASE = 0.1  # false alarms in the whole network
_MARGIN = 10  # by which the advice stays under that


def bursts_remark(scenario: Scenario, network: Network) -> str | None:
    """A note for the user if bursts of loss will outlast the detector, with what to set."""
    if not (settings := settings_against_bursts(scenario, network)):
        return None
    return (
        f"bursts of loss that last {scenario.medium.loss_burst_ms:,.6g} ms on average will often "
        "outlast the failure detector, so that nodes give up on living neighbours and the run may "
        f"never settle. Set {settings}"
    )


def settings_against_bursts(scenario: Scenario, network: Network) -> str | None:
    """What to set, in words. None if the detector outlasts the bursts as it is."""
    medium, timing = scenario.medium, scenario.timing
    if not (medium.loss_burst_ms and 0 < medium.loss < 1):
        return None
    period_ms, listeners = timing.keepalive_ms, sum(map(len, network.in_reach.values()))

    def alarms_a_period(loss: float, gap_ms: float, tries: int) -> float:
        """A keep-alive is lost, and so is each of the tries that follow it at these gaps. A burst
        is a state of a Markov chain, which is remembered for a time (see `Noise._is_out`)."""
        memory = math.exp(-gap_ms / (medium.loss_burst_ms * (1 - medium.loss)))
        return listeners * medium.loss * (loss + (1 - loss) * memory) ** tries

    def by_lease(periods: int) -> float:
        return alarms_a_period(medium.loss, period_ms, periods - 1)

    alarms = by_lease(timing.lease_periods)
    if timing.probes:  # a probe fails if either direction is out
        alarms += alarms_a_period(1 - (1 - medium.loss) ** 2, timing.probe_ms, timing.probes)
    if alarms * timing.lease_periods <= _MOST_IN_A_LEASE:
        return None
    longer = range(timing.lease_periods, MAX_LEASE_PERIODS + 1)
    periods = next((n for n in longer if by_lease(n) * n <= _MOST_IN_A_LEASE / _MARGIN), None)
    settings = ['healing.detector to "lease"'] if timing.probes else []
    if periods is None:
        settings.append("healing.keepalive_ms to more than the length of a burst")
    elif periods > timing.lease_periods:
        settings.append(f"healing.lease_periods to {periods}")
    return " and ".join(settings)
