"""One whole run: load the protocol, run the engine, check, and write the folder."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from nfp_emulate.agents.host.loading import LoadedProtocol, load_protocol
from nfp_emulate.agents.host.source import Program, ProtocolSource
from nfp_emulate.broker.clock.by_hand import Action
from nfp_emulate.broker.clock.engine import Pace
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.observing.outcome import Outcome, Progress
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher import OPTIMUM_SECONDS, EngineName
from nfp_emulate.launcher.checking.reference import REFERENCES
from nfp_emulate.launcher.files import new_folder
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.piloting import count_pilots
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.running import folder as run_folder
from nfp_emulate.launcher.running.advice import unusable_timeouts, warnings_about, with_advice
from nfp_emulate.launcher.running.concluding import Run, conclude
from nfp_emulate.launcher.running.course import Course
from nfp_emulate.launcher.running.disk import DiskWatch
from nfp_emulate.launcher.running.inline import run_inline
from nfp_emulate.launcher.running.limits import check_room_for, check_room_for_copies
from nfp_emulate.launcher.running.optima import Solving, with_optimum
from nfp_emulate.launcher.running.processes import Machines, run_in_processes
from nfp_emulate.launcher.running.programs import introduced
from nfp_emulate.process import output_to_stderr, seldom_collecting

_TIME_TO_COMPLAIN_S = 5.0


class SignalSupervisor:
    """The launcher's `Supervisor`. A signal only sets a flag, so the run stops between windows."""

    def __init__(
        self, show: Callable[[Progress], None], actions: Callable[[], list[Action]]
    ) -> None:
        self.show = show
        self.actions = actions
        self._signalled = False

    def interrupted(self) -> bool:
        return self._signalled

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        """A second signal raises KeyboardInterrupt, in case the first is not enough."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        numbers = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
            numbers.append(signal.SIGHUP)
        before = {number: signal.signal(number, self._on_signal) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def _on_signal(self, number: int, _: object) -> None:
        if self._signalled and number != signal.SIGHUP:  # a closing terminal sends two of those
            raise KeyboardInterrupt
        self._signalled = True


class Options(NamedTuple):
    """How to run. None of it changes the log, but for the course and the `udp` engine."""

    engine: EngineName = "processes"
    optimum_seconds: float = OPTIMUM_SECONDS
    out: Path | None = None
    new_folder: bool = False  # with no `out`, make a folder under runs/ rather than keep nothing
    force: bool = False
    pace: Pace = Pace()
    cluster: str | None = None  # a Dask scheduler's address
    listen: str | None = None  # HOST[:PORT] at which the cluster reaches this machine
    keep_log: bool = True  # if not, the run is quicker and has no digest
    on_progress: Callable[[Progress], None] = lambda _: None
    course: Course = Course()
    on_solving: Solving = lambda *_: None
    on_warnings: Callable[[list[str]], None] | None = None  # about the protocol, before it runs


def execute(topology: CheckedTopology, source: ProtocolSource, options: Options) -> Run:
    """Bad input raises InputError. A run that fails or is interrupted says so in its result."""
    if options.engine == "udp":
        _check_for_udp(topology, options)
    source = introduced(source, topology.document.run.hang_seconds)
    protocol = load_checked(source)
    if options.engine == "udp":
        from nfp_emulate.launcher.standalone.splitting import refuse_steering  # seldom used

        refuse_steering(protocol)
    if options.on_warnings:
        options.on_warnings(warnings_about(protocol))
    topology = topology.amended(algorithm=source.name)
    scenario = options.course.scenario(build_scenario(topology, protocol))
    if source.program:  # its host is the first to notice a hang, and can say more about it
        patience_s = source.program.start_seconds + _TIME_TO_COMPLAIN_S
        scenario = replace(scenario, hang_seconds=patience_s)
    agents = len(scenario.deployment.nodes)
    with _machines(options, topology, agents, source.program) as machines, seldom_collecting():
        run = _run_and_save(topology, scenario, protocol, options, machines)
    if options.optimum_seconds and run.result.status in ("quiescent", "timeout"):
        try:
            (run,) = with_optimum([run], options.optimum_seconds, options.on_solving)
        except KeyboardInterrupt:
            remarks = [*run.result.remarks, "interrupted while solving for the optimum"]
            run = run.amended(remarks=remarks)._replace(solver_interrupted=True)
        run = _saved(run)
    return run


def refuse_udp(engine: EngineName | None, command: str) -> None:
    """For the commands that rest on one seed giving one log."""
    if engine == "udp":
        raise InputError(
            f"{command} cannot use --engine udp, because a run on real clocks never comes out the "
            "same twice; only `run` has that engine"
        )


def execute_whole(topology: CheckedTopology, source: ProtocolSource, options: Options) -> Run:
    """As `execute`, for a caller with no use for half a run: an interrupt is raised."""
    run = execute(topology, source, options)
    if run.result.status == "interrupted" or run.solver_interrupted:
        raise KeyboardInterrupt
    return run


def _check_for_udp(topology: CheckedTopology, options: Options) -> None:
    from nfp_emulate.launcher.standalone.splitting import refuse_what_needs_a_broker  # seldom used

    if options.cluster:
        raise InputError(
            "--cluster needs the broker, so it cannot go with --engine udp; to use several "
            "computers, run `nfp-emulate node` on each"
        )
    if options.pace.speed not in (None, 1):
        raise InputError("--speed needs the broker's clock, so it cannot go with --engine udp")
    refuse_what_needs_a_broker(topology, with_faults=True)


def _machines(
    options: Options, topology: CheckedTopology, agents: int, program: Program | None
) -> AbstractContextManager[Machines | None]:
    if options.listen and not options.cluster:
        raise InputError("--listen goes with --cluster; without one, nothing listens on tcp")
    if options.cluster and options.engine == "inline":
        raise InputError("--cluster spreads processes, so it cannot go with --engine inline")
    if options.engine != "inline":
        check_room_for(agents, pilots=count_pilots(topology), on_this_machine=not options.cluster)
    if program and not options.cluster:
        check_room_for_copies(program, agents, inline=options.engine == "inline")
    if not options.cluster:
        return contextlib.nullcontext()
    from nfp_emulate.launcher.running.cluster.machines import cluster_machines  # loads ZeroMQ

    return cluster_machines(options.cluster, options.listen)


def _run_and_save(
    topology: CheckedTopology,
    scenario: Scenario,
    protocol: LoadedProtocol,
    options: Options,
    machines: Machines | None,
) -> Run:
    out = options.out
    if out is None and options.new_folder:
        out = new_folder(topology.name, protocol.name.removesuffix(".py"))
    path = out and out / run_folder.LOG
    course = options.course
    log = course.log(path, scenario) if options.keep_log else Log()

    def concluded(outcome: Outcome) -> Run:
        run = conclude(topology, scenario, protocol, outcome, options.engine, options.pace, out)
        return with_advice(run, protocol)

    show = options.on_progress
    if path and options.pace.stay:
        show = DiskWatch(path, show, has_upkeep=scenario.logs_upkeep).show
    supervisor = SignalSupervisor(show, course.actions)
    with supervisor.catching_signals():
        if out:
            run_folder.open_folder(out, topology, force=options.force)
            # This stands if the launcher is killed outright.
            cut_short = Outcome(status="interrupted", reason="the launcher ended before the run")
            run_folder.write_result(out, concluded(cut_short).result)
        given = (scenario, protocol, options.pace, log, supervisor)
        try:
            if options.engine == "udp":
                from nfp_emulate.launcher.running.udp.engine import run_over_udp  # seldom used

                outcome = run_over_udp(topology, *given)
            elif options.engine == "inline":
                outcome = run_inline(*given)
            else:
                outcome = run_in_processes(*given, machines)
        except RunError as error:
            outcome = Outcome(status="failed", reason=str(error))
        except KeyboardInterrupt:
            outcome = Outcome(status="interrupted")
        if not outcome.is_blank and (went := course.as_it_went(topology, scenario, outcome)):
            topology, scenario = went, build_scenario(went, protocol)
            if out:
                run_folder.write_topology(out, topology)
        run = _saved(concluded(outcome))
    if supervisor.interrupted() and not options.pace.stay and run.result.status == "quiescent":
        raise KeyboardInterrupt  # it came too late to stop the run, but the user still means it
    return run


def load_checked(source: ProtocolSource) -> LoadedProtocol:
    """Load a protocol, and refuse one that asks for a check which does not exist."""
    with output_to_stderr():
        protocol = load_protocol(source)
    if protocol.ends_as not in (None, *REFERENCES):
        known = ", ".join(REFERENCES)
        raise InputError(f"{source.location}: ends_as must be None or one of {known}")
    if source.program:  # in Python the name may be the protocol's own, and gets only a remark
        for problem in unusable_timeouts(protocol):
            raise InputError(f"{source.location}: {problem}")
    return protocol


def _saved(run: Run) -> Run:
    if run.folder:
        try:
            run_folder.write_association(run.folder, run)
            run_folder.write_result(run.folder, run.result)
        except RunError as error:
            reason = run.result.reason if run.result.status == "failed" else str(error)
            failed = run.amended(status="failed", reason=reason)
            run_folder.squeeze_in_result(run.folder, failed.result)
            return failed
    return run
