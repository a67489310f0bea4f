"""Packs a user's classes or function, so that other processes can run them.

All code that is given from Python goes this way: a protocol's classes, and a path loss function. No
other process can import a notebook, to import a script would run all of it, and a module's file may
differ from what the caller has loaded. So whatever is not installed travels by value, through
cloudpickle: the code, the functions that it calls, and each outside variable that any of those
reads. `carried` lists those variables, so that the launcher can refuse one that would tell a node
of the network.
"""

import contextlib
import dis
import functools
import hashlib
import io
import linecache
import marshal
import pickle
import site
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator, Sequence
from enum import EnumType
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from nfp_emulate.agents.host.bytecode import closure_of, names_in, nested
from nfp_emulate.agents.host.enums import own_attributes, reduce_enum
from nfp_emulate.agents.host.imports import IMPORTERS, RUN_OTHER_CODE
from nfp_emulate.errors import InputError
from nfp_emulate.snapshot import Snapshot

Code = type | FunctionType | ModuleType

_one_at_a_time = threading.Lock()  # cloudpickle has one list of by-value modules for all threads
_CACHED: Any = type(functools.cache(len))
_READS_A_GLOBAL = ("LOAD_GLOBAL", "LOAD_NAME")


class Carried(NamedTuple):
    """A value that would travel with the code."""

    where: str  # such as "Drone.decide uses `margin`"
    parts: list[object]  # the value, and all that is within it
    pickles: bool


def take_snapshot(
    things: Sequence[object], *, by_name: bool = False
) -> tuple[Snapshot, list[Carried]]:
    """Raises InputError, naming the variable, if one cannot travel.

    With `by_name`, the user's own modules are treated as installed ones: a process that restores
    the snapshot imports them, so nothing within them needs to be pickled.
    """

    def is_imported(code: Code) -> bool:
        return is_installed(code) or (by_name and _can_be_imported(code))

    own, imported, carried = walk(things, is_imported)
    with _by_value([] if by_name else own):
        try:
            pickled, digested = _dumps(_Copier, things), _dumps(_Fingerprinter, things)
        except Exception as error:  # pickling runs the user's own code
            where = next((each.where for each in carried if not each.pickles), "it holds something")
            raise InputError(f"{where}, which cannot go to another process: {error}") from None
    functions = [code for code in own if isinstance(code, FunctionType)]
    lines = {line for function in functions for line in _source_of(function)}
    modules = {module.__name__ for module in map(_module_of, imported) if module}
    modules.update(name for each in functions for name in _imported_within(each))
    modules = {name.partition(".")[0] for name in modules}
    used = modules.union(*map(names_in, functions))
    unnamed = sorted(used & (RUN_OTHER_CODE | IMPORTERS))
    digest = hashlib.sha256(digested).digest()
    return Snapshot(pickled, digest, sorted(lines), sorted(modules), unnamed), carried


def walk(
    things: Sequence[object], stops_at: Callable[[Code], bool]
) -> tuple[list[Code], list[Code], list[Carried]]:
    """The code that they reach, the code at which it stopped, and the values on the way."""
    own: list[Code] = []
    imported: list[Code] = []
    carried: list[Carried] = []
    waiting: list[Code] = []

    def open_up(where: str, value: object) -> None:
        opener, pickles = _Opener(), False
        with contextlib.suppress(Exception):  # cloudpickle may yet have a way with its class
            opener.dump(value)
            pickles = True
        waiting.extend(opener.code)
        carried.append(Carried(where, opener.parts, pickles))

    open_up("it holds something", list(things))
    while waiting:
        code = waiting.pop(0)
        if stops_at(code):
            imported.append(code)
        elif code not in own:
            own.append(code)
            for where, value in _members(code):
                open_up(where, value)
    return own, imported, carried


