"""Paired differences, distributions, and plots that hold up. Any warning fails a test."""

import itertools
import warnings
from pathlib import Path

import pytest
from scipy import stats

import nfp_emulate
from nfp_emulate.launcher.experiments.sweep.estimates import Estimate
from nfp_emulate.launcher.experiments.sweep.rows import pooled
from nfp_emulate.launcher.views.charts import save_figure
from nfp_emulate.launcher.views.sweeps import drawing
from nfp_emulate.launcher.views.sweeps.pages import Dot, Page, Panel
from nfp_emulate.launcher.workflows import sweep as workflow
from support import generated
from sweeping import read_csv, work_here


def test_a_study_of_failures_pairs_its_seeds_and_pools_its_distributions(monkeypatch):
    work_here(monkeypatch)
    pages = []
    monkeypatch.setattr(workflow, "draw_pages", lambda some, _: pages.extend(some))
    crash = {"kind": "crash", "role": "nfp", "count": 1, "at_ms": 150}
    tables = {**generated(), "radio": {"channels": 2}, "fault": [crash]}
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
    assert (second.shares_y, first.curves["smbda"][-1].y.mean) == (True, 100)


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
    dots = [Dot(1, Estimate(99, 5, 3)), Dot(2, Estimate(2, 5, 3))]
    drawing.draw(Page(Path("x"), [Panel("", "x", "y", {"a": dots}, bounds=(0, 100))], ""))
    (bars,) = drawn[0].axes[0].collections
    assert [list(bar[:, 1]) for bar in bars.get_segments()] == [[94, 100], [0, 7]]


@pytest.mark.parametrize(
    "xs", [[f"{{$x_{n}$=東京, {'long ' * 30}}}" for n in range(40)], list(range(300))]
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
