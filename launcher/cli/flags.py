"""The arguments and flags that several commands share."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from nfp_emulate.launcher.topology.loading import Checked


class EngineChoice(StrEnum):
    PROCESSES = "processes"
    INLINE = "inline"

    @property
    def engine(self) -> Literal["processes", "inline"]:
        return "inline" if self is EngineChoice.INLINE else "processes"


def _seconds(value: float) -> float:
    if not 0 <= value < math.inf:
        raise typer.BadParameter(f"must be a number of seconds, 0 or more, not {value:g}")
    return value


TopologyFile = Annotated[Path, typer.Argument(metavar="TOPOLOGY", help="A topology file.")]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
Algorithm = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="smbda, dm2s, hbca, price, an installed protocol, or path/to/mine.py. "
        "Default: the topology's.",
    ),
]
Algorithms = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="Names or .py files. Default: the four built-in ones."),
]
AlsoAlgorithm = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="One more, such as mine.py. Repeatable.")
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Default: the topology's.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change a topology key. Repeatable."),
]
Engine = Annotated[
    EngineChoice,
    typer.Option(case_sensitive=False, help="A process for each node, or all in this one."),
]
OptimumSeconds = Annotated[
    float,
    typer.Option(metavar="S", callback=_seconds, help="Time for the exact solver; 0 skips it."),
]
Bare = Annotated[
    bool, typer.Option("--bare", help="No retries, filtering or leases: the paper's protocol.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Default: a new folder under runs/.")]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Runs at a time. Default: one per core.")
]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, as tcp://host:8786.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace what an earlier run wrote.")]


def load(
    path: Path, assignments: list[str] | None, seed: int | None = None, *, bare: bool = False
) -> "Checked":
    """The topology, with `--set`, `--seed` and `--bare` applied."""
    from nfp_emulate.launcher.topology.loading import load_topology
    from nfp_emulate.launcher.topology.overrides import parse_assignments, with_flags

    overrides = with_flags(parse_assignments(assignments or ()), seed=seed, bare=bare)
    return load_topology(path, overrides)
