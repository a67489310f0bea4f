"""`plan`, held against runs of what it writes and against a search of a grid."""

import itertools
import math
import random
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from flying import cell, drone

import nfp_emulate
from nfp_emulate.launcher.experiments.planning import fleet
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.views.terminal import progress_bar
from support import NEAR_AND_FAR, cli, generated, write_topology

# Three pairs of cells, too far apart for one drone to serve two of them.
PAIRS = [
    cell(f"s{n}", 5000 * (n // 2), 100 * (n % 2), rate)
    for n, rate in enumerate([400, 400, 300, 300, 50, 50])
]


@pytest.fixture
def hasty(monkeypatch):
    monkeypatch.setattr(fleet, "_LEAST_STEPS", 300)
    monkeypatch.setattr(fleet, "STEPS_PER_NFP", 100)


def run(topology, **options):
    return nfp_emulate.run(topology, engine="inline", optimum_seconds=0, **options)


def make(tables, meet=None):
    return fleet.make_plan(check_tables(Path("t"), tables, {}), meet, progress_bar)


def best_on_a_grid(cells, links, bandwidth_mhz, step_m=10):
    """One drone, by eqs. 1 and 2 of the paper written out afresh, and its greedy choice."""
    x, y = np.meshgrid(*[np.arange(0, 3000, step_m)] * 2)
    rates, needs = [row["rate_mbps"] for row in cells], []
    for row in cells:
        ground_m = np.hypot(x - row["x_m"], y - row["y_m"])
        in_sight = 1 / (1 + 9.61 * np.exp(-0.16 * (np.degrees(np.arctan2(300, ground_m)) - 9.61)))
        loss_db = 20 * np.log10(4 * np.pi * 2e9 / 299_792_458 * np.hypot(ground_m, 300))
        snr_db = 10 * np.log10(5000) + 90 - loss_db - in_sight - 20 * (1 - in_sight)
        need = row["rate_mbps"] / np.log2(1 + 10 ** (snr_db / 10))
        needs.append(np.where(snr_db >= -5, need, np.inf))
    total, used, taken = np.zeros((3, *x.shape))
    for n in np.argsort(rates)[::-1]:
        fits = (taken < links) & (used + needs[n] <= bandwidth_mhz)
        total, used, taken = (
            total + fits * rates[n],
            used + np.where(fits, needs[n], 0),
            taken + fits,
        )
    return total.max()


@pytest.mark.parametrize("seed", [0, 1])
def test_one_drone_does_no_worse_than_on_a_fine_grid(seed):
    chance = random.Random(seed)
    rates = chance.sample(range(30, 200), 7)
    cells = [
        cell(f"s{n}", chance.uniform(0, 3000), chance.uniform(0, 3000), r)
        for n, r in enumerate(rates)
    ]
    tables = {"nfp": [drone("f1", 0, 0, links=4, bandwidth_mhz=150)], "sc": cells, "seed": seed}
    assert run(nfp_emulate.plan(tables)).sum_rate_mbps >= best_on_a_grid(cells, 4, 150) > max(rates)


@pytest.mark.parametrize(
    "more",
    [
        {"radio": {"shadowing_db": 6, "channels": 2, "tx_power_w": 0.1}},
        {
            "radio": {"sc_beam_deg": 40, "nfp_beam_deg": 120},
            **generated(3, 12, 2500, rates="shannon"),
        },
        generated(3, 12, 2500, rates="per-link"),
    ],
    ids=["shadowing", "beams", "per-link"],
)
@pytest.mark.usefixtures("hasty")
def test_a_run_of_the_plan_gets_what_the_search_found_under_any_seed(more):
    tables = {**generated(3, 12, 2500, rates="per-cell"), **more}
    plan = make(tables)
    Path("planned.toml").write_text(plan.topology.to_toml())
    result = run("planned.toml", seed=77)
    assert result.sum_rate_mbps == plan.sum_rate_mbps == pytest.approx(plan.curve[3], abs=1e-4)
    assert plan.sum_rate_mbps > plan.given_mbps == run(tables).sum_rate_mbps
    assert list(plan.curve) == [1, 2, 3]
    assert plan.curve[1] < plan.curve[3]
    kept = [(n.id, n.links, n.channel) for n in check_tables(Path("t"), tables, {}).nodes]
    assert [(n.id, n.links, n.channel) for n in plan.topology.nodes] == kept


@pytest.mark.usefixtures("hasty")
def test_one_seed_gives_one_plan_and_another_seed_another():
    tables = generated(2, 6, 2500, rates="per-cell", seed=5)
    first, again, other = (
        tomllib.loads(nfp_emulate.plan({**tables, "seed": n}).to_toml())["nfp"] for n in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.usefixtures("hasty")
def test_nfps_stay_apart_even_where_they_would_gain_by_sharing_a_spot():
    tables = {
        "nfp": [drone(n, 0, 0, links=1) for n in "abc"],
        "sc": [cell(f"s{n}", 0, 0) for n in range(3)],
    }
    plan = make({**tables, "radio": {"interference": "none"}})
    places = [node.position for node in plan.topology.nodes[:3]]
    assert min(itertools.starmap(math.dist, itertools.combinations(places, 2))) >= 20
    assert len(plan.links) == 3


@pytest.mark.parametrize(
    ("meet", "needed", "bound"), [(0.5, 1, 1), (0.9, 2, 2), (14 / 15, 2, 2), (1, 3, 2)]
)
@pytest.mark.parametrize("given", [1, 5])
@pytest.mark.usefixtures("hasty")
def test_meet_takes_nfps_away_or_adds_them(meet, needed, bound, given):
    plan = make({"nfp": [drone(f"d{n}", 30 * n, 0) for n in range(given)], "sc": PAIRS}, meet)
    assert (len(plan.topology.nodes) - len(PAIRS), plan.fewest) == (needed, bound)
    assert plan.sum_rate_mbps >= meet * 1500 - 1e-6


@pytest.mark.usefixtures("hasty")
def test_it_keeps_the_nfps_that_can_carry_most():
    nfps = [drone("small", 0, 0, links=1), drone("large", 9000, 0), drone("tiny", 50, 0, links=1)]
    assert nfp_emulate.plan({"nfp": nfps, "sc": PAIRS}, 0.5).nfps == ["large"]


@pytest.mark.usefixtures("hasty")
def test_what_would_move_an_nfp_or_names_one_that_is_gone_is_left_out_with_a_note():
    tables = {"nfp": [drone("a", 0, 0), drone("b", 50, 0, links=0)], "sc": PAIRS[:2]}
    tables["fault"] = [{"kind": "crash", "node": node, "at_ms": 0} for node in ("b", "s1")]
    tables["flight"] = [{"node": "a", "track": [[0, 7000, 0], [10, 7001, 0]]}]
    plan = make({**tables, "mobility": {"model": "cover"}}, 1)
    document = plan.topology.document
    assert (document.has_motion, [fault.node for fault in document.fault]) == (False, ["s1"])
    assert (plan.sum_rate_mbps, len(plan.notes)) == (800, 3)


@pytest.mark.parametrize(
    ("tables", "meet", "complaint"),
    [
        (NEAR_AND_FAR, None, "listed or random"),
        (generated(), 0.9, 'topology: `meet` needs one demand.*"per-cell"'),
        (generated(), 95, "`meet` must be a share above 0 and at most 1"),
        (generated(), math.nan, "must be a share"),
        (generated(), "all", "must be a number"),
        (
            {"nfp": [drone("a", 0, 0)], "sc": [cell("x", 0, 0), cell("y", 0, 0, 9910)]},
            1,
            "best meets 0.9%",
        ),
    ],
)
@pytest.mark.usefixtures("hasty")
def test_what_cannot_be_planned_is_refused(tables, meet, complaint):
    with pytest.raises(nfp_emulate.InputError, match=complaint):
        nfp_emulate.plan(tables, meet)


def test_the_command_writes_a_topology_and_a_picture_and_overwrites_neither():
    path = write_topology(nfp=[drone("a", 0, 900)], sc=PAIRS[:3], name="$cost$")
    done = cli("plan", path, "--out", "best.toml", "--meet", 0.7)
    assert (
        "With 1 NFP, the plan meets 72.73% of the demand: 800 Mbps, for 2 of 3 SCs" in done.stdout
    )
    assert re.search("takes at least 1 NFP.*\n.*best plan that was found", done.stdout)
    assert "placing 1 NFP" in done.stderr
    assert Path("best.png").read_bytes().startswith(b"\x89PNG")
    assert run("best.toml").demand_met == pytest.approx(8 / 11)
    Path("best.toml").unlink()
    assert "best.png exists already" in cli("plan", path, "--out", "best.toml", status=2).stderr
