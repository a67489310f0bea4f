"""What a sweep will run: the keys that `--vary` names, and every point checked before any run."""

import contextlib
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, cast

from nfp_emulate import __version__
from nfp_emulate.agents.host.source import ProtocolSource
from nfp_emulate.errors import InputError
from nfp_emulate.launcher import EngineName
from nfp_emulate.launcher.experiments.sweep import fingerprints
from nfp_emulate.launcher.experiments.sweep.fingerprints import Fingerprint, digest_of
from nfp_emulate.launcher.inputs.adapting import for_comparing
from nfp_emulate.launcher.inputs.loading import CheckedTopology, check_tables
from nfp_emulate.launcher.inputs.piloting import count_pilots
from nfp_emulate.launcher.inputs.protocol_settings import fitted_to
from nfp_emulate.launcher.inputs.topology.overrides import parse_value
from nfp_emulate.launcher.running.advice import warnings_about
from nfp_emulate.launcher.running.cluster.connection import source_digest
from nfp_emulate.launcher.running.execute import load_checked, refuse_udp
from nfp_emulate.launcher.running.limits import check_room_for
from nfp_emulate.launcher.running.programs import introduced

Label = int | float | str

_HAS_ITS_OWN_FLAG = {"seed": "--seed and --runs", "algorithm": "--algorithms"}
_QUOTED_OR_PUNCTUATION = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|[\[\]{},]""")


class Value(NamedTuple):
    """One value of a varied key."""

    value: Any
    label: Label  # a number, or else the text as typed: `--set` reads either as `value`


def parse_varied(arguments: Iterable[str], fixed: Mapping[str, Any]) -> dict[str, list[Value]]:
    """`fixed` holds the overrides that apply to every run."""
    varied: dict[str, list[Value]] = {}
    for argument in arguments:
        key, equals, listed = (part.strip() for part in argument.partition("="))
        texts = list(_split(listed))
        if not (key and equals and all(texts) and argument.isprintable()):
            raise InputError(
                f"--vary {argument}: write SECTION.KEY=V1,V2, as in medium.loss=0,0.1,0.2"
            )
        _add(varied, key, list(map(_value, texts)), fixed)
    return varied


def varied_from(
    values: Mapping[str, Sequence[Any]], fixed: Mapping[str, Any]
) -> dict[str, list[Value]]:
    """As `parse_varied`, from the values themselves. Each gets the label that one would type."""
    varied: dict[str, list[Value]] = {}
    for key, listed in values.items():
        _add(varied, key, [Value(value, _label(value)) for value in listed], fixed)
    return varied


def _add(
    varied: dict[str, list[Value]], key: str, values: list[Value], fixed: Mapping[str, Any]
) -> None:
    if flag := _HAS_ITS_OWN_FLAG.get(key.lower()):
        raise InputError(f"--vary {key}: use {flag} for that")
    if key.lower() in map(str.lower, varied):
        raise InputError(f"--vary {key} is given twice; list all its values in one")
    if key.lower() in map(str.lower, fixed):
        raise InputError(f"--vary {key}: --set or --bare fixes it too; leave one of them out")
    for place, value in enumerate(values):
        if any(value.value == earlier.value for earlier in values[:place]):
            raise InputError(f"--vary {key}: {value.label} is listed twice")
    varied[key] = values


def _label(value: Any) -> Label:
    is_a_word = isinstance(value, str) and value.isprintable() and parse_value(value) == value != ""
    return cast(Label, value) if is_a_word or type(value) in (int, float) else _typed(value)


def _typed(value: Any) -> str:
    """As TOML, on one line."""
    if isinstance(value, dict):
        pairs = (f"{json.dumps(key)}={_typed(item)}" for key, item in value.items())
        return f"{{{','.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{','.join(map(_typed, value))}]"
    return json.dumps(value, default=str)


def _value(text: str) -> Value:
    value = parse_value(text)
    return Value(value, value if type(value) in (int, float) else text)


def _split(listed: str) -> Iterator[str]:
    """At the commas that lie outside brackets and quotes."""
    start = depth = 0
    for found in _QUOTED_OR_PUNCTUATION.finditer(listed):
        depth += (found[0] in ("[", "{")) - (found[0] in ("]", "}"))
        if found[0] == "," and depth <= 0:
            yield listed[start : found.start()].strip()
            start = found.end()
    yield listed[start:].strip()


MAX_RUNS = 1_000_000  # the launcher holds every row in memory

Point = tuple[Label, ...]  # a label for each varied key


class Case(NamedTuple):
    """One run of the sweep."""

    point: Point
    seed: int
    algorithm: str


class Sweep(NamedTuple):
    """Every point's topology, with the protocols and seeds to run on each."""

    varied: dict[str, list[Label]]
    topologies: dict[Point, CheckedTopology]
    sources: dict[str, ProtocolSource]  # by name
    seeds: range
    engine: EngineName
    optimum_seconds: float
    baseline: str  # the algorithm that the others are set against. No row depends on it
    protocol_code: list[Fingerprint]  # of each protocol
    path_loss_code: list[Fingerprint]  # of the user's own function, if there is one
    warnings: list[str]  # about the protocols, for the user to see before any run

    @property
    def doubts(self) -> list[str]:
        """A note on each piece of code whose change would not stop this sweep from resuming."""
        return [each.doubt for each in (*self.protocol_code, *self.path_loss_code) if each.doubt]

    @property
    def size(self) -> int:
        return len(self.topologies) * len(self.seeds) * len(self.sources)

    @property
    def eventful(self) -> bool:
        """Whether anything moves or fails, at any point."""
        documents = [topology.document for topology in self.topologies.values()]
        return any(each.fault or each.has_motion or each.battery for each in documents)

    def cases(self) -> Iterator[Case]:
        """In the order of a finished runs.csv."""
        return itertools.starmap(Case, itertools.product(self.topologies, self.seeds, self.sources))

    def topology_of(self, point: Point, seed: int) -> CheckedTopology:
        return self.topologies[point].changed({"seed": seed})

    def identity(self) -> dict[str, Any]:
        """All that decides the rows. Two sweeps that agree on it may share them."""
        # Neither a file's name nor its own choice of algorithm reaches a row.
        unnamed = (t.amended(name="-", algorithm="-") for t in self.topologies.values())
        return {
            "version": __version__,
            "vary": [[key, labels] for key, labels in self.varied.items()],
            "seed": self.seeds.start,
            "runs": len(self.seeds),
            "algorithms": list(self.sources),
            "engine": self.engine,
            "optimum_seconds": self.optimum_seconds,
            "topology": digest_of(topology.to_toml().encode() for topology in unnamed).hex(),
            "path_loss": digest_of(each.digest for each in self.path_loss_code).hex(),
            "protocols": digest_of(each.digest for each in self.protocol_code).hex(),
            "emulator": source_digest(),
        }


