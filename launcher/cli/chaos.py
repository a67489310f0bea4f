"""`nfp-emulate chaos`."""

import shlex
import time
from typing import Annotated

import typer

from nfp_emulate.launcher.cli import exits, flags
from nfp_emulate.launcher.experiments.workers import Workers
from nfp_emulate.launcher.files import new_folder
from nfp_emulate.launcher.inputs.loading import load_with_flags
from nfp_emulate.launcher.inputs.protocols import choose_protocol
from nfp_emulate.launcher.views.summary import describe_caveats, describe_failure
from nfp_emulate.launcher.workflows.chaos import MINIMAL, plan_search, run_search, save_smallest
from nfp_emulate.words import count, printable


def chaos(
    topology: flags.TopologyFile,
    algorithm: flags.Algorithm = None,
    program: flags.Program = None,
    runs: Annotated[
        int, typer.Option(metavar="N", min=1, help="How many random schedules of faults to try.")
    ] = 200,
    seed: flags.Seed = None,
    bare: flags.Bare = False,
    out: flags.Out = None,
    force: flags.Force = False,
    assignments: flags.Set = None,
    jobs: flags.Jobs = None,
    cluster: flags.Cluster = None,
    flights: Annotated[
        bool, typer.Option("--flights", help="Add random flights to the schedules.")
    ] = False,
) -> None:
    """Try random fault schedules, and simplify the first that breaks the protocol.

    On a failure it exits 1. The output folder then holds that run, and minimal.toml, which is the
    simplest topology that was found to fail.
    """
    checked = load_with_flags(topology, assignments, seed, bare=bare)
    source = choose_protocol(checked, algorithm, program)
    search = plan_search(checked, source, out, force=force, flights=flights)
    began = time.monotonic()
    failing, counts = run_search(search, runs, Workers(jobs, cluster))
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
    run = save_smallest(search, failing, out)
    again = ["nfp-emulate", "run", str(out / MINIMAL)]
    again += ["--algorithm", algorithm] if algorithm else []
    again += ["--program", program] if program else []
    _say(*describe_failure(run), "To see it again:", f"  {shlex.join(again + ['--bare'] * bare)}")
    raise typer.Exit(exits.CHECK_FAILED)


def _say(*lines: str) -> None:
    for line in lines:
        print(printable(line), flush=True)
