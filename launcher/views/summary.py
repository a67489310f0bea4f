"""The few lines that `run` and `chaos` end with."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

from rich.text import Text

from nfp_emulate.broker.faults.kinds import Fault
from nfp_emulate.broker.motion.tables import FlightTable
from nfp_emulate.broker.observing.outcome import Air, OverUdp, Recovery
from nfp_emulate.launcher.checking.bounds import ALARM
from nfp_emulate.launcher.checking.over_time import OverTime
from nfp_emulate.launcher.inputs.topology.motion import WARNING
from nfp_emulate.launcher.inputs.topology.saved import to_tables
from nfp_emulate.launcher.running.concluding import Run
from nfp_emulate.launcher.running.result import Result
from nfp_emulate.launcher.running.spelling import MISSPELT
from nfp_emulate.launcher.views.terminal import number, percent, plain
from nfp_emulate.words import count, count_nodes, describe_fault, first_few

# The headings in the tables of `compare` and `sweep`, each with its measure.
AFTER_START_UP_COLUMNS = {
    "handovers after start-up": "later_handovers",
    "interruptions after start-up": "later_interruptions",
    "never restored in window": "later_never_restored",
    "longest restored ms": "later_longest_restored_ms",
}
OPTIMUM_MOVES = (
    "the optimum moves with the drones, so a share of it cannot say whether they chose good places"
)
NO_SHARES = f"runs in which drones steer are compared by the demand met, since {OPTIMUM_MOVES}"
_MOST_LINES_OF_A_KIND = 8
_MOST_VIOLATIONS = 5


def summary(result: Result, folder: Path | None) -> Text:
    """All that `run` prints at the end."""
    lines = [plain(summary_title(result), "bold")]
    for label, text, style in summary_rows(result, folder):
        lines.append(Text.assemble((f"  {label:<11}", "dim"), plain(text, style)))
    return Text("\n").join(lines)


def describe_rate(result: Result) -> str:
    """The sum rate, with its share of whatever is known of the optimum, and of the demand."""
    parts = [f"{number(result.sum_rate_mbps)} Mbps"]
    if share := _describe_share(result):
        parts.append(share)
    if result.demand_met is not None and not result.steered:  # or else that has a line of its own
        parts.append(f"{percent(result.demand_met)} of the demand met")
    text = ", ".join(parts)
    if leads_with_time(result):
        text += " at the end"
    return text


def _describe_share(result: Result) -> str:
    """The share of the optimum at the end, or nothing if that is not known."""
    optimum = result.optimum
    if optimum is None or result.share_of_optimum is None:
        return ""
    share = percent(result.share_of_optimum)
    best = number(optimum.sum_rate_mbps)
    if optimum.proven:
        return f"{share} of the optimum ({best} Mbps, proven)"
    return (
        f"{share} of the best found ({best} Mbps, not proven optimal) and "
        f"{percent(result.sum_rate_mbps / optimum.bound_mbps)} of the solver's bound "
        f"({number(optimum.bound_mbps)} Mbps)"
    )


def describe_served(result: Result) -> str:
    """The SCs that are served, and those left beside spare room."""
    text = f"{result.served:,} of {count(len(result.association), 'SC')}"
    if left := result.unserved_with_room:
        text += f"; {len(left):,} more would each fit an NFP's spare room"
    if result.fairness is not None:
        text += f"; fairness {result.fairness:.3f}"
    return text


def describe_backhaul(result: Result) -> str | None:
    """The routes, what arrives, and the fullest link. None if there is no gateway."""
    if result.backhaul is None:
        return None
    routed = [uplink for uplink in result.backhaul if uplink.gateway]
    nfps = count(len(result.uplinks or ()), "NFP")
    if result.manned:
        nfps = count(len(result.manned), "station")
    arriving, access = number(result.sum_rate_mbps), number(result.access_rate_mbps or 0)
    text = f"{len(routed):,} of {nfps} with a route; {arriving} of {access} Mbps arrive"
    if result.sum_rate_mbps and routed:
        # All links have the same rate, so the one that carries the most is the fullest.
        fullest = max(routed, key=lambda uplink: (uplink.carried_mbps, uplink.offered_mbps))
        carried, offered = number(fullest.carried_mbps), number(fullest.offered_mbps)
        text += f"; the fullest link, {fullest.nfp} to {fullest.to}, carries {carried} Mbps"
        if carried != offered:
            text += f" of {offered} offered"
    return text


def describe_batteries(result: Result) -> str | None:
    """The energy, and any reliefs. None if there are no batteries."""
    if result.energy_wh is None or result.lowest_charge is None:
        return None
    text = (
        f"{number(result.energy_wh)} Wh used; the lowest charge was {percent(result.lowest_charge)}"
    )
    if result.manned_share is not None:
        reliefs = count(result.reliefs or 0, "relief")
        text += f"; {reliefs} kept the stations manned {percent(result.manned_share)} of the time"
    return text


def describe_steering(result: Result) -> list[str]:
    """What a run leads with if its drones chose where to be, and why."""
    flown = f"the drones flew {number(round(result.flown_m or 0))} m"
    if result.demand_met is None:
        text = 'not known, as not every SC has one rate (see rates = "per-cell")'
    else:
        text = f"{percent(result.demand_met)} at the end"
        if result.over_time and (mean := result.over_time.demand_met) is not None:
            text += f", and {percent(mean)} on average over {number(result.over_time.to_ms)} ms"
    return [f"{text}; {flown}", OPTIMUM_MOVES]


def describe_over_time(result: Result) -> list[str]:
    """The mean service, and then its breaks. A run with no measures over time gets no lines."""
    measures = result.over_time
    if measures is None:
        return []
    mean = f"{number(measures.mean_rate_mbps)} Mbps and {number(measures.mean_served)} SCs"
    mean += f" on average over {number(measures.to_ms)} ms"
    best, least = measures.share_of_optimum, measures.share_of_bound
    if best is not None and least is not None:
        if measures.proven:
            share, how = percent(best), "proven"
        else:
            share, how = f"{percent(least)} to {percent(best)}", "not proven"
        if measures.sampled:
            how += ", sampled"
        mean += f", {share} of each moment's optimum ({how})"
    if measures.demand_met is not None and not result.steered:  # or else that has a line of its own
        mean += f", {percent(measures.demand_met)} of the demand met"
    service = _describe_handovers(measures)
    if measures.availability is not None:
        service = f"availability {percent(measures.availability)}, {service}"
    return [mean, f"{service}, {_describe_interruptions(measures)}"]


def _describe_handovers(measures: OverTime) -> str:
    later = measures.later_handovers
    if later is None:  # an older folder has only the total
        text = count(measures.handovers, "handover")
        if measures.handovers:
            text += " (the start-up included)"
        return text
    return _after_the_start_up(later, measures.handovers, "handover")


def _after_the_start_up(later: int, total: int, noun: str) -> str:
    """The later ones, and how many more there were in the start-up if it had any."""
    text = count(later, noun)
    if total > later:
        text += f" after the start-up ({total - later:,} during it)"
    return text


def _describe_interruptions(measures: OverTime) -> str:
    later, longest = measures.later_interruptions, number(measures.longest_outage_ms)
    if later is None:  # an older folder does not tell whether the window cut that outage off
        text = count(measures.interruptions, "interruption")
        if measures.interruptions:
            text += f", the longest at least {longest} ms"
        return text
    text = _after_the_start_up(later, measures.interruptions, "interruption")
    facts = []
    if (restored_ms := measures.later_longest_restored_ms) is not None:
        facts.append(f"the longest restored one lasted {number(restored_ms)} ms")
    if never := measures.later_never_restored:
        fact = f"{never:,} never restored within the window"
        if measures.longest_outage_ms != measures.longest_restored_ms:
            fact += f", so the longest outage is at least {longest} ms"
        facts.append(fact)
    return "; ".join([text, *facts])


def is_unsteady(status: str, later_interruptions: int | None) -> bool:
    """Whether links came and went although no fault was needed for that, as under bursts of loss.
    The last instant then tells no more than it does after faults. The second argument is None for
    a run that has no measures over time."""
    return later_interruptions is not None and (later_interruptions > 0 or status == "timeout")


def leads_with_time(result: Result) -> bool:
    """Whether the measures over time tell more of this run than the state that it ended in."""
    if result.over_time is None:
        return False
    return result.eventful or is_unsteady(result.status, result.over_time.later_interruptions)


def converged_ms(result: Result) -> float:
    """What the views call converged: the last change of association. A folder from before that
    was measured has only the last change to any node's books."""
    return result.converged_ms if result.associated_ms is None else result.associated_ms


