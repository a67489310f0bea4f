"""Why one NFP does not serve one SC, the weightiest finding first.

A built-in protocol's rule is cited only where its messages bear it out. Of any other protocol
nothing is assumed, not even that `reject` means a refusal.
"""

from collections.abc import Iterator

from nfp_emulate.launcher.views.explaining.evidence import Evidence
from nfp_emulate.launcher.views.explaining.obstacles import (
    Finding,
    apart,
    ineligible,
    misinformed,
    no_room,
    out_of_touch,
)
from nfp_emulate.launcher.views.explaining.routes import why_no_route
from nfp_emulate.launcher.views.records.wording import moment
from nfp_emulate.launcher.views.terminal import number
from nfp_emulate.link import CONTROLLER, Link
from nfp_emulate.words import first_few


def why_not(known: Evidence, nfp: str, sc: str) -> list[Finding]:
    """Why the pair has no working link."""
    link, parted = known.standing.link(nfp, sc), list(apart(known, nfp, sc))
    if link is None or known.standing.is_dead(sc):
        return parted or [Finding("out of reach", f"{nfp} and {sc} no longer hear each other")]
    if barred := [*ineligible(known, link), *parted]:
        return barred
    if known.standing.backhaul.lacks_route(nfp):
        return _no_route(known, nfp)
    if overfull := list(_overfull(known, link)):
        return overfull
    rules = {"smbda": _smbda, "dm2s": _dm2s, "hbca": _hbca, "price": _price}
    findings = [*_books_differ(known, link), *rules.get(known.start.algorithm, _any)(known, link)]
    return findings or list(misinformed(known, link)) or [_no_reason(known, link)]


def beyond_the_controller(nfp: str) -> Finding:
    """For an NFP that has no route."""
    return Finding("no route", f"the controller cannot reach {nfp}, which has no route to the core")


def _no_route(known: Evidence, nfp: str) -> list[Finding]:
    """An NFP's own account gives the causes once, and not again for each of its SCs."""
    if known.subject == nfp:
        return [Finding("no route", f"{nfp} has no route to a gateway")]
    findings = why_no_route(known, nfp)
    if CONTROLLER in known.nodes:
        findings.append(Finding("controller", beyond_the_controller(nfp).text))
    return findings


def _smbda(known: Evidence, link: Link) -> Iterator[Finding]:
    """An NFP refuses in silence, by never asking. So its books must tell why."""
    if better := list(_has_better(known, link)):
        yield from better
    elif outranked := list(_outranked(known, link)):
        yield from outranked
    else:
        yield from out_of_touch(known, link.nfp, link.sc)
        yield from _full(known, link)
        yield from _reserved(known, link)
    yield from _last_refusal(known, link)


def _dm2s(known: Evidence, link: Link) -> Iterator[Finding]:
    if asked := _asks_a_stronger(known, link):
        yield Finding(
            "not asked",
            f"under (DM)²S an SC asks only the NFP that it hears best, and {link.sc} hears "
            f"{asked.nfp} at {number(asked.sinr_db)} dB",
        )
        return
    answer = known.between(link.nfp, link.sc).last("accept", "reject")
    request = known.between(link.sc, link.nfp).last("request", "withdraw")
    if (
        answer
        and request
        and (answer.kind, answer.body.get("request")) == ("reject", request.serial)
    ):
        yield from list(_outranked(known, link)) or _full(known, link)
        yield Finding("refused", f"{link.nfp} sent reject at {moment(answer.sent_ms)}")
    else:
        yield from out_of_touch(known, link.nfp, link.sc)
        if (other := known.last_asked.get(link.sc, link.nfp)) != link.nfp:
            yield Finding("not asked", f"{link.sc}'s last request went to {other}")
        yield from _full(known, link)


def _hbca(known: Evidence, link: Link) -> Iterator[Finding]:
    nfp, sc = link.nfp, link.sc
    troubles = [*out_of_touch(known, nfp, sc)]
    connection = list(apart(known, nfp, CONTROLLER)) or out_of_touch(known, nfp, CONTROLLER)
    troubles += [Finding(f"controller {cause}", text) for cause, text in connection]
    yield from troubles
    order = known.between(CONTROLLER, nfp).newest_arrived("assign")
    told = known.between(nfp, CONTROLLER).newest_arrived("forward")
    if not (told and sc in told.scs):
        yield Finding("controller", f"it has no report of {sc} from {nfp}")
    elif order is None:
        yield Finding("controller", f"{nfp} has had no assignment from it")
    elif sc not in (scs := order.scs):
        yield Finding(
            "controller",
            f"its assignment of {moment(order.sent_ms)} gives {nfp} "
            + (f"{first_few(scs)}, and not {sc}" if scs else "no SC"),
        )
    yield from _full(known, link)
    yield from _last_refusal(known, link)


def _price(known: Evidence, link: Link) -> Iterator[Finding]:
    """Its requests and answers are SMBDA's, but an NFP packs a knapsack and follows no rank."""
    yield from _any(known, link)
    price = known.between(link.sc, link.nfp).newest_arrived("price")
    mbps = price and price.body.get("mbps")
    if (
        price
        and isinstance(mbps, int | float)
        and abs(mbps) < 1e300
        and not price.body.get("settled")
    ):
        asks = f"{number(mbps)} Mbps at {moment(price.sent_ms)}"
        yield Finding("still pricing", f"{link.sc} set a price of {asks}, which was not yet final")
    yield from _last_refusal(known, link)


