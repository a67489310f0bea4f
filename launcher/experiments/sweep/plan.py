"""What a sweep will run, checked in full before anything runs."""

import contextlib
import hashlib
import itertools
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from nfp_emulate import __version__
from nfp_emulate.agents.loading import ProtocolSource
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.experiments.sweep.varying import Label, Value
from nfp_emulate.launcher.running.execute import load_checked
from nfp_emulate.launcher.running.limits import check_room_for
from nfp_emulate.launcher.running.result import Engine
from nfp_emulate.launcher.topology.loading import Checked, check_tables

MAX_RUNS = 1_000_000  # the launcher holds every row in memory

Point = tuple[Label, ...]  # a label for each varied key


class Case(NamedTuple):
    """One run of the sweep."""

    point: Point
    seed: int
    algorithm: str


class Sweep(NamedTuple):
    varied: dict[str, list[Label]]
    topologies: dict[Point, Checked]
    sources: dict[str, ProtocolSource]  # by name
    seeds: range
    engine: Engine
    optimum_seconds: float

    @property
    def size(self) -> int:
        return len(self.topologies) * len(self.seeds) * len(self.sources)

    def cases(self) -> Iterator[Case]:
        """In the order of a finished runs.csv."""
        return itertools.starmap(Case, itertools.product(self.topologies, self.seeds, self.sources))

    def topology_of(self, point: Point, seed: int) -> Checked:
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
            "topology": _digest(topology.to_toml().encode() for topology in unnamed),
            "protocols": _digest(map(_code, self.sources.values())),
        }


def plan_sweep(
    path: Path,
    tables: dict[str, Any],
    fixed: Mapping[str, Any],
    varied: Mapping[str, Sequence[Value]],
    sources: Sequence[ProtocolSource],
    *,
    runs: int,
    engine: Engine,
    optimum_seconds: float,
) -> Sweep:
    """`tables` is the topology as read from `path`. It need only be whole with the overrides."""
    size = math.prod(map(len, varied.values())) * runs * len(sources)
    if size > MAX_RUNS:
        raise InputError(f"{size:,} runs are over the limit of {MAX_RUNS:,}; split the sweep")
    points = [
        dict(zip(varied, values, strict=True)) for values in itertools.product(*varied.values())
    ]
    with _blaming(points[0]):
        first = check_tables(path, tables, {**fixed, **_overrides(points[0])})
    topologies = {}
    for chosen in points:
        with _blaming(chosen):  # from the first, so that a file of sites is not read again
            topologies[tuple(v.label for v in chosen.values())] = first.changed(_overrides(chosen))
    seeds = range(first.document.seed, first.document.seed + runs)
    if seeds[-1] >= 2**63:
        raise InputError(f"--runs {runs} from seed {seeds[0]} passes the highest seed, 2^63 - 1")
    controllers = max(load_checked(source).has_controller for source in sources)
    if engine == "processes":
        check_room_for(max(len(t.nodes) for t in topologies.values()) + controllers)
    labels = {key: [value.label for value in values] for key, values in varied.items()}
    by_name = {source.name: source for source in sources}
    return Sweep(labels, topologies, by_name, seeds, engine, optimum_seconds)


def describe_point(keys: Iterable[str], labels: Iterable[Label]) -> str:
    return ", ".join(f"{key}={label}" for key, label in zip(keys, labels, strict=True))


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
        point = describe_point(chosen, (value.label for value in chosen.values()))
        raise InputError(f"{text} (at {point})" if point else text) from None


def _code(source: ProtocolSource) -> bytes:
    """An installed protocol can change while the version stays, so its module is read too."""
    if source.text is not None:
        return b"\0".join([source.text.encode(), *(code for _, code in source.helpers)])
    file = Path(getattr(sys.modules[source.location], "__file__", None) or "")
    return file.read_bytes() if file.is_file() else source.location.encode()


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()
