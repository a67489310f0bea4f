"""The page, driven in a real browser. Every test also demands no error and no request."""

import re
import shlex
from pathlib import Path

import pytest
from flying import cell, drone, piloted

from browsing import clipped_labels, colliding_labels, figure, go, texts_on
from nfp_emulate.launcher.views.report import publishing
from support import cli, generated, measured, read_log, read_result, run_inline

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = playwright.expect

PAIR = measured({"f": (2, 100), "g": (1, 100)}, [("f", "a", 11, 90, 60), ("g", "a", 7, 30, 20)])


def heard(page):
    rows = page.locator("#heard tr").all_inner_texts()
    return {row.split("\t")[0]: row.split("\t")[1] for row in rows}


def test_it_opens_on_the_outcome(view, stormy):
    page = view("stormy")
    assert figure(page, "rate") == stormy.sum_rate_mbps
    assert figure(page, "served") == stormy.served
    assert figure(page, "sent") == sum(stormy.messages.values())
    assert page.inner_text("#alive") == "15/16"
    assert page.inner_text("#verdict") == "✓ All checks hold"
    assert f"{stormy.optimum.sum_rate_mbps:,g}" in page.text_content("#optimum")
    assert page.locator(".fault-mark").count() == 6
    assert page.locator(".load .bad").all_inner_texts() == ["cut off", "dead"]
    assert "keep-alive" in page.inner_text("#left-out")


def test_the_slider_shows_the_logs_sum_rate_forwards_and_back(view, stormy):
    page, changes = view("stormy"), read_log("stormy", "association")
    box, times = page.locator("#slider").bounding_box(), set()
    for share in (0.1, 0.9, 0.3, 0.6, 0.02, 0.45):
        page.mouse.click(box["x"] + share * box["width"], box["y"] + box["height"] / 2)
        times.add(now := figure(page, "now"))
        rates = [0, *(line["sum_rate_mbps"] for line in changes if line["t_ms"] <= now)]
        assert figure(page, "rate") == rates[-1]
    assert len(times) == 6


def test_the_keyboard_steps_over_idle_time_plays_and_chooses(view):
    run_inline({**PAIR, "fault": [{"at_ms": 900, "kind": "crash", "node": "g"}]}, out="run")
    page = view("run")
    page.press("#slider", "Home")
    times = []
    for _ in range(5):
        page.keyboard.press("ArrowRight")
        times.append(figure(page, "now"))
    assert times == [1, 2, 3, 4, 900]
    page.press("#map", "ArrowDown")
    assert page.inner_text("#node-name") == "f"
    page.keyboard.press("Escape")
    expect(page.locator("#inspector")).to_be_hidden()
    page.select_option("#speed", "4")
    page.press("#map", "Space")
    expect(page.locator("#play")).to_have_text("Play", timeout=60_000)
    assert figure(page, "now") == read_result("run")["ended_ms"]


def test_a_click_shows_the_pid_of_that_life_and_the_messages(view):
    restart = {"at_ms": 50, "kind": "crash", "node": "f", "until_ms": 70}
    result = run_inline({**PAIR, "fault": [restart]}, out="run", engine="processes")
    page = view("run")
    points = page.evaluate("report.map.viewport.points")
    assert points[0]["x"] == points[1]["x"] < points[2]["x"]  # no positions, so two columns
    page.click("#map", position=points[0])
    first, second = result.nodes["f"].pids
    assert f"pid {second}" in page.inner_text("#node-process")
    go(page, 10)
    assert f"pid {first}" in page.inner_text("#node-process")
    kinds = page.locator("#sequence .message text.halo").all_text_contents()
    assert kinds == ["beacon to all", "report", "request", "accept"]


def test_a_node_knows_only_what_reached_it_in_this_life(view):
    faults = [
        {"at_ms": 0, "kind": "partition", "nodes": ["g"], "until_ms": 250},
        {"at_ms": 200, "kind": "pause", "node": "a", "until_ms": 450},
        {"at_ms": 610, "kind": "crash", "node": "a", "until_ms": 650},
    ]
    run_inline({**PAIR, "fault": faults}, out="run")
    page, both = view("run"), {"f": "11", "g": "7"}
    # g's keep-alive of 300 ms reaches the radio, and waits for the pause to end.
    for t_ms, expected in {0.999: {}, 1: {"f": "11"}, 449: {"f": "11"}, 450: both}.items():
        go(page, t_ms, "a")
        assert heard(page) == expected, t_ms
    assert "Holds f (60" in page.inner_text("#knowledge")
    go(page, 620)
    assert "dead, and knows nothing" in page.inner_text("#knowledge")
    go(page, 660)
    assert (heard(page), page.inner_text("#told")) == ({}, "")
    assert "Holds no link" in page.inner_text("#knowledge")
    go(page, 701)
    assert heard(page) == both


