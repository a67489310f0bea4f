"""A protocol that ignores a fault must not win by it, or else the result must say that it did."""

import pytest

from support import NEAR_AND_FAR, cli, measured, run_inline, write_protocol

LONG = {"run": {"duration_ms": 10_000}}
PAUSE = {"kind": "pause", "node": "near", "at_ms": 1000, "until_ms": 9000}
SLOWEST_TO_NOTICE_FIRST = ({"healing.enabled": False}, {}, {"healing.detector": "probing"})


def with_fault(fault, **options):
    return run_inline({**NEAR_AND_FAR, **LONG, "fault": [fault]}, **options)


def test_if_a_paused_node_carries_nothing_the_quickest_to_notice_wins():
    frozen = {**PAUSE, "carries": False}
    results = [with_fault(frozen, overrides=o, optimum_seconds=9) for o in SLOWEST_TO_NOTICE_FIRST]
    bare, lease, probing = (result.over_time.share_of_optimum for result in results)
    assert bare == pytest.approx(90 * 1.996 / (90 * 2 + 60 * 8))
    assert bare < lease < probing
    assert not any("credited" in remark for result in results for remark in result.remarks)


@pytest.mark.parametrize("node", ["near", "a"])
def test_credit_for_a_paused_node_gets_a_remark(node):
    result = with_fault({**PAUSE, "node": node}, bare=True)
    assert result.over_time.paused_share == pytest.approx(8000 / 9996)
    (remark,) = result.remarks
    assert remark.startswith("80.0% of the traffic credited to smbda went over links of a paused")
    followed = with_fault({**PAUSE, "node": node, "carries": False}, bare=True)
    assert (followed.remarks, followed.over_time.longest_restored_ms) == ([], 8000)


def test_a_paused_node_that_serves_nobody_gets_none():
    assert with_fault({**PAUSE, "node": "far"}).remarks == []


def test_the_views_know_a_pause_that_carries_nothing():
    with_fault({**PAUSE, "carries": False}, bare=True, out="out")
    assert "pause of near (carries=false)" in cli("log", "out", "--kind", "fault").stdout
    said = cli("explain", "out", "a", "--at-ms", 2000).stdout
    assert "near has been paused since 1,000 ms, and its links carry nothing" in said


@pytest.mark.parametrize(
    ("noise", "is_credited"),
    [
        ({"loss": 0.999}, True),
        ({"loss": 0.7, "corrupt": 0.7}, True),
        ({"loss": 0.85}, False),
        ({"loss": 1}, False),
    ],
)
def test_credit_for_a_nearly_deaf_link_gets_a_remark(noise, is_credited):
    result = with_fault({**PAUSE, "kind": "medium", **noise}, bare=True)
    assert result.over_time.deaf_share == pytest.approx(is_credited * 8000 / 9996)
    assert ["links that lose" in remark for remark in result.remarks] == [True] * is_credited


def test_an_nfp_that_leaves_admission_control_to_the_observer_gets_a_remark():
    careless = write_protocol("""
        from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc
        class Careless(Dm2sNfp):
            ends_as = None
            def fit(self, links):
                return {link.sc: link._replace(bandwidth_mhz=0.0) for link in links}
    """)
    links = [("f", "a", 10, 90, 60), ("f", "b", 10, 60, 60), ("g", "c", 10, 30, 60)]
    tables = measured({"f": (2, 100), "g": (2, 100)}, links)
    result, careful = run_inline(tables, algorithm=careless), run_inline(tables, algorithm="dm2s")
    assert result.sum_rate_mbps == careful.sum_rate_mbps == 120
    assert (result.over_time.overfull_share, careful.over_time.overfull_share) == (0.75, 0)
    assert any("taken on more than they could truly carry" in r for r in result.remarks)


def test_an_nfp_that_is_overfull_only_until_it_hears_of_it_gets_no_remark():
    tables = measured({"f": (2, 100)}, [("f", "a", 10, 90, 40), ("f", "b", 10, 60, 40)])
    result = run_inline(
        {**tables, "fault": [{"kind": "demand", "node": "a", "at_ms": 500, "factor": 2}]}
    )
    assert (0 < result.over_time.overfull_share < 0.01, result.remarks) == (True, [])
