"""Checks the API's arguments, as the command line's parser does the flags."""

import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from nfp_emulate.agents.host.source import ProtocolSource
from nfp_emulate.agents.interface import Node
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.errors import InputError
from nfp_emulate.launcher import EngineName
from nfp_emulate.launcher.experiments.workers import Workers
from nfp_emulate.launcher.inputs import protocols
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.topology.overrides import with_flags
from nfp_emulate.launcher.inputs.topology.problems import Problem
from nfp_emulate.launcher.inputs.topology.values import in_built_in_types

PathLike = str | os.PathLike[str]
Algorithm = PathLike | Sequence[type[Node]]


def whole_number(name: str, value: object, least: int, most: float = math.inf) -> int:
    """numpy's too."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        limits = f"{least} or more" if most == math.inf else f"from {least} to {most:,}"
        raise InputError(f"{name} must be {limits}, not {value}")
    return int(value)


def solver_seconds(value: object, name: str = "optimum_seconds") -> float:
    """A limit on the time for some work."""
    if not (isinstance(value, numbers.Real) and 0 <= float(value) < math.inf):
        raise InputError(f"{name} must be 0 or more, not {value!r}")
    return float(value)


def engine_name(value: EngineName) -> EngineName:
    """`engine`."""
    if value not in get_args(EngineName):
        raise InputError(f'engine must be "processes", "inline" or "udp", not {value!r}')
    return value


def path_of(name: str, value: object) -> Path:
    """A file's or a folder's."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, not {value!r}")
    return Path(value)


def text_or_none(name: str, value: object) -> str | None:
    """An address, or a command."""
    if value is not None and not isinstance(value, str):
        raise InputError(f"{name} must be text, not {value!r}")
    return value


def workers(jobs: int | None, cluster: str | None) -> Workers:
    """Where an experiment's runs are done."""
    return Workers(
        None if jobs is None else whole_number("jobs", jobs, 1), text_or_none("cluster", cluster)
    )


def by_key(name: str, given: Mapping[str, Any] | None) -> dict[str, Any]:
    """`overrides` or `vary`, with its values in built-in types."""
    if given is None:
        return {}
    if not (isinstance(given, Mapping) and all(isinstance(key, str) for key in given)):
        raise InputError(f'{name} must be a dict with keys such as "medium.loss", not {given!r}')
    try:
        return {str(key): in_built_in_types(value, (key,)) for key, value in given.items()}
    except Problem as problem:
        key, *within = problem.place
        raise InputError(f'{name}["{key}"]{subscripts(within)}: {problem.cause}') from None


def subscripts(place: Iterable[str | int]) -> str:
    """Such as `["nfp"][0]`."""
    return "".join(f'["{part}"]' if isinstance(part, str) else f"[{part}]" for part in place)


def changes(overrides: Mapping[str, Any] | None, seed: int | None, bare: bool) -> dict[str, Any]:
    """All that the arguments change in the topology."""
    seed = None if seed is None else whole_number("seed", seed, 0, 2**63 - 1)
    return with_flags(by_key("overrides", overrides), seed=seed, bare=bare)


def protocol(
    topology: CheckedTopology, algorithm: Algorithm | None, program: str | None
) -> ProtocolSource:
    """`algorithm` or `program`, or else the topology's."""
    program = text_or_none("program", program)
    if algorithm is None or isinstance(algorithm, str | os.PathLike):
        name = None if algorithm is None else os.fspath(algorithm)
        return protocols.choose_protocol(topology, name, program)
    if program is not None:
        raise InputError("`program` takes the place of `algorithm`; give one of the two")
    return _of_classes(algorithm, topology.nodes)


def several_protocols(
    algorithms: Iterable[Algorithm] | str | None,
    programs: Iterable[str],
    nodes: Callable[[], Sequence[NodeSpec]],
) -> list[ProtocolSource]:
    """`algorithms`, and then `programs`. Only classes need the `nodes`."""
    given = _listed("algorithms", protocols.DEFAULTS if algorithms is None else algorithms)
    if any(isinstance(each, type) for each in given):
        raise InputError("`algorithms` takes a list of protocols, as in [[Drone, Cell], 'smbda']")
    sources = []
    for each in given:
        if isinstance(each, str | os.PathLike):
            sources += protocols.find_protocols(os.fspath(each))
        else:
            sources.append(_of_classes(each, nodes()))
    for each in _listed("programs", programs):
        sources.append(protocols.find_program(text_or_none("each of programs", each) or ""))
    if not sources:
        raise InputError("`algorithms` is empty, so there is nothing to run")
    return protocols.distinct(sources)


def _listed(name: str, given: object) -> list[Any]:
    if isinstance(given, str | os.PathLike):
        return [given]
    if not isinstance(given, Iterable):
        raise InputError(f"{name} must be a list, not {given!r}")
    return list(given)


def _of_classes(given: object, nodes: Sequence[NodeSpec]) -> ProtocolSource:
    from nfp_emulate.launcher.inputs.classes import protocol_of_classes  # slow to load

    if not isinstance(given, Sequence):
        raise InputError(
            f"`algorithm`: a protocol is a name, a path, or a list of classes such as "
            f"[Drone, Cell], not {given!r}"
        )
    return protocol_of_classes(given, nodes)
