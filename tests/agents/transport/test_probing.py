"""The probing detector: quick on a death, silent at rest, and not fooled by loss."""

from types import SimpleNamespace

import pytest

from nfp_emulate.agents.transport.probing import Prober
from nfp_emulate.wire import NEVER
from support import ALGORITHMS, NEAR_AND_FAR, generated, read_log, run_inline

PROBING = {"healing": {"detector": "probing"}}


@pytest.mark.parametrize("algorithm", [*ALGORITHMS, "max-sinr"])
@pytest.mark.parametrize("at_ms", [500, 500.001, 550])
def test_a_silent_crash_is_mended_within_400_ms(algorithm, at_ms):
    crash = {"kind": "crash", "at_ms": at_ms, "node": "near"}
    result = run_inline({**NEAR_AND_FAR, **PROBING, "fault": [crash]}, algorithm=algorithm)
    assert (result.ok, result.association) == (True, {"a": "far"})
    assert 128 < result.worst_recovery_ms <= 400


def test_at_rest_it_sends_what_a_lease_does():
    tables = {**generated(), "run": {"duration_ms": 3000}, "medium": {"drift_ppm": 500}}
    assert run_inline({**tables, **PROBING}).upkeep == run_inline(tables).upkeep


def test_loss_brings_probes_and_no_false_alarm_unless_they_are_too_few():
    tables = {**NEAR_AND_FAR, **PROBING, "medium": {"loss": 0.3}, "run": {"duration_ms": 30_000}}
    assert run_inline(tables, out="out").upkeep["probe"] > 500
    assert read_log("out", "peer") == []
    run_inline(tables, out="hasty", overrides={"healing.probes": 2, "run.time_limit_ms": 1})
    assert read_log("hasty", "peer")


def test_where_frames_contend_probes_die_down():
    tables = {**generated(3, 10, 900), **PROBING, "medium": {"access": "csma", "loss": 0.3}}
    result = run_inline({**tables, "run": {"duration_ms": 20_000}}, out="out")
    late = [line for line in read_log("out", "message") if line["t_ms"] > 10_000]
    assert 0 < sum("probe" in line["body"] for line in late) < 0.15 * len(late)
    assert (result.ok, read_log("out", "peer")) == (True, [])


def test_a_slow_medium_stretches_the_probes_and_says_so():
    slow = {"kind": "medium", "at_ms": 0, "latency_ms": 200, "loss": 0.3}
    result = run_inline({**NEAR_AND_FAR, **PROBING, "fault": [slow]})
    assert result.ok
    assert any("probes are 100 ms apart" in remark for remark in result.remarks)


def prober_and_neighbour(*, patient=False):
    """The period is 100 ticks, a silence of 110 is a miss, and four probes come 5 apart."""
    return Prober(100, 110, 5, 4, patient=patient), SimpleNamespace(peer="a", open=True, heard_at=0)


def test_a_silent_neighbour_gets_each_probe_on_time_and_is_then_given_up_on():
    prober, silent = prober_and_neighbour()
    lost = SimpleNamespace(peer="lost", open=False, heard_at=-500)
    assert (prober.due, prober.next_due([lost]), prober.doubts(silent)) == (NEVER, NEVER, False)
    story = []
    for _ in range(5):
        now = prober.next_due([silent, lost])
        assert (prober.due, prober.follow_up(now - 1, [silent, lost])) == (now, ([], []))
        story.append((now, *prober.follow_up(now, [silent, lost]), prober.doubts(silent)))
    assert story == [
        (110, ["a"], [], False),
        (115, ["a"], [], False),
        (120, ["a"], [], True),
        (125, ["a"], [], True),
        (130, [], ["a"], False),
    ]


def test_any_frame_ends_a_suspicion_and_the_next_starts_afresh():
    prober, neighbour = prober_and_neighbour()
    for now in (110, 115, 120):
        prober.follow_up(now, [neighbour])
    neighbour.heard_at = 122
    assert (prober.doubts(neighbour), prober.next_due([neighbour])) == (False, 232)
    assert [prober.follow_up(now, [neighbour])[0] for now in (232, 237, 242, 247)] == [["a"]] * 4


def test_a_patient_prober_waits_a_period_more_for_each_false_suspicion_and_slowly_forgets():
    prober, neighbour = prober_and_neighbour(patient=True)

    def wait_after(heard_at):
        neighbour.heard_at = heard_at
        return prober.next_due([neighbour]) - heard_at

    waits = [wait_after(0)]
    for answered_at in (1000, 2000):
        prober.follow_up(answered_at - 1, [neighbour])
        waits.append(wait_after(answered_at))
    waits += map(wait_after, (20_999, 21_000, 40_999, 41_000, 90_000))
    assert waits == [110, 210, 310, 310, 210, 210, 110, 110]
