"""Small pieces of the sentences that users read."""

import difflib
import math
import re
import signal
from collections import Counter
from collections.abc import Iterable, Sequence

ROLE_NAMES = {"nfp": "NFP", "sc": "SC", "gateway": "gateway"}

# Controls, line and paragraph separators, direction overrides, and code points that are not text.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff\ufffe\uffff]"
)


class Remark(str):
    """A note for the user that code must be able to pick out, which it does by the `code` and never
    by the wording. Any other note is plain text."""

    code: str

    def __new__(cls, text: str, code: str = "") -> "Remark":
        remark = super().__new__(cls, text)
        remark.code = code
        return remark


def code_of(remark: str) -> str:
    """It is empty for plain text."""
    return remark.code if isinstance(remark, Remark) else ""


def first_few(items: Sequence[str], most: int = 6) -> str:
    """The items with commas, and a count of those past `most`."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def count(number: int, noun: str) -> str:
    """Such as "1 link" or "1,200 links"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def count_nodes(roles: Iterable[str]) -> str:
    """Such as "2 NFPs, 5 SCs, 1 gateway", from each node's role. It leaves out "0 gateways"."""
    found = Counter(roles)
    named = [role for role in ROLE_NAMES if role != "gateway" or found[role]]
    return ", ".join(count(found[role], ROLE_NAMES[role]) for role in named)


def rounded_down(share: float) -> str:
    """As a percentage that never promises more than was measured, such as "89.9%". A share that
    falls short of a figure only by the error of floating point still gets that figure."""
    return f"{math.floor(1000 * share / (1 - 1e-9)) / 10:g}%"


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A suggestion to end a sentence with, or nothing."""
    by_folded = {choice.casefold(): choice for choice in choices}
    folded = word.casefold()
    close = [choice for choice in by_folded if choice.startswith(f"{folded}-")]
    close = close or difflib.get_close_matches(folded, by_folded, n=1)
    close = close or [choice for choice in by_folded if choice.startswith(f"{folded}_")]
    return f'; did you mean "{by_folded[close[0]]}"?' if close else ""


def is_printable(text: str) -> bool:
    """Unlike `str.isprintable`, it allows the joiners and spaces of real names, and characters
    that are newer than this Python."""
    return not _UNPRINTABLE.search(text)


def printable(text: str) -> str:
    """Spell out control characters, which could otherwise drive a terminal."""
    return _UNPRINTABLE.sub(lambda c: c[0] if c[0] == "\n" else ascii(c[0])[1:-1], text)


def describe_exit(code: int) -> str:
    """How a process ended, from a return code as `subprocess` gives it."""
    if code >= 0:
        return f"exited with status {code}"
    return f"was killed by {signal.Signals(-code).name}"


def describe_fault(kind: str, nodes: Sequence[str], *, starts: bool = True) -> str:
    """Such as "crash of f1", or with `starts` false, "restart of f1"."""
    who = first_few(nodes, 3)
    if kind == "medium":
        return f"medium {'changes' if starts else 'is restored'}" + (who and f" for {who}")
    if kind == "jam":
        return f"jammer {'starts' if starts else 'stops'}"
    if kind == "flat":
        return f"flat battery of {who}"
    if kind == "demand":
        return f"new demand of {who}"
    if kind == "crash" and not starts:
        return f"restart of {who}"
    return f"{kind} of {who}" + ("" if starts else " ends")
