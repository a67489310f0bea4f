"""What the drones' shifts add up to: the reliefs, the time for which each station was manned, and
the check `stations`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from nfp_emulate.broker.fleet import Shift
from nfp_emulate.broker.observing.outcome import Outcome, Violation
from nfp_emulate.words import first_few


def count_reliefs(shifts: Sequence[Shift], end: int) -> int:
    """How often a drone took a station that another had held last, before the tick `end`."""
    last_holders: dict[str, str] = {}
    reliefs = 0
    for shift in shifts:
        if shift.held and shift.tick < end:
            reliefs += last_holders.get(shift.held, shift.node) != shift.node
            last_holders[shift.held] = shift.node
    return reliefs


def manned_shares(shifts: Sequence[Shift], stations: Sequence[str], end: int) -> dict[str, float]:
    """For each station, the share of the time up to that tick in which some drone held it."""
    holders: dict[str, set[str]] = defaultdict(set)
    held_by: dict[str, str | None] = {}
    manned = dict.fromkeys(stations, 0)
    # A station's time is added up as its ends less its starts.
    for shift in shifts:
        if shift.tick >= end:
            break
        if old := held_by.get(shift.node):
            holders[old].remove(shift.node)
            manned[old] += 0 if holders[old] else shift.tick
        if new := shift.held:
            manned[new] -= 0 if holders[new] else shift.tick
            holders[new].add(shift.node)
        held_by[shift.node] = new
    return {
        name: round((time + end * bool(holders[name])) / end, 9) for name, time in manned.items()
    }


def doubly_held(outcome: Outcome) -> Iterator[Violation]:
    """At the end, two drones that can hear each other hold one station."""
    held_by = {shift.node: shift.held for shift in outcome.shifts}
    holders = defaultdict(list)
    for node, station in held_by.items():
        if station:
            holders[station].append(node)
    for station, nodes in holders.items():
        if any((a, b) in outcome.in_touch for a in nodes for b in nodes):
            yield Violation("stations", nodes, f"{first_few(nodes)} all hold the station {station}")