def describe_air(air: Air) -> str:
    """How busy the channel was, and what that cost."""
    text = f"busy {percent(air.busy_share)} of the time"
    text += f" ({percent(air.busiest_share)} at the busiest node); "
    text += f"{percent(air.collided_share)} of copies collided; frames waited "
    return text + f"{number(air.mean_wait_ms)} ms (at most {number(air.longest_wait_ms)} ms)"


def describe_udp(udp: OverUdp) -> str:
    """How punctual the machine was, and how many datagrams the nodes ignored."""
    ignored = count(sum(udp.rejected.values()), "datagram")
    return f"in real time, at most {number(udp.late_ms)} ms late; {ignored} ignored"


def remark_style(remark: str) -> str:
    """An alarm, a warning or a guess at a misspelling stands out from the other remarks."""
    return "bold red" if remark.startswith((ALARM, MISSPELT, WARNING)) else "yellow"


def describe_recovery(recovery: Recovery) -> str:
    """One start or end of a fault, and what followed."""
    what = describe_fault(recovery.kind, recovery.nodes, starts=recovery.edge == "start")
    rates = (recovery.rate_before_mbps, recovery.rate_lowest_mbps, recovery.rate_after_mbps)
    before, lowest, after = map(number, rates)
    rose = recovery.rate_after_mbps > recovery.rate_before_mbps and not recovery.in_flight
    outcome = f"last change {number(recovery.recovery_ms)} ms later"
    outcome = "not recovered" if recovery.recovered is False else outcome
    outcome += "" if recovery.settled else " (not yet settled)"
    return (
        f"{what} at {number(recovery.at_ms)} ms: "
        + ("in flight, so no time to recover is known" if recovery.in_flight else outcome)
        + f"; from {before} to {after} Mbps, lowest {lowest}; "
        + f"{count(len(recovery.scs_changed), 'SC')} changed"
        + ". The rate rose as interference fell" * (rose and recovery.interference_fell)
    )


