"""What a run did over its window of time, as opposed to the state that it ended in.

The window runs from 0 to the scenario's `window_end`. shares.py sets these measures against the
optimum, and docs/reference/run-folder.md describes each of them for users.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from msgspec import Struct

from nfp_emulate.broker.faults.kinds import Crash, Join
from nfp_emulate.broker.observing.outcome import Outcome
from nfp_emulate.broker.observing.service import Outage, Service, Steps
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.wire import milliseconds, ticks


class OverTime(Struct, frozen=True, kw_only=True):
    """The measures from 0 to `to_ms`."""

    to_ms: float
    mean_rate_mbps: float
    mean_served: float
    handovers: int
    interruptions: int
    longest_outage_ms: float  # only a floor, if the window cut that outage off
    availability: float | None  # of the time that SCs lived, the share in which they were served
    nfp_availability: float  # the share of the NFPs' time in which they were alive

    # These are None if the solver was skipped.
    share_of_optimum: float | None = None  # of the best found, so too high if that is not proven
    share_of_bound: float | None = None
    sampled: bool | None = None
    proven: bool | None = None
    optima: list[tuple[float, float, float]] | None = None  # from_ms, until_ms and Mbps

    # These are None in a folder from before release 1.2.0.
    never_restored: int | None = None
    longest_restored_ms: float | None = None  # also None if no interruption ended
    later_interruptions: int | None = None  # these three leave out those of the start-up
    later_never_restored: int | None = None
    later_longest_restored_ms: float | None = None
    paused_share: float | None = None  # of the traffic, for each kind of doubt in doubts.py
    deaf_share: float | None = None
    overfull_share: float | None = None
    window_messages: int | None = None
    load_to_ms: float | None = None  # the end of the span that the rest cover
    load_upkeep: int | None = None
    load_busy_share: float | None = None
    load_collided_share: float | None = None
    load_mean_wait_ms: float | None = None
    demand_met: float | None = None  # also None if some SC has no single demand

    # This is None in a folder that was written before it was measured.
    later_handovers: int | None = None  # it leaves out those of the start-up


# These measures need no solver, and the CSV files have a column for each under the same name. The
# ones that release 1.2.0 added are a group of their own, so that they move no older column.
_FIELDS = OverTime.__struct_fields__
FIRST_MEASURES = _FIELDS[: _FIELDS.index("share_of_optimum")]
ADDED_MEASURES = _FIELDS[_FIELDS.index("never_restored") : _FIELDS.index("demand_met")]


def measure_over_time(
    scenario: Scenario, outcome: Outcome, demand_mbps: Steps | None, *, recurs: bool
) -> OverTime | None:
    """None if the run stopped short of the window's end. One that has settled stays as it is.

    `recurs` says that the protocol has messages which it sends for ever. If such a run ends early,
    then its count of messages in the window is not known.
    """
    end, load_end, service = scenario.window_end, scenario.load_end, outcome.service
    ended_early = ticks(outcome.ended_ms) < end
    if ended_early and outcome.status != "quiescent":
        return None
    outages = [outage for outage in service.outages() if outage.since < end]
    later = later_outages(service, end)
    mean_mbps, mean_served = service.rate_mbps.mean(0, end), service.served.mean(0, end)
    doubted = {name: share(s.mean(0, end), mean_mbps) for name, s in outcome.doubted_mbps.items()}
    lived = _ticks_alive(scenario, outcome, end)
    nfps = sum(node.role == "nfp" for node in scenario.deployment.nodes)
    # A fault from outside moves both ends after the broker has counted up to them.
    in_window, in_load = outcome.sent_before.get(end), outcome.sent_before.get(load_end)
    air = outcome.air_before.get(load_end)
    return OverTime(
        to_ms=milliseconds(end),
        mean_rate_mbps=round(mean_mbps, 9),
        mean_served=round(mean_served, 9),
        handovers=sum(tick < end for tick in service.handovers),
        interruptions=len(outages),
        longest_outage_ms=max(lengths_ms(outages, end), default=0.0),
        availability=share(mean_served * end, lived["sc"]),
        nfp_availability=round(lived["nfp"] / (nfps * end), 9),
        never_restored=sum(outage.until > end for outage in outages),
        longest_restored_ms=max(restored_ms(outages, end), default=None),
        later_interruptions=len(later),
        later_never_restored=sum(outage.until > end for outage in later),
        later_longest_restored_ms=max(restored_ms(later, end), default=None),
        paused_share=doubted["paused"],
        deaf_share=doubted["deaf"],
        overfull_share=doubted["overfull"],
        window_messages=in_window.messages if in_window and not (recurs and ended_early) else None,
        load_to_ms=milliseconds(load_end),
        load_upkeep=in_load.upkeep if in_load else None,
        load_busy_share=air.busy_share if air else None,
        load_collided_share=air.collided_share if air else None,
        load_mean_wait_ms=air.mean_wait_ms if air else None,
        demand_met=share(mean_mbps, demand_mbps.mean(0, end)) if demand_mbps else None,
        later_handovers=sum(_is_later(tick, service, end) for tick in service.handovers),
    )


def _is_later(tick: int, service: Service, end: int) -> bool:
    """Whether this tick is after the start-up, and within a window that ends at `end`."""
    return service.start_up_end <= tick < end


def later_outages(service: Service, end: int) -> list[Outage]:
    """The outages that began after the start-up, and within a window that ends at this tick."""
    return [outage for outage in service.outages() if _is_later(outage.since, service, end)]


def lengths_ms(outages: Iterable[Outage], end: int) -> list[float]:
    """Of each outage, the part that lies within the window."""
    return [milliseconds(min(end, until) - since) for since, until in outages if since < end]


def restored_ms(outages: Iterable[Outage], end: int) -> list[float]:
    """The length of each outage that ended within the window. The others have no known length."""
    return [milliseconds(until - since) for since, until in outages if until <= end]


def _ticks_alive(scenario: Scenario, outcome: Outcome, end: int) -> Counter[str]:
    """For each role, the time that its nodes lived within the window, added up."""
    down: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for fault in scenario.faults:
        if isinstance(fault, Join):
            down[fault.node].append((0, ticks(fault.at_ms)))
        elif isinstance(fault, Crash):
            down[fault.node].append((ticks(fault.at_ms), ticks(fault.until_ms or 0) or end))
    for recovery in outcome.recoveries:
        if recovery.kind == "flat":
            down[recovery.nodes[0]].append((ticks(recovery.at_ms), end))
    lived: Counter[str] = Counter()
    for node in scenario.deployment.nodes:
        up_since = 0
        for start, until in [*sorted(down[node.id]), (end, end)]:
            lived[node.role] += max(0, min(start, end) - up_since)
            up_since = max(up_since, until)
    return lived


def fairness(rates_mbps: Collection[float]) -> float | None:
    """Jain's index: 1 if all get the same, 1/n if one gets all. It is 0 if none gets anything."""
    squares = math.fsum(rate * rate for rate in rates_mbps)
    if not squares:
        return 0.0 if rates_mbps else None
    return round(math.fsum(rates_mbps) ** 2 / (len(rates_mbps) * squares), 9)


def share(got: float, possible: float) -> float | None:
    """None where nothing was possible. Rounding or sampling can put `got` above `possible`, and
    the share then stops at 1."""
    return min(1.0, round(got / possible, 9)) if possible else None
