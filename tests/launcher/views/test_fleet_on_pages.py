"""Charges, depots and shifts on the two pages."""

from pathlib import Path

import pytest

from browsing import texts_on
from fleets import crash, outpost, stranded
from nfp_emulate.launcher.views.report.publishing import publish
from support import read_log, run_inline, write_topology
from watching import Watched


def opened(browser, tables):
    run_inline(tables, out="out")
    publish(Path("out"))
    page = browser.new_page()
    page.goto(Path("out/report.html").resolve().as_uri())
    page.wait_for_selector("#now:not(:empty)")
    return page


def test_the_report_shows_who_held_the_station_when(browser):
    page = opened(browser, outpost(seconds=45, fault=[crash("yard-1", 36_000)]))
    relief_ms = [line["t_ms"] for line in read_log("out", "duty") if line["duty"] == "on-station"][
        1
    ]
    whole = page.locator("#shifts .unmanned").bounding_box()
    bar = page.locator("#shifts .shift rect").nth(1).bounding_box()
    end_ms = page.evaluate("report.run.data.end") / 1000
    ends_ms = [
        (x - whole["x"]) / whole["width"] * end_ms for x in (bar["x"], bar["x"] + bar["width"])
    ]
    assert ends_ms == pytest.approx([relief_ms, 36_000], abs=150)
    assert page.locator("#shifts .shift text").all_text_contents()[:2] == ["a", "yard-1"]

    before_px = bar["x"] - whole["width"] * 2000 / end_ms
    page.locator("#shifts").scroll_into_view_if_needed()
    page.mouse.click(before_px, page.locator("#shifts").bounding_box()["y"] + 5)
    assert {"yard-1 → a", "yard: 0 ready"} <= texts_on(page, "map", "report.draw()")
    page.select_option("#choose", label="yard-1")
    page.get_by_text("on its way to the station a").wait_for()


def test_a_long_run_is_told_in_hours_and_minutes(browser):
    tables = stranded(660, battery={"hover_minutes": 22}, healing={"keepalive_ms": 5000})
    page = opened(browser, tables)
    assert page.inner_text("#now").startswith("0:11:0")
    assert page.locator("#shifts-card").is_hidden()
    page.select_option("#choose", label="a")
    assert "50%" in page.inner_text("body")


def test_watch_runs_faster_and_shows_a_relief(browser):
    with Watched(write_topology(**outpost(run={}))) as watched:
        page = browser.new_page()
        page.goto(watched.address)
        page.wait_for_selector("#now:not(:empty)")
        assert "1 channel" in page.inner_text("header").replace("channels", "")
        page.select_option("#speed", label="100 times faster")
        page.get_by_text("yard-1 took the station a").first.wait_for()
        page.close()
        watched.stop_and_replay()
