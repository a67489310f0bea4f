"""Bursts of loss that follow from the seed alone, so that every protocol meets the same ones."""

import itertools
import statistics

import pytest

import nfp_emulate
from support import measured, read_log, run_inline, write_protocol
from sweeping import work_here

PAIR = measured({"f": (1, 100)}, [("f", "a", 10, 90, 10)])
BURSTS = {"loss": 0.3, "loss_burst_ms": 20}


def losses(out, every_ms, until_ms, sender="f", seed=1, **medium):
    """Whether the frame of each moment was lost, where both nodes send one so often."""
    write_protocol(f"""
        from nfp_emulate.protocol import Nfp, Sc
        def on_timer(self, name="tick"):
            self.broadcast("tick")
            if self.now_ms < {until_ms}:
                self.set_timer("tick", {every_ms})
        class Drone(Nfp):
            on_start = on_timer = on_timer
        class Cell(Sc):
            on_start = on_timer = on_timer
    """)
    run_inline({**PAIR, "medium": {**BURSTS, **medium}}, algorithm="mine.py", out=out, seed=seed)
    lines = [line for line in read_log(out, "message") if line["from"] == sender]
    return {line["t_ms"]: line["fates"][0][1] == "lost" for line in lines}


@pytest.mark.parametrize("same", [True, False])
def test_two_protocols_meet_the_same_outages_only_with_the_key(same):
    often, seldom = (losses(f"out-{ms}", ms, 600, same_bursts=same) for ms in (3, 6))
    assert (seldom.items() <= often.items()) == same


def test_they_are_the_same_on_a_contended_channel():
    """At this bit rate a frame ends 24 µs after it is sent, long before a burst does."""
    tables = {**PAIR, "medium": {**BURSTS, "same_bursts": True, "loss_burst_ms": 1000}}
    tables |= {"healing": {"spread_ms": 0, "random_phase": True}, "run": {"duration_ms": 8000}}
    tables["fault"] = [{"kind": "medium", "at_ms": 0, "latency_ms": 1}]
    lost = []
    for access in ("ideal", "aloha"):
        run_inline(
            tables, out=access, overrides={"medium.access": access, "medium.bitrate_mbps": 1e3}
        )
        beats = [x for x in read_log(access, "message") if x["kind"] == "keepalive"]
        lost.append({x["t_ms"] for x in beats if x["t_ms"] < 8000 and x["fates"][0][1] == "lost"})
    assert lost[0] == lost[1] != set()


def test_each_direction_and_each_seed_has_its_own():
    one, back, other = (
        losses(f"out-{sender}-{seed}", 10, 600, sender, seed, same_bursts=True)
        for sender, seed in (("f", 1), ("a", 1), ("f", 2))
    )
    assert back != one != other


def test_they_have_the_share_and_the_length_that_are_asked_for():
    lost = losses("out", 2, 12_000, same_bursts=True).values()
    lengths_ms = [2 * len(list(run)) for is_out, run in itertools.groupby(lost) if is_out]
    assert statistics.fmean(lost) == pytest.approx(0.3, abs=0.04)
    assert statistics.fmean(lengths_ms) == pytest.approx(20, rel=0.2)


@pytest.mark.parametrize(
    "bursty", [{"medium": BURSTS}, {"fault": [{"kind": "medium", "at_ms": 0, **BURSTS}]}]
)
def test_compare_turns_the_key_on_and_says_so(bursty, capsys):
    tables, quick = {**PAIR, **bursty}, {"engine": "inline", "optimum_seconds": 0}
    (row,) = nfp_emulate.compare(tables, algorithms=["smbda"], **quick)
    assert "medium.same_bursts is set to true" in capsys.readouterr().err
    on, off = (run_inline(tables, overrides={"medium.same_bursts": s}) for s in (True, False))
    assert row["load_upkeep"] == on.over_time.load_upkeep != off.over_time.load_upkeep
    assert run_inline(tables).log_digest == off.log_digest
    (row,) = nfp_emulate.compare(
        tables, algorithms=["smbda"], overrides={"medium.same_bursts": False}, **quick
    )
    assert row["load_upkeep"] == off.over_time.load_upkeep


def test_a_sweep_turns_the_key_on_wherever_a_point_has_bursts(monkeypatch, capsys):
    work_here(monkeypatch)
    tables, vary = {**PAIR, "medium": {"loss": 0.3}}, {"medium.loss_burst_ms": [0, 20]}
    _, row = nfp_emulate.sweep(tables, vary=vary, algorithms=["smbda"], runs=1, optimum_seconds=0)
    assert "medium.same_bursts is set to true" in capsys.readouterr().err
    on = run_inline({**PAIR, "medium": {**BURSTS, "same_bursts": True}})
    assert row["load_upkeep"] == on.over_time.load_upkeep
