"""`nfp-emulate report`."""

from pathlib import Path
from typing import Annotated

import typer

from nfp_emulate.launcher.cli import flags


def report(
    folder: flags.RunFolder,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: DIR/report.html.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    open_it: Annotated[bool, typer.Option("--open", help="Open it in a browser.")] = False,
) -> None:
    """Write a run as one HTML page that replays it, offline."""
    from nfp_emulate.launcher.views.report.writing import publish

    publish(folder, out, force=force, open_it=open_it)
