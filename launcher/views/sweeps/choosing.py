"""Which plots a sweep draws, and which of them lead its index."""

from collections.abc import Iterable, Sequence

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.experiments.sweep.plan import Sweep
from nfp_emulate.launcher.views.sweeps.catalogue import NAMES, OVER_TIME, plot_named
from nfp_emulate.launcher.views.sweeps.study import Study
from nfp_emulate.words import did_you_mean

_GROUPS = ("all", "main", "none")
# These tables change how messages travel, which shows in the time to converge more than in the
# association that is reached.
_OF_SIGNALLING = ("medium", "healing", "hbca", "price")


def parse_plots(listed: Iterable[str], sweep: Sweep) -> list[str]:
    """The names that `--plots` gives, checked before any run. Each item may hold commas."""
    wanted = [name.strip().lower() for item in listed for name in item.split(",")]
    for name in wanted:
        if name not in (*NAMES, *_GROUPS):
            advice = did_you_mean(name, (*NAMES, *_GROUPS)) or "."
            raise InputError(
                f'--plots: there is no plot "{name}"{advice} Choose all, main or none, or some of '
                f"{', '.join(NAMES)}"
            )
    if "none" in wanted and set(wanted) != {"none"}:
        raise InputError('--plots: "none" cannot be listed with other plots')
    if "difference" in wanted and len(sweep.sources) < 2:
        raise InputError('--plots: "difference" needs two algorithms or more')
    return [name for name in wanted if name != "none"]


def choose_plots(study: Study, wanted: Sequence[str]) -> tuple[list[str], list[str]]:
    """The plots that lead the index, and the others. Each has something to show."""
    main = _main_plots(study)
    named = [n for word in wanted if word != "all" for n in (main if word == "main" else [word])]
    leading = _with_figures(study, named)
    if "all" not in wanted:
        return leading, []
    leading = leading or _with_figures(study, main)
    others = [name for name in NAMES if name not in leading and _suits(study, name)]
    return leading, _with_figures(study, others)


def _suits(study: Study, name: str) -> bool:
    """Whether `all` includes this plot, provided that some run has its figure."""
    if name == "flown":
        return study.steered
    if name in (*OVER_TIME, "demand-met-over-time"):
        return study.over_time
    return True


def _main_plots(study: Study) -> list[str]:
    """The few that answer the question which this kind of study asks."""
    documents = [topology.document for topology in study.sweep.topologies.values()]
    if any(document.depot for document in documents):
        return ["demand-met-over-time", "manned", "energy", "lowest-charge"]
    if study.steered:
        if any(row.demand_met is not None for row in study.rows):
            return ["demand-met", "flown", "demand-met-over-time"]
        return ["mean-rate", "flown", "sum-rate"]
    if study.over_time:
        if any(document.has_motion for document in documents):
            cost = "handovers"
        else:
            cost = "recovery" if _with_figures(study, ["recovery"]) else "interruptions"
        return ["mean-rate", "difference", "availability", cost]
    signalling = any(key.lower().partition(".")[0] in _OF_SIGNALLING for key in study.sweep.varied)
    return ["sum-rate", "difference", "converged" if signalling else "served", "messages"]


def _with_figures(study: Study, names: Iterable[str]) -> list[str]:
    """The named plots for which some run has a figure, each once."""

    def has_figures(name: str) -> bool:
        measure = plot_named(name, over_time=study.over_time).measure
        is_possible = name != "difference" or len(study.sweep.sources) > 1
        return is_possible and any(getattr(row, measure) is not None for row in study.rows)

    return list(filter(has_figures, dict.fromkeys(names)))
