"""Pilots keep their distance under bursts of loss, and any drones that do not get a remark."""

import itertools
import math
import random

import pytest
from flying import cell, closest_m, drone, piloted, positions_over_time

from fleets import outpost
from nfp_emulate.broker.observing.near_misses import closest_pair
from nfp_emulate.launcher.inputs.topology.edition_1 import as_released
from support import read_log, run_inline
from towns import checked

BURSTS = {"loss": 0.2, "loss_burst_ms": 300}


def crowd(side_m=30, **more):
    """Four drones on a small square, which all have good reason to leave it."""
    corners = [(0, 0), (side_m, 0), (0, side_m), (side_m, side_m)]
    nfps = [drone(f"f{n}", *at, links=1, height_m=100) for n, at in enumerate(corners, 1)]
    spots = [(500, 0), (0, 500), (-500, 0), (0, -500)]
    scs = [cell(f"s{n}", *at, 300) for n, at in enumerate(spots, 1)]
    tables = piloted(nfps, scs, mobility={"speed_m_s": 30}, medium=BURSTS, seed=8)
    return tables | {"run": {"duration_ms": 8000, "log": "protocol"}} | more


def near_misses(result):
    return [remark for remark in result.remarks if "closer than 20 m" in remark]


def least_m(folder):
    nfps = ["f1", "f2", "f3", "f4"]
    return min(closest_m(where, nfps) for _, where in positions_over_time(folder))


def test_notice_keeps_apart_the_pilots_that_a_burst_of_loss_would_bring_together():
    hasty = run_inline(crowd(), out="hasty", overrides=as_released("1.2.0"))
    (remark,) = near_misses(hasty)
    assert f"f2 and f4 are {math.floor(10 * least_m('hasty')) / 10} m apart" in remark
    careful = run_inline(crowd(), out="careful")
    assert (near_misses(careful), least_m("careful") >= 20) == ([], True)
    assert careful.flown_m > 300


def test_a_pilot_sets_off_only_once_its_notice_is_over():
    run_inline(crowd(medium={}), out="out", overrides={"mobility.notice_ms": 700})
    goal = next(line for line in read_log("out", "goal") if line["t_ms"] > 0)
    courses = [line for line in read_log("out", "message") if line["kind"] == "cover.course"]
    told = next(line for line in courses if line["body"]["goal"] == goal["goal"])
    assert goal["t_ms"] - told["t_ms"] == pytest.approx(700)


def test_a_drone_that_is_moved_during_its_notice_does_not_fly_the_way_that_it_announced():
    tables = crowd(medium={})
    tables["mobility"]["notice_ms"] = 2000
    run_inline(tables, out="left")
    first = read_log("left", "goal")[0]
    node, leaves_ms = first["node"], first["t_ms"]
    move = {"kind": "move", "node": node, "at_ms": leaves_ms - 500, "x_m": -70, "y_m": -70}
    run_inline(tables | {"fault": [move]}, out="moved")
    goals_ms = [line["t_ms"] for line in read_log("moved", "goal") if line["node"] == node]
    assert min(goals_ms) > leaves_ms + 2000


@pytest.mark.parametrize(
    ("tables", "notice_ms"),
    [
        (crowd(), 2400),
        (crowd(side_m=91), 2400),
        (crowd(side_m=93), 0),
        (crowd(side_m=93, edition=2), 2400),
        (crowd(medium={"loss": 0.2}, edition=2), 0),
    ],
)
def test_a_released_topology_gives_notice_only_where_its_pilots_start_close(tables, notice_ms):
    assert checked(tables).document.mobility.notice_ms == notice_ms


TWO = {"nfp": [drone("a", 0, 0), drone("b", 100, 0)], "sc": [cell("s", 0, 0)]}


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ({"nfp": [drone("a", 0, 0), drone("b", 19.99, 0)]}, "at 0 ms, a and b are 19.9 m"),
        (
            {"fault": [{"kind": "move", "node": "b", "at_ms": 40, "x_m": 0, "y_m": 5}]},
            "at 40 ms, a and b are 5 m",
        ),
        (
            {"flight": [{"node": "b", "track": [[0, 100, 3], [2000, -100, 3]]}]},
            "at 1,000 ms, a and b are 3 m",
        ),
    ],
)
def test_drones_that_come_close_get_a_remark(more, said):
    (remark,) = near_misses(run_inline(TWO | more))
    assert said in remark


def test_a_dead_drone_a_higher_one_and_a_relief_get_none():
    fly_past = {"flight": [{"node": "b", "track": [[0, 100, 3], [2000, -100, 3]]}]}
    dead = TWO | fly_past | {"fault": [{"kind": "crash", "node": "a", "at_ms": 10}]}
    higher = TWO | {"nfp": [drone("a", 0, 0), drone("b", 0, 0, height_m=320)]}
    assert not any(near_misses(run_inline(tables)) for tables in (dead, higher, outpost(2)))


@pytest.mark.parametrize("seed", range(20))
def test_the_closest_pair_is_the_one_that_trying_every_pair_finds(seed):
    chance = random.Random(seed)
    places = {f"f{n}": [chance.uniform(0, 120) for _ in range(3)] for n in range(12)}
    least = min(itertools.starmap(math.dist, itertools.combinations(places.values(), 2)))
    found = closest_pair(places, 20)
    assert (found and found[0]) == (least if least < 20 else None)
