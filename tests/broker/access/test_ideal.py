"""The medium's chances, delays and counts, and the access interface that it stands behind."""

import itertools
import statistics
from collections import Counter

import pytest

from nfp_emulate.broker.access.ideal import IdealAccess
from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.clock import world
from nfp_emulate.wire import NEVER
from support import NEAR_AND_FAR, fates, measured, read_log, run_inline, write_protocol

CHATTER = """
    from nfp_emulate.protocol import Nfp, Sc

    class Talker(Nfp):
        def on_start(self):
            self.on_timer("")
        def on_timer(self, name):
            self.broadcast("word")
            if self.now_ms < 4999:
                self.set_timer("next", 1)

    class Listener(Sc):
        words = 0
        def on_message(self, message):
            self.words += 1
            self.note(words=self.words)
"""


def chatter(**medium):
    tables = {**measured({"f": (1, 1)}, [("f", "s", 9, 1, 1)]), "medium": medium}
    return run_inline(tables, algorithm=write_protocol(CHATTER), out="out")


def test_the_medium_keeps_its_chances_and_the_checksum_catches_corruption():
    result = chatter(loss=0.3, duplicate=0.1, corrupt=0.05, jitter_ms=20)
    counts = Counter(each[3] for each in fates())
    assert counts["lost"] / 5000 == pytest.approx(0.3, abs=0.02)
    assert (counts.total() - 5000) / (5000 - counts["lost"]) == pytest.approx(0.1, abs=0.02)
    assert counts["corrupted"] / (counts.total() - counts["lost"]) == pytest.approx(0.05, abs=0.012)
    assert result.nodes["s"].notes["words"] == counts["delivered"] + counts["duplicate"]
    assert result.mishaps == {fate: counts[fate] for fate in ("lost", "duplicate", "corrupted")}
    delays = [each[4] for each in fates() if len(each) == 5]
    assert 1 <= min(delays) < 1.1 < 20.9 < max(delays) <= 21


def test_bursty_loss_keeps_the_mean_and_comes_in_runs():
    chatter(loss=0.3, loss_burst_ms=10)
    lost = [each[3] == "lost" for each in fates()]
    runs = [len(list(run)) for is_lost, run in itertools.groupby(lost) if is_lost]
    assert statistics.mean(lost) == pytest.approx(0.3, abs=0.06)
    assert statistics.mean(runs) == pytest.approx(10, abs=2.5)


def test_bursts_last_as_long_at_a_high_loss():
    chatter(loss=0.8, loss_burst_ms=20)
    lost = [each[3] == "lost" for each in fates()]
    runs = [len(list(run)) for is_lost, run in itertools.groupby(lost) if is_lost]
    assert statistics.mean(runs) == pytest.approx(
        22, abs=4
    )  # a frame a ms misses the briefest gaps


@pytest.mark.parametrize(
    ("medium", "fate"),
    [({"loss": 1, "loss_burst_ms": 10}, "lost"), ({"corrupt": 1}, "corrupted")],
)
def test_a_certain_mishap_spares_no_frame(medium, fate):
    result = chatter(**medium)
    assert (result.mishaps, result.nodes["s"].notes) == ({fate: 5000}, {})


@pytest.mark.parametrize("key", ["loss", "duplicate", "corrupt"])
def test_each_mishap_happens_when_it_is_the_only_one(key):
    assert sum(chatter(**{key: 0.2}).mishaps.values()) == pytest.approx(1000, abs=100)


@pytest.mark.parametrize(
    ("medium", "delays"),
    [
        ({"latency_ms": 7}, {7}),
        ({"latency_ms": 0}, {0.001}),
        ({"latency_ms": 0, "loss": 1e-9}, {0.001}),
    ],
)
def test_a_frame_takes_the_latency_and_at_least_one_tick(medium, delays):
    chatter(**medium)
    assert {each[4] for each in fates()} == delays
    assert read_log("out", "note")[0]["t_ms"] in delays


def test_a_test_can_make_the_mediums_choices(monkeypatch):
    draws = itertools.chain([0.9, 0.1, 0.0, 0.5], itertools.repeat(0.0))  # kept, doubled, 2 jitters
    monkeypatch.setattr(Chance, "stream", lambda *_: draws.__next__)
    chatter(loss=0.5, duplicate=0.5, jitter_ms=4)
    assert [each[3:] for each in fates()][:3] == [("delivered", 1), ("duplicate", 3), ("lost",)]


def test_a_frame_for_a_node_out_of_reach_or_dead_goes_nowhere():
    mine = write_protocol("""
        from nfp_emulate.protocol import Nfp, Sc

        class Drone(Nfp):
            def on_start(self):
                for to in ("far", "a", "nobody") if self.id == "near" else ():
                    self.send(to, "word")

        class Cell(Sc): ...
    """)
    dead = [{"at_ms": 0, "kind": "crash", "node": "a"}]
    result = run_inline({**NEAR_AND_FAR, "fault": dead}, algorithm=mine, out="out")
    assert [each[3] for each in fates()] == ["out-of-reach", "dead", "out-of-reach"]
    assert (result.messages, result.mishaps) == ({"word": 3}, {})


def test_retries_and_the_healing_layers_own_frames_are_upkeep():
    lossy = {"at_ms": 0, "kind": "medium", "loss": 1, "message": "accept", "until_ms": 120}
    result = run_inline({**NEAR_AND_FAR, "fault": [lossy]}, out="out")
    lines = Counter("retry" if "retry" in m else m["kind"] for m in read_log("out", "message"))
    assert result.messages | result.upkeep == lines
    assert result.upkeep.keys() == {"keepalive", "ack", "retry"}


def test_the_loop_can_run_an_access_that_settles_its_frames_later(monkeypatch):
    class Slotted(IdealAccess):
        """Holds each frame until the next multiple of 5 s."""

        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.held = []

        def transmit(self, tick, *frame):
            self.held.append((tick - tick % 5_000_000 + 5_000_000, frame))

        def next_tick(self):
            return self.held[0][0] if self.held else NEVER

        def run_until(self, tick):
            while self.next_tick() < tick:
                slot, frame = self.held.pop(0)
                super().transmit(slot, *frame)

    monkeypatch.setattr(world, "IdealAccess", Slotted)
    result = run_inline({**NEAR_AND_FAR, "healing": {"keepalive_ms": 500}}, bare=True)
    assert (result.ok, result.association, result.converged_ms) == (True, {"a": "near"}, 20_001)
