"""Reads a protocol's compiled functions, to learn which names they use without running them."""

import contextlib
import functools
import inspect
from collections.abc import Iterable, Iterator, Mapping
from types import CodeType, FunctionType

from nfp_emulate.agents import interface


def own_bases(classes: Iterable[type]) -> list[type]:
    """The classes and all that they inherit from, less the node interface itself."""
    bases = dict.fromkeys(base for kind in classes for base in kind.__mro__)
    return [base for base in bases if base is not object and base.__module__ != interface.__name__]


def reached_from(classes: Iterable[type]) -> Iterator[tuple[str, object]]:
    """Each attribute of the classes, each global that their methods use, and so on from there.

    A property or a decorated function is given as the plain function within it.
    """
    namespaces: list[Mapping[str, object]] = [vars(base) for base in own_bases(classes)]
    seen: set[FunctionType] = set()
    while namespaces:
        for name, value in list(namespaces.pop().items()):
            value = _undecorated(value)
            if isinstance(value, FunctionType):
                if value in seen:
                    continue
                seen.add(value)
                outside = value.__globals__
                words = names_in(value) | texts_in(value)
                namespaces.append({word: outside[word] for word in words if word in outside})
            yield name, value


def names_in(function: FunctionType) -> set[str]:
    """The attributes and the globals that it uses."""
    return {name for code in nested(function.__code__) for name in code.co_names}


def closure_of(function: FunctionType) -> dict[str, object]:
    """The variables that it has from the functions around it, by name."""
    variables = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            variables[name] = cell.cell_contents
    return variables


def texts_in(function: FunctionType) -> set[str]:
    """The string literals in it."""
    constants = (constant for code in nested(function.__code__) for constant in code.co_consts)
    parts = (part for each in constants for part in (each if type(each) is tuple else [each]))
    return {part for part in parts if isinstance(part, str)}


def nested(code: CodeType) -> Iterator[CodeType]:
    """The code itself, and that of each function, lambda and comprehension within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def _undecorated(value: object) -> object:
    if isinstance(value, staticmethod | classmethod):
        value = value.__func__
    elif isinstance(value, property):
        value = value.fget
    elif isinstance(value, functools.cached_property):
        value = value.func
    return inspect.unwrap(value) if inspect.isfunction(value) else value
