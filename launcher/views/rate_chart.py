"""Sum rate against time, for several runs on one topology, under the optimum of each moment."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from nfp_emulate.launcher.running.concluding import Run
from nfp_emulate.launcher.views.charts import COLOURS, short
from nfp_emulate.launcher.views.labels import Labels, algorithm_in_words
from nfp_emulate.wire import ticks

_DASHES = ("-", (0, (4, 1)), (0, (3, 1, 1, 1)), (0, (1, 1)))
_MOST_FAULTS_MARKED = 60


def draw_rates(axes: Axes, runs: Sequence[Run], colours: Mapping[str, str], names: Labels) -> None:
    """Each run must have its measures over time."""
    measures = [run.result.over_time for run in runs if run.result.over_time]
    end, second = ticks(measures[0].to_ms), ticks(1000)
    lowest_mbps, dashes = [], itertools.cycle(_DASHES)
    for run in runs:
        lengths, rates = zip(*run.outcome.service.rate_mbps.pieces(0, end), strict=True)
        edges = [tick / second for tick in itertools.accumulate(lengths, initial=0)]
        name = run.result.algorithm
        look: dict[str, Any] = {"color": colours[name], "linestyle": next(dashes), "lw": 1.2}
        axes.stairs(
            rates, edges, baseline=None, label=f" {short(algorithm_in_words(name, names))}", **look
        )
        lowest_mbps += [r for r, t in zip(rates, edges[1:], strict=True) if t > edges[-1] / 50]
    if optima := measures[0].optima:
        name = "optimum" if measures[0].proven else "best found"
        axes.plot(
            [t_ms / 1000 for from_ms, until_ms, _ in optima for t_ms in (from_ms, until_ms)],
            [mbps for _, _, mbps in optima for _ in range(2)],
            color=COLOURS["optimum"],
            linewidth=0.8,
            label=f"{name}, sampled" if measures[0].sampled else name,
            zorder=0.9,
        )
    edges_ms = sorted({entry.at_ms for entry in runs[0].result.faults})
    for number, at_ms in enumerate(edges_ms if len(edges_ms) <= _MOST_FAULTS_MARKED else ()):
        label = "" if number else "a fault starts or ends"
        axes.axvline(at_ms / 1000, color="0.8", linewidth=0.8, zorder=0, label=label)
    # Every run starts at 0 Mbps, which must not squeeze all the rest into the top.
    top_mbps, least_mbps = axes.dataLim.y1, min(lowest_mbps)
    margin_mbps = 0.08 * (top_mbps - least_mbps) or 0.05 * top_mbps or 1
    axes.set_ylim(max(0, least_mbps - margin_mbps), top_mbps + margin_mbps)
    axes.set(xlim=(0, end / second), xlabel="Virtual time (s)", ylabel="Sum rate (Mbps)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=9)
