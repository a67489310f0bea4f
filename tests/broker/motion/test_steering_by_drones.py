"""`position`, `fly_to` and `hears_nfps`, as a protocol of a user's own meets them."""

import json
import math
import sys

import pytest
from flying import cell, drone, positions_over_time, track_of

import nfp_emulate
from nfp_emulate.broker.motion.mover import Goal, Motion
from nfp_emulate.broker.motion.tables import MobilitySettings
from nfp_emulate.broker.scenario import network_at
from nfp_emulate.launcher.inputs.loading import load_topology
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.running.execute import Options, execute
from nfp_emulate.wire import ticks
from support import NEAR_AND_FAR, cli, read_log, run_inline, write_protocol, write_topology

# In its first life, f1 gives each of the orders in `[protocol] orders`: a time, and then a goal.
ORDERED = """
from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc

class Drone(SmbdaNfp):
    def on_start(self):
        super().on_start()
        self.note(start=self.position)
        if self.id == "f1" and self.position[0] == 0:
            for number, (t_ms, *_) in enumerate(self.settings["orders"]):
                self.set_timer(str(number), t_ms) if t_ms else self.on_timer(number)

    def on_timer(self, name):
        self.note(at=self.position)
        self.fly_to(*self.settings["orders"][int(name)][1:])
"""

CHATTY = """
from nfp_emulate.protocol import Nfp, Sc

class Drone(Nfp):
    heals = hears_nfps = True

    def on_start(self):
        self.peers = set()
        self.broadcast("hello")

    def on_message(self, message):
        if message.kind == "hello":
            self.send(message.sender, "welcome")
        else:
            self.peers.add(message.sender)

    def on_lost(self, peer):
        self.peers.discard(peer)

    def decide(self):
        self.note(peers=sorted(self.peers))

class Cell(Sc):
    heals = True
"""


def ordered(*orders, **more):
    return {
        "nfp": [drone("f1", 0, 0), drone("f2", 900, 0)],
        "sc": [cell("s1", 100, 0), cell("s2", 500, 300)],
        "mobility": {"speed_m_s": 100, "keep_up": True},
        "protocol": {"orders": list(orders)},
        **more,
    }


def fly(*orders, **more):
    result = run_inline(ordered(*orders, **more), algorithm=write_protocol(ORDERED), out="out")
    return result, track_of("out", "f1")


def test_a_drone_flies_straight_at_the_set_speed_and_the_run_waits_for_it():
    result, track = fly([0, 300, 400])
    assert (track[100], track[2500]) == ((6, 8, 300), (150, 200, 300))
    assert (max(track), track[5000]) == (5000, (300, 400, 300))
    assert result.ok
    assert result.flown_m == pytest.approx(500)
    assert (result.steered, result.moved) == (True, True)
    assert result.nodes["f1"].notes["start"] == [0, 0, 300]
    assert [(g["t_ms"], g["node"], g["goal"]) for g in read_log("out", "goal")] == [
        (0, "f1", [300, 400, 300])
    ]
    assert any("run.duration_ms" in remark and "keep_up" not in remark for remark in result.remarks)
    assert not any("no effect" in remark for remark in result.remarks)


def test_a_later_order_takes_over_from_where_the_drone_has_got_to():
    result, track = fly([0, 1000, 0], [1050, 105, 0, 200])
    assert result.nodes["f1"].notes["at"] == [100, 0, 300]  # as of the last step
    assert (track[1100], track[max(track)]) == ((105, 0, 295), (105, 0, 200))
    assert result.flown_m == pytest.approx(100 + math.hypot(5, 5) + 95, abs=0.01)


def test_orders_in_quick_succession_make_a_drone_no_quicker_and_no_slower():
    _, track = fly(*([t_ms, 1000 + t_ms % 2, 0] for t_ms in range(0, 500, 3)))
    assert track[1000][0] == pytest.approx(100, abs=0.05)


def test_an_order_just_before_a_step_is_followed_from_that_step():
    _, track = fly([99.5, 100, 0])
    assert (min(track), track[200]) == (200, (10, 0, 300))


def test_a_dead_drone_stays_where_it_died_and_restarts_there():
    crash = {"kind": "crash", "node": "f1", "at_ms": 1050, "until_ms": 2000}
    result, track = fly([0, 1000, 0], fault=[crash])
    assert (max(track), result.flown_m) == (1000, 100)
    assert result.nodes["f1"].notes["start"] == [100, 0, 300]


def test_an_order_dies_with_a_drone_that_crashes_before_it_is_followed():
    result, track = fly([500, 1000, 0], fault=[{"kind": "crash", "node": "f1", "at_ms": 500.5}])
    assert (track, result.flown_m) == ({}, 0)


