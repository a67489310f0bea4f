"""`nfp-emulate watch`."""

import threading
from pathlib import Path
from typing import Annotated

import typer

from nfp_emulate.broker.clock.engine import Pace
from nfp_emulate.broker.observing.outcome import Progress
from nfp_emulate.broker.settings import FOR_EVER_MS
from nfp_emulate.errors import RunError
from nfp_emulate.launcher import OPTIMUM_SECONDS
from nfp_emulate.launcher.cli import exits, flags
from nfp_emulate.launcher.inputs.adapting import PREFERRED, preferring
from nfp_emulate.launcher.inputs.loading import CheckedTopology, check_tables
from nfp_emulate.launcher.inputs.protocols import choose_protocol
from nfp_emulate.launcher.inputs.topology.overrides import parse_assignments, with_flags
from nfp_emulate.launcher.inputs.topology.reading import read_tables
from nfp_emulate.launcher.running.by_hand import by_hand
from nfp_emulate.launcher.running.execute import Options, execute
from nfp_emulate.launcher.views.report.publishing import open_in_browser
from nfp_emulate.launcher.views.summary import summary
from nfp_emulate.launcher.views.terminal import console, print_notes, solver_bar
from nfp_emulate.launcher.views.watch.desk import Desk
from nfp_emulate.launcher.views.watch.server import serving
from nfp_emulate.words import code_of

_FLATTERED = (
    "you dragged a node while keep-alives had no random phase, which flatters the figures; for "
    "figures that you will publish, add --set healing.random_phase=true"
)


def watch(
    topology: flags.TopologyFile,
    algorithm: flags.Algorithm = None,
    program: flags.Program = None,
    port: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            max=65535,
            help="The port to serve the page on. Default: any free one.",
        ),
    ] = 0,
    no_open: Annotated[
        bool, typer.Option("--no-open", help="Print the page's address, and start no browser.")
    ] = False,
    seed: flags.Seed = None,
    out: flags.Out = None,
    force: flags.Force = False,
    assignments: flags.Set = None,
    optimum_seconds: flags.OptimumSeconds = OPTIMUM_SECONDS,
    bare: flags.Bare = False,
) -> None:
    """Run a topology in real time, and break it by hand in a browser.

    Ctrl-C ends the run. Its folder then records what you did as faults and flights, so that
    `replay`, `report` and `compare` can use it.
    """
    checked = topology_to_watch(
        topology, with_flags(parse_assignments(assignments), seed=seed, bare=bare)
    )
    source = choose_protocol(checked, algorithm, program)
    print_notes(remark for remark in checked.remarks if code_of(remark) == PREFERRED)
    desk = Desk(checked, source.name)
    with serving(desk, port) as address, solver_bar() as solving:

        def show(progress: Progress) -> None:
            is_first = not desk.version
            desk.show(progress)
            if is_first:  # only now is it sure that there is something to see
                _announce(address, open_it=not no_open)

        pace = Pace(speed=1.0)
        how = Options("processes", optimum_seconds, out, new_folder=True, force=force, pace=pace)
        how = by_hand(how._replace(on_progress=show, on_solving=solving), desk.actions)
        done = execute(checked, source, how)
    console(stderr=True).print(summary(done.result, done.folder), soft_wrap=True)
    healing = checked.document.healing
    is_in_step = healing.enabled and not (healing.random_phase or healing.spread_ms)
    if is_in_step and done.result.moved and not checked.document.has_motion:
        print_notes([_FLATTERED])
    if done.result.status == "failed":
        raise RunError(done.result.reason)
    status = "interrupted" if done.solver_interrupted else done.result.status
    raise typer.Exit(exits.exit_status(status, ok=done.result.ok))


def topology_to_watch(path: Path, overrides: dict[str, object]) -> CheckedTopology:
    """With the defaults of a run that may last for hours, and in which anything may be dragged."""
    tables = read_tables(path)
    given = {key.lower() for key in overrides}
    for name, table in tables.items():
        if isinstance(table, dict):
            given |= {f"{name}.{key}".lower() for key in table}
    # It runs until it is stopped, so it takes no notice of these. But endless motion needs one.
    endless: dict[str, object] = {"run.time_limit_ms": FOR_EVER_MS}
    given |= {name.lower() for name in tables}
    never_ends = not given.isdisjoint(["mobility.model", "depot"])
    if never_ends and given.isdisjoint(["run.duration_ms", "run.duration_minutes"]):
        endless["run.duration_ms"] = 1000
    checked = check_tables(path, tables, {**overrides, **endless})
    wanted = {"run.log": "protocol", "mobility.keep_up": checked.document.healing.enabled}
    return preferring(checked, wanted, "as a watched run may last hours and nodes may be dragged")


def _announce(address: str, *, open_it: bool) -> None:
    print(address, flush=True)
    if open_it:
        threading.Thread(target=open_in_browser, args=[address], daemon=True).start()
    print_notes(["the network is running at that address. Ctrl-C ends it"])
