"""The modules that lie beside a protocol's file, which it may import as a script would.

Python keeps one module of each name for the life of a process, and trusts compiled files that are
as old to the second as their source. A process that runs several protocols, or one protocol
before and after an edit, would so run the wrong code. Instead each loaded protocol has its own
helpers, compiled from source, and they are in `sys.modules` only while that protocol runs.
"""

import contextlib
import functools
import sys
import threading
from collections.abc import Iterator, Sequence
from importlib import machinery
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from nfp_emulate.agents.host.imports import imports_in

# Each helper's path and source, as they were when the protocol was chosen.
Sources = Sequence[tuple[str, bytes]]

_one_at_a_time = threading.RLock()


def print_to_stderr(*values: object, **options: Any) -> None:
    """A protocol's `print`. Standard output is for results, in either engine."""
    print(*values, **{"file": sys.stderr, **options})


def read_helpers(folder: Path, code: str) -> Sources:
    """The files in the folder that the code names, and those that they name in turn."""
    found: dict[str, bytes] = {}
    unread: list[str | bytes] = [code]
    while unread:
        for name in imports_in(unread.pop()).modules:
            spec = find_beside(folder, name)
            packages = spec and spec.submodule_search_locations
            files = (
                sorted(Path(folder, name).rglob("*.py")) if packages else [folder / f"{name}.py"]
            )
            for file in files if spec else ():
                with contextlib.suppress(OSError):  # importing it will say what is wrong
                    if str(file) not in found:
                        found[str(file)] = file.read_bytes()
                        unread.append(found[str(file)])
    return tuple(sorted(found.items()))


def find_beside(folder: Path, name: str) -> machinery.ModuleSpec | None:
    """Python's own modules and installed ones come first."""
    if name in sys.stdlib_module_names or name == "nfp_emulate":
        return None
    spec = _find_in(str(folder), name)
    if spec is None:
        return None
    # A folder with no __init__.py gives way to a real module anywhere, as it does for a script.
    places = [place for place in sys.path if isinstance(place, str)]
    rivals = [place for place in places if spec.loader is None or place.endswith("-packages")]
    rival = machinery.PathFinder.find_spec(name, rivals)
    return None if rival and rival.loader else spec


def _find_in(folder: str, name: str) -> machinery.ModuleSpec | None:
    """A new finder each time, as one remembers the folder's files."""
    compiled = (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES)
    sourceless = (machinery.SourcelessFileLoader, machinery.BYTECODE_SUFFIXES)
    finder = machinery.FileFinder(folder, compiled, (_FreshLoader, [".py"]), sourceless)
    return finder.find_spec(name)


class _FreshLoader(machinery.SourceFileLoader):
    source: bytes | None = None  # from the snapshot, or else it is read now

    def get_code(self, fullname: str) -> CodeType:
        return _compiled(
            self.get_data(self.path) if self.source is None else self.source, self.path
        )

    def exec_module(self, module: ModuleType) -> None:
        module.__dict__["print"] = print_to_stderr
        super().exec_module(module)


@functools.lru_cache(maxsize=256)
def _compiled(source: bytes, path: str) -> CodeType:
    return compile(source, path, "exec", dont_inherit=True)


class _Finder:
    """Passes each import on to the helpers of the protocol that makes it, if any.

    It stays in `sys.meta_path` once it is there: to take it out would make another thread that is
    going through that list skip a finder.
    """

    def __init__(self) -> None:
        self.in_use: dict[threading.Thread, Helpers] = {}  # by the thread that runs the protocol

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> machinery.ModuleSpec | None:
        thread, in_use = threading.current_thread(), self.in_use.copy()
        if thread in in_use:
            return in_use[thread].find(fullname, path)
        # Python does not record who started a thread. One that is younger than a running protocol
        # may be that protocol's own, and an older one is the caller's.
        younger_than = (each for each in in_use.values() if thread not in each.older_threads)
        return next(filter(None, (each.find(fullname, path) for each in younger_than)), None)


_finder = _Finder()


class Helpers:
    """One loaded protocol's helpers."""

    def __init__(self, folder: Path, snapshot: Sources) -> None:
        self._folder = folder
        self._sources = dict(snapshot)
        # The top-level names that are ours. Those known in advance hide the caller's own modules.
        self._names = {Path(path).relative_to(folder).parts[0] for path in self._sources}
        self._names = {name.removesuffix(".py") for name in self._names}
        self._modules: dict[str, ModuleType] = {}
        self.older_threads = set(threading.enumerate())
        if _finder not in sys.meta_path:
            sys.meta_path.insert(0, _finder)

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        """Threads take turns here, which costs no speed, as only one runs Python at a time."""
        thread = threading.current_thread()
        with self._turn() if self._names else contextlib.nullcontext():
            hidden = self._take_from_sys_modules()
            sys.modules.update(self._modules)
            outer, _finder.in_use[thread] = _finder.in_use.get(thread), self
            try:
                yield
            finally:
                del _finder.in_use[thread]
                if outer:
                    _finder.in_use[thread] = outer
                self._modules = self._take_from_sys_modules()
                sys.modules.update(hidden)

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """A process that the protocol starts has no finder of ours, but it inherits `sys.path`."""
        with _one_at_a_time:
            added = [] if str(self._folder) in sys.path else [str(self._folder)]
            sys.path += added
            try:
                yield
            finally:
                sys.path[:] = [place for place in sys.path if place not in added]

    def find(self, fullname: str, path: Sequence[str] | None) -> machinery.ModuleSpec | None:
        top, spec = fullname.partition(".")[0], None
        if path is None:
            spec = find_beside(self._folder, fullname)
        elif top in self._names:
            spec = next(filter(None, (_find_in(folder, fullname) for folder in path)), None)
        if spec:
            self._names.add(top)
            if isinstance(spec.loader, _FreshLoader):
                spec.loader.source = self._sources.get(spec.loader.path)
        return spec

    def _take_from_sys_modules(self) -> dict[str, ModuleType]:
        loaded = list(sys.modules) if self._names else []
        return {n: sys.modules.pop(n) for n in loaded if n.partition(".")[0] in self._names}
