"""From a protocol's module, source text, snapshot or program to its classes."""

import contextlib
import importlib
import linecache
import sys
import traceback
import types
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from nfp_emulate import agents, wire
from nfp_emulate.agents.host.helpers import Helpers, print_to_stderr
from nfp_emulate.agents.host.older_protocols import declared, left_undefined, reads_maximal
from nfp_emulate.agents.host.source import ProtocolSource
from nfp_emulate.agents.interface import Controller, Nfp, Node, Sc
from nfp_emulate.errors import InputError, ProgramError

if TYPE_CHECKING:
    from nfp_emulate.agents.host.programs.nodes import Programs

__all__ = ["LoadedProtocol", "ProtocolSource", "describe_exception", "load_protocol"]

_ROLES: dict[str, type[Node]] = {"nfp": Nfp, "sc": Sc, "controller": Controller}
_PRICE = f"{agents.__name__}.price"
LONGEST_DETECTION_MS = 10**9
_UNDER_THE_PROTOCOL = ("host", "layers", "pilot", "relief", "routing", "transport")
_PLUMBING = (
    *(str(Path(__file__).parents[1] / folder) for folder in _UNDER_THE_PROTOCOL),
    wire.__file__,
    "<frozen importlib",
)


class LoadedProtocol(NamedTuple):
    """A protocol's classes, and what they declare."""

    source: ProtocolSource
    classes: dict[str, type[Node]]  # by role
    running: Callable[[], contextlib.AbstractContextManager[None]]
    """Its code runs within this, so that an import finds its own helpers."""
    programs: "Programs | None" = None  # if its nodes are copies of a program
    older_classes: dict[str, type[Node]] | None = None
    """Only Price has any. They declare the same as `classes` do."""

    def class_for(self, role: str, settings: Mapping[str, Any]) -> type[Node]:
        """The class that plays this role in a run with these settings."""
        if role == "gateway":  # it has no part in the association
            return Node
        if self.older_classes and not settings.get("serve_first"):
            return self.older_classes[role]
        return self.classes[role]

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def heals(self) -> bool:
        return self.classes["nfp"].heals

    @property
    def has_controller(self) -> bool:
        return "controller" in self.classes

    @property
    def ends_as(self) -> str | None:
        nfp = self.classes["nfp"]
        assert issubclass(nfp, Nfp)
        return nfp.ends_as

    @property
    def sets_maximal(self) -> bool:
        return any(declared(kind, "maximal") is True for kind in self.classes.values())

    @property
    def maximal(self) -> bool:
        """Whether it asks for the check of that name."""
        return self.sets_maximal and not reads_maximal(self.classes.values())

    @property
    def keeps_up(self) -> bool:
        return all(declared(self.classes[role], "keeps_up") for role in ("nfp", "sc"))

    @property
    def hears_nfps(self) -> bool:
        return declared(self.classes["nfp"], "hears_nfps") is True

    @property
    def detects_within_ms(self) -> float | None:
        given = (declared(kind, "detects_within_ms") for kind in self.classes.values())
        return max(filter(is_a_timeout, given), default=None)


def is_a_timeout(ms: object) -> bool:
    """Whether `detects_within_ms` can mean what it does to us. If not, it is the protocol's own."""
    return isinstance(ms, int | float) and 0 < ms <= LONGEST_DETECTION_MS


def load_protocol(source: ProtocolSource) -> LoadedProtocol:
    """Run the protocol's code and find its classes, or raise InputError."""
    running: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext
    if source.program:
        from nfp_emulate.agents.host.programs.nodes import Programs  # no other agent pays for it

        programs = Programs(source.program)
        return _checked(LoadedProtocol(source, programs.classes(), running, programs))
    if source.location == _PRICE:  # a user's file that imports its classes gets just those
        price = importlib.import_module(_PRICE)
        return _checked(LoadedProtocol(source, price.CLASSES, running, None, price.OLDER_CLASSES))
    if source.text is not None:
        running = Helpers(Path(source.location).parent, source.helpers).in_use
    try:
        with running():
            if source.snapshot:
                values: Collection[object] = source.snapshot.restore()
            else:
                values = vars(_import(source)).values()
    except (Exception, SystemExit) as error:
        raise InputError(f"{source.location} did not load:\n{describe_exception(error)}") from None
    classes = {}
    for role, base in _ROLES.items():
        found = _subclasses(values, base)
        if len(found) > 1 or (not found and role != "controller"):
            names = ", ".join(kind.__name__ for kind in found) or "none"
            raise InputError(
                f"{source.location}: a protocol has one subclass of "
                f"nfp_emulate.protocol.{base.__name__}, and this has {names}"
            )
        if found:
            classes[role] = found[0]
    return _checked(LoadedProtocol(source, classes, running))


def _checked(protocol: LoadedProtocol) -> LoadedProtocol:
    source, classes = protocol.source, protocol.classes
    if len({bool(kind.heals) for kind in classes.values()}) > 1:
        raise InputError(f"{source.location}: `heals` must be the same in all its classes")
    for kind in [*classes.values(), *(protocol.older_classes or {}).values()]:
        left_undefined(kind)  # it is worked out once here, and not in each forked agent
    return protocol


def describe_exception(error: BaseException) -> str:
    """The traceback, without the emulator's frames around the protocol's own."""
    if isinstance(error, ProgramError):
        return str(error)
    report = traceback.TracebackException.from_exception(error)
    own = [frame for frame in report.stack if not frame.filename.startswith(_PLUMBING)]
    if own or isinstance(error, SyntaxError):
        report.stack[:] = own
    return "".join(report.format()).rstrip().encode(errors="backslashreplace").decode()


def _import(source: ProtocolSource) -> types.ModuleType:
    if source.text is None:
        return importlib.import_module(source.location)
    path = source.location
    module = types.ModuleType(f"nfp_emulate_protocol_{Path(path).stem}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # dataclasses look their module up
    linecache.cache[path] = (len(source.text), None, source.text.splitlines(keepends=True), path)
    module.__dict__["print"] = print_to_stderr
    exec(compile(source.text, path, "exec"), module.__dict__)
    return module


def _subclasses(values: Collection[object], base: type[Node]) -> list[type[Node]]:
    """The subclasses of `base`, less those that only serve as a base for another."""
    found = list(
        dict.fromkeys(
            value
            for value in values
            if isinstance(value, type) and issubclass(value, base) and value is not base
        )
    )
    return [a for a in found if not any(b is not a and issubclass(b, a) for b in found)]
