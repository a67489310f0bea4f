"""A sweep's index, its choice of plots and their words. The rows are made up, so nothing is run."""

import html
import itertools
import re
from pathlib import Path

import pytest
from msgspec.structs import replace

import nfp_emulate
from nfp_emulate.launcher.experiments.sweep.estimates import Estimate
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.experiments.workers import Workers
from nfp_emulate.launcher.views.labels import key_in_words, values_in_words
from nfp_emulate.launcher.views.sweeps import drawing
from nfp_emulate.launcher.views.sweeps.findings import finding_of
from nfp_emulate.launcher.views.sweeps.pages import PAIRS, Dot, Page, Panel
from nfp_emulate.launcher.views.sweeps.study import study_of
from nfp_emulate.launcher.views.sweeps.table import summary_tables
from nfp_emulate.launcher.workflows import sweep as workflow
from support import generated
from sweeping import planned

OUT = Path("out")
ROW = Row(
    status="quiescent",
    ok=True,
    **dict.fromkeys(("served", "messages", "window_messages", "later_handovers"), 5),
    **dict.fromkeys(("availability", "nfp_availability", "demand_met_over_time"), 0.5),
    sum_rate_mbps=100,
    mean_rate_mbps=80,
    to_ms=5000,
    associated_ms=9,
    later_interruptions=0,
    demand_met=0.75,
    flown_m=0,
)
CRASH = {"fault": [{"kind": "crash", "role": "nfp", "count": 1, "at_ms": 100}]}
FLIGHT = {"flight": [{"node": "f1", "waypoints": [[0, 0]]}]}


def rows_of(sweep, changes=lambda _: {}):
    return {case: replace(ROW, **changes(case)) for case in sweep.cases()}


@pytest.fixture
def fill(monkeypatch):
    """Fills the folder from made-up rows. Gives the index's text, and the pages by name."""

    def fill(sweep, changes=lambda _: {}, plots=("all",), force=False):
        pages = []
        monkeypatch.setattr(workflow, "run_sweep", lambda *_: rows_of(sweep, changes))
        monkeypatch.setattr(workflow, "draw_pages", lambda some, _: pages.extend(some))
        workflow.fill_folder(sweep, OUT, Workers(), plots, force=force)
        return (OUT / "index.html").read_text(), {page.stem.name: page for page in pages}

    return fill


def cells_of(table):
    return {str(column.header): list(map(str, column.cells)) for column in table.columns}


def shown(index):
    return " ".join(re.findall(r'<img src="(.*?)\.png"', index))


@pytest.mark.parametrize(
    ("vary", "tables", "changes", "leading"),
    [
        ("generate.scs=3,4", {}, {}, "sum-rate difference served messages"),
        ("Medium.loss=0,0.1", {}, {}, "sum-rate difference converged messages"),
        (
            "fault.1.count=1,2",
            CRASH,
            {"worst_recovery_ms": 7},
            "mean-rate difference availability recovery",
        ),
        ("generate.scs=3,4", FLIGHT, {}, "mean-rate difference availability handovers"),
        (
            "medium.loss=0,0.1",
            {},
            {"later_interruptions": 2},
            "mean-rate difference availability interruptions",
        ),
        ("generate.scs=3,4", {}, {"steered": True}, "demand-met flown demand-met-over-time"),
        ("generate.scs=3,4", {}, {"steered": True, "demand_met": None}, "mean-rate flown sum-rate"),
    ],
)
def test_each_kind_of_study_leads_with_its_own_plots(fill, vary, tables, changes, leading):
    index, pages = fill(planned(vary, tables=generated() | tables), lambda _: changes)
    assert shown(index) == leading
    is_still = leading.startswith("sum-rate")
    assert ("mean-rate" in pages, "flown" in pages) == (not is_still, "steered" in changes)
    assert ("mean rate" in pages["difference"].panels[0].y_label) != is_still
    assert ("at the end" in pages["sum-rate"].panels[0].y_label) != is_still
    plots = {f"{name}.{end}" for name in pages for end in ("png", "pdf")}
    assert set(re.findall('href="(.*?)"', index)) == plots | {
        "runs.csv",
        "summary.csv",
        "differences.csv",
    }


def test_plots_that_are_named_are_the_only_ones_and_lead_in_that_order(fill, capsys):
    index, pages = fill(planned(), plots=["flown", "recovery", "served", "flown"])
    assert shown(index) == " ".join(pages) == "flown served"
    assert 'the plot "recovery" is not drawn' in capsys.readouterr().err
    index, pages = fill(planned(), plots=["converged", "all"])
    assert (shown(index), "sum-rate" in pages) == ("converged", True)
    index, pages = fill(planned(algorithms="smbda"), plots=["main"], force=True)
    assert shown(index) == " ".join(pages) == "sum-rate served messages"
    assert "differences.csv" not in index


