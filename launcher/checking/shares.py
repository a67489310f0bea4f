"""A run's share of the optimum over time: its mean sum rate, over the mean of each moment's best.

The network changes only when a fault starts or ends, or at a step of flight. So the window falls
into *spells*, in each of which the network stands still and has one optimum.

The run's own mean rate is always exact. But flight makes too many spells to solve them all, so the
mean optimum is then estimated from a sample. The time in flight is cut into equal *strata*, and
one spell is solved in each. Its place within the stratum goes round by the golden ratio, so that
the samples keep in step with nothing that is periodic, such as an orbit.
"""

import hashlib
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from nfp_emulate.broker.observing.service import Service
from nfp_emulate.broker.scenario import Scenario, networks_at
from nfp_emulate.launcher.checking.bounds import Budget
from nfp_emulate.launcher.checking.instance import Instance, Optimum, eligible_instance
from nfp_emulate.launcher.checking.over_time import OverTime, share
from nfp_emulate.wire import milliseconds, ticks

SAMPLES = 100
_GOLDEN = (math.sqrt(5) - 1) / 2


class Spell(NamedTuple):
    """A time for which the network stays the same, and how much of the window it stands for."""

    start: int
    end: int
    weight: float


class Shares(NamedTuple):
    """A run's share of the best rate found, and of the solver's bound, which may be higher."""

    of_optimum: float | None
    of_bound: float | None
    proven: bool


def shares_over_time(mean_rate_mbps: float, optimum: Optimum) -> Shares:
    """Every command's share over time comes from here. `optimum` is the window's mean optimum."""
    of_optimum = share(mean_rate_mbps, optimum.sum_rate_mbps)
    return Shares(of_optimum, share(mean_rate_mbps, optimum.bound_mbps), optimum.proven)


def spells_of(scenario: Scenario) -> list[Spell]:
    """The spells that are to be solved, in order of time. Their weights add up to 1."""
    end, motion = scenario.window_end, scenario.motion
    take_off, landing = ticks(motion.from_ms), min(end, ticks(motion.at_rest_ms))
    step = ticks(motion.settings.step_ms)
    edges = {0, take_off, ticks(motion.until_ms), landing, end, *scenario.fault_ticks}
    if scenario.fleet and not scenario.fleet.depots:  # a flat battery is the only shift there
        edges.update(shift.tick for shift in scenario.fleet.shifts)
    cuts = sorted(cut for cut in edges if cut <= end)
    places = (number * _GOLDEN % 1 for number in itertools.count(1))
    spells = []
    for start, until in itertools.pairwise(cuts):
        if take_off <= start < landing:
            strata = max(1, round(SAMPLES * (until - start) / (landing - take_off)))
            found = list(_in_flight(start, until, step, strata, places))
        else:
            found = [(start, until, until - start)]
        spells += [Spell(first, last, stands_for / end) for first, last, stands_for in found]
    return spells


def _in_flight(
    start: int, until: int, step: int, strata: int, places: Iterator[float]
) -> Iterator[tuple[int, int, float]]:
    """The spells to solve in a time of flight that no fault interrupts: all of them if it has no
    more steps than strata, or else one in each stratum. Each comes with the time it stands for.
    """

    def spell_around(moment: int) -> tuple[int, int]:
        last_step = moment - moment % step
        return max(start, last_step), min(until, last_step + step)

    steps = range(start - start % step + step, until, step)
    if len(steps) <= strata:
        for first, last in map(spell_around, (start, *steps)):
            yield first, last, last - first
    else:
        stratum = (until - start) / strata
        for number in range(strata):
            yield *spell_around(start + int((number + next(places)) * stratum)), stratum


def is_sampled(spells: Sequence[Spell]) -> bool:
    """Whether any spell stands for more or less of the window than its own length."""
    end = spells[-1].end
    return any(not math.isclose(s.weight * end, s.end - s.start) for s in spells)


def instances_of(scenario: Scenario, spells: Sequence[Spell]) -> Iterator[Instance]:
    """Each spell's association problem."""
    return map(eligible_instance, networks_at(scenario, (spell.start for spell in spells)))


def world_name(scenario: Scenario) -> str:
    """The same for any two runs that meet the same networks at the same times, unless steered."""
    deployment, medium = scenario.deployment, scenario.medium
    radios = tuple(node for node in deployment.nodes if node.role != "controller")
    motion = scenario.motion
    planned = (motion.itineraries, motion.area, motion.chance, motion.until_ms)
    backhaul = deployment.backhaul and replace(deployment.backhaul, routing="balanced")
    network = deployment._replace(nodes=radios, backhaul=backhaul)
    world: tuple[object, ...] = (network, scenario.faults, planned)
    if scenario.fleet:
        world += (scenario.fleet.shifts,)
    mobility = replace(motion.settings, keep_up=None, grace_ms=None)
    rest = (mobility, scenario.window_end, medium.loss == 1, medium.corrupt == 1)
    return "w" + hashlib.sha256(repr((world, rest)).encode()).hexdigest()[:16]


def peak_mbps(service: Service, spell: Spell) -> float:
    """The highest sum rate that a run held in the spell, which no optimum can be under."""
    return max(rate_mbps for _, rate_mbps in service.rate_mbps.pieces(spell.start, spell.end))


def sampled_rate_mbps(service: Service, spells: Sequence[Spell]) -> float:
    """The run's mean rate over just these spells, which their mean optimum cannot be under."""
    return round(math.fsum(s.weight * service.rate_mbps.mean(s.start, s.end) for s in spells), 9)


def mean_optimum(spells: Sequence[Spell], optima: Sequence[Optimum]) -> Optimum:
    """The window's mean optimum, from that of each spell."""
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


def with_shares(measures: OverTime, spells: Sequence[Spell], optima: Sequence[Optimum]) -> OverTime:
    """The measures with the fields that need a solver. `optima` has each spell's."""
    shares = shares_over_time(measures.mean_rate_mbps, mean_optimum(spells, optima))
    rows = zip(spells, optima, strict=True)
    curve = {(milliseconds(s.start), milliseconds(s.end), o.sum_rate_mbps): 0 for s, o in rows}
    return replace(
        measures,
        share_of_optimum=shares.of_optimum,
        share_of_bound=shares.of_bound,
        proven=shares.proven,
        sampled=is_sampled(spells),
        optima=list(curve),
    )
