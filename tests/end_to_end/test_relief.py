"""Drones that relieve each other."""

import itertools
import math

import pytest

from fleets import crash, outpost, pair, yard
from nfp_emulate.agents.relief.board import Status
from support import cli, read_log, run_inline, write_protocol
from towns import block, node


def duties(drone=None, duty=None):
    lines = read_log("out", "duty")
    return [e for e in lines if drone in (None, e["node"]) and duty in (None, e["duty"])]


def holders(result):
    rows = result.table("nodes")
    return sorted(row["station"] for row in rows if row["duty"] == "on-station")


def longest_gap_ms(result):
    """After each cell was first served."""
    longest = 0
    for sc in {row["sc"] for row in result.table("timeline")}:
        rows = [row for row in result.table("timeline") if row["sc"] == sc]
        rows = [*itertools.dropwhile(lambda row: not row["nfp"], rows), {"t_ms": result.ended_ms}]
        gaps = (b["t_ms"] - a["t_ms"] for a, b in itertools.pairwise(rows) if not a["nfp"])
        longest = max([longest, *gaps])
    return longest


def test_a_drone_goes_round_its_duties_and_lands_with_its_reserve():
    result = run_inline(outpost(seconds=90), out="out")
    assert result.ok
    went = [line["duty"] for line in duties("a")][:6]
    assert went == ["on-station", "homebound", "landed", "outbound", "arrived", "on-station"]
    assert result.reliefs == len(duties(duty="on-station")) - 1 >= 3
    assert 0.1 <= result.lowest_charge < 0.35
    assert duties("a", "outbound")[0]["t_ms"] >= duties("a", "landed")[0]["t_ms"] + 2800


@pytest.mark.parametrize("algorithm", ["smbda", "dm2s", "hbca", "price", "random"])
def test_a_relief_hardly_interrupts_any_protocol(algorithm):
    result = run_inline(pair(seconds=45), algorithm=algorithm)
    assert (result.ok, holders(result)) == (True, ["a", "b"])
    assert result.reliefs >= 2
    assert longest_gap_ms(result) < 50


@pytest.mark.parametrize(
    "more",
    [
        {"medium": {"loss": 0.2}},
        {"medium": {"access": "csma"}},
        {"medium": {"drift_ppm": 5000}},
        {"healing": {"detector": "lease"}},
        {"healing": {"enabled": False}},
        {"mobility": {"model": "cover", "speed_m_s": 20}},
        {"depot": [yard(1), yard(1, id="shed", x_m=100)]},
    ],
    ids=str,
)
def test_stations_stay_manned(more):
    result = run_inline(pair(seconds=45, **more))
    assert (result.violations, result.reliefs >= 2) == ([], True)
    assert result.manned_share > 0.98


def test_a_spare_takes_over_the_channel():
    run_inline(pair(seconds=45), out="out")
    channels = {(line["station"], line["channel"]) for line in duties(duty="on-station")}
    assert channels == {("a", 1), ("b", 2)}


def test_a_spare_takes_over_those_that_route_through_its_station():
    relayed = {"gateway": [node("core", -90, 0, 10)], "backhaul": {"range_m": 130}}
    result = run_inline(pair(seconds=45, **relayed), out="out")
    assert result.ok
    assert {line["station"] for line in duties(duty="arrived")} == {"a", "b"}
    held_by = {
        row["station"]: row["id"] for row in result.table("nodes") if row["duty"] == "on-station"
    }
    assert result.uplinks[held_by["a"]] == held_by["b"]
    assert (result.sum_rate_mbps, longest_gap_ms(result) < 100) == (60, True)


def test_a_drone_off_its_station_neither_serves_nor_interferes():
    tables = outpost(3, 5, sc=[node("cell", 5, 0, 2, rate_mbps=30)])
    (link,) = run_inline(tables).table("links")
    (alone,) = run_inline(tables | {"depot": [yard(0)]}).table("links")
    assert (link["nfp"], link["sinr_db"]) == ("a", alone["sinr_db"])


def test_with_no_spare_a_drone_goes_home_in_time_and_comes_back():
    result = run_inline(outpost(0, 300))
    assert result.ok
    assert result.lowest_charge == pytest.approx(0.11, abs=0.025)
    flight_s, trip_s, swap_s = 40.5, 5, 3
    assert result.manned["a"] == pytest.approx(
        (flight_s - 2 * trip_s) / (flight_s + swap_s), abs=0.1
    )
    assert result.reliefs == 0


def test_a_drone_that_nobody_hears_goes_home_in_time():
    result = run_inline(pair(medium={"loss": 1}))
    assert result.lowest_charge >= 0.1


def test_the_first_reliefs_are_spread_out_for_one_spare():
    drones = [node(f"f{n}", 30 * math.cos(n), 30 * math.sin(n), 40, channel=n) for n in (1, 2, 3)]
    result = run_inline(outpost(1, 150, nfp=drones, battery={"hover_minutes": 1}))
    assert result.manned_share > 0.995


def test_only_one_of_many_spares_answers_a_call():
    run_inline(outpost(4, 35), out="out")
    first_ms = duties(duty="arrived")[0]["t_ms"]
    assert sum(line["t_ms"] < first_ms for line in duties(duty="outbound")) == 1


def test_of_two_spares_that_did_not_hear_each_other_one_turns_back():
    deaf = {"kind": "partition", "nodes": ["yard-2"], "at_ms": 1000, "until_ms": 30_000}
    tables = outpost(2, 40, fault=[deaf])
    run_inline(tables, out="out")
    set_out_ms = duties(duty="outbound")[0]["t_ms"]
    deaf["until_ms"] = set_out_ms + 2000
    run_inline(tables, out="out", force=True)
    went = sorted([line["duty"] for line in duties(spare)][1:3] for spare in ("yard-1", "yard-2"))
    assert went == [["outbound", "arrived"], ["outbound", "homebound"]]