def test_a_plot_with_many_panels_is_shown_whole(fill):
    sweep = planned("generate.scs=3", "generate.nfps=" + ",".join(map(str, range(1, 11))), runs=1)
    index, pages = fill(sweep, plots=["served"])
    assert shown(index) == "served served-2"
    assert [panel.title for panel in pages["served-2"].panels] == ["Number of NFPs: 10"]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"plots": "main"}, "`plots` needs `out`"),
        ({"plots": ["served", "nope"], "out": "out"}, '`plots`: there is no plot "nope"'),
        ({"plots": True, "out": "out"}, "plots must be a name or a list of names"),
    ],
)
def test_bad_plots_from_python_are_refused_before_any_work(options, complaint):
    with pytest.raises(nfp_emulate.InputError, match=complaint):
        nfp_emulate.sweep(generated(), **options)
    assert not OUT.exists()


def test_an_index_of_the_users_own_is_never_replaced(fill, capsys):
    OUT.mkdir()
    (OUT / "index.html").write_text("<!doctype html>mine")
    for force in (True, False):
        assert fill(planned(), force=force)[0] == "<!doctype html>mine"
        assert "is left as it is" in capsys.readouterr().err


def test_starting_again_leaves_no_index_of_the_earlier_sweep(fill):
    fill(planned())
    with pytest.raises(ZeroDivisionError):
        fill(planned(runs=1), lambda _: 1 / 0, force=True)
    assert not (OUT / "index.html").exists()


def test_users_text_stays_text_in_the_index(fill):
    sweep = planned("protocol.<i>=<u>,&lt;", tables=generated() | {"name": "<script>"})
    alarm = {"reason": "WRONG BOUND: <em>\x1b", "checks_skipped": "stable", "recovered": False}
    index, _ = fill(sweep, lambda case: alarm | {"served": len(case.point[0])})
    assert not re.search("<(script|i|u|em)>|\x1b", index)
    for text in ("Sweep of <script>", "“<i>: <u>”", "<u>, &lt;", "WRONG BOUND: <em>"):
        assert text in html.unescape(index)
    assert "Some checks could not be applied to 8 of 8 runs." in index
    assert "8 of 8 runs did not recover" in index


def finding(name, changes, *vary, **how):
    sweep = planned(*vary, **how)
    return finding_of(study_of(sweep, rows_of(sweep, changes)), name)


def test_a_lead_is_claimed_only_where_its_paired_interval_excludes_zero():
    """The seeds differ far more than the algorithms do, so only pairing can show a lead."""
    leads = {3: (10, 11, 12), 4: (1, 2, 30), 5: (-10, -11, -12), 6: (9, None, None), 7: (1e-9,) * 3}

    def changes(case):
        lead = leads[case.point[0]][case.seed - 1] if case.algorithm == "smbda" else 0
        lead = 7 if case.algorithm == "hbca" else lead
        return {"sum_rate_mbps": None if lead is None else 1000 * case.seed + lead}

    said = finding(
        "difference", changes, "generate.scs=3,4,5,6,7", algorithms="dm2s,smbda,hbca", runs=3
    )
    assert said.startswith(
        "SMBDA is ahead of (DM)²S at 1 of the 5 settings, behind it at 1 of the 5 settings, not "
        "clearly different from it at 2 of the 5 settings and short of runs to compare with it at "
        "1 of the 5 settings. HBCA is ahead of (DM)²S at every setting."
    )
    assert "leaves out 2 of 45 runs (2 of SMBDA)" in said
    assert finding("difference", changes, "generate.scs=3", runs=1).startswith("One seed cannot")


def test_where_things_change_the_lead_is_that_of_the_mean_rate(fill):
    def changes(case):
        ours = {"sum_rate_mbps": 200, "mean_rate_mbps": 50}
        return ours if case.algorithm == "smbda" else {"ok": False, "violations": 1}

    sweep = planned(tables=generated() | CRASH)
    index, pages = fill(sweep, changes)
    assert "SMBDA is behind (DM)²S." in index
    (dot,) = pages["difference"].panels[0].curves["smbda"]
    assert (dot.y.mean, dot.troubled) == (-30, True)  # it is the baseline that broke a check
    tables = summary_tables(study_of(sweep, rows_of(sweep, changes)))
    leads = [cells_of(table)["lead over dm2s"] for table in tables]
    assert leads == [["", "-30.0 ± 0.0"], ["", "+100 ± 0"]]


def test_a_share_over_time_is_a_floor_unless_every_moment_is_proven(fill):
    sweep = planned(tables=generated() | CRASH)
    share = {"share_over_time_of_bound": 0.9, "optimum_proven": True, "over_time_proven": False}
    _, pages = fill(sweep, lambda _: share)
    assert pages["share-over-time"].panels[0].y_label.endswith(", at least (%)")
    table, _ = summary_tables(study_of(sweep, rows_of(sweep, lambda _: share)))
    assert cells_of(table)["share"] == ["≥ 90.00%"] * 2


