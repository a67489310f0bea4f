"""The rules of Price with `serve_first`, one node at a time."""

import pytest

from nfp_emulate.agents.price.bidding import BiddingNfp, BiddingSc
from nfp_emulate.agents.price.trading import MOST_TRADES
from nfp_emulate.testing import Harness

ROUND_MS, CALM_MS = 4, 500


def kinds(sent):
    return [(each.kind, each.to) for each in sent]


def bodies(sent, kind):
    return [each.body for each in sent if each.kind == kind]


def report(drone, sc, mbps, mhz=10, /, **quote):
    return drone.receive(sc, "report", links={"f1": [10, mbps, mhz]}, quote=quote)


def answer(drone, sc, kind="accept", **body):
    serial = [each.serial for each in drone.sent if (each.kind, each.to) == ("request", sc)][-1]
    return drone.receive(sc, kind, request=serial, **body)


def holding(rates, mhz=10, **capacity):
    drone = Harness(BiddingNfp, **{"links": len(rates), **capacity})
    for sc, mbps in rates.items():
        report(drone, sc, mbps, mhz)
        answer(drone, sc)
    assert drone.node.associated.keys() == rates.keys()
    return drone


def served(rates, **settings):
    """A cell that hears these NFPs, and has accepted the first."""
    cell = Harness(BiddingSc, settings=settings)
    for nfp, mbps in rates.items():
        cell.hear(nfp, 10, rate_mbps=mbps)
    cell.receive(next(iter(rates)), "request", cost=0)
    return cell


def test_an_nfp_asks_at_once_for_the_sc_by_which_the_network_gains_most():
    drone = Harness(BiddingNfp, links=1)
    with drone.together() as sent:
        report(drone, "s1", 150, gets=120)
        report(drone, "s2", 60)
        report(drone, "s3", 90, gets=90)
    assert kinds(sent) == [("request", "s2")]


@pytest.mark.parametrize("accepted", [True, False])
def test_an_nfp_gives_up_a_link_only_once_a_better_sc_has_accepted(accepted):
    drone = holding({"s1": 30, "s2": 60})
    assert bodies(report(drone, "s3", 150, gets=90), "request") == [{"cost": 30}]
    assert set(drone.node.associated) == {"s1", "s2"}
    if accepted:
        assert kinds(answer(drone, "s3")) == [("release", "s1")]
        assert set(drone.node.associated) == {"s2", "s3"}
    else:
        assert answer(drone, "s3", "reject", quote={"gets": 120}) == []
        assert set(drone.node.associated) == {"s1", "s2"}


def test_a_trade_that_does_not_wait_for_another_counts_on_neither_answer():
    drone = holding({"s1": 30, "s2": 60})
    report(drone, "s3", 150)
    assert report(drone, "s4", 50) == []  # it is worth s1's place, but s3 may take that
    assert bodies(report(drone, "s5", 120), "request") == [{"cost": 60}]


@pytest.mark.parametrize(("second", "ends_with"), [("accept", {"s2", "s3"}), ("reject", {"s1"})])
def test_two_small_scs_replace_a_large_one_only_if_both_accept(second, ends_with):
    drone = holding({"s1": 150}, mhz=200, links=2)
    report(drone, "s2", 90, 120)
    assert kinds(report(drone, "s3", 90, 120)) == [("request", "s2"), ("request", "s3")]
    assert answer(drone, "s2") == []
    assert set(drone.node.associated) == {"s1"}
    released = kinds(answer(drone, "s3", second, quote={"gets": 120}))
    assert set(drone.node.associated) == ends_with
    assert released == [("release", "s1" if second == "accept" else "s2")]


def test_an_nfp_whose_trades_keep_failing_stops_until_its_world_changes():
    drone, tries = holding({"s1": 30}), 0
    sent = report(drone, "s2", 150)
    while sent and tries < 1000:
        sent, tries = answer(drone, "s2", "reject"), tries + 1
    assert tries == MOST_TRADES
    assert kinds(report(drone, "s2", 120)) == [("request", "s2")]


def test_a_full_nfp_offers_the_room_that_it_could_use_better_and_takes_the_offer_back():
    drone = holding({"s1": 100})
    assert report(drone, "s2", 120, gets=60, discount=30) == []
    # It counts on s2's 60 Mbps, not on s2's own discount, and keeps back a margin of 2%.
    assert bodies(drone.advance(2 * ROUND_MS), "discount") == [{"mbps": 58}]
    drone.receive("s2", "price", gets=61)
    assert drone.advance(2 * ROUND_MS) == []
    drone.receive("s2", "price", gets=120)
    assert bodies(drone.advance(2 * ROUND_MS), "discount") == [{"mbps": 0}]


