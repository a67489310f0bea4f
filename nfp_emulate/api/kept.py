"""Where a result finds its run's files: in the caller's folder, or packed away in memory."""

import contextlib
import gzip
import io
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher.running.folder import read_result


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """For a call with no `out`. It is gone when the call returns."""
    try:
        scratch = tempfile.TemporaryDirectory(prefix="nfp-scratch-")
    except OSError as error:
        raise RunError(f"could not make a temporary folder: {error.strerror}") from None
    with scratch as name:
        yield Path(name)


class InFolder(NamedTuple):
    """The files are read when they are asked for, by when another run may have replaced them."""

    path: Path
    log_digest: str | None

    @contextlib.contextmanager
    def folder(self) -> Iterator[Path]:
        if read_result(self.path).log_digest != self.log_digest:
            raise InputError(f"{self.path} now holds another run, so this one's files are gone")
        yield self.path


class InMemory(NamedTuple):
    """Nothing is left on disk, however the caller ends."""

    files: dict[str, bytes]  # compressed, by name

    @classmethod
    def of(cls, folder: Path) -> "InMemory":
        files = {}
        for path in folder.iterdir():
            packed = io.BytesIO()
            with path.open("rb") as file, gzip.open(packed, "wb", compresslevel=1) as packer:
                shutil.copyfileobj(file, packer)
            files[path.name] = packed.getvalue()
        return cls(files)

    @contextlib.contextmanager
    def folder(self) -> Iterator[Path]:
        with scratch_folder() as folder:
            for name, packed in self.files.items():
                with gzip.open(io.BytesIO(packed)) as unpacker, (folder / name).open("wb") as file:
                    shutil.copyfileobj(unpacker, file)
            yield folder


Kept = InFolder | InMemory