def test_each_measurement_is_that_of_the_last_frame_that_arrived(view):
    crash = {"at_ms": 250, "kind": "crash", "node": "f1"}
    run_inline({**generated(), "medium": {"loss": 0.4}, "fault": [crash]}, out="run")
    page, stale = view("run"), 0
    for now_ms in (50, 260, 350):
        radio, expected = {}, {f"s{n}": {} for n in range(1, 13)}
        for line in (line for line in read_log("run") if line["t_ms"] <= now_ms):
            if line["event"] == "radio":
                radio[line["nfp"]] = line["links"]
            for to, fate, *delay in line.get("fates", ()):
                if to in expected and fate == "delivered" and line["t_ms"] + delay[0] <= now_ms:
                    expected[to][line["from"]] = round(radio[line["from"]][to][0], 2)
        for sc, measurements in expected.items():
            go(page, now_ms, sc)
            assert {nfp: float(sinr) for nfp, sinr in heard(page).items()} == measurements
            true = {nfp: round(links[sc][0], 2) for nfp, links in radio.items() if sc in links}
            stale += measurements != true
    assert stale


def test_losses_show_on_the_map_and_in_the_diagram(view):
    fault = {"at_ms": 0, "kind": "medium", "message": "accept", "loss": 1}
    run_inline({**PAIR, "fault": [fault]}, out="run", bare=True)
    page = view("run")
    vermilion = """() => {
        const copy = new OffscreenCanvas(map.width, map.height).getContext("2d");
        copy.drawImage(map, 0, 0);
        const { data } = copy.getImageData(0, 0, map.width, map.height);
        return data.some((red, i) => red === 213 && data[i + 1] === 94 && data[i + 2] === 0);
    }"""
    go(page, 2.5)
    assert not page.evaluate(vermilion)
    go(page, 3.5, "a")
    assert page.evaluate(vermilion)
    assert "accept (lost)" in page.text_content("#sequence")


def test_ids_stay_text(view):
    nfp, sc = "</script><img src=x>", "<b onmouseover=alert(1)>$data __proto__"
    tables = measured({nfp: (1, 100)}, [(nfp, sc, 10, 90, 60), (nfp, "=1+1", 10, 30, 60)])
    tables["fault"] = [{"at_ms": 50, "kind": "pause", "node": nfp, "until_ms": 60}]
    tables["fault"].append({"at_ms": 70, "kind": "crash", "node": sc})
    run_inline(tables, out="run", overrides={"name": "</title><img src=x>"})
    page = view("run")
    assert page.title().startswith("</title><img src=x>")
    assert f"{sc} is served by {nfp}" in page.inner_text("#events")
    page.click(".load")
    assert page.inner_text("#node-name") == nfp
    assert heard(page).keys() == {sc, "=1+1"}
    assert page.locator("img, [onmouseover]").count() == 0
    assert not clipped_labels(page, "#sequence")


def test_the_command_on_the_page_reproduces_the_run_and_violations_show(view):
    tables = {**PAIR, "fault": [{"at_ms": 50, "kind": "crash", "node": "f"}]}
    result = run_inline(tables, out="my run", bare=True, seed=7)
    page = view("my run")
    assert result.violations
    assert "violation" in page.inner_text("#verdict")
    assert result.violations[0].text in page.inner_text("#checks")
    words = shlex.split(page.locator("#commands code").first.inner_text())
    cli(*words[1:], "--out", "again", "--optimum-seconds", 0, status=1)
    assert read_result("again")["log_digest"] == result.log_digest


@pytest.mark.parametrize("lines", [1, 17, 300])
def test_a_folder_with_only_part_of_a_log_shows_what_there_is(view, stormy, lines):
    log = Path("stormy/messages.jsonl")
    log.write_bytes(b"".join(log.read_bytes().splitlines(keepends=True)[:lines]) + b'{"t_m')
    Path("stormy/result.json").unlink()
    Path("stormy/topology.toml").unlink()
    page = view("stormy")
    assert re.search("(?s)cut off.*result.json.*topology.toml", page.inner_text("#warnings"))
    assert "No verdict" in page.inner_text("#verdict")
    page.click("#play")


