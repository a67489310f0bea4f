"""`watch`, with real processes and a real browser."""

import re
import tomllib
from pathlib import Path

import psutil
import pytest
from drone_chain import CORE, chain

from background import is_gone
from browsing import colliding_labels, is_in_sight, spot_of, texts_on, touch
from support import generated, read_log, wait_until, write_topology
from watching import Proxy, Watched

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect
expect.set_options(timeout=60_000)

NASTY = "<img src=x onerror=alert(1)>"
QUICK = {"healing": {"detector": "probing"}, "radio": {"interference": "none"}}
STREET = {
    **QUICK,
    "nfp": [
        {"id": name, "x_m": x_m, "y_m": 200, "links": 4, "bandwidth_mhz": 1000}
        for name, x_m in (("west", 0), ("east", 600))
    ],
    "sc": [
        {"id": name, "x_m": x_m, "y_m": 0, "rate_mbps": 30}
        for name, x_m in (("a", -100), ("b", 100), ("c", 500), (NASTY, 700))
    ],
}


@pytest.fixture
def tab(browser):
    """Opens a page. It must raise no error, and ask nothing of any other address."""
    pages, troubles = [], []

    def show(watched, width=1366):
        pages.append(page := browser.new_page(viewport={"width": width, "height": 768}))
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda trouble: troubles.append(trouble))
        page.on("dialog", lambda trouble: troubles.append(trouble))
        page.on("request", lambda r: r.url.startswith(watched.address) or troubles.append(r.url))
        page.goto(watched.address)
        page.wait_for_selector("#now:not(:empty)")
        return page

    yield show
    for page in pages:
        page.close()
    assert not troubles


