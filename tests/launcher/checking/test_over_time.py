"""Measures over time, against figures worked out by hand and a second reading of the log."""

from collections import Counter
from pathlib import Path

import pytest

from nfp_emulate.launcher.checking import bounds, over_time
from nfp_emulate.launcher.checking.instance import Optimum
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.scenario import build_scenario
from support import NEAR_AND_FAR, generated, measured, read_log, run_inline, write_protocol

CRASH = {"kind": "crash", "at_ms": 1000, "node": "near"}
FLYING = {
    **generated(3, 8, 900),
    "mobility": {"model": "random-waypoint", "speed_m_s": 60},
    "run": {"duration_ms": 3000},
}


def test_a_crash_by_hand():
    """The link is up at 4 ms. The SC gives up on `near` at 3,000, and is on `far` 3 ms later."""
    result = run_inline({**NEAR_AND_FAR, "fault": [CRASH]}, out="out", optimum_seconds=5)
    up, down, again = (line["t_ms"] for line in read_log("out", "association"))
    assert (up, down, again) == (4, 1000, 3003)
    got = result.over_time
    megabits = 90 * 996 + 60 * 2997
    assert (got.to_ms, got.mean_rate_mbps) == (6000, pytest.approx(megabits / 6000))
    assert got.mean_served == pytest.approx((996 + 2997) / 6000)
    assert got.share_of_optimum == pytest.approx(megabits / (90 * 1000 + 60 * 5000))
    assert (got.handovers, got.interruptions, got.longest_outage_ms) == (1, 1, 2003)
    assert (got.proven, got.sampled) == (True, False)
    assert got.optima == [(0, 1000, 90), (1000, 6000, 60)]


def test_an_scs_own_death_is_no_interruption_and_ends_one():
    sc_dies = {"kind": "crash", "at_ms": 1500, "node": "a"}
    alone = run_inline({**NEAR_AND_FAR, "fault": [sc_dies]})
    after = run_inline({**NEAR_AND_FAR, "fault": [CRASH, sc_dies]}).over_time
    assert (alone.over_time.interruptions, alone.fairness) == (0, None)
    assert (after.interruptions, after.longest_outage_ms) == (1, 500)


def test_an_outage_that_never_ends_lasts_to_the_windows_end():
    tables = {**measured({"near": (1, 100)}, [("near", "a", 10, 90, 40)]), "fault": [CRASH]}
    got = run_inline(tables).over_time
    assert (got.longest_outage_ms, got.share_of_optimum) == (5000, None)


def test_a_protocol_that_does_nothing_scores_nothing():
    idle = write_protocol("""
        from nfp_emulate.protocol import Nfp, Sc
        class Drone(Nfp): pass
        class Cell(Sc): pass
    """)
    result = run_inline(FLYING, algorithm=idle, optimum_seconds=20)
    assert (result.over_time.share_of_optimum, result.over_time.mean_served) == (0, 0)
    assert result.fairness == 0


def test_fairness_counts_the_unserved():
    links = [("f", "a", 10, 90, 10), ("f", "b", 10, 30, 10), ("f", "c", 10, 10, 10)]
    result = run_inline(measured({"f": (2, 100)}, links))
    assert result.fairness == pytest.approx(120**2 / (3 * (90**2 + 30**2)))


def test_a_run_cut_short_has_no_measures():
    result = run_inline({**NEAR_AND_FAR, "fault": [CRASH], "run": {"time_limit_ms": 100}})
    assert (result.status, result.over_time) == ("timeout", None)


def test_the_measures_in_flight_are_those_of_the_log_millisecond_by_millisecond():
    result = run_inline(FLYING, out="out", optimum_seconds=20)
    lines, on, last, counts = read_log("out", "association"), {}, {}, Counter()
    for t_ms in range(3000):
        before = dict(on)
        on.update({x["sc"]: x for x in lines if x["t_ms"] == t_ms})
        on = {sc: line for sc, line in on.items() if line["nfp"]}
        counts.update(rate=sum(line["rate_mbps"] for line in on.values()), served=len(on))
        counts.update(interruptions=len(before.keys() - on.keys()))
        counts.update(handovers=sum(last.get(sc, x["nfp"]) != x["nfp"] for sc, x in on.items()))
        last.update({sc: line["nfp"] for sc, line in on.items()})
    got = result.over_time
    assert got.mean_rate_mbps == pytest.approx(counts["rate"] / 3000)
    assert got.mean_served == pytest.approx(counts["served"] / 3000)
    assert (got.handovers, got.interruptions) == (counts["handovers"], counts["interruptions"])
    assert got.handovers + got.interruptions > 0
    possible = sum((until - start) * mbps for start, until, mbps in got.optima)
    assert (len(got.optima), got.sampled) == (30, False)
    assert got.share_of_optimum == pytest.approx(counts["rate"] / possible)


def test_samples_cover_the_flight_evenly_and_keep_off_the_keepalives_beat():
    changes = {"run.duration_ms": 60_000, "mobility.step_ms": 10}
    tables = {**FLYING, "fault": [{"kind": "crash", "at_ms": 20_005, "node": "f1"}]}
    spells = over_time.spells_of(build_scenario(check_tables(Path("t.toml"), tables, changes)))
    assert over_time.is_sampled(spells)
    assert sum(spell.weight for spell in spells) == pytest.approx(1)
    assert set(Counter(spell.start // 6_000_000 for spell in spells).values()) <= {9, 10, 11}
    phases = Counter(spell.start // 10_000 % 10 for spell in spells)
    assert len(phases) == 10
    assert max(phases.values()) <= 20


def test_all_moments_share_the_solvers_time(monkeypatch):
    """A solver that uses all the time that it is given, on a clock of its own."""
    clock = [0.0]

    def solve(instance, seconds):
        clock[0] += max(0, seconds)
        return Optimum(0, instance.ceiling_mbps, proven=False)

    monkeypatch.setattr(bounds, "_solver", lambda: solve)
    monkeypatch.setattr(bounds, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    got = run_inline(FLYING, optimum_seconds=2).over_time
    assert clock[0] == pytest.approx(2)
    assert got.proven is False
    assert got.share_of_bound < got.share_of_optimum <= 1


def test_a_run_that_beats_a_moments_proven_optimum_raises_the_alarm(monkeypatch):
    monkeypatch.setattr(bounds, "_solver", lambda: lambda *_: Optimum(60, 60, proven=True))
    result = run_inline({**NEAR_AND_FAR, "fault": [CRASH]}, optimum_seconds=1)
    assert result.remarks[0].startswith(bounds.ALARM)
    assert result.over_time.optima[0] == (0, 1000, 90)


def test_all_algorithms_share_the_window():
    results = [run_inline(FLYING, algorithm=name) for name in ("dm2s", "hbca")]
    assert {result.over_time.to_ms for result in results} == {3000}
