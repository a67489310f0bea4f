"""Protocols that keep up: handovers with no gap, few reports, and the same end as ever."""

from pathlib import Path
from types import SimpleNamespace

import pytest

import nfp_emulate
from nfp_emulate.agents.layers.handover import NfpHandover, ScHandover
from nfp_emulate.launcher.experiments.chaos.search import Search
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.link import Demand
from nfp_emulate.protocol import Link, Message
from nfp_emulate.wire import NEVER
from support import (
    ALGORITHMS,
    PAPERS_ALGORITHMS,
    generated,
    measured,
    read_log,
    run_inline,
    varied_network,
    write_protocol,
    write_topology,
)

KEEP_UP = {"mobility.keep_up": True}
VAN = {
    "nfp": [
        {"id": "west", "x_m": 0, "y_m": 0, "links": 1},
        {"id": "east", "x_m": 600, "y_m": 0, "links": 1},
    ],
    "sc": [{"id": "van", "x_m": 100, "y_m": 0, "bandwidth_mhz": 20}],
    "flight": [{"node": "van", "speed_m_s": 200, "waypoints": [[500, 0]]}],
}
FLYING = {
    **generated(5, 16, 1200),
    "mobility": {"model": "random-waypoint", "speed_m_s": 80},
    "run": {"duration_ms": 3000},
}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_van_is_handed_over_with_no_gap(algorithm):
    result = run_inline(VAN, algorithm=algorithm)
    assert (result.ok, result.association) == (True, {"van": "east"})
    assert (result.over_time.handovers, result.over_time.interruptions) == (1, 0)


def test_without_keeping_up_the_same_handover_has_a_gap():
    result = run_inline(VAN, overrides={"mobility.keep_up": False})
    assert result.over_time.interruptions > 0
    assert any("keep_up is off" in remark for remark in result.remarks)


def test_a_displaced_sc_lingers_until_it_has_another_nfp():
    links = [("f", "old", 10, 60, 10), ("f", "new", 10, 90, 10), ("g", "old", 10, 30, 10)]
    late = {"kind": "crash", "at_ms": 0, "node": "new", "until_ms": 500}
    tables = {**measured({"f": (1, 100), "g": (1, 100)}, links), "fault": [late]}
    kept, plain = run_inline(tables, overrides=KEEP_UP), run_inline(tables)
    assert kept.association == plain.association == {"new": "f", "old": "g"}
    assert (kept.over_time.interruptions, plain.over_time.interruptions) == (0, 1)


def test_a_displaced_sc_with_nowhere_to_go_keeps_the_newcomer_for_one_grace():
    links = [("f", "old", 10, 60, 10), ("f", "new", 10, 90, 10)]
    late = {"kind": "crash", "at_ms": 0, "node": "new", "until_ms": 500}
    tables = {**measured({"f": (1, 100)}, links), "fault": [late]}
    served_ms = []
    for grace_ms in (10, 50):
        out = f"grace-{grace_ms}"
        assert run_inline(tables, out=out, overrides={**KEEP_UP, "mobility.grace_ms": grace_ms}).ok
        served_ms.append(read_log(out, "association")[-1]["t_ms"])
    assert served_ms[1] - served_ms[0] == 40


@pytest.mark.parametrize("algorithm", PAPERS_ALGORITHMS)
@pytest.mark.parametrize("rates", ["per-link", "per-cell"])
def test_once_the_world_stops_each_ends_where_it_does_without_keeping_up(algorithm, rates):
    changes = {"generate.rates": rates, "run.duration_ms": 1500}
    kept = run_inline(FLYING, algorithm=algorithm, overrides=changes)
    plain = run_inline(
        FLYING, algorithm=algorithm, overrides={**changes, "mobility.keep_up": False}
    )
    assert kept.ok
    assert kept.association == plain.association
    assert sum(kept.messages.values()) < sum(plain.messages.values()) / 2


def test_price_serves_at_once_and_all_through_a_flight():
    result = run_inline(FLYING, algorithm="price", out="out", optimum_seconds=20)
    assert result.ok
    assert read_log("out", "association")[0]["t_ms"] <= 20
    assert result.over_time.share_of_bound > 0.97
    waiting = run_inline(FLYING, algorithm="price", overrides={"mobility.keep_up": False})
    assert waiting.over_time.mean_served == 0


def test_both_engines_give_one_log_in_flight():
    crash = {"kind": "crash", "at_ms": 350, "node": "f1", "until_ms": 800}
    tables = {**FLYING, **generated(3, 6, 900), "fault": [crash], "medium": {"loss": 0.1}}
    path = write_topology(**{**tables, "run": {"duration_ms": 1200}})
    digests = {
        nfp_emulate.run(path, algorithm="price", engine=engine, optimum_seconds=0).log_digest
        for engine in ("inline", "processes")
    }
    assert len(digests) == 1


