"""Improves a placement of NFPs by simulated annealing.

Each step changes the placement a little. A change for the better is kept. One for the worse is kept
by chance, and less often as the search goes on, which lets it out of placements that no single
move can improve. The sum rate changes only in whole SCs, so the search also prefers a placement
whose links take less bandwidth, as that is nearer to fitting one more.

A small fleet is quick to search, so it gets several rounds, and every other one starts afresh.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from nfp_emulate.broker.settings import NodeSpec, Position
from nfp_emulate.launcher.experiments.planning.scoring import Score, Scorer

APART_M = 20.0
STEPS_PER_NFP = 300  # in one round

# A change that loses as much as the temperature is kept about one time in three. The unit is the
# mean rate of a served SC.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.2, 0.01
_CHARGE_PER_MHZ = 0.03  # in Mbps
_SHARE_OF_JUMPS, _SHARE_OF_SWAPS = 0.15, 0.1
_MOST_TRIES, _STEPS_PER_WALK = 20_000, 500  # in the random walks that look for a free place


class NoRoom(Exception):
    """An NFP can be put nowhere."""


class Placement(NamedTuple):
    """Some of the fleet, each with its place."""

    nfps: list[NodeSpec]
    places: list[Position]
    score: Score


class Annealer:
    """`draw` gives random fractions, so one seed gives one search."""

    def __init__(self, scorer: Scorer, draw: Callable[[], float]) -> None:
        self._scorer = scorer
        self._draw = draw
        xs, ys, _ = zip(*scorer.cells, strict=True)
        self._span_m: float = max(max(xs) - min(xs), max(ys) - min(ys))

    def placed(self, nfps: list[NodeSpec], spots: Sequence[Sequence[float]]) -> Placement:
        """Each NFP at its own height, above its spot or as near it as the others allow."""
        places: list[Position] = []
        for nfp, (x_m, y_m, *_) in zip(nfps, spots, strict=True):
            places.append(self._free_place(nfp, _above(nfp, x_m, y_m), places))
        return self._scored(nfps, places)

    def _free_place(self, nfp: NodeSpec, wanted: Position, others: list[Position]) -> Position:
        place = wanted
        for step in range(1, _MOST_TRIES):
            if self._is_free(place, others):
                return place
            if step % _STEPS_PER_WALK == 0:
                place = wanted
            place = _above(nfp, *self._near(place, 2 * APART_M))
        raise NoRoom(
            f"no place was found at which {nfp.id}, at {place.height_m:g} m, keeps its clearance "
            "from the buildings. Give it more height, or lower buildings.clearance_m"
        )

    def _is_free(self, place: Position, others: Sequence[Position]) -> bool:
        """Whether it keeps clear of the other NFPs, and of the buildings."""
        if any(math.dist(place, other) < APART_M for other in others):
            return False
        return self._scorer.allows(place)

    def reduced(self, placement: Placement, count: int) -> Placement:
        """The placement with only `count` NFPs. It drops those whose absence costs least."""
        nfps, places, _ = placement

        def without(gone: Sequence[int]) -> Placement:
            kept = [n for n in range(len(nfps)) if n not in gone]
            return self._scored([nfps[n] for n in kept], [places[n] for n in kept])

        by_loss = sorted(range(len(nfps)), key=lambda n: -without([n]).score[0])
        return without(by_loss[: len(by_loss) - count])

    def improved(
        self, start: Placement, fleet: list[NodeSpec], steps: int, advance: Callable[[int], None]
    ) -> Placement:
        """The best placement that a search finds. It may exchange an NFP for one of `fleet`."""
        rounds = max(1, steps // (STEPS_PER_NFP * len(start.nfps)))
        best = start
        for number in range(rounds):
            spots = [self._a_cell(set()) for _ in best.nfps] if number % 2 else best.places
            found = self._anneal(self.placed(best.nfps, spots), fleet, steps // rounds, advance)
            best = max(best, found, key=_rank)
        return best

    def _anneal(
        self, start: Placement, fleet: list[NodeSpec], steps: int, advance: Callable[[int], None]
    ) -> Placement:
        best = now = start
        for step in range(steps):
            advance(1)
            if not (tried := self._changed(now, fleet)):
                continue
            unit_mbps = best.score.sum_rate_mbps / max(1, len(best.score.served))
            cooling = (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** (step / steps)
            allowed_loss = -unit_mbps * _FIRST_TEMPERATURE * cooling * math.log(1 - self._draw())
            if _merit(tried.score) >= _merit(now.score) - allowed_loss:
                now = tried
            best = max(best, tried, key=_rank)
        return best

    def _changed(self, old: Placement, fleet: list[NodeSpec]) -> Placement | None:
        """One random change, or None if that would bring an NFP too close to something."""
        nfps, places = [*old.nfps], [*old.places]
        first, kind = int(self._draw() * len(nfps)), self._draw()
        spots = {first: places[first][:2]}
        if kind < _SHARE_OF_SWAPS:  # NFPs differ in their capacity and their channel
            other = fleet[int(self._draw() * len(fleet))]
            if other in nfps:
                second = nfps.index(other)
                nfps[second], spots[second] = nfps[first], places[second][:2]
            nfps[first] = other
        elif kind < _SHARE_OF_SWAPS + _SHARE_OF_JUMPS:
            spots[first] = self._near(self._a_cell(old.score.served), self._some_way_m(len(nfps)))
        else:
            spots[first] = self._near(places[first], self._some_way_m(len(nfps)))
        for n, spot in spots.items():
            places[n] = _above(nfps[n], *spot)
        is_free = all(self._is_free(places[n], places[:n] + places[n + 1 :]) for n in spots)
        return self._scored(nfps, places) if is_free else None

    def _a_cell(self, served: set[int]) -> Position:
        """The position of a random SC, which is an unserved one if there is any."""
        cells = self._scorer.cells
        among = [cell for n, cell in enumerate(cells) if n not in served] or cells
        return among[int(self._draw() * len(among))]

    def _some_way_m(self, count: int) -> float:
        """From a few metres up to about the distance between NFPs, and most often short."""
        return 3 + max(self._span_m / math.sqrt(count), 500) * self._draw() ** 2

    def _near(self, place: Position, within_m: float) -> tuple[float, float]:
        east, north = 2 * self._draw() - 1, 2 * self._draw() - 1
        return place.x_m + within_m * east, place.y_m + within_m * north

    def _scored(self, nfps: list[NodeSpec], places: list[Position]) -> Placement:
        return Placement(nfps, places, self._scorer.score(nfps, places))


def _above(nfp: NodeSpec, x_m: float, y_m: float) -> Position:
    """The NFP's position over that spot. Its x and y end in half a metre, so that an NFP at
    height 0 never coincides with an SC that is listed in whole metres."""
    assert nfp.position
    return Position(math.floor(x_m) + 0.5, math.floor(y_m) + 0.5, nfp.position.height_m)


def _merit(score: Score) -> float:
    return score.sum_rate_mbps - min(_CHARGE_PER_MHZ * score.used_mhz, score.sum_rate_mbps / 2)


def _rank(placement: Placement) -> tuple[float, float]:
    return placement.score.sum_rate_mbps, -placement.score.used_mhz
