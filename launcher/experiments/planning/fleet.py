"""Finds the best placement that it can for several sizes of fleet, and chooses among them."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.scenario import network_at
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.checking.demand import demand_over_time
from nfp_emulate.launcher.checking.reference import greedy_matching
from nfp_emulate.launcher.experiments.planning.annealing import (
    STEPS_PER_NFP,
    Annealer,
    NoRoom,
    Placement,
)
from nfp_emulate.launcher.experiments.planning.scoring import Scorer
from nfp_emulate.launcher.experiments.planning.writing import planned_topology
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.inputs.topology.nodes import cluster_centres
from nfp_emulate.link import Link, sum_rate_mbps
from nfp_emulate.words import count

# Is given a title and a number of steps, and gives a function to call with each few steps done.
Progress = Callable[[str, int], contextlib.AbstractContextManager[Callable[[int], None]]]

# The search counts steps and not seconds, or one seed would not give one plan.
_LEAST_STEPS = 9000
_MOST_PAIRS_SCORED = 1_000_000_000  # in one search, which bounds its time on a large network
_POINTS_OF_THE_CURVE = 12
_GROWTH = 1.3
_ROUNDING = 1 - 1e-9


class Plan(NamedTuple):
    """The answer, with what is shown of it. Its rates are those of the greedy matching."""

    topology: CheckedTopology
    links: dict[str, Link]  # by SC
    given_mbps: float  # with the NFPs where the topology had them
    demand_mbps: float | None  # None if some SC has no single demand
    fewest: int  # fewer NFPs have too few links for the share asked for, or else for this plan's
    curve: dict[int, float]  # the best sum rate that was found with each number of NFPs
    notes: list[str]

    @property
    def sum_rate_mbps(self) -> float:
        return sum_rate_mbps(self.links.values())


def make_plan(topology: CheckedTopology, meet: float | None, progress: Progress) -> Plan:
    """With no `meet` it keeps all the NFPs. Raises InputError if it cannot meet that share."""
    if meet is not None and not 0 < meet <= 1:
        raise InputError(
            f"--meet must be a share above 0 and at most 1, such as 0.95, not {meet:g}"
        )
    if not topology.document.uses_geometry:
        raise InputError(
            f"{topology.path}: its SINRs are listed or random, so no place is better than another"
        )
    if topology.document.gateway:
        raise InputError(
            f"{topology.path}: [[gateway]]: a plan cannot count the backhaul. To plan as if every "
            "drone reached the core by itself, remove the gateways"
        )
    if topology.document.depot:
        raise InputError(
            f"{topology.path}: [[depot]]: a plan cannot count spares. Plan the stations without "
            "the depot. Then add it, and `validate` gives the least fleet"
        )
    search = _Search(topology, progress)
    if meet and not search.demand_mbps:
        raise InputError(
            f"{topology.path}: --meet needs one demand for each SC. Give every SC a rate_mbps, or "
            'set rates = "per-cell" under [generate]'
        )
    wanted_mbps = meet and search.demand_mbps and meet * search.demand_mbps * _ROUNDING
    try:
        chosen = search.answer(wanted_mbps)
    except NoRoom as cause:
        raise InputError(f"{topology.path}: {cause}") from None
    planned, notes = planned_topology(topology, chosen.nfps, chosen.places)
    links = _served(planned)
    return Plan(
        planned,
        links,
        sum_rate_mbps(_served(topology).values()),
        search.demand_mbps,
        search.bound_for(wanted_mbps or sum_rate_mbps(links.values()) * _ROUNDING),
        {size: each.score.sum_rate_mbps for size, each in sorted(search.found.items())},
        notes,
    )


def _served(topology: CheckedTopology) -> dict[str, Link]:
    """The links of the greedy matching, on the network as it starts and with no fault."""
    network = network_at(build_scenario(topology).undisturbed(), 0)
    return greedy_matching(network.usable, network.capacities)


class _Search:
    def __init__(self, topology: CheckedTopology, progress: Progress) -> None:
        scenario = replace(build_scenario(topology), faults=())
        self._topology = topology
        self._progress = progress
        self._chance = Chance(topology.document.seed)
        self._scorer = Scorer(scenario.deployment)
        self._annealer = Annealer(self._scorer, self._chance.stream("plan"))
        self._scs = [node for node in topology.nodes if node.role == "sc"]
        self._searched_well: set[int] = set()
        demand = demand_over_time(scenario)
        self.demand_mbps = demand.mean(0, 1) if demand else None
        self.fleet = [node for node in topology.nodes if node.role == "nfp"]
        self.found: dict[int, Placement] = {}  # the best so far, by its number of NFPs

    def answer(self, wanted_mbps: float | None) -> Placement:
        """The fewest NFPs that carry so much, or else the best places for all."""
        self.place_all()
        if wanted_mbps:
            self.add_until(wanted_mbps)
        self.trace_curve()
        return self.fewest_for(wanted_mbps) if wanted_mbps else self.found[len(self.fleet)]

    def place_all(self) -> None:
        """It starts from k-means, or from where the NFPs are if that is better."""
        fleet, spots = self.fleet, [cell[:2] for cell in self._scorer.cells]
        weights = [sc.rate_mbps or 1.0 for sc in self._scs]
        centres = itertools.cycle(cluster_centres(spots, weights, len(fleet), self._chance))
        starts = ([next(centres) for _ in fleet], [nfp.position or (0, 0) for nfp in fleet])
        placements = (self._annealer.placed(fleet, start) for start in starts)
        self._search_well(max(placements, key=lambda each: each.score.sum_rate_mbps))

    def add_until(self, wanted_mbps: float) -> None:
        """Grow the fleet with copies of its NFPs, for as long as that is needed and helps."""
        copies, setbacks = _copies(self._topology, [*self.fleet]), 0
        while (best_mbps := self._best().score.sum_rate_mbps) < wanted_mbps:
            if setbacks == 2 or len(self.fleet) >= len(self._scs):
                share = math.floor(1000 * best_mbps / (self.demand_mbps or math.inf)) / 1000
                raise InputError(
                    f"{self._topology.path}: no plan was found that meets --meet. With up to "
                    f"{count(len(self.fleet), 'NFP')}, the best meets {share:.1%} of the demand. "
                    "Ask for less, or give the NFPs more bandwidth or more channels"
                )
            size = max(math.ceil(_GROWTH * len(self.fleet)), self.bound_for(wanted_mbps))
            self.fleet += itertools.islice(copies, min(size, len(self._scs)) - len(self.fleet))
            self.place_all()
            setbacks += self._best().score.sum_rate_mbps <= best_mbps

    def trace_curve(self) -> None:
        """Take NFPs away a few at a time. These searches share the steps of one full search."""
        placement = self.found[size := len(self.fleet)]
        sizes = range(size, 0, -math.ceil(size / _POINTS_OF_THE_CURVE))[1:]
        steps = self._steps(size) // max(1, len(sizes))
        with self._progress("trying fewer NFPs", steps * len(sizes)) as advance:
            for size in sizes:
                start = self._annealer.reduced(placement, size)
                placement = self._keep(self._annealer.improved(start, self.fleet, steps, advance))

    def fewest_for(self, wanted_mbps: float) -> Placement:
        """It halves the gap between a size that is enough and the next that was tried, until a
        full search with one NFP fewer has failed."""
        while True:
            enough = min(n for n, each in self.found.items() if each.score[0] >= wanted_mbps)
            size = (max((n for n in self.found if n < enough), default=0) + enough) // 2
            size = max(size, self.bound_for(wanted_mbps))
            if size == enough or size in self._searched_well:
                return self.found[enough]
            self._search_well(self._annealer.reduced(self.found[enough], size))

    def bound_for(self, wanted_mbps: float) -> int:
        """The fewest NFPs that have links for enough SCs, if the radio were no obstacle at all.

        It takes the SCs that ask for most and the NFPs that have most links. If the whole fleet is
        too small, it goes on with copies of the largest. Without single demands it is 1.
        """
        if not self.demand_mbps:
            return 1
        usual_mbps = self._topology.document.generate.rates_mbps[0]
        rates = sorted((sc.rate_mbps or usual_mbps for sc in self._scs), reverse=True)
        needed = 1 + sum(total < wanted_mbps for total in itertools.accumulate(rates))
        links = sorted((nfp.links or 0 for nfp in self.fleet), reverse=True)
        links += links[:1] * len(self._scs)
        return 1 + sum(total < needed for total in itertools.accumulate(links))

    def _search_well(self, start: Placement) -> None:
        steps = self._steps(size := len(start.nfps))
        with self._progress(f"placing {count(size, 'NFP')}", steps) as advance:
            self._keep(self._annealer.improved(start, self.fleet, steps, advance))
        self._searched_well.add(size)

    def _steps(self, size: int) -> int:
        affordable = _MOST_PAIRS_SCORED // (size * len(self._scs))
        return min(max(_LEAST_STEPS, STEPS_PER_NFP * size), max(affordable, 100))

    def _keep(self, placement: Placement) -> Placement:
        rivals = (self.found.get(len(placement.nfps), placement), placement)
        best = self.found[len(placement.nfps)] = max(rivals, key=lambda each: each.score[0])
        return best

    def _best(self) -> Placement:
        return max(self.found.values(), key=lambda each: each.score.sum_rate_mbps)


def _copies(topology: CheckedTopology, models: list[NodeSpec]) -> Iterator[NodeSpec]:
    """Copies of each model in turn, without end. They take free ids, and the channels in turn."""
    taken, channels = {node.id for node in topology.nodes}, topology.document.radio.channels
    ids = (f"f{n}" for n in itertools.count(1) if f"f{n}" not in taken)
    for number, model in enumerate(itertools.cycle(models), len(models)):
        yield model._replace(id=next(ids), channel=model.channel and 1 + number % channels)