def test_a_run_too_big_for_the_page_loses_messages_only_and_says_so(view, monkeypatch):
    result = run_inline(generated(8, 30), out="run", algorithm="price")
    whole = view("run").evaluate("[report.run.messages.length, data.textContent.length]")
    monkeypatch.setattr(publishing, "_MOST_BYTES", whole[1] * 0.8)
    monkeypatch.setattr(publishing, "_MOST_BYTES_PER_NODE", 0)
    page = view("run")
    part = page.evaluate("[report.run.messages.length, data.textContent.length]")
    assert 0 < part[0] < whole[0]
    assert part[1] <= whole[1] * 0.8
    assert "left out" in page.inner_text("#warnings")
    assert figure(page, "rate") == result.sum_rate_mbps
    assert figure(page, "sent") == sum(result.messages.values())


def test_it_fits_a_phone(view, stormy):
    page = view("stormy")
    page.set_viewport_size({"width": 360, "height": 740})
    page.select_option("#choose", label="f2")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_no_labels_collide_or_are_clipped(view):
    cut_off = [f"{role}{n}" for role in "fs" for n in range(1, 9)]
    faults = [
        {"at_ms": 300, "kind": "crash", "role": "nfp", "count": 8, "until_ms": 900},
        {"at_ms": 310, "kind": "pause", "role": "sc", "count": 20, "until_ms": 800},
        {"at_ms": 320, "kind": "partition", "nodes": cut_off, "until_ms": 700},
    ]
    tables = {**generated(20, 60, 3000), "radio": {"channels": 3}, "fault": faults}
    run_inline(tables, out="run", optimum_seconds=5)
    page = view("run")
    for width in (360, 1366):
        page.set_viewport_size({"width": width, "height": 768})
        for t_ms, node in ((0.5, None), (400, None), (400, "f3"), (900.5, "s9")):
            go(page, t_ms, node)
            assert not colliding_labels(page, "report.draw()")
        assert not clipped_labels(page, "#sequence")
    assert {"1", "2", "3"} < texts_on(page, "map", "report.draw()")


def test_the_map_zooms_and_pans_and_the_address_keeps_the_place(view, stormy):
    page = view("stormy")
    where = "report.map.viewport.points[1]"
    page.click("#zoom-in")
    page.select_option("#choose", label="f2")
    zoomed, box = page.evaluate(where), page.locator("#map").bounding_box()
    way = 30 if zoomed["x"] > box["width"] / 2 else -30
    page.mouse.move(box["x"] + 200, box["y"] + 200)
    page.mouse.down()
    page.mouse.move(box["x"] + 200 + way, box["y"] + 200)
    page.mouse.up()
    assert page.evaluate(where)["x"] == pytest.approx(zoomed["x"] + way)
    go(page, 301.5)
    expect(page).to_have_url(re.compile("#ms=301.5&node=f2$"))
    page.reload()
    expect(page.locator("#node-name")).to_have_text("f2")
    assert figure(page, "now") == 301.5


def test_drones_move_along_their_tracks_under_the_moving_optimum(view):
    flight = {"node": "f1", "start_ms": 500, "track": [[0, 0, 0], [1000, 600, 0], [2000, 600, 900]]}
    move = {"kind": "move", "at_ms": 2000, "node": "f1", "x_m": 50, "y_m": 60}
    tables = {**generated(2, 6, 900), "flight": [flight], "fault": [move]}
    result = run_inline(tables, out="out", optimum_seconds=20)
    page = view("out")
    for t_ms, place in ((0, [0, 0]), (1050, [330, 0]), (1800, [600, 270]), (3000, [50, 60])):
        go(page, t_ms)
        assert page.evaluate("[report.world.nodes[0].x, report.world.nodes[0].y]") == place
    assert page.evaluate("report.run.tracks.get(0).length") <= 5
    line = page.get_attribute("#optima", "d")
    levels = {point.split()[1] for point in re.findall(r"[\d.]+ [\d.]+", line)}
    assert len(levels) == len({mbps for _, _, mbps in result.over_time.optima}) > 1
    start, middle, end = (
        page.evaluate(f"report.timeline.positionOf({t}e3)") for t in (500, 1200, 1900)
    )
    assert end - start > 0.6
    assert middle - start == pytest.approx(end - middle)
    labels = set(page.locator("#chart .time").all_text_contents())
    assert {"0", "1 s", "2 s"} < labels
    assert all(re.fullmatch(r"0|\d+ ms|\d(\.\d\d?)? s", label) for label in labels)


