"""How a node stands with each that it has had in reach. `explain` and the pages share this."""

import math
from typing import NamedTuple

from nfp_emulate.launcher.views.explaining.backhaul import cell_verdict, why_short
from nfp_emulate.launcher.views.explaining.evidence import Evidence
from nfp_emulate.launcher.views.explaining.obstacles import Finding
from nfp_emulate.launcher.views.explaining.reasons import why_not
from nfp_emulate.launcher.views.explaining.sight import blocked, hidden_and_unheard
from nfp_emulate.launcher.views.records.wording import describe_path, moment
from nfp_emulate.launcher.views.terminal import number
from nfp_emulate.link import Link
from nfp_emulate.words import count

_MOST_ON_A_PAGE = 5


class Neighbour(NamedTuple):
    """The weightiest finding comes first."""

    peer: str
    link: Link | None  # None if the two no longer hear each other
    findings: list[Finding]


def neighbours_of(known: Evidence, me: str) -> list[Neighbour]:
    """Of an NFP or an SC. Those in use come first, and then the others from the best link down."""
    standing, is_sc = known.standing, known.nodes[me].role == "sc"
    neighbours = []
    for peer in known.neighbours[me]:
        pair = (peer, me) if is_sc else (me, peer)
        findings = _in_use(known, *pair) or why_not(known, *pair)
        if not standing.is_absent(peer):
            findings += blocked(known, me, peer)
        neighbours.append(Neighbour(peer, standing.link(*pair), findings))

    def order(neighbour: Neighbour) -> tuple[object, ...]:
        _, link, findings = neighbour
        usable = link is not None and link.sinr_db >= known.start.sinr_min_db
        return findings[0].cause != "in use", not usable, link.rank if link else (math.inf,)

    return sorted(neighbours, key=order)


def nobody_in_reach(known: Evidence, me: str) -> str:
    """For a node that has never had a neighbour."""
    other = "NFP" if known.nodes[me].role == "sc" else "SC"
    return f"No {other} has been in reach: none has the SINR for a frame to be heard."


def why_unserved(known: Evidence, sc: str) -> list[tuple[str, str]]:
    """For a page: each NFP with its findings. A sentence about no one NFP has an empty name.

    It is empty for anything but a living SC that is unserved.
    """
    standing = known.standing
    if known.nodes[sc].role != "sc" or sc in standing.working or standing.is_dead(sc):
        return []
    peers = [(peer, findings) for peer, _, findings in neighbours_of(known, sc)]
    first = cell_verdict(known, sc) if peers else nobody_in_reach(known, sc)
    peers += hidden_and_unheard(known, sc)
    lines = [("", first)] if first else []
    for peer, findings in peers[:_MOST_ON_A_PAGE]:
        lines.append((peer, " ".join(f"{cause}: {text}." for cause, text in findings)))
    if more := len(peers[_MOST_ON_A_PAGE:]):
        lines.append(("", f"The command explain also lists {count(more, 'worse NFP')}."))
    return lines


def _in_use(known: Evidence, nfp: str, sc: str) -> list[Finding]:
    link = known.standing.working.get(sc)
    if link is None or link.nfp != nfp:
        return []
    since = moment(link.t_ms)
    backhaul = known.standing.backhaul
    if not backhaul.gateways:
        return [
            Finding("in use", f"both ends hold it, and it has worked at this rate since {since}")
        ]
    path = describe_path([sc, *backhaul.path(nfp)])
    text = f"both ends hold it, and it has delivered {number(link.rate_mbps)} Mbps since {since}"
    return [Finding("in use", text), Finding("route", path), *why_short(known, sc)]
