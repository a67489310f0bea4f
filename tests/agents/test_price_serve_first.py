"""Price with `serve_first`, in whole runs."""

import pytest

import nfp_emulate
from nfp_emulate.agents.price import PriceNfp, PriceSc
from support import generated, run_inline, varied_network

ON, OFF = {"price": {"serve_first": True}}, {"price": {"serve_first": False}}
CSMA = {"medium": {"access": "csma"}}
CHURN = {
    "fault": [{"kind": "churn", "role": "nfp", "until_ms": 3000, "mtbf_ms": 900, "mttr_ms": 300}]
}
SMALL = {**generated(4, 8, 1200), "radio": {"channels": 3}, "healing": {"detector": "probing"}}


@pytest.mark.parametrize(
    ("tables", "is_on"),
    [
        ({}, False),
        ({"mobility": {"model": "random-waypoint"}, "run": {"duration_ms": 100}}, False),
        (CSMA, True),
        ({"medium": {"access": "aloha"}}, True),
        (CHURN, True),
        (CSMA | OFF, False),
    ],
)
def test_it_is_on_by_default_where_frames_contend_or_there_is_churn(tables, is_on):
    saved = nfp_emulate.load(SMALL | tables).to_toml()
    assert f"serve_first = {str(is_on).lower()}" in saved


@pytest.mark.parametrize("keep_up", [False, True])
def test_it_serves_as_soon_as_smbda_and_repairs_as_quickly(keep_up):
    crash = {"at_ms": 1500, "kind": "crash", "node": "f1", "until_ms": 2000}
    tables = {**SMALL, **ON, "mobility": {"keep_up": keep_up}, "fault": [crash]}
    times = {}
    for name in ("smbda", "price"):
        rows = run_inline(tables, algorithm=name).table("timeline")
        links = [row for row in rows if row["nfp"]]
        times[name] = [
            links[0]["t_ms"],
            next(row["t_ms"] for row in links if row["t_ms"] > 2000 and row["nfp"] == "f1"),
        ]
    assert all(ours <= theirs for ours, theirs in zip(times["price"], times["smbda"], strict=True))


def test_it_does_not_starve_under_churn_on_a_contended_channel():
    """One short run is too noisy to show its lead over SMBDA. docs/results/algorithms.md does."""

    def mean_mbps(name, more):
        result = run_inline(SMALL | CSMA | CHURN | more, algorithm=name)
        assert result.ok
        return result.over_time.mean_rate_mbps

    assert mean_mbps("price", {}) > 0.9 * mean_mbps("smbda", {}) > 2 * mean_mbps("price", OFF)


@pytest.mark.parametrize("seed", range(100, 106))
def test_it_ends_near_the_optimum_and_under_its_bound_whatever_the_order_of_messages(seed):
    tables = {**varied_network(seed), **ON, "medium": {"jitter_ms": 3}}
    result = run_inline(tables, algorithm="price", bare=True, optimum_seconds=60)
    assert result.ok
    assert result.certified_bound_mbps >= result.optimum.sum_rate_mbps
    assert result.sum_rate_mbps >= 0.97 * result.optimum.sum_rate_mbps


def test_a_protocol_that_extends_price_runs_as_before_and_is_told_so():
    class Mine(PriceNfp):
        pass

    tables = {**generated(2, 4, 800), "healing": {"enabled": False}}
    on, off = (run_inline(tables | key, algorithm=[Mine, PriceSc]) for key in (ON, OFF))
    assert on.log_digest == off.log_digest
    built_in = run_inline(tables | ON, algorithm="price")
    told = ["serve_first has no effect" in " ".join(r.remarks) for r in (on, off, built_in)]
    assert told == [True, False, False]


def test_a_drone_that_nobody_hears_does_not_wait_out_its_cells_one_by_one():
    cut = {"kind": "partition", "nodes": ["f1"], "one_way": True, "at_ms": 0}
    tables = {**generated(2, 12, 600, links=1), "radio": {"interference": "none"}}
    tables |= {"mobility": {"keep_up": True}, "price": {"serve_first": True}}
    never = run_inline({**tables, "fault": [cut]}, algorithm="price")
    assert never.ok
    assert never.ended_ms < 8000
    late = run_inline({**tables, "fault": [{**cut, "until_ms": 3000}]}, algorithm="price")
    assert (late.ok, late.served) == (True, 2)
