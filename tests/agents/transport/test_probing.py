"""The probing detector: quick on a death, silent at rest, and not fooled by loss."""

import pytest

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
