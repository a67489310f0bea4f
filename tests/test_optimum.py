import csv
import itertools
import random

import pytest

from nfp_emulate.launcher.checking.instance import Instance
from nfp_emulate.launcher.checking.optimum import solve_optimum
from nfp_emulate.link import Capacity, Link
from support import cli, gap_tables, generated, public_data, run_inline, write_topology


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
