"""Paired differences, distributions, and plots that hold up. Any warning fails a test."""

import itertools
import re
import warnings
from pathlib import Path

import pytest
from msgspec.structs import replace
from scipy import stats

import nfp_emulate
from nfp_emulate.launcher.checking import shares
from nfp_emulate.launcher.experiments.sweep.estimates import (
    Estimate,
    paired_difference,
    tally,
    write_summary,
)
from nfp_emulate.launcher.experiments.sweep.rows import Row, pooled
from nfp_emulate.launcher.views.charts import save_figure
from nfp_emulate.launcher.views.sweeps import drawing
from nfp_emulate.launcher.views.sweeps.pages import Dot, Page, Panel
from nfp_emulate.launcher.workflows import sweep as workflow
from support import NEAR_AND_FAR, generated, run_inline, write_topology
from sweeping import command_here, read_csv, work_here


def test_a_study_of_failures_pairs_its_seeds_and_pools_its_distributions(monkeypatch):
    work_here(monkeypatch)
    pages = []
    monkeypatch.setattr(workflow, "draw_pages", lambda some, _: pages.extend(some))
    crash = {"kind": "crash", "role": "nfp", "count": 1, "at_ms": 150}
    tables = {**generated(), "radio": {"channels": 2}, "fault": [crash]}
    tables["healing"] = {"lease_periods": 4}
    how = {"algorithms": ["smbda", "random"], "baseline": "random", "optimum_seconds": 0}
    rows = nfp_emulate.sweep(tables, vary={"fault.1.count": [1, 2]}, runs=4, out="out", **how)

    def of(algorithm, count, column):
        return [
            r[column] for r in rows if (r["algorithm"], r["fault.1.count"]) == (algorithm, count)
        ]

    for count, line in enumerate(read_csv("out", "differences.csv"), 1):
        rates = (of(name, count, "mean_rate_mbps") for name in how["algorithms"])
        low, high = stats.ttest_rel(*rates).confidence_interval()
        assert (line["algorithm"], line["baseline"]) == ("smbda", "random")
        assert float(line["mean_rate_mbps_mean"]) == pytest.approx((low + high) / 2)
        assert float(line["mean_rate_mbps_ci95"]) == pytest.approx((high - low) / 2)
    assert count == 2
    for column, total in (("sinr_db_counts", "served"), ("outage_ms_counts", "interruptions")):
        assert pooled(of("smbda", 2, column)).total() == sum(of("smbda", 2, total)) > 0
    drawn = {page.stem.name: page.panels for page in pages}
    assert drawn["availability"][0].x_label == "Failed NFPs"
    assert [dot.y.mean for dot in drawn["nfp-availability"][0].curves["random"]] == pytest.approx(
        [100 * (1 - count / 4 * 5000 / 5150) for count in (1, 2)]
    )
    first, second = drawn["outage"]
    later, never = (sum(of("smbda", 2, f"later_{k}")) for k in ("interruptions", "never_restored"))
    assert (second.shares_y, first.shares_y, never > 0) == (True, False, True)
    assert second.curves["smbda"][-1].y.mean == pytest.approx(100 - 100 * never / later)
    assert drawn["never-restored"][0].curves["smbda"][1].y.mean == never / 4
    assert max(dot.x for dot in second.curves["smbda"]) < 2500  # and not the window's 5,000
    assert max(dot.y.mean for dot in drawn["longest-outage"][0].curves["smbda"]) < 2500


def test_a_seed_that_either_run_lacks_leaves_a_paired_difference():
    def rows(*rates):
        return [Row(status="quiescent", ok=True, mean_rate_mbps=rate) for rate in rates]

    found = paired_difference("mean_rate_mbps", rows(10, None, 30, 40), rows(9, 5, None, 37))
    assert (found.mean, found.n) == (2, 2)


def sweep_here(monkeypatch, tables, **how):
    """The rows, and the pages by name. Nothing is drawn."""
    work_here(monkeypatch)
    pages = []
    monkeypatch.setattr(workflow, "draw_pages", lambda some, _: pages.extend(some))
    how = {"algorithms": ["smbda"], "runs": 1, "optimum_seconds": 0, "out": "out", **how}
    return nfp_emulate.sweep(tables, **how), {page.stem.name: page for page in pages}


CRASH = {"kind": "crash", "node": "near", "at_ms": 1000}


