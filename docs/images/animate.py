"""Makes watch.gif from a real run: PYTHONPATH=tests python docs/images/animate.py

Each step waits until the page shows its result, and pictures are taken by the run's own clock. So a
busy machine takes longer over the film, but tells the same story.
"""

import contextlib
import io
import tempfile
import tomllib
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from browsing import chromium, spot_of
from support import write_topology
from watching import Watched

HERE = Path(__file__).resolve().parent
TOPOLOGY = HERE.parent.parent / "topologies" / "demo.toml"
PAGE, SHRUNK, CAPTION_HEIGHT, COLOURS = (1366, 768), (1024, 576), 34, 48
PATIENCE_S = 300

ALL_SERVED = "watch.world.served === watch.run.scs.length"
ALL_GAVE_UP = "watch.run.data.detection.rows.every((row) => row.at(-1).length)"


class Camera:
    """Keeps each picture with its caption, the place of the pointer, and how long it is shown."""

    def __init__(self, page):
        self.page, self.frames, self.caption, self.pointer = page, [], "", None

    def wait_until(self, condition):
        self.page.wait_for_function(f"() => {condition}", polling=50)

    def shoot(self, lasts_ms):
        self.frames.append((self.page.screenshot(), self.caption, self.pointer, lasts_ms))

    def film_until(self, condition, every_ms, lasts_ms):
        """Take a picture every so many emulated milliseconds, until the condition holds."""
        while not self.page.evaluate(condition):
            due = self.page.evaluate("watch.run.data.now") + 1000 * every_ms
            self.shoot(lasts_ms)
            self.wait_until(f"watch.run.data.now >= {due} || {condition}")

    def set_speed(self, speed):
        self.page.select_option("#speed", str(speed))
        self.wait_until(f"watch.run.data.speed === {speed}")

    def save(self, path):
        images = [picture(*frame[:3]) for frame in self.frames]
        # One palette for all lets the file hold only what changes from each picture to the next.
        samples = images[:: max(1, len(images) // 6)]
        width, height = images[0].size
        sheet = Image.new("RGB", (width, height * len(samples)))
        for place, image in enumerate(samples):
            sheet.paste(image, (0, place * height))
        palette = sheet.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
        first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in images)
        lengths = [frame[3] for frame in self.frames]
        first.save(path, save_all=True, append_images=rest, duration=lengths, loop=0)


def picture(screenshot, caption, pointer):
    """A screenshot has no pointer, so one is drawn."""
    page = Image.open(io.BytesIO(screenshot)).convert("RGB")
    if pointer:
        x, y = pointer
        arrow = [(x, y), (x, y + 24), (x + 7, y + 18), (x + 17, y + 17)]
        ImageDraw.Draw(page).polygon(arrow, fill="black", outline="white", width=2)
    image = Image.new("RGB", (SHRUNK[0], SHRUNK[1] + CAPTION_HEIGHT), "#14202e")
    image.paste(page.resize(SHRUNK, Image.Resampling.LANCZOS), (0, CAPTION_HEIGHT))
    middle, font = (SHRUNK[0] / 2, CAPTION_HEIGHT / 2), ImageFont.load_default(19)
    ImageDraw.Draw(image).text(middle, caption, "white", font, anchor="mm")
    return image


def play(camera):
    page = camera.page
    camera.wait_until(f"window.watch?.run.data.now > 2e6 && {ALL_SERVED}")
    camera.caption = "Ten drones serve thirty cells. Four of them relay through f9."
    camera.shoot(3000)

    camera.set_speed(0.01)
    page.click("[data-tool=kill]")
    camera.pointer = spot_of(page, "f9")
    camera.caption = "We slow the clock, and kill the relay. Nobody is told."
    camera.shoot(1500)
    page.mouse.click(*camera.pointer)
    camera.wait_until("byId('in-force').children.length")
    camera.caption = "Those four are cut off from the gateway."
    camera.shoot(2000)
    camera.pointer = None
    camera.caption = "The relay's neighbours miss a keep-alive, probe it, and give up."
    camera.film_until(ALL_GAVE_UP, every_ms=22, lasts_ms=500)

    camera.caption = "The drones find other routes, with nobody in charge."
    camera.film_until(ALL_SERVED, every_ms=5, lasts_ms=600)
    camera.shoot(1500)
    camera.set_speed(0.1)
    settled_at = page.evaluate("watch.run.data.now") + 500_000
    camera.wait_until(f"watch.run.data.now > {settled_at} && {ALL_SERVED}")
    camera.caption = "Every cell is served again."
    camera.shoot(3500)


def main():
    tables = tomllib.loads(TOPOLOGY.read_text(encoding="utf-8"))
    tables["run"] = {"hang_seconds": PATIENCE_S}
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        chromium() as browser,
        Watched(write_topology(**tables)) as watched,
    ):
        page = browser.new_page(viewport={"width": PAGE[0], "height": PAGE[1]})
        page.set_default_timeout(1000 * PATIENCE_S)
        page.goto(watched.address)
        # The film is not in real time, so it does not matter whether this machine kept pace.
        page.add_style_tag(content="#warnings { visibility: hidden; }")
        play(camera := Camera(page))
    camera.save(HERE / "watch.gif")


if __name__ == "__main__":
    main()
