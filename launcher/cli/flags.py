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
        help='The algorithms to run: names, .py files, or "all" for every built-in one. Default: '
        "dm2s,smbda,hbca,price.",
    ),
]
AlsoAlgorithm = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Add an algorithm, such as mine.py. Repeatable."),
]
Program = Annotated[
    str | None,
    typer.Option(
        metavar="COMMAND",
        help="Run a protocol that is written in another language, by giving the command that "
        'starts it, such as "node mine.js".',
    ),
]
AlsoProgram = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COMMAND",
        help="Add a protocol that is written in another language, by giving the command that "
        'starts it, such as "node mine.js". Repeatable.',
    ),
]
Seed = Annotated[
    int | None, typer.Option(metavar="N", help="The random seed. Default: the topology's.")
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="SECTION.KEY=VALUE",
        help="Change a key of the topology, as in medium.loss=0.1. Repeatable.",
    ),
]
EngineFlag = Annotated[
    EngineName,
    typer.Option(
        case_sensitive=False,
        help="How the nodes are run. `processes` gives each its own process, `inline` runs them "
        "all in one, and `udp` (for `run` only) uses real datagrams and no broker.",
    ),
]
OptimumSeconds = Annotated[
    float,
    typer.Option(
        metavar="S",
        callback=seconds,
        help="The most seconds to spend on finding the optimum; 0 skips it.",
    ),
]
Bare = Annotated[
    bool,
    typer.Option(
        "--bare",
        help="Turn healing off (no retries or keep-alives), so that the algorithms run as "
        "published.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The folder to write to. Default: a new one under runs/."),
]
Jobs = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="How many runs to make at once. Default: one per core."),
]
Cluster = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Run on a Dask cluster, whose scheduler is at this address, such as tcp://host:8786.",
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace what an earlier run wrote.")]
StartAgain = Annotated[
    bool,
    typer.Option(
        "--force", help="Discard the results that DIR holds and start again, instead of resuming."
    ),
]
Label = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=TEXT",
        help="What to call an algorithm in legends and tables. Repeat the flag for more.",
    ),
]
