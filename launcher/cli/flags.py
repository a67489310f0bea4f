"""The arguments and flags that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from nfp_emulate.launcher import EngineName


def seconds(value: float) -> float:
    """The check on a flag that gives a time."""
    if not 0 <= value < math.inf:
        raise typer.BadParameter(f"must be a number of seconds, 0 or more, not {value:g}")
    return value


TopologyFile = Annotated[Path, typer.Argument(metavar="TOPOLOGY", help="A topology file.")]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
Algorithm = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="smbda, dm2s, hbca, price, max-sinr, random, an installed protocol, or "
        "path/to/mine.py. Default: the topology's.",
    ),
]
Algorithms = Annotated[
    str | None,
    typer.Option(
        metavar="A,B",
        help="Names, .py files, or all for every built-in one. Default: dm2s,smbda,hbca,price.",
    ),
]
AlsoAlgorithm = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="One more, such as mine.py. Repeatable.")
]
Program = Annotated[
    str | None,
    typer.Option(metavar="COMMAND", help='Nodes in any language, as in "node mine.js".'),
]
AlsoProgram = Annotated[
    list[str] | None,
    typer.Option(metavar="COMMAND", help='One more, in any language: "node mine.js". Repeatable.'),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Default: the topology's.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change a topology key. Repeatable."),
]
EngineFlag = Annotated[
    EngineName,
    typer.Option(
        case_sensitive=False,
        help="A process for each node; all in this one; or, for `run` only, no broker at all.",
    ),
]
OptimumSeconds = Annotated[
    float,
    typer.Option(metavar="S", callback=seconds, help="Time for the exact solver; 0 skips it."),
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
StartAgain = Annotated[
    bool, typer.Option("--force", help="Start again, and lose the rows that DIR holds.")
]
