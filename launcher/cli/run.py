"""`nfp-emulate run` and `replay`."""

import math
import sys
from typing import Annotated

import typer

from nfp_emulate.broker.clock.engine import Pace
from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher import OPTIMUM_SECONDS, EngineName
from nfp_emulate.launcher.cli import exits, flags
from nfp_emulate.launcher.inputs.loading import load_with_flags
from nfp_emulate.launcher.inputs.protocol_settings import fitted_to
from nfp_emulate.launcher.inputs.protocols import choose_protocol
from nfp_emulate.launcher.running.execute import Options, execute
from nfp_emulate.launcher.running.folder import STEPS
from nfp_emulate.launcher.running.replay import replay_folder
from nfp_emulate.launcher.views.live import choose_view
from nfp_emulate.launcher.views.summary import summary
from nfp_emulate.launcher.views.terminal import console
from nfp_emulate.words import printable


def run(
    topology: flags.TopologyFile,
    algorithm: flags.Algorithm = None,
    program: flags.Program = None,
    seed: flags.Seed = None,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
    engine: flags.EngineFlag = "processes",
    assignments: flags.Set = None,
    optimum_seconds: flags.OptimumSeconds = OPTIMUM_SECONDS,
    bare: flags.Bare = False,
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Run in real time, and show each node's process id.")
    ] = False,
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="Run at X times real time. Implies --realtime."),
    ] = None,
    stay: Annotated[
        bool,
        typer.Option(
            "--stay",
            help="Keep running after the network settles, until Ctrl-C. Implies --realtime.",
        ),
    ] = False,
    cluster: flags.Cluster = None,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST[:PORT]",
            help="With --cluster, the address at which workers can reach this machine. Default: "
            "its address on the network that leads to them.",
        ),
    ] = None,
    report: Annotated[
        bool, typer.Option("--report", help="Write report.html in the run folder.")
    ] = False,
    open_it: Annotated[
        bool, typer.Option("--open", help="Open the report in a browser. Implies --report.")
    ] = False,
) -> None:
    """Run a topology until it settles, check it, and write a run folder."""
    if speed is not None and not 0 < speed < math.inf:
        raise InputError(f"--speed must be a number above 0, not {speed:g}")
    pace = Pace(speed or (1.0 if realtime or stay else None), stay)
    checked = load_with_flags(topology, assignments, seed, bare=bare)
    source = choose_protocol(checked, algorithm, program)
    checked = fitted_to(checked, [source])
    title = f"running {source.name} on {len(checked.nodes):,} nodes"
    scs = sum(node.role == "sc" for node in checked.nodes)
    with choose_view(title, scs, pace) as view:
        options = Options(
            engine,
            optimum_seconds,
            out,
            new_folder=True,
            force=force,
            pace=pace,
            cluster=cluster,
            listen=listen,
            on_progress=view.show,
            on_solving=view.solving,
        )
        done = execute(checked, source, options)
    result = done.result
    if as_json:
        sys.stdout.buffer.write(result.to_json().encode())
    else:
        console().print(summary(result, done.folder), soft_wrap=True)
    try:
        if done.folder and (report or open_it):
            from nfp_emulate.launcher.views.report.publishing import publish  # slow to load

            publish(done.folder, open_it=open_it, stderr=as_json)
    except (InputError, RunError):
        if result.status != "failed":  # if it is, the run's own reason is the one to give
            raise
    if result.status == "failed":
        raise RunError(result.reason)
    status = "interrupted" if done.solver_interrupted else result.status
    raise typer.Exit(exits.exit_status(status, ok=result.ok))


def replay(
    folder: flags.RunFolder,
    engine: Annotated[
        EngineName | None,
        typer.Option(
            case_sensitive=False, help="How the nodes are run. Default: as in the saved run."
        ),
    ] = None,
    algorithm: Annotated[
        str | None, typer.Option(metavar="FILE", help="The protocol's file, if the run had one.")
    ] = None,
    program: Annotated[
        str | None, typer.Option(metavar="COMMAND", help="The program, if the run had one.")
    ] = None,
) -> None:
    """Repeat a saved run, and exit 0 only if the new log is the same as the saved one.

    For the folder of a failure that `verify` found, it goes through the failure's steps again.
    """
    if (folder / STEPS).exists():
        from nfp_emulate.launcher.cli.verify import retrace  # seldom used

        retrace(folder, algorithm, program)
    same, verdict = replay_folder(folder, engine, algorithm, program)
    print(printable(verdict))
    raise typer.Exit(exits.OK if same else exits.CHECK_FAILED)
