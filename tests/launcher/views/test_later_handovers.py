"""Every view leaves out the handovers of the start-up, and the files keep both figures."""

import re
from pathlib import Path

import pytest

import nfp_emulate
from nfp_emulate.launcher.views.comparison import comparison_csv, comparison_tables
from nfp_emulate.launcher.views.summary import summary
from nfp_emulate.launcher.workflows import sweep as workflow
from support import NEAR_AND_FAR, ROOT, measured, run_inline, write_topology
from sweeping import command_here, read_csv, work_here

# `f` hears the better SC late, and drops `first` for it, which moves to `g` during the start-up.
# When `g` crashes, `first` moves again, to `h`.
LINKS = [
    ("f", "first", 10, 60, 10),
    ("f", "slow", 10, 90, 10),
    ("g", "first", 10, 30, 10),
    ("h", "first", 10, 20, 10),
]
SLOW = {"kind": "medium", "at_ms": 0, "node": "slow", "latency_ms": 10}
CALM = {**measured(dict.fromkeys("fgh", (1, 100)), LINKS), "fault": [SLOW]}
CRASHED = {**CALM, "fault": [SLOW, {"kind": "crash", "node": "g", "at_ms": 1000}]}


@pytest.mark.parametrize(
    ("tables", "total", "later", "words"),
    [
        (CALM, 1, 0, "0 handovers after the start-up (1 during it), "),
        (CRASHED, 2, 1, "1 handover after the start-up (1 during it), "),
        (
            {**NEAR_AND_FAR, "fault": [{"kind": "crash", "node": "near", "at_ms": 1000}]},
            1,
            1,
            "1 handover, ",
        ),
    ],
)
def test_the_summary_tells_later_handovers_from_those_of_the_start_up(tables, total, later, words):
    result = run_inline(tables)
    assert (result.over_time.handovers, result.over_time.later_handovers) == (total, later)
    assert words in summary(result, None).plain


def test_a_handover_after_the_window_is_not_counted():
    measures = run_inline({**CRASHED, "run": {"duration_ms": 2000}}).over_time
    assert (measures.handovers, measures.later_handovers) == (1, 0)


@pytest.mark.parametrize(
    ("release", "words"),
    [("1.1.0", "1 handover (the start-up included), "), ("1.2.0", "0 handovers, ")],
)
def test_an_older_folder_says_that_any_handovers_include_the_start_up(release, words):
    result = nfp_emulate.open_run(ROOT / f"tests/released/format-1-of-{release}")
    assert result.over_time.later_handovers is None
    assert words in summary(result, None).plain


def test_compare_shows_the_later_handovers_and_saves_them():
    result = run_inline(CRASHED)
    table, _ = comparison_tables([result])
    cells = {column.header: str(next(iter(column.cells))) for column in table.columns}
    assert cells["handovers after start-up"] == "1"
    Path("table.csv").write_text(comparison_csv([result]))
    (row,) = read_csv("table.csv")
    assert row["handovers"] == "2"
    assert list(row.items())[-3:-1] == [("flown_m", "0.0"), ("later_handovers", "1")]


def test_a_sweep_plots_the_later_handovers_and_saves_them(monkeypatch):
    work_here(monkeypatch)
    pages = []
    monkeypatch.setattr(workflow, "draw_pages", lambda some, _: pages.extend(some))
    flags = ["--algorithms=smbda,hbca", "--runs=1", "--optimum-seconds=0", "--plots=handovers"]
    said = command_here("sweep", write_topology(**CRASHED), *flags, "--out=out")
    # The two headings stand side by side, and each wraps over three lines.
    assert re.search(r"handovers +interruptions.*\n.*after +after.*\n.*start-up +start-up", said)
    (page,) = pages
    (dot,) = page.panels[0].curves["smbda"]
    assert dot.y.mean == 1
    row = read_csv("out/runs.csv")[0]
    assert (row["handovers"], row["later_handovers"]) == ("2", "1")
    assert list(row)[list(row).index("settled_late") :][:2] == ["settled_late", "later_handovers"]
    added = ["later_handovers_mean", "later_handovers_ci95", "later_handovers_n"]
    for name in ("summary.csv", "differences.csv"):
        assert list(read_csv("out", name)[0])[-4:] == ["flown_m_n", *added]
