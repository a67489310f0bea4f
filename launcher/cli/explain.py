"""`nfp-emulate explain`."""

import math
from typing import Annotated

import typer

from nfp_emulate.launcher.cli import flags
from nfp_emulate.launcher.cli.log import check_time


def explain(
    folder: flags.RunFolder,
    node: Annotated[str, typer.Argument(metavar="NODE", help="The id of an SC or an NFP.")],
    at_ms: Annotated[
        float | None,
        typer.Option(metavar="MS", callback=check_time, help="Default: the end of the run."),
    ] = None,
) -> None:
    """Say why an SC is unserved or on its NFP: whom it heard, and what stood in the way."""
    from rich.text import Text

    from nfp_emulate.launcher.views.explaining.account import account
    from nfp_emulate.launcher.views.explaining.evidence import Evidence
    from nfp_emulate.launcher.views.records.reader import RunLog
    from nfp_emulate.launcher.views.terminal import console, plain

    run_log = RunLog(folder)
    lines = list(account(Evidence(run_log, node, math.inf if at_ms is None else at_ms)))
    if shortfall := run_log.shortfall():
        lines += [Text(), plain(f"note: {shortfall}", "yellow")]
    console().print(Text("\n").join(lines), soft_wrap=True)
