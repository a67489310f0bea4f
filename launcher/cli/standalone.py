"""`nfp-emulate split` and `node`: the commands for nodes that run with no broker."""

import contextlib
import json
import os
import shlex
import stat
import sys
from pathlib import Path
from typing import Annotated

import typer

from nfp_emulate.agents.host.loading import LoadedProtocol, load_protocol
from nfp_emulate.agents.host.source import ProtocolSource
from nfp_emulate.errors import InputError
from nfp_emulate.launcher import UDP_PORT
from nfp_emulate.launcher.cli import flags
from nfp_emulate.launcher.inputs.loading import load_with_flags
from nfp_emulate.launcher.inputs.protocol_settings import check_built_in_settings
from nfp_emulate.launcher.inputs.protocols import choose_named, choose_protocol, stands_for_code
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.inputs.topology.saved import to_tables
from nfp_emulate.launcher.inputs.topology.schema import RunTable
from nfp_emulate.launcher.running.advice import is_built_in
from nfp_emulate.launcher.running.programs import introduced
from nfp_emulate.launcher.standalone.boots import running_alone
from nfp_emulate.launcher.standalone.node_file import NodeFile, read_node_file
from nfp_emulate.launcher.standalone.printing import Printer, describe_rejected
from nfp_emulate.launcher.standalone.serving import serve, tolerated_lateness
from nfp_emulate.launcher.standalone.sockets import BroadcastSocket
from nfp_emulate.launcher.standalone.splitting import (
    refuse_steering,
    refuse_what_needs_a_broker,
    write_node_files,
)
from nfp_emulate.launcher.views.narrating import Narrator
from nfp_emulate.process import output_to_stderr
from nfp_emulate.words import count, printable


def split(
    topology: flags.TopologyFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the files go.")] = Path("nodes"),
    port: Annotated[
        int, typer.Option(metavar="N", min=1, max=65_535, help="The UDP port that all nodes share.")
    ] = UDP_PORT,
    algorithm: flags.Algorithm = None,
    program: flags.Program = None,
    seed: flags.Seed = None,
    assignments: flags.Set = None,
    bare: flags.Bare = False,
    force: Annotated[bool, typer.Option("--force", help="Replace earlier node files.")] = False,
) -> None:
    """Write a file for each node, which `nfp-emulate node` runs with no broker."""
    checked = load_with_flags(topology, assignments, seed, bare=bare)
    refuse_what_needs_a_broker(checked, with_faults=False)
    protocol = _loaded(choose_protocol(checked, algorithm, program))
    scenario = build_scenario(checked, protocol)
    paths = write_node_files(checked, scenario, out, port, force=force)
    command = ["nfp-emulate", "node", str(next(iter(paths.values())))]
    if stands_for_code(protocol.name):
        command += ["--program", program] if program else ["--algorithm", str(algorithm)]
    notes = [*checked.remarks, *protocol.source.remarks]
    if scenario.faults:
        notes.append("node files hold no faults; make them yourself, or use `run --engine udp`")
    if not scenario.healing:
        notes.append(
            "without healing nothing is sent twice, so a node misses whatever was said before it "
            "started; start the SCs first"
        )
    lines = [f"Wrote {count(len(paths), 'node file')} to {out}. Start each one like this:"]
    lines += [f"  {shlex.join(command)}", *(f"note: {note}" for note in notes)]
    print(printable("\n".join(lines)))


def node(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A node's file, from `split`.")],
    interface: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The network interface to broadcast on, such as eth0. Default: loopback.",
        ),
    ] = None,
    algorithm: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A protocol, or path/to/mine.py. Default: the file's."),
    ] = None,
    program: flags.Program = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=65_535, help="The UDP port. Default: the file's."),
    ] = None,
    verbose: Annotated[
        bool,
        typer.Option(
            "--verbose", help="Tell each message and each change of mind, with the time of day."
        ),
    ] = False,
) -> None:
    """Run one node on its own clock, over UDP, until Ctrl-C or a signal stops it.

    It prints a line of JSON when it is up, and whenever its links or its uplink change.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its arrays are far too small for threads
    file = read_node_file(path)
    protocol = _loaded(_choose(path, file, algorithm, program))
    if file.role == "controller" and not protocol.has_controller:
        raise InputError(f"{path}: role: {protocol.name} has no controller")
    check_built_in_settings(path, "settings", file.settings, protocol.source)
    narrate = Narrator(file.role, is_built_in=is_built_in(protocol)).sentences if verbose else None
    printer = Printer(file.id, sys.stdout, tolerated_lateness(file.timing), narrate)
    if path.stat().st_mode & (stat.S_IRGRP | stat.S_IROTH):
        printer.say(f"has a key that other users can read; run chmod 600 {shlex.quote(str(path))}")
    programs = protocol.programs
    hosting = programs.in_groups_of_their_own if programs else contextlib.nullcontext
    with (
        running_alone(path),
        contextlib.closing(BroadcastSocket(port or file.port, interface, printer.say)) as air,
        protocol.running(),
        output_to_stderr(),
    ):
        try:
            printer.say(f"runs {protocol.name} with {air.place}")
            serve(path, file, protocol, air, printer, hosting=hosting)
        except KeyboardInterrupt:  # which is how a node is meant to end
            printer.say(f"has stopped. Datagrams ignored: {describe_rejected(printer.rejected)}")


def validate_node_file(
    path: Path, assignments: list[str] | None, seed: int | None, *, as_json: bool
) -> None:
    """What `validate` does when it is given a node's file. It never shows the key."""
    if assignments or seed is not None:
        raise InputError(f"{path}: --set and --seed change a topology, and this is a node's file")
    file = read_node_file(path)
    if not stands_for_code(file.algorithm or ""):
        check_built_in_settings(path, "settings", file.settings, _choose(path, file, None, None))
    if as_json:
        print(json.dumps({k: v for k, v in to_tables(file).items() if k != "key"}, indent=1))
    else:
        print(
            printable(f"{path} is valid: {file.id} runs {file.algorithm} on UDP port {file.port}")
        )


def _choose(
    path: Path, file: NodeFile, algorithm: str | None, program: str | None
) -> ProtocolSource:
    if algorithm is None and program is None:
        if file.algorithm is None:
            raise InputError(f"{path}: needs algorithm, the protocol that the other nodes run")
        if stands_for_code(file.algorithm):
            raise InputError(
                f'{path}: algorithm: "{file.algorithm}" stands for code, which a node file alone '
                "never runs; if you trust it, give it with --algorithm or --program"
            )
    return choose_named(file.algorithm or "", path, algorithm, program)


def _loaded(source: ProtocolSource) -> LoadedProtocol:
    with output_to_stderr():
        protocol = load_protocol(introduced(source, RunTable().hang_seconds))
    refuse_steering(protocol)
    return protocol
