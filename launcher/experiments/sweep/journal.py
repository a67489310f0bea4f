"""A CSV file that grows a line at a time, so that a kill costs at most the line under way."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher.files import write_whole
from nfp_emulate.launcher.spreadsheet import csv_text

K = TypeVar("K")
S = TypeVar("S", bound=msgspec.Struct)


class Journal(Generic[K, S]):
    """Each line is the cells that name a key, then the fields of a record."""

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
