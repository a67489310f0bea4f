"""What a plan can be asked for, each held against runs of the file that it writes."""

import math
from pathlib import Path

import pytest
from flying import cell, drone
from planning import PAIRS, make, places_of, planner_of, run, runs_without_each

import nfp_emulate
from fleets import outpost, pair, yard
from nfp_emulate.launcher.experiments.planning import answer, spares
from nfp_emulate.launcher.experiments.planning.scoring import Scorer
from nfp_emulate.launcher.inputs.relieving import fleet_bound
from nfp_emulate.launcher.views.plans import findings
from nfp_emulate.launcher.views.plans.assumptions import cautions
from support import generated, varied_network, with_gateways
from towns import block, node

pytestmark = pytest.mark.usefixtures("hasty")


def far_village(**backhaul):
    """Three cells that are three hops from the gateway. A drone serves them only from near by."""
    return {
        "edition": 2,
        "nfp": [node("a", 0, 0, 100, links=3)],
        "sc": [cell(f"s{n}", 2800, 50 * n, 100) for n in range(3)],
        "gateway": [{"id": "core", "x_m": 0, "y_m": 0}],
        "backhaul": {"range_m": 1000, **backhaul},
        "radio": {"tx_power_w": 0.02, "channels": 3},
    }


def test_it_adds_the_relays_that_far_cells_need():
    plan = make(far_village(), 1)
    result = plan.trial.whole.run.result
    assert (plan.stations, result.demand_met) == (3, 1)
    assert sorted(uplink.hops for uplink in result.backhaul) == [1, 2, 3]


def test_it_lays_a_second_chain_to_survive_the_loss_of_any_relay():
    plan = make(far_village(), 1, survive=1)
    assert plan.stations == 6
    assert [result.demand_met for result in runs_without_each(plan)] == [1] * 6


def test_it_spreads_the_cells_over_drones_where_one_uplink_is_too_narrow():
    tables = far_village(rate_mbps=100, range_m=5000)
    plan = make(tables, 1)
    assert (plan.stations, plan.holds) == (3, True)


def test_it_relays_round_a_building_that_hides_the_gateway():
    tables = far_village(range_m=5000) | {"building": [block("wall", 300, 1000, -190, 1020, 900)]}
    tables["nfp"] = [node("a", 0, -200, 100, links=3)]
    plan = make(tables, 1)
    assert (plan.holds, plan.stations) == (True, 2)


@pytest.mark.parametrize("seed", range(12))
def test_the_forecast_of_each_failure_is_what_its_run_gives(seed):
    tables = with_gateways(varied_network(seed, most_nfps=4))
    tables["generate"].pop("sinr_db", None)
    tables["backhaul"]["routing"] = "fewest-hops"
    tables["algorithm"] = "dm2s" if seed % 3 == 0 else "smbda"
    planner = planner_of(tables, margin_db=seed % 2 * 3)
    plan = planner.plan()
    nfps, places = plan.trial.nfps, [*places_of(plan).values()]
    cases = Scorer(plan.task).cases(nfps, places, with_failures=not seed % 2)
    forecast = {case.lost: case.sum_rate_mbps for case in cases}
    planner.context_of(plan)
    runs = {e.lost: e.sum_rate_mbps for e in plan.trial.runs if e.margin_db == seed % 2 * 3}
    assert runs == pytest.approx(forecast)


def test_a_plan_that_must_survive_does_and_a_plain_one_does_not():
    tables = {"nfp": [drone("a", 0, 0)], "sc": PAIRS[:4], "radio": {"channels": 2}}
    plain, sturdy = make(tables, 0.9), make(tables, 0.9, survive=1)
    assert min(result.demand_met for result in runs_without_each(plain)) < 0.9
    met = [result.demand_met for result in runs_without_each(sturdy)]
    assert min(met) == sturdy.trial.failures[0].run.result.demand_met >= 0.9
    assert sturdy.fewest_possible() == (3, 3)


def test_a_margin_is_met_by_a_run_with_that_much_more_noise():
    cells = [cell("w", 0, 0, 30), cell("e", 1200, 0, 30)]
    tables = {"nfp": [drone("a", 0, 0)], "sc": cells, "radio": {"interference": "none"}}
    noisy = {"radio.noise_dbm": -90 + 32}
    assert run(nfp_emulate.plan(tables, 1), overrides=noisy).demand_met < 1
    assert run(nfp_emulate.plan(tables, 1, margin_db=32), overrides=noisy).demand_met == 1


