"""Healing where frames collide: random phases, an outbox, and retries that back off."""

import itertools
from collections import Counter

import pytest

from nfp_emulate.agents.transport.pacing import PacedHealing
from nfp_emulate.wire import Frame, decode_frame, encode_frame, pack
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


class Paced:
    """One paced node, with a period of 1,000 ticks, a spread of 100, and every draw a half. So its
    keep-alives come at 501, 1,626, 2,626 and so on, and its outbox leaves after 51."""

    def __init__(self, *peers, periods=1000):
        self.now, self.sent, self.lost = 0, [], []
        self.healing = PacedHealing(self, "me", 0, 1000, periods, 100, lambda: 0.5)
        self.peers = peers
        for peer in peers:
            self.hear(peer)

    def hear(self, peer, kind="keepalive", serial=0, number=None, acked=0, generation=0):
        header = (0,) if number is None else (0, 0, generation, number, acked, 0)
        self.healing.receive(peer, encode_frame(Frame(kind, serial, pack({}), header)), None)

    def say(self, to, kind, serial=1):
        self.healing.send(to, Frame(kind, serial, pack({}), None))

    def run_to(self, end):
        """Its neighbours stay alive, and acknowledge nothing."""
        while (due := self.healing.end_step()) <= end:
            self.now = max(self.now, due)
            for peer in self.peers:
                self.hear(peer)
            self.healing.run_timers()
        self.now = end

    def times_of(self, kind):
        return [now for now, _, frame, _ in self.sent if frame.kind == kind]

    def transmit(self, to, data, *, retry=False):
        self.sent.append((self.now, to, decode_frame(data), retry))

    def lose(self, peer):
        self.lost.append((self.now, peer))

    def measure(self, *_):
        pass

    deliver = mark_activity = regain = measure


def test_keep_alives_keep_their_beat_and_take_up_a_new_one_after_a_pause():
    node = Paced()
    node.run_to(3000)
    node.now = 9000
    node.run_to(11_500)
    assert node.times_of("keepalive") == [501, 1626, 2626, 9000, 10_125, 11_125]


def test_the_outbox_leaves_as_one_with_the_newest_broadcasts_first_and_acks_riding_along():
    node = Paced("a", "b")
    node.hear("a", "word", 1, number=1)
    node.hear("b", "word", 1, number=1)
    node.run_to(20)
    for serial, (to, kind) in enumerate([("a", "answer"), (None, "x"), (None, "y"), (None, "x")]):
        node.say(to, kind, serial)
    node.run_to(400)
    assert [
        (now, to, f.kind, f.serial, f.header[3:], retry) for now, to, f, retry in node.sent
    ] == [
        (51, None, "y", 2, [], False),
        (51, None, "x", 3, [], False),
        (51, "a", "answer", 0, [1, 1, 0], False),
        (51, "b", "ack", 0, [0, 1, 0], False),
    ]


def test_a_keep_alive_never_overtakes_the_broadcast_that_it_tells_of():
    node = Paced()
    node.run_to(480)
    node.say(None, "news")
    node.run_to(600)
    assert [(now, frame.kind) for now, _, frame, _ in node.sent] == [
        (501, "news"),
        (501, "keepalive"),
    ]


def test_a_frame_of_a_session_that_has_ended_stays_in_the_outbox():
    node = Paced("a")
    node.say("a", "stale")
    node.hear("a", "ack", number=0, generation=1)
    node.run_to(100)
    assert [frame.kind for _, _, frame, _ in node.sent] == ["sync"]


def test_only_the_three_oldest_frames_are_retried_and_ever_more_seldom():
    node = Paced("a")
    for kind in "wxyz":
        node.say("a", kind)
    node.run_to(12_000)
    assert node.times_of("w") == node.times_of("y") == [51, 551, 1551, 3551, 7551, 11_551]
    assert node.times_of("z") == [51]
    assert [retry for _, _, frame, retry in node.sent if frame.kind == "w"] == [False] + [True] * 5


@pytest.mark.parametrize(("peers", "times", "both"), [(3, [3551, 7551], 5), (5, [6551], 3)])
def test_neighbours_that_have_all_stalled_share_one_retry_a_period(peers, times, both):
    node = Paced(*"abcde"[:peers])
    for peer in node.peers:
        node.say(peer, f"first to {peer}")
        node.say(peer, f"second to {peer}")
    node.run_to(10_000)
    for peer in node.peers:
        assert node.times_of(f"first to {peer}") == [51, 551, 1551, *times]
        assert len(node.times_of(f"second to {peer}")) == both


def test_a_neighbour_is_given_up_on_only_after_as_many_tries_as_a_lease_has_periods():
    node = Paced("a", periods=4)
    node.say("a", "word")
    node.run_to(9000)
    assert node.lost == [(7626, "a")]


def test_a_missed_broadcast_is_not_asked_for_while_an_ack_is_owed_nor_copied_twice():
    node = Paced("a")
    node.say(None, "news", 5)
    node.run_to(100)
    node.hear("a", "sync", number=1)
    node.hear("a", "sync", number=2)
    node.hear("a", serial=7)
    node.run_to(200)
    node.hear("a", "ack", number=0, acked=1)
    node.hear("a", serial=7)
    node.run_to(300)
    assert [(now, to, frame.kind, frame.header[5:]) for now, to, frame, _ in node.sent] == [
        (51, None, "news", []),
        (151, "a", "news", [1]),
        (251, "a", "sync", [0]),
    ]