def summary_title(result: Result) -> str:
    """What ran."""
    return f"{result.name}: {result.algorithm}{', bare' * result.bare}, seed {result.seed}"


def summary_rows(result: Result, folder: Path | None) -> Iterator[tuple[str, str, str]]:
    """Each line's label, text and style."""
    if result.status == "quiescent":
        yield "status", f"quiescent; converged at {number(converged_ms(result))} ms", "green"
    else:
        reason = f": {result.reason.splitlines()[0]}" if result.reason else ""
        yield "status", f"{result.status} at {number(result.ended_ms)} ms{reason}", "red"
    if result.checks:  # without any, the figures are blanks and not zeros
        yield from _figures(result)
    yield from _verdicts(result)
    if folder:
        yield "run folder", str(folder), ""


def _figures(result: Result) -> Iterator[tuple[str, str, str]]:
    mean, breaks = describe_over_time(result) or ("", "")
    leads = leads_with_time(result)
    if result.steered:
        figures, why = describe_steering(result)
        yield "demand met", figures, "bold"
        yield "", why, ""
    if leads:
        yield "over time", mean, "" if result.steered else "bold"
        yield "", breaks, ""
    yield "sum rate", describe_rate(result), "" if leads else "bold"
    if (bound := result.certified_bound_mbps) and result.ok:
        share = percent(result.sum_rate_mbps / bound)
        yield "certified", f"at least {share} of the optimum (bound {number(bound)} Mbps)", ""
    yield "served", describe_served(result), ""
    if backhaul := describe_backhaul(result):
        yield "backhaul", backhaul, ""
    if batteries := describe_batteries(result):
        yield "batteries", batteries, ""
    if mean and not leads:
        yield "over time", mean, ""
    yield "processes", _processes(result), ""
    for label in ("messages", "upkeep", "mishaps"):
        if counts := getattr(result, label):
            yield label, _by_kind(counts), ""
    if result.air:
        yield "air", describe_air(result.air), ""
    if result.udp:
        yield "udp", describe_udp(result.udp), ""
    yield from _first("fault", [describe_recovery(each) for each in result.faults], "")
    if result.worst_recovery_ms is not None and len(result.faults) > 1:
        yield "recovery", f"{number(result.worst_recovery_ms)} ms at worst", ""


