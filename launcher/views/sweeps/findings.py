"""What the numbers in a plot say, in a sentence that claims no more than they show.

Only the paired difference supports a verdict on which algorithm is better. Of any other plot, the
sentence gives the lowest and the highest value with their intervals, and draws no conclusion.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from nfp_emulate.launcher.experiments.sweep.estimates import (
    Estimate,
    estimate_of,
    paired_difference,
)
from nfp_emulate.launcher.views.sweeps.catalogue import Plot, plot_named
from nfp_emulate.launcher.views.sweeps.plots import demand_beside, is_floor, left_out_note
from nfp_emulate.launcher.views.sweeps.study import ROUNDING, Study, estimate_in_words, is_clear


def finding_of(study: Study, name: str) -> str:
    """For a plot that has something to show. A distribution gets no sentence."""
    plot = plot_named(name, over_time=study.over_time)
    if plot.x_label:
        return ""
    found = _leads(study) if name == "difference" else _extremes(study, plot)
    sentences = [found, left_out_note(study, plot.measure)]
    if demand := demand_beside(study, plot):
        met = _extremes(study, demand)
        sentences.append(f"For the demand met, {met[0].lower()}{met[1:]}")
        sentences.append(left_out_note(study, demand.measure, "That"))
    return " ".join(filter(None, sentences))


def in_a_list(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _extremes(study: Study, plot: Plot) -> str:
    estimates = {key: estimate_of(plot.measure, rows) for key, rows in study.groups.items()}
    means = {key: found.mean for key, found in estimates.items() if found.mean is not None}
    unit = re.search(r"\b(Mbps|ms|m)\)", plot.y_label)
    noun = "mean" if len(study.sweep.seeds) > 1 else "value"

    def described(mean: float) -> str:
        """It names an algorithm or a setting only if no other has this value too."""
        keys = [key for key, other in means.items() if abs(other - mean) < ROUNDING]
        found = estimates[keys[0]] if len(keys) == 1 else Estimate(mean, None, 0)
        most = study.most(plot.measure, keys[0][0])
        text = estimate_in_words(
            found, is_share=plot.is_share, most=most, unit=unit[1] if unit else ""
        )
        (point, *other_points), (name, *other_names) = map(dict.fromkeys, zip(*keys, strict=True))
        if len(study.sweep.sources) > 1 and not other_names:
            text += f" for {study.name_of(name)}"
        if len(study.sweep.topologies) > 1 and not other_points:
            text += f" at “{study.setting(point)}”"
        return text

    lowest, highest = min(means.values()), max(means.values())
    if highest - lowest < ROUNDING:
        text = f"{'The' if len(means) == 1 else 'Every'} {noun} is {described(lowest)}."
    else:
        text = f"The lowest {noun} is {described(lowest)}. The highest is {described(highest)}."
    if is_floor(plot.measure, study.rows):
        text += " Some optima are not proven, so the true shares may be higher."
    return text


def _leads(study: Study) -> str:
    sweep, groups = study.sweep, study.groups
    if len(sweep.seeds) == 1:
        return "One seed cannot show whether a lead would hold on other seeds."
    baseline, by_verdict = study.name_of(sweep.baseline), defaultdict(list)
    for name in (name for name in sweep.sources if name != sweep.baseline):
        verdicts = Counter(
            _verdict(paired_difference(study.rate, groups[p, name], groups[p, sweep.baseline]))
            for p in sweep.topologies
        )
        total = verdicts.total()
        parts = [
            f"{verdict} {'it' if place else baseline}{_at(number, total)}"
            for place, (verdict, number) in enumerate(sorted(verdicts.items()))
        ]
        by_verdict[in_a_list(parts)].append(study.name_of(name))
    sentences = [
        f"{in_a_list(names)} {'is' if len(names) == 1 else 'are each'} {verdict}."
        for verdict, names in by_verdict.items()
    ]
    return " ".join([*sentences, "A lead counts only where its 95% interval excludes zero."])


def _verdict(lead: Estimate) -> str:
    if lead.mean is None or lead.ci95 is None:
        return "short of runs to compare with"
    if not is_clear(lead):
        return "not clearly different from"
    return "ahead of" if lead.mean > 0 else "behind"


def _at(number: int, total: int) -> str:
    if number < total:
        return f" at {number:,} of the {total:,} settings"
    return " at every setting" * (total > 1)
