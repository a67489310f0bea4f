"""From the broker's facts to a checked result."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec

from nfp_emulate import __version__
from nfp_emulate.agents.loading import Protocol
from nfp_emulate.broker.job import Job
from nfp_emulate.broker.outcome import Outcome
from nfp_emulate.broker.scenario import MediumChange
from nfp_emulate.launcher.checking.best_known import risen_to, upheld
from nfp_emulate.launcher.checking.bound import PRICE, certified_bound
from nfp_emulate.launcher.checking.checks import Verdict, judge
from nfp_emulate.launcher.checking.instance import Instance, eligible_instance, why_nobody_is_served
from nfp_emulate.launcher.checking.recovery import judge_recoveries, worst_recovery_ms
from nfp_emulate.launcher.running.result import (
    FORMAT,
    Engine,
    NodeResult,
    Optimum,
    Result,
)
from nfp_emulate.launcher.topology.loading import Checked
from nfp_emulate.link import CONTROLLER, Link, sum_rate_mbps
from nfp_emulate.words import did_you_mean


class Run(NamedTuple):
    result: Result
    topology: Checked
    links: dict[str, Link]  # of each served SC
    instance: Instance  # the network as it stands at the end
    folder: Path | None
    solver_interrupted: bool = False


def conclude(
    topology: Checked,
    job: Job,
    protocol: Protocol,
    engine: Engine,
    outcome: Outcome,
    folder: Path | None,
) -> Run:
    scenario = job.scenario
    verdict = judge(scenario, outcome, protocol)
    served = verdict.association
    if bug := _timeline_differs(outcome, served):
        outcome = msgspec.structs.replace(outcome, status="failed", reason=bug)
    recoveries = judge_recoveries(outcome, verdict)
    instance = eligible_instance(outcome.links, outcome.capacities, scenario.radio.sinr_min_db)
    priced = scenario.algorithm == "price" or any(PRICE in n for n in outcome.notes.values())
    certified = priced and outcome.status in ("quiescent", "timeout")
    bound_mbps = certified_bound(instance, outcome.notes) if certified else None
    bound_mbps, alarm = upheld(bound_mbps, sum_rate_mbps(served.values()))
    result = Result(
        format=FORMAT,
        version=__version__,
        name=topology.name,
        algorithm=scenario.algorithm,
        seed=scenario.seed,
        engine=engine,
        bare=not scenario.healing,
        status=outcome.status,
        reason=outcome.reason,
        association={
            node.id: served[node.id].nfp if node.id in served else None
            for node in scenario.nodes
            if node.role == "sc"
        },
        sum_rate_mbps=sum_rate_mbps(served.values()),
        optimum=None,
        certified_bound_mbps=bound_mbps,
        converged_ms=outcome.converged_ms,
        ended_ms=outcome.ended_ms,
        stayed=job.pace.stay,
        messages=outcome.messages,
        upkeep=outcome.upkeep,
        mishaps=outcome.mishaps,
        checks=verdict.applied,
        checks_skipped=verdict.skipped,
        violations=verdict.violations,
        unserved_with_room=verdict.unserved_with_room,
        faults=recoveries,
        worst_recovery_ms=worst_recovery_ms(recoveries),
        remarks=[
            *filter(None, [alarm]),
            *topology.remarks,
            *_remarks(job, protocol, outcome, verdict),
        ],
        nodes={
            node.id: NodeResult(
                node.role,
                outcome.pids.get(node.id, []),
                node.id not in outcome.dead,
                outcome.notes.get(node.id, {}),
                outcome.machines.get(node.id),
            )
            for node in scenario.nodes
        },
        log_digest=outcome.log_digest,
    )
    return Run(result, topology, served, instance, folder)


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


def with_optimum(runs: Sequence[Run], seconds: float) -> list[Run]:
    """Solve once for each network that the runs ended on, and hold all claims against them all."""
    from nfp_emulate.launcher.checking.optimum import solve_optimum  # loads scipy

    solved: list[tuple[Instance, Optimum, str | None]] = []
    for instance in (run.instance for run in runs):
        if all(instance != known for known, _, _ in solved):
            reached = max(r.result.sum_rate_mbps for r in runs if r.instance == instance)
            found = solve_optimum(instance, seconds)
            solved.append((instance, *risen_to(found, reached, instance.ceiling_mbps)))

    def amended(run: Run) -> Run:
        optimum, alarm = next(each[1:] for each in solved if each[0] == run.instance)
        bound_mbps, other_alarm = upheld(run.result.certified_bound_mbps, optimum.sum_rate_mbps)
        remarks = [*filter(None, (alarm, other_alarm)), *run.result.remarks]
        changes = {"optimum": optimum, "certified_bound_mbps": bound_mbps, "remarks": remarks}
        return run._replace(result=msgspec.structs.replace(run.result, **changes))

    return [amended(run) for run in runs]


def _remarks(job: Job, protocol: Protocol, outcome: Outcome, verdict: Verdict) -> list[str]:
    remarks = []
    if not protocol.has_controller and any(CONTROLLER in f.named for f in job.scenario.faults):
        remarks.append(f"{protocol.name} has no controller, so no fault can touch one")
    recurs = any(kind.background for kind in protocol.classes.values())
    if verdict.violations and recurs and job.scenario.faults and not protocol.detects_within_ms:
        remarks.append(
            f"if {protocol.name} has a failure detector of its own, the run may have ended before "
            "that fired; declare its timeout as detects_within_ms"
        )
    if outcome.status == "quiescent":
        sent = [*outcome.messages, *outcome.upkeep]
        aimed_at = [f.message for f in job.scenario.faults if isinstance(f, MediumChange)]
        for kind in dict.fromkeys(kind for kind in aimed_at if kind and kind not in sent):
            hint = did_you_mean(kind, sent)
            remarks.append(f'a fault aims at "{kind}" messages, and none was sent{hint}')
        sinr_min_db = job.scenario.radio.sinr_min_db
        if why := why_nobody_is_served(outcome.links, outcome.capacities, sinr_min_db):
            remarks.append(f"no pair is eligible, so nobody is served: {why}")
    return remarks
