"""Sums up the user's code that a sweep runs, so that it never resumes with rows of other code.

Python code is followed from import to import, by reading it. That cannot find everything, and a
program in another language cannot be followed at all, so each fingerprint comes with a note on
what it may have missed.
"""

import contextlib
import hashlib
import importlib.util
import os
import shutil
import sys
from collections.abc import Iterable
from importlib import machinery
from pathlib import Path
from typing import NamedTuple

from nfp_emulate.agents.host.helpers import find_beside
from nfp_emulate.agents.host.imports import Imports, imports_in
from nfp_emulate.agents.host.snapshot import lies_with_libraries
from nfp_emulate.agents.host.source import Program, ProtocolSource
from nfp_emulate.snapshot import Snapshot

_NOT_THE_USERS = {*sys.stdlib_module_names, "__main__", "nfp_emulate"}
_CODE_SUFFIXES = (".py", *machinery.EXTENSION_SUFFIXES)
# A larger library is compared whole, but its own imports are not followed: those of numpy or scipy
# would lead to nearly all that is installed.
_MOST_FILES_FOLLOWED = 50
_ADVICE = "if that changes, start the sweep again rather than resume it"


class Fingerprint(NamedTuple):
    """It differs whenever the code does, as far as that can be seen."""

    digest: bytes
    doubt: str | None  # a note for the user, on code that it does not cover


def of_protocol(source: ProtocolSource) -> Fingerprint:
    """The protocol must have been loaded, as it may add to `sys.path` for its own imports."""
    if source.program:
        return _of_program(source.name, source.program)
    if source.snapshot:
        return of_snapshot(source.name, source.snapshot)
    if source.text is not None:
        folder = Path(source.location).parent
        return _of_python(source.name, source.text.encode(), imports_in(source.text), folder=folder)
    package = source.location.partition(".")[0]
    imports = Imports({package}, set())
    return _of_python(source.name, source.location.encode(), imports, package=package)


def of_snapshot(name: str, snapshot: Snapshot) -> Fingerprint:
    """Of classes or a function given from Python."""
    return _of_python(name, snapshot.digest, Imports({*snapshot.imports}, {*snapshot.unnamed}))


def _of_python(
    name: str, code: bytes, imports: Imports, *, folder: Path | None = None, package: str = ""
) -> Fingerprint:
    """`folder` is that of a protocol's file, and `package` that of an installed protocol."""
    waiting, unnamed = set(imports.modules), set(imports.unnamed)
    digests: dict[str, bytes] = {}
    while waiting := waiting - digests.keys() - _NOT_THE_USERS:
        module = waiting.pop()
        files = _files_of(module, folder)
        digests[module] = _of_files(files)
        is_own = module == package or not (files and lies_with_libraries(str(files[0])))
        if is_own or len(files) <= _MOST_FILES_FOLLOWED:
            for its in (imports_in(_read(file)) for file in files if file.suffix == ".py"):
                waiting |= its.modules
                unnamed |= its.unnamed if is_own else set()
    doubt = (
        f"{name} uses {', '.join(sorted(unnamed))}, so a sweep cannot tell what other code it "
        f"runs; {_ADVICE}"
    )
    parts = [code, *(digests[module] for module in sorted(digests))]
    return Fingerprint(digest_of(parts), doubt if unnamed else None)


def _files_of(module: str, folder: Path | None) -> list[Path]:
    """A top-level module's file, or all the code in a package. It is not imported for this."""
    spec = find_beside(folder, module) if folder else None
    with contextlib.suppress(ImportError, ValueError):
        spec = spec or importlib.util.find_spec(module)
    if spec is None:
        return []
    if not spec.submodule_search_locations:
        return [Path(spec.origin)] if spec.origin else []
    within = (file for place in spec.submodule_search_locations for file in Path(place).rglob("*"))
    return sorted(file for file in within if file.name.endswith(_CODE_SUFFIXES))


def _of_program(name: str, program: Program) -> Fingerprint:
    """Any word may name code: a script, a list such as `a.jar:b.jar`, or what `env` is to start."""
    first, *others = program.command
    words = [first, *others, *(part for word in others for part in word.split(os.pathsep))]
    named = [shutil.which(word) for word in program.command]
    named += [os.path.join(program.folder, word) for word in words]  # noqa: PTH118
    # Unlike Path, os.path takes a word of any length.
    found = (Path(path).absolute() for path in named if path and os.path.isfile(path))  # noqa: PTH113
    files = list(dict.fromkeys(found))
    doubt = (
        f"of {name}, a sweep compares only the command and {', '.join(map(str, files))}. It cannot "
        f"tell what else the program loads, such as modules or a class path; {_ADVICE}"
    )
    parts = [program.command_line.encode(), program.hello, _of_files(files)]
    return Fingerprint(digest_of(parts), doubt)


def _of_files(files: Iterable[Path]) -> bytes:
    """Their folders are left out, so that a sweep resumes after its code has been moved."""
    return digest_of(part for file in files for part in (os.fsencode(file.name), _read(file)))


def _read(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except OSError:  # a program may be executable and not readable
        with contextlib.suppress(OSError):
            return f"{file.stat().st_size} bytes at {file.stat().st_mtime_ns}".encode()
        return b""


def digest_of(parts: Iterable[bytes]) -> bytes:
    """Each part is hashed apart, so that no two lists of parts can run together into one."""
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).digest()
