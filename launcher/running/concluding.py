"""From the broker's facts to a checked result."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec

from nfp_emulate import __version__
from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.agents.price import PriceNfp
from nfp_emulate.broker.clock.engine import Pace
from nfp_emulate.broker.faults.kinds import MediumChange
from nfp_emulate.broker.observing.outcome import Outcome
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.launcher import EngineName
from nfp_emulate.launcher.checking import over_time
from nfp_emulate.launcher.checking.bounds import PRICE, certified_bound, upheld
from nfp_emulate.launcher.checking.checks import Verdict, judge, judge_recoveries, worst_recovery_ms
from nfp_emulate.launcher.checking.credit import credit_remarks
from nfp_emulate.launcher.checking.demand import demand_over_time
from nfp_emulate.launcher.checking.instance import (
    Instance,
    eligible_instance,
    why_nobody_is_served,
)
from nfp_emulate.launcher.checking.shortfall import late_remarks
from nfp_emulate.launcher.checking.stations import count_reliefs, manned_shares
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.relieving import fleet_remarks, stations_of
from nfp_emulate.launcher.inputs.scenario import medium_remarks
from nfp_emulate.launcher.inputs.topology.idle import IDLE_UNLESS_STEERED
from nfp_emulate.launcher.inputs.topology.motion import COLLISION
from nfp_emulate.launcher.running.result import NodeResult, Result
from nfp_emulate.link import CONTROLLER, Link, sum_rate_mbps
from nfp_emulate.log import FORMAT
from nfp_emulate.wire import milliseconds, ticks
from nfp_emulate.words import code_of, did_you_mean, first_few


class Run(NamedTuple):
    """A result, with what the run folder and the solver need besides."""

    result: Result
    topology: CheckedTopology
    links: dict[str, Link]  # of each served SC
    instance: Instance  # the network as it stands at the end
    scenario: Scenario  # with all that came from outside
    outcome: Outcome
    folder: Path | None
    solver_interrupted: bool = False

    def amended(self, **fields: object) -> "Run":
        """With these fields of its result replaced."""
        return self._replace(result=msgspec.structs.replace(self.result, **fields))


def conclude(
    topology: CheckedTopology,
    scenario: Scenario,
    protocol: LoadedProtocol,
    outcome: Outcome,
    engine: EngineName,
    pace: Pace,
    folder: Path | None,
) -> Run:
    """Judge the outcome. The optimum comes later, from `optima.py`."""
    motion = scenario.motion._replace(goals=tuple(outcome.goals))
    scenario = msgspec.structs.replace(scenario, motion=motion)
    if scenario.fleet:
        fleet = scenario.fleet._replace(shifts=tuple(outcome.shifts))
        scenario = msgspec.structs.replace(scenario, fleet=fleet)
    verdict = judge(scenario, outcome, protocol)
    served = verdict.association
    if bug := _timeline_differs(outcome, served):
        outcome = msgspec.structs.replace(outcome, status="failed", reason=bug)
    recoveries = judge_recoveries(scenario, outcome, verdict, protocol.ends_as)
    instance = eligible_instance(outcome.network)
    priced = scenario.algorithm == "price" or any(PRICE in n for n in outcome.notes.values())
    certified = priced and outcome.status in ("quiescent", "timeout")
    bound_mbps = certified_bound(instance, outcome.notes) if certified else None
    bound_mbps, alarm = upheld(bound_mbps, sum_rate_mbps(served.values()))
    scs = [node.id for node in scenario.deployment.nodes if node.role == "sc"]
    living = (sc for sc in scs if sc not in outcome.network.dead)
    rates_mbps = [served[sc].rate_mbps if sc in served else 0.0 for sc in living]
    demand_mbps = None if outcome.is_blank else demand_over_time(scenario)
    # With no healing, the layers of routing and of relief repeat what they have said.
    has_such_layers = scenario.deployment.backhaul is not None or bool(scenario.reliefs)
    recurs = _recurs(protocol) or (has_such_layers and not scenario.healing)
    measures = over_time.measure_over_time(scenario, outcome, demand_mbps, recurs=recurs)
    last = max(0, ticks(outcome.ended_ms) - 1)  # the last tick that was run
    asked_mbps = demand_mbps.mean(last, last + 1) if demand_mbps else 0.0
    result = Result(
        format=FORMAT,
        version=__version__,
        name=topology.name,
        algorithm=scenario.algorithm,
        seed=scenario.chance.seed,
        engine=engine,
        bare=not scenario.healing,
        status=outcome.status,
        reason=outcome.reason,
        association={sc: served[sc].nfp if sc in served else None for sc in scs},
        sum_rate_mbps=sum_rate_mbps(served.values()),
        buildings=len(topology.city.buildings) if topology.city else None,
        optimum=None,
        certified_bound_mbps=bound_mbps,
        fairness=None if outcome.is_blank else over_time.fairness(rates_mbps),
        over_time=measures,
        moved=motion.at_rest_ms > motion.from_ms,
        steered=bool(motion.goals or scenario.pilots or scenario.reliefs),
        demand_met=over_time.share(sum_rate_mbps(served.values()), asked_mbps),
        flown_m=outcome.flown_m,
        converged_ms=outcome.converged_ms,
        associated_ms=milliseconds(outcome.service.associated_at),
        ended_ms=outcome.ended_ms,
        stayed=pace.stay,
        messages=outcome.messages,
        upkeep=outcome.upkeep,
        mishaps=outcome.mishaps,
        air=outcome.air,
        udp=outcome.udp,
        checks=verdict.applied,
        checks_skipped=verdict.skipped,
        violations=verdict.violations,
        unserved_with_room=verdict.unserved_with_room,
        faults=recoveries,
        worst_recovery_ms=worst_recovery_ms(recoveries),
        remarks=[
            *filter(None, [alarm]),
            *outcome.remarks,
            *_topology_remarks(topology, scenario),
            *fleet_remarks(topology, scenario),
            *_steering_remarks(topology, scenario),
            *_remarks(scenario, protocol, outcome, verdict),
            *late_remarks(scenario, outcome),
            *credit_remarks(scenario.algorithm, filter(None, [measures])),
        ],
        nodes={
            node.id: NodeResult(
                node.role,
                outcome.pids.get(node.id, []),
                node.id not in outcome.network.dead,
                outcome.notes.get(node.id, {}),
                outcome.machines.get(node.id),
            )
            for node in scenario.deployment.nodes
        },
        log_digest=outcome.log_digest,
    )
    if scenario.deployment.backhaul:
        result = _with_backhaul(result, verdict)
    if scenario.fleet and not outcome.is_blank:
        result = _with_batteries(result, topology, scenario, outcome)
    return Run(result, topology, served, instance, scenario, outcome, folder)


def _with_backhaul(result: Result, verdict: Verdict) -> Result:
    nfps = [node for node, its in result.nodes.items() if its.role == "nfp"]
    next_hops = {nfp: uplink.to for nfp, uplink in verdict.uplinks.items()}
    rates_mbps = {sc: link.rate_mbps for sc, link in verdict.association.items()}
    return msgspec.structs.replace(
        result,
        access_rate_mbps=verdict.access_rate_mbps,
        uplinks={nfp: next_hops.get(nfp) for nfp in nfps},
        delivered_mbps={sc: rates_mbps.get(sc, 0.0) for sc in result.association},
        backhaul=list(verdict.uplinks.values()),
    )


def _with_batteries(
    result: Result, topology: CheckedTopology, scenario: Scenario, outcome: Outcome
) -> Result:
    end = min(scenario.window_end, ticks(outcome.ended_ms))
    stations = [node.id for node in stations_of(topology)]
    return msgspec.structs.replace(
        result,
        energy_wh=outcome.energy_wh,
        lowest_charge=outcome.lowest_charge,
        reliefs=count_reliefs(outcome.shifts, end),
        manned=manned_shares(outcome.shifts, stations, end) if scenario.reliefs else None,
    )


def _timeline_differs(outcome: Outcome, served: dict[str, Link]) -> str | None:
    """The ledger keeps its sum step by step, and the checker works it out afresh."""
    verdict_mbps = sum_rate_mbps(served.values())
    rounding_mbps = 1e-9 * (len(served) + 1) + 1e-14 * verdict_mbps  # the ledger rounds each rate
    cut_short = outcome.status not in ("quiescent", "timeout")  # perhaps in the midst of a step
    if cut_short or abs(outcome.timeline_mbps - verdict_mbps) <= rounding_mbps:
        return None
    return (
        f"a bug in nfp-emulate: the timeline ends at {outcome.timeline_mbps:.12g} Mbps, and the "
        f"checker finds {verdict_mbps:.12g}"
    )


def _recurs(protocol: LoadedProtocol) -> bool:
    """Whether it has timers or messages that go on for ever."""
    return any(kind.background for kind in protocol.classes.values())


def _topology_remarks(topology: CheckedTopology, scenario: Scenario) -> Iterator[str]:
    """Those that the run has not made untrue, as plain text."""
    outdated = {IDLE_UNLESS_STEERED, COLLISION} if scenario.motion.goals else {COLLISION}
    yield from (str(remark) for remark in topology.remarks if code_of(remark) not in outdated)
    if topology.city:  # the drones may have steered, or have been dragged
        from nfp_emulate.launcher.inputs.topology.collisions import collision_remarks  # slow

        flown = collision_remarks(scenario.motion, scenario.faults, topology.nodes, topology.city)
        yield from map(str, flown)


def _steering_remarks(topology: CheckedTopology, scenario: Scenario) -> Iterator[str]:
    """A topology cannot know that its protocol will steer, so it has a still world's defaults."""
    document = topology.document
    if document.has_motion or not scenario.motion.goals:
        return
    unset = []
    if scenario.healing and not document.mobility.keep_up:
        unset.append("mobility.keep_up = true")
    if scenario.healing and not document.healing.random_phase:
        unset.append("healing.random_phase = true")
    if not (document.run.duration_ms or topology.chooses("run.window_ms")):
        unset.append("run.duration_ms")
    if unset:
        yield (
            f"{scenario.algorithm} flew its drones, but the topology has the settings of a "
            f"world that stands still. For figures that suit flight, set {first_few(unset)}"
        )


