"""Finds a protocol by name: built in, installed as an entry point, or in a user's file."""

import re
import tokenize
from collections.abc import Iterable
from pathlib import Path

from nfp_emulate.agents.host.helpers import read_helpers
from nfp_emulate.agents.host.loading import ProtocolSource
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.words import did_you_mean

BUILT_IN = ("dm2s", "smbda", "hbca", "price")
ENTRY_POINTS = "nfp_emulate.protocols"


def is_file(algorithm: str) -> bool:
    """Whether the name is that of a file of code, which only the user may ask to run."""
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


def choose_protocol(topology: CheckedTopology, algorithm: str | None) -> ProtocolSource:
    """`algorithm` is what the user asked for directly. Only that can name a file of code."""
    if algorithm is not None:
        return find_protocol(algorithm)
    return find_protocol(topology.document.algorithm, named_in=topology.path)


def choose_protocols(algorithms: str | None, more: Iterable[str] = ()) -> list[ProtocolSource]:
    """From `--algorithms A,B`; by default the built-in ones."""
    names = BUILT_IN if algorithms is None else [name.strip() for name in algorithms.split(",")]
    sources = list(dict.fromkeys(map(find_protocol, [*names, *more])))
    if len({source.name for source in sources}) < len(sources):
        raise InputError("two of the protocols' files have the same name; rename one")
    return sources
