"""Healing where frames collide: random phases, an outbox, and retries that back off."""

import itertools
from collections import Counter

from support import generated, measured, read_log, run_inline, write_protocol

SPREAD = {"healing": {"spread_ms": 10}}
PAIR = measured({"f": (1, 100)}, [("f", "a", 10, 90, 10)])


def sent(**wanted):
    lines = read_log("out", "message")
    return [x for x in lines if all(x.get(key) == value for key, value in wanted.items())]


def test_keepalives_beacons_and_answers_have_no_common_phase():
    run_inline({**generated(6, 30, 900), "medium": {"access": "csma"}}, out="out")
    for kind in ("keepalive", "beacon", "report"):
        assert max(Counter(line["t_ms"] for line in sent(kind=kind, to=None)).values()) <= 2
    assert {int(line["t_ms"] % 100 // 10) for line in sent(kind="keepalive")} == set(range(10))
    times = [line["t_ms"] for line in sent(kind="keepalive", **{"from": "f1"})][1:]
    gaps = [later - earlier for earlier, later in itertools.pairwise(times)]
    assert 75 <= min(gaps) < 97 < 103 < max(gaps) <= 125


def test_retries_back_off_and_still_get_through():
    block = {"kind": "medium", "at_ms": 0, "until_ms": 3000, "message": "request", "loss": 1}
    result = run_inline({**PAIR, **SPREAD, "fault": [block]}, out="out")
    times = [line["t_ms"] for line in sent(kind="request")]
    gaps = [round((later - earlier) / 50) * 50 for earlier, later in itertools.pairwise(times)]
    assert gaps[:5] == [50, 100, 200, 400, 400]
    assert (result.ok, result.served, read_log("out", "peer")) == (True, 1, [])


def test_a_neighbour_that_never_acknowledges_is_still_given_up_on():
    cut = {"kind": "medium", "at_ms": 0, "message": "request", "loss": 1}
    run_inline({**PAIR, **SPREAD, "fault": [cut], "run": {"time_limit_ms": 12_000}}, out="out")
    assert read_log("out", "peer")[0]["heard"] is False


def test_a_burst_of_broadcasts_goes_out_as_its_last():
    write_protocol("""
        from nfp_emulate.protocol import Nfp, Sc
        class Talker(Nfp):
            heals = True
            def on_start(self):
                for number in range(50):
                    self.broadcast("count", number=number)
        class Listener(Sc):
            heals = True
            def on_message(self, message):
                self.note(**message.body)
    """)
    result = run_inline({**PAIR, **SPREAD}, algorithm="mine.py")
    assert (result.messages, result.nodes["a"].notes) == ({"count": 1}, {"number": 49})


def test_a_missed_broadcast_is_asked_for_even_if_an_ack_was_owed_at_first():
    for seed in range(12):
        medium = {"access": "aloha", "loss": 0.3, "bitrate_mbps": 1}
        result = run_inline({**generated(3, 8, 700), "medium": medium}, seed=seed)
        assert (result.ok, result.ended_ms < 15_000) == (True, True)