def stroke(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def links(page):
    return page.evaluate(
        """() => Object.fromEntries(watch.run.scs.map((sc) =>
            [watch.run.ids[sc], watch.run.ids[watch.world.nodes[sc].nfp] ?? null]))"""
    )


def shows(page, *nfps):
    wait_until(lambda: list(links(page).values()) == list(nfps))


def test_a_viewer_kills_drags_cuts_and_heals_and_the_folder_replays(tab):
    with Watched(write_topology(**STREET)) as watched:
        page = tab(watched)
        shows(page, "west", "west", "east", "east")
        frame, spot = page.locator("#map").bounding_box(), spot_of(page, "east")
        victim = psutil.Process(watched.pid("west"))
        assert (victim.name(), victim.cmdline()[0]) == ("nfp west", "nfp-emulate west")

        page.click("[data-tool=kill]")
        page.mouse.click(*spot_of(page, "west"))
        expect(page.locator("#in-force")).to_contain_text(f"pid {victim.pid}")
        wait_until(lambda: is_gone(victim))
        shows(page, "east", "east", "east", "east")
        expect(page.locator("#alive")).to_have_text("5/6")
        expect(page.locator("#events")).to_contain_text("a and b are no longer served by west")
        expect(page.locator("#noticed")).to_contain_text("on west after 32 unanswered probes")
        assert "gave up" not in page.inner_text("#events")
        assert "west was killed" in page.inner_text("#detection-title")
        assert page.locator("#detection .probe").count() == 4 * 32
        for verdict in page.locator("#detection .verdict").all_text_contents():
            assert 132 <= int(re.fullmatch(r"gave up after (\d+) ms", verdict)[1]) <= 233
        page.click("#in-force button")
        shows(page, "west", "west", "east", "east")
        assert watched.pid("west") != victim.pid

        page.click("[data-tool=cut]")
        x, y = spot_of(page, NASTY)
        stroke(page, (x - 15, y - 60), (x - 15, y))
        shows(page, "west", "west", "east", None)
        expect(page.locator("#in-force")).to_contain_text(NASTY)
        page.click("#in-force button")
        shows(page, "west", "west", "east", "east")

        page.click("[data-tool=look]")
        stroke(page, spot_of(page, "west"), spot_of(page, "c"))
        wait_until(lambda: links(page)["c"] == "west")
        watched.act("jam", at=[800, 200], power_w=0.001)
        watched.act("loss", loss=0.5)  # the probes are more than any machine can send at this speed
        watched.act("speed", speed=100)
        expect(page.locator("#warnings")).to_contain_text("cannot keep pace")
        watched.act("speed", speed=0.01)
        expect(page.locator("#chart-note")).to_contain_text("the last 200 ms")
        watched.stop_and_replay()
        assert "random_phase" in watched.output
        expect(page.locator("#warnings")).to_contain_text("The run has ended")
        assert (page.locator("#map").bounding_box(), spot_of(page, "east")) == (frame, spot)

    saved = tomllib.loads(Path("out/topology.toml").read_text(encoding="utf-8"))
    assert [(f["kind"], "until_ms" in f) for f in saved["fault"]] == [
        ("crash", True),
        ("partition", True),
        ("jam", False),
        ("medium", False),
    ]
    assert saved["flight"][0]["waypoints"][0] == pytest.approx([500, 0], abs=5)
    assert "keepalive" not in {line["kind"] for line in read_log("out", "message")}


def test_it_works_by_keyboard_and_a_second_tab_agrees(tab):
    with Watched(write_topology(**STREET)) as watched:
        page = tab(watched)
        page.press("#map", "ArrowDown")
        expect(page.locator("#node-name")).to_have_text("west")
        expect(page.locator("#node-process")).to_contain_text(str(watched.pid("west")))
        expect(page.locator("#heard")).to_contain_text(NASTY)
        for key, button, text in (("p", "pause", "Resume"), ("c", "cut", "Lift the cut")):
            page.keyboard.press(key)
            expect(page.locator(f"#{button}")).to_have_text(text)
            page.keyboard.press(key)
            expect(page.locator(f"#{button}")).not_to_have_text(text)
        page.keyboard.press("Shift+ArrowLeft")
        watched.until(lambda state: state["nodes"][0]["x"] == -200)
        page.keyboard.press("j")
        watched.until(lambda state: state["inForce"])
        page.keyboard.press("k")
        expect(page.locator("#knowledge")).to_contain_text("It is dead")
        page.keyboard.press("Escape")
        page.keyboard.press("Space")
        expect(page.locator("#play")).to_have_text("Run")
        stood_at = watched.state()["now"]
        page.keyboard.press(".")
        watched.until(lambda state: state["now"] > stood_at)
        page.press("#loss", "ArrowRight")
        watched.until(lambda state: state["loss"] == 0.05)

        other = tab(watched)

        def seen(each):
            texts = (each.inner_text(name) for name in (".figures", "#in-force", "#loss-shown"))
            return [*texts, links(each)]

        wait_until(lambda: seen(page) == seen(other))
        assert re.search("crash of west.*jammer", other.inner_text("#in-force"), re.DOTALL)
        watched.stop_and_replay()


def test_the_controller_can_be_killed_and_no_labels_collide(tab):
    topology = write_topology(**generated(8, 24), healing=QUICK["healing"], algorithm="hbca")
    # On a busy machine, the controller takes long to load its solver.
    with Watched(topology, "--set", "run.hang_seconds=120") as watched:
        page = tab(watched)
        page.select_option("#choose", label="controller")
        expect(page.locator("#extent")).to_contain_text("24 of the 24 cells, and 8 of the 8 drones")
        page.select_option("#choose", label="f1")
        expect(page.locator("#extent")).to_contain_text(re.compile(r"of 1?[1-9]0? of the 24 cells"))
        page.click("#close")
        controller = psutil.Process(watched.pid("controller"))
        page.click("[data-tool=kill]")
        page.mouse.click(*spot_of(page, "controller"))
        wait_until(lambda: is_gone(controller))
        page.select_option("#choose", label="controller")
        expect(page.locator("#knowledge")).to_contain_text("It is dead")
        assert "The observer's view, which no node has" in texts_on(page, "map", "watch.draw()")
        page.click("#close")
        page.click("[data-tool=cut]")
        x, y = spot_of(page, "controller")
        stroke(page, (x - 50, y + 12), (x + 50, y + 12))
        expect(page.locator("#in-force")).to_contain_text("partition of controller")
        for n in range(1, 7):
            assert watched.act("node", node=f"s{n}", what="pause")[0] == 204
        watched.act("cut", nodes=["f1", "f2", "s9"])
        expect(page.locator("#in-force li")).to_have_count(9)
        assert page.evaluate("document.documentElement.scrollHeight") == 768
        assert not colliding_labels(page, "watch.draw()")
        for width in (1366, 360):
            page.set_viewport_size({"width": width, "height": 768})
            for node in ("f1", "s3"):
                page.select_option("#choose", label=node)
                assert not colliding_labels(page, "watch.draw()")
            assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_gateway_is_killed_and_cut_off_like_any_node_but_stays_where_it_is(tab):
    with Watched(write_topology(**chain())) as watched:
        page = tab(watched)
        shows(page, "near", "mid", "far")
        watched.until(lambda state: state["optima"] and state["optima"][-1][1] == 100)
        status, text = watched.act("fly", node=CORE, to=[5, 5], speed_m_s=10)
        assert (status, "is a gateway" in text) == (400, True)
        page.select_option("#choose", label=CORE)
        assert not page.evaluate("watch.canFly(watch.chosen)")
        expect(page.locator("#backhaul")).to_contain_text("3 of the 3 drones")
        for button in ("#kill", "#pause", "#cut"):
            before = page.inner_text(button)
            page.click(button)
            expect(page.locator(button)).not_to_have_text(before)
            shows(page, None, None, None)
            page.click(button)
            expect(page.locator(button)).to_have_text(before)
            shows(page, "near", "mid", "far")
        page.click("#close")
        expect(page.locator("#events")).to_contain_text("left with no route")
        page.click("[data-tool=cut]")
        (west, y), (east, _) = spot_of(page, CORE), spot_of(page, "near")
        stroke(page, ((west + east) / 2, y - 40), ((west + east) / 2, y + 40))
        expect(page.locator("#in-force")).to_contain_text(f"partition of {CORE}")
        watched.until(lambda state: state["optima"][-1][1] == 0)
        watched.stop_and_replay()


def test_it_outlasts_an_outage_and_takes_no_action_meanwhile(tab):
    with Watched(write_topology(**STREET)) as watched, Proxy(watched) as proxy:
        page = tab(proxy)
        page.click("[data-tool=kill]")
        proxy.up.clear()
        page.mouse.click(*spot_of(page, "west"))  # before the page can know, so this is held up
        expect(page.locator("#warnings")).to_contain_text("cannot be reached")
        page.mouse.click(*spot_of(page, "east"))
        expect(page.locator("#hint")).to_contain_text("That was not done")
        with page.expect_response(re.compile("action")) as held_up:
            proxy.up.set()
        assert held_up.value.status == 400
        expect(page.locator("#warnings")).not_to_contain_text("cannot be reached")

        proxy.drop_connections()
        watched.act("node", node="a", what="kill")
        expect(page.locator("#in-force")).to_contain_text("crash of a")
        assert len(watched.state()["inForce"]) == 1


def test_it_says_why_and_keeps_to_what_the_viewer_meant(tab):
    cramped = {**STREET, "nfp": [nfp | {"links": 3} for nfp in STREET["nfp"]]}
    with Watched(write_topology(**cramped)) as watched:
        page = tab(watched)
        shows(page, "west", "west", "east", "east")
        page.click("[data-tool=kill]")
        page.mouse.dblclick(*spot_of(page, "east"), delay=100)
        shows(page, "west", "west", "west", None)
        page.select_option("#choose", label=NASTY)
        expect(page.locator("#unserved")).to_contain_text("west links: west has 3 links and none")
        expect(page.locator("#unserved")).to_contain_text("east dead: east has been dead since")
        page.click("#choose")
        page.keyboard.press("Escape")  # the first may only close the menu
        page.keyboard.press("Escape")
        expect(page.locator("#inspector")).to_be_hidden()
        assert len(watched.state()["inForce"]) == 1

        for x_m in (100, 400):
            watched.act("jam", at=[x_m, 100], power_w=1e-9)
        expect(page.locator("#in-force")).to_contain_text(re.compile("jammer 3.*jammer 2"))
        assert {"jammer 2", "jammer 3"} < texts_on(page, "map", "watch.draw()")

        home = spot_of(page, "b")
        for y_m in (2000, 200):
            watched.act("fly", node="west", to=[0, y_m], speed_m_s=5000)
            wait_until(lambda y_m=y_m: page.evaluate("watch.run.nodes[0].y") == y_m)
        assert spot_of(page, "b") != home
        page.click("#zoom-fit")
        assert spot_of(page, "b") == home

        watched.act("speed", speed=0.1)
        expect(page.locator("#speed")).to_have_value("0.1")
        page.keyboard.press("Space")  # the button Fit has the focus
        expect(page.locator("#play")).to_have_text("Run")
        assert tab(watched).input_value("#speed") == "0.1"


def test_on_a_phone_a_swipe_scrolls_and_only_a_chosen_node_is_dragged(tab):
    with Watched(write_topology(**STREET)) as watched:
        page = tab(watched, width=360)
        x, y = spot_of(page, "b")
        touch(page, [(x, y)], [(x, y - 150)])
        wait_until(lambda: page.evaluate("scrollY") > 50)
        assert not watched.state()["goals"]
        page.select_option("#choose", label="b")
        assert is_in_sight(page, "#node-name")

        page = tab(watched, width=360)
        page.press("#map", "ArrowDown")
        x, y = spot_of(page, "west")
        touch(page, [(x, y)], [(x, y - 60)])
        watched.until(lambda state: state["goals"])