def _any(known: Evidence, link: Link) -> Iterator[Finding]:
    current = known.standing.working.get(link.sc)
    asked_mbps = known.standing.asked_mbps(link.sc)
    if current and current.rate_mbps >= link.rate_mbps:
        gets = f"{number(current.rate_mbps)} Mbps from {current.nfp}"
        yield Finding("no gain", f"{link.sc} gets {gets}, and this link gives no more")
        return
    if current and asked_mbps is not None and asked_mbps >= link.rate_mbps:
        gives = f"{link.sc}'s link to {current.nfp} gives {number(asked_mbps)} Mbps"
        yield Finding("no gain", f"before the backhaul, {gives}, and this link gives no more")
        return
    yield from _full(known, link)
    yield from out_of_touch(known, link.nfp, link.sc)


def _overfull(known: Evidence, link: Link) -> Iterator[Finding]:
    """Both ends hold the link, but on the true radio the NFP's better links leave it no room."""
    standing = known.standing
    if link.sc in standing.books.get(link.nfp, ()) and link.nfp in standing.books.get(link.sc, ()):
        working = (sc for sc, held in standing.working.items() if held.nfp == link.nfp)
        rivals = filter(None, (standing.link(link.nfp, sc) for sc in working))
        ahead = {rival.sc: rival.bandwidth_mhz for rival in rivals if rival.rank < link.rank}
        yield from no_room(known, link, ahead, ", going by the true SINRs")


def _books_differ(known: Evidence, link: Link) -> Iterator[Finding]:
    books = known.standing.books
    for one, other in ((link.nfp, link.sc), (link.sc, link.nfp)):
        if other in books.get(one, ()) and one not in books.get(other, ()):
            yield Finding("ends disagree", f"{one} holds the link, and {other} does not")


def _others_held(known: Evidence, link: Link) -> dict[str, float]:
    return {sc: mhz for sc, mhz in known.standing.books.get(link.nfp, {}).items() if sc != link.sc}


def _full(known: Evidence, link: Link) -> Iterator[Finding]:
    return no_room(known, link, _others_held(known, link), "")


def _outranked(known: Evidence, link: Link) -> Iterator[Finding]:
    ahead = {
        sc: mhz
        for sc, mhz in _others_held(known, link).items()
        if (rival := known.standing.link(link.nfp, sc)) and rival.rank < link.rank
    }
    return no_room(known, link, ahead, f", ranked ahead of {link.sc}")


def _has_better(known: Evidence, link: Link) -> Iterator[Finding]:
    current = known.standing.working.get(link.sc)
    held = known.standing.link(current.nfp, link.sc) if current and current.nfp else None
    if held is None or held.rank >= link.rank:
        return
    if held.rate_mbps > link.rate_mbps:
        edge = f"gives {number(held.rate_mbps)} Mbps against {number(link.rate_mbps)}"
    elif held.bandwidth_mhz < link.bandwidth_mhz:
        edge = "gives the same rate for fewer MHz"
    else:
        edge = "ties with it, and has the earlier id"
    if known.standing.backhaul.gateways:
        edge += ", leaving the backhaul aside"
    yield Finding("better offer", f"{link.sc} is on {held.nfp}, which {edge}")


def _reserved(known: Evidence, link: Link) -> Iterator[Finding]:
    waiting = known.reserved(link.nfp)
    if waiting and link.sc not in (*waiting, *known.standing.books.get(link.nfp, ())):
        text = f"{link.nfp} keeps room for {first_few(waiting)}, whose answer it has not had"
        yield Finding("reserved", text)


def _last_refusal(known: Evidence, link: Link) -> Iterator[Finding]:
    asked = known.between(link.nfp, link.sc).last("request", "release")
    answer = known.between(link.sc, link.nfp).last("accept", "reject", "disassociate")
    if asked and asked.kind == "release":
        yield Finding("released", f"{link.nfp} sent release at {moment(asked.sent_ms)}")
    elif (
        asked and answer and answer.kind != "accept" and answer.body.get("request") == asked.serial
    ):
        yield Finding("declined", f"{link.sc} sent {answer.kind} at {moment(answer.sent_ms)}")


def _asks_a_stronger(known: Evidence, link: Link) -> Link | None:
    """The link that the SC's standing request is for, if it is another and a stronger one."""
    asked = known.standing.link(known.last_asked.get(link.sc, link.nfp), link.sc)
    return asked if asked and (-asked.sinr_db, asked.rank) < (-link.sinr_db, link.rank) else None


def _no_reason(known: Evidence, link: Link) -> Finding:
    if link.sc in known.standing.books.get(link.nfp, ()):
        return Finding("unexplained", "both ends hold the link, yet the log has it as not working")
    text = f"the link is usable and {link.nfp} has room for it; the log shows no obstacle"
    last = [
        (said.sent_ms, f"{sender}'s {said.kind} at {moment(said.sent_ms)}")
        for sender, receiver in ((link.nfp, link.sc), (link.sc, link.nfp))
        if (said := known.between(sender, receiver).last())
    ]
    return Finding("unexplained", text + (f". Their last message: {max(last)[1]}" if last else ""))