def _verdicts(result: Result) -> Iterator[tuple[str, str, str]]:
    failed = {violation.check for violation in result.violations}
    if held := [check for check in result.checks if check not in failed]:
        yield (
            "checks",
            f"{'' if failed or result.checks_skipped else 'all '}hold: {', '.join(held)}",
            "green",
        )
    if skipped := result.checks_skipped:
        yield "skipped", f"{', '.join(skipped)}, as {next(iter(skipped.values()))}", "yellow"
    yield from _first("VIOLATION", [f"{v.check}: {v.text}" for v in result.violations], "red")
    for remark in result.remarks:
        yield "note", remark, remark_style(remark)


def _first(label: str, texts: list[str], style: str) -> Iterator[tuple[str, str, str]]:
    for text in texts[:_MOST_LINES_OF_A_KIND]:
        yield label, text, style
    if len(texts) > _MOST_LINES_OF_A_KIND:
        yield "", f"and {len(texts) - _MOST_LINES_OF_A_KIND:,} more in result.json", style


def _processes(result: Result) -> str:
    roles = [node.role for node in result.nodes.values()]
    agents = count_nodes(roles)
    agents += ", 1 controller" if "controller" in roles else ", no controller"
    if result.engine == "inline":
        return f"1, inline ({agents})"
    started = sum(len(node.pids) for node in result.nodes.values())
    restarts = sum(len(node.pids[1:]) for node in result.nodes.values())
    again = f", {count(restarts, 'restart')}" if restarts else ""
    broker = "no broker" if result.engine == "udp" else "the broker"
    return f"{started:,} for agents ({agents}{again}), and {broker}"


def _by_kind(counts: Mapping[str, int]) -> str:
    kinds = ", ".join(f"{amount:,} {kind}" for kind, amount in counts.items())
    return kinds if len(counts) == 1 else f"{sum(counts.values()):,}: {kinds}"


def describe_failure(run: Run) -> list[str]:
    """What a shrunk schedule takes, and what breaks."""
    result, faults = run.result, run.topology.document.fault
    lines = ["What it takes:", *(f"  {_fault_in_words(fault)}" for fault in faults)]
    lines += [f"  {_flight_in_words(flight)}" for flight in run.topology.document.flight]
    if (model := run.topology.document.mobility.model) != "none":
        lines.append(f"  {model} mobility")
    if len(lines) == 1:
        lines.append("  no fault at all")
    lines.append("What breaks:")
    if result.reason:
        lines += [f"  {line}" for line in result.reason.splitlines()]
    for violation in result.violations[:_MOST_VIOLATIONS]:
        when = "at the end" if violation.at_ms is None else f"at {number(violation.at_ms)} ms"
        lines.append(f"  {when}, {violation.text} ({violation.check})")
    if len(result.violations) > _MOST_VIOLATIONS:
        lines.append(f"  and {len(result.violations) - _MOST_VIOLATIONS:,} more")
    return lines


def describe_caveats(counts: Counter[str]) -> Iterator[str]:
    """What "no violation" does not cover. `counts` are those of `chaos.Findings`."""
    if counts["idle"]:
        yield (
            f"note: nobody was served in {count(counts['idle'], 'schedule')} in which some SC "
            "could have been"
        )
    if counts["unserved"]:
        yield (
            f"note: {count(counts['unserved'], 'SC')} that would fit an NFP's spare room ended "
            f"unserved, over {count(counts['wasteful'], 'schedule')}; a protocol with "
            "maximal = True would fail a check for that"
        )
    if counts["skipped"]:
        yield (
            f"note: some checks were skipped in {count(counts['skipped'], 'schedule')} that "
            "left the controller cut off"
        )


def _fault_in_words(fault: Fault) -> str:
    said = ("kind", "at_ms", "until_ms", "node", "nodes")
    details = [f"{key} = {value}" for key, value in to_tables(fault).items() if key not in said]
    until = "" if fault.until_ms is None else f", until {number(fault.until_ms)} ms"
    text = f"{describe_fault(fault.kind, fault.named)} at {number(fault.at_ms)} ms{until}"
    return text + (f" ({', '.join(details).lower()})" if details else "")


def _flight_in_words(flight: FlightTable) -> str:
    points = flight.waypoints or [point[1:] for point in flight.track or ()]
    way = first_few([f"({', '.join(map(number, point))})" for point in points], 3)
    return f"flight of {flight.node} from {number(flight.start_ms)} ms, by {way}"
