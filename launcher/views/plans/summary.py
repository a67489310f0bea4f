"""What `plan` shows in a terminal: its progress, and then its answer in words or as JSON."""

import contextlib
from collections.abc import Callable, Iterator

from nfp_emulate.launcher.experiments.planning.answer import Context, Plan
from nfp_emulate.launcher.views.plans import findings
from nfp_emulate.launcher.views.plans.assumptions import cautions, the_hardware
from nfp_emulate.launcher.views.terminal import console, number, percent, plain, progress_bar
from nfp_emulate.words import count


@contextlib.contextmanager
def plan_progress(title: str, steps: int) -> Iterator[Callable[[int], None]]:
    """The command's `Progress`. Where no bar can be shown, each stage gets a line."""
    if not (errors := console(stderr=True)).is_terminal:
        errors.print(plain(title))
    with progress_bar(title, steps) as advance:
        yield advance


def describe_plan(plan: Plan, context: Context) -> Iterator[str]:
    """In a few sentences."""
    task, whole = plan.task, plan.trial.whole
    yield findings.the_answer(plan)
    yield from findings.shortfalls(plan)
    yield ""
    nfps, rate = count(plan.stations, "NFP"), f"{number(whole.sum_rate_mbps)} Mbps"
    served = f"{len(whole.run.links):,} of {count(len(task.scs), 'SC')}"
    if task.demand_mbps:
        share = percent(whole.sum_rate_mbps / task.demand_mbps)
        yield f"With {nfps}, the plan meets {share} of the demand: {rate}, for {served}."
    else:
        yield f"With {nfps}, the plan carries {rate}, for {served}."
    yield from filter(None, (findings.the_worst_failure(plan), findings.under_the_margin(plan)))
    if plan.relief:
        yield findings.with_batteries(task, plan.relief)
    given_mbps = context.given.sum_rate_mbps
    if task.demand_mbps:
        share = percent(given_mbps / task.demand_mbps)
        yield f"The topology's own NFPs meet {share} from where they are."
    else:
        yield f"The topology's own NFPs carry {number(given_mbps)} Mbps from where they are."
    yield the_hardware(plan)
    fewest, links = plan.fewest_possible()
    if fewest:
        goal = percent(task.request.meet) if task.request.meet else "as much"
        if task.request.survive:
            goal += " after a failure"
        yield (
            f"To meet {goal} takes at least {count(fewest, 'NFP')} with {count(links, 'link')} "
            "each, because fewer have too few links."
        )
    yield "This is the best plan that was found, and a better one may exist."
    yield from (f"note: {note}" for note in cautions(plan))


def plan_as_json(plan: Plan) -> dict[str, object]:
    """A share is None where it does not apply, or where the SCs have no single demand."""
    trial, relief = plan.trial, plan.relief
    worst = next(iter(trial.failures), trial.whole)
    over_time = relief.result.over_time if relief else None
    return {
        "stations": plan.stations,
        "fleet": plan.stations + plan.spares,
        "demand_met": trial.whole.run.result.demand_met,
        "worst_demand_met": worst.run.result.demand_met,
        "worst_failure": worst.lost,
        "margin_demand_met": trial.with_margin.run.result.demand_met if trial.with_margin else None,
        "relief_demand_met": over_time.demand_met if over_time else None,
        "shortfalls": [*findings.shortfalls(plan)],
        "notes": [*cautions(plan)],
    }
