"""The chart that `compare` saves: each algorithm's sum rate, and what it cost."""

from collections.abc import Callable, Iterable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nfp_emulate.launcher.checking.instance import Optimum
from nfp_emulate.launcher.running.concluding import Run
from nfp_emulate.launcher.running.result import Result
from nfp_emulate.launcher.views.charts import COLOURS, colours_of, new_figure, short
from nfp_emulate.launcher.views.comparison import until_settled, verdict
from nfp_emulate.launcher.views.labels import NO_LABELS, Labels, algorithm_in_words
from nfp_emulate.launcher.views.rate_chart import draw_rates
from nfp_emulate.launcher.views.summary import converged_ms, leads_with_time
from nfp_emulate.launcher.views.terminal import number, percent

_CURVES_IN = 4.0
_Bars = list[tuple[float, str]]  # for each run, its bar's length and label


def comparison_chart(runs: Sequence[Run], names: Labels = NO_LABELS) -> Figure:
    """Bars of the sum rate and of two costs. Where the tables lead with the measures over time, the
    bars show the mean rate, and the sum rate against time goes above them."""
    results = [run.result for run in runs]
    timed = [run for run in runs if run.result.over_time]
    timed = timed if any(map(leads_with_time, results)) else []
    heights_in = [*[_CURVES_IN] * bool(timed), 1.7 + 0.5 * len(results)]
    figure = new_figure(10, sum(heights_in))
    figure.suptitle(f"{short(results[0].name)}, seed {results[0].seed}", fontweight="bold")
    rows = figure.subfigures(len(heights_in), squeeze=False, height_ratios=heights_in)[:, 0]
    colours = colours_of(result.algorithm for result in results)
    if timed:
        draw_rates(rows[0].subplots(), timed, colours, names)
    panels = _over_time(results) if timed else _at_the_end(results)
    rate, *costs = rows[-1].subplots(1, 3, sharey=True, width_ratios=(2.4, 1, 1))
    optimum = None if timed else results[0].optimum
    for axes, (title, figures) in zip((rate, *costs), panels.items(), strict=True):
        values, labels = zip(*figures, strict=True)
        bars = axes.barh(range(len(results)), values, color=list(colours.values()), height=0.62)
        axes.set_xlabel(title)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(axis="y", length=0)
        axes.locator_params(axis="x", nbins=5 if axes is rate else 2)
        axes.xaxis.set_major_formatter(lambda value, _: number(value))
        if axes is rate:  # its labels stand in a column, clear of the optimum's line
            most_mbps = max(optimum.bound_mbps if optimum else 0, *values) or 1
            axes.set_xlim(0, 1.45 * most_mbps)
            for row, label in enumerate(labels):
                axes.text(1.02 * most_mbps, row, label, va="center")
        else:
            axes.bar_label(bars, labels, padding=3)
            axes.set_xlim(0, 1.5 * max(values) or 1)
    rate.set_yticks(range(len(results)), [_label(result, names) for result in results])
    rate.invert_yaxis()
    if optimum:
        _mark(rate, optimum)
    return figure


def _at_the_end(results: Sequence[Result]) -> dict[str, _Bars]:
    """The three panels, by title."""
    rates = []
    for result in results:
        label = _with_share(result.sum_rate_mbps, result.share_of_optimum)
        rates.append((result.sum_rate_mbps, _with_demand_met(label, result.demand_met)))
    title = "Sum rate (Mbps)"
    if any(result.eventful for result in results):
        title = "Sum rate at the end (Mbps)"
    return {
        title: rates,
        "Messages": _until_settled(results, lambda result: sum(result.messages.values())),
        "Time to converge (ms)": _until_settled(results, converged_ms),
    }


def _over_time(results: Sequence[Result]) -> dict[str, _Bars]:
    """The three panels, by title. A run that stopped within the window has no measures over it."""
    measures = [result.over_time for result in results]

    def measured(name: str) -> list[float | None]:
        return [getattr(each, name, None) for each in measures]

    steered = any(result.steered for result in results)
    rates: _Bars = []
    for each in measures:
        if each is None:
            rates.append((0, "cut short"))
            continue
        label = _with_share(each.mean_rate_mbps, each.share_of_bound, each.proven)
        if not steered:  # or else the demand met has a panel of its own
            label = _with_demand_met(label, each.demand_met)
        rates.append((each.mean_rate_mbps, label))
    title = "Mean sum rate over time (Mbps)"
    if any(measured("share_of_bound")):
        title += ", and share of the optimum"
    if steered:
        shares = measured("demand_met")
        return {
            title: rates,
            "Demand met over time (%)": _bars(
                (share and 100 * share for share in shares), lambda met: percent(met / 100)
            ),
            "Distance flown (m)": _bars(round(result.flown_m or 0) for result in results),
        }
    panels = {title: rates, "Messages": _bars(measured("window_messages"))}
    if results[0].faults and not results[0].moved:
        return panels | {"Last change of\nassociation (ms)": _until_settled(results, converged_ms)}
    # Links change for as long as anything flies, or frames are lost, so no run converges.
    return panels | {"Interruptions": _bars(measured("later_interruptions"))}


def _with_share(mbps: float, share: float | None, proven: bool | None = True) -> str:
    if share is None:
        return number(mbps)
    floor = "" if proven else "≥ "
    return f"{number(mbps)} ({floor}{percent(share)})"


def _with_demand_met(label: str, demand_met: float | None) -> str:
    if demand_met is None:
        return label
    return f"{label}\ndemand met {percent(demand_met)}"


def _bars(figures: Iterable[float | None], in_words: Callable[[float], str] = number) -> _Bars:
    return [
        (0, "not known") if figure is None else (figure, in_words(figure)) for figure in figures
    ]


def _until_settled(results: Sequence[Result], figure_of: Callable[[Result], float]) -> _Bars:
    return [(figure_of(result), until_settled(result, figure_of(result))) for result in results]


def _mark(axes: Axes, optimum: Optimum) -> None:
    marks = [("optimum" if optimum.proven else "best found", optimum.sum_rate_mbps, "--")]
    if not optimum.proven:
        marks.append(("optimum, at most", optimum.bound_mbps, ":"))
    for name, mbps, dashes in marks:
        label = f"{name}: {number(mbps)}"
        axes.axvline(mbps, color=COLOURS["optimum"], linestyle=dashes, linewidth=1.2, label=label)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0)


def _label(result: Result, names: Labels) -> str:
    passed = result.ok and not result.checks_skipped
    return short(algorithm_in_words(result.algorithm, names)) + (
        "" if passed else f"\n({verdict(result)})"
    )
