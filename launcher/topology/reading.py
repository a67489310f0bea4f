"""From a topology file's bytes to its tables, not yet checked."""

import tomllib
from pathlib import Path
from typing import Any

from nfp_emulate.errors import InputError


def read_tables(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_bytes().decode("utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
