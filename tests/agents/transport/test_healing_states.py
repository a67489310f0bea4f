"""The table of states in healing.py, with two transports and each frame passed on by hand."""

from nfp_emulate.agents.transport.healing import Healing
from nfp_emulate.wire import NEVER, Frame, decode_frame, pack, unpack

PERIOD, PERIODS = 100, 5


class End:
    """A transport, and the station that it talks to."""

    def __init__(self, name, boot=0):
        self.name, self.now, self.serial = name, 0, boot * 1000
        self.out, self.got, self.active = [], [], 0
        self.healing = Healing(self, name, boot, PERIOD, PERIODS)

    def transmit(self, to, frame, *, retry=False):
        self.out.append((frame, retry))

    def measure(self, sender, measurement):
        self.measured = (sender, measurement)

    def deliver(self, sender, frame):
        self.got.append(frame.kind)

    def lose(self, peer):
        self.got.append(f"lost {peer}")

    def regain(self, peer):
        self.got.append(f"regained {peer}")

    def mark_activity(self):
        self.active += 1

    def send(self, to, kind):
        self.serial += 1
        self.healing.send(to, Frame(kind, self.serial, pack({}), None))

    def at(self, now):
        """Run its timers up to then, and give what it has sent since it was last asked."""
        while (due := self.healing.end_step()) <= now:
            self.now = due
            self.healing.run_timers()
        self.now = now
        self.healing.end_step()
        sent, self.out = self.out, []
        return sent

    def hear(self, other, frames, measurement=b"9 dB"):
        for frame, _ in frames:
            self.healing.receive(other.name, frame, measurement)
        return self.at(self.now)


def kinds(frames):
    return [decode_frame(frame).kind + " again" * retry for frame, retry in frames]


def talk(a, b, from_a):
    """Pass frames to and fro until none is left. Gives the kinds of each turn."""
    turns = []
    while from_a:
        turns.append(kinds(from_a))
        a, b, from_a = b, a, b.hear(a, from_a)
    return turns


def acquainted():
    a, b = End("a"), End("b")
    from_a, from_b = a.at(100), b.at(100)
    assert a.hear(b, from_b) == b.hear(a, from_a) == []
    return a, b


def test_a_send_to_a_stranger_is_dropped_and_one_to_a_neighbour_is_acknowledged():
    stranger = End("a")
    stranger.send("b", "x")
    assert stranger.at(0) == []
    a, b = acquainted()
    a.send("b", "x")
    assert talk(a, b, a.at(100)) == [["x"], ["ack"]]
    assert (b.got, b.measured, kinds(a.at(299))) == (["x"], ("a", b"9 dB"), ["keepalive"])


def test_an_answer_carries_the_acknowledgement():
    a, b = acquainted()
    a.send("b", "x")
    b.healing.receive("a", a.at(100)[0][0], None)
    b.send("a", "y")
    assert talk(b, a, b.at(100)) == [["y"], ["ack"]]
    assert kinds(a.at(199) + b.at(199)) == []


def test_retries_come_every_half_period_and_at_most_eight_at_once():
    a, _ = acquainted()
    a.at(110)
    for number in range(10):
        a.send("b", f"m{number}")
    assert len(a.at(159)) == 10
    assert kinds(a.at(160)) == [f"m{number} again" for number in range(8)]
    assert kinds(a.at(209)) == ["keepalive"]
    assert len(a.at(210)) == 8


def test_a_fresh_frame_is_not_retried_with_an_older_one():
    a, _ = acquainted()
    a.send("b", "old")
    a.at(140)
    a.send("b", "new")
    assert kinds(a.at(150)) == ["new", "old again"]


def test_frames_that_overtake_wait_and_one_ack_covers_them_all():
    a, b = acquainted()
    for kind in "xyz":
        a.send("b", kind)
    x, y, z = a.at(100)
    a.hear(b, b.hear(a, [z, y]))
    assert (b.got, kinds(a.at(150))) == ([], ["x again", "y again", "z again"])
    a.hear(b, b.hear(a, [x, x]))
    assert (b.got, kinds(a.at(200))) == (["x", "y", "z"], ["keepalive"])


