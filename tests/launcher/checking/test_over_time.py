"""Measures over time, against figures worked out by hand."""

import tomllib
from collections import Counter
from pathlib import Path

import pytest

from nfp_emulate.launcher.checking import bounds, shares
from nfp_emulate.launcher.checking.instance import Optimum
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.views.summary import summary
from support import NEAR_AND_FAR, generated, measured, read_log, run_inline, write_protocol

CRASH = {"kind": "crash", "at_ms": 1000, "node": "near"}
PAIR = {
    "nfp": [{"id": "f", "x_m": 0, "y_m": 0, "links": 1}],
    "sc": [{"id": "a", "x_m": 50, "y_m": 0, "rate_mbps": 60}],
}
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


@pytest.mark.parametrize("duration_ms", [3000, 6000])
def test_an_outage_that_never_ends_is_counted_apart_and_has_no_length(duration_ms):
    tables = {**measured({"near": (1, 100)}, [("near", "a", 10, 90, 40)]), "fault": [CRASH]}
    result = run_inline({**tables, "run": {"duration_ms": duration_ms}})
    got = result.over_time
    assert (got.interruptions, got.never_restored, got.longest_restored_ms) == (1, 1, None)
    assert got.longest_outage_ms == duration_ms - 1000
    floor = f"within the window, so the longest outage is at least {duration_ms - 1000:,} ms"
    assert floor in summary(result, None).plain


@pytest.mark.parametrize(("duration_ms", "restored_ms"), [(3002, None), (3003, 2003)])
def test_an_outage_that_ends_after_the_window_is_not_restored_within_it(duration_ms, restored_ms):
    got = run_inline({**NEAR_AND_FAR, "fault": [CRASH], "run": {"duration_ms": duration_ms}})
    assert got.over_time.longest_restored_ms == restored_ms
    assert (got.over_time.never_restored, got.over_time.handovers) == (restored_ms is None, 0)


def test_an_outage_that_begins_after_the_window_is_not_counted():
    got = run_inline({**NEAR_AND_FAR, "fault": [CRASH], "run": {"duration_ms": 1000}}).over_time
    assert (got.interruptions, got.later_interruptions, got.longest_outage_ms) == (0, 0, 0)


def test_service_that_lasts_no_time_ends_no_outage():
    jam = {"kind": "jam", "x_m": 60, "y_m": 0, "power_w": 500}
    jams = [{**jam, "at_ms": at_ms, "until_ms": at_ms + 300} for at_ms in (200, 500, 800)]
    got = run_inline({**PAIR, "fault": jams}).over_time
    assert (got.interruptions, got.longest_outage_ms, got.longest_restored_ms) == (1, 900, 900)


def test_the_first_haggling_is_told_from_later_interruptions():
    """`f` hears the better SC late, and gives up the other for it, which finds room on `g`."""
    links = [("f", "first", 10, 60, 10), ("f", "slow", 10, 90, 10), ("g", "first", 10, 30, 10)]
    slow = {"kind": "medium", "at_ms": 0, "node": "slow", "latency_ms": 10}
    tables = {**measured({"f": (1, 100), "g": (1, 100)}, links), "fault": [slow]}
    calm = run_inline(tables).over_time
    assert (calm.interruptions, calm.later_interruptions) == (1, 0)
    assert calm.later_longest_restored_ms is None
    result = run_inline({**tables, "fault": [slow, {**CRASH, "node": "g"}]})
    got = result.over_time
    assert (got.interruptions, got.later_interruptions, got.later_never_restored) == (2, 1, 1)
    assert "1 interruption after the start-up (1 during it)" in summary(result, None).plain


def test_with_no_fault_the_start_up_ends_when_the_network_first_settles():
    """Now and then two keep-alives in a row are lost, and with them the link."""
    lossy = {"medium": {"loss": 0.1}, "healing": {"lease_periods": 2}}
    got = run_inline({**NEAR_AND_FAR, **lossy, "run": {"duration_ms": 20_000}}).over_time
    assert got.later_interruptions > 0


def test_nodes_live_only_once_they_have_joined_and_overlapping_crashes_count_once():
    faults = [
        {"kind": "join", "node": "far", "at_ms": 1000},
        {**CRASH, "at_ms": 1000, "until_ms": 3000},
        {**CRASH, "at_ms": 1500, "until_ms": 2000},
        {**CRASH, "at_ms": 2500, "until_ms": 3500},
    ]
    got = run_inline({**NEAR_AND_FAR, "fault": faults, "run": {"duration_ms": 4000}}).over_time
    assert got.nfp_availability == (1500 + 3000) / 8000


def test_converged_is_the_last_change_of_association_and_not_of_the_bandwidth_booked():
    result = run_inline({**PAIR, "flight": [{"node": "f", "waypoints": [[-15, 0]]}]})
    assert result.associated_ms < 10
    assert result.converged_ms > 1000
    assert f"converged at {result.associated_ms:g} ms" in summary(result, None).plain


CHURN = {"kind": "churn", "role": "nfp", "until_ms": 8000, "mtbf_ms": 4000, "mttr_ms": 1000}


