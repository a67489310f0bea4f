"""The built-in pilot, in whole runs."""

import gc
import math
import types

import numpy as np
import pytest
from flying import cell, closest_m, drone, piloted, positions_over_time, track_of

import nfp_emulate
from nfp_emulate.agents.pilot.cover import Pilot
from support import NEAR_AND_FAR, generated, read_log, run_inline, write_protocol

# Two groups of cells. The radio is so weak that a drone can serve a group only from near it.
WEAK = {"tx_power_w": 0.3}
WEST = [cell("w1", 0, 100), cell("w2", 0, -100)]
EAST = [cell("e1", 1000, 100, 150), cell("e2", 1000, -100, 150), cell("e3", 1100, 0, 150)]
ASTRAY = piloted([drone("f1", 0, 0), drone("f2", 150, 0)], WEST + EAST, radio=WEAK)
IN_PLACE = piloted([drone("f1", 0, 0), drone("f2", 1030, 0)], WEST + EAST, radio=WEAK)


def still(tables):
    return run_inline({**tables, "mobility": {}})


def goals(folder="out"):
    return [(line["t_ms"], line["node"]) for line in read_log(folder, "goal")]


@pytest.mark.parametrize("algorithm", ["smbda", "dm2s", "hbca", "price", "max-sinr"])
def test_a_drone_finds_the_unserved_cells_and_comes_to_rest_under_any_protocol(algorithm):
    assert still(ASTRAY).demand_met < 0.55
    result = run_inline(ASTRAY, algorithm=algorithm)
    assert (result.ok, result.demand_met) == (True, 1)
    assert 300 < result.flown_m < 2000
    assert (result.over_time.to_ms, result.ended_ms < 30_000) == (180_000, True)


def test_drones_that_cannot_gain_stay_put_and_score_as_the_still_network_does():
    tables = {**IN_PLACE, "sc": [*WEST, *EAST, cell("far", 9000, 0)]}
    result, reference = run_inline(tables, optimum_seconds=5), still(tables)
    assert (result.flown_m, result.moved, result.steered) == (0, False, True)
    assert result.demand_met == reference.demand_met == pytest.approx(630 / 720)
    assert result.over_time.demand_met == pytest.approx(reference.over_time.demand_met, abs=2e-3)
    assert not result.over_time.sampled


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "crash", "node": "f2"},
        {"kind": "demand", "node": "edge", "rate_mbps": 1000},
        {"kind": "jam", "x_m": -900, "y_m": 0, "height_m": 300, "power_w": 0.3},
        {"kind": "move", "node": "f2", "x_m": 100, "y_m": 700},
        {"kind": "move", "node": "e3", "x_m": 2260, "y_m": 0},
    ],
    ids=lambda fault: fault["kind"],
)
def test_drones_at_rest_set_off_again_when_the_world_changes(fault):
    tables = {**IN_PLACE, "fault": [{**fault, "at_ms": 6000}]}
    tables["sc"] = [*WEST, *EAST, cell("edge", -600, 0, 60)]
    result = run_inline(tables, out="out")
    assert result.ok
    assert goals()
    assert min(goals())[0] > 6000
    assert result.sum_rate_mbps > still(tables).sum_rate_mbps


def test_an_idle_drone_flies_a_long_way_to_a_cell_that_it_hears():
    result = run_inline(piloted([drone("f1", 0, 0)], [cell("s1", 4000, 0, 300)]))
    assert (result.demand_met, result.flown_m > 2000) == (1, True)


def test_a_drone_looks_only_once_for_a_cell_that_has_died():
    tables = {**IN_PLACE, "fault": [{"kind": "crash", "node": "edge", "at_ms": 3000}]}
    result = run_inline(tables | {"sc": [*WEST, *EAST, cell("edge", -600, 0, 60)]}, out="out")
    assert (len(goals()), result.demand_met) == (1, 1)


def test_a_drone_keeps_to_its_goal_until_it_is_there():
    run_inline(piloted([], [], **generated(6, 24, 3000, rates="per-cell")), out="out")
    orders, steps = read_log("out", "goal"), list(positions_over_time("out"))
    assert len(orders) > 3
    for order in orders:
        later = (
            o["t_ms"] for o in orders if o["node"] == order["node"] and o["t_ms"] > order["t_ms"]
        )
        until_ms = next(later, math.inf)
        where = [at for t_ms, at in steps if t_ms <= until_ms][-1]
        assert list(where[order["node"]]) == order["goal"]