def test_an_extreme_is_credited_only_to_what_alone_has_it():
    def changes(case):
        is_best = (case.algorithm, case.point) == ("smbda", (4,))
        return {"sum_rate_mbps": 200 + 2 * case.seed, "demand_met": 0.99999} if is_best else {}

    assert finding("sum-rate", changes, "generate.scs=3,4") == (
        "The lowest mean is 100 Mbps. The highest is 203 ± 13 Mbps for SMBDA at “Number of SCs: 4”."
    )
    assert "highest is 99.99% for" in finding("demand-met", changes, "generate.scs=3,4", runs=1)
    assert finding("served", changes, "generate.scs=3,4") == "Every mean is 5.00."
    unproven = {"optimum_bound_mbps": 400, "optimum_proven": False}
    assert "25.00%. Some optima are not proven" in finding("share", lambda _: unproven)


def test_a_sweep_in_which_drones_steer_prints_one_table_with_no_blank_row():
    sweep = planned("mobility.model=none,cover", algorithms="smbda", runs=1)
    (table,) = summary_tables(study_of(sweep, rows_of(sweep, lambda _: {"steered": True})))
    assert cells_of(table) == {
        "Motion": ["standing still", "drones steer"],
        "algorithm": ["smbda"] * 2,
        "demand met at the end": ["75.00%"] * 2,
        "over time": ["50.00%"] * 2,
        "flown m": ["0.00"] * 2,
        "mean Mbps": ["80.0"] * 2,
        "runs": ["1 ok"] * 2,
    }
    assert not any(row.end_section for row in table.rows)


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("Radio.TX_power_w", "Transmit power (W)"),
        ("mobility.speed_m_s", "Speed (m/s)"),
        ("radio.model", "Path loss model"),
        ("fault.1.count", "Failed NFPs, fault 1"),
        ("fault.2.count", "Nodes affected, fault 2"),
        ("fault.2", "Fault 2"),
        ("flight.1.start_ms", "Time of take-off (ms)"),
        ("nfp.hub.A.bandwidth_mhz", "Bandwidth of NFP hub.A (MHz)"),
        ("protocol.loss", "Loss"),
        ("protocol.least_sinr_db", "Least SINR (dB)"),
        ("radio", "Radio"),
    ],
)
def test_a_key_is_put_in_words(key, words):
    faults = [*CRASH["fault"], {"kind": "pause", "role": "nfp"}]
    assert key_in_words(key, [{"fault": faults, **FLIGHT}]) == words


def test_a_label_is_true_at_every_point():
    sweep = planned("fault.1.count=1,2", "fault.1.role=nfp,sc", tables=generated() | CRASH)
    assert study_of(sweep, rows_of(sweep)).varied[0].name == "Nodes affected"


@pytest.mark.parametrize(
    ("key", "typed", "words"),
    [
        ("generate.links", ["[1,2]", 3], ["1 to 2", 3]),
        ("medium.access", ['"csma"', "ideal"], ["CSMA", "ideal"]),
        ("radio", ["{channels=3}", "{}"], ["Number of channels: 3", "defaults"]),
        ("fault.1", ['{kind="crash",count=2}'], ["Kind of fault: crash, Nodes affected: 2"]),
        ("protocol.limit", [1.5, float("inf")], [1.5, "inf"]),
        ("protocol.mode", ["true", "on"], ["true", "on"]),
    ],
)
def test_values_are_put_in_words_that_keep_them_apart(key, typed, words):
    assert list(values_in_words(key, typed).values()) == words


def axes_of(monkeypatch, xs, ci95=1.0, **how):
    figures = []
    monkeypatch.setattr(drawing, "save_figure", lambda figure, _: figures.append(figure))
    curves = {name: [Dot(x, Estimate(5, ci95, 3)) for x in xs] for name in ("a", "b", "c")}
    curves[PAIRS] = [Dot(x, Estimate(x, None, 1)) for x in xs]  # a guide, which has no markers
    drawing.draw(Page(Path("x"), [Panel("", "x", "y", curves, **how)], ""))
    return figures[0].axes[0]


@pytest.mark.parametrize("logarithmic", ["", "x"])
def test_error_bars_stand_apart_about_their_own_x_and_lines_keep_to_it(monkeypatch, logarithmic):
    xs = [50, 1, 1.2]
    axes = axes_of(monkeypatch, xs, logarithmic=logarithmic)
    bars = [[bar[0, 0] for bar in curve.get_segments()] for curve in axes.collections[:3]]
    in_order = list(itertools.chain.from_iterable(zip(*bars, strict=True)))
    assert all(left < right for left, right in itertools.pairwise(in_order))
    assert bars[1] == pytest.approx(sorted(xs))
    lines = [[*line.get_xdata()] for line in axes.lines if line.get_linestyle() != "None"]
    assert list(filter(None, lines)) == [sorted(xs)] * 4


def test_with_no_error_bars_every_marker_is_at_its_true_x(monkeypatch):
    axes = axes_of(monkeypatch, [1, 2], ci95=None)
    assert {x for line in axes.lines for x in line.get_xdata()} == {1, 2}
