"""`nfp-emulate chaos`."""

import shlex
import time
from typing import Annotated

import typer

from nfp_emulate.errors import RunError
from nfp_emulate.launcher.cli import exits, flags
from nfp_emulate.launcher.experiments.chaos.search import find_failure, plan_search
from nfp_emulate.launcher.experiments.workers import Workers
from nfp_emulate.launcher.files import new_folder, write_whole
from nfp_emulate.launcher.inputs.loading import load_with_flags
from nfp_emulate.launcher.inputs.protocols import choose_protocol
from nfp_emulate.launcher.running.execute import Options, execute
from nfp_emulate.launcher.running.folder import claim_run_folder
from nfp_emulate.launcher.views.summary import describe_caveats, describe_failure
from nfp_emulate.launcher.views.terminal import progress_bar
from nfp_emulate.words import count, printable

MINIMAL = "minimal.toml"


def chaos(
    topology: flags.TopologyFile,
    algorithm: flags.Algorithm = None,
    runs: Annotated[int, typer.Option(metavar="N", min=1, help="Schedules to try.")] = 200,
    seed: flags.Seed = None,
    bare: flags.Bare = False,
    out: flags.Out = None,
    force: flags.Force = False,
    assignments: flags.Set = None,
    jobs: flags.Jobs = None,
    cluster: flags.Cluster = None,
    flights: Annotated[bool, typer.Option("--flights", help="Add random flights too.")] = False,
) -> None:
    """Try random fault schedules, and shrink the first that breaks the protocol.

    On a failure it exits 1, and DIR holds minimal.toml and the run folder of that failure.
    """
    checked = load_with_flags(topology, assignments, seed, bare=bare)
    source = choose_protocol(checked, algorithm)
    search = plan_search(checked, source, flights=flights)
    if out:
        claim_run_folder(out, MINIMAL, force=force)
    began = time.monotonic()
    with progress_bar(f"chaos on {source.name}", runs) as advance:
        failing, counts = find_failure(search, runs, Workers(jobs, cluster), advance)
    if failing is None:
        rate = runs / (time.monotonic() - began)
        _say(f"{source.name}: no violation in {count(runs, 'schedule')} ({rate:,.1f} a second)")
        _say(*describe_caveats(counts))
        return
    case = search.case(failing)
    faults = count(len(case.document.fault), "fault")
    faults += f" and {count(len(case.document.flight), 'flight')}" * bool(case.document.flight)
    _say(f"{source.name}: schedule {failing:,} of {runs:,} fails, with {faults}. Shrinking it.")
    out = out or new_folder(checked.name, "chaos")
    run = execute(search.shrunk(case), source, Options("inline", optimum_seconds=0, out=out))
    write_whole(out / MINIMAL, run.topology.to_toml())
    if run.result.status == "interrupted":
        raise KeyboardInterrupt
    if run.result.ok:
        raise RunError(
            f"schedule {failing} passed when run again, so the protocol depends on something "
            "outside its node: a global, the time, the order of a set, or an unseeded random"
        )
    again = ["nfp-emulate", "run", str(out / MINIMAL)]
    again += ["--algorithm", algorithm] if algorithm else []
    _say(*describe_failure(run), "To see it again:", f"  {shlex.join(again + ['--bare'] * bare)}")
    raise typer.Exit(exits.CHECK_FAILED)


def _say(*lines: str) -> None:
    for line in lines:
        print(printable(line), flush=True)
