"""The chart that `compare` saves: each algorithm's sum rate, over time too, and what it cost."""

from collections.abc import Iterable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nfp_emulate.launcher.checking.instance import Optimum
from nfp_emulate.launcher.running.concluding import Run
from nfp_emulate.launcher.running.result import Result
from nfp_emulate.launcher.views.charts import COLOURS, colours_of, new_figure, short
from nfp_emulate.launcher.views.comparison import until_settled, verdict
from nfp_emulate.launcher.views.rate_chart import draw_rates
from nfp_emulate.launcher.views.summary import converged_ms
from nfp_emulate.launcher.views.terminal import number, percent

_CURVES_IN = 4.0


def comparison_chart(runs: Sequence[Run]) -> Figure:
    """Bars of sum rate, messages and time to converge. Where anything moved or failed, the sum
    rate against time goes above them."""
    results = [run.result for run in runs]
    timed = [run for run in runs if run.result.eventful and run.result.over_time]
    heights_in = [*[_CURVES_IN] * bool(timed), 1.7 + 0.5 * len(results)]
    figure = new_figure(10, sum(heights_in))
    rows = figure.subfigures(len(heights_in), squeeze=False, height_ratios=heights_in)[:, 0]
    if timed:
        draw_rates(rows[0].subplots(), timed, colours_of(result.algorithm for result in results))
    rate, messages, time = rows[-1].subplots(1, 3, sharey=True, width_ratios=(2.4, 1, 1))
    figure.suptitle(f"{short(results[0].name)}, seed {results[0].seed}", fontweight="bold")
    colours = list(colours_of(result.algorithm for result in results).values())
    rate_title = f"Sum rate{' at the end' * bool(timed)} (Mbps)"
    panels = {rate_title: (rate, [(result.sum_rate_mbps, "") for result in results])}
    for axes, (title, figures) in zip((messages, time), _costs(results).items(), strict=True):
        panels[title] = (axes, figures)
    optimum = results[0].optimum
    for title, (axes, figures) in panels.items():
        values, labels = zip(*figures, strict=True)
        bars = axes.barh(range(len(results)), values, color=colours, height=0.62)
        axes.set_xlabel(title)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(axis="y", length=0)
        axes.locator_params(axis="x", nbins=5 if axes is rate else 2)
        axes.xaxis.set_major_formatter(lambda value, _: number(value))
        if axes is not rate:
            axes.bar_label(bars, labels, padding=3)
            axes.set_xlim(0, 1.4 * max(values) or 1)
    # The rates' labels stand in a column, clear of the optimum's line.
    most_mbps = max(optimum.bound_mbps if optimum else 0, *(r.sum_rate_mbps for r in results)) or 1
    rate.set_xlim(0, 1.42 * most_mbps)
    for row, result in enumerate(results):
        share = "" if result.share_of_optimum is None else f" ({percent(result.share_of_optimum)})"
        rate.text(1.02 * most_mbps, row, number(result.sum_rate_mbps) + share, va="center")
    rate.set_yticks(range(len(results)), [_label(result) for result in results])
    rate.invert_yaxis()
    if optimum:
        _mark(rate, optimum)
    return figure


def _costs(results: Sequence[Result]) -> dict[str, list[tuple[float, str]]]:
    """The two small panels, by title. Each run has a bar's length and its label."""

    def whole_run(figures: Iterable[float]) -> list[tuple[float, str]]:
        return [(f, until_settled(result, f)) for f, result in zip(figures, results, strict=True)]

    def in_window(measure: str) -> list[tuple[float, str]]:
        figures = (getattr(result.over_time, measure, None) for result in results)
        return [(0, "not known") if f is None else (f, number(f)) for f in figures]

    sent = whole_run(sum(result.messages.values()) for result in results)
    costs = {"Messages": in_window("window_messages") if results[0].eventful else sent}
    if results[0].moved:  # links change for as long as anything flies
        return costs | {"Interruptions": in_window("later_interruptions")}
    return costs | {"Converged (ms)": whole_run(map(converged_ms, results))}


def _mark(axes: Axes, optimum: Optimum) -> None:
    marks = [("optimum" if optimum.proven else "best found", optimum.sum_rate_mbps, "--")]
    if not optimum.proven:
        marks.append(("optimum, at most", optimum.bound_mbps, ":"))
    for name, mbps, dashes in marks:
        label = f"{name}: {number(mbps)}"
        axes.axvline(mbps, color=COLOURS["optimum"], linestyle=dashes, linewidth=1.2, label=label)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0)


def _label(result: Result) -> str:
    passed = result.ok and not result.checks_skipped
    return short(result.algorithm) + ("" if passed else f"\n({verdict(result)})")
