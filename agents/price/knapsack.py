"""One NFP's choice: the most valuable items within a bandwidth and a number of links.

It is a depth-first branch and bound. Putting a price on bandwidth and one on links gives a bound
that holds for any such prices, and an order in which the first dive is already near the best. The
search stops after a fixed number of steps, so its cost is bounded and its answer repeatable.
"""

import functools
import heapq
import itertools
import operator
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from nfp_emulate.link import fits

_MOST_PRICES_TRIED = 30
_NEGLIGIBLE = 1e-9


class Packing(NamedTuple):
    """The best choice that the search found."""

    chosen: list[int]  # places in the input
    value: float
    bound: float  # no packing is worth more


def add_in_order(terms: Iterable[float]) -> float:
    """`sum` rounds differently from Python 3.12 on, and its last bit would reach the log."""
    return functools.reduce(operator.add, terms, 0.0)


def pack_knapsack(
    values: Sequence[float],
    weights: Sequence[float],
    capacity: float,
    slots: int,
    steps: int,
    held: Sequence[float] = (),
) -> Packing:
    """Weights are above 0. Of items with the same value, the lighter is preferred.

    `held` has the weights that take up some of the capacity already, and none of the slots.
    """

    def fit(items: Iterable[int]) -> bool:
        return fits([*held, *(weights[item] for item in items)], capacity)

    # Subtracting is quick, but it rounds. Where it says "just too heavy", `fit` has the last word.
    room, near = capacity - add_in_order(held), capacity * _NEGLIGIBLE
    alone = (item for item, weight in enumerate(weights) if weight <= room or fit([item]))
    items = _undominated(values, weights, alone, slots)
    if fit(items[:slots]) or not items:
        value = add_in_order(values[item] for item in items[:slots])
        return Packing(items[:slots], value, value)
    per_weight = _price_of_weight([(values[item], weights[item]) for item in items], room, slots)
    net = {item: values[item] - per_weight * weights[item] for item in items}
    items.sort(key=lambda item: -net[item])
    per_slot = max(0.0, net[items[slots]]) if slots < len(items) else 0.0
    gains = [net[item] - per_slot for item in items]
    # The most that taking the item at a place, and any after it, can add to the bound.
    upside = [*itertools.accumulate(max(0.0, gain) for gain in reversed(gains))][::-1]
    upside = [total + min(0.0, gain) for total, gain in zip(upside, gains, strict=True)]
    base = per_weight * room + per_slot * slots

    best: list[int] = []
    best_value = 0.0
    taken: list[tuple[int, float, float, float]] = []  # a place, and the state before taking it
    place, left, value, ceiling = 0, room, 0.0, base
    for _ in range(steps):
        if (
            place < len(items)
            and len(taken) < slots
            and ceiling + upside[place] > best_value + _NEGLIGIBLE
        ):
            item = items[place]
            if weights[item] <= left or (
                weights[item] <= left + near and fit([item, *(items[entry[0]] for entry in taken)])
            ):
                taken.append((place, left, value, ceiling))
                left -= weights[item]
                value += values[item]
                ceiling += gains[place]
                if value > best_value + _NEGLIGIBLE:
                    best, best_value = [items[entry[0]] for entry in taken], value
        elif taken:
            place, left, value, ceiling = taken.pop()
        else:
            return Packing(best, best_value, best_value + _NEGLIGIBLE)
        place += 1
    return Packing(best, best_value, max(best_value, base + max(0.0, upside[0])))


def _undominated(
    values: Sequence[float], weights: Sequence[float], items: Iterable[int], slots: int
) -> list[int]:
    """By falling value, without any item that `slots` others beat in both value and weight."""
    useful = [(-values[item], weights[item], item) for item in items if values[item] > 0]
    kept: list[int] = []
    lightest: list[float] = []  # negated, so that the heaviest of them is on top
    for _, weight, item in sorted(useful) if slots > 0 else ():
        if len(lightest) < slots:
            heapq.heappush(lightest, -weight)
        elif weight < -lightest[0]:
            heapq.heapreplace(lightest, -weight)
        else:
            continue
        kept.append(item)
    return kept


def _price_of_weight(items: list[tuple[float, float]], room: float, slots: int) -> float:
    """The price at which the bound is least.

    The bound is the upper envelope of one line for each set of items. Keep one set that is too
    heavy and one that fits, and try the price at which their lines cross.
    """

    def best_at(price: float) -> tuple[float, float]:
        ranked = sorted([(price * weight - value, value, weight) for value, weight in items])
        best = [entry for entry in ranked[:slots] if entry[0] < 0]
        return add_in_order([e[1] for e in best]), add_in_order([e[2] for e in best])

    heavy, light, price = best_at(0.0), (0.0, 0.0), 0.0
    for _ in range(_MOST_PRICES_TRIED):
        if heavy[1] <= room:
            break
        price = max(0.0, (heavy[0] - light[0]) / (heavy[1] - light[1]))
        found = best_at(price)
        if found[0] - price * found[1] <= light[0] - price * light[1] + _NEGLIGIBLE:
            break
        heavy, light = (found, light) if found[1] > room else (heavy, found)
    return price
