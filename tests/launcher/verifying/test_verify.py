"""`verify` on real protocols: sound ones, ones with planted bugs, and ones that it refuses."""

import json
import re
import sys
from pathlib import Path

import pytest
from flying import cell, drone
from ordering_bugs import BUGS, ONE_PAIR, SQUARE, TWO_CELLS, TWO_DRONES

import nfp_emulate
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.verifying import session
from nfp_emulate.launcher.verifying.nodes import ShortCuts
from support import cli, generated, run_inline, write_protocol, write_topology


def verify(tables, text=None, **options):
    return nfp_emulate.verify(
        tables, **({"algorithm": write_protocol(text)} if text else {}), **options
    )


def findings(tables, algorithm, crashes, losses, cuts):
    task = session.Task(
        check_tables(Path("t"), tables, {}), find_protocol(str(algorithm)), crashes, losses, 60, 999
    )
    return session.verify(task, lambda *_: None, cuts)


@pytest.mark.parametrize("algorithm", ["dm2s", "smbda", "max-sinr", "random"])
@pytest.mark.parametrize("fault", ["crashes", "losses"])
def test_the_built_in_protocols_are_clean_on_a_pair(algorithm, fault):
    calm, faulty = (verify(ONE_PAIR, algorithm=algorithm, **{fault: n}) for n in (0, 1))
    assert (faulty.ok, faulty.complete, faulty.violation) == (True, True, None)
    assert faulty.states > 2 * calm.states
    assert any("random numbers of seed 1" in each for each in faulty.assumed) == (
        algorithm == "random"
    )


def test_a_crash_changes_the_interference_and_who_is_in_reach():
    tables = {"nfp": [drone("f1", 0, 0), drone("f2", 900, 0)], "sc": [cell("s1", 0, 0)]}
    for each in (tables, TWO_DRONES):
        found = verify(each, algorithm="dm2s", crashes=1)
        assert found.ok
        assert any("the old figure" in line for line in found.assumed) == (each is tables)
    deaf = """
    from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc

    class Cell(Dm2sSc):
        def on_link(self, link):
            self.first = getattr(self, "first", link.nfp)
            self.heard = {self.first: self.heard[self.first]} if self.first in self.heard else {}
    """
    steps = verify(tables, deaf, crashes=1).violation.steps
    assert any("f1 is dead" in step for step in steps)
    assert any("s1 hears f2" in step for step in steps)  # which f1 had drowned


@pytest.mark.parametrize("name", BUGS)
def test_it_catches_an_ordering_bug_that_a_plain_run_misses(name):
    tables, faults, check, text = BUGS[name]
    assert run_inline(tables, algorithm=write_protocol(text)).ok
    found = verify(tables, text, **faults)
    assert (found.ok, found.complete, found.violation.check) == (False, False, check)


@pytest.mark.parametrize(
    ("algorithm", "steps"), [("dm2s", 1), ("smbda", 1), ("hbca", 5), ("max-sinr", 1), ("random", 1)]
)
def test_each_bare_protocol_fails_soon_under_one_loss(algorithm, steps):
    assert verify(ONE_PAIR, algorithm=algorithm, bare=True).ok
    violation = verify(ONE_PAIR, algorithm=algorithm, bare=True, losses=1).violation
    assert len(violation.steps) == steps
    assert sum("[lost]" in step for step in violation.steps) == 1


PING_PONG = """
from nfp_emulate.protocol import Newest, Nfp, Sc

class Drone(Nfp):
    heals = True

    def on_start(self):
        self.newest = Newest()
        self.broadcast("beacon")

    def on_message(self, message):
        if self.newest.admits(message):
            self.last = self.send(message.sender, "pong")

class Cell(Sc):
    heals = True

    def on_link(self, link):
        self.send(link.nfp, "ping")
        self.patience = %s
        self.set_timer("enough", 5)

    def on_timer(self, name):
        self.patience -= 1

    def on_message(self, message):
        if message.kind == "pong" and self.patience:
            self.send(message.sender, "ping")
"""


def test_a_protocol_that_can_go_round_for_ever_is_wrong_only_if_it_cannot_stop():
    free = verify(ONE_PAIR, PING_PONG % 1)
    assert free.ok
    assert "nobody is ever served" in free.remarks[0]
    assert verify(ONE_PAIR, PING_PONG % 2).violation.check == "rest"
    shown = cli("verify", write_topology(**ONE_PAIR), "--algorithm", "mine.py", status=1).stdout
    assert re.search(r"come back to an earlier state:\n.*(\n.*)*pong", shown)


