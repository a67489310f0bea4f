"""What the backhaul means for one node: its route, its load, and what leaves a cell short."""

import math
from collections.abc import Iterator

from nfp_emulate import log as schema
from nfp_emulate.launcher.views.explaining.evidence import Evidence
from nfp_emulate.launcher.views.explaining.obstacles import Finding, apart, ineligible, told_apart
from nfp_emulate.launcher.views.explaining.routes import why_no_route
from nfp_emulate.launcher.views.records.backhaul import is_full
from nfp_emulate.launcher.views.records.wording import describe_path
from nfp_emulate.launcher.views.terminal import number
from nfp_emulate.words import count, first_few


def cell_verdict(known: Evidence, sc: str) -> str | None:
    """A sentence, if the backhaul leaves the cell dark or short."""
    standing = known.standing
    if shortfall := next(why_short(known, sc), None):
        return f"It is short because of the backhaul: {shortfall.text}."
    if sc in standing.working:
        return None
    able = [nfp for nfp in known.neighbours[sc] if _could_serve(known, nfp, sc)]
    routeless = [nfp for nfp in able if standing.backhaul.lacks_route(nfp)]
    for nfp in routeless:
        if nfp in standing.books.get(sc, ()) and sc in standing.books.get(nfp, ()):
            return f"It is dark because of the backhaul: its NFP, {nfp}, has no route."
    if routeless and routeless == able:
        text = f"no NFP that could serve it has a route ({first_few(routeless)})"
        return f"It is dark because of the backhaul: {text}."
    return None


def _could_serve(known: Evidence, nfp: str, sc: str) -> bool:
    link = known.standing.link(nfp, sc)
    return link is not None and not any(ineligible(known, link)) and not any(apart(known, nfp, sc))


def why_short(known: Evidence, sc: str) -> Iterator[Finding]:
    """If less arrives than a served cell asks, how much, and what is full."""
    asked_mbps, link = known.standing.asked_mbps(sc), known.standing.working.get(sc)
    if asked_mbps is None or link is None or link.nfp is None:
        return
    if not is_full(link.rate_mbps, asked_mbps) and (full := next(_full(known, link.nfp), None)):
        arrives, asks = told_apart(link.rate_mbps, asked_mbps)
        yield Finding("short", f"{arrives} of its {asks} Mbps arrive, as {full.text}")


def _full(known: Evidence, nfp: str) -> Iterator[Finding]:
    """The full links and gateway on a route. The first is what limits the NFP's own cells."""
    backhaul = known.standing.backhaul
    for node in backhaul.path(nfp):
        uplink = backhaul.uplinks.get(node)
        if uplink and is_full(uplink.carried_mbps, backhaul.rate_mbps):
            text = f"the link {node} → {uplink.to} is full, at {number(backhaul.rate_mbps)} Mbps"
            yield Finding("full", text)
        elif node in backhaul.gateways:
            taken_mbps = backhaul.taken_mbps(node)
            if is_full(taken_mbps, backhaul.gateways[node]):
                yield Finding("full", f"the gateway {node} is full, at {number(taken_mbps)} Mbps")


def route_of(known: Evidence, nfp: str) -> list[Finding]:
    """A living NFP's route and what is full on it, or else why it has none."""
    backhaul = known.standing.backhaul
    if not backhaul.has_route(nfp):
        return why_no_route(known, nfp)
    path = backhaul.path(nfp)
    route = Finding("route", f"{describe_path(path)}, in {count(len(path) - 1, 'hop')}")
    return [route, uplink_load(known, backhaul.uplinks[nfp]), *_full(known, nfp)]


def uplink_load(known: Evidence, uplink: schema.BackhaulLine) -> Finding:
    """What it carries, of what it can and of what is asked."""
    rate_mbps = known.standing.backhaul.rate_mbps
    text = f"it carries {_load(uplink.carried_mbps, rate_mbps, uplink.offered_mbps)}"
    return Finding("uplink", text)


def gateway_load(known: Evidence, gateway: str) -> str:
    """The words that follow a living gateway's id."""
    backhaul = known.standing.backhaul
    routes = sum(uplink.gateway == gateway for uplink in backhaul.uplinks.values())
    offered_mbps = math.fsum(uplink.offered_mbps for uplink in backhaul.uplinks_to(gateway))
    load = _load(backhaul.taken_mbps(gateway), backhaul.gateways[gateway], offered_mbps)
    return f"is the gateway of {count(routes, 'NFP')}, and takes {load}"


def _load(carried_mbps: float, limit_mbps: float | None, offered_mbps: float) -> str:
    if limit_mbps is None:
        text = f"{number(carried_mbps)} Mbps, with no limit"
    else:
        text = f"{number(carried_mbps)} of at most {number(limit_mbps)} Mbps"
    if is_full(carried_mbps, limit_mbps):
        text += ", so it is full"
    if not is_full(carried_mbps, offered_mbps):
        text += f"; the cells behind it ask {number(offered_mbps)} Mbps"
    return text
