"""What `compare` shows of figures that a window or a time limit cut off."""

from nfp_emulate.launcher.views.comparison import comparison_tables
from nfp_emulate.launcher.views.summary import summary
from support import NEAR_AND_FAR, cli, measured, run_inline, write_topology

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
    shown = ("interruptions after start-up", "never restored in window", "longest restored ms")
    assert [row[heading] for heading in shown] == ["2", "1", "2,003"]
    assert row["messages in window"] == str(result.over_time.window_messages)
    assert "lasted 2,003 ms; 1 never restored within the window\n" in summary(result, None).plain


def test_the_figures_of_a_run_that_never_settled_are_floors():
    settled, cut_off = (
        first_row(run_inline({**NEAR_AND_FAR, "run": {"time_limit_ms": ms}})) for ms in (9000, 100)
    )
    for heading in ("messages", "converged ms"):
        assert cut_off[heading] == f"≥ {settled[heading]}"


def test_links_that_come_and_go_under_steady_loss_are_shown_over_time():
    lossy = {"medium": {"loss": 0.4}, "healing": {"lease_periods": 2}}
    run = {"duration_ms": 2550, "time_limit_ms": 1}
    path = write_topology(**NEAR_AND_FAR, **lossy, run=run)
    flags = ("--algorithms=dm2s", "--engine=inline", "--optimum-seconds=0")
    said = cli("compare", path, *flags, status=1).stdout
    assert ("0 to 2,550 ms" in said, "dm2s timed out: not settled" in said) == (True, True)
    assert "over time" in cli("sweep", path, *flags, "--runs=1", status=1).stdout