# Each of these is sound only in the eyes of one short cut, which must therefore be given up.
TRICKS = {
    "the order of a dict": """
        class Drone(Dm2sNfp):
            def decide(self):
                assert list(self.requests) != ["s2", "s1"]
                super().decide()
    """,
    "the order of a dict in a message": """
        class Drone(Dm2sNfp):
            def decide(self):
                super().decide()
                if len(self.requests) == 2 and not hasattr(self, "has_told"):
                    self.has_told = True
                    self.send("s1", "census", scs=dict.fromkeys(self.requests))

        class Cell(Dm2sSc):
            def on_message(self, message):
                assert list(message.body.get("scs", ())) != ["s2", "s1"]
                super().on_message(message)
    """,
    "serials across lanes": """
        class Drone(Dm2sNfp):
            def on_message(self, message):
                super().on_message(message)
                serial = self.send(message.sender, "hm")
                self.said = getattr(self, "said", {}) | {message.sender: serial}
                assert len(self.said) < 2 or self.said["s1"] < self.said["s2"]
    """,
    "a broadcast that matters only late": """
        class Cell(Dm2sSc):
            def on_message(self, message):
                assert not (message.kind == "beacon" and self.accepted)
                super().on_message(message)
    """,
    "a broadcast that brings one more decide": """
        class Cell(Dm2sSc):
            decided = 0

            def decide(self):
                self.decided += self.accepted
                assert self.decided < 2 or self.id == "s2"
                super().decide()
    """,
}


@pytest.mark.parametrize("name", TRICKS)
def test_a_short_cut_that_would_hide_a_failure_is_given_up(name):
    header = "\n        from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc\n"
    assert verify(TWO_CELLS, header + TRICKS[name]).violation.check == "exception"


def test_the_serial_of_a_broadcast_may_be_echoed_and_passed_on():
    echo = """
    from nfp_emulate.protocol import Nfp, Sc

    class Drone(Nfp):
        heals = True

        def on_start(self):
            self.beacon = self.broadcast("beacon")

        def on_message(self, message):
            assert message.body["of"] == self.beacon

    class Cell(Sc):
        heals = True

        def on_message(self, message):
            self.send(message.sender, "echo", of=message.serial)
    """
    assert verify(TWO_CELLS, echo).ok


def test_a_serial_that_is_passed_on_to_a_third_node_keeps_its_order():
    gossip = """
    from nfp_emulate.protocol import Nfp, Sc

    class Drone(Nfp):
        heals = True
        asked = ()

        def on_message(self, message):
            self.asked += (message.sender,)
            if len(self.asked) == 2:
                serials = [self.send(sc, "mark") for sc in ("s2", "s1")]
                self.send("s1", "gossip", serials=serials)

    class Cell(Sc):
        heals = True

        def on_link(self, link):
            self.send(link.nfp, "ask")

        def on_message(self, message):
            if message.kind == "gossip":
                first, second = map(int, message.body["serials"])  # so the comparison is unseen
                assert first < second
    """
    assert verify(TWO_CELLS, gossip).ok


CASES = [
    (ONE_PAIR, {"crashes": 1}, "smbda"),
    (ONE_PAIR, {"losses": 1}, "dm2s"),
    (TWO_DRONES, {}, "smbda"),
]
CASES += [(TWO_CELLS, {}, "max-sinr"), (ONE_PAIR, {}, "hbca")]
CASES += [
    (tables, faults, text)
    for name, (tables, faults, _, text) in BUGS.items()
    if name.startswith(("a displaced", "a loss hides"))  # the others take the plain search too long
]


@pytest.mark.parametrize("number", range(len(CASES)))
def test_the_short_cuts_give_the_verdict_of_the_plain_search(number):
    tables, faults, algorithm = CASES[number]
    algorithm = write_protocol(algorithm) if "\n" in algorithm else algorithm
    budget = (faults.get("crashes", 0), faults.get("losses", 0))
    short = findings(tables, algorithm, *budget, None)
    plain = findings(tables, algorithm, *budget, ShortCuts(is_plain=True, tries_every_batch=True))
    assert (short.stopped_by, plain.stopped_by) == (None, None)
    assert bool(short.violation) == bool(plain.violation)
    assert len(short.trace) <= len(plain.trace) or short.violation.check == plain.violation.check
    assert short.violation or short.states < plain.states


