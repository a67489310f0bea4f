"""What a protocol's handlers can reach besides their node: its code, its constants and the machine.

The search copies only the nodes. So it refuses a handler that changes anything else, and one that
reads something which changes by itself, such as the time of day.
"""

import contextlib
import copy
import datetime
import functools
import importlib
import os
import pickle
import random
import re
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FrameType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

from nfp_emulate.agents.host.bytecode import closure_of, nested, own_bases
from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.agents.host.snapshot import Carried, Code, is_installed, walk
from nfp_emulate.launcher.verifying.limits import Limits
from nfp_emulate.launcher.verifying.set_making import making_watched_sets
from nfp_emulate.launcher.verifying.stops import Refusal

_CLOCKS = ("time", "monotonic", "perf_counter", "process_time", "thread_time", "clock_gettime")
_CHANGING = {
    getattr(time, name): f"time.{name}()"
    for clock in _CLOCKS
    for name in (clock, f"{clock}_ns")
    if hasattr(time, name)
}
_CHANGING |= {os.urandom: "os.urandom()", os.getpid: "os.getpid()"}
_CHANGING |= {datetime.datetime.now: "datetime.now()", datetime.datetime.utcnow: "datetime.now()"}
_CHANGING |= dict.fromkeys((random.random, random.getrandbits), "the module `random`")
_CHANGING_BY_PROCESS = {hash: "hash()", id: "id()"}  # which libraries use with no ill effect
_HARMLESS = ("logging", Limits.__module__)  # modules that may read the clock
_PYTHONS_OWN = re.compile(r"`_\w+_`")  # such as the table that an enum fills as it is used
_SEED = random.Random.seed.__code__
_NEVER_CHANGE = (str, bytes, int, float, tuple, frozenset, type(None))


class Surroundings:
    """Those of one loaded protocol."""

    def __init__(self, own: list[Code], carried: list[Carried], unwatched: list[str]) -> None:
        self.functions = {code for code in own if isinstance(code, FunctionType)}
        self._codes = {code for each in self.functions for code in nested(each.__code__)}
        values = [(each.where, part) for each in carried for part in each.parts]
        self.unwatched = unwatched + [where for where, part in values if _is_a_plain_set(part)]
        """The places at which it has sets whose order the search cannot choose."""
        self.constants: list[object] = [*own, *(part for _, part in values)]
        """What exists before any node does, and so must not be copied with one."""
        self.constants += (cell for each in self.functions for cell in each.__closure__ or ())
        for code in self._codes:
            for constant in code.co_consts:
                self.constants += [constant, *constant] if type(constant) is tuple else [constant]
        self._namespaces = [(where, now, dict(now())) for where, now in _namespaces(own)]
        values = [(where, part) for where, part in values if not _PYTHONS_OWN.search(where)]
        readers = {id(part): (where, _reader_of(part, own)) for where, part in reversed(values)}
        self._values = [(where, now, now()) for where, now in readers.values() if now]

    def refuse_any_change(self) -> None:
        """Raises if a handler has changed something outside its node."""
        for owner, now, before in self._namespaces:
            if not _is_equal(names := now(), before):
                for name in sorted(names.keys() | before.keys()):
                    where = f"`{name}` of {owner}"
                    has_changed = not _is_equal([names.get(name)], [before.get(name)])
                    is_an_import = isinstance(names.get(name), ModuleType)
                    if has_changed and not (is_an_import or _PYTHONS_OWN.search(where)):
                        raise _outside_the_node(f"{where} changes")
        for where, value_now, value_before in self._values:
            if not _is_equal(value_now(), value_before):
                raise _outside_the_node(f"{where}, which changes")

    @contextlib.contextmanager
    def refusing_what_changes_by_itself(self) -> Iterator[None]:
        """Python tells a profiler of each call, so this does not rest on catching a difference."""
        used: list[str] = []

        def see(frame: FrameType, event: str, called: Any) -> None:
            if event == "c_call" and (what := self._changing(frame, called)):
                used.append(what)
            elif event == "call" and frame.f_code is _SEED and frame.f_locals["a"] is None:
                used.append("a generator with no seed")

        before, numpys_state = sys.getprofile(), _numpys_state()
        sys.setprofile(see)
        try:
            yield
        finally:
            sys.setprofile(before if callable(before) else None)
        if numpys_state != _numpys_state():
            used.append("the module `numpy.random`")
        if used:
            raise Refusal(
                f"its handlers do not repeat themselves, as they use {used[0]}; take chance from "
                "self.random, and time from timers"
            )

    def _changing(self, caller: FrameType, called: Any) -> str | None:
        if called in _CHANGING and caller.f_globals.get("__name__") not in _HARMLESS:
            return _CHANGING[called]
        if called in _CHANGING_BY_PROCESS and caller.f_code.co_name != "__hash__":
            return _CHANGING_BY_PROCESS[called] if caller.f_code in self._codes else None
        return None


