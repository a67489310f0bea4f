"""Adds to runs what the solver knows: the optimum at the end, and that of each moment before."""

from collections.abc import Callable, Sequence

from nfp_emulate.launcher.checking import shares
from nfp_emulate.launcher.checking.bounds import Budget, risen_to, upheld
from nfp_emulate.launcher.checking.instance import Instance, Optimum
from nfp_emulate.launcher.checking.shortfall import poor_remarks
from nfp_emulate.launcher.running.concluding import Run

# Is told how many problems are done, and of how many.
Solving = Callable[[int, int], None]

_KEPT_FOR_THE_END = 0.25  # of the solver's time, however many moments come first


def with_optimum(
    runs: Sequence[Run], seconds: float, solving: Solving = lambda *_: None
) -> list[Run]:
    """The runs are of one topology. Every claim is held against all that any of them reached."""
    timed = [run for run in runs if run.result.over_time]
    spells = shares.spells_of(timed[0].scenario) if timed else []
    finals = {run.instance.name: run.instance for run in runs}
    total = len(spells) + len(finals)
    solving(0, total)
    budget = Budget(seconds, total)
    alarms: list[str | None] = []

    def risen(instance_ceiling: float, optimum: Optimum, reached_mbps: float) -> Optimum:
        optimum, alarm = risen_to(optimum, reached_mbps, instance_ceiling)
        alarms.append(alarm)
        return optimum

    # A moment whose network is also the last waits for that one's answer, which gets most time.
    moments: list[tuple[float, Optimum | str]] = []
    for instance in shares.instances_of(timed[0].scenario, spells) if timed else ():
        moments.append((instance.ceiling_mbps, _solved(budget, instance, finals, seconds)))
        solving(len(moments), total)
    at_end = {}
    for name, instance in finals.items():
        reached = max(run.result.sum_rate_mbps for run in runs if run.instance == instance)
        at_end[name] = risen(instance.ceiling_mbps, budget.solve(instance), reached)
    optima = [
        risen(
            ceiling_mbps,
            at_end[found] if isinstance(found, str) else found,
            max(shares.peak_mbps(run.outcome.service, spell) for run in timed),
        )
        for spell, (ceiling_mbps, found) in zip(spells, moments, strict=True)
    ]
    solving(total, total)

    def amended(run: Run) -> Run:
        result, optimum = run.result, at_end[run.instance.name]
        bound_mbps, alarm = upheld(result.certified_bound_mbps, optimum.sum_rate_mbps)
        first_alarm = next(filter(None, alarms), None)
        measures = result.over_time and shares.with_shares(result.over_time, spells, optima)
        poor = poor_remarks(result.algorithm, [measures.share_of_optimum] if measures else [])
        return run.amended(
            optimum=optimum,
            certified_bound_mbps=bound_mbps,
            over_time=measures,
            remarks=[*filter(None, (first_alarm, alarm)), *result.remarks, *poor],
        )

    return [amended(run) for run in runs]


def _solved(
    budget: Budget, instance: Instance, finals: dict[str, Instance], seconds: float
) -> Optimum | str:
    if (name := instance.name) in finals:
        budget.skip()
        return name
    return budget.solve(instance, spare_s=_KEPT_FOR_THE_END * seconds)
