"""Measures over a run's window of time, and its share of the optimum of each moment.

The network changes only at a fault's edge or a step of flight, so the window falls into *spells*,
each with one optimum. The share is the rate got over the rate possible, each summed over spells.

Flight makes too many spells to solve, so some are sampled: the time in flight is cut into equal
strata, and one moment is taken in each. Its place within the stratum goes round by the golden
ratio, so the samples keep no step with keep-alives or with any other beat. A sample sets the whole
of its spell against that spell's optimum, so a share can never pass 1.
"""

import hashlib
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from nfp_emulate.broker.faults.kinds import Crash, Join
from nfp_emulate.broker.observing.outcome import Outcome
from nfp_emulate.broker.observing.service import Service
from nfp_emulate.broker.scenario import Scenario, networks_at
from nfp_emulate.launcher.checking.bounds import Budget
from nfp_emulate.launcher.checking.instance import Instance, Optimum, eligible_instance
from nfp_emulate.wire import milliseconds, ticks

AFTER_LAST_FAULT_MS = 5000  # more than twice the usual lease
SAMPLES = 100
_GOLDEN = (math.sqrt(5) - 1) / 2


class OverTime(Struct, frozen=True, kw_only=True):
    """From 0 to `to_ms`. The fields from `share_of_optimum` on are None with no solver."""

    to_ms: float
    mean_rate_mbps: float
    mean_served: float
    handovers: int
    interruptions: int
    longest_outage_ms: float
    availability: float | None  # of the time that SCs lived, the share in which they were served
    nfp_availability: float  # the share of the NFPs' time in which they were alive
    share_of_optimum: float | None = None  # of the best found, so too high if that is not proven
    share_of_bound: float | None = None  # never too high
    sampled: bool | None = None
    proven: bool | None = None
    optima: list[tuple[float, float, float]] | None = None  # from_ms, until_ms and Mbps


# Those that need no solver.
MEASURES = OverTime.__struct_fields__[: OverTime.__struct_fields__.index("share_of_optimum")]


class Spell(NamedTuple):
    """A time for which the network stays the same, and how much of the window it stands for."""

    start: int
    end: int
    weight: float


def _edges(scenario: Scenario) -> set[int]:
    times_ms = (t_ms for fault in scenario.faults for t_ms in (fault.at_ms, fault.until_ms))
    return {ticks(t_ms) for t_ms in times_ms if t_ms is not None}


def window_end(scenario: Scenario) -> int:
    """The run's duration, which by default is its flights'; else some time past the last fault."""
    last_fault, landing = max(_edges(scenario), default=0), ticks(scenario.motion.until_ms)
    if scenario.duration_ms or last_fault < landing:
        return ticks(scenario.duration_ms or scenario.motion.until_ms)
    return last_fault + ticks(AFTER_LAST_FAULT_MS)


def measure_over_time(scenario: Scenario, outcome: Outcome) -> OverTime | None:
    """None if the run stopped short of the window's end. One that has settled stays as it is."""
    end, service = window_end(scenario), outcome.service
    if outcome.status != "quiescent" and ticks(outcome.ended_ms) < end:
        return None
    outages = outages_ms(scenario, service)
    served = sum(length * served for length, _, served in service.pieces(0, end))
    lived = _ticks_alive(scenario, end)
    nfps = sum(node.role == "nfp" for node in scenario.deployment.nodes)
    return OverTime(
        to_ms=milliseconds(end),
        mean_rate_mbps=round(_mean_mbps(service, 0, end), 9),
        mean_served=round(served / end, 9),
        handovers=sum(tick < end for tick in service.handovers),
        interruptions=len(outages),
        longest_outage_ms=max(outages, default=0.0),
        availability=share(served, lived["sc"]),
        nfp_availability=round(lived["nfp"] / (nfps * end), 9),
    )


def outages_ms(scenario: Scenario, service: Service) -> list[float]:
    """The length of each interruption, as far as it lies within the window."""
    end = window_end(scenario)
    return [
        milliseconds(min(end, until) - since) for since, until in service.outages() if since < end
    ]


def _ticks_alive(scenario: Scenario, end: int) -> Counter[str]:
    """Of each role's nodes together."""
    down: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for fault in scenario.faults:
        if isinstance(fault, Join):
            down[fault.node].append((0, ticks(fault.at_ms)))
        elif isinstance(fault, Crash):
            down[fault.node].append((ticks(fault.at_ms), ticks(fault.until_ms or 0) or end))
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


