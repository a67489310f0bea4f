"""Keeps the names that the node interface gained after 1.0.0 out of an older protocol's way.

Such a protocol may have a `heard`, a `maximal` or an `on_link` of its own. Python lets it define or
assign one in any case, but two things need care: its attribute must not be read as a request to the
emulator, and a test such as `hasattr(self, "heard")` must get the answer that it always got.
agents/later_names.py lists these names.
"""

import dis
import inspect
import weakref
from collections.abc import Collection
from types import FunctionType
from typing import Any

from nfp_emulate.agents.host.bytecode import names_in, own_bases, reached_from, texts_in
from nfp_emulate.agents.interface import Node, Platform
from nfp_emulate.agents.later_names import LATER_NAMES, LEFT_UNDEFINED, Later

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
    return not any(_knows(kind, "maximal") for kind in classes) and _uses(classes, "maximal")


def calls_fly_to(kind: type[Node]) -> bool:
    """Whether its code steers, as far as can be told without running it."""
    is_ours = isinstance(inspect.getattr_static(kind, "fly_to"), Later)
    return is_ours and _uses([kind], "fly_to")


def reads_heard(kind: type[Node]) -> bool:
    """Whether an NFP's code reads the `heard` that is filled in only while it keeps up."""
    assigned = {name for _, value in reached_from([kind]) for name in _assigned_by(value)}
    return _uses([kind], "heard") and "heard" not in assigned


def _assigned_by(value: object) -> set[str]:
    steps = dis.get_instructions(value) if isinstance(value, FunctionType) else ()
    return {step.argval for step in steps if step.opname == "STORE_ATTR"}


def _uses(classes: Collection[type[Node]], name: str) -> bool:
    functions = (value for _, value in reached_from(classes) if isinstance(value, FunctionType))
    return any(name in names_in(function) for function in functions)


def make_room_on(node: Node) -> None:
    """Take from a new node the later names that its class must not find there."""
    if names := left_undefined(type(node)):
        setattr(node, LEFT_UNDEFINED, names)


def left_undefined(kind: type[Node]) -> frozenset[str]:
    """The later names that must not exist on a node of this class until it assigns them.

    They are those whose existence its code tests, or which its `__getattr__` may supply. Only code
    that was written before a name existed has a reason to do either.
    """
    if kind not in _worked_out:
        _worked_out[kind] = frozenset(name for name in _tested_by(kind) if not _knows(kind, name))
    return _worked_out[kind]


def _knows(kind: type[Node], name: str) -> bool:
    """A class is no older than a name if it, or a base, sets the flag that came with that name:
    `keeps_up` or `hears_nfps`, either way. It knows `platform` if it reads what that holds."""
    if (flag := LATER_NAMES[name]) is None:
        return any(_uses([kind], held) for held in vars(Platform) if not held.startswith("_"))
    return any(isinstance(vars(base).get(flag), bool) for base in own_bases([kind]))


def _tested_by(kind: type[Node]) -> frozenset[str]:
    tested = set(LATER_NAMES if hasattr(kind, "__getattr__") else ())
    for _, function in reached_from([kind]):
        if isinstance(function, FunctionType):
            names = names_in(function)
            if names & _LOOKS_UP_BY_NAME:
                # A handler's name is usually put together, as in "on_" + message.kind.
                handlers = {name for name in LATER_NAMES if name.startswith("on_")}
                tested |= texts_in(function) | handlers
            if "AttributeError" in names:
                tested |= names
    defined = {name for base in own_bases([kind]) for name in vars(base)}
    return frozenset(tested.intersection(LATER_NAMES) - defined)
