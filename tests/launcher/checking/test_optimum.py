import csv
import itertools
import random

import numpy as np
import pytest
from scipy.optimize import milp

from near_ties import brute_force, crowded_tie, instance_of, near_tie
from nfp_emulate.launcher.checking import optimum as solver
from nfp_emulate.launcher.checking.instance import Instance, Optimum
from nfp_emulate.launcher.checking.optimum import solve_optimum
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.experiments.sweep.running import with_optima
from nfp_emulate.launcher.running import concluding
from nfp_emulate.link import Capacity, Link
from support import (
    ALGORITHMS,
    cli,
    gap_tables,
    generated,
    measured,
    public_data,
    run_inline,
    write_topology,
)


@pytest.mark.parametrize("size", ["0515", "0530", "0840", "1050"])
@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_published_gap_optima(size, number):
    name = f"c{size}_{number}"
    with public_data("gap", "optima.csv").open() as file:
        published = {row["name"]: int(row["published_max"]) for row in csv.DictReader(file)}
    tables = gap_tables(public_data("gap", f"{name}.txt"))
    # The published maxima place every job. A large enough bonus for each makes ours do so too.
    jobs = len(tables["sc"])
    bonus = jobs * max(link["rate_mbps"] for link in tables["link"]) + 1
    for link in tables["link"]:
        link["rate_mbps"] += bonus
    optimum = run_inline(tables, optimum_seconds=120).optimum
    assert optimum.proven
    assert optimum.sum_rate_mbps - jobs * bonus == published[name]


@pytest.mark.parametrize("seed", range(15))
def test_it_equals_brute_force(seed):
    chance = random.Random(seed)
    capacities = {nfp: Capacity(chance.randint(0, 3), chance.uniform(20, 90)) for nfp in "ab"}
    options = [
        [Link(nfp, f"s{j}", 9, chance.randint(1, 9), chance.uniform(5, 50)) for nfp in "ab"]
        for j in range(6)
    ]
    best = max(
        sum(link.rate_mbps for link in choice if link)
        for choice in itertools.product(*([None, *links] for links in options))
        if all(
            capacity.holds(link.bandwidth_mhz for link in choice if link and link.nfp == nfp)
            for nfp, capacity in capacities.items()
        )
    )
    optimum = solve_optimum(Instance([*itertools.chain(*options)], capacities), 30)
    assert (optimum.sum_rate_mbps, optimum.bound_mbps, optimum.proven) == (best, best, True)


@pytest.mark.parametrize(
    ("generator", "seeds"),
    [
        (near_tie, range(250)),
        (near_tie, range(250, 500)),
        (crowded_tie, range(100)),
        (crowded_tie, [6013, 9820]),  # on these, HiGHS's "optimal" falls short of its own bound
    ],
)
def test_proven_is_true_on_near_ties(generator, seeds):
    """benchmarks/optimum.py tries many more."""
    for seed in seeds:
        links, capacities = generator(seed)
        best = brute_force(links, capacities)
        optimum = solve_optimum(instance_of(links, capacities), 60)
        assert optimum == Optimum(best, best, proven=True), seed


@pytest.mark.parametrize("always", [False, True])
def test_an_answer_under_the_solvers_own_bound_is_never_proven(monkeypatch, always):
    """Rank order takes the one wide link, and the optimum is the two narrow ones."""
    links = [Link("f", "a", 9, 90, 100), Link("f", "b", 9, 60, 50), Link("f", "c", 9, 60, 50)]

    def short_of_its_bound(costs, **given):
        answer = milp(costs, **given)
        if always or given["options"]["presolve"]:
            answer.update(x=np.array([1, 0, 0]), fun=costs[0])
        return answer

    monkeypatch.setattr(solver, "milp", short_of_its_bound)
    found = solve_optimum(Instance(links, {"f": Capacity(2, 100)}), 60)
    assert found == (Optimum(90, 120, proven=False) if always else Optimum(120, 120, proven=True))


def test_a_near_tie_that_fools_presolve():
    tables = measured(
        {"f0": (4, 60), "f1": (2, 250)},
        [
            ("f1", "s0", 5, 150, 125.000001),
            ("f1", "s1", 5, 60, 62.499999),
            ("f0", "s2", 5, 90, 15),
            ("f1", "s2", 5, 150, 250 / 3),
            ("f1", "s3", 5, 150, 124.999999),
            ("f1", "s4", 5, 60, 125),
        ],
    )
    assert run_inline(tables, optimum_seconds=60).optimum == Optimum(390, 390, proven=True)


