"""Reads the manual's pages as someone would who follows them."""

import re

from support import ROOT


def fenced_blocks(markdown):
    """Each block of code, as its label and its text."""
    return re.findall(r"^```(.*?)\n(.*?)^```", markdown, re.DOTALL | re.MULTILINE)


def stages_of_the_protocol():
    """What `mine.py` holds after each block of Python in the path on protocols."""
    page = (ROOT / "docs/paths/write-a-protocol.md").read_text(encoding="utf-8")
    first, heals, on_link, on_message = (
        text for label, text in fenced_blocks(page) if label == "python"
    )
    healing = re.sub(r"(class .*:\n)", lambda found: f"{found[1]}{heals}\n", first)
    updating = f"{healing}\n{on_link}"
    old_on_message = re.search(r"    def on_message.*?\n\n", updating, re.DOTALL)[0]
    return [first, healing, updating, updating.replace(old_on_message, f"{on_message}\n")]
