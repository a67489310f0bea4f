"""A reader can get an answer from the report: when a fault came, and why a cell was dark."""

import re

import pytest
from drone_chain import crash
from flying import cell, drone

from browsing import figure, go, is_in_sight, texts_on, touch
from nfp_emulate.launcher.views.report import unserved
from support import generated, measured, run_inline

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = playwright.expect

PAIR = measured({"f": (2, 100), "g": (1, 100)}, [("f", "a", 11, 90, 60), ("g", "a", 7, 30, 20)])


def test_the_axis_labels_each_fault_s_own_time_and_nothing_inside_idle_time(view):
    run_inline({**PAIR, "fault": [crash("g", 6000), crash("f", 8000)]}, out="run")
    page = view("run")
    labels = page.eval_on_selector_all(
        "#chart .time", "(all) => all.map((t) => [t.textContent, Number(t.getAttribute('x'))])"
    )
    for text, tick in (("6 s", 6_000_000), ("8 s", 8_000_000)):
        assert dict(labels)[text] == pytest.approx(page.evaluate(f"report.chart.x({tick})"))
    assert not {"1 s", "2 s", "5 s", "7 s"} & dict(labels).keys()

    page.click("#chart .fault-mark text >> text=crash g")
    assert figure(page, "now") == 6000
    page.keyboard.press("]")
    assert figure(page, "now") == 8000
    page.click("#events li >> text=crash of g")
    assert figure(page, "now") == 6000
    go(page, 7000)
    page.keyboard.press("[")
    assert figure(page, "now") == 6000


def test_every_event_can_be_reached_and_many_faults_do_not_bury_the_curve(view):
    lossy = {**generated(2, 12), "medium": {"jitter_ms": 5}}
    faults = [crash("f1", at_ms, until_ms=at_ms + 150) for at_ms in range(300, 3000, 300)]
    run_inline({**lossy, "fault": faults}, out="run")
    page = view("run")
    assert page.locator("#events li").count() == 41
    while page.locator("#events >> text=Show earlier events").count():
        page.click("#events >> text=Show earlier events")
    assert page.inner_text("#events").count("crash of f1") == 9
    assert not any("V" in mark.get_attribute("d") for mark in page.locator("path.fault").all())

    line = page.locator("#events li", has_text=re.compile("^300 ms.*no longer"))
    more = int(line.locator("button").inner_text().split()[0])
    line.locator("button").click()
    assert len(re.findall(r"s\d+", line.inner_text())) == more + 2


def test_it_leads_with_the_service_and_says_why_a_cell_is_dark(view):
    cells = [cell("a", 0, 0, 90), cell("b", 50, 0, 30), cell("c", 90, 0, 30)]
    tables = {"nfp": [drone("f", 0, 0, links=1)], "sc": cells}
    run_inline({**tables, "fault": [crash("f", 3000, until_ms=6000)]}, out="run")
    page = view("run")
    assert page.inner_text("#service").startswith("60% of demand met at the end, ")
    assert page.get_attribute("#service", "class") == "bad"
    page.select_option("#choose", label="b")
    assert page.inner_text("#unserved").startswith("f links: f has 1 link and none free")
    go(page, 4000, "a")
    assert page.inner_text("#unserved") == "f dead: f has been dead since 3,000 ms."
    go(page, 2000, "a")
    assert not page.locator("#unserved").count()


def test_the_address_follows_while_it_plays(view, stormy):
    page = view("stormy")
    page.select_option("#speed", "0.25")
    page.click("#play")
    page.select_option("#choose", label="f2")
    expect(page).to_have_url(re.compile("node=f2$"))
    assert page.inner_text("#play") == "Pause"


def test_long_ids_can_be_told_apart_and_a_cell_under_a_drone_can_be_clicked(view):
    long = "helsinki-kamppi-street-lamp-{}-on-the-north-side".format
    cells = [cell(long(n), 900 * n, 500 * n, 30) for n in range(3)]
    run_inline({"nfp": [drone("f", 0, 0)], "sc": cells}, out="run")
    page = view("run")
    labels = [text for text in texts_on(page, "map", "report.draw()") if text.startswith("hels")]
    assert sorted(re.sub(r"\D", "", text) for text in labels) == ["0", "1", "2"]
    for place, name in enumerate(["f", long(0)]):
        page.click("#map", position=page.evaluate(f"report.map.viewport.points[{place}]"))
        assert page.inner_text("#node-name") == name


def test_keys_reach_the_map_after_a_click_on_a_control(view, stormy):
    page = view("stormy")
    page.click("#zoom-in")
    page.keyboard.press("Space")
    expect(page.locator("#play")).to_have_text("Pause")
    assert page.evaluate("report.map.viewport.zoom") == 1.6
    page.keyboard.press("d")
    assert page.evaluate("report.map.viewport.centre.x") > 0


def test_on_a_phone_the_clock_and_the_panel_are_in_sight_and_a_pinch_zooms(view, stormy):
    page = view("stormy")
    page.set_viewport_size({"width": 360, "height": 640})
    touch(page, [(150, 450), (200, 450)], [(110, 450), (240, 450)])
    assert page.evaluate("report.map.viewport.zoom") == pytest.approx(130 / 50)
    page.locator("#slider").evaluate("(slider) => slider.scrollIntoView({ block: 'center' })")
    go(page, 301.5)
    assert (is_in_sight(page, "#clock"), page.inner_text("#clock")) == (True, "301.5 ms")
    page.select_option("#choose", label="f2")
    assert is_in_sight(page, "#node-name")


def test_an_outage_that_has_ended_still_counts_and_lends_no_reason_to_a_later_one(
    view, monkeypatch
):
    monkeypatch.setattr(unserved, "_MOST_REASONS", 1)
    faults = [crash("f", 1000, until_ms=9000), crash("f", 10_000, until_ms=10_100)]
    run_inline({"nfp": [drone("f", 0, 0)], "sc": [cell("a", 0, 0, 30)], "fault": faults}, out="run")
    page = view("run")
    assert page.inner_text("#service").startswith("100% of demand met at the end")
    assert page.get_attribute("#service", "class") == "bad"
    go(page, 10_050, "a")
    assert "--at-ms 10050" in page.inner_text("#unserved")