def _imported_within(function: FunctionType) -> Iterator[str]:
    """The modules that it imports as it runs. A relative import is from its own package."""
    for code in nested(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, step in zip(steps, steps[2:], strict=False):  # the level is loaded two before
            if step.opname == "IMPORT_NAME":
                yield function.__module__ if level.argval else step.argval


def _members(code: Code) -> Iterator[tuple[str, object]]:
    if isinstance(code, FunctionType):
        steps = (step for part in nested(code.__code__) for step in dis.get_instructions(part))
        read = dict.fromkeys(step.argval for step in steps if step.opname in _READS_A_GLOBAL)
        used = {name: code.__globals__[name] for name in read if name in code.__globals__}
        used |= closure_of(code)
        for name, value in {**used, **vars(code), **(code.__kwdefaults__ or {})}.items():
            yield f"{code.__qualname__} uses `{name}`", value
        yield f"{code.__qualname__} has a default argument", code.__defaults__
        yield f"{code.__qualname__} has an annotation", code.__annotations__
        return
    for name, value in list(vars(code).items()):
        if name not in ("__builtins__", "__loader__", "__spec__", "_abc_impl"):
            yield f"{code.__name__} has `{name}`", value
    if isinstance(code, type):
        yield f"{code.__name__} has a base", (type(code), *code.__bases__)
    if isinstance(code, EnumType):
        for name, attributes in own_attributes(code).items():
            yield f"{code.__name__} has `{name}`", attributes


def _source_of(function: FunctionType) -> Iterator[tuple[str, int, str]]:
    """Only the function's own lines, as the rest of its cell may spell out the topology."""
    file = function.__code__.co_filename
    for code in nested(function.__code__):
        for _, _, number in code.co_lines():
            if number and (text := linecache.getline(file, number)):
                yield file, number, text


def _module_of(code: Code) -> ModuleType | None:
    return code if isinstance(code, ModuleType) else sys.modules.get(code.__module__)


def _can_be_imported(code: Code) -> bool:
    module = _module_of(code)
    return module is not None and module.__name__ != "__main__"


def is_installed(code: Code) -> bool:
    """Whether another process can be trusted to import the very same."""
    module = _module_of(code)
    if module is None or not _can_be_imported(code):
        return False
    if getattr(code, "__closure__", None) and "<locals>" in code.__qualname__:
        return False  # a library made it, around values of the user's
    file = getattr(module, "__file__", None)
    if module.__name__.partition(".")[0] == "nfp_emulate" or not (file and file.endswith(".py")):
        return True
    return lies_with_libraries(file)


@functools.cache
def lies_with_libraries(file: str) -> bool:
    """Whether the file came with Python, or was installed."""
    places = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    path = Path(file).resolve()
    if {"site-packages", "dist-packages"}.intersection(path.parts):
        return True  # on many clusters each package has such a folder of its own, on PYTHONPATH
    return any(path.is_relative_to(Path(place).resolve()) for place in places)


@contextlib.contextmanager
def _by_value(own: list[Code]) -> Iterator[None]:
    modules = {module for module in map(_module_of, own) if module and not is_installed(module)}
    with _one_at_a_time, contextlib.ExitStack() as stack:
        already = cloudpickle.list_registry_pickle_by_value()
        for module in modules:
            if module.__name__ not in already and sys.modules.get(module.__name__) is module:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _dumps(kind: type["_Copier"], things: Sequence[object]) -> bytes:
    file = io.BytesIO()
    kind(file).dump(list(things))
    return file.getvalue()


class _Copier(cloudpickle.Pickler):  # type: ignore[misc]
    """Its pickles always load as new classes.

    cloudpickle gives each class a tracking id, by which a load in the same process finds the
    original and overwrites its methods with copies. The user's class would then go on reading its
    globals as they once were, whatever the notebook had since assigned to them.
    """

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle drops the file's name, which tracebacks need
            return marshal.loads, (marshal.dumps(value),)
        reduced = super().reducer_override(value)
        if isinstance(value, EnumType) and isinstance(reduced, tuple):
            return reduce_enum(value, reduced)
        if isinstance(reduced, tuple) and reduced[0].__name__.startswith("_make_skeleton_"):
            make, (*arguments, _tracking_id, extra), *rest = reduced
            return make, (*arguments, None, extra), *rest
        if isinstance(value, functools.cached_property):  # in Python 3.11 it holds a lock
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        if isinstance(value, _CACHED) and not is_installed(function := value.__wrapped__):
            typed = value.cache_parameters()["typed"]  # it would go by name, and not be found
            return functools.lru_cache, (function, typed)
        return reduced


class _Fingerprinter(_Copier):
    """Leaves out what differs between two processes that have run the same cell."""

    def persistent_id(self, value: object) -> object:
        if isinstance(value, CodeType):  # its file's name holds the kernel's pid
            names = (value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars)
            counts = (value.co_argcount, value.co_kwonlyargcount, value.co_flags)
            return [value.co_code, value.co_exceptiontable, *value.co_consts, *names, *counts]
        if type(value) is str:  # whether two are one object is an accident
            return value.encode(errors="surrogatepass")
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        return None


class _Opener(_Copier):
    """Goes through a value as pickling would, and stops wherever it comes to code."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO(), pickle.HIGHEST_PROTOCOL)
        self.parts: list[object] = []
        self.code: list[Code] = []

    def persistent_id(self, value: object) -> int | None:
        if isinstance(value, Code):
            self.code.append(value)
            return 0
        self.parts.append(value)
        return None