@contextlib.contextmanager
def surroundings_of(protocol: LoadedProtocol) -> Iterator[Surroundings]:
    """While this lasts, the protocol's sets are watched ones."""
    classes = list(protocol.classes.values())
    homes = {_home_of(base.__module__) for base in own_bases(classes)} - sys.stdlib_module_names

    def is_a_librarys(code: Code) -> bool:
        module = getattr(code, "__module__", code.__name__) or ""
        return is_installed(code) and _home_of(module) not in homes

    roots = [*classes, *_helpers_of(protocol)]
    own, _, _ = walk(roots, is_a_librarys)
    with making_watched_sets(own) as unwatched:
        _, _, carried = walk(roots, is_a_librarys)
        yield Surroundings(own, carried, unwatched)


def _helpers_of(protocol: LoadedProtocol) -> Iterator[ModuleType]:
    """The modules beside its file that it names, as a handler may import one only when it runs."""
    for path, _ in protocol.source.helpers:
        parts = Path(path).relative_to(Path(protocol.source.location).parent).with_suffix("").parts
        if len(parts) == 1 or parts[1:] == ("__init__",):
            with contextlib.suppress(Exception, SystemExit):  # the handler will meet that
                yield importlib.import_module(parts[0])


def _home_of(module: str) -> str:
    """The package to which an installed protocol's code belongs."""
    parts = module.split(".")
    return ".".join(parts[:3] if parts[0] == "nfp_emulate" else parts[:1])


def _namespaces(own: list[Code]) -> Iterator[tuple[str, Callable[[], Any]]]:
    """Each place in which code can assign to a name, with a function that reads it."""
    modules = {}
    for code in own:
        if isinstance(code, FunctionType):
            modules[id(code.__globals__)] = code.__globals__
            if vars(code) or code.__code__.co_freevars not in ((), ("__class__",)):
                yield code.__qualname__, functools.partial(_variables_of, code)
        else:
            yield code.__name__, functools.partial(vars, code)
    for names in modules.values():
        yield "its module", names.copy


def _variables_of(function: FunctionType) -> dict[str, Any]:
    return vars(function) | closure_of(function)


def _reader_of(value: Any, own: list[Code]) -> Callable[[], object] | None:
    """A function whose result changes when the value does, or None if that cannot be seen."""
    if isinstance(value, _NEVER_CHANGE):
        return None
    if isinstance(value, set):
        return lambda: frozenset(value)
    if isinstance(value, dict | list | deque):
        return lambda: copy.copy(value)
    if type(value) in (SimpleNamespace, *own):
        return lambda: _attributes_of(value)
    with contextlib.suppress(Exception):
        pickle.dumps(value)
        return lambda: pickle.dumps(value)
    return None


def _attributes_of(value: object) -> list[dict[str, Any]]:
    """Those in its `__dict__`, and those in its slots."""
    state: Any = object.__getstate__(value)
    parts = state if isinstance(state, tuple) else [state]
    return [dict(part or {}) for part in parts]


def _is_equal(one: Any, other: Any) -> bool:
    """Containers take a member as equal to itself, so only a new one is really compared."""
    try:
        return bool(one == other)
    except Exception:  # such as a new array
        return False


def _is_a_plain_set(value: Any) -> bool:
    return type(value) in (set, frozenset) and len(value) > 1


def _numpys_state() -> object:
    if "numpy.random" not in sys.modules:
        return None
    _, key, *rest = sys.modules["numpy.random"].get_state()
    return key.tobytes(), rest


def _outside_the_node(what: str) -> Refusal:
    return Refusal(
        f"{what}, and the search copies only the nodes; keep all state in attributes that each "
        "node sets in on_start"
    )
