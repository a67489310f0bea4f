"""`plan`, held against runs of what it writes and against a search of a grid."""

import itertools
import math
import tomllib
from pathlib import Path

import pytest
from flying import cell, drone
from planning import PAIRS, best_on_a_grid, make, places_of, planner_of, run, tiny

import nfp_emulate
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.views.plans.assumptions import cautions, the_hardware
from support import NEAR_AND_FAR, generated


@pytest.mark.parametrize(("drones", "survive"), [(1, 0), (2, 0), (2, 1)])
def test_a_tiny_plan_is_no_worse_than_the_best_on_a_grid(drones, survive):
    tables = tiny(2, drones)
    planned_mbps = make(tables, survive=survive).trial.deciding.sum_rate_mbps
    assert planned_mbps >= best_on_a_grid(tables, survive) > run(tables).sum_rate_mbps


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
    planner = planner_of(tables)
    plan = planner.plan()
    given, fewer, _, curve = planner.context_of(plan)
    Path("planned.toml").write_text(plan.topology.to_toml())
    promised_mbps = plan.trial.whole.sum_rate_mbps
    assert run("planned.toml", seed=77).sum_rate_mbps == promised_mbps
    assert promised_mbps == pytest.approx(curve[3], abs=1e-4)
    assert promised_mbps > given.sum_rate_mbps == run(tables).sum_rate_mbps
    assert fewer.whole.sum_rate_mbps == pytest.approx(curve[2], abs=1e-4)
    assert list(curve) == [1, 2, 3, 4]
    assert curve[1] < curve[3]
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
    places = places_of(plan).values()
    assert min(itertools.starmap(math.dist, itertools.combinations(places, 2))) >= 20
    assert len(plan.trial.whole.run.links) == 3


@pytest.mark.parametrize(
    ("meet", "needed", "bound"), [(0.5, 1, 1), (0.9, 2, 2), (14 / 15, 2, 2), (1, 3, 2)]
)
@pytest.mark.parametrize("given", [1, 5])
@pytest.mark.usefixtures("hasty")
def test_meet_takes_nfps_away_or_adds_them(meet, needed, bound, given):
    plan = make({"nfp": [drone(f"d{n}", 30 * n, 0) for n in range(given)], "sc": PAIRS}, meet)
    assert (plan.stations, plan.fewest_possible()) == (needed, (bound, 3))
    assert plan.trial.whole.sum_rate_mbps >= meet * 1500 - 1e-6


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
    assert (plan.trial.whole.sum_rate_mbps, len([*cautions(plan)])) == (400, 2)


@pytest.mark.usefixtures("hasty")
def test_a_later_fault_is_kept_and_named():
    crash = {"kind": "crash", "node": "a", "at_ms": 8000}
    plan = make({"nfp": [drone("a", 0, 0)], "sc": PAIRS[:2], "fault": [crash]}, 1)
    (note,) = cautions(plan)
    assert "keeps what comes later (crash of a at 8 s)" in note
    assert (plan.trial.whole.sum_rate_mbps, len(plan.topology.document.fault)) == (800, 1)


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "jam", "x_m": 700, "y_m": 700, "power_w": 5000},
        {"kind": "jam", "x_m": 700, "y_m": 700, "power_w": 5000, "until_ms": 10},
        {"kind": "degrade", "node": "f1", "links": 1},
        {"kind": "crash", "node": "f2"},
        {"kind": "crash", "role": "sc", "count": 3},
        {"kind": "partition", "nodes": ["f1", "s1", "s2"]},
        {"kind": "demand", "node": "s1", "factor": 4},
        {"kind": "move", "node": "s1", "x_m": 9000, "y_m": 0},
    ],
    ids=lambda fault: fault["kind"],
)
@pytest.mark.usefixtures("hasty")
def test_what_is_in_force_at_time_0_counts_in_the_forecast_and_in_the_promise(fault):
    tables = generated(2, 9, rates="per-cell", links=5)
    planner = planner_of({**tables, "fault": [{**fault, "at_ms": 0}]})
    plan = planner.plan()
    promised_mbps = plan.trial.whole.sum_rate_mbps
    assert promised_mbps == pytest.approx(planner.context_of(plan).curve[2])
    assert promised_mbps != make(tables).trial.whole.sum_rate_mbps
    if "until_ms" not in fault:
        Path("planned.toml").write_text(plan.topology.to_toml())
        assert run("planned.toml", seed=9).sum_rate_mbps == promised_mbps


@pytest.mark.usefixtures("hasty")
def test_a_move_at_time_0_does_not_take_a_drone_from_its_planned_place():
    move = {"kind": "move", "node": "a", "at_ms": 0, "x_m": 90_000, "y_m": 0}
    planned = nfp_emulate.plan({"nfp": [drone("a", 0, 0)], "sc": PAIRS[:2], "fault": [move]})
    assert run(planned).demand_met == 1


@pytest.mark.usefixtures("hasty")
def test_the_bound_on_a_mixed_fleet_holds_for_copies_of_its_best():
    nfps = [drone("large", 0, 0, links=3), *(drone(name, 0, 99, links=1) for name in "abc")]
    cells = [cell(f"s{n}", 10 * n, 0, 30) for n in range(6)]
    plan = make({"nfp": nfps, "sc": cells, "radio": {"interference": "none"}}, 1)
    assert (plan.stations, plan.fewest_possible()) == (4, (2, 3))
    assert "1 to 3 links" in the_hardware(plan)
    assert "drawn" not in the_hardware(plan)


@pytest.mark.parametrize(("links", "is_drawn"), [([2, 5], True), ([4, 4], False), (4, False)])
@pytest.mark.usefixtures("hasty")
def test_it_says_when_the_seed_drew_the_hardware(links, is_drawn):
    said = the_hardware(make(generated(1, 2, links=links)))
    assert ("drawn at random, from 2 to 5" in said) == is_drawn
    assert "250 MHz of bandwidth and 5 W" in said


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
