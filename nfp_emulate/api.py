"""The Python API. Import its names from `nfp_emulate`."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher import OPTIMUM_SECONDS
from nfp_emulate.launcher.inputs.loading import CheckedTopology, load_topology
from nfp_emulate.launcher.inputs.protocols import choose_protocol
from nfp_emulate.launcher.inputs.topology.overrides import with_flags
from nfp_emulate.launcher.running.execute import Options, execute_whole
from nfp_emulate.launcher.running.result import Result

__all__ = ["Result", "Topology", "load", "run"]


class Topology:
    """A checked topology. Get one from `load`."""

    def __init__(self, checked: CheckedTopology, /) -> None:
        self._checked = checked

    @property
    def name(self) -> str:
        """As the file gives it, or else the file's own name."""
        return self._checked.name

    @property
    def nfps(self) -> list[str]:
        """The NFPs' ids."""
        return [node.id for node in self._checked.nodes if node.role == "nfp"]

    @property
    def scs(self) -> list[str]:
        """The SCs' ids."""
        return [node.id for node in self._checked.nodes if node.role == "sc"]

    def to_toml(self) -> str:
        """The text of a self-contained topology file."""
        return self._checked.to_toml()

    def __repr__(self) -> str:
        return f"<Topology {self.name!r}: {len(self.nfps)} NFPs, {len(self.scs)} SCs>"


def load(path: str | os.PathLike[str], *, overrides: Mapping[str, Any] | None = None) -> Topology:
    """Read and check a topology file, or raise InputError.

    `overrides` are as `--set` gives them: `{"medium.loss": 0.3}`.
    """
    return Topology(load_topology(path, overrides))


def run(
    topology: Topology | str | os.PathLike[str],
    *,
    algorithm: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    engine: Literal["processes", "inline"] = "processes",
    overrides: Mapping[str, Any] | None = None,
    bare: bool = False,
    optimum_seconds: float = OPTIMUM_SECONDS,
    out: str | os.PathLike[str] | None = None,
) -> Result:
    """Run a topology to its end. A run folder is written only if `out` names a new or empty one.

    A timeout or a failed check is in the result: see `Result.ok`. Bad input raises InputError. A
    run that could not go on raises RunError, and an interrupted one KeyboardInterrupt.
    """
    if engine not in ("processes", "inline"):
        raise InputError(f'engine must be "processes" or "inline", not {engine!r}')
    if not 0 <= optimum_seconds < math.inf:
        raise InputError(f"optimum_seconds must be 0 or more, not {optimum_seconds}")
    changes = with_flags(overrides or {}, seed=seed, bare=bare)
    if isinstance(topology, Topology):
        checked = topology._checked.changed(changes)
    else:
        checked = load_topology(topology, changes)
    source = choose_protocol(checked, None if algorithm is None else os.fspath(algorithm))
    options = Options(engine, optimum_seconds, None if out is None else Path(out))
    result = execute_whole(checked, source, options).result
    if result.status == "failed":
        raise RunError(result.reason)
    return result
