"""One whole run: choose the protocol, run the engine, check, and write the folder."""

import contextlib
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

import msgspec

from nfp_emulate.agents.loading import Protocol, ProtocolSource, load_protocol
from nfp_emulate.broker.fleet import Pace
from nfp_emulate.broker.job import Job
from nfp_emulate.broker.outcome import Outcome
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.collector import seldom_collecting
from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher.checking.reference import REFERENCES
from nfp_emulate.launcher.defaults import OPTIMUM_SECONDS
from nfp_emulate.launcher.files import new_folder
from nfp_emulate.launcher.protocols import BUILT_IN, find_protocol
from nfp_emulate.launcher.running import folder as run_folder
from nfp_emulate.launcher.running.concluding import Run, conclude, with_optimum
from nfp_emulate.launcher.running.limits import check_room_for
from nfp_emulate.launcher.running.processes import Machines, run_in_processes
from nfp_emulate.launcher.running.result import Engine
from nfp_emulate.launcher.running.watching import OnProgress, Watch
from nfp_emulate.launcher.topology.loading import Checked
from nfp_emulate.launcher.topology.scenario import build_scenario
from nfp_emulate.streams import output_to_stderr


class Options(NamedTuple):
    """How to run. None of it changes the log."""

    engine: Engine = "processes"
    optimum_seconds: float = OPTIMUM_SECONDS
    out: Path | None = None
    new_folder: bool = False  # with no `out`, make a folder under runs/ rather than keep nothing
    force: bool = False
    pace: Pace = Pace()
    cluster: str | None = None  # a Dask scheduler's address
    listen: str | None = None  # HOST[:PORT] at which the cluster reaches this machine
    keep_log: bool = True  # if not, the run is quicker and has no digest
    on_progress: OnProgress | None = None
    on_solving: Callable[[], None] | None = None


def choose_protocol(topology: Checked, algorithm: str | None) -> ProtocolSource:
    """`algorithm` is what the user asked for directly. Only that can name a file of code."""
    if algorithm is not None:
        return find_protocol(algorithm)
    return find_protocol(topology.document.algorithm, named_in=topology.path)


def choose_protocols(algorithms: str | None, more: Iterable[str] = ()) -> list[ProtocolSource]:
    """From `--algorithms A,B`; by default the built-in ones."""
    names = BUILT_IN if algorithms is None else [name.strip() for name in algorithms.split(",")]
    sources = list(dict.fromkeys(map(find_protocol, [*names, *more])))
    if len({source.name for source in sources}) < len(sources):
        raise InputError("two of the protocols' files have the same name; rename one")
    return sources


def execute(topology: Checked, source: ProtocolSource, options: Options) -> Run:
    """Bad input raises InputError. A run that fails or is interrupted says so in its result."""
    protocol = load_checked(source)
    topology = topology.amended(algorithm=source.name)
    scenario = build_scenario(topology, protocol)
    with _machines(options, len(scenario.nodes)) as machines, seldom_collecting():
        run = _run_and_save(topology, scenario, source, protocol, options, machines)
    if options.optimum_seconds and run.result.status in ("quiescent", "timeout"):
        if options.on_solving:
            options.on_solving()
        try:
            (run,) = with_optimum([run], options.optimum_seconds)
        except KeyboardInterrupt:
            remarks = [*run.result.remarks, "interrupted while solving for the optimum"]
            result = msgspec.structs.replace(run.result, remarks=remarks)
            run = run._replace(result=result, solver_interrupted=True)
        run = _saved(run)
    return run


def _machines(options: Options, agents: int) -> AbstractContextManager[Machines | None]:
    if options.listen and not options.cluster:
        raise InputError("--listen goes with --cluster; without one, nothing listens on tcp")
    if options.cluster and options.engine == "inline":
        raise InputError("--cluster spreads processes, so it cannot go with --engine inline")
    if options.engine == "processes":
        check_room_for(agents, on_this_machine=not options.cluster)
    if not options.cluster:
        return contextlib.nullcontext()
    from nfp_emulate.launcher.cluster.machines import cluster_machines

    return cluster_machines(options.cluster, options.listen)


def _run_and_save(
    topology: Checked,
    scenario: Scenario,
    source: ProtocolSource,
    protocol: Protocol,
    options: Options,
    machines: Machines | None,
) -> Run:
    out = options.out
    if out is None and options.new_folder:
        out = new_folder(topology.name, source.name.removesuffix(".py"))
    job = Job(scenario, options.pace, source, options.keep_log, out and out / run_folder.LOG)

    def concluded(outcome: Outcome) -> Run:
        return conclude(topology, job, protocol, options.engine, outcome, out)

    watch = Watch(options.on_progress)
    with watch.catching_signals():
        if out:
            run_folder.open_folder(out, topology, force=options.force)
            # This stands if the launcher is killed outright.
            cut_short = Outcome(status="interrupted", reason="the launcher ended before the run")
            run_folder.write_result(out, concluded(cut_short).result)
        outcome = _run_engine(job, protocol, options.engine, watch, machines)
        run = concluded(outcome)
        if out and len(outcome.faults) > len(scenario.faults):
            topology = topology.amended(fault=tuple(outcome.faults))
            run_folder.write_topology(out, topology)
        run = _saved(run)
    if watch.interrupted() and not options.pace.stay and run.result.status == "quiescent":
        raise KeyboardInterrupt  # it came too late to stop the run, but the user still means it
    return run


def load_checked(source: ProtocolSource) -> Protocol:
    with output_to_stderr():
        protocol = load_protocol(source)
    if protocol.ends_as not in (None, *REFERENCES):
        known = ", ".join(REFERENCES)
        raise InputError(f"{source.location}: ends_as must be None or one of {known}")
    return protocol


def _run_engine(
    job: Job, protocol: Protocol, engine: Engine, watch: Watch, machines: Machines | None
) -> Outcome:
    try:
        if engine == "inline":
            from nfp_emulate.launcher.running.inline import run_inline  # loads numpy

            return run_inline(job, protocol, watch)
        return run_in_processes(job, watch, machines)
    except RunError as error:
        return Outcome(status="failed", reason=str(error))
    except KeyboardInterrupt:
        return Outcome(status="interrupted")


def _saved(run: Run) -> Run:
    if run.folder:
        try:
            run_folder.write_association(run.folder, run.result, run.links, run.topology)
            run_folder.write_result(run.folder, run.result)
        except RunError as error:
            reason = run.result.reason if run.result.status == "failed" else str(error)
            failed = msgspec.structs.replace(run.result, status="failed", reason=reason)
            run_folder.squeeze_in_result(run.folder, failed)
            return run._replace(result=failed)
    return run
