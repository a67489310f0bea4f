"""One run over UDP, and what its result must say about the machine that it ran on."""

from msgspec.structs import replace

from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.broker.clock.engine import Pace, Supervisor
from nfp_emulate.broker.faults.kinds import Pause
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.observing.outcome import Outcome, OverUdp
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.launcher.checking.checks import judge
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.running.udp.onlooker import Onlooker
from nfp_emulate.launcher.running.udp.processes import node_processes
from nfp_emulate.words import count

_ADVICE = "stop other programs, use fewer nodes, or raise healing.keepalive_ms"


def run_over_udp(
    topology: CheckedTopology,
    scenario: Scenario,
    protocol: LoadedProtocol,
    pace: Pace,
    log: Log,
    supervisor: Supervisor,
) -> Outcome:
    """Run each node by itself in a process of its own, and follow them to the end."""
    with node_processes(topology, scenario, protocol) as nodes:
        outcome = Onlooker(scenario, nodes, log, supervisor, pace).run()
    if _pauses_an_interferer(topology, scenario):
        remark = (
            "over UDP a paused NFP sends nothing, so its SCs soon measure the others as if it had "
            "stopped interfering. The true radio, by which links are counted, still has it on"
        )
        outcome = replace(outcome, remarks=[remark, *outcome.remarks])
    return allowing_for_the_machine(scenario, protocol, outcome)


def allowing_for_the_machine(
    scenario: Scenario, protocol: LoadedProtocol, outcome: Outcome
) -> Outcome:
    """A run that fell behind says so. If it also went wrong, it gives no verdict on the protocol.

    The safety checks still stand, since they are on one node's own books, which no delay excuses.
    """
    if not (outcome.udp and outcome.udp.fell_behind):
        return outcome
    what = f"the machine fell behind: {_describe(outcome.udp)}"
    end_checks_fail = len(judge(scenario, outcome, protocol).violations) > len(outcome.violations)
    if not (outcome.status == "timeout" or end_checks_fail):
        remark = f"{what}. This run's times include that; to avoid it, {_ADVICE}"
        return replace(outcome, remarks=[remark, *outcome.remarks])
    how = "failed a check at its end" if end_checks_fail else "did not settle"
    reason = f"{what}. That may be why the run {how}, so the protocol is not judged; {_ADVICE}"
    return replace(outcome, status="failed", reason=reason, recoveries=[], unsettled=[])


def _describe(udp: OverUdp) -> str:
    who = udp.late_node or "the launcher"
    text = f"{who} was {udp.late_ms:,.0f} ms late at {udp.late_at_ms:,.0f} ms"
    return text + f", and the sockets lost {count(udp.dropped, 'datagram')}" * bool(udp.dropped)


def _pauses_an_interferer(topology: CheckedTopology, scenario: Scenario) -> bool:
    document = topology.document
    nfps = {node.id for node in topology.nodes if node.role == "nfp"}
    paused = {fault.node for fault in scenario.faults if isinstance(fault, Pause)}
    return document.uses_geometry and document.radio.interference == "full" and bool(nfps & paused)
