"""Finds the handlers and class attributes that are misspelt, which Python would pass in silence.

A protocol may well have an `on_request` of its own, or an `on_list` that it reaches through
`getattr(self, f"on_{kind}")`. So only a name that none of its code mentions is suspect.
"""

import difflib
import functools
import inspect
import re
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType
from typing import NamedTuple

from nfp_emulate.agents import interface
from nfp_emulate.agents.interface import Controller, Nfp, Node, Sc

_ALIKE = 0.8  # by difflib's ratio


class Stray(NamedTuple):
    """A name in a protocol's class that nothing reads."""

    text: str
    misspelt: bool  # or else it only looks like a handler


def strays(*classes: type[Node]) -> Iterator[Stray]:
    """In these classes, and in their bases."""
    owners = dict.fromkeys(
        owner
        for kind in classes
        for owner in kind.__mro__
        if owner is not object and owner.__module__ != interface.__name__
    )
    mentions = _mentions([vars(owner) for owner in owners])
    for owner in owners:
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
                yield Stray(f'nothing {verb} {place}; did you mean "{alike[close[0]]}"?', True)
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


def _mentions(namespaces: list[Mapping[str, object]]) -> dict[str, set[str]]:
    """By function: the names and the texts in it, and in the outside functions that it calls.

    Under "" are those in any table from kinds of message to methods, or to their names.
    """
    found: dict[str, set[str]] = {"": set()}
    seen: set[FunctionType] = set()
    while namespaces:
        namespace = namespaces.pop()
        for table in (value for value in namespace.values() if type(value) is dict):
            names = (getattr(each, "__name__", each) for each in table.values())
            found[""].update(name for name in names if isinstance(name, str))
        for name, function in _functions(namespace):
            if function not in seen:
                seen.add(function)
                words, outside = set(_words(function.__code__)), function.__globals__
                found.setdefault(name, set()).update(words)
                namespaces.append({word: outside[word] for word in words if word in outside})
    return found


def _functions(namespace: Mapping[str, object]) -> Iterator[tuple[str, FunctionType]]:
    for name, value in list(namespace.items()):
        if isinstance(value, staticmethod | classmethod):
            value = value.__func__
        elif isinstance(value, property):
            value = value.fget
        elif isinstance(value, functools.cached_property):
            value = value.func
        if inspect.isfunction(value) and inspect.isfunction(inner := inspect.unwrap(value)):
            yield name, inner


def _words(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _words(constant)
        elif isinstance(constant, str):
            yield constant
        elif isinstance(constant, tuple):
            yield from (each for each in constant if isinstance(each, str))


def _is_mentioned(name: str, mentions: Mapping[str, set[str]]) -> bool:
    """By any function but itself: whole, or as a text from which it could be built."""
    words = {word for function, its in mentions.items() if function != name for word in its}
    builds = name.startswith("on_") and any(re.fullmatch(r"on_(%s|\{\w*\})?", w) for w in words)
    return name in words or builds
