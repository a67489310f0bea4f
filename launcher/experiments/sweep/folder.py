"""An experiment's folder: one writer at a time, only one experiment's rows, and none lost."""

import contextlib
import csv
import fcntl
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec

from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher.files import csv_text, write_whole

FORMAT = 1

# From the folder, what is counted, the total and the number done already, to a function to call
# as more are done.
ShowProgress = Callable[[Path, str, int, int], AbstractContextManager[Callable[[int], None]]]

_LOCK = ".lock"
_LITTER = re.compile(r"\..+\.\d+\.part")  # what a kill leaves of a `write_whole`
_DIGESTS = {
    "topology": "the topology or a --set differs",
    "path_loss": "the path loss function's code differs",
    "protocols": "a protocol's code differs",
    "emulator": "nfp-emulate's own code differs",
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


K = TypeVar("K")
S = TypeVar("S", bound=msgspec.Struct)


class Journal(Generic[K, S]):
    """A CSV file that grows a line at a time, so that a kill costs at most the line under way.

    Each line is the cells that name a key, then the fields of a record.
    """

    def __init__(
        self,
        path: Path,
        kind: type[S],
        key_columns: Sequence[str],
        key_cells: Mapping[K, Sequence[object]],
    ) -> None:
        """`key_cells` has every key that the file may hold, in the order of the finished file."""
        self.records: dict[K, S] = {}
        self._path = path
        self._kind = kind
        self._key_cells = key_cells
        self._key_width = len(key_columns)
        self._header = csv_text([[*key_columns, *kind.__struct_fields__]])

    def read(self, *, others_allowed: bool = False) -> None:
        """Take in what an earlier attempt wrote, less a last line that was cut off."""
        try:
            data = self._path.read_bytes()
            lines = data[: data.rfind(b"\n") + 1].decode("utf-8-sig").splitlines()
        except FileNotFoundError:
            return
        except (OSError, UnicodeError) as error:
            raise InputError(f"{self._path} cannot be read: {error}") from None
        if lines and _cells(lines[0]) != _cells(self._header):
            raise self._damaged(1, "these are not this sweep's columns")
        keys = {_cells(csv_text([cells])): key for key, cells in self._key_cells.items()}
        for number, line in enumerate(lines[1:], 2):
            try:
                cells = _cells(line)
                fields = zip(self._kind.__struct_fields__, cells[self._key_width :], strict=True)
                record = msgspec.convert({k: v for k, v in fields if v}, self._kind, strict=False)
            except (ValueError, msgspec.ValidationError, csv.Error):
                raise self._damaged(number, "it is damaged") from None
            key = keys.get(cells[: self._key_width])
            if key is None and others_allowed:
                continue
            if key is None:
                raise self._damaged(number, "it is not one of this sweep's")
            if key in self.records:
                raise self._damaged(number, "it repeats an earlier line")
            self.records[key] = record

    def rewrite(self) -> None:
        """The whole file, in order. It must come before the first `append`."""
        self.records = {key: self.records[key] for key in self._key_cells if key in self.records}
        write_whole(self._path, self._header + csv_text(map(self._line, self.records)))

    def append(self, key: K, record: S) -> None:
        self.records[key] = record
        try:
            with self._path.open("ab") as file:
                file.write(csv_text([self._line(key)]).encode())
        except OSError as error:
            raise RunError(f"could not write {self._path}: {error.strerror}") from None

    def _line(self, key: K) -> Iterable[object]:
        fields = msgspec.structs.astuple(self.records[key])
        return [*self._key_cells[key], *(str(f).lower() if type(f) is bool else f for f in fields)]

    def _damaged(self, number: int, cause: str) -> InputError:
        return InputError(
            f"{self._path}: line {number}: {cause}; put that right, or add --force to start again"
        )


def _cells(line: str) -> tuple[str, ...]:
    return tuple(next(csv.reader([line]), ()))