def test_a_missed_broadcast_is_asked_for_once_and_an_older_one_is_passed_over():
    a, b = acquainted()
    a.send(None, "news")
    a.send(None, "news")
    older, _, keepalive = a.at(200)
    b.at(200)
    sync = b.hear(a, [keepalive])
    assert (kinds(sync), b.active) == (["sync"], 1)
    assert b.hear(a, [keepalive], b"8 dB") == []
    assert b.measured == ("a", b"8 dB")
    assert talk(b, a, sync) == [["sync"], ["news again"], ["ack"]]
    assert (b.hear(a, [older]), b.got, a.got) == ([], ["news"], [])


def test_a_lease_runs_out_only_after_all_its_periods():
    a, _ = acquainted()
    a.at(699)
    assert a.got == []
    ((keepalive, _),) = a.at(700)
    assert (a.got, unpack(decode_frame(keepalive).body)) == (["lost b"], {"lost": {"b": [0, 1]}})
    a.send("b", "x")
    assert (kinds(a.at(900)), a.got) == (["keepalive"] * 2, ["lost b"])


def test_a_neighbour_that_is_heard_but_acknowledges_nothing_is_lost():
    a, b = acquainted()
    a.at(150)
    a.send("b", "x")
    for now in range(200, 700, 100):
        a.at(now)
        a.hear(b, b.at(now)[-1:])
    assert a.got == []
    a.at(700)
    assert a.got == ["lost b"]


def test_word_of_a_later_generation_makes_both_ends_start_afresh():
    a, b = acquainted()
    for now in range(200, 700, 100):  # only a is heard
        b.at(now)
        b.hear(a, a.at(now))
    b.send("a", "stale")
    stale, word = b.at(600), a.at(700)
    assert (a.got, b.got) == (["lost b"], [])
    sync = b.hear(a, word)
    assert (b.got, kinds(sync)) == (["lost a"], ["sync"])
    assert kinds(a.hear(b, stale)) == ["sync"]  # which is lost, and so is sent again
    assert talk(b, a, sync) == [["sync"], ["ack"]]
    assert (a.got, b.got) == (["lost b"], ["lost a", "regained a"])
    assert talk(a, b, a.at(750)) == [["sync again"], ["ack"]]
    assert (a.got, b.got) == (["lost b", "regained b"], ["lost a", "regained a"])
    assert [unpack(decode_frame(end.at(900)[-1][0]).body) for end in (a, b)] == [{}, {}]


def test_a_later_boot_starts_a_new_session_and_an_earlier_one_is_not_heard():
    a, b = acquainted()
    b.send("a", "from the past")
    past, reborn = b.at(100), End("b", boot=1)
    reborn.send(None, "hello")
    a.hear(reborn, reborn.at(0))
    assert a.hear(b, past) == []
    assert a.got == ["lost b", "regained b", "hello"]


def test_a_reborn_node_that_is_named_under_its_old_boot_asks_whether_it_is_heard():
    a, _ = acquainted()
    reborn = End("b", boot=1)
    assert kinds(reborn.hear(a, a.at(700)[-1:])) == ["sync"]


def test_a_damaged_frame_renews_no_lease():
    a, b = acquainted()
    a.at(400)
    assert a.hear(b, [(b.at(200)[0][0][:-1] + b"?", False)]) == []
    a.at(700)
    assert a.got == ["lost b"]


def test_a_timer_that_has_stopped_for_a_silent_neighbour_starts_when_it_is_heard():
    a, b = acquainted()
    a.healing.asks_sparingly = True
    a.at(1000)
    assert kinds(a.hear(b, b.at(200))) == ["sync"]
    assert kinds(a.at(2000)).count("sync again") == 4
    assert a.healing.other_due() == NEVER
    a.hear(b, b.at(300))
    assert kinds(a.at(2050)) == ["sync again"]
