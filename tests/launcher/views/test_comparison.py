"""What `compare` shows of figures that a window or a time limit cut off."""

from nfp_emulate.launcher.views.comparison import comparison_tables
from nfp_emulate.launcher.views.summary import summary
from support import NEAR_AND_FAR, measured, run_inline

TWO_CELLS = measured(
    dict.fromkeys(("near", "far", "only"), (1, 100)),
    [("near", "a", 10, 90, 40), ("far", "a", 5, 60, 40), ("only", "b", 10, 90, 40)],
)
CRASHES = [
    {"kind": "crash", "node": "near", "at_ms": 1000},
    {"kind": "crash", "node": "only", "at_ms": 3500},
]


def first_row(result):
    table = comparison_tables([result])[0]
    return {column.header: str(next(iter(column.cells))) for column in table.columns}


def test_an_outage_that_never_ended_is_counted_beside_the_longest_that_did():
    result = run_inline({**TWO_CELLS, "fault": CRASHES, "run": {"duration_ms": 4000}})
    row = first_row(result)
    shown = ("interruptions after start-up", "never restored", "longest restored ms")
    assert [row[heading] for heading in shown] == ["2", "1", "2,003"]
    assert row["messages"] == str(result.over_time.window_messages)
    assert "took 2,003 ms; 1 never restored\n" in summary(result, None).plain


def test_the_figures_of_a_run_that_never_settled_are_floors():
    settled, cut_off = (
        first_row(run_inline({**NEAR_AND_FAR, "run": {"time_limit_ms": ms}})) for ms in (9000, 100)
    )
    for heading in ("messages", "converged ms"):
        assert cut_off[heading] == f"≥ {settled[heading]}"
