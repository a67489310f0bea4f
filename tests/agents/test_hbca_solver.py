"""HBCA's solver against the paper's pseudocode, written out plainly and sharing no code with it.

The check `fresh-run` calls the solver itself, so these tests are what vouches for it. The paper
gives no order for the pairs in parts 2 and 3, so here every order is followed to its end.
"""

import itertools
import random

import pytest

from nfp_emulate.agents.hbca.solver import solve
from nfp_emulate.link import Capacity, Link
from support import measured, run_inline


class Paper:
    """An association is a frozenset of (NFP, SC)."""

    def __init__(self, nfps, rows):
        self.nfps = nfps
        self.rate = {(f, s): rate for f, s, _, rate, _ in rows}
        self.need = {(f, s): need for f, s, _, _, need in rows}

    def total(self, pairs):
        return sum(self.rate[pair] for pair in pairs)

    def allowed(self, pairs):
        return pairs <= self.rate.keys() and all(
            len(its := [pair for pair in pairs if pair[0] == f]) <= links
            and sum(self.need[pair] for pair in its) <= bandwidth
            for f, (links, bandwidth) in self.nfps.items()
        )

    def part_1(self):
        pairs = frozenset()
        while True:
            free = {s for _, s in self.rate} - {s for _, s in pairs}
            rows = [  # of W, with None for a cell of weight 0
                [None, *((f, s) for s in free if self.allowed(pairs | {(f, s)}))] for f in self.nfps
            ]
            choices = (set(choice) - {None} for choice in itertools.product(*rows))
            matchings = [each for each in choices if len({s for _, s in each}) == len(each)]
            if not (best := max(matchings, key=self.total)):  # the Hungarian algorithm's answer
                return pairs
            pairs |= best

    def swaps(self, pairs):  # part 2
        for (f_i, s_i), (f_j, s_j) in itertools.combinations(pairs, 2):
            yield pairs - {(f_i, s_i), (f_j, s_j)} | {(f_i, s_j), (f_j, s_i)}

    def moves(self, pairs):  # part 3
        for (f_j, s_j), f_i in itertools.product(pairs, self.nfps):
            yield pairs - {(f_j, s_j)} | {(f_i, s_j)}

    def improved(self, pairs, steps):
        better = [p for p in steps(pairs) if self.allowed(p) and self.total(p) > self.total(pairs)]
        return {end for each in better for end in self.improved(each, steps)} or {pairs}

    def outcomes(self, leaving_out=None):
        ends = {frozenset() if leaving_out == 1 else self.part_1()}
        for part, steps in ((2, self.swaps), (3, self.moves)):
            if part != leaving_out:
                ends = {end for pairs in ends for end in self.improved(pairs, steps)}
        return ends


def solved(nfps, rows):
    links = solve([Link(*row) for row in rows], {f: Capacity(*its) for f, its in nfps.items()})
    return frozenset(link[:2] for link in links.values())


def test_on_random_networks_the_solver_ends_where_the_pseudocode_does():
    unique, needed = 0, {1: 0, 2: 0, 3: 0}
    for seed in range(400):
        chance = random.Random(seed)
        nfps = {f"f{i}": (chance.randint(1, 4), chance.choice((50, 90, 500))) for i in range(3)}
        rows = [
            (f, f"s{j}", 10, chance.uniform(10, 150), chance.uniform(10, 60))
            for f, j in itertools.product(nfps, range(chance.randint(2, 7)))
            if chance.random() < 0.8
        ]
        paper = Paper(nfps, rows)
        outcomes = paper.outcomes()
        assert solved(nfps, rows) in outcomes, seed
        unique += len(outcomes) == 1
        for part in needed:
            needed[part] += not outcomes & paper.outcomes(leaving_out=part)
    assert unique > 350
    assert min(needed.values()) >= 10


def grid(links, *rates):
    nfps = {f"f{i}": (most, 100) for i, most in enumerate(links, 1)}
    cells = ((i, j, rate) for i, row in enumerate(rates, 1) for j, rate in enumerate(row, 1))
    return nfps, [(f"f{i}", f"s{j}", 10, rate, 10) for i, j, rate in cells if rate]


@pytest.mark.parametrize(
    ("part", "network", "mbps", "without"),
    [
        (1, grid((1, 1), (100, 90), (90, 0)), 180, 0),
        (2, grid((1, 2), (60, 55, 10), (80, 20, 100)), 235, 180),
        (3, grid((1, 2), (50, 20), (70, 90)), 160, 140),
    ],
)
def test_each_part_has_a_network_that_needs_it(part, network, mbps, without):
    paper = Paper(*network)
    assert [paper.total(end) for end in paper.outcomes()] == [mbps]
    assert [paper.total(end) for end in paper.outcomes(leaving_out=part)] == [without]
    assert run_inline(measured(*network), algorithm="hbca").sum_rate_mbps == mbps


def test_hbca_is_not_the_greedy_matching():
    tables = measured(*grid((1, 1), (100, 90), (90, 0)))
    assert [run_inline(tables, algorithm=a).sum_rate_mbps for a in ("hbca", "smbda")] == [180, 100]


def test_a_tie_in_rate_goes_to_less_bandwidth_and_then_to_rank():
    nfps = {"f": (1, 100), "g": (1, 100)}
    assert solved(nfps, [("f", "s", 9, 60, 30), ("g", "s", 9, 60, 20)]) == {("g", "s")}
    both = [(f, s, 9, 60, 20) for f in "gf" for s in "ts"]
    assert solved(nfps, both) == {("f", "s"), ("g", "t")}
