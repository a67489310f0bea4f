"""Finds the handlers and class attributes that may be misspelt, which Python would pass in silence.

A protocol may well have an `on_request` of its own, or an `on_list` that it reaches through
`getattr(self, f"on_{kind}")`. So only a name that none of its code mentions is suspect. Even that
is a guess, which is why it leads to a remark and never to a refusal.
"""

import difflib
import re
from collections.abc import Iterator, Mapping
from types import FunctionType
from typing import NamedTuple

from nfp_emulate.agents.host.bytecode import names_in, own_bases, reached_from, texts_in
from nfp_emulate.agents.interface import Controller, Nfp, Node, Sc

MISSPELT = "POSSIBLE MISSPELLING"
_ALIKE = 0.8  # by difflib's ratio


class Stray(NamedTuple):
    """A name in a protocol's class that nothing reads."""

    text: str
    misspelt: bool  # or else it only looks like a handler


def strays(*classes: type[Node]) -> Iterator[Stray]:
    """In these classes, and in their bases."""
    mentions = _mentions(classes)
    for owner in own_bases(classes):
        heirs = [kind for kind in classes if issubclass(kind, owner)]
        roles = [r for r in (Nfp, Sc, Controller) if any(issubclass(kind, r) for kind in heirs)]
        known = {name: getattr(role, name) for role in roles for name in dir(role)}
        for name, value in vars(owner).items():
            marked = callable(value) and getattr(value, "__dict__", None)  # as by a decorator
            if name in known or name.startswith("_") or marked or _is_mentioned(name, mentions):
                continue
            place = f"{owner.__name__}.{name}"
            alike = {
                _folded(other): other
                for other, its in known.items()
                if other not in vars(owner) and _is_ours_to_read(other, its, callable(value))
            }
            if close := difflib.get_close_matches(_folded(name), alike, 1, _ALIKE):
                verb = "calls" if callable(value) else "reads"
                guess = f'nothing {verb} {place}; did you mean "{alike[close[0]]}"?'
                yield Stray(f"{MISSPELT}: {guess}", True)
            elif name.startswith("on_") and callable(value):
                handlers = ", ".join(other for other in known if other.startswith("on_"))
                yield Stray(f"nothing calls {place}; its handlers are {handlers}", False)


def _is_ours_to_read(name: str, value: object, is_method: bool) -> bool:
    if is_method:
        return name.startswith("on_") or name == "decide"
    return not (name.startswith("_") or hasattr(value, "__get__"))


def _folded(name: str) -> str:
    """So that `onMessage` is as near as can be to `on_message`."""
    return name.replace("_", "").lower()


def _mentions(classes: tuple[type[Node], ...]) -> dict[str, set[str]]:
    """By function: the names and the texts in it. The outside functions that it calls count too.

    Under "" are the texts that constants hold, and the names in any table from kinds of message to
    methods.
    """
    found: dict[str, set[str]] = {"": set()}
    for name, value in reached_from(classes):
        if isinstance(value, FunctionType):
            found.setdefault(name, set()).update(names_in(value), texts_in(value))
            continue
        for each in value.values() if type(value) is dict else [value]:
            if isinstance(each, FunctionType):
                found[""].add(each.__name__)
            elif isinstance(each, str):
                found[""].add(each)
    return found


def _is_mentioned(name: str, mentions: Mapping[str, set[str]]) -> bool:
    """By any function but itself: whole, or as a text from which it could be built."""
    words = {word for function, its in mentions.items() if function != name for word in its}
    builds = name.startswith("on_") and any(re.fullmatch(r"on_(%s|\{\w*\})?", w) for w in words)
    return name in words or builds
