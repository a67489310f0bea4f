"""`nfp-emulate replay`."""

from typing import Annotated

import typer

from nfp_emulate.launcher.cli import exits, flags
from nfp_emulate.words import printable


def replay(
    folder: flags.RunFolder,
    engine: Annotated[
        flags.EngineChoice | None, typer.Option(case_sensitive=False, help="Default: the run's.")
    ] = None,
    algorithm: Annotated[
        str | None, typer.Option(metavar="FILE", help="The protocol's file, if the run had one.")
    ] = None,
) -> None:
    """Run a run folder's topology again. Exit 0 only if the log is the same."""
    from nfp_emulate.launcher.running.replay import replay_folder

    same, verdict = replay_folder(folder, engine.engine if engine else None, algorithm)
    print(printable(verdict))
    raise typer.Exit(exits.OK if same else exits.CHECK_FAILED)