def _remarks(
    scenario: Scenario, protocol: LoadedProtocol, outcome: Outcome, verdict: Verdict
) -> list[str]:
    remarks = []
    if not protocol.has_controller and any(CONTROLLER in f.named for f in scenario.faults):
        remarks.append(
            f"{protocol.name} has no controller, so a fault of the controller does nothing"
        )
    if scenario.healing:
        remarks += medium_remarks(scenario)
    if issubclass(protocol.classes["nfp"], PriceNfp) and scenario.settings.get("serve_first"):
        remarks.append(
            f"price.serve_first has no effect on {protocol.name}, as PriceNfp and PriceSc are the "
            "form of Price that serves only once its prices are final"
        )
    may_detect = _recurs(protocol) and not protocol.detects_within_ms
    if verdict.violations and scenario.faults and may_detect:
        remarks.append(
            f"if {protocol.name} has a failure detector of its own, the run may have ended before "
            "that fired; declare its timeout as detects_within_ms"
        )
    if outcome.status == "quiescent":
        sent = [*outcome.messages, *outcome.upkeep]
        aimed_at = [f.message for f in scenario.faults if isinstance(f, MediumChange)]
        for kind in dict.fromkeys(kind for kind in aimed_at if kind and kind not in sent):
            hint = did_you_mean(kind, sent)
            remarks.append(f'a fault aims at "{kind}" messages, and none was sent{hint}')
        if why := why_nobody_is_served(outcome.network):
            remarks.append(f"no NFP and SC can form a link, so nobody is served: {why}")
    return remarks