@pytest.mark.parametrize(
    ("more", "window_ms"),
    [
        ({"fault": [CHURN]}, 8000),
        ({"fault": [CHURN, {"kind": "join", "node": "f", "at_ms": 4000}]}, 9000),
        ({"fault": [CHURN], "run": {"duration_ms": 500}}, 500),
        ({"fault": [CHURN], "flight": [{"node": "f", "waypoints": [[150, 0]]}]}, 10_000),
        ({"fault": [{"kind": "crash", "node": "f", "at_ms": [0, 900], "for_ms": 100}]}, 6000),
    ],
)
def test_where_faults_have_drawn_times_all_seeds_share_one_window(more, window_ms):
    for seed in range(1, 6):
        topology = check_tables(Path("t.toml"), {**PAIR, **more}, {"seed": seed})
        saved = check_tables(Path("t.toml"), tomllib.loads(topology.to_toml()), {})
        assert {build_scenario(t).window_end for t in (topology, saved)} == {1000 * window_ms}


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


def spells_in_flight(**changes):
    tables = {**FLYING, "fault": [{"kind": "crash", "at_ms": 20_005, "node": "f1"}]}
    changes = {"run.duration_ms": 60_000, "mobility.step_ms": 10, **changes}
    return shares.spells_of(build_scenario(check_tables(Path("t.toml"), tables, changes)))


def test_samples_cover_the_flight_evenly():
    spells = spells_in_flight()
    assert shares.is_sampled(spells)
    assert sum(spell.weight for spell in spells) == pytest.approx(1)
    assert set(Counter(spell.start // 6_000_000 for spell in spells).values()) <= {9, 10, 11}


def test_samples_keep_out_of_step_with_an_orbit_as_long_as_a_stratum():
    """Each of the hundred strata is 600 ms long. Every tenth of that must get its share."""
    phases = Counter(spell.start // 60_000 % 10 for spell in spells_in_flight(fault=[]))
    assert len(phases) == 10
    assert max(phases.values()) <= 12


@pytest.mark.parametrize("at_ms", [6000, 9000])
def test_an_outage_between_two_samples_still_counts(at_ms):
    """The optimum is 60 Mbps all through, so its sample is exact."""
    far = {"id": "g", "x_m": 300, "y_m": 0, "links": 1}
    tables = {
        **PAIR,
        "nfp": [*PAIR["nfp"], far],
        "radio": {"interference": "none"},
        "flight": [{"node": "g", "waypoints": [[301, 0]]}],
        "fault": [{"kind": "crash", "node": "f", "at_ms": at_ms}],
        "healing": {"keepalive_ms": 1000, "lease_periods": 2},
        "run": {"duration_ms": 400_000},
    }
    got = run_inline(tables, optimum_seconds=60).over_time
    assert (got.sampled, got.longest_restored_ms > 1000) == (True, True)
    assert got.share_of_optimum == pytest.approx(1 - (got.longest_restored_ms + 4) / 400_000, 1e-4)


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


def test_the_load_on_the_channel_covers_one_span_however_long_the_run_lasts():
    tables = {**NEAR_AND_FAR, "medium": {"access": "csma"}, "fault": [CRASH]}
    tables["price"] = {"serve_first": False}  # so that it outlasts the other
    results = [run_inline(tables, algorithm=name, out=name) for name in ("dm2s", "price")]
    assert results[1].ended_ms > results[0].ended_ms + 500
    for result in results:
        early = [x for x in read_log(result.algorithm, "message") if x["t_ms"] < 3000]
        upkeep = sum(x["kind"] in ("keepalive", "ack", "sync") or "retry" in x for x in early)
        assert (result.over_time.load_to_ms, result.over_time.load_upkeep) == (3000, upkeep)


def test_a_bare_run_that_falls_silent_is_silent_for_the_rest_of_that_span():
    result = run_inline({**PAIR, "medium": {"access": "csma"}}, bare=True)
    busy_ms = result.air.busy_share * result.ended_ms
    assert result.over_time.load_busy_share == pytest.approx(busy_ms / 2000, rel=0.01)
    assert result.over_time.window_messages == sum(result.messages.values())


@pytest.mark.parametrize(("run", "beats"), [({}, None), ({"duration_ms": 3000}, 30)])
def test_messages_that_recur_are_counted_only_if_the_run_covers_the_window(run, beats):
    beating = write_protocol("""
        from nfp_emulate.protocol import Nfp, Sc
        class Drone(Nfp):
            background = ("beat",)
            def on_start(self):
                self.on_timer("beat")
            def on_timer(self, name):
                self.broadcast("beat")
                self.set_timer("beat", 100)
        class Cell(Sc):
            background = ("beat",)
    """)
    assert run_inline({**PAIR, "run": run}, algorithm=beating).over_time.window_messages == beats


def test_in_flight_the_load_covers_the_whole_window():
    got = run_inline({**PAIR, "flight": [{"node": "f", "waypoints": [[45, 0]]}]}).over_time
    assert got.load_to_ms == got.to_ms == 3000


@pytest.mark.parametrize(
    ("run", "said"),
    [
        ({"window_ms": 1000}, None),
        ({"window_ms": 999}, "fault 1 starts or ends after window_ms"),
        ({"window_ms": 999, "duration_ms": 2000}, "run.window_ms has no effect"),
    ],
)
def test_a_window_that_misses_a_fault_or_has_no_effect_gets_a_note(run, said):
    topology = check_tables(Path("t.toml"), {**NEAR_AND_FAR, "fault": [CRASH], "run": run}, {})
    assert [remark.startswith(said) for remark in topology.remarks] == [True] * bool(said)
