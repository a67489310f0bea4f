"""`nfp-emulate init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from nfp_emulate.launcher.files import refuse_to_overwrite, write_whole
from nfp_emulate.words import printable


def init(
    path: Annotated[Path, typer.Argument(metavar="[FILE]")] = Path("topology.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented starter topology."""
    from importlib.resources import files

    refuse_to_overwrite(path, force=force)
    write_whole(path, (files("nfp_emulate.launcher.topology") / "starter.toml").read_bytes())
    print(printable(f"Wrote {path}. Next: nfp-emulate run {shlex.quote(str(path))}"))
