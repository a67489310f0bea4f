"""Finds a protocol: built in, installed as an entry point, in a user's file, or a program."""

import os
import re
import shlex
import shutil
import tokenize
from collections.abc import Iterable
from pathlib import Path

from nfp_emulate.agents.host.helpers import read_helpers
from nfp_emulate.agents.host.source import Program, ProtocolSource
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.words import did_you_mean, is_printable

DEFAULTS = ("dm2s", "smbda", "hbca", "price")  # of `compare`, `sweep` and `figures`
_MODULES = {name: name for name in DEFAULTS} | {"max-sinr": "max_sinr", "random": "random_choice"}
BUILT_IN = tuple(_MODULES)
ENTRY_POINTS = "nfp_emulate.protocols"

# These were built in from the first release. A name that came later may already belong to a
# protocol that a user has installed, which keeps it. The prefix then reaches the built-in one.
_NEVER_HIDDEN = ("dm2s", "smbda", "hbca", "price")
BUILT_IN_PREFIX = "built-in:"

# A run folder records a name, which marks a program or classes and can start neither.
PROGRAM_PREFIX = "program:"
CLASS_JOINER = "+"
_LONGEST_NAME = 100


def is_file(algorithm: str) -> bool:
    """Whether the name is that of a file of code, which only the user may ask to run."""
    return algorithm.lower().endswith(".py")


def stands_for_code(algorithm: str) -> bool:
    """Whether a topology that has this name needs the user to give the code."""
    return is_file(algorithm) or algorithm.startswith(PROGRAM_PREFIX) or CLASS_JOINER in algorithm


def find_protocol(algorithm: str, *, named_in: Path | None = None) -> ProtocolSource:
    """`named_in` is the topology that gave the name, if the user did not give it directly."""
    place = f"{named_in}: algorithm" if named_in else "--algorithm"
    if algorithm.startswith(PROGRAM_PREFIX):
        raise InputError(
            f'{place}: "{algorithm}" stands for a program, which a name alone never starts; '
            "if you trust it, give its command with --program"
        )
    if is_file(algorithm):
        if named_in:
            raise InputError(
                f'{place}: "{algorithm}" is a file of code, which a topology alone never runs; '
                f"if you trust it, add --algorithm path/to/{Path(algorithm).name}"
            )
        return _read_file(Path(algorithm))
    prefix, _, rest = algorithm.partition(":")
    if f"{prefix}:" == BUILT_IN_PREFIX and (name := _built_in_name(rest)):
        return _built_in(name)._replace(name=BUILT_IN_PREFIX + name)
    if (name := _built_in_name(algorithm)) in _NEVER_HIDDEN:
        return _built_in(name)
    installed = _installed()
    if source := installed.get(algorithm.casefold()):
        if name:
            remark = (
                f'"{algorithm}" is the installed protocol {source.location}, which comes before '
                f'the built-in one of that name; for that, give "{BUILT_IN_PREFIX}{name}"'
            )
            return source._replace(remarks=(remark,))
        return source
    if name:
        return _built_in(name)
    if named_in and CLASS_JOINER in algorithm:
        raise InputError(
            f'{place}: "{algorithm}" stands for classes that were given in Python, and no file '
            "keeps their code; give them again, or a file that holds them, with --algorithm"
        )
    known = [*BUILT_IN, *installed]
    raise InputError(
        f'{place}: "{algorithm}" is not {", ".join(known)} or the path of a .py file'
        + did_you_mean(algorithm, known)
    )


def _built_in_name(algorithm: str) -> str:
    """The name that this is a spelling of, such as `(DM)²S`. It is empty if there is none."""
    plain = re.sub(r"[\s()^_-]", "", algorithm.casefold().replace("²", "2"))
    return next((name for name in BUILT_IN if plain == name.replace("-", "")), "")


def _built_in(name: str) -> ProtocolSource:
    return ProtocolSource(name, f"nfp_emulate.agents.{_MODULES[name]}")


