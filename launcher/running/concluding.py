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
from nfp_emulate.launcher.checking.bound import PRICE, certified_bound
from nfp_emulate.launcher.checking.checks import judge
from nfp_emulate.launcher.checking.instance import Instance, eligible_instance, why_nobody_is_served
from nfp_emulate.launcher.running.result import (
    FORMAT,
    Engine,
    NodeResult,
    Result,
    sum_rate_mbps,
)
from nfp_emulate.launcher.topology.loading import Checked
from nfp_emulate.link import CONTROLLER, Link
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
    verdict = judge(scenario, outcome, protocol.ends_as)
    served = verdict.association
    instance = eligible_instance(outcome.links, outcome.capacities, scenario.radio.sinr_min_db)
    priced = scenario.algorithm == "price" or any(PRICE in n for n in outcome.notes.values())
    certified = priced and outcome.status in ("quiescent", "timeout")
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
        certified_bound_mbps=certified_bound(instance, outcome.notes) if certified else None,
        converged_ms=outcome.converged_ms,
        ended_ms=outcome.ended_ms,
        stayed=job.pace.stay,
        messages=outcome.messages,
        upkeep=outcome.upkeep,
        mishaps=outcome.mishaps,
        checks=verdict.applied,
        checks_skipped=verdict.skipped,
        violations=verdict.violations,
        faults=outcome.recoveries,
        remarks=[*topology.remarks, *_remarks(job, protocol, outcome)],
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


def with_optimum(runs: Sequence[Run], seconds: float) -> list[Run]:
    """Solve once, for runs that all ended on the same network.

    If the solver runs out of time below a run's own feasible answer, that is the best found.
    """
    from nfp_emulate.launcher.checking.optimum import solve_optimum  # loads scipy

    optimum = solve_optimum(runs[0].instance, seconds)
    feasible = [
        r.result.sum_rate_mbps for r in runs if r.result.ok and "feasible" in r.result.checks
    ]
    if not optimum.proven:
        best_mbps = max([optimum.sum_rate_mbps, *feasible])
        optimum = msgspec.structs.replace(optimum, sum_rate_mbps=best_mbps)
    return [r._replace(result=msgspec.structs.replace(r.result, optimum=optimum)) for r in runs]


def _remarks(job: Job, protocol: Protocol, outcome: Outcome) -> list[str]:
    remarks = []
    if not protocol.has_controller and any(CONTROLLER in f.named for f in job.scenario.faults):
        remarks.append(f"{protocol.name} has no controller, so no fault can touch one")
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
