"""One NFP-SC pair, and the arithmetic on which agents and checker must agree to the last bit."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

CONTROLLER = "controller"
Role = Literal["nfp", "sc", "controller", "gateway"]

# Lets 0.1 + 0.2 MHz fit into 0.3 MHz.
_ROUNDING_SLACK = 1 + 1e-12
_LN_2 = math.log(2)


class Link(NamedTuple):
    """What one SC would get from one NFP, and the bandwidth that it would take."""

    nfp: str
    sc: str
    sinr_db: float
    rate_mbps: float
    bandwidth_mhz: float

    @property
    def rank(self) -> tuple[float, float, str, str]:
        """The strict order that both sides share. Lower is better."""
        return (-self.rate_mbps, self.bandwidth_mhz, self.nfp, self.sc)


class Capacity(NamedTuple):
    """What one NFP can carry."""

    links: int
    bandwidth_mhz: float

    def changed(self, links: int | None, bandwidth_mhz: float | None) -> "Capacity":
        """With whichever of the two is given."""
        return Capacity(
            self.links if links is None else links,
            self.bandwidth_mhz if bandwidth_mhz is None else bandwidth_mhz,
        )

    def holds(self, needs_mhz: Iterable[float]) -> bool:
        """Whether links with these needs fit together, whatever order they are summed in."""
        needs = list(needs_mhz)
        return len(needs) <= self.links and fits(needs, self.bandwidth_mhz)


def fits(needs_mhz: Iterable[float], bandwidth_mhz: float) -> bool:
    """The one rule for bandwidth, which agents, checker and solver all go by."""
    return total_mhz(needs_mhz) <= bandwidth_mhz * _ROUNDING_SLACK


def total_mhz(needs_mhz: Iterable[float]) -> float:
    """The exact sum. It is infinite if no float can hold it, since a node may claim any needs."""
    try:
        return math.fsum(needs_mhz)
    except OverflowError:
        return math.inf


def complete_link(
    nfp: str, sc: str, sinr_db: float, rate_mbps: float | None, bandwidth_mhz: float | None
) -> Link:
    """Work out whichever of rate and bandwidth is missing, by Shannon's formula."""
    bits_per_hertz = math.log1p(10 ** (sinr_db / 10)) / _LN_2
    if rate_mbps is None:
        assert bandwidth_mhz is not None
        rate_mbps = _nine_digits(bandwidth_mhz * bits_per_hertz)
    elif bandwidth_mhz is None:
        bandwidth_mhz = _nine_digits(rate_mbps / bits_per_hertz)
    return tuple.__new__(Link, (nfp, sc, sinr_db, rate_mbps, bandwidth_mhz))  # quicker than Link()


class Measurement(NamedTuple):
    """What either end's radio measures of a pair, with the pair's own demand if it has one."""

    sinr_db: float
    rate_mbps: float | None = None
    bandwidth_mhz: float | None = None


class Demand(NamedTuple):
    """What an SC asks of any link. With neither figure, each pair has its own."""

    rate_mbps: float | None = None
    bandwidth_mhz: float | None = None
    factor: float = 1.0
    overrides: bool = False  # whether it holds even for a pair that has its own

    def changed(
        self, rate_mbps: float | None, bandwidth_mhz: float | None, factor: float | None
    ) -> "Demand":
        """After a `demand` fault, which gives figures or else a factor."""
        if factor is None:
            return Demand(rate_mbps, bandwidth_mhz, overrides=True)
        return self._replace(factor=min(max(self.factor * factor, 1e-9), 1e9))

    def figures(self, mbps: float | None, mhz: float | None) -> tuple[float | None, float | None]:
        """The rate and the bandwidth that it asks of a pair which has these figures of its own."""
        if self.overrides or not (mbps or mhz):
            mbps, mhz = self.rate_mbps, self.bandwidth_mhz
        if self.factor != 1:
            mbps, mhz = (figure and _nine_digits(figure * self.factor) for figure in (mbps, mhz))
        return mbps, mhz

    def link(
        self, nfp: str, sc: str, sinr_db: float, mbps: float | None, mhz: float | None
    ) -> Link | None:
        """From a pair's measurement. None if neither that nor this has a figure."""
        mbps, mhz = self.figures(mbps, mhz)
        return complete_link(nfp, sc, sinr_db, mbps, mhz) if mbps or mhz else None


def take_in_rank_order(links: Iterable[Link], capacity: Capacity) -> dict[str, Link]:
    """One NFP's greedy choice, by SC: the best link first, skipping any that does not fit."""
    taken: dict[str, Link] = {}
    needs: list[float] = []
    for link in sorted(links, key=lambda link: link.rank):
        if len(taken) == capacity.links:
            break
        needs.append(link.bandwidth_mhz)
        if capacity.holds(needs):
            taken[link.sc] = link
        else:
            needs.pop()
    return taken


def sum_rate_mbps(links: Iterable[Link]) -> float:
    """The same in whatever order the links come."""
    return round(math.fsum(link.rate_mbps for link in links), 9)


def _nine_digits(value: float) -> float:
    # The last bits of a logarithm differ between machines, and would reach the log.
    return float(f"{value:.9g}")
