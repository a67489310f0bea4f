"""How many SCs the optimum serves, for Figs. 21 and 23.

Several associations can have the highest sum rate, so this counts the one that serves the most.
"""

from collections.abc import Mapping, Sequence

import msgspec

from nfp_emulate.launcher.checking.instance import Instance
from nfp_emulate.launcher.experiments.sweep.drawing import Dot
from nfp_emulate.launcher.experiments.sweep.optima import Solver, best_sum_rate
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.experiments.sweep.summary import estimate
from nfp_emulate.launcher.experiments.sweep.varying import Label

SERVED = "optima-served.csv"


class Served(msgspec.Struct, frozen=True):
    """If not proven, this is of the best association that the solver found."""

    sum_rate_mbps: int
    served: int
    proven: bool


def served_solver() -> Solver[Served]:
    return Solver(SERVED, Served, served_at_optimum)


def served_at_optimum(instance: Instance, seconds: float) -> Served:
    """Rates must be whole. One Mbps then outweighs all the SCs, and the total holds both."""
    assert all(link.rate_mbps % 1 == 0 for link in instance.links)
    scale = len({link.sc for link in instance.links}) + 1
    links = [link._replace(rate_mbps=link.rate_mbps * scale + 1) for link in instance.links]
    best = best_sum_rate(instance._replace(links=links), seconds)
    return Served(*divmod(round(best.sum_rate_mbps), scale), best.proven)


def served_dot(x: Label, seeds: Sequence[Sequence[Row]], answers: Mapping[str, Served]) -> Dot:
    """`seeds` has each seed's rows. A run's association stands in where it beats the solver's."""
    counts, unproven = [], False
    for rows in seeds:
        if answer := next(
            (answers[n] for row in rows if (n := row.network) and n in answers), None
        ):
            found = [(row.sum_rate_mbps or 0, row.served or 0) for row in rows]
            counts.append(max([(answer.sum_rate_mbps, answer.served), *found])[1])
            unproven |= not answer.proven
    return Dot(x, estimate(counts), unproven=unproven)