def test_a_station_whose_drone_has_crashed_is_manned_again():
    result = run_inline(outpost(seconds=12, fault=[crash("a", 1000)]), out="out")
    assert (result.ok, result.sum_rate_mbps, result.reliefs) == (True, 30, 1)
    assert duties("yard-1", "on-station")[0]["t_ms"] < 1000 + 5000 + 1500


@pytest.mark.parametrize("duty", ["outbound", "arrived", "homebound", "landed"])
@pytest.mark.parametrize("down_ms", [None, 50, 4000])
def test_a_crash_on_any_duty_is_made_good(duty, down_ms):
    tables = outpost(2, 60)
    run_inline(outpost(2, 45), out="out")
    line = duties(duty=duty)[0]
    fault = crash(line["node"], line["t_ms"] + 0.5)
    if down_ms:
        fault["until_ms"] = line["t_ms"] + down_ms
    result = run_inline(tables | {"fault": [fault]})
    assert (result.violations, holders(result), result.sum_rate_mbps) == ([], ["a"], 30)
    assert result.manned["a"] > 0.85


def test_two_drones_on_one_station_settle_it_once_they_hear_each_other():
    cut = {"kind": "partition", "nodes": ["a"], "at_ms": 1000, "until_ms": 11_000}
    result = run_inline(outpost(seconds=13, fault=[cut]), out="out")
    came, went = (duties("yard-1", duty)[0]["t_ms"] for duty in ("on-station", "homebound"))
    assert came < 11_000 < went  # the other has more charge left, as it had no trip to make
    assert (result.ok, holders(result), result.sum_rate_mbps) == (True, ["a"], 30)


def test_news_of_a_crash_reaches_a_depot_by_way_of_other_drones():
    chain = [node(f"f{n}", 40 * n, 0, 15, channel=n) for n in (1, 2, 3)]
    tables = outpost(1, 5, nfp=chain, medium={"nfp_range_m": 50}, fault=[crash("f3", 2000)])
    run_inline(tables, out="out")
    assert [line["station"] for line in duties("yard-1", "outbound")] == ["f3"]


def test_a_depot_out_of_range_learns_of_a_station_from_the_drone_that_comes_home():
    result = run_inline(outpost(2, 55, medium={"nfp_range_m": 30}), out="out")
    first, second = (line["t_ms"] for line in duties(duty="outbound")[:2])
    assert (result.ok, first > duties("a", "homebound")[0]["t_ms"]) == (True, True)
    assert second - first > 10_000  # it waits as long as an answer would take to be flown back


def test_a_drone_that_flies_out_of_range_does_not_take_the_holder_for_dead():
    run_inline(outpost(2, 50, medium={"nfp_range_m": 30}), out="out")
    news = [line["body"] for line in read_log("out", "message") if line["kind"] == "relief.news"]
    statuses = [Status(*status) for body in news for status in body.get("drones", {}).values()]
    assert "homebound" in {status.duty for status in statuses}
    assert not any(status.is_missing for status in statuses)


def test_a_spare_at_its_depot_is_not_flown_by_its_protocol():
    restless = write_protocol("""
        from nfp_emulate.protocol import Nfp, Sc

        class Drone(Nfp):
            def on_start(self):
                self.fly_to(self.position[0] + 10, 0)

        class Cell(Sc): ...
    """)
    run_inline(outpost(1, 1), algorithm=restless, out="out")
    assert {line["node"] for line in read_log("out", "goal")} == {"a"}


def test_a_spare_waits_until_the_holder_has_switched_off():
    run_inline(outpost(seconds=40, medium={"latency_ms": 20}), out="out")
    assert duties("a", "homebound")[0]["t_ms"] < duties("yard-1", "on-station")[0]["t_ms"]


def test_a_drone_that_restarts_on_its_station_takes_it_again():
    run_inline(outpost(1, 38), out="out")
    assert duties("a", "homebound")[0]["t_ms"] < 35_000
    run_inline(
        outpost(1, 38, fault=[crash("yard-1", 36_000, until_ms=36_050)]), out="out", force=True
    )
    assert 36_050 < duties("yard-1", "on-station")[-1]["t_ms"] < 37_000


def test_a_station_at_a_depot_still_costs_energy():
    result = run_inline(outpost(0, 9, depot=[yard(0, x_m=80, height_m=60)]))
    assert result.lowest_charge == pytest.approx(0.8)


def test_a_spare_is_like_the_most_capable_drone():
    drones = [node("a", 80, 0, 60, links=2), node("b", -30, 0, 40, links=7)]
    rows = run_inline(outpost(1, 1, nfp=drones)).table("nodes")
    assert [row["links"] for row in rows if row["role"] == "nfp"] == [2, 7, 7]


def test_a_drone_flies_over_the_buildings():
    tables = outpost(building=[block("hall", 70, 30, -20, 50, 20)], battery={"hover_minutes": 1})
    result = run_inline(tables, out="out")
    assert result.ok and result.reliefs
    assert not any("enters" in each for each in result.remarks)
    heights_m = [at[2] for line in read_log("out", "flight") for at in line["positions"].values()]
    assert max(heights_m) == 80


def test_explain_says_that_the_drone_has_gone_home():
    run_inline(outpost(0, 38), out="out")
    assert "station" in cli("explain", "out", "cell").stdout