def test_a_paused_drone_flies_on():
    pause = {"kind": "pause", "node": "f1", "at_ms": 50, "until_ms": 900}
    assert fly([0, 100, 0], fault=[pause])[1][500] == (50, 0, 300)


def test_a_move_fault_ends_the_flight_and_counts_as_no_distance():
    move = {"kind": "move", "node": "f1", "at_ms": 550, "x_m": 0, "y_m": 700}
    result, track = fly([0, 1000, 0], [800, 0, 720], fault=[move])
    assert result.nodes["f1"].notes["at"] == [0, 700, 300]
    assert (track[max(track)], result.flown_m) == ((0, 720, 300), 70)


def test_a_planned_flight_takes_over_and_goes_on_through_a_crash():
    flight = {"node": "f1", "start_ms": 500, "waypoints": [[50, 100]]}
    crash = {"kind": "crash", "node": "f1", "at_ms": 750}
    _, track = fly([0, 1000, 0], flight=[flight], fault=[crash])
    assert track[max(track)] == (50, 100, 300)


def test_drones_stop_at_the_duration_and_take_no_order_after_it():
    result, track = fly([0, 1000, 0], [2000, 0, 0], run={"duration_ms": 1250})
    assert (max(track), track[1250], result.ok) == (1250, (125, 0, 300), True)
    assert len(read_log("out", "goal")) == 1


def test_a_drone_that_never_arrives_times_out():
    result, _ = fly([0, 1e7, 0], run={"time_limit_ms": 3000})
    assert (result.status, result.ended_ms) == ("timeout", 3000)
    assert "still flying, so set run.duration_ms" in result.reason


def test_a_flight_may_outlast_the_usual_time_limit():
    slow = {"speed_m_s": 1, "step_ms": 1000, "keep_up": True}
    result, _ = fly([0, 70, 0], mobility=slow, healing={"keepalive_ms": 500, "lease_periods": 4})
    assert (result.ok, result.flown_m) == (True, 70)


def test_the_checker_works_out_the_same_positions_as_the_run_had():
    faults = [
        {"kind": "move", "node": "f1", "at_ms": 1720, "x_m": 40, "y_m": 70},
        {"kind": "crash", "node": "f1", "at_ms": 2950},
    ]
    flight = {"node": "f2", "start_ms": 30, "waypoints": [[812, 0]]}
    tables = ordered([99.7, 500, 0], [433, 0, 500], [2100, -300, 0], fault=faults, flight=[flight])
    tables["sc"] = [{"id": "s1", "x_m": 100, "y_m": 0, "bandwidth_mhz": 20}]
    source = find_protocol(str(write_protocol(ORDERED)))
    path = write_topology(**tables)
    run = execute(load_topology(path), source, Options("inline", 5, path.with_name("out")))
    steps = list(positions_over_time("out"))
    assert len(steps) > 20
    for t_ms, where in steps:
        assert network_at(run.scenario, ticks(t_ms)).positions == where
    assert run.result.over_time.proven
    assert not any("WRONG" in remark for remark in run.result.remarks)
    optima = {mbps for _, _, mbps in run.result.over_time.optima}
    assert len(optima) > 1


@pytest.mark.parametrize("goal", [[math.inf, 0], [0, 0, -1], [0, 2e8]])
def test_a_goal_that_cannot_be_flown_to_fails_at_the_call(goal):
    text = ORDERED.replace(
        'self.settings["orders"][int(name)][1:]', f"map(float, {[*map(str, goal)]})"
    )
    with pytest.raises(nfp_emulate.RunError, match="fly_to takes a point within"):
        run_inline(ordered([0, 0, 0]), algorithm=write_protocol(text))


def test_with_listed_links_there_is_no_position_and_no_flight():
    text = ORDERED.replace('self.id == "f1" and self.position[0] == 0', "self.position is None")
    tables = {**NEAR_AND_FAR, "protocol": {"orders": [[0, 1, 1]]}}
    tables["nfp"] = [{**row, "x_m": 0, "y_m": 0} for row in tables["nfp"]]
    with pytest.raises(nfp_emulate.RunError, match="fly_to needs geometry"):
        run_inline(tables, algorithm=write_protocol(text))


def peers(**more):
    nfps = [drone("a", 0, 0), drone("b", 1500, 0), drone("c", 1501, 100)]
    tables = {"nfp": nfps, "sc": [cell("s1", 0, 0)], **more}
    result = run_inline(tables, algorithm=write_protocol(CHATTY))
    assert result.ok
    return {nfp: "".join(result.nodes[nfp].notes.get("peers", "-")) for nfp in "abc"}, result


def test_nfps_hear_each_other_within_their_range():
    assert peers()[0] == {"a": "b", "b": "ac", "c": "b"}
    assert peers(medium={"nfp_range_m": 200})[0] == {"a": "", "b": "c", "c": "b"}


