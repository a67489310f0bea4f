"""Small changes of SINR wait, and no decision that matters waits with them."""

import itertools

import pytest
from flying import cell, drone

import nfp_emulate
from support import generated, read_log, run_inline, write_protocol

NOTING = """
from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc

class Cell(Dm2sSc):
    background = ("look",)

    def on_start(self):
        if every_ms := self.settings.get("every_ms"):
            self.set_timer("look", every_ms)

    def on_link(self, link):
        self.note(sinr_db=link.sinr_db)

    def on_timer(self, name):
        self.note(seen_db=self.heard["f1"].sinr_db)
        self.on_start()
"""


def flight(nfps, scs, to_m, resolution_db, **more):
    """The first drone flies east at 15 m/s."""
    tables = {"edition": 2, "nfp": nfps, "sc": scs, "radio": {"tx_power_w": 0.1}, **more}
    tables["flight"] = [{"node": "f1", "waypoints": [[to_m, 0]]}]
    tables["mobility"] = {"resolution_db": resolution_db}
    return tables


def notes(name, resolution_db, **more):
    tables = flight([drone("f1", 0, 0)], [cell("s1", 0, 0, 10)], 300, resolution_db, **more)
    run_inline(tables, algorithm=write_protocol(NOTING), out="out", force=True)
    lines = (line for line in read_log("out", "note") if name in line["values"])
    return [(line["t_ms"], line["values"][name]) for line in lines]


def test_a_protocol_is_told_less_often_but_within_a_lease_and_in_the_end_exactly():
    every, few = notes("sinr_db", 0), notes("sinr_db", 20)
    assert len(few) < len(every) / 10
    assert few[-1][1] == every[-1][1]
    assert max(b[0] - a[0] for a, b in itertools.pairwise(few)) <= 2200


def test_a_change_as_large_as_the_resolution_is_told_at_once():
    every, few = notes("sinr_db", 0), notes("sinr_db", 0.1)
    assert len(few) < len(every) / 2
    for t_ms, sinr_db in every:
        known_db = [value for at_ms, value in few if at_ms <= t_ms][-1]
        assert abs(known_db - sinr_db) < 0.1


def test_a_timer_finds_the_latest_figures():
    looking = {"protocol": {"every_ms": 777}, "run": {"duration_ms": 20_000}}
    seen = notes("seen_db", 0, **looking)
    assert len(seen) > 20
    assert notes("seen_db", 20, **looking)[:20] == seen[:20]


def test_a_message_finds_the_latest_figures():
    talking = """
    from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc

    class Drone(Dm2sNfp):
        background = ("talk",)

        def on_start(self):
            self.set_timer("talk", 777)

        def on_timer(self, name):
            self.send("s1", "talk")
            self.on_start()

    class Cell(Dm2sSc):
        background = ("talk",)

        def on_message(self, message):
            self.note(is_latest=self.heard["f1"].sinr_db == message.sinr_db)
            super().on_message(message)
    """
    tables = flight([drone("f1", 0, 0)], [cell("s1", 0, 0, 10)], 300, 20)
    run_inline(tables, algorithm=write_protocol(talking), out="out")
    assert {line["values"]["is_latest"] for line in read_log("out", "note")} == {True}


# Each has the drone's start, links and bandwidth, the cells' rates, and where the drone goes.
FLIGHTS = {
    "a link falls under the minimum": ((600, 5, 1000), [10], 1100),
    "a link rises over the minimum": ((1100, 5, 1000), [10], 600),
    "two links cease to fit": ((300, 5, 60), [90, 60], 700),
    "a second link comes to fit": ((700, 5, 60), [90, 60], 300),
    "a better link comes to fit in another's place": ((700, 1, 60), [120, 20], 300),
}


@pytest.mark.parametrize("name", FLIGHTS)
def test_no_change_of_what_is_served_comes_any_later(name):
    (x_m, links, mhz), rates, to_m = FLIGHTS[name]
    nfps = [drone("f1", x_m, 0, links=links, bandwidth_mhz=mhz)]
    scs = [cell(f"s{number}", 0, number, rate) for number, rate in enumerate(rates, 1)]

    def changes(resolution_db):
        assert run_inline(flight(nfps, scs, to_m, resolution_db), out="out", force=True).ok
        books = [line for line in read_log("out", "holds") if line["node"] != "f1"]
        held = [(line["t_ms"], line["node"], list(line["peers"])) for line in books]
        return read_log("out", "association"), held

    exact = changes(0)
    assert exact[0][-1]["t_ms"] > 3000
    assert changes(20) == exact


@pytest.mark.parametrize("algorithm", ["smbda", "dm2s", "hbca", "price"])
def test_a_run_ends_on_the_exact_figures_however_coarse_its_resolution(algorithm):
    tables = {"edition": 2, **generated(), "run": {"duration_ms": 5000}}
    tables["mobility"] = {"model": "random-waypoint", "resolution_db": 20, "speed_m_s": 40}
    result = nfp_emulate.run(tables, algorithm=algorithm, engine="inline", optimum_seconds=0)
    assert (result.ok, result.status) == (True, "quiescent")
