"""`demand_met`, and how runs whose drones steer are shown and compared."""

import json

import pytest
from flying import cell, drone, piloted

import nfp_emulate
from nfp_emulate.launcher.views.summary import summary_rows
from support import NEAR_AND_FAR, generated, run_inline, write_topology
from sweeping import command_here

ONE_OF_TWO = {
    "nfp": [drone("f1", 0, 0, links=1)],
    "sc": [cell("a", 0, 0, 300), cell("b", 50, 0, 100)],
}
ASTRAY = piloted([drone("f1", 0, 0)], [cell("a", 2000, 0, 600), cell("b", 0, 0, 200)])
ASTRAY["run"] = {"duration_ms": 8000, "log": "protocol"}


def test_the_demand_follows_the_scs_that_live_and_what_they_ask():
    faults = [
        {"kind": "join", "node": "b", "at_ms": 1000},
        {"kind": "demand", "node": "b", "factor": 2, "at_ms": 2000},
        {"kind": "crash", "node": "b", "at_ms": 3000, "until_ms": 3500},
    ]
    result = run_inline({**ONE_OF_TWO, "fault": faults, "run": {"duration_ms": 4000}})
    asked_mbps = 300 + (100 * 1000 + 200 * 1000 + 200 * 500) / 4000
    assert result.demand_met == 0.6
    assert result.over_time.demand_met == pytest.approx(
        result.over_time.mean_rate_mbps / asked_mbps
    )
    assert (result.flown_m, result.steered) == (0, False)
    lines = dict(row[:2] for row in summary_rows(result, None))
    assert lines["sum rate"] == "300 Mbps, 60.00% of the demand met at the end"


@pytest.mark.parametrize(
    "tables",
    [
        generated(rates="per-link"),
        generated(rates="shannon"),
        NEAR_AND_FAR,
        {**ONE_OF_TWO, "fault": [{"kind": "demand", "node": "b", "bandwidth_mhz": 5, "at_ms": 50}]},
        {**ONE_OF_TWO, "fault": [{"kind": "crash", "node": sc, "at_ms": 0} for sc in "ab"]},
    ],
    ids=["per-link", "shannon", "listed", "by a fault", "nobody asks"],
)
def test_it_is_null_where_an_sc_has_no_single_demand(tables):
    written = json.loads(run_inline(tables).to_json())
    assert (written["demand_met"], written["over_time"]["demand_met"]) == (None, None)


def test_listed_or_drawn_rates_that_are_all_the_same_are_a_single_demand():
    links = [{**row, "rate_mbps": 90} for row in NEAR_AND_FAR["link"]]
    assert run_inline({**NEAR_AND_FAR, "link": links}).demand_met == 1
    result = run_inline(generated(1, 8, links=2, rates_mbps=[30]))
    assert result.demand_met == 0.25


def test_only_nfps_count_towards_the_distance_flown():
    flights = [{"node": node, "waypoints": [[30, 40]], "speed_m_s": 500} for node in ("f1", "a")]
    assert run_inline({**ONE_OF_TWO, "flight": flights}).flown_m == 50


def test_a_run_that_steers_leads_with_the_demand_met_and_says_why():
    result = run_inline(ASTRAY)
    _, (label, figures, style), (_, why, _), *_ = summary_rows(result, None)
    assert (label, style) == ("demand met", "bold")
    assert figures.startswith("100.00% at the end, and ")
    assert figures.endswith(f"the drones flew {round(result.flown_m):,} m")
    assert "the optimum moves with the drones" in why


def test_compare_gives_the_demand_met_and_no_share_of_an_optimum():
    arguments = ["--algorithms", "smbda,dm2s", "--engine", "inline"]
    shown = command_here("compare", write_topology(**ASTRAY), *arguments)
    assert shown.splitlines()[1].split()[:3] == ["algorithm", "demand", "met"]
    assert "compared by the demand met" in shown
    assert "proven" not in shown


def test_a_sweep_sets_steering_beside_standing_still(capfd):
    vary = {"mobility.model": ["none", "cover"]}
    still, cover = nfp_emulate.sweep(ASTRAY, algorithms=["smbda"], vary=vary, runs=1, jobs=1)
    assert (still["demand_met"], still["flown_m"], still["share_of_optimum"]) == (0.25, 0, 1)
    assert (cover["demand_met"], cover["share_of_optimum"], cover["share_over_time"]) == (
        1,
        None,
        None,
    )
    assert 0.25 < cover["demand_met_over_time"] < 1 < cover["flown_m"]
    assert "compared by the demand met" in capfd.readouterr().err
