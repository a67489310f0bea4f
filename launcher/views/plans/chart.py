"""A plan's map, and the curve of what each number of NFPs is forecast to carry."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nfp_emulate.launcher.experiments.planning.answer import Context, Plan
from nfp_emulate.launcher.inputs.topology.depots import depots_of
from nfp_emulate.launcher.views.charts import COLOURS, new_figure, short
from nfp_emulate.launcher.views.notebook.drawing import NodeMark, as_png, draw_on
from nfp_emulate.launcher.views.records.scenery import scenery_of

_ON_THE_PAGE = {"NFP": "station", "served SC": "served cell", "unserved SC": "unserved cell"}


def plan_chart(plan: Plan, context: Context) -> Figure:
    """The map, beside the curve."""
    figure = new_figure(11.5, 5.4)
    figure.suptitle(f"The best plan found for {short(plan.topology.name)}", fontweight="bold")
    left, right = figure.subplots(1, 2, width_ratios=(1.15, 1))
    _draw_map(left, plan, {})
    _draw_curve(right, plan, context.curve)
    right.legend(loc="lower right", frameon=False)
    return figure


def plan_map(plan: Plan) -> bytes:
    """A PNG for the page, whose reader knows none of our abbreviations."""
    figure = new_figure(7.6, 6.6)
    _draw_map(figure.subplots(), plan, _ON_THE_PAGE)
    return as_png(figure)


def _draw_map(axes: Axes, plan: Plan, words: dict[str, str]) -> None:
    run = plan.trial.whole.run
    network, marks = run.outcome.network, []
    for node in run.topology.nodes:
        if node.id in network.dead:
            state = "dead"
        elif node.role == "sc":
            state = "served SC" if node.id in run.links else "unserved SC"
        else:
            state = "NFP" if node.role == "nfp" else "gateway"
        marks.append(NodeMark(node.id, node.role != "sc", state, network.positions[node.id][:2]))
    for depot in depots_of(plan.topology.document, plan.topology.city):
        # A depot is no node, so it may share a node's id.
        marks.append(NodeMark(f" {depot.id} ", True, "depot", depot.position[:2]))
    links = [link[:2] for link in run.links.values()]
    uplinks = [(uplink.nfp, uplink.to) for uplink in run.result.backhaul or ()]
    marker_scale = draw_on(axes, scenery_of(plan.topology), marks, links, uplinks, words)
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        frameon=False,
        markerscale=marker_scale,
    )


def _draw_curve(axes: Axes, plan: Plan, curve: dict[int, float]) -> None:
    demand_mbps, request = plan.task.demand_mbps, plan.task.request
    scale = 100 / demand_mbps if demand_mbps else 1
    heights = [scale * mbps for mbps in curve.values()]
    axes.plot([*curve], heights, "o-", color=COLOURS["smbda"], label="the best found, as forecast")
    chosen = (plan.stations, scale * plan.trial.deciding.sum_rate_mbps)
    axes.plot(
        *chosen, "*", markersize=16, color=COLOURS["dm2s"], label="this plan, as run", clip_on=False
    )
    if request.meet:
        axes.axhline(
            100 * request.meet, color="black", linestyle="--", linewidth=1, label="asked for"
        )
    measure = "Demand met (%)" if demand_mbps else "Sum rate (Mbps)"
    if request.survive:
        measure += " after the worst failure"
    axes.set(xlabel="NFPs", ylabel=measure)
    axes.set_xlim(left=0)
    axes.set_ylim(0, 102 if demand_mbps else None)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(color="#DDDDDD")
    axes.spines[["top", "right"]].set_visible(False)
