"""`nfp-emulate run`."""

import math
import sys
from typing import Annotated

import typer

from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher.cli import flags
from nfp_emulate.launcher.cli.exits import exit_status
from nfp_emulate.launcher.defaults import OPTIMUM_SECONDS


def run(
    topology: flags.TopologyFile,
    algorithm: flags.Algorithm = None,
    seed: flags.Seed = None,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
    engine: flags.Engine = flags.EngineChoice.PROCESSES,
    assignments: flags.Set = None,
    optimum_seconds: flags.OptimumSeconds = OPTIMUM_SECONDS,
    bare: flags.Bare = False,
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Pace the clock against the wall, and show pids.")
    ] = False,
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="Virtual seconds per second. Implies --realtime."),
    ] = None,
    stay: Annotated[
        bool, typer.Option("--stay", help="Stay up until Ctrl-C. Implies --realtime.")
    ] = False,
    cluster: flags.Cluster = None,
) -> None:
    """Run a topology until it settles, check it, and write a run folder."""
    from nfp_emulate.broker.fleet import Pace
    from nfp_emulate.launcher.running.execute import Options, choose_protocol, execute
    from nfp_emulate.launcher.views.progress import ProgressLine
    from nfp_emulate.launcher.views.summary import summary
    from nfp_emulate.launcher.views.terminal import console

    if speed is not None and not 0 < speed < math.inf:
        raise InputError(f"--speed must be a number above 0, not {speed:g}")
    pace = Pace(speed or (1.0 if realtime or stay else None), stay)
    checked = flags.load(topology, assignments, seed, bare=bare)
    source = choose_protocol(checked, algorithm)
    with ProgressLine(f"running {source.name} on {len(checked.nodes):,} nodes") as view:
        options = Options(
            engine.engine,
            optimum_seconds,
            out,
            new_folder=True,
            force=force,
            pace=pace,
            cluster=cluster,
            on_progress=view.show,
            on_solving=view.solving,
        )
        done = execute(checked, source, options)
    result = done.result
    if as_json:
        sys.stdout.buffer.write(result.to_json().encode())
    else:
        console().print(summary(result, done.folder), soft_wrap=True)
    if result.status == "failed":
        raise RunError(result.reason)
    raise typer.Exit(exit_status([result]))
