"""A real browser, for the tests of the two pages."""

import contextlib
import itertools
import shutil

import pytest

_QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]

# Each text's box, by where it is: on the map's canvas, or in one of the SVG drawings.
_BOXES = """() => {
    const boxes = [], { prototype } = CanvasRenderingContext2D, { fillText, clearRect } = prototype;
    prototype.clearRect = function (...given) {
        if (this.canvas.id === "map") boxes.length = 0;
        clearRect.apply(this, given);
    };
    prototype.fillText = function (text, x, y) {
        const m = this.measureText(text);
        boxes.push([this.canvas.id, text, x - m.actualBoundingBoxLeft, x + m.actualBoundingBoxRight,
            y - m.actualBoundingBoxAscent, y + m.actualBoundingBoxDescent]);
        fillText.call(this, text, x, y);
    };
    REDRAW;
    Object.assign(prototype, { fillText, clearRect });
    const drawings = [...document.querySelectorAll("svg")];
    for (const text of document.querySelectorAll("svg text")) {
        const { left, right, top, bottom, height } = text.getBoundingClientRect();
        const [leading, drawing] = [height / 6, text.closest("svg")];
        if (height) boxes.push([drawing.id || drawings.indexOf(drawing), text.textContent,
            left, right, top + leading, bottom - leading]);
    }
    return boxes;
}"""
_SPOT = """(id) => {
    const { x, y } = watch.map.viewport.points[watch.run.ids.indexOf(id)];
    const box = byId("map").getBoundingClientRect();
    return [box.x + x, box.y + y];
}"""


def chromium_path():
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    return next(filter(None, found), None)


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium_path(), args=_QUIET)


@contextlib.contextmanager
def firefox():
    """The distribution's own build, which Playwright drives over WebDriver BiDi."""
    from playwright.sync_api import sync_playwright

    path = shutil.which("firefox-esr") or shutil.which("firefox")
    with sync_playwright() as driver:
        yield driver.firefox.launch(channel="moz-firefox", executable_path=path)


def touch(page, starts, ends, steps=5):
    """Each finger goes down at its start, slides to its end and lifts. Only Chromium can do it."""
    if page.context.browser.browser_type.name != "chromium":
        pytest.skip("touch is tested only in Chromium")
    tools = page.context.new_cdp_session(page)
    tools.send("Emulation.setTouchEmulationEnabled", {"enabled": True, "maxTouchPoints": 2})
    for step in range(steps + 1):
        points = [
            {"id": n, "x": x + (to_x - x) * step / steps, "y": y + (to_y - y) * step / steps}
            for n, ((x, y), (to_x, to_y)) in enumerate(zip(starts, ends, strict=True))
        ]
        kind = "touchMove" if step else "touchStart"
        tools.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    tools.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def is_in_sight(page, selector):
    box = page.locator(selector).bounding_box()
    return 0 <= box["y"] <= page.viewport_size["height"] - box["height"]


def colliding_labels(page, redraw):
    """Pairs of texts that overlap. `redraw` is JavaScript that draws the map again."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    boxes = page.evaluate(_BOXES.replace("REDRAW", redraw))
    assert {"map", "chart"} <= {box[0] for box in boxes}
    return [
        (a[1], b[1])
        for a, b in itertools.combinations(boxes, 2)
        if a[0] == b[0] and a[2] < b[3] and b[2] < a[3] and a[4] < b[5] and b[4] < a[5]
    ]


def texts_on(page, drawing, redraw):
    return {box[1] for box in page.evaluate(_BOXES.replace("REDRAW", redraw)) if box[0] == drawing}


def clipped_labels(page, frame):
    """The texts within an element that stick out of the side of their own drawing."""
    return page.eval_on_selector_all(
        f"{frame} text",
        """(texts) => texts.filter((text) => {
            const [own, room] = [text, text.closest("svg")].map((e) => e.getBoundingClientRect());
            return own.left < room.left - 1 || own.right > room.right + 1;
        }).map((text) => text.textContent)""",
    )


def spot_of(page, node):
    """Where a node is drawn on `watch`'s page."""
    return page.evaluate(_SPOT, node)


def go(page, t_ms, node=None):
    page.evaluate(
        """([ms, id]) => {
            report.player.seek(Math.round(ms * 1000));
            if (id !== null) report.choose(report.run.ids.indexOf(id));
        }""",
        [t_ms, node],
    )


def figure(page, name):
    return float(page.inner_text(f"#{name}").replace(",", "").split("/")[0])
