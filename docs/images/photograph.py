"""Redraws the manual's still pictures: PYTHONPATH=tests python docs/images/photograph.py

Each comes from the commands and files of the page that shows it. The two that start with `figure-`
are left out, since they take long. They come from `nfp-emulate figures --only 17,loss`.
"""

import contextlib
import re
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

from browsing import chromium
from manual import fenced_blocks, stages_of_the_protocol
from support import COMMAND, ROOT

HERE = Path(__file__).resolve().parent


def run(line):
    subprocess.run([*COMMAND, *shlex.split(line)[1:]], check=True)


def follow(page, command):
    """Save the page's files, and run the first of its commands that starts with this word."""
    text = (HERE.parent / page).read_text(encoding="utf-8")
    for label, block in fenced_blocks(text):
        if label.startswith("toml "):
            Path(label.split()[1]).write_text(block, encoding="utf-8")
    run(re.search(rf"^nfp-emulate {command} .*", text.replace("\\\n", ""), re.MULTILINE)[0])


def keep(picture, name):
    """With few colours, the file is a third of the size."""
    image = Image.open(picture).convert("RGB")
    image.quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(HERE / name)


def photograph(browser, address, name, size=(1366, 768)):
    page = browser.new_page(viewport={"width": size[0], "height": size[1]})
    page.goto(f"file://{Path.cwd()}/{address}", wait_until="networkidle")
    page.screenshot(path="shot.png")
    keep("shot.png", name)


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        chromium() as browser,
    ):
        shutil.copytree(ROOT / "topologies", "topologies")
        follow("reference/viewing.md", "run")
        photograph(browser, "relay/report.html#ms=2100&node=s4", "report.png")

        run("nfp-emulate run topologies/cover.toml --engine inline --out cover --report")
        photograph(browser, "cover/report.html#ms=16000", "cover.png")

        follow("reference/sweeps.md", "sweep")
        photograph(browser, "failures/index.html", "sweep-index.png", (1000, 760))

        follow("paths/plan-a-deployment.md", "plan")
        photograph(browser, "storm-plan.html", "plan.png", (900, 1000))

        Path("mine.py").write_text(stages_of_the_protocol()[-1], encoding="utf-8")
        follow("paths/write-a-protocol.md", "sweep")
        keep("study/difference.png", "lead.png")


if __name__ == "__main__":
    main()
