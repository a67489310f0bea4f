"""Routing in whole runs: finding routes, mending them, and what the protocol above is told."""

import itertools
import shutil
import sys

import pytest

from nfp_emulate.agents.routing import layers
from nfp_emulate.agents.routing.router import Router
from relaying import CHAIN, SQUARE, crash, relayed
from support import ALGORITHMS, ROOT, read_log, run_inline, write_protocol

RING = {"a": (1, 0, 50), "b": (2, 0, 50), "c": (2, 1, 50), "d": (2, 2, 50), "e": (1, 2, 50)}
RING |= {"f": (0, 2, 50), "g": (0, 1, 50)}
MINE = """
    from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc
    class Drone(Dm2sNfp):
        heals = {heals}
        hears_nfps = True
        def on_message(self, message):
            assert not message.kind.startswith("backhaul")
            if message.sinr_db is not None:
                super().on_message(message)
        def on_lost(self, peer):
            assert peer != "core"
            super().on_lost(peer)
        def decide(self):
            super().decide()
            self.note(route=self.platform.route, links=self.links)
    class Cell(Dm2sSc):
        heals = {heals}
        def on_message(self, message):
            assert not message.kind.startswith("backhaul") and self.platform.route is None
            super().on_message(message)
"""


def adverts(since_ms=0):
    lines = read_log("out", "message")
    return [x for x in lines if x["kind"] == "backhaul.route" and x["t_ms"] >= since_ms]


@pytest.mark.parametrize("algorithm", [*ALGORITHMS, "max-sinr", "random"])
def test_drones_reach_the_gateway_through_each_other(algorithm):
    result = run_inline(relayed(CHAIN), algorithm=algorithm)
    assert (result.ok, result.sum_rate_mbps) == (True, 180)
    assert result.uplinks == {"a": "core", "b": "a", "c": "b"}
    assert "routes" in result.checks


def test_both_engines_give_one_log_and_a_gateway_has_a_process():
    tables = relayed(SQUARE) | {"fault": [crash("core", 300, until_ms=900), crash("a", 1200)]}
    tables["medium"] = {"loss": 0.1, "jitter_ms": 2}
    inline = run_inline(tables, algorithm="hbca")
    apart = run_inline(tables, algorithm="hbca", engine="processes")
    assert (apart.ok, apart.log_digest) == (True, inline.log_digest)
    assert len(set(apart.nodes["core"].pids)) == 2


@pytest.mark.parametrize("heals", [True, False])
def test_it_heals_under_a_users_protocol_which_can_read_its_route(heals):
    tables = relayed(RING, routing="fewest-hops") | {"fault": [crash("a"), crash("a1")]}
    tables["gateway"][0]["capacity_mbps"] = 310
    result = run_inline(tables, algorithm=write_protocol(MINE.format(heals=heals)))
    assert (result.status, result.uplinks["b"], result.delivered_mbps["b1"]) == (
        "quiescent",
        "c",
        50,
    )
    assert result.nodes["b"].notes == {"route": ["core", 6, 10], "links": 4}


def test_no_protocol_hears_of_a_gateways_death_but_by_its_route_and_its_links():
    tables = relayed(CHAIN) | {"fault": [crash("core")]}
    result = run_inline(tables, algorithm=write_protocol(MINE.format(heals=True)))
    assert (result.ok, result.nodes["a"].notes) == (True, {"route": None, "links": 0})


@pytest.mark.skipif(not shutil.which("node"), reason="node is not installed")
def test_it_works_under_a_program():
    program = f"node {ROOT / 'examples/programs/dm2s.js'}"
    result = run_inline(relayed(SQUARE) | {"fault": [crash("a")]}, program=program)
    assert (result.ok, result.uplinks["c"], result.delivered_mbps["c1"]) == (True, "b", 70)


def test_a_program_is_told_of_its_route():
    program = write_protocol("""
        import json, sys
        for line in sys.stdin:
            call = json.loads(line)
            notes = []
            if "route" in call:
                notes.append({"type": "note", "values": {"route": call["route"]}})
            answer = {"actions": notes} if call["type"] != "hello" else {"version": 1}
            print(json.dumps({"call": call["call"], **answer}), flush=True)
    """)
    tables = relayed({"a": (1, 0, 50)}) | {"fault": [crash("core", 50)]}
    run_inline(tables, program=f"{sys.executable} {program}", out="out")
    routes = [line["values"]["route"] for line in read_log("out", "note")]
    assert routes == [{"gateway": "core", "hops": 1, "spare_mbps": 1000}, None]


def test_hbca_is_checked_in_full_when_no_drone_has_a_path():
    result = run_inline(relayed(CHAIN) | {"fault": [crash("core")]}, algorithm="hbca")
    assert (result.ok, result.checks_skipped, result.faults[0].recovered) == (True, {}, True)


@pytest.mark.parametrize("more", [{}, {"mobility": {"model": "cover"}}])
def test_a_controllers_protocol_gets_no_adverts_and_nothing_from_a_pilot(more):
    central = write_protocol("""
        from nfp_emulate.agents.hbca import HbcaController, HbcaNfp, HbcaSc
        class Noting(HbcaController):
            def on_message(self, message):
                self.note(**{message.kind: True})
                super().on_message(message)
    """)
    notes = run_inline(relayed(CHAIN) | more, algorithm=central).nodes["controller"].notes
    assert notes.keys() == {"beacon", "forward"}


