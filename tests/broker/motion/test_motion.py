"""Where nodes are over time, by the pure function and by a run's log."""

import itertools
import math
import statistics
from pathlib import Path

import pytest

from nfp_emulate.broker.scenario import networks_at
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.scenario import build_scenario
from support import generated, read_log, run_inline

PAIR = {
    "nfp": [{"id": "f", "x_m": 0, "y_m": 0, "height_m": 100, "links": 1}],
    "sc": [{"id": "a", "x_m": 50, "y_m": 0, "rate_mbps": 60}],
}


def places(tables, node, times_ms):
    scenario = build_scenario(check_tables(Path("t.toml"), tables, {}))
    return [tuple(n.positions[node]) for n in networks_at(scenario, (1000 * t for t in times_ms))]


def flying(*flights, **more):
    return {**PAIR, "flight": [{"node": "f", **flight} for flight in flights], **more}


def wandering(model, seconds, **mobility):
    mobility = {"model": model, **mobility}
    return {**generated(2, 1, 1000), "mobility": mobility, "run": {"duration_ms": 1000 * seconds}}


def test_waypoints_are_flown_in_straight_lines_and_in_steps():
    flight = {"start_ms": 1000, "speed_m_s": 10, "waypoints": [[30, 40], [30, 40, 125]]}
    assert places(flying(flight), "f", [1000, 2000, 2099, 6000, 7000, 99_000]) == [
        (0, 0, 100),
        (6, 8, 100),
        (6, 8, 100),
        (30, 40, 100),
        (30, 40, 110),
        (30, 40, 125),
    ]


def test_a_track_places_its_node_and_may_jump():
    track = [[500, 10, 10, 50], [1500, 20, 10, 70], [1500, 900, 900, 70]]
    assert places(flying({"track": track}), "f", [0, 500, 1000, 1400, 1500]) == [
        (10, 10, 50),
        (10, 10, 50),
        (15, 10, 60),
        (19, 10, 68),
        (900, 900, 70),
    ]


def test_a_later_flight_or_a_move_takes_over_from_where_it_has_got_to():
    east = {"speed_m_s": 10, "waypoints": [[1000, 0]]}
    north = {"start_ms": 1000, "speed_m_s": 10, "waypoints": [[10, 1000]]}
    home = {"start_ms": 5000, "speed_m_s": 10, "waypoints": [[0, 0]]}
    move = {"kind": "move", "at_ms": 2050, "node": "f", "x_m": -20, "y_m": 0}
    got = places(flying(east, north, home, fault=[move]), "f", [2000, 2060, 4000, 6000, 9000])
    assert [at[:2] for at in got] == [(10, 10), (-20, 0), (-20, 0), (-10, 0), (0, 0)]


def test_the_world_holds_still_after_the_duration():
    tables = flying({"speed_m_s": 10, "waypoints": [[1000, 0]]}, run={"duration_ms": 250})
    assert [at[0] for at in places(tables, "f", [200, 249, 250, 9000])] == [2, 2, 2.5, 2.5]


@pytest.mark.parametrize("model", ["random-waypoint", "gauss-markov", "orbit"])
def test_a_model_keeps_its_speed_and_its_height(model):
    way = places(wandering(model, 300, speed_m_s=20), "f1", range(0, 300_001, 1000))
    speeds = [math.dist(a, b) for a, b in itertools.pairwise(way)]
    assert statistics.fmean(speeds) == pytest.approx(20, rel=0.06)
    assert {at[2] for at in way} == {300}
    if model == "orbit":
        assert [math.dist(at, way[0]) for at in way[10:]] == pytest.approx([200] * 291, abs=0.01)
    else:
        assert all(0 <= value <= 1000 for at in way for value in at[:2])
        assert all(max(axis) - min(axis) > 500 for axis in [*zip(*way, strict=True)][:2])


def test_hover_strays_by_its_radius():
    way = places(wandering("hover", 900, radius_m=4), "f1", range(0, 900_001, 1000))
    strays = [math.dist(at, way[0]) ** 2 for at in way]
    assert math.sqrt(statistics.fmean(strays)) == pytest.approx(4, rel=0.12)


def test_the_model_moves_only_its_roles_and_no_node_with_a_flight():
    tables = wandering("random-waypoint", 5)
    tables["flight"] = [{"node": "f2", "start_ms": 4000, "waypoints": [[0, 0]]}]
    both = {**tables, "mobility": {"model": "random-waypoint", "roles": ["nfp", "sc"]}}

    def moves(some, node):
        return len(set(places(some, node, [0, 4000]))) == 2

    assert [moves(tables, node) for node in ("f1", "f2", "s1")] == [True, False, False]
    assert moves(both, "s1")
    assert places(both, "f1", [5000]) == places(tables, "f1", [5000])


def test_the_log_follows_the_flight_which_is_no_fault():
    tables = flying({"start_ms": 300, "speed_m_s": 100, "waypoints": [[25, 0]]})
    result = run_inline(tables, out="out")
    steps = [(x["since_ms"], x["t_ms"], x["positions"]) for x in read_log("out", "flight")]
    assert steps == [
        (300, 400, {"f": [10, 0, 100]}),
        (400, 500, {"f": [20, 0, 100]}),
        (500, 550, {"f": [25, 0, 100]}),
    ]
    sinrs = [line["links"]["a"][0] for line in read_log("out", "radio")]
    assert len(sinrs) == 4
    assert sinrs == sorted(sinrs)
    assert (result.ok, result.faults, result.over_time.to_ms) == (True, [], 550)


def test_a_drone_that_is_dead_for_a_while_returns_further_on():
    crash = {"kind": "crash", "at_ms": 100, "node": "f", "until_ms": 700}
    result = run_inline(flying({"speed_m_s": 50, "waypoints": [[50, 0]]}, fault=[crash]), out="out")
    assert read_log("out", "flight")[-1]["positions"] == {"f": [50, 0, 100]}
    assert (result.ok, result.sum_rate_mbps) == (True, 60)
    assert [(each.in_flight, each.recovered) for each in result.faults] == [(True, None)] * 2
    assert result.worst_recovery_ms is None


@pytest.mark.parametrize("bare", [False, True])
def test_a_still_run_lasts_its_duration(bare):
    result = run_inline({**PAIR, "run": {"duration_ms": 7000, "time_limit_ms": 3000}}, bare=bare)
    assert (result.status, result.ended_ms, result.over_time.to_ms) == ("quiescent", 7000, 7000)


def test_the_protocol_log_leaves_out_upkeep_and_nothing_else():
    tables = {**wandering("orbit", 1), "medium": {"loss": 0.2}}
    run_inline(tables, out="full")
    run_inline(tables, out="lean", overrides={"run.log": "protocol"})
    kept = [line for line in read_log("full")[1:] if line.get("kind") not in ("keepalive", "ack")]
    assert read_log("lean")[1:] == kept != read_log("full")[1:]


def test_each_node_draws_its_own_way():
    """By then, each is waiting at its first waypoint."""
    tables = wandering("random-waypoint", 10, speed_m_s=10_000, pause_ms=5000)
    assert places(tables, "f1", [1000]) != places(tables, "f2", [1000])
