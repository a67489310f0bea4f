"""Wherever the demand is known, a view that gives a share of the optimum gives the demand met."""

import html
from pathlib import Path

import pytest
from flying import cell, drone, piloted
from rich.console import Console

from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.inputs.loading import load_with_flags
from nfp_emulate.launcher.inputs.protocols import choose_protocols
from nfp_emulate.launcher.running.execute import Options
from nfp_emulate.launcher.views.comparison import comparison_tables
from nfp_emulate.launcher.views.comparison_chart import comparison_chart
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.report.about import about
from nfp_emulate.launcher.views.summary import summary, summary_rows
from nfp_emulate.launcher.views.sweeps.study import study_of
from nfp_emulate.launcher.views.sweeps.table import summary_tables
from nfp_emulate.launcher.workflows import sweep as workflow
from nfp_emulate.launcher.workflows.compare import run_comparison
from support import NEAR_AND_FAR, generated, run_inline, write_topology
from sweeping import planned

# The drone has room for one SC, so even the optimum meets only 300 of the 400 Mbps.
STILL = {"nfp": [drone("f1", 0, 0, links=1)], "sc": [cell("a", 0, 0, 300), cell("b", 50, 0, 100)]}
# The demand falls to 300 Mbps halfway. All of it is met at the end, and 300 of 350 over time.
CHANGING = {
    **STILL,
    "fault": [{"kind": "crash", "node": "b", "at_ms": 2000}],
    "run": {"duration_ms": 4000},
}
UNKNOWN = {**NEAR_AND_FAR, "fault": [{"kind": "crash", "node": "near", "at_ms": 1000}]}
STEERED = piloted([drone("f1", 0, 0)], [cell("a", 2000, 0, 600), cell("b", 0, 0, 200)])
STEERED["run"] = {"duration_ms": 1000, "log": "protocol"}


def test_the_summary_the_card_and_the_report_give_each_share_its_own_demand_met():
    result = run_inline(CHANGING, optimum_seconds=30, out="out")
    at_the_end = (
        "300 Mbps, 100.00% of the optimum (300 Mbps, proven), 100.00% of the demand met at the end"
    )
    over_time = "99.90% of each moment's optimum (proven), 85.63% of the demand met"
    log = RunLog(Path("out"))
    list(log.lines())  # the report's facts need a pass over the log
    facts = about(log)["facts"]
    report = " ".join(text for _, texts in facts for text in texts)
    for view in (summary(result, None).plain, html.unescape(result._repr_html_()), report):
        assert at_the_end in view
        assert over_time in view
        assert view.count("demand met") == 2


def test_a_run_that_steers_gives_the_demand_met_only_in_its_leading_line():
    rows = summary_rows(run_inline(STEERED), None)
    assert [label for label, text, _ in rows if "demand met" in label + text] == ["demand met"]


def compared(tables):
    topology = load_with_flags(write_topology(**tables), None, None, bare=False)
    return run_comparison(topology, choose_protocols("smbda"), Options("inline", 30))


def beside_the_share(table):
    """The heading and the first cell of the column that follows the share."""
    headings = [str(column.header) for column in table.columns]
    column = table.columns[headings.index("share") + 1]
    return str(column.header), str(next(iter(column.cells)))


@pytest.mark.parametrize(
    ("tables", "figures"), [(STILL, ["75.00%"]), (CHANGING, ["85.63%", "100.00%"])]
)
def test_compare_has_the_demand_met_in_each_table_and_in_the_chart(tables, figures):
    (run,) = compared(tables)
    found = [beside_the_share(table) for table in comparison_tables([run.result])]
    assert found == [("demand met", figure) for figure in figures]
    (label,) = comparison_chart([run]).axes[-3].texts
    assert label.get_text().endswith(f"%)\ndemand met {figures[0]}")


def test_a_terminal_of_80_columns_cuts_off_neither_the_share_nor_the_demand_met():
    (run,) = compared(CHANGING)
    console = Console(width=80)
    with console.capture() as printed:
        console.print(comparison_tables([run.result])[0])
    assert printed.get().splitlines()[-1].split()[2:4] == ["99.90%", "85.63%"]