def test_many_needs_that_miss_by_a_hair_are_ruled_out_together():
    links = [Link("f", f"s{j}", 9, 60 + j, 100.0001 / 3) for j in range(40)]
    optimum = solve_optimum(Instance(links, {"f": Capacity(9, 100)}), 60)
    assert optimum == Optimum(197, 197, proven=True)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("capacity", "links", "best"),
    [
        ((1, 0.3), [(90, 0.1 + 0.2), (10, 0.1)], 90),
        ((3, 100), [(150, 42.7), (120, 43.1), (90, 14.2)], 360),
        ((3, 100), [(150, 42.7), (120, 43.1), (90, 14.2), (140, 99)], 360),
    ],
)
def test_a_need_that_fits_but_for_rounding_fits_everywhere(capacity, links, best, algorithm):
    tables = measured({"f": capacity}, [("f", f"s{j}", 10, *link) for j, link in enumerate(links)])
    result = run_inline(tables, algorithm=algorithm, optimum_seconds=60)
    assert result.ok
    assert result.sum_rate_mbps == result.optimum.sum_rate_mbps == best
    assert (result.certified_bound_mbps or best) >= best
    assert result.remarks == []


ONE_LINK = measured({"f": (2, 100)}, [("f", "a", 10, 90, 60), ("f", "b", 10, 30, 60)])


@pytest.mark.parametrize("proven", [True, False])
def test_a_run_that_beats_the_solvers_bound_raises_the_alarm(monkeypatch, proven):
    monkeypatch.setattr(solver, "solve_optimum", lambda *_: Optimum(30, 30, proven))
    result = run_inline(ONE_LINK, optimum_seconds=1)
    assert (result.optimum, result.share_of_optimum) == (Optimum(90, 120, proven=False), 1)
    assert result.remarks[0].startswith("WRONG BOUND: a feasible association of 90 Mbps beats")


def test_a_run_that_beats_a_certified_bound_raises_the_alarm(monkeypatch):
    monkeypatch.setattr(concluding, "certified_bound", lambda *_: 30.0)
    result = run_inline(ONE_LINK, algorithm="price")
    assert result.certified_bound_mbps is None
    assert "beats the certified bound of 30 Mbps" in result.remarks[0]


def test_a_sweep_holds_every_claim_against_all_the_runs_on_a_network():
    rows = {
        "low": Row(
            status="quiescent", ok=True, network="n", sum_rate_mbps=30, certified_bound_mbps=40
        ),
        "high": Row(status="timeout", ok=False, network="n", sum_rate_mbps=90),
    }
    checked = dict(with_optima(rows, {"n": Optimum(60, 60, proven=True)}))
    assert [row.share_of_optimum for row in checked.values()] == [pytest.approx(1 / 3), 1]
    for row in checked.values():
        assert (row.optimum_proven, row.optimum_bound_mbps) == (False, None)
        assert (row.certified_bound_mbps, row.reason[:11]) == (None, "WRONG BOUND")


@pytest.mark.parametrize(("bound", "proven"), [(90, True), (100, False)])
def test_an_unproven_optimum_rises_to_the_best_run(monkeypatch, bound, proven):
    monkeypatch.setattr(solver, "solve_optimum", lambda *_: Optimum(30, bound, proven=False))
    result = run_inline(ONE_LINK, optimum_seconds=1)
    assert (result.optimum, result.remarks) == (Optimum(90, bound, proven), [])


def test_the_solvers_tolerance_does_not_let_too_much_in():
    links = [Link("f", sc, 9, 60, 50.00000001) for sc in "ab"]
    optimum = solve_optimum(Instance(links, {"f": Capacity(2, 100)}), 30)
    assert (optimum.sum_rate_mbps, optimum.proven) == (60, True)


def test_an_optimum_that_is_not_proven_says_so():
    path = write_topology(**generated(12, 40, sinr_db=[-10, 0]))
    result = run_inline(generated(12, 40, sinr_db=[-10, 0]), optimum_seconds=1e-9)
    assert not result.optimum.proven
    assert result.sum_rate_mbps <= result.optimum.sum_rate_mbps < result.optimum.bound_mbps
    assert "not proven" in cli("run", path, "--engine=inline", "--optimum-seconds=1e-9").stdout
