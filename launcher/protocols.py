"""Finds a protocol by name: built in, installed as an entry point, or in a user's file."""

import re
import tokenize
from pathlib import Path

from nfp_emulate.agents.helpers import read_helpers
from nfp_emulate.agents.loading import ProtocolSource
from nfp_emulate.errors import InputError
from nfp_emulate.words import did_you_mean

BUILT_IN = ("dm2s", "smbda", "hbca", "price")
ENTRY_POINTS = "nfp_emulate.protocols"


def is_file(algorithm: str) -> bool:
    return algorithm.lower().endswith(".py")


def find_protocol(algorithm: str, *, named_in: Path | None = None) -> ProtocolSource:
    """`named_in` is the topology that gave the name, if the user did not give it directly."""
    place = f"{named_in}: algorithm" if named_in else "--algorithm"
    if is_file(algorithm):
        if named_in:
            raise InputError(
                f'{place}: "{algorithm}" is a file of code, which a topology alone never runs; '
                f"if you trust it, add --algorithm path/to/{Path(algorithm).name}"
            )
        return _read_file(Path(algorithm))
    plain = re.sub(r"[\s()^_-]", "", algorithm.casefold().replace("²", "2"))
    if plain in BUILT_IN:
        return ProtocolSource(plain, f"nfp_emulate.agents.{plain}")
    from importlib.metadata import entry_points  # slow to load, and seldom needed

    installed = {point.name.casefold(): point for point in entry_points(group=ENTRY_POINTS)}
    if point := installed.get(algorithm.casefold()):
        return ProtocolSource(point.name, point.module)
    known = [*BUILT_IN, *installed]
    raise InputError(
        f'{place}: "{algorithm}" is not {", ".join(known)} or the path of a .py file'
        + did_you_mean(algorithm, known)
    )


def _read_file(path: Path) -> ProtocolSource:
    try:
        with tokenize.open(path) as file:
            text, whole = file.read(), path.resolve()
        return ProtocolSource(path.name, str(whole), text, read_helpers(whole.parent, text))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (SyntaxError, UnicodeError) as error:
        raise InputError(f"{path}: not Python text: {error}") from None
