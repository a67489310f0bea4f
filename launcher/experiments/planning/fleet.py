"""Finds the best placement that it can for each of several numbers of NFPs."""

import itertools
import math
from collections.abc import Iterator

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.launcher.experiments.planning.annealing import (
    STEPS_PER_NFP,
    Annealer,
    Placement,
    best_of,
)
from nfp_emulate.launcher.experiments.planning.room import Room
from nfp_emulate.launcher.experiments.planning.scoring import Scorer
from nfp_emulate.launcher.experiments.planning.task import Progress, Task
from nfp_emulate.launcher.inputs.topology.nodes import cluster_centres
from nfp_emulate.words import count

# The search counts steps and not seconds, or one seed would not give one plan.
_LEAST_STEPS = 9000
_TINY_PAIRS, _STEPS_IF_TINY = 30, 18_000  # there, steps are cheap and one more cell counts for much
_MOST_PAIRS_SCORED = 1_000_000_000  # in one search, which bounds its time on a large network
_POINTS_OF_THE_CURVE = 12
_GROWTH = 1.3
_MOST_RELAYS = 40
_SOME_PROGRESS_HOPS = 0.25


class Search:
    """It grows the fleet with copies of the topology's NFPs, as far as it needs to."""

    def __init__(self, task: Task, progress: Progress) -> None:
        self._task = task
        self._progress = progress
        self._chance = Chance(task.topology.document.seed)
        self.room, self.scorer = Room(task), Scorer(task)
        self._annealer = Annealer(task, self.room, self.scorer, self._chance.stream("plan"))
        self._copies = _copies(task)
        self._searched_well: set[int] = set()
        self._fleet = list(task.nfps)
        self.smallest = max(1, len(task.fixed))
        """No placement has fewer NFPs."""
        self.found: dict[int, Placement] = {}  # the best so far, by its number of NFPs

    def answer(self) -> int | None:
        """The fewest NFPs that are forecast to do, or None. With no share to meet, all are kept."""
        self._place_all()
        if self._task.wanted_mbps:
            self._add_until_enough()
        if not self._is_enough(self.best()):
            return None
        self._trace_curve()
        return self._fewest() if self._task.wanted_mbps else len(self._fleet)

    def best(self) -> Placement:
        return max(self.found.values(), key=lambda each: each.score.worst.rank)

    def search_for(self, size: int) -> None:
        """Make sure of a good placement of so many NFPs. One more or fewer must have been found."""
        if size not in self._searched_well:
            starts = [self.found[size]] if size in self.found else []
            if size + 1 in self.found:
                starts.append(self._annealer.reduced(self.found[size + 1], size))
            if size - 1 in self.found:
                starts.append(self._grown(self.found[size - 1], size))
            self._search_well(best_of(*starts), self._steps(size) // 2)

    def bound(self) -> int:
        """The fewest of this fleet that could do, if the radio were no obstacle at all.

        It takes the SCs that ask for most and the NFPs that have most links. If the whole fleet is
        too small, it goes on with copies of the largest.
        """
        task = self._task
        links = sorted((task.capacity_of(nfp).links for nfp in self._fleet), reverse=True)
        links += [max(nfp.links or 0 for nfp in self._fleet)] * len(task.scs)
        needed = task.scs_needed_for(task.wanted_mbps)
        least = 1 + sum(total < needed for total in itertools.accumulate(links))
        if backhaul := task.network.backhaul:
            least = max(least, math.ceil(task.wanted_mbps / backhaul.rate_mbps))
        return max(least + task.request.survive, self.smallest)

    def _is_enough(self, placement: Placement) -> bool:
        return placement.score.worst.rank >= (0, self._task.wanted_mbps)

    def _place_all(self) -> None:
        """It starts from k-means, or from where the NFPs are if that is better."""
        task, fleet = self._task, self._fleet
        spots = [cell[:2] for cell in self.scorer.cells.values()]
        weights = [task.network.nodes[sc].rate_mbps or 1.0 for sc in task.scs]
        centres = itertools.cycle(cluster_centres(spots, weights, len(fleet), self._chance))
        starts = ([next(centres) for _ in fleet], [nfp.position or (0, 0) for nfp in fleet])
        placements = (self._annealer.placed(fleet, start) for start in starts)
        start = max(placements, key=lambda each: each.score.worst.rank)
        self._search_well(start, self._steps(len(fleet)))

    def _add_until_enough(self) -> None:
        """It gives up once more NFPs have twice brought nothing."""
        task, setbacks = self._task, 0
        most = len(task.fixed) + len(task.scs) * (1 + task.request.survive)
        most += _MOST_RELAYS if task.network.backhaul else 0
        while not self._is_enough(self.best()) and setbacks < 2 and len(self._fleet) < most:
            best, last = self.best().score.worst, self.found[len(self._fleet)]
            size = max(math.ceil(_GROWTH * len(self._fleet)), self.bound())
            if last.score.worst.gap_hops > 1:  # a longer chain may need two relays side by side
                size = max(size, len(self._fleet) + 1 + task.request.survive)
            size = min(size, most)
            self._fleet += itertools.islice(self._copies, size - len(self._fleet))
            self._place_all()
            now = self.found[size].score.worst
            came_nearer = now.gap_hops < last.score.worst.gap_hops - _SOME_PROGRESS_HOPS
            if now.rank <= best.rank and not came_nearer:
                setbacks += 1

    def _grown(self, placement: Placement, size: int) -> Placement:
        self._fleet += itertools.islice(self._copies, max(0, size - len(self._fleet)))
        unused = [nfp for nfp in self._fleet if nfp not in placement.nfps]
        return self._annealer.grown(placement, unused[: size - len(placement.nfps)])

    def _trace_curve(self) -> None:
        """Take NFPs away a few at a time. These searches share the steps of one full search."""
        placement = self.found[size := len(self._fleet)]
        sizes = range(size, self.smallest - 1, -math.ceil(size / _POINTS_OF_THE_CURVE))[1:]
        steps = self._steps(size) // max(1, len(sizes))
        with self._progress("trying fewer NFPs", steps * len(sizes)) as advance:
            for size in sizes:
                start = self._annealer.reduced(placement, size)
                placement = self._keep(self._annealer.improved(start, self._fleet, steps, advance))

    def _fewest(self) -> int:
        """It halves the gap between a size that is enough and the next that was tried, until a
        full search with one NFP fewer has failed."""
        while True:
            enough = min(n for n, each in self.found.items() if self._is_enough(each))
            size = (max((n for n in self.found if n < enough), default=0) + enough) // 2
            size = max(size, self.bound())
            if size >= enough or size in self._searched_well:
                return enough
            self._search_well(self._annealer.reduced(self.found[enough], size), self._steps(size))

    def _search_well(self, start: Placement, steps: int) -> None:
        size = len(start.nfps)
        with self._progress(f"placing {count(size, 'NFP')}", steps) as advance:
            if self._task.network.backhaul:
                start = best_of(start, self._annealer.built(start.nfps))
            self._keep(self._annealer.improved(start, self._fleet, steps, advance))
        self._searched_well.add(size)

    def _steps(self, size: int) -> int:
        cases = 1 + size * self._task.request.survive
        pairs = cases * size * len(self._task.scs)
        affordable = _MOST_PAIRS_SCORED // pairs
        least = _STEPS_IF_TINY if pairs <= _TINY_PAIRS else _LEAST_STEPS
        return min(max(least, STEPS_PER_NFP * size), max(affordable, 100))

    def _keep(self, placement: Placement) -> Placement:
        size = len(placement.nfps)
        if size not in self.found or placement.score.worst.rank > self.found[size].score.worst.rank:
            self.found[size] = placement
        return self.found[size]


def _copies(task: Task) -> Iterator[NodeSpec]:
    """Copies of each NFP in turn, without end. They take free ids, and the channels in turn."""
    taken = {node.id for node in task.topology.nodes}
    channels = task.topology.document.radio.channels
    ids = (f"f{n}" for n in itertools.count(1) if f"f{n}" not in taken)
    # A fixed NFP may be another kind of machine, such as one on a tether.
    models = [nfp for nfp in task.nfps if nfp.id not in task.fixed] or task.nfps
    for number, model in enumerate(itertools.cycle(models), len(task.nfps)):
        yield model._replace(id=next(ids), channel=model.channel and 1 + number % channels)
