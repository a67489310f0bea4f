"""The backhaul on the report's page, in a real browser."""

import pytest
from drone_chain import CORE, chain, crash

from browsing import colliding_labels, go, texts_on
from support import run_inline

pytest.importorskip("playwright.sync_api", reason="playwright is not installed")


def backhaul_of(page, t_ms, node):
    go(page, t_ms, node)
    return page.inner_text("#backhaul").replace("\xa0", " ")


def test_the_backhaul_is_shown_as_it_stood(view):
    faults = [
        {"kind": "demand", "node": "c", "at_ms": 500, "rate_mbps": 95},
        crash("near", until_ms=2000),
        {"kind": "degrade", "node": CORE, "at_ms": 3000, "capacity_mbps": 60},
    ]
    run_inline(chain(*faults), out="run")
    page = view("run")
    go(page, 400)
    assert {"full", "80%", "50%"} <= texts_on(page, "map", "report.draw()")
    assert not colliding_labels(page, "report.draw()")
    assert backhaul_of(page, 400, "c").split("\n\n") == [
        f"Path c → far → mid → near → {CORE}",
        "Asks 90 Mbps",
        "Arrives 50 Mbps",
        f"Limited by the full link near → {CORE}",
    ]
    assert "backhaul.route" not in page.text_content("#inspector")
    assert "Asks 95 Mbps\n\nArrives 50 Mbps" in backhaul_of(page, 900, "c")
    assert "Limited" not in backhaul_of(page, 900, "b")
    assert "Uplink 80 of 100 Mbps; the cells behind it ask 125" in backhaul_of(page, 900, "mid")
    assert "Load 100 Mbps, with no limit" in backhaul_of(page, 900, CORE)
    assert backhaul_of(page, 1001, "c") == "Path none, as far has no route to a gateway"
    assert "far → mid leads to no gateway" in backhaul_of(page, 1001, "far")
    assert f"Limited by the full gateway {CORE}" in backhaul_of(page, 3500, "c")
    assert "Load 60 of 60 Mbps, full" in backhaul_of(page, 3500, CORE)
    page.click("#close")
    events = page.inner_text("#events")
    assert events.count("near, mid and far are left with no route to a gateway") == 1
    assert events.count(f"routed to {CORE}") == 6


def test_a_gateway_has_a_column_where_cells_have_no_places(view):
    links = [{"nfp": "far", "sc": "c", "sinr_db": 9, "rate_mbps": 90}]
    run_inline(chain(link=links, sc=[{"id": "c"}]), algorithm="hbca", out="run")
    page = view("run")
    assert {CORE, "controller", "90%"} <= texts_on(page, "map", "report.draw()")
    assert not colliding_labels(page, "report.draw()")


def test_the_map_marks_each_hop_of_a_cell_s_path_over_the_backhaul(view):
    run_inline(chain(), out="run")
    page = view("run")
    go(page, 400, "b")
    hops = page.evaluate(
        """() => {
            const hops = [], { map, run } = report;
            const name = (point) => run.ids[map.viewport.points.indexOf(point)];
            Marks.prototype.hop = ([from, , to]) => hops.push([name(from), name(to)]);
            report.draw();
            return hops;
        }"""
    )
    assert hops == [["b", "mid"], ["mid", "near"], ["near", CORE]]
