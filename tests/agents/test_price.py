import itertools
import random
import statistics

import pytest

from nfp_emulate.agents import price
from nfp_emulate.agents.price.knapsack import pack_knapsack
from nfp_emulate.link import Link
from support import (
    NEAR_AND_FAR,
    gap_tables,
    generated,
    measured,
    public_data,
    run_inline,
    varied_network,
)


@pytest.mark.parametrize("seed", range(60))
def test_the_knapsack_is_exact_given_time_and_its_bound_holds_without(seed):
    chance = random.Random(seed)
    weights = [chance.choice((10, 20, chance.uniform(1, 60))) for _ in range(chance.randint(0, 11))]
    values = [chance.choice((w, 30, chance.uniform(-20, 90))) for w in weights]
    room, slots = chance.uniform(0, 150), chance.randint(0, 7)
    best = max(
        sum(values[item] for item in subset)
        for size in range(slots + 1)
        for subset in itertools.combinations(range(len(values)), size)
        if sum(weights[item] for item in subset) <= room
    )
    assert pack_knapsack(values, weights, room, slots, 10**6).value == pytest.approx(best)
    for steps in (0, 3, 10, 10**6):
        chosen, value, bound = pack_knapsack(values, weights, room, slots, steps)
        assert len(set(chosen)) == len(chosen) <= slots
        assert sum(weights[item] for item in chosen) <= room + 1e-9
        assert value == pytest.approx(sum(values[item] for item in chosen))
        assert bound >= best - 1e-9


def test_a_large_knapsack_comes_near_its_bound_within_the_steps_that_an_nfp_allows():
    chance = random.Random(1)
    weights = [chance.uniform(5, 60) for _ in range(600)]
    values = [weight + chance.uniform(9, 11) for weight in weights]  # a hard, correlated kind
    packing = pack_knapsack(values, weights, 1500, 60, 2000)
    assert packing.value >= 0.995 * packing.bound


@pytest.mark.parametrize("rounds", [0, 3, 80])
@pytest.mark.parametrize("seed", range(100, 108))
def test_the_certified_bound_is_never_below_the_optimum(seed, rounds):
    crash = {"at_ms": 60, "kind": "crash", "node": "f1", "until_ms": 90}
    tables = {**varied_network(seed), "price": {"rounds": rounds}, "fault": [crash]}
    result = run_inline(tables, algorithm="price", optimum_seconds=60)
    assert result.ok
    assert result.optimum.proven
    assert result.certified_bound_mbps >= result.optimum.sum_rate_mbps


def mean_share(networks):
    results = [run_inline(each, algorithm="price", optimum_seconds=60) for each in networks]
    assert all(result.ok for result in results)
    return statistics.mean(result.sum_rate_mbps / result.optimum.bound_mbps for result in results)


def test_it_is_within_a_fifth_of_a_percent_on_the_papers_network():
    assert mean_share({**generated(30, 100, 4000), "seed": seed} for seed in range(5)) >= 0.998


def test_it_regains_the_survivors_optimum_after_a_crash():
    crash = [{"at_ms": 950, "kind": "crash", "node": "f1"}]
    networks = ({**generated(10, 35, 2300), "seed": seed, "fault": crash} for seed in range(6))
    assert mean_share(networks) >= 0.99


def test_it_reaches_98_percent_on_the_gap_instances():
    assert mean_share(map(gap_tables, sorted(public_data("gap").glob("*.txt")))) >= 0.98


def test_an_sc_forgets_the_bid_of_an_nfp_that_it_has_lost():
    """With the dead NFP's bid still counted, the price would climb to the top and stay there."""
    crash = {"at_ms": 100, "kind": "crash", "node": "near"}
    result = run_inline({**NEAR_AND_FAR, "fault": [crash]}, algorithm="price")
    assert result.association == {"a": "far"}
    assert result.nodes["a"].notes["price_mbps"] < 55


def test_an_nfp_that_loses_an_sc_fills_the_room():
    tables = measured({"f": (1, 100)}, [("f", "a", 10, 90, 40), ("f", "b", 10, 60, 40)])
    crash = {"at_ms": 1000, "kind": "crash", "node": "a"}
    result = run_inline({**tables, "fault": [crash]}, algorithm="price")
    assert (result.ok, result.association) == (True, {"a": None, "b": "f"})
    assert "maximal" in result.checks


def test_a_search_that_runs_out_of_steps_still_leaves_no_room_unused(monkeypatch):
    monkeypatch.setattr("nfp_emulate.agents.price.steps._SEARCH_STEPS", 1)
    tables = measured({"f": (9, 100)}, [("f", f"s{j}", 10, 90 - j, 30) for j in range(5)])
    assert run_inline(tables, algorithm="price").served == 3


def test_an_nfp_survives_a_beat_in_the_step_in_which_its_sc_reports_it_lost():
    nfp = price.PriceNfp()
    nfp.id, nfp.links, nfp.bandwidth_mhz, nfp.sinr_min_db = "f", 1, 100, -5
    nfp.associated, nfp.requested, nfp.plan = {"s": Link("f", "s", 9, 30, 10)}, {"s": 1}, ["s"]
    nfp.on_timer("beat")
    assert nfp.plan == []


def test_fewer_rounds_cost_fewer_messages():
    tables = {**generated(6, 25), "radio": {"interference": "none"}}
    results = [run_inline({**tables, "price": {"rounds": n}}, algorithm="price") for n in (10, 80)]
    few, many = (sum(result.messages.values()) for result in results)
    assert few < many / 2


def test_other_algorithms_claim_no_bound():
    assert "certified_bound_mbps" not in run_inline(generated()).to_json()


def test_nothing_is_packed_beside_more_links_than_there_are_slots_for():
    assert pack_knapsack([5.0], [1.0], 10.0, -1, 100, held=[1.0, 1.0]).chosen == []
