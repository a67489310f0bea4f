"""`verify --delays`, which tries the runs that depart from the plain order only so many times."""

import json
import re
from pathlib import Path

import pytest
from ordering_bugs import BUGS, DEEP_BUG, ONE_PAIR, SQUARE, THREE_BY_FIVE, TWO_CELLS, TWO_DRONES

import nfp_emulate
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.verifying import session
from nfp_emulate.launcher.verifying.stops import TooLarge
from nfp_emulate.launcher.views.verification import as_json, describe_findings
from support import cli, generated, write_protocol, write_topology

NO_BOUND = 10**6
TALK = """
from nfp_emulate.protocol import Nfp, Sc

class Drone(Nfp):
    heals = True
    seen = ""
%s

class Cell(Sc):
    heals = True

    def on_link(self, link):
        self.send("f1", "n", n=1)

    def on_message(self, message):
        if message.body["n"] < %d:
            self.send("f1", "n", n=message.body["n"] + 1)
"""
ANSWERING = """
    def on_message(self, message):
        self.seen += message.sender[1]
        self.send(message.sender, "n", n=message.body["n"])
        assert self.seen != "%s"
"""


def verify(tables, text, **options):
    return nfp_emulate.verify(tables, algorithm=write_protocol(text), **options)


def fewest_delays(tables, text, **faults):
    """With which it fails. One fewer must pass."""
    found = verify(tables, text, delays=NO_BOUND, **faults)
    assert found.violation
    if found.delays is None:
        assert verify(tables, text, delays=0, **faults).violation
        return 0
    assert verify(tables, text, delays=found.delays, **faults).ok
    assert verify(tables, text, delays=found.delays + 1, **faults).violation
    return found.delays + 1


@pytest.mark.parametrize(
    ("order", "delays"),
    [("12121212", 0), ("21", 1), ("22221111", 1), ("12122211", 1), ("21211212", 2)],
)
def test_a_delay_holds_one_senders_messages_or_takes_one_input_out_of_turn(order, delays):
    assert fewest_delays(TWO_CELLS, TALK % (ANSWERING % order, 4)) == delays


def test_the_plain_order_takes_all_that_has_come_in_one_step_and_timers_last():
    batching = """
    def on_start(self):
        self.set_timer("t", 1)

    def on_message(self, message):
        self.seen += "m"

    def on_timer(self, name):
        self.seen += "t"

    def decide(self):
        self.seen += "." * (self.seen[-1:] not in ".")
        assert self.seen != "%s"
"""
    for steps, delays in [("mm.t.", 0), ("m.m.t.", 1), ("t.mm.", 1), ("m.t.m.", 2), ("mmt.", 3)]:
        assert fewest_delays(TWO_CELLS, TALK % (batching % steps, 1)) == delays


def test_in_the_plain_order_messages_come_as_they_were_sent_and_a_loss_before_a_timer():
    telling = """
    def on_message(self, message):
        self.send("s1", "a"), self.broadcast("b"), self.send("s1", "c")
"""
    hearing = """
    def on_message(self, message):
        self.seen = getattr(self, "seen", "") + message.kind
        assert self.seen != "abc"
"""
    assert fewest_delays(ONE_PAIR, TALK % (telling, 0) + hearing) == 0
    waiting = """
    def on_message(self, message):
        self.seen = "waiting"
        self.set_timer("t", 5000)

    def on_timer(self, name):
        self.seen = ""

    def on_lost(self, peer):
        assert not self.seen
"""
    assert fewest_delays(ONE_PAIR, TALK % (waiting, 0), crashes=1) == 0


@pytest.mark.parametrize("faults", [{"crashes": 1}, {"losses": 1}])
def test_a_fault_is_no_delay_and_may_come_at_any_moment(faults):
    losing = ANSWERING % "never"
    losing += '    def on_lost(self, peer): assert (peer, self.seen.count("2")) != ("s2", 2)'
    assert verify(TWO_CELLS, TALK % (losing, 4), delays=0).ok
    assert fewest_delays(TWO_CELLS, TALK % (losing, 4), **faults) == 0