def test_a_protocol_may_not_send_adverts():
    forger = write_protocol("""
        from nfp_emulate.protocol import Nfp, Sc
        class Drone(Nfp):
            def on_start(self): self.broadcast("backhaul.route")
        class Cell(Sc): pass
    """)
    with pytest.raises(Exception, match="reserved for routing"):
        run_inline(relayed(CHAIN), algorithm=forger)


def test_an_older_protocol_keeps_its_own_platform():
    older = write_protocol("""
        from nfp_emulate.protocol import Nfp, Sc
        class Drone(Nfp):
            def on_start(self):
                if not hasattr(self, "platform"):
                    self.platform = "kite"
                self.note(platform=self.platform)
        class Cell(Sc): pass
    """)
    assert run_inline(relayed(CHAIN), algorithm=older).nodes["a"].notes == {"platform": "kite"}


def test_when_a_relay_dies_its_drones_go_the_long_way_round_before_their_cells_are_let_go():
    result = run_inline(relayed(RING, routing="fewest-hops") | {"fault": [crash("a")]}, out="out")
    assert (result.ok, result.uplinks["b"], result.uplinks["c"]) == (True, "c", "d")
    assert (result.faults[0].recovered, result.faults[0].rate_lowest_mbps) == (True, 150)
    routed = [x["t_ms"] for x in read_log("out", "backhaul") if x["nfp"] == "b" and x["hops"] == 6]
    assert 1100 < routed[0] <= 1000 + result.worst_recovery_ms < 1500
    assert all(line["peers"] for line in read_log("out", "holds") if line["node"] == "b")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_drone_with_no_route_lets_its_cells_go_and_takes_them_on_again(algorithm):
    tables = relayed(CHAIN) | {"fault": [crash("a", until_ms=4000)]}
    result = run_inline(tables, algorithm=algorithm, out="out")
    held = [(x["t_ms"], bool(x["peers"])) for x in read_log("out", "holds") if x["node"] == "c1"]
    assert [is_held for t_ms, is_held in held if t_ms > 1000][-2:] == [False, True]
    assert (result.ok, result.sum_rate_mbps, result.faults[0].rate_after_mbps) == (True, 180, 0)


def test_a_degrade_that_comes_while_there_is_no_route_holds_afterwards():
    degrade = {"kind": "degrade", "node": "b", "at_ms": 2000, "links": 1}
    tables = relayed({"a": (1, 0, 50), "b": (2, 0, 60, 70)})
    result = run_inline(tables | {"fault": [crash("a", until_ms=3000), degrade]}, out="out")
    held = [(x["t_ms"], len(x["peers"])) for x in read_log("out", "holds") if x["node"] == "b"]
    assert result.ok
    assert [(t_ms > 3000, cells) for t_ms, cells in held if t_ms > 1900] == [(True, 1)]


def test_the_death_of_the_last_gateway_brings_no_storm():
    grid = {f"d{x}{y}-": (x, y, 10) for x, y in itertools.product(range(1, 5), range(4))}
    tables = relayed(grid, range_m=1500, routing="fewest-hops") | {"fault": [crash("core")]}
    result = run_inline(tables, out="out")
    assert (result.ok, set(result.uplinks.values()), result.sum_rate_mbps) == (True, {None}, 0)
    sent = adverts(1000)
    assert (len(sent) < 5 * len(grid), sent[-1]["t_ms"] < 1400) == (True, True)
    assert "no gateway is alive" in result.remarks[-1]


def test_a_gateway_that_restarts_goes_past_the_numbers_that_it_gave_out():
    faults = [crash("a", until_ms=2000), crash("core", 3000, until_ms=4000)]
    result = run_inline(relayed(RING, routing="fewest-hops") | {"fault": faults}, out="out")
    numbers = [x["body"].get("sequence", 0) for x in adverts() if x["from"] == "core"]
    assert (result.ok, result.sum_rate_mbps) == (True, 350)
    assert 0 in numbers[numbers.index(1) :]
    assert numbers[-1] > 1


def test_fewest_hops_takes_the_nearest_of_equals():
    tables = relayed(SQUARE, routing="fewest-hops")
    for nearer, key in (("a", "x_m"), ("b", "y_m")):
        moved = {f"nfp.c.{key}": 1000, f"nfp.c.{'y_m' if key == 'x_m' else 'x_m'}": 990}
        assert run_inline(tables, overrides=moved).uplinks["c"] == nearer


@pytest.mark.parametrize(("routing", "mbps"), [("fewest-hops", 160), ("balanced", 210)])
def test_balanced_goes_round_a_full_link_and_leaves_no_gap(routing, mbps):
    tables = relayed({"a": (1, 0, 140), "b": (0, 1, 10), "c": (1, 1, 60)}, rate_mbps=150)
    result = run_inline(tables, overrides={"backhaul.routing": routing, "nfp.c.y_m": 990})
    assert (result.ok, result.sum_rate_mbps, result.access_rate_mbps) == (True, mbps, 210)
    assert result.over_time.interruptions == 0