def test_a_discount_counts_only_on_an_sc_that_would_fit():
    drone = holding({"s1": 100, "s2": 100}, mhz=100)
    report(drone, "s3", 90, 200)
    report(drone, "s4", 30, 150)
    assert bodies(drone.advance(2 * ROUND_MS), "discount") == [{"mbps": 28}] * 2


@pytest.mark.parametrize(("cost", "moves"), [(59, True), (60, False)])
def test_an_sc_moves_only_if_the_network_gains(cost, moves):
    cell = served({"f1": 90, "f2": 150})
    sent = cell.receive("f2", "request", cost=cost)
    assert set(cell.node.associated) == {"f2" if moves else "f1"}
    if moves:
        assert kinds(sent) == [("price", None), ("accept", "f2"), ("disassociate", "f1")]
    else:
        (refusal,) = bodies(sent, "reject")
        assert (refusal["quote"], refusal["links"]["f2"][1]) == ({"gets": 90}, 150)


def test_of_two_requests_an_sc_takes_the_greater_gain_and_not_the_greater_rate():
    cell = served({"f1": 30, "f2": 150, "f3": 90})
    with cell.together():
        cell.receive("f2", "request", cost=90)
        cell.receive("f3", "request", cost=0)
    assert set(cell.node.associated) == {"f3"}


def test_an_sc_passes_on_a_discount_that_another_nfp_could_use_and_then_takes_a_lower_rate():
    cell = served({"f1": 90, "f2": 60})
    assert cell.receive("f1", "discount", mbps=20) == []
    assert cell.receive("f2", "discount", mbps=40) == []
    assert bodies(cell.receive("f1", "discount", mbps=40), "price") == [
        {"gets": 90, "discount": 40}
    ]
    assert bodies(cell.receive("f2", "request", cost=0), "price") == [{"gets": 60}]
    assert set(cell.node.associated) == {"f2"}


def test_an_sc_tells_of_a_slight_drift_only_to_an_nfp_that_it_refuses():
    cell = served({"f1": 100, "f2": 100.5})
    assert bodies(cell.hear("f1", 10, rate_mbps=101), "price") == []
    assert bodies(cell.receive("f2", "request", cost=0), "reject")[0]["quote"] == {"gets": 101}
    assert bodies(cell.hear("f1", 10, rate_mbps=90), "price") == [{"gets": 90}]


def test_an_sc_whose_link_fades_leaves_it_and_says_that_it_is_unserved():
    cell = served({"f1": 90})
    sent = cell.hear("f1", -8, rate_mbps=90)
    assert kinds(sent) == [("price", None), ("report", "f1"), ("disassociate", "f1")]
    assert (sent[0].body, sent[1].body["links"], cell.node.associated) == ({}, {}, {})


def test_an_nfp_asks_for_a_pricing_only_once_its_world_has_been_calm():
    drone = holding({"s1": 30})
    for losses in (1, 2):  # s1 has lost some other NFP
        assert drone.advance(CALM_MS - 1) == []
        drone.receive("s1", "price", gets=30, losses=losses)
    drone.advance(CALM_MS - 1)
    drone.receive("s1", "price", gets=60, losses=2)  # a move of the protocol's own
    assert kinds(drone.advance(1)) == [("reprice", None)]
    assert drone.advance(10 * CALM_MS) == []


def test_an_sc_counts_the_loss_of_its_own_nfp_alone():
    cell = served({"f1": 90, "f2": 60})
    assert cell.lose("f2") == []
    assert bodies(cell.lose("f1"), "price") == [{"losses": 1}]


def test_bids_leave_the_links_alone_and_an_award_then_outweighs_a_higher_rate():
    drone = holding({"s1": 90})
    report(drone, "s2", 60)
    drone.receive("s1", "price", gets=90, mbps=80)
    drone.receive("s2", "price", mbps=0)
    assert [k for k in kinds(drone.advance(ROUND_MS)) if k[0] != "discount"] == [("bid", "s2")]
    assert set(drone.node.associated) == {"s1"}
    assert bodies(drone.receive("s2", "price", award="f1"), "request") == [{"cost": 90}]


def prices(cell, late_ms):
    """Of a pricing in which two NFPs bid, and one bids again after its bid took this long."""
    cell.receive("f1", "reprice")
    for nfp in ("f1", "f2"):
        cell.receive(nfp, "bid", at_ms=cell.node.now_ms - 1000)  # its clock is far from the SC's
    cell.receive("f2", "bid", at_ms=cell.node.now_ms - 1000 - late_ms)
    return bodies(cell.advance(1000), "price")