def test_a_cell_notices_a_death_later_than_the_observer_sees_it(view):
    crash = {"at_ms": 450, "kind": "crash", "node": "f"}
    tables = {**PAIR, "healing": {"detector": "probing"}}
    run_inline({**tables, "fault": [crash]}, out="run")
    page = view("run")
    go(page, 504)
    assert "450 ms\na is no longer served by f" in page.inner_text("#events")
    assert page.inner_text("#noticed") == "Nothing yet."
    go(page, 505)
    assert page.inner_text("#noticed").startswith("505 ms\na missed a keep-alive from f")
    for t_ms, state, drones in ((504, "", 2), (632, "probing", 2), (633, "gave up", 1)):
        go(page, t_ms, "a")
        assert page.locator("#heard .bad").first.inner_text() == state
        assert f"{drones} of the 2 drones" in page.inner_text("#extent")
        texts = texts_on(page, "map", "report.draw()")
        assert ("a has not noticed that f died" in texts) == (drones == 2)
    run_inline({**tables, "fault": [{**crash, "node": "a"}]}, out="other")
    page = view("other")
    go(page, 500, "g")  # it knows of f only from a's report
    assert page.inner_text("#extent").endswith("1 of the 1 cell, and 1 of the 1 other drone")
    go(page, 700, "g")
    assert page.inner_text("#extent").endswith("0 of the 1 cell, and 0 of the 1 other drone")


def test_retries_to_a_dead_drone_take_no_room_on_the_time_axis(view):
    faults = [
        {"kind": "crash", "at_ms": 2.5, "node": "f"},  # so that the SC's answer is retried
    ]
    links = [("f", "a", 11, 90, 60), ("g", "a", 7, 30, 20)]
    tables = {**measured({"f": (1, 100), "g": (1, 100)}, links), "fault": faults}
    assert run_inline(tables, out="out").upkeep["retry"] > 30
    page = view("out")
    assert (
        page.evaluate("report.timeline.moments.filter((t) => 300e3 < t && t < 1900e3).length") == 0
    )
    assert "a gave up on f, last heard 2,09" in page.inner_text("#noticed")
    run_inline({**tables, "run": {"log": "protocol"}}, out="terse")  # so the silence is unknown
    assert view("terse").inner_text("#noticed").endswith("a gave up on f")


def test_it_works_in_a_notebooks_frame(browser):
    page, troubles = browser.new_page(), []
    page.on("pageerror", lambda error: troubles.append(error))
    Path("notebook.html").write_text(run_inline(PAIR).report()._repr_html_(), encoding="utf-8")
    page.goto(Path("notebook.html").resolve().as_uri())
    frame = page.frame_locator("iframe")
    expect(frame.locator("#rate")).to_have_text("90")
    end = frame.locator("#now").inner_text()
    frame.locator("#back").click()
    expect(frame.locator("#now")).not_to_have_text(end)
    frame.locator("#verdict").click()
    assert page.frames[1].url.startswith("about:srcdoc#")
    assert "nfp-scratch" not in frame.locator("body").inner_text()
    page.close()
    assert troubles == []


def test_a_drone_shows_its_goal_only_while_it_flies_there(view):
    tables = piloted([drone("f1", 0, 0)], [cell("a", 2000, 0, 600)])
    run_inline(tables | {"fault": [{"kind": "crash", "node": "f1", "at_ms": 2500}]}, out="out")
    (order,) = read_log("out", "goal")
    page = view("out")
    assert "goal" in page.inner_text("#legend")

    def rings_at(t_ms):
        page.evaluate(
            "() => { window.rings = []; Marks.prototype.goal = (_, to) => rings.push(to); }"
        )
        go(page, t_ms, "f1")
        return page.evaluate("[...new Set(rings.map((ring) => ring.x))]")

    assert (rings_at(order["t_ms"] - 1), rings_at(2600)) == ([], [])
    flying = rings_at(2000)
    assert flying == [
        page.evaluate("(x) => report.map.viewport.pointAt({x, y: 0}).x", order["goal"][0])
    ]