def test_a_neighbour_left_far_behind_is_seldom_named():
    away = [{"node": "west", "track": [[0, 0, 0], [200, 0, 0], [200, -90_000, 0]]}]
    run_inline({**VAN, "flight": away, "run": {"duration_ms": 9000}}, out="out")
    late = [x for x in read_log("out", "message") if x["from"] == "van" and x["t_ms"] > 5000]
    named = [x["t_ms"] for x in late if x["body"].get("lost")]
    assert len(late) > 35
    assert len(named) == 2


class Around:
    """What lies around a handover layer: its host below, and above it a protocol's wishes."""

    def __init__(self, kind, given, links=1):
        self.now, self.sent, self.wanted = 0, [], {}
        self.node = SimpleNamespace(id="f", links=links, bandwidth_mhz=100, sinr_min_db=-5)
        self.layer = kind(self, self, given)
        self.layer.above = self
        self.prompt = self.remind = self.lose = lambda *_: None

    def send(self, to, kind, _):
        self.sent.append((to, kind))

    def step(self):
        return self.wanted

    def books(self, now):
        self.now = now
        return self.layer.step()

    def hears(self, sender, kind, serial=1):
        self.layer.deliver(Message(sender, kind, {}, serial, 10))


def test_an_unwanted_sc_holds_off_a_newcomer_for_one_grace_and_lingers_for_four():
    old, other, new = (Link("f", sc, 10, 90, 10) for sc in ("old", "other", "new"))
    drone = Around(NfpHandover, 100, links=2)
    drone.wanted = {"old": old, "other": other}
    assert (len(drone.books(0)), drone.layer.due) == (2, NEVER)
    drone.wanted = {"new": new}
    story = [(sorted(drone.books(now)), drone.layer.due) for now in (10, 109, 110, 409, 410)]
    assert story == [
        (["old", "other"], 110),
        (["old", "other"], 110),
        (["new", "old"], 410),
        (["new", "old"], 410),
        (["new"], NEVER),
    ]
    assert drone.sent[2:] == [("other", "revoke"), ("new", "grant"), ("old", "revoke")]


@pytest.mark.parametrize("gone", ["left", "lost"])
def test_an_sc_that_has_left_or_is_lost_does_not_linger(gone):
    drone = Around(NfpHandover, 100)
    drone.wanted = {"a": Link("f", "a", 10, 90, 10)}
    drone.books(0)
    drone.wanted = {}
    drone.hears("a", "left") if gone == "left" else drone.layer.lose("a")
    assert drone.books(1) == {}


def test_an_sc_switches_only_once_granted_and_then_tells_its_old_nfp():
    first, second = (Link(nfp, "a", 10, 90, 10) for nfp in "fg")
    cell = Around(ScHandover, Demand())
    cell.wanted = {"f": first}
    cell.hears("f", "grant")
    assert cell.books(0) == {"f": first}
    cell.wanted = {"g": second}
    cell.hears("g", "revoke", 2)
    cell.hears("g", "grant", 1)  # which that overrules
    assert (cell.books(1), cell.sent) == ({"f": first}, [])
    cell.hears("g", "grant", 3)
    assert (cell.books(2), cell.sent) == ({"g": second}, [("f", "left")])
    cell.wanted = {"g": second._replace(bandwidth_mhz=11)}
    assert cell.books(3) == {"g": second}


def test_a_grant_does_not_outlast_the_loss_of_its_nfp():
    link, cell = Link("f", "a", 10, 90, 10), Around(ScHandover, Demand())
    cell.wanted = {"f": link}
    cell.hears("f", "grant")
    assert cell.books(0) == {"f": link}
    cell.layer.lose("f")
    assert cell.books(1) == {}


@pytest.mark.parametrize(("sinr_db", "lingers"), [(-5, True), (-5.1, False)])
def test_an_sc_lingers_only_while_its_link_reaches_the_minimum_sinr(sinr_db, lingers):
    link = Link("f", "a", 10, 90, 10)
    drone = Around(NfpHandover, 100)
    drone.wanted = {"a": link}
    assert drone.books(0) == {"a": link}
    drone.wanted, drone.node.heard = {}, {"a": link._replace(sinr_db=sinr_db)}
    assert ("a" in drone.books(1)) == lingers


def test_the_layer_does_not_hide_a_protocols_own_excess():
    greedy = write_protocol("""
        from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc
        class Greedy(Dm2sNfp):
            def fit(self, links):
                return {link.sc: link for link in links}
    """)
    tables = measured({"f": (1, 100)}, [("f", "a", 10, 60, 10), ("f", "b", 10, 90, 10)])
    result = run_inline(tables, algorithm=greedy, overrides=KEEP_UP)
    assert "links" in {violation.check for violation in result.violations}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_schedules_with_flights(algorithm):
    for number in range(1, 7):
        tables = varied_network(100 + number, 4, 8)
        tables["generate"].pop("sinr_db", None)
        topology = check_tables(Path("t.toml"), tables, {})
        search = Search(topology, find_protocol(algorithm), ("grant", "revoke"), flights=True)
        assert search.case(number).document.mobility.keep_up
        assert search.try_each(range(number, number + 1)).failing is None