def test_a_pricing_ends_in_an_award_to_the_best_bidder_which_soon_lapses():
    cell = served({"f1": 900, "f2": 1500, "f3": 3000}, rounds=4)
    *steps, award, lapsed = prices(cell, 0)
    assert [round(step["mbps"]) for step in steps] == [600, 729, 757, 763]
    assert (award, lapsed) == ({"gets": 900, "award": "f2"}, {"gets": 900})
    assert cell.notes == {"price_mbps": steps[-1]["mbps"]}


@pytest.mark.parametrize(("late_ms", "skipped"), [(ROUND_MS, 0), (2.5 * ROUND_MS, 2)])
def test_an_sc_whose_bids_come_late_skips_steps(late_ms, skipped):
    cell = served({"f1": 90, "f2": 150}, rounds=6)
    assert sum("mbps" in body for body in prices(cell, late_ms)) == 6 - skipped


@pytest.mark.parametrize(
    ("settings", "steps"),
    [({"later_rounds": 2}, [6, 2]), ({"contended": True}, [3, 6]), ({"later_rounds": 0}, [6, 0])],
)
def test_the_steps_of_the_first_pricing_and_of_the_next(settings, steps):
    cell = served({"f1": 90, "f2": 150}, rounds=6, **settings)
    assert [sum("mbps" in body for body in prices(cell, 0)) for _ in range(2)] == steps


def test_an_nfp_passes_over_what_an_sc_has_since_overruled():
    drone = Harness(BiddingNfp)
    drone.receive("s1", "report", 10, links={"f1": [10, 90, 10]}, quote={"gets": 120})
    assert drone.receive("s1", "report", 9, links={"f1": [10, 150, 10]}) == []
    assert drone.receive("s1", "price", 9) == []
    (first,) = drone.receive("s1", "price")
    answer(drone, "s1", "reject")  # it asks again
    drone.receive("s1", "accept", request=first.serial)
    assert drone.node.associated == {}


def test_an_sc_passes_over_a_request_that_has_since_been_released():
    cell = served({"f1": 30, "f2": 90})
    cell.receive("f2", "release", 10)
    assert cell.receive("f2", "request", 9, cost=0) == []


def test_an_nfp_keeps_its_best_links_when_its_capacity_falls():
    drone = holding({"s1": 30, "s2": 60})
    assert kinds(drone.set_capacity(1, 250)) == [("release", "s1")]


def test_a_request_for_several_takes_none_of_them_from_another_nfp():
    drone = holding({"s1": 150}, mhz=200, links=2)
    report(drone, "s2", 90, 120)
    request = bodies(report(drone, "s3", 90, 120), "request")[0]
    cell = served({"f2": 30, "f1": 90})
    assert kinds(cell.receive("f1", "request", **request)) == [("reject", "f1")]


def test_an_nfp_whose_discounts_keep_failing_stops_giving_them_until_an_award():
    drone, given = holding({"s1": 100}), 0
    report(drone, "s2", 90, gets=30)
    while bodies(drone.advance(2 * ROUND_MS), "discount") and given < 1000:
        answer(drone, "s1", "disassociate")  # it leaves, and is at once the best to have again
        answer(drone, "s1")
        given += 1
    assert given == MOST_TRADES
    assert kinds(drone.receive("s2", "price", gets=30, award="f1")) == [("request", "s2")]


def test_an_nfp_forgets_the_quote_and_the_bid_of_an_sc_that_it_has_lost():
    drone = Harness(BiddingNfp)
    for gets in (120, 0):
        report(drone, "s1", 90, gets=gets, mbps=0)
        assert ("bid", "s1") in kinds(drone.advance(ROUND_MS))
        drone.lose("s1")
    drone.receive("s1", "price", gets=120)
    drone.lose("s1")
    assert kinds(drone.receive("s1", "report", links={"f1": [10, 90, 10]})) == [("request", "s1")]


def test_an_sc_forgets_a_lost_nfps_bid_and_prices_for_no_nfp_that_cannot_serve_it():
    cell = served({"f1": 90, "f2": 150}, rounds=2)
    cell.receive("f2", "bid", at_ms=0)
    cell.lose("f2")
    cell.hear("f2", 10, rate_mbps=150)
    cell.hear("f3", -8)
    assert cell.receive("f3", "reprice") == []
    cell.receive("f1", "reprice")
    assert bodies(cell.advance(100), "price") == [{"gets": 90}]  # with no award
