"""The checks that nothing in a network could break, so that to pass them means nothing."""

import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from nfp_emulate.broker.channel.network import Network
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.link import Capacity, Link, fits

NO_LINK = "no link can form"
_OF_THE_OUTCOME = ("stable", "fresh-run", "maximal")


class Untested(NamedTuple):
    """Some such checks."""

    checks: tuple[str, ...]
    reason: str
    remedy: str


class _Load(NamedTuple):
    """All that one NFP hears, while some set of the others is dead."""

    nfp: str
    capacity: Capacity
    links: list[Link]

    @property
    def most_needs_mhz(self) -> list[float]:
        """Those of the neediest SCs for which it has links."""
        needs = sorted((link.bandwidth_mhz for link in self.links), reverse=True)
        return needs[: self.capacity.links]


def untested_checks(
    document: Document, networks: Iterable[Network], applied: list[str]
) -> list[Untested]:
    """`networks` has the radio for each set of dead nodes that the search met."""
    loads, has_a_choice = [], False
    for network in networks:
        heard_by = defaultdict(list)
        for nfp in network.on_station():
            links = list(network.links_of(nfp).values())
            loads.append(_Load(nfp, network.capacities[nfp], links))
            for link in links:
                heard_by[link.sc].append(nfp)
        has_a_choice |= any(len(nfps) > 1 for nfps in heard_by.values())
    loads = [load for load in loads if load.links]
    if not loads:
        reason = f"{NO_LINK}, since no NFP and SC hear each other"
        return [Untested(tuple(applied), reason, "bring an SC within reach of an NFP")]
    found = list(_of_capacities(document, loads))
    if not has_a_choice:
        remedy = "add an NFP that one of the SCs also hears"
        found.insert(0, Untested(("one-nfp",), "no SC hears two NFPs", remedy))
    sinr_min_db = document.radio.sinr_min_db
    sinrs_db = [link.sinr_db for load in loads for link in load.links]
    if min(sinrs_db) >= sinr_min_db and not any(map(_can_run_out_of_bandwidth, loads)):
        reason = "every pair that hears each other has enough SINR and bandwidth"
        remedy = _setting("radio.sinr_min_db", round(min(sinrs_db) + 0.01, 2))
        found.append(Untested(("feasible",), reason, remedy))
    if not any(_could_be_served(load, sinr_min_db) for load in loads):
        reason = f"{NO_LINK}, since none has enough SINR and fits its NFP"
        remedy = "lower radio.sinr_min_db, or give an NFP more links or bandwidth"
        found.append(Untested(tuple(c for c in _OF_THE_OUTCOME if c in applied), reason, remedy))
    return found


def _of_capacities(document: Document, loads: list[_Load]) -> Iterator[Untested]:
    busiest = max(loads, key=lambda load: len(load.links))
    if not any(len(load.links) > load.capacity.links for load in loads):
        remedy = "add SCs until an NFP hears more than it has links for"
        if len(busiest.links) > 1:
            remedy = _nfp_setting(document, busiest.nfp, "links", len(busiest.links) - 1)
        yield Untested(("links",), "every NFP has a link for each SC that it hears", remedy)
    if not any(map(_can_run_out_of_bandwidth, loads)):
        neediest = max(loads, key=lambda load: sum(load.most_needs_mhz))
        remedy = "give an NFP a link"
        if needs := neediest.most_needs_mhz:
            too_little_mhz = float(f"{sum(needs) - needs[-1] / 2:.3g}")
            remedy = _nfp_setting(document, neediest.nfp, "bandwidth_mhz", too_little_mhz)
        reason = "no NFP can run out of bandwidth before it runs out of links"
        yield Untested(("bandwidth",), reason, remedy)


def _can_run_out_of_bandwidth(load: _Load) -> bool:
    return not fits(load.most_needs_mhz, load.capacity.bandwidth_mhz)


def _could_be_served(load: _Load, sinr_min_db: float) -> bool:
    usable = (link for link in load.links if link.sinr_db >= sinr_min_db)
    return any(load.capacity.holds([link.bandwidth_mhz]) for link in usable)


def _nfp_setting(document: Document, nfp: str, key: str, value: float) -> str:
    if any(listed.id == nfp for listed in document.nfp):
        return _setting(f"nfp.{nfp}.{key}", value)
    if document.nfp_file:
        return f"give {nfp} {key} = {value:g}"
    return _setting(f"generate.{key}", value)


def _setting(key: str, value: float) -> str:
    return "add --set " + shlex.quote(f"{key}={value:g}")
