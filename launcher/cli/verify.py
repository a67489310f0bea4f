"""`nfp-emulate verify`, and `replay` of the failure that it saves."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from nfp_emulate.launcher import VERIFY_MEMORY_MB, VERIFY_SECONDS
from nfp_emulate.launcher.cli import exits, flags
from nfp_emulate.launcher.files import new_folder
from nfp_emulate.launcher.inputs.loading import load_topology, load_with_flags
from nfp_emulate.launcher.inputs.protocols import choose_protocol
from nfp_emulate.launcher.running.folder import TOPOLOGY
from nfp_emulate.launcher.verifying import saving, session
from nfp_emulate.launcher.views.verification import as_json, describe_findings, search_progress
from nfp_emulate.words import printable


def verify(
    topology: flags.TopologyFile,
    algorithm: flags.Algorithm = None,
    crashes: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            help="Also try up to N crashes of any node, each with and without a restart.",
        ),
    ] = 0,
    losses: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            help="Also try up to N cases in which a node gives up on a living neighbour. With "
            "--bare, try up to N lost messages instead.",
        ),
    ] = 0,
    delays: Annotated[
        int | None,
        typer.Option(
            metavar="K",
            min=0,
            help="Try only the runs that depart from the plain order at most K times, each to its "
            "end. This reaches networks and faults for which every order is too many.",
        ),
    ] = None,
    bare: flags.Bare = False,
    seconds: Annotated[
        float,
        typer.Option(
            metavar="S", callback=flags.seconds, help="Stop the search after this many seconds."
        ),
    ] = VERIFY_SECONDS,
    memory_mb: Annotated[
        int,
        typer.Option(
            metavar="MB", min=1, help="Stop the search before it uses more memory than this."
        ),
    ] = VERIFY_MEMORY_MB,
    json_only: flags.Json = False,
    seed: flags.Seed = None,
    assignments: flags.Set = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder in which to save a failure. Default: a new one under runs/.",
        ),
    ] = None,
    force: flags.Force = False,
    program: Annotated[str | None, typer.Option(hidden=True)] = None,  # to be refused by name
) -> None:
    """Try every order of messages and timers on a small network, such as two NFPs and two SCs.

    It exits 0 if all were tried and none fails, 1 on a violation, and 2 if it ran out of time or
    memory. With --delays, "all" means those within that bound. A violation is shown step by step,
    and saved for `replay`.
    """
    checked = load_with_flags(topology, assignments, seed, bare=bare)
    source = choose_protocol(checked, algorithm, program)
    if out:
        saving.claim_failure_folder(out, force=force)
    findings = _search(session.Task(checked, source, crashes, losses, seconds, memory_mb, delays))
    lines, folder = list(describe_findings(findings)), None
    if findings.violation:
        saving.save_failure(folder := out or new_folder(checked.name, "verify"), findings)
        again = [
            "nfp-emulate",
            "replay",
            str(folder),
            *["--algorithm", algorithm or ""] * bool(algorithm),
        ]
        lines += [
            "To go through these steps again, once you have mended the code:",
            f"  {shlex.join(again)}",
        ]
    if json_only:
        print(json.dumps(as_json(findings) | {"folder": folder and str(folder)}, indent=1))
    else:
        print(printable("\n".join(lines)))
    raise typer.Exit(_exit_status(findings))


def retrace(folder: Path, algorithm: str | None, program: str | None) -> None:
    """What `replay` does with the folder of a failure."""
    saved, checked = saving.read_steps(folder), load_topology(folder / TOPOLOGY)
    source = choose_protocol(checked, algorithm, program)
    limits = (VERIFY_SECONDS, VERIFY_MEMORY_MB)
    findings = _search(
        session.Task(
            checked, source, saved.crashes, saved.losses, *limits, saved.delays, saved.steps
        )
    )
    print(printable("\n".join(describe_findings(findings))))
    raise typer.Exit(_exit_status(findings))


def _search(task: session.Task) -> session.Findings:
    with search_progress(is_bounded=task.delays is not None) as show:
        return session.verify(task, show)


def _exit_status(findings: session.Findings) -> int:
    if findings.violation:
        return exits.CHECK_FAILED
    return exits.BAD_INPUT if findings.stopped_by else exits.OK
