"""What the tables and the chart of `compare` show of runs in which the network changes."""

from flying import cell, drone, piloted
from msgspec.structs import replace

from nfp_emulate.launcher.inputs.loading import load_with_flags
from nfp_emulate.launcher.inputs.protocols import choose_protocols
from nfp_emulate.launcher.running.execute import Options
from nfp_emulate.launcher.views.comparison import comparison_tables
from nfp_emulate.launcher.views.comparison_chart import comparison_chart
from nfp_emulate.launcher.views.summary import summary
from nfp_emulate.launcher.workflows.compare import run_comparison
from support import NEAR_AND_FAR, measured, run_inline, write_topology
from sweeping import command_here, work_here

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


def chart_of(tables, seconds=0, **measures):
    """The figure's three panels of bars, by title, and the result of the one run."""
    topology = load_with_flags(write_topology(**tables), None, None, bare=False)
    (run,) = run_comparison(topology, choose_protocols("dm2s"), Options("inline", seconds))
    run = run.amended(over_time=replace(run.result.over_time, **measures))
    return {axes.get_xlabel(): axes for axes in comparison_chart([run]).axes}, run.result


def bar(axes):
    return axes.patches[0].get_width(), axes.texts[0].get_text()


def test_the_chart_shows_the_mean_rate_where_anything_changed():
    still, _ = chart_of(TWO_CELLS)
    assert list(still) == ["Sum rate (Mbps)", "Messages", "Time to converge (ms)"]
    panels, result = chart_of({**TWO_CELLS, "fault": CRASHES, "run": {"duration_ms": 4000}}, 30)
    mean_mbps, share = result.over_time.mean_rate_mbps, result.over_time.share_of_bound
    assert mean_mbps != result.sum_rate_mbps
    rates = panels["Mean sum rate over time (Mbps), and share of the optimum"]
    assert bar(rates) == (mean_mbps, f"{mean_mbps:.2f} ({share:.2%})")
    assert not rates.lines  # the optimum at the end is no measure of a mean
    assert "Virtual time (s)" in panels


def test_the_chart_gives_an_unproven_share_as_a_floor():
    shares = {"share_of_optimum": 0.9, "share_of_bound": 0.8, "proven": False}
    panels, _ = chart_of({**TWO_CELLS, "fault": CRASHES[:1]}, **shares)
    _, label = bar(panels["Mean sum rate over time (Mbps), and share of the optimum"])
    assert label.endswith(" (≥ 80.00%)")


def test_the_chart_of_drones_that_steer_shows_the_demand_met_and_the_distance():
    tables = piloted([drone("f1", 0, 0)], [cell("a", 2000, 0, 600), cell("b", 0, 0, 200)])
    panels, result = chart_of({**tables, "run": {"duration_ms": 8000, "log": "protocol"}})
    assert bar(panels["Demand met over time (%)"])[0] == 100 * result.over_time.demand_met < 100
    assert bar(panels["Distance flown (m)"])[0] == round(result.flown_m) > 0
    (table,) = comparison_tables([result])
    assert (table.row_count, table.columns[1].header) == (1, "demand met at the end")


def test_links_that_come_and_go_under_steady_loss_are_shown_over_time(monkeypatch):
    work_here(monkeypatch)
    lossy = {"medium": {"loss": 0.4}, "healing": {"lease_periods": 2}}
    tables = {**NEAR_AND_FAR, **lossy, "run": {"duration_ms": 2550, "time_limit_ms": 1}}
    path = write_topology(**tables)
    flags = ("--algorithms=dm2s", "--engine=inline", "--optimum-seconds=0")
    said = command_here("compare", path, *flags, status=1)
    assert ("0 to 2,550 ms" in said, "dm2s timed out: not settled" in said) == (True, True)
    assert "over time" in command_here("sweep", path, *flags, "--runs=1", "--plots=none", status=1)
    panels, result = chart_of(tables)
    assert bar(panels["Mean sum rate over time (Mbps)"])[0] == result.over_time.mean_rate_mbps
    assert bar(panels["Interruptions"])[0] == result.over_time.later_interruptions > 0