def plan_sweep(
    path: Path,
    tables: dict[str, Any],
    fixed: Mapping[str, Any],
    varied: Mapping[str, Sequence[Value]],
    sources: Sequence[ProtocolSource],
    *,
    runs: int,
    engine: EngineName,
    optimum_seconds: float,
    earlier: CheckedTopology | None = None,
    baseline: str | None = None,
) -> Sweep:
    """`tables` is the topology as read from `path`. It need only be whole with the overrides.

    `earlier` is the topology that the tables are from, if they have been checked before.
    """
    refuse_udp(engine, "`sweep`")
    size = math.prod(map(len, varied.values())) * runs * len(sources)
    if size > MAX_RUNS:
        raise InputError(f"{size:,} runs are over the limit of {MAX_RUNS:,}; split the sweep")
    points = [
        dict(zip(varied, values, strict=True)) for values in itertools.product(*varied.values())
    ]
    with _blaming(points[0]):
        first = check_tables(path, tables, {**fixed, **_overrides(points[0])}, earlier)
    topologies = {}
    for chosen in points:
        with _blaming(chosen):  # from the first, so that a file of sites is not read again
            topology = fitted_to(for_comparing(first.changed(_overrides(chosen))), sources)
        topologies[tuple(value.label for value in chosen.values())] = topology
    seeds = range(first.document.seed, first.document.seed + runs)
    if seeds[-1] >= 2**63:
        raise InputError(f"--runs {runs} from seed {seeds[0]} passes the highest seed, 2^63 - 1")
    sources = [introduced(source, first.document.run.hang_seconds) for source in sources]
    protocols = [load_checked(source) for source in sources]
    controllers = max(protocol.has_controller for protocol in protocols)
    if engine == "processes":
        agents = max(len(each.nodes) for each in topologies.values()) + controllers
        check_room_for(agents, pilots=max(map(count_pilots, topologies.values())))
    labels = {key: [value.label for value in values] for key, values in varied.items()}
    by_name = {source.name: source for source in sources}
    functions = dict.fromkeys(filter(None, (t.own_path_loss for t in topologies.values())))
    return Sweep(
        labels,
        topologies,
        by_name,
        seeds,
        engine,
        optimum_seconds,
        _baseline(baseline, list(by_name)),
        protocol_code=list(map(fingerprints.of_protocol, sources)),
        path_loss_code=[fingerprints.of_snapshot(own.name, own.snapshot) for own in functions],
        warnings=[warning for protocol in protocols for warning in warnings_about(protocol)],
    )


def _baseline(wanted: str | None, names: list[str]) -> str:
    """By default, the first."""
    by_folded = {name.casefold(): name for name in names}
    for name in () if wanted is None else (wanted, Path(wanted).name):
        if name.casefold() in by_folded:
            return by_folded[name.casefold()]
    if wanted is not None:
        raise InputError(
            f'--baseline "{wanted}" is not one of {", ".join(names)}; add it to --algorithms'
        )
    return names[0]


def _overrides(chosen: Mapping[str, Value]) -> dict[str, Any]:
    return {key: value.value for key, value in chosen.items()}


@contextlib.contextmanager
def _blaming(chosen: Mapping[str, Value]) -> Iterator[None]:
    """Have an error in the topology name the point at which it arises."""
    try:
        yield
    except InputError as error:
        text = str(error)
        for key in chosen:
            text = text.replace(f"--set {key}:", f"--vary {key}:")
        point = ", ".join(f"{key}={value.label}" for key, value in chosen.items())
        raise InputError(f"{text} (at {point})" if point else text) from None