def test_the_chart_of_drones_that_steer_gives_the_demand_met_only_in_its_own_panel():
    (label,) = comparison_chart(compared(STEERED)).axes[-3].texts
    assert "demand" not in label.get_text()


def test_where_the_demand_is_not_known_a_run_and_a_comparison_do_not_speak_of_it():
    (run,) = compared(UNKNOWN)
    assert "demand" not in summary(run.result, None).plain
    headings = [beside_the_share(table)[0] for table in comparison_tables([run.result])]
    assert headings == ["mean SCs", "SCs"]


CRASHING = {**generated(), "fault": [{"kind": "crash", "node": "f1", "at_ms": 100}]}


def made_up_rows(sweep, is_known):
    rows = {}
    for case in sweep.cases():
        demand = {"demand_met": 0.8, "demand_met_over_time": 0.7} if is_known(case) else {}
        rows[case] = Row(
            status="quiescent",
            ok=True,
            sum_rate_mbps=98,
            optimum_bound_mbps=100,
            mean_rate_mbps=90,
            share_over_time_of_bound=0.9,
            to_ms=5000,
            flown_m=0,
            **demand,
        )
    return rows


@pytest.fixture
def drawn(monkeypatch):
    """Gives the text of the index, and the pages by name, for a sweep of made-up rows."""

    def drawn(sweep, plots, is_known=lambda _: True):
        pages = []
        monkeypatch.setattr(workflow, "draw_pages", lambda some, _: pages.extend(some))
        workflow.write_results(sweep, made_up_rows(sweep, is_known), Path(), plots, 1)
        index = html.unescape(Path("index.html").read_text())
        return index, {page.stem.name: page for page in pages}

    return drawn


def means(page):
    return [panel.curves["smbda"][0].y.mean for panel in page.panels]


def test_each_table_of_a_sweep_has_its_own_demand_met():
    sweep = planned(tables=CRASHING)
    tables = summary_tables(study_of(sweep, made_up_rows(sweep, lambda _: True)))
    found = [beside_the_share(table) for table in tables]
    assert found == [("demand met", "70.00%"), ("demand met", "80.00%")]


def test_each_plot_of_a_share_has_the_demand_met_beside_it_and_the_index_gives_both(drawn):
    index, pages = drawn(planned(tables=CRASHING), ["share", "share-over-time"])
    assert means(pages["share"]) == [98, 80]
    assert means(pages["share-over-time"]) == [90, 70]
    assert "Every mean is 98.00%. For the demand met, every mean is 80.00%." in index
    assert "Every mean is 90.00%. For the demand met, every mean is 70.00%." in index
    assert index.count("Beside it is the share of the SCs' demand") == 2


def test_no_row_or_file_parts_a_share_from_its_demand_met(drawn):
    _, pages = drawn(planned("generate.scs=3", "generate.nfps=1,2,3,4,5", runs=1), ["share"])
    assert (means(pages["share"]), pages["share"].across) == ([98, 80] * 4, 2)
    assert means(pages["share-2"]) == [98, 80]


@pytest.mark.parametrize(
    ("tables", "names"),
    [(generated(), {"demand-met"}), (CRASHING, {"demand-met", "demand-met-over-time"})],
)
def test_all_includes_the_plots_of_the_demand_met_that_suit_the_study(drawn, tables, names):
    _, pages = drawn(planned(tables=tables), ["all"])
    assert pages.keys() & {"demand-met", "demand-met-over-time", "flown"} == names


def test_a_sweep_says_how_many_runs_have_no_known_demand(drawn):
    sweep = planned("generate.scs=3,4")
    index, pages = drawn(sweep, ["share"], lambda case: case.point == (3,))
    assert "The demand met leaves out 4 of 8 runs" in pages["share"].note
    assert "80.00% at “Number of SCs: 3”. That leaves out 4 of 8 runs" in index


def test_where_the_demand_is_not_known_a_sweep_does_not_speak_of_it(drawn):
    sweep = planned(tables=CRASHING)
    index, pages = drawn(sweep, ["share", "all"], lambda _: False)
    assert "demand" not in index.lower()
    assert means(pages["share"]) == [98]
    for table in summary_tables(study_of(sweep, made_up_rows(sweep, lambda _: False))):
        assert "demand met" not in [str(column.header) for column in table.columns]
