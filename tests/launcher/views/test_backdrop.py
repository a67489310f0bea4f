"""The place under the network, on the two pages and in pictures."""

from pathlib import Path

import pytest
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch

from browsing import texts_on
from nfp_emulate.launcher.inputs.sites.projection import to_degrees
from nfp_emulate.launcher.views import footprints
from nfp_emulate.launcher.views.charts import new_figure
from nfp_emulate.launcher.views.notebook.backdrop import draw_backdrop
from nfp_emulate.launcher.views.records.scenery import scenery_of
from nfp_emulate.launcher.views.report.publishing import publish
from support import run_inline, write_topology
from towns import ORIGIN, block, checked, street
from watching import Watched

COURT = (
    "POLYGON ((-150 20, -50 20, -50 90, -150 90, -150 20), "
    "(-120 40, -80 40, -80 70, -120 70, -120 40))"
)
TOWN = street(
    building=[
        block("hall", 40, 150, 20, 180, 90),
        {"name": "court", "height_m": 8, "footprint": COURT},
    ],
    buildings={"credit": "<b>Town survey"},
)
_DARKNESS = """([x, y]) => {
    const at = APP.map.viewport.pointAt({ x, y });
    return byId("map").getContext("2d").getImageData(at.x, at.y, 1, 1).data[3];
}"""


def check_page(page, app):
    page.wait_for_selector("#now:not(:empty)")
    tall, low, yard = (
        page.evaluate(_DARKNESS.replace("APP", app), at)
        for at in ((165, 55), (-135, 55), (-100, 55))
    )
    assert tall > low > yard == 0
    assert {"N", "<b>Town survey"} <= texts_on(page, "map", f"{app}.draw()")
    assert "building under 10 m" in page.inner_text("#legend")
    page.select_option("#choose", label="hidden")
    latitude, longitude = to_degrees(ORIGIN, [(200, 0)])[0]
    assert page.inner_text("#degrees").endswith(f"{latitude:.6f}, {longitude:.6f}")


def opened(browser, tables):
    run_inline(tables, out="out")
    publish(Path("out"))
    page = browser.new_page()
    page.goto(Path("out/report.html").resolve().as_uri())
    return page


def test_the_report_shows_the_place(browser):
    check_page(opened(browser, TOWN), "report")


def test_watch_shows_the_place(browser):
    with Watched(write_topology(**TOWN)) as watched:
        page = browser.new_page()
        page.goto(watched.address)
        check_page(page, "watch")
        page.close()
        watched.stop_and_replay()


@pytest.mark.parametrize("origin", [[-33.9, 151.2], [0, 179.999], [78.2, -15.6]])
def test_a_pages_degrees_are_those_of_the_projection(browser, origin):
    page = opened(browser, street(building=[], origin=origin))
    page.wait_for_selector("#now:not(:empty)")
    for x, y in ((0, 0), (350, -80), (-40_000, 25_000), (600_000, -700_000)):
        shown = page.evaluate("(at) => report.run.backdrop.degreesOf(at)", {"x": x, "y": y})
        expected = to_degrees(origin, [(x, y)])[0]
        assert [*map(float, shown.split(","))] == pytest.approx(expected, abs=1e-6)


def test_a_picture_has_the_buildings_the_credit_and_north():
    axes = new_figure(5, 5).subplots()
    draw_backdrop(axes, scenery_of(checked(TOWN)), [(0, 0)])
    corners = [len(each.get_path()) for each in axes.get_children() if isinstance(each, PathPatch)]
    assert corners == [10, 0, 0, 0, 5]
    assert {text.get_text() for text in axes.texts} == {"N", "<b>Town survey"}


def test_the_notebook_draws_the_buildings(monkeypatch):
    drawn = []
    monkeypatch.setattr(Axes, "add_artist", lambda _, artist: drawn.append(artist))
    monkeypatch.setattr(Axes, "add_patch", lambda _, artist: drawn.append(artist))
    run_inline(TOWN)._repr_html_()
    assert {10, 5} <= {len(each.get_path()) for each in drawn if isinstance(each, PathPatch)}


def test_of_a_very_large_city_the_middle_is_drawn(monkeypatch):
    monkeypatch.setattr(footprints, "MOST_DRAWN", 1)
    scenery = scenery_of(checked(TOWN))
    (ring,) = (
        ring for _, rings in footprints.shades_of(scenery.city, [(200, 0)]) for ring in rings
    )
    assert ring[:, 0].min() == 150
    assert "only the middle 1 buildings are drawn" in footprints.caption_of(scenery)
