"""An experiment's folder: one writer at a time, and only ever one experiment's rows."""

import contextlib
import fcntl
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.files import write_whole

FORMAT = 1

_LOCK = ".lock"
_LITTER = re.compile(r"\..+\.\d+\.part")  # what a kill leaves of a `write_whole`
_DIGESTS = {
    "topology": "the topology or a --set differs",
    "protocols": "a protocol's code differs",
}


@contextlib.contextmanager
def holding_folder(
    path: Path, manifest: str, identity: Mapping[str, Any], own_files: str, *, force: bool
) -> Iterator[None]:
    """Start or resume in `path`. The file named `manifest` says which experiment it holds.

    With `force`, start again: delete the files whose whole names match the pattern `own_files`.
    """
    wanted = json.dumps({"format": FORMAT, **identity}, indent=1) + "\n"
    with contextlib.ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            if not force:
                _refuse_if_foreign(path, manifest)
            _lock(path, stack.enter_context((path / _LOCK).open("ab")).fileno())
            if not force and (path / manifest).exists():
                _refuse_if_different(path / manifest, json.loads(wanted))
            for file in list(path.iterdir()):
                if _LITTER.fullmatch(file.name) or (force and re.fullmatch(own_files, file.name)):
                    file.unlink()
        except FileExistsError:
            raise InputError(f"{path} is a file, and --out takes a folder") from None
        except OSError as error:
            raise InputError(f"{path} cannot be used as a folder: {error.strerror}") from None
        write_whole(path / manifest, wanted)
        yield


def _refuse_if_foreign(path: Path, manifest: str) -> None:
    names = {file.name for file in path.iterdir() if not _LITTER.fullmatch(file.name)} - {_LOCK}
    if names and manifest not in names:
        raise InputError(
            f"{path} is not empty, and has no {manifest} to resume from; name another --out, or "
            "add --force to write there"
        )


def _lock(path: Path, descriptor: int) -> None:
    """The system lets go of this lock however its holder ends, so none is ever stale."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"{path} is in use: another sweep is writing there now") from None
    except OSError:
        pass  # some clusters mount their shared file system without locks


def _refuse_if_different(file: Path, wanted: dict[str, Any]) -> None:
    advice = "name another --out, or add --force to start again and lose its rows"
    try:
        found = dict(json.loads(file.read_bytes()))
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{file} is damaged; {advice}") from None
    for key, value in wanted.items():
        then, now = json.dumps(found.get(key)), json.dumps(value)
        if then != now:
            how = _DIGESTS.get(key, f"{key} was {then}, and is now {now}")
            raise InputError(f"{file.parent} holds a different sweep: {how}; {advice}")
