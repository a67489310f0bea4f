"""Consoles on which users' text stays text: no markup, no emoji codes, no control characters."""

from rich.console import Console
from rich.text import Text

from nfp_emulate.words import printable


def console(*, stderr: bool = False) -> Console:
    """Output that is not a terminal is never wrapped, so a path stays on one line."""
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = 10_000
    return made


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style)


def number(value: float) -> str:
    """With separators, and up to two decimals."""
    return f"{value:,.2f}".rstrip("0").rstrip(".")


def percent(share: float) -> str:
    """Never 100% for a share that falls short."""
    return f"{min(share, 0.9999) if share < 1 - 1e-12 else share:.2%}"