def test_runs_that_time_out_within_the_window_are_said_to_be_left_out(monkeypatch, capsys):
    tables, vary = {**NEAR_AND_FAR, "fault": [CRASH]}, {"run.time_limit_ms": [100, 60_000]}
    rows, pages = sweep_here(monkeypatch, tables, vary=vary, algorithms=["dm2s", "smbda"])
    assert [row["associated_ms"] for row in rows] == [None, None, 3002, 3003]
    for name in ("mean-rate", "difference", "converged"):
        assert "2 of 4 runs (1 of (DM)²S, 1 of SMBDA)" in pages[name].note
    assert "leaves out" not in pages["sum-rate"].note
    assert "2 of 4 runs timed out before the window's end" in capsys.readouterr().err
    flags = ("--vary", "run.time_limit_ms=100,60000", "--runs=1", "--optimum-seconds=0")
    said = command_here("sweep", write_topology(**tables), "--algorithms=dm2s", *flags, status=1)
    assert re.findall(r"\d of 1\b", said) == ["1 of 1", "0 of 1"]
    followed = {**tables, "run": {"duration_ms": 6000}}
    rows, _ = sweep_here(monkeypatch, followed, vary=vary, out="followed")
    assert None not in [row["mean_rate_mbps"] for row in rows]


def test_a_sweep_remarks_on_windows_that_differ_and_on_doubtful_credit(monkeypatch, capsys):
    pause = {**CRASH, "kind": "pause", "until_ms": 2000}
    vary = {"fault.1.until_ms": [1500, 2000], "fault.1.carries": [True, False]}
    sweep_here(monkeypatch, {**NEAR_AND_FAR, "fault": [pause]}, vary=vary)
    said = capsys.readouterr().err
    assert "cover 6,500 ms in some runs and 7,000 ms in others" in said
    assert "in 2 of 4 runs, up to 14.3% of the traffic credited to smbda" in said


def test_points_that_differ_only_in_their_faults_have_their_own_optima(monkeypatch):
    tables = {**NEAR_AND_FAR, "fault": [CRASH], "run": {"duration_ms": 5000}}
    vary = {"fault.1.at_ms": [1000, 2000]}
    rows, _ = sweep_here(monkeypatch, tables, vary=vary, optimum_seconds=30)
    optima = [row["mean_rate_mbps"] / row["share_over_time"] for row in rows]
    assert optima == pytest.approx([(90 + 4 * 60) / 5, (2 * 90 + 3 * 60) / 5])


def test_a_sampled_share_is_the_whole_runs_rate_over_the_optimum_as_in_run(monkeypatch):
    monkeypatch.setattr(shares, "SAMPLES", 5)
    flying = {"mobility": {"model": "random-waypoint", "speed_m_s": 80}}
    tables = {**generated(3, 8, 900), **flying, "run": {"duration_ms": 2000}}
    tables["fault"] = [{"kind": "crash", "node": "f1", "at_ms": 1000, "until_ms": 1300}]
    (row,), _ = sweep_here(monkeypatch, tables, optimum_seconds=60)
    alone = run_inline(tables, optimum_seconds=60).over_time
    assert (row["over_time_sampled"], row["share_over_time"]) == (True, alone.share_of_optimum)
    (optimum,) = read_csv("out", "optima-over-time.csv")
    possible_mbps = float(optimum["sum_rate_mbps"])
    assert row["share_over_time"] == pytest.approx(row["mean_rate_mbps"] / possible_mbps)
    assert row["sampled_rate_mbps"] != pytest.approx(row["mean_rate_mbps"], rel=1e-3)


@pytest.fixture
def drawn(monkeypatch):
    figures = []

    def lay_out(figure, path):
        if not figures:
            save_figure(figure, path)
            figure.set_dpi(200)  # as it was saved
            figures.append(figure)

    monkeypatch.setattr(drawing, "save_figure", lay_out)
    return figures


def test_a_shares_interval_stops_at_its_bounds(drawn):
    dots = [Dot(1, Estimate(99, 5, 3), most=100), Dot(2, Estimate(2, 5, 3), most=100)]
    drawing.draw(Page(Path("x"), [Panel("", "x", "y", {"a": dots})], ""))
    (bars,) = drawn[0].axes[0].collections
    assert [list(bar[:, 1]) for bar in bars.get_segments()] == [[94, 100], [0, 7]]