def test_a_failure_is_shown_in_the_logs_words_saved_and_gone_once_the_code_is_mended():
    tables, _, _, text = BUGS["a stale answer counts"]
    mine, path = write_protocol(text), write_topology(**tables)
    shown = cli("verify", path, "--algorithm", mine, status=1).stdout
    assert re.search(r"\d  accept +f2 -> s2 \[delivered\] request=\d \(serial \d\)", shown)
    assert re.search(r"\n +holds +s2 holds f1", shown)
    again = shown.splitlines()[-1].split()[1:]
    assert "VIOLATION still" in cli(*again, status=1).stdout
    write_protocol("from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc")
    assert "the saved steps no longer fail" in cli(*again).stdout
    write_protocol("from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc")
    assert re.search(r"saved step \d can no longer happen", cli(*again).stdout)
    Path(again[1], "steps.json").write_text('{"format": 1, "steps": 3')
    assert "steps.json is damaged" in cli(*again, status=2).stderr


def test_a_clean_result_says_what_was_searched_and_assumed():
    tables = {**ONE_PAIR, "fault": [{"kind": "crash", "node": "f1", "at_ms": 5}]}
    shown = cli("verify", write_topology(**tables), "--crashes", 1).stdout
    for words in (
        "no violation in any order",
        "1 crash of any node",
        "no broken session",
        "stable",
    ):
        assert words in shown
    assert re.search("Assumed:\n.*Healing keeps its contract", shown)
    assert "own faults were not applied" in shown


def test_a_search_that_is_cut_short_is_no_pass():
    done = cli(
        "verify", write_topology(**generated(4, 12, 500)), "--seconds", 0.3, "--json", status=2
    )
    result = json.loads(done.stdout)
    assert (result["complete"], result["violation"]) == (False, None)
    assert "0.3 seconds ran out" in result["stopped_by"]
    shown = cli(
        "verify", write_topology(**SQUARE), "--crashes", 1, "--memory-mb", 8, status=2
    ).stdout
    assert re.search(
        r"NOT VERIFIED, because its 8 MB of memory ran out.*\nEvery order of up to \d", shown
    )


def test_messages_that_pile_up_for_ever_cut_the_search_short():
    text = (PING_PONG % 1).replace(
        "self.patience -= 1", 'self.send("f1", "ping"); self.set_timer(name, 5)'
    )
    text = text.replace("if self.newest.admits(message):", "if False:")
    assert "piling up" in verify(ONE_PAIR, text).stopped_by


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("self.lock = __import__('threading').Lock()", "Drone.lock cannot be copied"),
        ("self.later = (n for n in ())", "Drone.later cannot be copied"),
        ("self.since = self.now_ms", "reads its clock"),
        ("self.fly_to(0, 0)", "calls fly_to"),
        ("pass\n    background = ('beat',)", "Drone.background goes on for ever"),
        ("pass\n    __slots__ = ('x',)", "Drone has __slots__"),
    ],
)
def test_what_cannot_be_explored_is_refused_by_name(line, complaint):
    text = "from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc\n"
    text += f"class Drone(Dm2sNfp):\n    def on_start(self):\n        {line}\n"
    with pytest.raises(nfp_emulate.InputError, match=f"mine.py cannot be verified: .*{complaint}"):
        verify({"nfp": [drone("f1", 0, 0)], "sc": [cell("s1", 0, 0)]}, text)


def test_programs_price_and_motion_are_refused_by_name():
    done = cli("verify", write_topology(**ONE_PAIR), "--program", f"{sys.executable} -V", status=2)
    assert "a program cannot be verified" in done.stderr
    for options, complaint in [
        ({"algorithm": "price"}, "price cannot be verified: it reads its clock"),
        ({"overrides": {"mobility.keep_up": True}}, "keep_up cannot be verified"),
        ({"overrides": {"mobility.model": "cover"}}, "stand still"),
        ({"crashes": -1}, "crashes must be 0 or more"),
    ]:
        with pytest.raises(nfp_emulate.InputError, match=complaint):
            verify(generated(1, 1, 100), **options)