def spells_of(scenario: Scenario) -> list[Spell]:
    """In order of time. Their weights add up to 1."""
    end, motion = window_end(scenario), scenario.motion
    take_off, landing = ticks(motion.from_ms), min(end, ticks(motion.until_ms))
    step = ticks(motion.settings.step_ms)
    cuts = sorted(cut for cut in {0, take_off, landing, end, *_edges(scenario)} if cut <= end)
    phases = (number * _GOLDEN % 1 for number in itertools.count(1))
    spells = []
    for start, until in itertools.pairwise(cuts):
        moments, stratum = [start], float(until - start)
        if not take_off <= start < landing:
            spells.append(Spell(start, until, stratum / end))
            continue
        strata = max(1, round(SAMPLES * (until - start) / (landing - take_off)))
        steps = range(start - start % step + step, until, step)
        if sampled := len(steps) >= strata:
            stratum /= strata
            moments = [start + int((n + next(phases)) * stratum) for n in range(strata)]
        for moment in moments if sampled else [start, *steps]:
            first = moment - moment % step
            first, last = max(start, first), min(until, first + step)
            spells.append(Spell(first, last, (stratum if sampled else last - first) / end))
    return spells


def instances_of(scenario: Scenario, spells: Sequence[Spell]) -> Iterator[Instance]:
    """Each spell's association problem."""
    return map(eligible_instance, networks_at(scenario, (spell.start for spell in spells)))


def world_name(scenario: Scenario) -> str:
    """The same for any two runs that meet the same networks at the same times."""
    deployment, medium = scenario.deployment, scenario.medium
    radios = tuple(node for node in deployment.nodes if node.role != "controller")
    world = (deployment._replace(nodes=radios), scenario.faults, scenario.motion[1:])
    motion = replace(scenario.motion.settings, keep_up=None, grace_ms=None)
    rest = (motion, window_end(scenario), medium.loss == 1, medium.corrupt == 1)
    return "w" + hashlib.sha256(repr((world, rest)).encode()).hexdigest()[:16]


def peak_mbps(service: Service, spell: Spell) -> float:
    """The highest sum rate that a run held in the spell, which no optimum can be under."""
    return max(rate_mbps for _, rate_mbps, _ in service.pieces(spell.start, spell.end))


def sampled_rate_mbps(service: Service, spells: Sequence[Spell]) -> float:
    """The run's mean rate over just these spells, to set against their mean optimum."""
    return round(math.fsum(s.weight * _mean_mbps(service, s.start, s.end) for s in spells), 9)


def mean_optimum(spells: Sequence[Spell], optima: Sequence[Optimum]) -> Optimum:
    """Weighted as `sampled_rate_mbps` is."""
    pairs = list(zip(spells, optima, strict=True))
    return Optimum(
        round(math.fsum(spell.weight * optimum.sum_rate_mbps for spell, optimum in pairs), 9),
        round(math.fsum(spell.weight * optimum.bound_mbps for spell, optimum in pairs), 9),
        all(optimum.proven for optimum in optima),
    )


def optimum_over_time(scenario: Scenario, seconds: float) -> Optimum:
    """The `mean_optimum` of its spells, within that time in all."""
    spells = spells_of(scenario)
    budget = Budget(seconds, len(spells))
    return mean_optimum(spells, [*map(budget.solve, instances_of(scenario, spells))])


def share(got: float, possible: float) -> float | None:
    """None where nothing was possible. Both are rounded, so the one may just pass the other."""
    return min(1.0, round(got / possible, 9)) if possible else None


def is_sampled(spells: Sequence[Spell]) -> bool:
    """Whether the spells leave any of the window out."""
    end = spells[-1].end
    return any(not math.isclose(s.weight * end, s.end - s.start) for s in spells)


def with_shares(
    measures: OverTime, service: Service, spells: Sequence[Spell], optima: Sequence[Optimum]
) -> OverTime:
    """`optima` has each spell's."""
    rate_mbps, mean = sampled_rate_mbps(service, spells), mean_optimum(spells, optima)
    rows = zip(spells, optima, strict=True)
    curve = {(milliseconds(s.start), milliseconds(s.end), o.sum_rate_mbps): 0 for s, o in rows}
    return replace(
        measures,
        share_of_optimum=share(rate_mbps, mean.sum_rate_mbps),
        share_of_bound=share(rate_mbps, mean.bound_mbps),
        sampled=is_sampled(spells),
        proven=mean.proven,
        optima=list(curve),
    )


def _mean_mbps(service: Service, start: int, end: int) -> float:
    pieces = service.pieces(start, end)
    return math.fsum(length * rate_mbps for length, rate_mbps, _ in pieces) / (end - start)