def test_an_axis_goes_as_far_as_the_largest_network_allows(drawn):
    dots = [Dot(10, Estimate(9, 5, 3), most=10), Dot(30, Estimate(29, 5, 3), most=30)]
    drawing.draw(Page(Path("x"), [Panel("", "x", "y", {"a": dots})], ""))
    (axes,) = drawn[0].axes
    assert [bar[1, 1] for bar in axes.collections[0].get_segments()] == [10, 30]
    assert 30 <= axes.get_ylim()[1] < 35


def test_the_interval_of_a_difference_goes_below_zero(drawn):
    curves = {"a": [Dot(1, Estimate(2, 5, 3))]}
    drawing.draw(Page(Path("x"), [Panel("", "x", "y", curves, signed=True)], ""))
    (bars,) = drawn[0].axes[0].collections
    assert [list(bar[:, 1]) for bar in bars.get_segments()] == [[-3, 7]]


@pytest.mark.parametrize(
    "xs", [[f"{{$x_{n}$=東京, {'long ' * 30}}}" for n in range(14)], list(range(60))]
)
def test_long_labels_many_points_and_many_algorithms_leave_room_for_the_curves(drawn, xs):
    names = [f"_{n}/a protocol of one's own with a very long name.py" for n in range(14)]
    curves = {name: [Dot(x, Estimate(n, 1, 3)) for x in xs] for n, name in enumerate(names)}
    panel = Panel("a long title " * 30, "a long key " * 30, "y", curves)
    drawing.draw(Page(Path("x"), [panel, panel._replace(shares_y=True)], "a note"))
    (figure,) = drawn
    with warnings.catch_warnings(action="ignore"):  # of the glyphs, as they are measured again
        boxes = [each.get_tightbbox() for each in (*figure.axes, *figure.legends)]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 and box.y0 >= 0 for box in boxes)
    assert all(axes.bbox.height > figure.dpi for axes in figure.axes)


def test_the_summary_counts_each_way_in_which_runs_end_and_moves_no_released_column():
    fine = Row(status="quiescent", ok=True, served=3, never_restored=1, optimum_proven=True)
    rows = [fine, replace(fine, served=4, checks_skipped="stable", recovered=False)]
    rows += [replace(fine, ok=False, violations=2, optimum_proven=False, checks_skipped="x")] * 3
    rows += [replace(fine, ok=False, status="timeout", never_restored=0)] * 4
    rows += [Row(status="failed", ok=False)] * 5
    write_summary(Path(), ["key"], {((7,), "smbda"): rows})
    (line,) = read_csv("summary.csv")
    counts = ["algorithm", "key", "runs", "ok", "failed", "timed_out", "violated"]
    counts += ["optimum_unproven", "checks_skipped", "not_recovered"]
    assert [line[column] for column in counts] == [
        "smbda",
        "7",
        "14",
        "2",
        "5",
        "4",
        "3",
        "3",
        "1",
        "1",
    ]
    assert [list(line).index(column) for column in counts] == [*range(8), 83, 84]
    assert (line["served_mean"], line["served_n"]) == ("3.111111", "9")
    assert (line["never_restored_mean"], line["handovers_mean"]) == ("0.555556", "")
    assert tally(rows).troubles() == "5 failed, 4 timed out, 3 violated"


def test_points_that_differ_only_in_how_protocols_keep_up_share_one_world(monkeypatch):
    vary = {"mobility.keep_up": [False, True], "mobility.grace_ms": [5, 9]}
    rows, _ = sweep_here(monkeypatch, {**NEAR_AND_FAR, "fault": [CRASH]}, vary=vary)
    assert len({row["world"] for row in rows}) == 1


def test_plots_show_the_figures_that_cover_one_span(monkeypatch):
    tables = {**generated(2, 4, 600), "medium": {"access": "csma"}, "run": {"duration_ms": 500}}
    tables["fault"] = [{"kind": "crash", "node": "f1", "at_ms": 450}]
    (row,), pages = sweep_here(monkeypatch, tables)
    busy, messages = (pages[name].panels[0].curves["smbda"][0].y for name in ("busy", "messages"))
    assert busy.mean == 100 * row["load_busy_share"] != 100 * row["busy_share"]
    assert "The window is the first 500 ms of each run." in pages["messages"].note
    assert messages.mean == row["window_messages"] != row["messages"]
