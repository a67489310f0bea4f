"""What `plan` says of its answer, and the map and the curve that it draws."""

import contextlib
from collections.abc import Callable, Iterator

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nfp_emulate.launcher.experiments.planning.fleet import Plan
from nfp_emulate.launcher.views.charts import COLOURS, new_figure, short
from nfp_emulate.launcher.views.notebook.drawing import NodeMark, draw_on
from nfp_emulate.launcher.views.records.scenery import scenery_of
from nfp_emulate.launcher.views.terminal import console, number, percent, plain, progress_bar
from nfp_emulate.words import count


@contextlib.contextmanager
def plan_progress(title: str, steps: int) -> Iterator[Callable[[int], None]]:
    """The command's `Progress`. Where no bar can be shown, each stage gets a line."""
    if not (errors := console(stderr=True)).is_terminal:
        errors.print(plain(title))
    with progress_bar(title, steps) as advance:
        yield advance


def describe_plan(plan: Plan, meet: float | None) -> Iterator[str]:
    """In a few sentences."""
    nfps, scs = count(_count_of(plan, "nfp"), "NFP"), _count_of(plan, "sc")
    served = f"{len(plan.links):,} of {count(scs, 'SC')}"
    rate = f"{number(plan.sum_rate_mbps)} Mbps"
    if demand_mbps := plan.demand_mbps:
        share, given = (
            percent(mbps / demand_mbps) for mbps in (plan.sum_rate_mbps, plan.given_mbps)
        )
        yield f"With {nfps}, the plan meets {share} of the demand: {rate}, for {served}."
        yield f"The topology's own NFPs meet {given} from where they are."
        yield (
            f"To meet {percent(meet) if meet else 'as much'} takes at least "
            f"{count(plan.fewest, 'NFP')} like these, because fewer have too few links."
        )
    else:
        yield f"With {nfps}, the plan carries {rate}, for {served}."
        yield f"The topology's own NFPs carry {number(plan.given_mbps)} Mbps from where they are."
    yield "This is the best plan that was found, and a better one may exist."
    if (algorithm := plan.topology.document.algorithm) != "smbda":
        yield f"note: these figures assume smbda, and {algorithm} may serve more or less"
    yield from (f"note: {note}" for note in plan.notes)


def plan_chart(plan: Plan, meet: float | None) -> Figure:
    """The map, beside what each number of NFPs can serve."""
    figure = new_figure(11.5, 5.4)
    figure.suptitle(f"The best plan found for {short(plan.topology.name)}", fontweight="bold")
    left, right = figure.subplots(1, 2, width_ratios=(1.15, 1))
    marks = []
    for node in plan.topology.nodes:
        state = "served SC" if node.id in plan.links else "unserved SC"
        is_nfp, spot = node.role == "nfp", node.position and node.position[:2]
        marks.append(NodeMark(node.id, is_nfp, "NFP" if is_nfp else state, spot))
    links = [link[:2] for link in plan.links.values()]
    marker_scale = draw_on(left, scenery_of(plan.topology), marks, links)
    above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 3, "frameon": False}
    left.legend(**above, markerscale=marker_scale)
    _draw_curve(right, plan, meet)
    right.legend(loc="lower right", frameon=False)
    return figure


def _draw_curve(axes: Axes, plan: Plan, meet: float | None) -> None:
    scale = 100 / plan.demand_mbps if plan.demand_mbps else 1
    heights = [scale * mbps for mbps in plan.curve.values()]
    axes.plot([*plan.curve], heights, "o-", color=COLOURS["smbda"], label="the best found")
    chosen = (_count_of(plan, "nfp"), scale * plan.sum_rate_mbps)
    axes.plot(*chosen, "*", markersize=16, color=COLOURS["dm2s"], label="this plan", clip_on=False)
    if meet:
        axes.axhline(100 * meet, color="black", linestyle="--", linewidth=1, label="asked for")
    axes.set(xlabel="NFPs", ylabel="Demand met (%)" if plan.demand_mbps else "Sum rate (Mbps)")
    axes.set_xlim(left=0)
    axes.set_ylim(0, 102 if plan.demand_mbps else None)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(color="#DDDDDD")
    axes.spines[["top", "right"]].set_visible(False)


def _count_of(plan: Plan, role: str) -> int:
    return sum(node.role == role for node in plan.topology.nodes)