@pytest.mark.parametrize("seed", range(1, 5))
def test_drones_keep_20_m_apart_in_a_crowd(seed):
    nfps = [drone(f"f{n}", 30 * (n % 3), 30 * (n // 3), links=1) for n in range(6)]
    scs = [cell(f"s{n}", 700 + 60 * n, 40 * (n % 2), 150) for n in range(8)]
    tables = piloted(nfps, scs, seed=seed, mobility={"speed_m_s": 100})
    tables |= {"radio": {"interference": "none", "tx_power_w": 0.01}, "medium": {"loss": 0.1}}
    result = run_inline(tables, out="out")
    assert result.flown_m > 1500
    names = [row["id"] for row in nfps]
    assert min(closest_m(where, names) for _, where in positions_over_time("out")) >= 20


@pytest.mark.parametrize("scs", [WEST, [cell("far", 90_000, 0)]], ids=["cells", "no cell"])
def test_drones_that_start_on_one_spot_move_apart(scs):
    run_inline(piloted([drone(name, 0, 0) for name in "abc"], scs), out="out")
    *_, (_, where) = positions_over_time("out")
    assert closest_m(where, "abc") >= 20


def test_a_drone_flies_back_from_a_place_that_measures_worse():
    def walled(nfps, scs):
        """Free space, but for a wall that takes 40 dB from any drone that is east of 30 m."""
        free_db = 38.5 + 20 * np.log10(np.linalg.norm(nfps - scs, axis=1))
        return free_db + 40 * (nfps[:, 0] > 30)

    scs = [cell("near", 0, 0, 200), cell("far", 900, 0, 1150)]
    tables = piloted([drone("f1", 0, 0)], scs, radio={"tx_power_w": 1e-3})
    result = run_inline(
        tables, overrides={"radio.model": walled, "radio.noise_dbm": -110}, out="out"
    )
    track = track_of("out", "f1")
    assert max(x_m for x_m, _, _ in track.values()) > 200
    assert [0, 0, 300] in [line["goal"] for line in read_log("out", "goal")]
    assert result.ok
    assert track[max(track)][0] <= 30


def test_a_drone_with_a_flight_of_its_own_is_not_steered_but_is_planned_around():
    flight = {"node": "f1", "waypoints": [[1030, 0]], "speed_m_s": 2000}
    result = run_inline({**ASTRAY, "flight": [flight], "fault": []}, out="out")
    assert "f1" not in {node for _, node in goals()}
    assert result.demand_met == 1


def test_pilots_fall_quiet_soon_after_the_duration_has_stopped_their_drones():
    result = run_inline({**ASTRAY, "run": {"duration_ms": 1500}})
    assert result.ok
    assert 0 < result.flown_m < 400
    assert result.ended_ms < 9000


def test_the_protocol_never_sees_the_pilot_or_another_drone():
    spy = """
    from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc

    class Drone(SmbdaNfp):
        hears_nfps = %s

        def on_message(self, message):
            self.note(**{message.sender[0] + " " + message.kind: True})
            super().on_message(message)

        def on_lost(self, peer):
            self.note(**{"lost " + peer: True})
            super().on_lost(peer)

    class Cell(SmbdaSc):
        def on_message(self, message):
            assert not message.kind.startswith("cover")
            super().on_message(message)
    """
    crashes = [{"kind": "crash", "node": node, "at_ms": 50} for node in ("f2", "w1")]
    seen = {
        hears: run_inline({**IN_PLACE, "fault": crashes}, algorithm=write_protocol(spy % hears))
        .nodes["f1"]
        .notes.keys()
        for hears in (False, True)
    }
    assert seen[True] - seen[False] == {"f beacon", "lost f2"}
    assert "lost w1" in seen[False]
    assert not any("cover" in name for name in seen[True])


def everything_in(start):
    """Each text and number that can be reached from an object, without going through code."""
    seen, waiting, found = set(), [start], set()
    while waiting:
        value = waiting.pop()
        if isinstance(value, np.ndarray):
            found.update(value.ravel().tolist())
        elif isinstance(value, str | int | float):
            found.add(value)
        elif id(value) not in seen and not isinstance(
            value, type | types.ModuleType | types.FunctionType
        ):
            seen.add(id(value))
            waiting += [*gc.get_referents(value), *(value if isinstance(value, dict) else ())]
    return found


def test_a_pilots_memory_holds_nothing_that_it_has_not_heard(monkeypatch):
    """Four drones stand in a row, and each hears only the next. The pilot of the first is searched
    at the end, with all that it can reach: its runtime, its transport and its protocol too."""
    pilots, start = {}, Pilot.__init__

    def remembered(pilot, craft, node, *rest):
        pilots[node.id] = pilot
        start(pilot, craft, node, *rest)

    monkeypatch.setattr(Pilot, "__init__", remembered)
    nfps = [drone(f"drone{n}", 1403 * n, 0, bandwidth_mhz=251.5 + n) for n in range(4)]
    scs = [cell(f"cell{n}", 1403 * n + 11, 0, 31.25 + n) for n in range(4)]
    jam = {"kind": "jam", "x_m": 7777.5, "y_m": 0, "power_w": 0.0123, "at_ms": 0}
    result = run_inline(
        piloted(nfps, scs, fault=[jam], radio={"shadowing_db": 0.777}, seed=987_654)
    )
    assert result.flown_m == 0

    def secrets(n):
        return {f"drone{n}", 1403 * n, 251.5 + n}, {f"cell{n}", 1403 * n + 11, 31.25 + n}

    memory = everything_in(pilots["drone0"])
    assert all(each <= memory for each in secrets(1))  # it hears the one, which tells of the other
    assert not any(each & memory for n in (2, 3) for each in secrets(n))
    assert not memory & {7777.5, 0.0123, 0.777, 987_654}


@pytest.mark.parametrize(
    ("tables", "complaint"),
    [
        ({**NEAR_AND_FAR, "mobility": {"model": "cover"}}, "mobility.*model.*listed or random"),
        (piloted([drone("f1", 0, 0)], WEST, mobility={"roles": ["sc"]}), "roles.*moves only NFPs"),
    ],
)
def test_cover_is_refused_where_it_cannot_work(tables, complaint):
    with pytest.raises(nfp_emulate.InputError, match=complaint):
        run_inline(tables)


def test_both_engines_give_one_log():
    tables = {**ASTRAY, "medium": {"access": "csma", "loss": 0.1}}
    assert run_inline(tables).log_digest == run_inline(tables, engine="processes").log_digest
