"""The healing machinery's promises, seen from a protocol that only counts."""

import itertools

import pytest

from support import measured, read_log, run_inline, write_protocol

COUNTERS = """
    from nfp_emulate.protocol import Nfp, Sc

    class Counting(Nfp):
        heals = True
        def on_start(self):
            self.n = 0
            self.set_timer("count", 500)
        def on_timer(self, name):
            self.n += 1
            self.send("s", "count", n=self.n)
            self.broadcast("latest", n=self.n)
            if self.n < 200:
                self.set_timer("count", 20)
        def on_lost(self, peer):
            self.note(lost=peer)

    class Listening(Sc):
        heals = True
        def on_message(self, message):
            self.note(**{message.kind: message.body["n"]})
        def on_lost(self, peer):
            self.note(lost=peer)
"""
PAIR = measured({"f": (1, 1)}, [("f", "s", 9, 1, 1)])
NOISE = {"loss": 0.3, "duplicate": 0.3, "corrupt": 0.05, "jitter_ms": 20}


def run(seed=1, **tables):
    return run_inline({**PAIR, **tables}, algorithm=write_protocol(COUNTERS), out="out", seed=seed)


def noted(name):
    return [line["values"][name] for line in read_log("out", "note") if name in line["values"]]


@pytest.mark.parametrize("seed", range(4))
def test_sends_arrive_once_and_in_order_and_the_last_broadcast_stands(seed):
    assert run(seed, medium=NOISE).ok
    assert noted("count") == list(range(1, 201))
    assert all(a < b for a, b in itertools.pairwise(noted("latest")))
    assert noted("latest")[-1] == 200
    assert noted("lost") == []


def test_a_newcomer_gets_the_standing_broadcast():
    run(fault=[{"at_ms": 0, "kind": "crash", "node": "s", "until_ms": 9000}])
    assert (noted("count"), noted("latest")) == ([], [200])


@pytest.mark.parametrize("unheard", ["f", "s"])
def test_both_ends_forget_a_session_once_when_only_one_can_hear(unheard):
    cut = {"at_ms": 600, "kind": "partition", "nodes": [unheard], "one_way": True}
    run(fault=[{**cut, "until_ms": 20_000}])
    assert sorted(noted("lost")) == ["f", "s"]
    assert [line["heard"] for line in read_log("out", "peer")] == [False, False, True, True]
    assert noted("latest")[-1] == 200


def test_frames_from_before_a_restart_are_dropped():
    slow = {"at_ms": 490, "kind": "medium", "latency_ms": 900, "message": "count", "until_ms": 600}
    run(fault=[slow, {"at_ms": 600, "kind": "crash", "node": "f", "until_ms": 610}])
    assert noted("lost") == ["f"]
    assert noted("count") == list(range(1, 201))


def test_frames_meant_for_an_earlier_life_are_dropped():
    """They are numbered within the old session, so in the new one they would pass for others."""
    slow = {"at_ms": 490, "kind": "medium", "latency_ms": 300, "message": "count", "until_ms": 600}
    run(fault=[slow, {"at_ms": 600, "kind": "crash", "node": "s", "until_ms": 610}])
    first = noted("count")[0]
    assert first > 6  # the sixth is sent at 600 ms
    assert noted("count") == list(range(first, 201))


def test_a_protocols_own_heartbeat_does_not_hold_off_quiescence():
    heartbeat = """
        from nfp_emulate.protocol import Nfp, Sc

        class Beating(Nfp):
            background = ("beat",)
            def on_start(self):
                self.set_timer("beat", 50)
            def on_timer(self, name):
                self.broadcast("beat")
                self.set_timer("beat", 50)

        class Hearing(Sc):
            background = ("beat",)
    """
    result = run_inline(PAIR, algorithm=write_protocol(heartbeat))
    assert result.ok
    assert result.messages["beat"] > 40
