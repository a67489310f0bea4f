"""Improves a placement of NFPs by simulated annealing.

Each step changes the placement a little. A change that raises its merit is kept. One that lowers it
is kept by chance, and less often as the search goes on, which lets it out of placements that no
single move can improve.

A small fleet is quick to search, so it gets several rounds, and every other one starts afresh.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from nfp_emulate.broker.observing.near_misses import APART_M
from nfp_emulate.broker.settings import NodeSpec, Position
from nfp_emulate.launcher.experiments.planning.room import Room
from nfp_emulate.launcher.experiments.planning.scoring import Case, Score, Scorer
from nfp_emulate.launcher.experiments.planning.task import Task

STEPS_PER_NFP = 300  # in one round

# A change that loses as much as the temperature is kept about one time in three. The unit is the
# mean rate of a served SC.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.2, 0.01
_SHARE_OF_JUMPS, _SHARE_OF_SWAPS, _SHARE_OF_RELAYS, _SHARE_OF_CLIMBS = 0.15, 0.1, 0.1, 0.3
_PLACES_FOR_A_NEW_NFP = 80
_MOST_TRIES, _STEPS_PER_WALK = 20_000, 500  # in the random walks that look for a free place


class Placement(NamedTuple):
    """Some of the fleet, each with its place."""

    nfps: list[NodeSpec]
    places: list[Position]
    score: Score


def best_of(*placements: Placement) -> Placement:
    """The first, if several are as good."""
    return max(placements, key=lambda placement: placement.score.rank)


class Annealer:
    """`draw` gives random fractions, so one seed gives one search."""

    def __init__(self, task: Task, room: Room, scorer: Scorer, draw: Callable[[], float]) -> None:
        self._task, self._room, self._scorer, self._draw = task, room, scorer, draw
        xs, ys, _ = zip(*scorer.cells.values(), strict=True)
        self._span_m: float = max(max(xs) - min(xs), max(ys) - min(ys))

    # Placements to start from

    def placed(self, nfps: list[NodeSpec], spots: Sequence[Sequence[float]]) -> Placement:
        """Each NFP above its spot, or as near it as the others allow. A fixed one stays."""
        taken = {n.id: n.position for n in nfps if n.id in self._task.fixed and n.position}
        for nfp, spot in zip(nfps, spots, strict=True):
            if nfp.id not in taken:
                wanted = self._room.pulled_in(nfp, self._room.above(nfp, *spot))
                taken[nfp.id] = self._free_place(nfp, wanted, [*taken.values()])
        return self._scored([*nfps], [taken[nfp.id] for nfp in nfps])

    def _free_place(self, nfp: NodeSpec, wanted: Position, others: list[Position]) -> Position:
        place = wanted
        for step in range(1, _MOST_TRIES):
            if self._is_free(place, others):
                return place
            if step % _STEPS_PER_WALK == 0:
                place = wanted
            place = self._room.above(nfp, *self._near(place, 2 * APART_M), place.height_m)
        if not self._room.can_be_manned(wanted):
            raise self._task.error(
                f"even just above a depot, a station at {wanted.height_m:g} m is too far to reach "
                "and come back from. Fly lower, or raise battery.hover_minutes"
            )
        raise self._task.error(
            f"no place was found at which {nfp.id}, at {place.height_m:g} m, keeps its clearance "
            "from the buildings. Give it more height, or lower buildings.clearance_m"
        )

    def _is_free(self, place: Position, others: Sequence[Position]) -> bool:
        """Whether it is allowed, and keeps clear of the other NFPs."""
        if any(math.dist(place, other) < APART_M for other in others):
            return False
        return self._room.allows(place)

    def reduced(self, placement: Placement, count: int) -> Placement:
        """The placement with only `count` NFPs. It drops those whose absence costs least."""
        nfps, places, _ = placement

        def without(gone: Sequence[int]) -> Placement:
            kept = [n for n in range(len(nfps)) if n not in gone]
            return self._scored([nfps[n] for n in kept], [places[n] for n in kept])

        by_loss = self._movable(nfps)
        by_loss.sort(key=lambda n: without([n]).score.worst.rank, reverse=True)
        return without(by_loss[: len(nfps) - count])

    def built(self, nfps: list[NodeSpec]) -> Placement:
        """From the fixed NFPs, it adds the others one at a time. That lays straight chains of
        relays, which random changes would take long to pull taut."""
        fixed = [nfp for nfp in nfps if nfp.id in self._task.fixed]
        start = self._scored(fixed, [nfp.position for nfp in fixed if nfp.position])
        return self.grown(start, [nfp for nfp in nfps if nfp not in fixed])

    def grown(self, placement: Placement, more: list[NodeSpec]) -> Placement:
        """The placement with more NFPs. Each in turn takes the best of some places."""
        for nfp in more:
            nfps, places, worst = [*placement.nfps, nfp], placement.places, placement.score.worst
            placement = self.placed(nfps, [*places, self._a_cell(worst)[:2]])
            for _ in range(_PLACES_FOR_A_NEW_NFP):
                height_m = self._another_height_m(placement.places[-1].height_m)
                if worst.with_room and self._draw() < 0.7:
                    place = self._next_relay(nfp, worst, height_m)
                else:
                    spot = self._near(self._a_cell(worst), self._some_way_m(len(nfps)))
                    place = self._room.above(nfp, *spot, height_m)
                if not self._is_free(place, places):
                    continue
                score = self._scorer.score(nfps, [*places, place], placement.score.merit)
                if score and score.merit > placement.score.merit:
                    placement = Placement(nfps, [*places, place], score)
        return placement

    def _afresh(self, nfps: list[NodeSpec]) -> Placement:
        if self._scorer.relaying:
            return self.built(nfps)
        return self.placed(nfps, [self._a_cell(None)[:2] for _ in nfps])

    # The search

    def improved(
        self, start: Placement, fleet: list[NodeSpec], steps: int, advance: Callable[[int], None]
    ) -> Placement:
        """The best placement that a search finds. It may exchange an NFP for one of `fleet`."""
        if not self._movable(start.nfps):
            advance(steps)
            return start
        fleet = [fleet[n] for n in self._movable(fleet)]
        rounds = max(1, steps // (STEPS_PER_NFP * len(start.nfps)))
        best = start
        for number in range(rounds):
            start = self._afresh(best.nfps) if number % 2 else best
            best = best_of(best, self._anneal(start, fleet, steps // rounds, advance))
        return best

    def _anneal(
        self, start: Placement, fleet: list[NodeSpec], steps: int, advance: Callable[[int], None]
    ) -> Placement:
        best = now = start
        for step in range(steps):
            advance(1)
            if not (change := self._changed(now, fleet)):
                continue
            whole = best.score.whole
            unit_mbps = whole.access_mbps / max(1, whole.served)
            cooling = (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** (step / steps)
            allowed_loss = -unit_mbps * _FIRST_TEMPERATURE * cooling * math.log(1 - self._draw())
            at_least = now.score.merit - allowed_loss
            if score := self._scorer.score(*change, at_least):
                tried = Placement(*change, score)
                if score.merit >= at_least:
                    now = tried
                best = best_of(best, tried)
        return best

    def _changed(
        self, old: Placement, fleet: list[NodeSpec]
    ) -> tuple[list[NodeSpec], list[Position]] | None:
        """One random change, or None if that would bring an NFP too close to something."""
        nfps, places, worst = [*old.nfps], [*old.places], old.score.worst
        movable = self._movable(nfps)
        first, kind = movable[int(self._draw() * len(movable))], self._draw()
        spots: dict[int, Sequence[float]] = {first: places[first]}
        height_m = self._another_height_m(places[first].height_m)
        if kind < _SHARE_OF_SWAPS:  # NFPs differ in their capacity and their channel
            other = fleet[int(self._draw() * len(fleet))]
            if other in nfps:
                second = nfps.index(other)
                nfps[second], spots[second] = nfps[first], places[second]
            nfps[first] = other
        elif kind > 1 - _SHARE_OF_RELAYS and worst.with_room:
            spots[first] = self._next_relay(nfps[first], worst, height_m)
        else:
            is_a_jump = kind < _SHARE_OF_SWAPS + _SHARE_OF_JUMPS
            around = self._a_cell(worst) if is_a_jump else places[first]
            spots[first] = (*self._near(around, self._some_way_m(len(nfps))), height_m)
        for n, spot in spots.items():
            places[n] = self._room.above(nfps[n], *spot)
        is_free = all(self._is_free(places[n], places[:n] + places[n + 1 :]) for n in spots)
        return (nfps, places) if is_free else None

    def _movable(self, nfps: list[NodeSpec]) -> list[int]:
        return [n for n, nfp in enumerate(nfps) if nfp.id not in self._task.fixed]

    def _a_cell(self, case: Case | None) -> Position:
        """The position of a random SC. If the case leaves any short, it is one of those, and an
        essential one if it can be."""
        scs = self._task.scs
        wanting = [sc for sc in scs if sc not in case.in_full] if case else []
        among = [sc for sc in wanting if sc in self._task.essential] or wanting or scs
        return self._scorer.cells[among[int(self._draw() * len(among))]]

    def _next_relay(self, nfp: NodeSpec, case: Case, height_m: float) -> Position:
        """A place up to one hop from where the backhaul ends, on the way to an SC that wants it."""
        assert self._scorer.relaying
        cell = self._a_cell(case)
        end = min(case.with_room, key=lambda place: math.dist(place[:2], cell[:2]))
        rise_m = self._room.above(nfp, 0, 0, height_m).height_m - end.height_m
        reach_m = math.sqrt(max(0.0, self._scorer.relaying.range_m**2 - rise_m**2))
        shortened_m = reach_m * self._draw() ** 3  # most often by little
        share = min(1.0, (reach_m - shortened_m) / max(math.dist(end[:2], cell[:2]), 1))
        on_the_way = (a + share * (b - a) for a, b in zip(end, cell, strict=True))
        spot = self._near(Position(*on_the_way), shortened_m + 2 * APART_M)
        return self._room.above(nfp, *spot, height_m)

    def _another_height_m(self, height_m: float) -> float:
        """Most often it is the same, or not far off."""
        ceiling_m = self._room.ceiling_m
        if ceiling_m is None or self._draw() > _SHARE_OF_CLIMBS:
            return height_m
        return height_m + min(ceiling_m, 2 * height_m) * (2 * self._draw() - 1) ** 3

    def _some_way_m(self, count: int) -> float:
        """From a few metres up to about the distance between NFPs, and most often short."""
        return 3 + max(self._span_m / math.sqrt(count), 500) * self._draw() ** 2

    def _near(self, place: Position, within_m: float) -> tuple[float, float]:
        east, north = 2 * self._draw() - 1, 2 * self._draw() - 1
        return place.x_m + within_m * east, place.y_m + within_m * north

    def _scored(self, nfps: list[NodeSpec], places: list[Position]) -> Placement:
        score = self._scorer.score(nfps, places)
        assert score
        return Placement(nfps, places, score)