@pytest.mark.parametrize("name", BUGS)
def test_three_delays_find_each_planted_bug(name):
    tables, faults, check, text = BUGS[name]
    assert verify(tables, text, delays=3, **faults).violation.check == check


@pytest.mark.parametrize(
    ("tables", "options"),
    [
        (ONE_PAIR, {"algorithm": "smbda", "crashes": 1}),
        (ONE_PAIR, {"algorithm": "dm2s", "losses": 1}),
        (ONE_PAIR, {"algorithm": "hbca"}),
        (TWO_DRONES, {"algorithm": "random"}),
        (TWO_CELLS, {"algorithm": "dm2s", "bare": True, "losses": 1}),
    ],
)
def test_with_no_real_bound_it_gives_the_verdict_of_the_full_search(tables, options):
    full, bounded = (nfp_emulate.verify(tables, delays=k, **options) for k in (None, NO_BOUND))
    assert (bounded.ok, bounded.complete) == (full.ok, full.complete)
    assert not full.ok or (bounded.delays, full.delays) == (NO_BOUND, None)
    assert not full.ok or bounded.states >= full.states  # it has one short cut fewer


def test_a_run_that_goes_round_fails_only_if_no_order_leads_out():
    echoing = """
    def on_start(self):
        self.set_timer("enough", 50)

    def on_timer(self, name):
        self.seen = "%s"

    def on_message(self, message):
        self.has_news = True
        if not self.seen:
            self.send("s1", "n", n=0)

    def decide(self):
        self.has_news = False
"""
    free = verify(ONE_PAIR, TALK % (echoing % "enough", 9), delays=0)
    assert free.ok
    assert any("go round in a circle" in remark for remark in free.remarks)
    ended_by_a_fault = echoing % "" + "    def on_lost(self, peer): self.seen = peer"
    trapped = verify(ONE_PAIR, TALK % (ended_by_a_fault, 9), delays=0, losses=1)
    assert trapped.violation.check == "rest"


def test_the_result_states_its_bound_and_never_reads_as_any_order():
    path = write_topology(**SQUARE)
    shown = cli("verify", path, "--crashes", 1, "--delays", 1).stdout
    assert "no violation in the runs with up to 1 delay" in shown
    assert "more delays were not tried" in shown
    assert not re.search("(any|every) order|always settle", shown)
    result = json.loads(cli("verify", path, "--delays", 1, "--json").stdout)
    assert (result["complete"], result["delays"], result["depth"]) == (False, 1, 0)


def test_a_search_that_is_cut_short_gives_the_bound_that_it_finished():
    def show(states, delays):
        if delays == 2:
            raise TooLarge("that will do")

    checked = check_tables(Path("t"), SQUARE, {})
    findings = session.verify(session.Task(checked, find_protocol("dm2s"), 0, 0, 60, 999, 9), show)
    assert (as_json(findings)["complete"], as_json(findings)["delays"]) == (False, 1)
    assert "Every run with up to 1 delay was tried" in "".join(describe_findings(findings))
    assert nfp_emulate.verify(THREE_BY_FIVE, delays=9, seconds=1e-6).delays is None
    shown = cli("verify", write_topology(**THREE_BY_FIVE), "--seconds", 0.2, status=2).stdout
    assert "add --delays 1" in shown


def test_a_deep_failure_is_found_saved_and_gone_once_the_code_is_mended():
    mine, path = write_protocol(DEEP_BUG), write_topology(**THREE_BY_FIVE)
    shown = cli("verify", path, "--algorithm", mine, "--delays", 3, "--out", "out", status=1).stdout
    assert re.search(r"VIOLATION after 2\d steps, in a run with 2 delays", shown)
    assert json.loads(Path("out/steps.json").read_text())["delays"] == 3
    assert "VIOLATION still" in cli("replay", "out", "--algorithm", mine, status=1).stdout
    mended = cli("replay", "out", "--algorithm", "smbda").stdout
    assert re.search("can no longer happen|nor does the plain order", mended)


def test_the_plain_order_can_be_followed_on_a_large_network():
    assert nfp_emulate.verify(generated(10, 40, 2000), delays=0).ok
