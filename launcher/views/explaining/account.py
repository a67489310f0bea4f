"""What `explain` prints."""

from collections.abc import Iterator

from rich.text import Text

from nfp_emulate.launcher.views.explaining.backhaul import (
    cell_verdict,
    gateway_load,
    route_of,
    uplink_load,
)
from nfp_emulate.launcher.views.explaining.evidence import Evidence
from nfp_emulate.launcher.views.explaining.neighbours import neighbours_of, nobody_in_reach
from nfp_emulate.launcher.views.explaining.obstacles import Finding, apart, out_of_touch
from nfp_emulate.launcher.views.explaining.reasons import beyond_the_controller
from nfp_emulate.launcher.views.explaining.sight import blocked, hidden_and_unheard
from nfp_emulate.launcher.views.records.wording import (
    describe,
    describe_duty,
    describe_link,
    moment,
)
from nfp_emulate.launcher.views.terminal import number, plain
from nfp_emulate.link import total_mhz
from nfp_emulate.words import count, first_few

_MOST_HISTORY = 12
_NO_TROUBLE = ("in use", "assigned", "route", "uplink")


def account(known: Evidence) -> Iterator[Text]:
    """The lines that say how the node stands, and why."""
    me = known.subject
    assert me
    yield plain(f"At {moment(known.now_ms)}, {me} {_standing(known, me)}.", "bold")
    if me in known.standing.has_flown:
        place = known.standing.positions[me]
        yield plain("It has flown to {}, {} m, at a height of {} m.".format(*map(number, place)))
    if (charge := known.standing.charges.get(me)) is not None:
        duty = known.standing.duties.get(me)
        doing = f", and it {describe_duty(duty)}" if duty else ""
        yield plain(f"Its battery was last read at {charge:.0%}{doing}.")
    if not known.standing.is_absent(me):
        yield from _details(known, me)
    if known.history:
        yield Text()
        earlier = len(known.history) - _MOST_HISTORY
        yield plain("History" + (f" ({earlier:,} earlier left out)" if earlier > 0 else ""), "bold")
        for line in known.history[-_MOST_HISTORY:]:
            yield plain(f"  {moment(line.t_ms):>13}  {describe(line)}")


def _details(known: Evidence, me: str) -> Iterator[Text]:
    role = known.nodes[me].role
    if role == "controller":
        yield from _controlled(known, me)
    elif role == "gateway":
        yield from _around_a_gateway(known, me)
    else:
        if role == "sc" and (verdict := cell_verdict(known, me)):
            yield plain(verdict)
        if role == "nfp" and known.standing.backhaul.gateways:
            yield from _findings(route_of(known, me))
        yield from _neighbours(known, me)
        for peer, findings in hidden_and_unheard(known, me):
            yield from _section(peer, ["never in reach"], findings)


def _standing(known: Evidence, me: str) -> str:
    standing, role = known.standing, known.nodes[me].role
    down = standing.down.get(me)
    state = f"has been {down.state} since {moment(down.t_ms)}" if down else "is running"
    if role == "controller" or (role != "sc" and standing.is_dead(me)):
        return state
    if role == "gateway":
        text = gateway_load(known, me)
    elif role == "nfp":
        held, capacity = standing.books.get(me, {}), standing.capacities[me]
        served = sum(link.nfp == me for link in standing.working.values())
        text = (
            f"serves {count(served, 'SC')}; by its own record it uses {len(held)} of "
            f"{count(capacity.links, 'link')} and {number(total_mhz(held.values()))} of "
            f"{number(capacity.bandwidth_mhz)} MHz"
        )
    elif link := standing.working.get(me):
        text = f"is on {link.nfp} at {number(link.rate_mbps)} Mbps, since {moment(link.t_ms)}"
    else:
        text = "is unserved"
    return f"{text}, and {state}" if down else text


def _neighbours(known: Evidence, me: str) -> Iterator[Text]:
    neighbours = neighbours_of(known, me)
    if not neighbours:
        yield plain(nobody_in_reach(known, me))
        return
    by_cause: dict[str, list[str]] = {}
    for peer, _, findings in neighbours:
        by_cause.setdefault(findings[0].cause, []).append(peer)
    brief = "; ".join(f"{first_few(some, 4)} ({cause})" for cause, some in by_cause.items())
    yield plain(f"In short: {brief}.")
    for peer, link, findings in neighbours:
        facts = [describe_link(*link[2:])] if link else []
        yield from _section(peer, [*facts, _heard(known, me, peer)], findings)


def _around_a_gateway(known: Evidence, me: str) -> Iterator[Text]:
    """Each NFP that is within its range."""
    backhaul = known.standing.backhaul
    nfps = [node for node in known.in_range_of(me) if node not in backhaul.gateways]
    if not nfps:
        yield plain(f"No NFP is within the backhaul's range of {number(backhaul.range_m)} m.")
    for nfp in nfps:
        uplink = backhaul.uplinks.get(nfp)
        if uplink and uplink.to == me:
            findings = [uplink_load(known, uplink)]
        else:
            findings = list(apart(known, nfp, me)) or route_of(known, nfp)[:1]
            findings += blocked(known, me, nfp)
        yield from _section(nfp, [f"{number(backhaul.distance_m(me, nfp))} m away"], findings)


def _controlled(known: Evidence, me: str) -> Iterator[Text]:
    """How the controller stands with each NFP."""
    for nfp in known.standing.capacities:
        findings = list(apart(known, me, nfp))
        if not findings and known.standing.backhaul.lacks_route(nfp):
            findings = [beyond_the_controller(nfp), *route_of(known, nfp)[1:]]
        findings = findings or list(out_of_touch(known, me, nfp))
        order = known.between(me, nfp).newest_arrived("assign")
        if order and known.start.algorithm == "hbca":
            scs = ", ".join(order.scs) or "no SC"
            findings.append(Finding("assigned", f"{scs}, at {moment(order.sent_ms)}"))
        yield from _section(nfp, [_heard(known, me, nfp)], findings)


def _heard(known: Evidence, me: str, peer: str) -> str:
    restarted_ms = known.standing.restarted_ms
    restarted = [node for node in (me, peer) if node in restarted_ms]
    since = f" since {max(restarted, key=restarted_ms.__getitem__)} restarted" if restarted else ""
    heard_ms = known.between(peer, me).first_heard_ms
    if known.start.log:
        return "the log has no keep-alives"
    return f"not heard{since}" if heard_ms is None else f"first heard{since} at {moment(heard_ms)}"


def _section(peer: str, facts: list[str], findings: list[Finding]) -> Iterator[Text]:
    yield Text()
    yield Text.assemble(plain(peer, "bold"), plain(f"  {'; '.join(facts)}"))
    yield from _findings(findings)


def _findings(findings: list[Finding]) -> Iterator[Text]:
    for cause, text in findings:
        colour = "green" if cause in _NO_TROUBLE else "yellow"
        yield Text.assemble("  ", plain(f"{cause}:", colour), plain(f" {text}"))
