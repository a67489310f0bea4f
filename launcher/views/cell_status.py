"""A line under a running cell, which rewrites itself and is gone at the end.

It is a plain display that is updated, so it needs no widget and no extension.
"""

import html
import sys
import time
from typing import Any, Self

from nfp_emulate.words import printable

_REDRAW_EVERY_S = 0.2


def in_notebook() -> bool:
    """Whether this is a Jupyter kernel. It imports nothing."""
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


class StatusLine:
    """Outside a notebook it shows nothing."""

    def __init__(self, *, after_s: float = 0.0) -> None:
        """Work that ends within `after_s` leaves no trace."""
        self._due = time.monotonic() + after_s if in_notebook() else float("inf")
        self._handle: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._handle:
            self._handle.update({"text/html": "", "text/plain": ""}, raw=True)

    def show(self, text: str, share: float | None = None, *, at_once: bool = False) -> None:
        """With no share, the bar only says that work goes on."""
        if time.monotonic() < self._due and not (at_once and self._handle):
            return
        self._due = time.monotonic() + _REDRAW_EVERY_S
        text, value = printable(text), "" if share is None else f' value="{share:.4f}"'
        shown = {
            "text/html": f"<progress{value}></progress> {html.escape(text)}",
            "text/plain": text,
        }
        if self._handle:
            self._handle.update(shown, raw=True)
        else:
            self._handle = sys.modules["IPython"].display.display(shown, raw=True, display_id=True)
