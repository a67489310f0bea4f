"""What a plan's runs found, in sentences that the terminal and the page share."""

from collections.abc import Iterator

from nfp_emulate.launcher.experiments.planning.answer import Plan
from nfp_emulate.launcher.experiments.planning.spares import Relief
from nfp_emulate.launcher.experiments.planning.task import Task
from nfp_emulate.launcher.experiments.planning.trials import Measured
from nfp_emulate.launcher.running.result import Result
from nfp_emulate.launcher.views.terminal import number
from nfp_emulate.words import count, first_few, rounded_down


def amount(task: Task, mbps: float) -> str:
    """As a share of the demand, where that is known."""
    if not task.demand_mbps:
        return f"{number(mbps)} Mbps"
    return rounded_down(mbps / task.demand_mbps)


def of_the_demand(task: Task, mbps: float) -> str:
    """As `amount`, for the middle of a sentence."""
    return amount(task, mbps) + (" of the demand" if task.demand_mbps else "")


def span(t_ms: float) -> str:
    """Such as "6 hours" or "81 minutes"."""
    value, unit = t_ms / 1000, "second"
    for larger in ("minute", "hour"):
        if value >= 120 or value == 60:
            value, unit = value / 60, larger
    return f"{number(value)} {unit}" + ("" if value == 1 else "s")


def the_answer(plan: Plan) -> str:
    """In one sentence."""
    task, trial = plan.task, plan.trial
    text = count(plan.stations + plan.spares, "drone")
    if plan.relief:
        text += f" ({plan.stations:,} on station and {count(plan.spares, 'spare')})"
    text += " carries " if plan.stations + plan.spares == 1 else " carry "
    text += of_the_demand(task, trial.whole.sum_rate_mbps)
    if plan.relief and plan.relief.holds:
        text += f" for {span(plan.topology.document.run.duration_ms or 0)}"
    if task.request.survive and trial.failures:
        least_mbps = trial.failures[0].sum_rate_mbps
        text += f", and at least {amount(task, least_mbps)} if any one of them fails"
    if any(shortfalls(plan)):
        return f"The plan falls short of what was asked: {text}."
    return f"{text}."


def shortfalls(plan: Plan) -> Iterator[str]:
    """Each way in which the runs did not give what was asked for."""
    task, worst, relief = plan.task, plan.trial.deciding, plan.relief
    run = _which_run(worst)
    if not worst.run.result.ok:
        yield f"{run} {_trouble(worst.run.result)}."
    if worst.missed:
        yield f"{run} did not serve the essential {first_few(worst.missed)} in full."
    if worst.sum_rate_mbps < task.wanted_mbps:
        met = of_the_demand(task, worst.sum_rate_mbps)
        yield f"{run} met {met}, though the search had forecast enough. More drones did no better."
    if not relief:
        return
    if not relief.result.ok:
        yield f"The run with batteries {_trouble(relief.result)}."
    if relief.empty:
        spares = count(plan.spares, "spare")
        yield f"Even with {spares}, the station of {first_few(relief.empty)} was empty at times."
    over_time = relief.result.over_time
    if plan.holds and over_time and over_time.mean_rate_mbps < task.wanted_mbps:
        met = of_the_demand(task, over_time.mean_rate_mbps)
        yield f"The short breaks at each relief bring the mean over time down to {met}."


def _which_run(measured: Measured) -> str:
    text = f"The run in which {measured.lost} fails" if measured.lost else "The run of the plan"
    return f"{text}, under the margin," if measured.margin_db else text


def _trouble(result: Result) -> str:
    if result.violations:
        return f"failed the check {result.violations[0].check}"
    return f"did not come to rest ({result.reason})"


def the_worst_failure(plan: Plan) -> str | None:
    """None if the runs that kill a drone were not made."""
    if not (failures := plan.trial.failures):
        return None
    worst = failures[0]
    text = f"The worst failure is that of {worst.lost}, after which the network carries "
    text += f"{of_the_demand(plan.task, worst.sum_rate_mbps)}."
    if len(failures) < plan.stations:
        text += f" Only the {len(failures):,} failures that were forecast to be worst were run."
    return text


def under_the_margin(plan: Plan) -> str | None:
    """None if no margin was asked for."""
    if not (worst := plan.trial.with_margin):
        return None
    text = f"With every link {worst.margin_db:g} dB weaker, it carries "
    text += of_the_demand(plan.task, worst.sum_rate_mbps)
    return f"{text} after the worst failure." if plan.task.request.survive else f"{text}."


def with_batteries(task: Task, relief: Relief) -> str:
    """What the run of relief gave."""
    result = relief.result
    text = f"The fleet was run with batteries for {span(relief.lasted_ms)}"
    if relief.lost:
        text += f", and {relief.lost} was killed as that began"
    text += f". A spare took over a station {count(result.reliefs or 0, 'time')}"
    text += f", and no battery fell below {rounded_down(result.lowest_charge or 0)}."
    if result.over_time:
        met = of_the_demand(task, result.over_time.mean_rate_mbps)
        text += f" On average the network carried {met}."
    return text
