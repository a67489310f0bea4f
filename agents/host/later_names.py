"""Keeps the names that the node interface gained after 1.0.0 out of an older protocol's way.

Such a protocol may have a `heard`, a `maximal` or an `on_link` of its own. Python lets it define or
assign one in any case, but two things need care: its attribute must not be read as a request to the
emulator, and a test such as `hasattr(self, "heard")` must get the answer that it always got.
`Later`, in agents/interface.py, marks these names.
"""

import inspect
import weakref
from collections.abc import Collection
from types import FunctionType
from typing import Any

from nfp_emulate.agents.host.bytecode import names_in, own_bases, reached_from, texts_in
from nfp_emulate.agents.interface import Later, Nfp, Node

_LATER = [name for name in dir(Nfp) if isinstance(inspect.getattr_static(Nfp, name), Later)]
_LOOKS_UP_BY_NAME = {"getattr", "hasattr"}
_worked_out: weakref.WeakKeyDictionary[type, frozenset[str]] = weakref.WeakKeyDictionary()


def declared(kind: type[Node], name: str) -> Any:
    """A class attribute's value, or None if it is unset, or is a method or a property."""
    value = inspect.getattr_static(kind, name)
    return None if callable(value) or hasattr(type(value), "__get__") else value


def reads_maximal(classes: Collection[type[Node]]) -> bool:
    """Whether `maximal` is a setting of the protocol's own, which an ordinary word may well be.

    A protocol that sets it to ask for the check has no reason to read it back.
    """
    functions = (value for _, value in reached_from(classes) if isinstance(value, FunctionType))
    return not any(map(_knows_them, classes)) and any("maximal" in names_in(f) for f in functions)


def left_undefined(kind: type[Node]) -> frozenset[str]:
    """The later names that must not exist on a node of this class until it assigns them.

    They are those whose existence its code tests, or which its `__getattr__` may supply. In 1.1.0
    they always existed, so only code written for 1.0.0 has a reason to do either.
    """
    if kind not in _worked_out:
        _worked_out[kind] = frozenset() if _knows_them(kind) else _tested_by(kind)
    return _worked_out[kind]


def _knows_them(kind: type[Node]) -> bool:
    """A class that sets `keeps_up` either way, or extends one that does, is no older protocol."""
    return any(isinstance(vars(base).get("keeps_up"), bool) for base in own_bases([kind]))


def _tested_by(kind: type[Node]) -> frozenset[str]:
    tested = set(_LATER if hasattr(kind, "__getattr__") else ())
    for _, function in reached_from([kind]):
        if isinstance(function, FunctionType):
            names = names_in(function)
            if names & _LOOKS_UP_BY_NAME:
                # A handler's name is usually put together, as in "on_" + message.kind.
                tested |= texts_in(function) | {name for name in _LATER if name.startswith("on_")}
            if "AttributeError" in names:
                tested |= names
    defined = {name for base in own_bases([kind]) for name in vars(base)}
    return frozenset(tested.intersection(_LATER) - defined)
