"""Which algorithm is best, by how much and how surely.

Each seed gives an algorithm one figure, which is its rate averaged over the settings. Leads are
taken seed by seed. Only seeds on which every algorithm has its figure count, or else one whose hard
runs had failed would be ranked on its easy ones.
"""

import itertools
import statistics
from collections.abc import Iterator, Sequence

from nfp_emulate.launcher.experiments.sweep.estimates import Estimate, estimate
from nfp_emulate.launcher.experiments.sweep.plan import Point
from nfp_emulate.launcher.views.sweeps.findings import in_a_list
from nfp_emulate.launcher.views.sweeps.study import (
    ROUNDING,
    Study,
    estimate_in_words,
    is_clear,
    lead_in_words,
)
from nfp_emulate.words import count

Table = tuple[list[str], list[list[str]]]  # the headings, and the rows


class Ranking:
    """Over some of a study's settings."""

    def __init__(self, study: Study, points: Sequence[Point]) -> None:
        def by_seed(name: str) -> Iterator[list[float]]:
            for rows in zip(*(study.groups[point, name] for point in points), strict=True):
                yield [getattr(row, study.rate) for row in rows]

        names = list(study.sweep.sources)
        seeds = zip(*map(by_seed, names), strict=True)
        whole = [seed for seed in seeds if not any(None in rates for rates in seed)]
        self.seeds = len(whole)
        self._mbps = {
            name: [statistics.fmean(seed[place]) for seed in whole]
            for place, name in enumerate(names)
        }
        self.order = sorted(names, key=lambda name: -sum(self._mbps[name]))
        """The highest mean comes first."""

    def rate(self, name: str) -> Estimate:
        return estimate(self._mbps[name])

    def _leads(self, name: str, other: str) -> list[float]:
        return [a - b for a, b in zip(self._mbps[name], self._mbps[other], strict=True)]

    def lead(self, name: str, other: str) -> Estimate:
        return estimate(self._leads(name, other))

    def wins(self, name: str, other: str) -> int:
        """On how many seeds it is ahead."""
        return sum(lead > ROUNDING for lead in self._leads(name, other))

    def are_tied(self, name: str, other: str) -> bool:
        return not self.wins(name, other) and not self.wins(other, name)

    @property
    def leaders(self) -> list[str]:
        """The first, and all that it is not clearly ahead of."""
        return [name for name in self.order if not is_clear(self.lead(self.order[0], name))]


def measure_in_words(study: Study) -> str:
    """What the algorithms are ranked by."""
    return "mean sum rate over time" if study.over_time else "sum rate"


def the_answer(study: Study) -> list[str]:
    """A short verdict, and then the sentences that bear it out."""
    sweep = study.sweep
    ranking = Ranking(study, list(sweep.topologies))
    if not ranking.seeds:
        return ["There is no ranking, as no seed has a figure from every one of its runs."]
    best, *others = ranking.order
    figure = f"{measure_in_words(study)} is {estimate_in_words(ranking.rate(best), unit='Mbps')}"
    if len(sweep.topologies) > 1:
        figure += f", averaged over the {len(sweep.topologies):,} settings"
    said = [f"{study.name_of(best)}'s {figure}."]
    if others:
        said = [_verdict(study, ranking), *said, _margin(study, ranking), *_upsets(study, best)]
    if left_out := len(sweep.seeds) - ranking.seeds:
        said.append(f"This leaves out {count(left_out, 'seed')} on which some run has no figure.")
    if bad := sum(not row.ok for point in sweep.topologies for row in study.groups[point, best]):
        said.append(f"However, {count(bad, 'run')} of {study.name_of(best)} did not end well.")
    return said


def _verdict(study: Study, ranking: Ranking) -> str:
    best, leaders = ranking.order[0], ranking.leaders
    names = in_a_list([study.name_of(name) for name in leaders])
    if ranking.seeds == 1:
        return "One seed cannot tell which algorithm is best."
    if len(leaders) == 1:
        return f"{names} is best."
    if all(ranking.are_tied(best, name) for name in leaders):
        return f"{names} tie on every seed."
    return f"These {ranking.seeds:,} seeds cannot tell which of {names} is best."


def _margin(study: Study, ranking: Ranking) -> str:
    best, runner_up = ranking.order[:2]
    lead, theirs = ranking.lead(best, runner_up), ranking.rate(runner_up).mean
    text = f"Its lead over the next, {study.name_of(runner_up)}, is {lead_in_words(lead)} Mbps"
    if theirs and lead.mean and is_clear(lead):
        text += f", or {float(f'{100 * lead.mean / theirs:.2g}'):,g}%"
    wins = ranking.wins(best, runner_up)
    return f"{text}, and it is ahead on {wins:,} of {count(ranking.seeds, 'seed')}."


def _upsets(study: Study, best: str) -> Iterator[str]:
    """A mean over the settings can hide that the order changes between them."""
    rankings = [Ranking(study, [point]) for point in study.sweep.topologies]
    if upsets := sum(best not in each.leaders for each in rankings):
        yield f"But another is clearly ahead of it at {upsets:,} of the {len(rankings):,} settings."


def ranking_table(study: Study) -> Table:
    """Over all the settings. It has no rows if there is no ranking."""
    ranking, rows = Ranking(study, list(study.sweep.topologies)), []
    for name, below in itertools.zip_longest(ranking.order, ranking.order[1:]):
        row = [study.name_of(name), estimate_in_words(ranking.rate(name))]
        rows.append(row + (_lead_cells(ranking, name, below) if below else ["", ""]))
    headings = ["Algorithm", "Mbps", "Lead over the next", "Is it clear?"]
    return headings, rows if ranking.seeds and len(rows) > 1 else []


def settings_table(study: Study) -> Table:
    """The first algorithm at each setting. It has no rows if nothing was varied."""
    rows = []
    for point in filter(None, study.sweep.topologies):
        ranking = Ranking(study, [point])
        best, *others = ranking.order
        values = (str(key.values[label]) for key, label in zip(study.varied, point, strict=True))
        row = ["; ".join(values), "none", ""]
        if ranking.seeds:
            row[1:] = study.name_of(best), estimate_in_words(ranking.rate(best))
        if others and ranking.seeds:
            lead, verdict = _lead_cells(ranking, best, others[0])
            row += [f"{lead} over {study.name_of(others[0])}", verdict]
        rows.append(row)
    headings = ["; ".join(key.name for key in study.varied), "First", "Mbps"]
    return headings + ["Lead", "Is it clear?"] * (len(study.sweep.sources) > 1), rows


def _lead_cells(ranking: Ranking, name: str, other: str) -> list[str]:
    lead = ranking.lead(name, other)
    if is_clear(lead):
        return [lead_in_words(lead), "yes"]
    return [lead_in_words(lead), "a tie" if ranking.are_tied(name, other) else "no"]