def test_frames_between_nfps_are_lost_healed_cut_off_and_collided_like_any_other():
    heard, result = peers(medium={"loss": 0.4})
    assert heard == {"a": "b", "b": "ac", "c": "b"}
    assert result.upkeep["retry"]
    assert peers(fault=[{"kind": "partition", "nodes": ["a"], "at_ms": 50}])[0]["b"] == "c"
    assert peers(fault=[{"kind": "crash", "node": "c", "at_ms": 50}])[0]["b"] == "a"
    _, result = peers(medium={"access": "aloha"}, healing={"spread_ms": 0.3})
    rivals = [m["collisions"] for m in result.table("messages") if m["from"] == "b"]
    assert any("c" in each for each in rivals)


def test_without_geometry_all_nfps_hear_each_other():
    result = run_inline(NEAR_AND_FAR, algorithm=write_protocol(CHATTY))
    assert result.nodes["near"].notes["peers"] == ["far"]


PROGRAM = """
import json, sys
for line in sys.stdin:
    call, actions, more = json.loads(line), [], {}
    if call["call"] == 0:
        more = {"version": 1, "heals": True, "hears_nfps": True}
    elif call["type"] == "start" and call["role"] == "nfp":
        actions = [{"type": "broadcast", "kind": "hello"}]
        if call["id"] == "f1":
            actions += [{"type": "fly_to", "x_m": 30, "y_m": 0}]
            actions += [{"type": "set_timer", "name": "look", "delay_ms": 250}]
    elif call["type"] == "message":
        actions = [{"type": "note", "values": {"heard": call["sender"]}}]
    if "position" in call:
        actions += [{"type": "note", "values": {"at": call["position"]}}]
    print(json.dumps({"call": call["call"], **more, **({"actions": actions} if actions else {})}))
    sys.stdout.flush()
"""


def test_a_program_can_steer_and_hear_other_drones():
    program = f"{sys.executable} {write_protocol(PROGRAM)}"
    result = run_inline(ordered(), program=program, out="out")
    assert (result.flown_m, result.nodes["f2"].notes["heard"]) == (30, "f1")
    told = [
        n["values"]["at"]
        for n in read_log("out", "note")
        if n["node"] == "f1" and "at" in n["values"]
    ]
    assert told[:2] == [[0, 0, 300], [20, 0, 300]]


def test_both_engines_give_one_log_which_replays_and_reads_in_words():
    tables = ordered([0, 300, 0], [420, 0, 50], medium={"loss": 0.1, "jitter_ms": 2})
    path, mine = write_topology(**tables), write_protocol(ORDERED)
    done = cli("run", path, "--algorithm", mine, "--out", "out", "--optimum-seconds", 0, "--json")
    inline = run_inline(tables, algorithm=mine)
    assert json.loads(done.stdout)["log_digest"] == inline.log_digest
    assert "f1 flies to 0, 50, 300 m" in cli("log", "out", "--kind", "goal").stdout


@pytest.mark.parametrize(("text", "name"), [(ORDERED, "fly_to"), (CHATTY, "hears_nfps")])
def test_with_no_broker_steering_is_refused_by_name(text, name):
    with pytest.raises(nfp_emulate.InputError, match=f"uses {name}. Only the broker"):
        run_inline(ordered(mobility={}), algorithm=write_protocol(text), engine="udp")


def test_split_refuses_a_protocol_that_steers_and_the_built_in_pilot():
    path = write_topology(**ordered(mobility={}))
    assert "fly_to" in cli("split", path, "--algorithm", write_protocol(ORDERED), status=2).stderr
    with pytest.raises(nfp_emulate.InputError, match=r'steering \(mobility\.model = "cover"'):
        run_inline(ordered(mobility={"model": "cover"}), engine="udp")


def test_an_older_protocol_keeps_its_own_position_and_fly_to():
    older = """
    from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc

    class Drone(SmbdaNfp):
        def fly_to(self, where):
            self.position = where

        def on_start(self):
            self.note(had=hasattr(self, "position"))
            self.fly_to("home")
            self.note(has=self.position)
    """
    result = run_inline(ordered(), algorithm=write_protocol(older))
    assert result.nodes["f1"].notes == {"had": False, "has": "home"}
    assert not result.steered


def test_a_drone_is_at_rest_only_from_the_step_after_it_arrives():
    settings = MobilitySettings(speed_m_s=10, step_ms=100)
    goal = Goal(0.0, "f1", (0.0, 0.0, 300.0), (2.5, 0.0, 300.0))  # reached after 250 ms
    assert Motion(settings, {}, None, None, 0.0, goals=(goal,)).at_rest_ms == 300
