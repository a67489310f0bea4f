"""Price's rules as docs/reference/price.md gives them, each seen in the log of a small run."""

import itertools

import pytest

from support import NEAR_AND_FAR, measured, read_log, run_inline


def price(tables, rounds=80, **options):
    tables = {**tables, "price": {"rounds": rounds}}
    result = run_inline(tables, algorithm="price", out="out", **options)
    assert result.ok
    return result


def sent(*kinds, by=None):
    messages = read_log("out", "message")
    return [
        m for m in messages if m["kind"] in kinds and by in (None, m["from"]) and "retry" not in m
    ]


def test_a_contested_price_rises_by_steps_from_a_fifth_to_a_500th_of_the_best_rate():
    result = price(NEAR_AND_FAR, rounds=3)
    said = [(m["t_ms"], m["body"]["mbps"], m["body"]["settled"]) for m in sent("price")]
    assert said[1:5] == [(1, 0, False), (4, 18, False), (8, 19.8, False), (12, 19.98, False)]
    assert said[5:] == [(16, 0, True), (19, 90, True)]  # once settled, it costs what it gets
    assert result.nodes["a"].notes == {"price_mbps": 19.98}


def test_each_bid_past_the_first_adds_a_step_and_the_price_stays_within_the_best_rate():
    nfps = {f"f{i}": (1, 100) for i in range(7)}
    price(measured(nfps, [(nfp, "a", 10, 100, 10) for nfp in nfps]), rounds=2)
    assert [m["body"]["mbps"] for m in sent("price")][2] == 100  # six steps of 20 are 120


def test_a_price_falls_while_nobody_bids_and_settles_where_one_does():
    result = price(NEAR_AND_FAR)
    prices = [m["body"]["mbps"] for m in sent("price") if not m["body"]["settled"]]
    assert 60 <= result.nodes["a"].notes["price_mbps"] == prices[-1] < 90
    assert [m["from"] for m in sent("withdraw")] == ["far", "near"]
    assert [m["from"] for m in sent("request")] == ["near"]
    assert result.certified_bound_mbps == pytest.approx(90)


def test_scs_act_on_the_beat_and_nfps_half_a_round_off_it():
    price(NEAR_AND_FAR)
    assert {m["t_ms"] % 4 for m in sent("bid", "withdraw", "reprice", "request")} == {2}
    assert {m["t_ms"] % 4 for m in sent("price")[2:-1]} == {0}
    assert len(sent("reprice")) == 2


def test_of_two_scs_that_tie_an_nfp_bids_for_the_one_that_takes_less_room():
    tables = measured({"f": (1, 100)}, [("f", "a", 10, 100, 90), ("f", "b", 10, 99, 10)])
    price(tables, rounds=1)
    assert sent("bid")[0]["to"] == "b"  # 1% more rate is not worth 80% more of the bandwidth


@pytest.mark.parametrize(("rate_mbps", "switches"), [(100.5, False), (101.5, True)])
def test_a_bid_stands_against_a_rival_that_is_less_than_a_hundredth_better(rate_mbps, switches):
    tables = measured({"f": (1, 100)}, [("f", "a", 10, 100, 10), ("f", "b", 10, rate_mbps, 10)])
    late = {"at_ms": 0, "kind": "crash", "node": "b", "until_ms": 50}
    result = price({**tables, "fault": [late]})
    assert [m["to"] for m in sent("bid")] == ["a", "b"][: 1 + switches]
    assert result.association == {"a": None, "b": "f"}  # once settled, any gain is taken


def test_an_nfp_that_is_refused_turns_to_the_next_best_sc():
    tables = measured(
        {"f": (1, 100), "g": (1, 100)},
        [("f", "a", 10, 100, 10), ("g", "a", 10, 95, 10), ("g", "b", 10, 50, 10)],
    )
    assert price(tables, rounds=0).association == {"a": "f", "b": "g"}
    assert [m["to"] for m in sent("request", by="g")] == ["a", "b"]


def test_only_the_neighbourhood_that_notices_prices_again_and_its_links_stay_up():
    tables = measured(
        {"f": (2, 100), "g": (1, 100)},
        [("f", "a", 10, 90, 10), ("g", "b", 10, 60, 10), ("f", "b", -8, 60, 10)],
    )
    result = price(
        {**tables, "fault": [{"at_ms": 999, "kind": "degrade", "node": "f", "links": 1}]}
    )
    later = [(m["from"], m["kind"]) for m in sent("price", "reprice") if m["t_ms"] > 999]
    assert later == [("f", "reprice"), ("a", "price"), ("a", "price")]
    assert result.faults[0].rate_lowest_mbps == 150


@pytest.mark.parametrize("gone", ["near", "a"])
def test_whoever_loses_a_neighbour_starts_the_pricing_again(gone):
    tables = measured(
        {"near": (1, 100), "far": (1, 100)},
        [(nfp, sc, 10, 60, 10) for nfp, sc in itertools.product(("near", "far"), "ab")],
    )
    price({**tables, "fault": [{"at_ms": 1000, "kind": "crash", "node": gone}]})
    assert min(m["t_ms"] for m in sent("price", by="b") if m["t_ms"] > 1000) < 3005
    assert not [m for m in sent("bid", "withdraw") if m["to"] == gone and m["t_ms"] > 1000]
    assert read_log("out", "note")[-1]["t_ms"] > 3320


def test_an_sc_that_no_nfp_can_serve_settles_at_once_at_no_price():
    result = price(measured({"f": (1, 100)}, [("f", "a", -8, 60, 10)]))
    assert [(m["t_ms"], m["body"]["settled"]) for m in sent("price")[1:]] == [(1, False), (4, True)]
    assert result.nodes["a"].notes == {"price_mbps": 0}