def test_a_run_under_the_margin_has_every_sinr_lower_by_that_much():
    tables = {"nfp": [drone("a", 0, 0)], "sc": [cell("s", 0, 0, 30)]}
    trial = make(tables, 1, margin_db=7).trial
    whole, lowered = (each.run.outcome.network.links[0] for each in trial.runs)
    assert lowered.sinr_db == pytest.approx(whole.sinr_db - 7)


def test_it_chooses_heights_only_under_a_ceiling():
    weak = {"model": "free-space", "tx_power_w": 1e-5}
    tables = {"nfp": [drone("a", 0, 0)], "sc": [cell("s", 0, 0, 200)], "radio": weak}
    as_given = make(tables)
    assert (places_of(as_given)["a"].height_m, as_given.trial.whole.sum_rate_mbps) == (300, 0)
    chosen = make(tables, max_height_m=120.5)
    assert 30 <= places_of(chosen)["a"].height_m < 50
    assert chosen.trial.whole.sum_rate_mbps == 200


@pytest.mark.parametrize("ceiling_m", [12, 120.5])
def test_it_climbs_to_the_ceiling_and_no_further(ceiling_m):
    cells = [cell("w", 0, 0, 30), cell("e", 900, 0, 30)]
    plan = make({"nfp": [node("a", 0, 0, 900, links=2)], "sc": cells}, max_height_m=ceiling_m)
    assert ceiling_m - 3 < places_of(plan)["a"].height_m <= ceiling_m


def test_a_fixed_drone_stays_even_where_it_is_useless_and_above_the_ceiling():
    nfps = [drone("tethered", -90_000.25, 7, fixed=True, links=1), drone("free", 0, 0)]
    plan = make({"nfp": nfps, "sc": PAIRS[:4]}, 1, max_height_m=200)
    places = places_of(plan)
    assert (len(places), places["tethered"]) == (3, (-90_000.25, 7, 300))
    assert [(row.fixed, row.links) for row in plan.topology.document.nfp] == [
        (True, 1),
        (None, 3),
        (None, 3),
    ]
    assert "the fixed tethered stays above the ceiling of 200 m" in cautions(plan)


def test_a_fleet_that_is_all_fixed_is_only_run():
    planner = planner_of({"nfp": [drone("a", 5, 5, fixed=True)], "sc": PAIRS}, 0.1)
    plan = planner.plan()
    assert (places_of(plan), planner.context_of(plan).fewer) == ({"a": (5, 5, 300)}, None)


def test_an_essential_cell_comes_before_richer_ones():
    cells = [*PAIRS[:5], {**PAIRS[5], "essential": True}]
    tables = {"nfp": [drone("a", 0, 0)], "sc": cells}
    assert run(nfp_emulate.plan(tables)).association["s5"] == "a"
    plan = make(tables, 0.5)
    assert (plan.stations, plan.topology.document.sc[5].essential) == (2, True)
    for result in runs_without_each(make(tables | {"radio": {"channels": 2}}, 0.05, survive=1)):
        assert result.association["s5"]


def test_an_essential_cell_must_get_its_whole_rate_through_the_backhaul():
    tables = far_village(rate_mbps=150, range_m=5000)
    assert make(tables, 0.5).stations == 1
    tables["sc"][0]["essential"] = True
    assert make(tables, 0.5).trial.whole.run.result.delivered_mbps["s0"] == 100


def test_it_plans_again_where_the_protocol_does_worse_than_the_forecast():
    cells = [cell(f"s{n}", 5 * n, 0, rate) for n, rate in enumerate([10, 10, 900])]
    tables = {"nfp": [drone("a", 0, 0, links=1)], "sc": cells, "radio": {"interference": "none"}}
    assert make(tables, 0.9).stations == 1
    plans = [make(tables | {"algorithm": "random", "seed": seed}, 0.9) for seed in range(3)]
    assert max(plan.stations for plan in plans) > 1
    for plan in plans:
        Path("planned.toml").write_text(plan.topology.to_toml())
        assert run("planned.toml").demand_met >= 0.9


def test_it_takes_a_drone_away_where_the_runs_do_better_than_the_forecast(monkeypatch):
    planner = planner_of({"nfp": [drone("a", 0, 0), drone("b", 0, 50)], "sc": PAIRS[:2]}, 1)
    assert planner._search.answer() == 1
    monkeypatch.setattr(planner._search, "answer", lambda: 2)
    assert planner.plan().stations == 1


