"""`verify` against real runs. benchmarks/verifying_against_runs.py tries many more protocols."""

import types

import pytest
from against_runs import compare
from drawn_protocols import BUGS, HABITS, STYLES, draw_protocol
from faulty_runs import count_faults
from ordering_bugs import ONE_PAIR
from trace_player import objection_to

import nfp_emulate
from support import read_log, run_inline, write_protocol

SAMPLE = range(16)


def test_verify_finds_or_refuses_whatever_a_run_finds_and_its_traces_fail_on_fresh_nodes():
    results = [compare(seed) for seed in SAMPLE]
    assert {each.seed: each.disagreements for each in results if each.disagreements} == {}
    # To refuse every protocol, or to search none to the end, would agree with any run.
    verdicts = [each.verdict for each in results]
    assert verdicts.count("passed") >= 4
    assert verdicts.count("violation") >= 4
    assert sum(bool(each.run_failures) for each in results) >= 4


def test_a_verify_that_passes_every_protocol_is_caught(monkeypatch):
    clean = types.SimpleNamespace(violation=None, stopped_by=None)
    monkeypatch.setattr(nfp_emulate, "verify", lambda *_, **__: clean)
    kinds = (kind for seed in SAMPLE for kind, _ in compare(seed).disagreements)
    assert next(kinds) == "missed failure"


def test_every_part_is_drawn_and_makes_valid_python():
    drawn = [draw_protocol(seed) for seed in range(1000)]
    for each in drawn[::10]:
        compile(each.source, "drawn.py", "exec")
    groups = STYLES | {"habit": HABITS, "bug": BUGS}
    parts = {f"{group}: {name}" for group, names in groups.items() for name in names}
    assert len(parts - {part for each in drawn for part in each.parts}) < len(parts) / 20
    assert 450 < sum(each.bug is not None for each in drawn) < 550
    assert draw_protocol(7) == drawn[7]


CUT_OFF = {"kind": "partition", "nodes": ["s1"], "at_ms": 500, "until_ms": 4000}
CRASH = {"kind": "crash", "node": "s1", "at_ms": 5000}
DEAF = {"kind": "medium", "message": "accept", "loss": 1.0, "at_ms": 0, "until_ms": 50}


@pytest.mark.parametrize(
    ("faults", "bare", "counts"),
    [
        ([DEAF], False, (0, 0)),
        ([DEAF], True, (0, 1)),
        ([CUT_OFF], False, (0, 1)),
        ([CUT_OFF | {"one_way": True}], False, (0, 1)),
        ([CRASH], False, (1, 0)),
        ([CRASH | {"until_ms": 5001}], False, (1, 0)),
        ([CUT_OFF, CRASH, CUT_OFF | {"at_ms": 9000, "until_ms": 9900}], False, (1, 1)),
    ],
)
def test_the_faults_of_a_run_are_counted_as_a_search_counts_them(faults, bare, counts):
    run_inline(ONE_PAIR | {"fault": faults}, algorithm="dm2s", bare=bare, out="out")
    assert count_faults(read_log("out")) == counts


FORGETFUL = """
from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc

class Cell(Dm2sSc):
    def on_lost(self, peer):
        self.heard[peer] = self.asked
"""
HEAR = "radio: s1 hears f1 (10 dB)"
ASK = "request: s1 -> f1 [delivered] link=[10, 120, 10] (serial 1); holds: f1 holds s1 (10 MHz)"
ACCEPT = "accept: f1 -> s1 [delivered] request=1 (serial 2); holds: s1 holds f1 (10 MHz)"
DIE, NOTICE = "state: f1 is dead", "peer: s1 gave up on f1"


def objection(check, *steps):
    return objection_to(check, steps, ONE_PAIR, write_protocol(FORGETFUL), crashes=1, losses=0)


def test_the_player_accepts_a_true_trace():
    assert objection("agreement", HEAR, ASK, ACCEPT, DIE, NOTICE) is None


@pytest.mark.parametrize(
    ("check", "steps", "complaint"),
    [
        ("agreement", [HEAR, ASK, ACCEPT], "agreement does not fail"),
        ("agreement", [HEAR, ASK], "not at rest"),
        ("agreement", [HEAR, ASK, ACCEPT, DIE], "not at rest"),
        ("agreement", [HEAR, ACCEPT], "serial 2 cannot come next"),
        ("agreement", [HEAR, ASK, ASK], "serial 1 cannot come next"),
        ("agreement", [HEAR, ASK.replace("120", "60")], "really request link=[10, 120, 10]"),
        ("agreement", [HEAR, ASK, ACCEPT, NOTICE], "has not ended"),
        ("agreement", [HEAR, f"{NOTICE}, which is alive"], "one more than was asked for"),
        ("agreement", ['timer: s1\'s timer "retry" is due'], "has no timer"),
        ("exception", [HEAR, ASK], "exception does not fail"),
        ("links", [HEAR, ASK], "links does not fail"),
        ("rest", [HEAR], "rest does not fail"),
    ],
)
def test_the_player_objects_to_a_false_trace(check, steps, complaint):
    assert complaint in objection(check, *steps)
