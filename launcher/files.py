"""Writing files and claiming folders, without losing anybody's work or running their text."""

import csv
import io
import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path

from nfp_emulate.errors import InputError, RunError


def write_whole(path: Path, content: str | bytes, *, private: bool = False) -> None:
    """The file is either the old one or the whole new one, even if the disk fills.

    A `private` file can be read only by its owner, from the moment that it exists.
    """
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        if private:
            partial.unlink(missing_ok=True)
            partial.touch(0o600, exist_ok=False)
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        partial.replace(path)
    except OSError as error:
        raise RunError(f"could not write {path}: {error.strerror}") from None
    finally:
        if partial.exists():
            partial.unlink()


def refuse_to_overwrite(path: Path, *, force: bool) -> None:
    """Raise InputError now, and not after the work, if the file cannot be written."""
    if os.path.lexists(path) and not force:
        raise InputError(f"{path} exists already; name another, or add --force to replace it")
    if not path.parent.is_dir() or path.is_dir():
        cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
        raise InputError(f"{path} cannot be written: {cause}")


def claim_folder(path: Path, own_files: Iterable[str], *, force: bool) -> Path:
    """Make sure of an empty folder. With `force`, delete `own_files` from it and nothing else."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        if force:
            for name in own_files:
                (path / name).unlink(missing_ok=True)
        elif any(path.iterdir()):
            raise InputError(
                f"{path} is not empty; name another --out, or add --force to replace what an "
                "earlier run wrote there"
            )
    except FileExistsError:
        raise InputError(f"{path} is a file, and --out takes a folder") from None
    except OSError as error:
        raise InputError(f"{path} cannot be used as a folder: {error.strerror}") from None
    return path


def new_folder(*words: str) -> Path:
    """`runs/WORDS-N`, with the first N that is free even if another run is choosing too."""
    stem = re.sub(r"\W+", "-", " ".join(word[:40] for word in words)).strip("-")
    try:
        Path("runs").mkdir(exist_ok=True)
        for number in itertools.count(1):
            path = Path("runs", f"{stem}-{number}")
            try:
                path.mkdir()
            except FileExistsError:
                continue
            break
    except OSError as error:
        raise InputError(f"cannot make a folder in runs/: {error.strerror}; use --out") from None
    return path


_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_defuse, row) for row in rows)
    return text.getvalue()


def _defuse(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_STARTS_A_FORMULA):
        return f"'{cell}"
    return cell