def test_balanced_spreads_a_load_that_would_fit_either_way():
    tables = relayed({"a": (1, 0, 300), "b": (0, 1, 10), "c": (1, 1, 60)})
    assert run_inline(tables, overrides={"nfp.c.y_m": 990}).uplinks["c"] == "b"


def test_balanced_moves_to_another_gateway_when_its_own_degrades():
    tables = relayed({"a": (1, 0, 200), "b": (2, 0, 10)}, {"core": (0, 0), "other": (3, 0)})
    degrade = {"kind": "degrade", "node": "core", "at_ms": 1000, "capacity_mbps": 80}
    result = run_inline(tables | {"fault": [degrade]})
    assert (result.ok, result.uplinks["a"], result.sum_rate_mbps) == (True, "b", 210)
    assert result.faults[0].rate_lowest_mbps == 90


def test_a_gateway_keeps_its_degraded_capacity_over_a_restart():
    degrade = {"kind": "degrade", "role": "gateway", "at_ms": 100, "capacity_mbps": 80}
    run_inline(relayed(CHAIN) | {"fault": [degrade, crash("core", until_ms=2000)]}, out="out")
    assert adverts()[-1]["body"]["capacity_mbps"] == 80


def test_drones_that_always_see_a_better_uplink_still_come_to_rest(monkeypatch):
    def restless(router, mine, offers):
        return min(offers, default=None)

    monkeypatch.setattr(layers, "balanced", restless)
    monkeypatch.setitem(layers.POLICIES, "balanced", restless)
    result = run_inline(relayed(SQUARE), out="out")
    assert (result.ok, len(read_log("out", "uplink")) > 30) == (True, True)


@pytest.mark.parametrize("bare", [False, True])
def test_a_neighbour_that_is_heard_but_cannot_hear_is_passed_over(bare):
    one_way = {"kind": "partition", "at_ms": 0, "nodes": ["b", "c", "b1", "c1", "far"]}
    tables = relayed(SQUARE, {"core": (0, 0), "far": (0, 2)}, routing="fewest-hops")
    tables["fault"] = [one_way | {"one_way": True}]
    result = run_inline(tables, overrides={"nfp.c.y_m": 990}, bare=bare)
    assert (result.status, result.uplinks) == ("quiescent", {"a": "core", "b": "far", "c": "b"})


def test_a_neighbour_that_is_heard_beyond_the_backhauls_range_is_no_uplink():
    tables = relayed(CHAIN) | {"medium": {"nfp_range_m": 5000}}
    result = run_inline(tables, algorithm=write_protocol(MINE.format(heals=True)))
    assert (result.ok, result.uplinks) == (True, {"a": "core", "b": "a", "c": "b"})


def test_a_drone_that_flies_off_takes_the_uplink_that_comes_within_reach():
    flight = {"node": "c", "speed_m_s": 500, "waypoints": [[0, 2000]]}
    tables = relayed(SQUARE, routing="fewest-hops") | {"flight": [flight]}
    result = run_inline(tables, overrides={"nfp.c.y_m": 990}, out="out")
    ways = [x["to"] for x in read_log("out", "backhaul") if x["nfp"] == "c"]
    assert (result.ok, ways[0], ways[-1]) == (True, "a", "b")


@pytest.mark.parametrize("medium", [{"loss": 0.3}, {"access": "csma"}, {"access": "aloha"}])
def test_its_frames_meet_the_medium_and_it_still_comes_to_rest(medium):
    result = run_inline(relayed(RING, rate_mbps=200) | {"medium": medium}, out="out")
    assert (result.ok, result.sum_rate_mbps) == (True, 350)
    if "loss" in medium:
        assert "lost" in {fate[1] for line in adverts() for fate in line["fates"]}
    else:
        assert all("aired_ms" in line for line in adverts() if line["from"] == "core")


def test_the_check_routes_fails_a_drone_that_does_not_mend_its_route(monkeypatch):
    monkeypatch.setattr(Router, "_own_asks", lambda _: ())
    result = run_inline(relayed(RING, routing="fewest-hops") | {"fault": [crash("a")]})
    failed = [each.nodes for each in result.violations if each.check == "routes"]
    assert (failed, result.faults[0].recovered) == ([["b"], ["c"]], False)


def test_the_controller_reaches_only_the_drones_that_have_a_route():
    result = run_inline(relayed(CHAIN) | {"fault": [crash("b")]}, algorithm="hbca", out="out")
    sent = [x for x in read_log("out", "message") if 1001 < x["t_ms"] < 2500]
    ours = [x for x in sent if "controller" in (x["from"], x["to"])]
    fates = {(x["from"], fate[0], fate[1]) for x in ours for fate in x["fates"]}
    assert fates == {
        ("controller", "a", "delivered"),
        ("a", "controller", "delivered"),
        ("controller", "c", "no-route"),
        ("c", "controller", "no-route"),
        ("controller", "b", "dead"),
    }
    assert (result.ok, result.checks_skipped) == (True, {})
