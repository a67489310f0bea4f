"""Makes watch.gif from a real run: PYTHONPATH=tests python docs/images/animate.py"""

import contextlib
import io
import tempfile
import time
from pathlib import Path

from PIL import Image, ImageDraw

from browsing import chromium, spot_of
from watching import Watched

HERE = Path(__file__).resolve().parent
TOPOLOGY = HERE.parent.parent / "topologies" / "demo.toml"
SIZE, SHRUNK, COLOURS = (1280, 680), (960, 510), 64


class Camera:
    """Screenshots have no pointer, so it draws one. Each frame lasts as long as it really did."""

    def __init__(self, page):
        self.page, self.frames, self.times, self.at = page, [], [], (330, 400)

    def film(self, seconds=0.0):
        until = time.monotonic() + seconds
        while True:
            self.times.append(time.monotonic())
            self.frames.append((self.page.screenshot(), self.at))
            if time.monotonic() >= until:
                return
            self.page.wait_for_timeout(80)

    def move(self, x, y):
        for share in (0.5, 0.7, 1):
            self.at = tuple(a + share * (b - a) for a, b in zip(self.at, (x, y), strict=True))
            self.page.mouse.move(*self.at)
            self.film()

    def click(self, x, y):
        self.move(x, y)
        self.page.mouse.click(x, y)

    def press(self, selector):
        box = self.page.locator(selector).first.bounding_box()
        self.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def stroke(self, start, end):
        self.move(*start)
        self.page.mouse.down()
        self.move(*end)
        self.page.mouse.up()

    def save(self, path):
        images = []
        for shot, (x, y) in self.frames:
            image = Image.open(io.BytesIO(shot)).convert("RGB")
            arrow = [(x, y), (x, y + 24), (x + 7, y + 18), (x + 17, y + 17)]
            ImageDraw.Draw(image).polygon(arrow, fill="black", outline="white", width=2)
            images.append(image.resize(SHRUNK, Image.Resampling.LANCZOS))
        sample = Image.new("RGB", (SHRUNK[0], SHRUNK[1] * 4))
        for place in range(4):
            sample.paste(images[(2 * place + 1) * len(images) // 8], (0, place * SHRUNK[1]))
        palette = sample.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
        first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in images)
        lengths = [1000 * (b - a) for a, b in zip(self.times, self.times[1:], strict=False)]
        first.save(path, save_all=True, append_images=rest, duration=[*lengths, 1500], loop=0)


def play(page):
    camera = Camera(page)
    camera.film(0.8)
    camera.press("[data-tool=kill]")
    camera.click(*spot_of(page, "f1"))
    camera.film(2)
    camera.press("[data-tool=look]")
    x, y = spot_of(page, "f1")
    camera.stroke(spot_of(page, "f2"), (x + 25, y - 20))
    camera.film(3.5)
    camera.press("[data-tool=cut]")
    camera.stroke((300, 200), (350, 520))
    camera.film(2)
    camera.press("#in-force li:last-child button")
    camera.film(1.5)
    return camera


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        chromium() as browser,
        Watched(TOPOLOGY) as watched,
    ):
        page = browser.new_page(viewport={"width": SIZE[0], "height": SIZE[1]})
        page.goto(watched.address)
        page.wait_for_selector("#now:not(:empty)")
        camera = play(page)
    camera.save(HERE / "watch.gif")


if __name__ == "__main__":
    main()