def built_in_name_of(source: ProtocolSource) -> str:
    """Which built-in protocol this is. It is empty for any other."""
    return next((name for name in BUILT_IN if _built_in(name).location == source.location), "")


def _installed() -> dict[str, ProtocolSource]:
    """By name, in lower case."""
    from importlib.metadata import entry_points  # slow to load, and seldom needed

    points = entry_points(group=ENTRY_POINTS)
    return {point.name.casefold(): ProtocolSource(point.name, point.module) for point in points}


def _read_file(path: Path) -> ProtocolSource:
    try:
        with tokenize.open(path) as file:
            text, whole = file.read(), path.resolve()
        return ProtocolSource(path.name, str(whole), text, read_helpers(whole.parent, text))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (SyntaxError, UnicodeError) as error:
        raise InputError(f"{path}: not Python text: {error}") from None


def find_program(command_line: str) -> ProtocolSource:
    """The line is split as a shell would split it, but no shell runs it."""
    try:
        command = tuple(shlex.split(command_line))
    except ValueError as error:
        raise InputError(f"--program: {str(error).lower()} in {command_line}") from None
    if not (command and all(map(is_printable, command))):
        raise InputError('--program: give a command in printable text, such as "node mine.js"')
    if shutil.which(command[0]) is None:
        there = os.path.isfile(command[0])  # noqa: PTH113 - it takes a name of any length
        hint = "; make it executable and write ./ before it, or name what runs it" if there else ""
        raise InputError(f'--program: "{command[0]}" is no command that can be run{hint}')
    program = Program(command, str(Path.cwd()))
    name = PROGRAM_PREFIX + " ".join(word.rpartition("/")[2] for word in command)
    return ProtocolSource(name[:_LONGEST_NAME], f"`{program.command_line}`", program=program)


def choose_protocol(
    topology: CheckedTopology, algorithm: str | None, program: str | None = None
) -> ProtocolSource:
    """`algorithm` or `program` is what the user asked for directly. Only those can name code."""
    return choose_named(topology.document.algorithm, topology.path, algorithm, program)


def choose_named(
    named: str, named_in: Path, algorithm: str | None, program: str | None
) -> ProtocolSource:
    """What the user asked for directly, or else the protocol that a file names."""
    if program is not None:
        if algorithm is not None:
            raise InputError("--program takes the place of --algorithm; give one of the two")
        return find_program(program)
    if algorithm is not None:
        return find_protocol(algorithm)
    return find_protocol(named, named_in=named_in)


def choose_protocols(
    algorithms: str | None, more: Iterable[str] = (), programs: Iterable[str] = ()
) -> list[ProtocolSource]:
    """From `--algorithms A,B`, and then each `--algorithm` and `--program`."""
    names = DEFAULTS if algorithms is None else algorithms.split(",")
    found = [source for name in (*names, *more) for source in find_protocols(name.strip())]
    return distinct([*found, *map(find_program, programs)])


def find_protocols(name: str) -> list[ProtocolSource]:
    """One of a list of names, where "all" stands for every built-in protocol."""
    if name.casefold() != "all":
        return [find_protocol(name)]
    installed = _installed()
    if source := installed.get("all"):
        remark = f'"{name}" is the installed protocol {source.location}, not every built-in one'
        return [source._replace(remarks=(remark,))]
    hidden = installed.keys() - _NEVER_HIDDEN
    return [find_protocol(BUILT_IN_PREFIX + each if each in hidden else each) for each in BUILT_IN]


def distinct(sources: Iterable[ProtocolSource]) -> list[ProtocolSource]:
    """Each once. Rows and plots go by name, so two protocols cannot share one."""
    by_name: dict[str, ProtocolSource] = {}
    for source in sources:
        if by_name.setdefault(source.name, source) != source:
            raise InputError(
                f'two of the protocols have the same name, "{source.name}"; rename one'
            )
    return list(by_name.values())