def test_a_plan_whose_runs_fall_short_says_so(capsys):
    tables = {"nfp": [drone("a", 0, 0)], "sc": PAIRS[:2], "medium": {"loss": 1}}
    plan = make(tables, 0.9)
    assert (plan.holds, plan.stations) == (False, 1)
    assert findings.the_answer(plan).startswith("The plan falls short of what was asked: 1 drone")
    nfp_emulate.plan(tables, 0.9)
    assert "falls short. The run of the plan met 0% of the demand" in capsys.readouterr().err


def test_a_protocol_that_is_only_named_is_not_run():
    Path("mine.py").write_text("raise SystemExit")
    plan = make({**generated(1, 2), "algorithm": "mine.py"})
    assert "a plan cannot run mine.py, so these figures are those of smbda" in cautions(plan)


def test_on_a_large_network_only_the_worst_failures_are_run(monkeypatch):
    monkeypatch.setattr(answer, "_MOST_NODES_RUN", 1)
    cells = [cell(f"s{n}", 9000 * n, 0, 10 * n + 10) for n in range(5)]
    planner = planner_of({"nfp": [drone(f"d{n}", 9000 * n, 0) for n in range(5)], "sc": cells})
    plan = planner.plan()
    planner.context_of(plan)
    assert [each.sum_rate_mbps for each in plan.trial.failures] == [100, 110, 120]
    assert "Only the 3 failures" in findings.the_worst_failure(plan)


# Spares


def test_the_spares_keep_the_stations_manned_for_the_whole_job_and_one_fewer_would_not():
    plan = make(pair(spares=7, seconds=240), 1)
    assert (plan.holds, plan.relief.lasted_ms) == (True, 121_500)
    assert plan.topology.document.run.duration_ms == 240_000
    Path("planned.toml").write_text(plan.topology.to_toml())
    enough, too_few = (
        run("planned.toml", overrides={"depot.yard.spares": plan.spares - fewer}).manned_share
        for fewer in (0, 1)
    )
    assert enough > 0.99 > too_few


def test_a_job_that_one_battery_outlasts_needs_no_spare():
    assert make(outpost(spares=3, seconds=10), 1).spares == 0
    assert make(outpost(spares=0, seconds=60), 1).spares == 1


def test_a_fleet_that_must_survive_is_run_without_its_most_needed_drone():
    tables = outpost(seconds=600)
    plan = make(tables, 1, survive=1)
    assert (plan.holds, plan.stations) == (True, 2)
    assert not plan.relief.result.nodes[plan.relief.lost].alive
    assert plan.stations + plan.spares > fleet_bound(plan.topology).drones


def test_a_short_run_of_relief_never_tries_fewer_spares_than_the_bound_and_a_failure(monkeypatch):
    monkeypatch.setattr(spares, "_EMPTY_SHARE", 1)  # so that any fleet would seem to do
    plan = make(outpost(seconds=600), 1, survive=1)
    assert plan.stations + plan.spares == fleet_bound(plan.topology).drones + 1


def test_each_depot_gets_spares_for_the_stations_near_it():
    tables = pair(seconds=130, depot=[yard(0), yard(0, id="far", x_m=9000), yard(0, id="idle")])
    tables["sc"][1] |= {"x_m": 9000}
    tables["depot"][2] |= {"y_m": 50_000, "spares": 4}
    tables["radio"]["tx_power_w"] = 0.001
    plan = make(tables, 1)
    assert [depot.spares > 0 for depot in plan.topology.document.depot] == [True, True, False]


def test_stations_stay_within_reach_of_the_depot():
    tables = outpost(seconds=10, sc=[node("cell", 900, 0, 5, rate_mbps=30)])
    plan = make(tables, 1)
    assert 200 < math.dist(places_of(plan)["a"], (0, 0, 0)) < 450
    assert fleet_bound(plan.topology).drones <= 12


def test_stations_that_no_call_can_leave_are_not_promised():
    tables = outpost(seconds=600, medium={"nfp_range_m": 10})
    plan = make(tables, 1)
    assert not plan.holds
    assert "the station of a was empty at times" in " ".join(findings.shortfalls(plan))
    assert any("Raise medium.nfp_range_m" in note for note in cautions(plan))
