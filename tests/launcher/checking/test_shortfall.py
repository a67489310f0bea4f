"""A run that passes every check is still remarked on if it served poorly."""

import pytest

import nfp_emulate
from nfp_emulate.launcher.checking.shortfall import poor_remarks
from support import generated, run_inline
from sweeping import work_here

LATE, POOR = "was still changing its association", "served under half of what was possible"


def said(result):
    assert result.ok
    return [any(text in remark for remark in result.remarks) for text in (LATE, POOR)]


def slow_price(duration_ms):
    """It serves nobody for the first 330 ms."""
    return {**generated(2, 4, 800), "algorithm": "price", "run": {"duration_ms": duration_ms}}


@pytest.mark.parametrize(
    ("duration_ms", "expected"), [(300, [True, True]), (600, [False, True]), (700, [False, False])]
)
def test_a_late_or_poor_run_gets_a_remark(duration_ms, expected):
    assert said(run_inline(slow_price(duration_ms), optimum_seconds=10)) == expected


@pytest.mark.parametrize(("lease_periods", "is_late"), [(20, False), (60, True)])
def test_a_fault_at_the_windows_end_is_given_the_usual_time(lease_periods, is_late):
    tables = {
        **generated(3, 4, 800, links=4),
        "radio": {"interference": "none"},
        "healing": {"lease_periods": lease_periods},
        "run": {"duration_ms": 300},
        "fault": [{"kind": "crash", "node": "f1", "at_ms": 300}],
    }
    result = run_inline(tables)
    assert result.associated_ms > 2000
    assert said(result) == [is_late, False]


def test_a_sweep_says_in_how_many_runs(monkeypatch, capsys):
    work_here(monkeypatch)
    vary = {"run.duration_ms": [300, 600, 5000]}
    nfp_emulate.sweep(slow_price(100), vary=vary, algorithms=["price"], runs=1, jobs=1)
    notes = " ".join(capsys.readouterr().err.split())
    assert f"in 2 of 3 runs, price {POOR}" in notes
    assert f"in 1 of 3 runs, price {LATE}" in notes
    assert [*poor_remarks("x", [0.4, None, 0.25, 0.5])] == [
        f"in 2 of 4 runs, x {POOR} over time (as little as 25.0%)"
    ]
