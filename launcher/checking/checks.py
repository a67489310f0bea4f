"""The verdict on a run's final state, and on its recovery. It trusts no agent.

The broker's ledger has already checked safety at every step.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.broker.observing.flows import Flows, Uplink, flows_of
from nfp_emulate.broker.observing.outcome import Outcome, Recovery, Violation
from nfp_emulate.broker.observing.working import (
    agreed_link,
    association_name,
    carried_by,
    room_to_spare,
)
from nfp_emulate.broker.scenario import Scenario, networks_at
from nfp_emulate.launcher.checking.reference import REFERENCES
from nfp_emulate.launcher.checking.routes import wrong_routes
from nfp_emulate.launcher.checking.stations import doubly_held
from nfp_emulate.link import CONTROLLER, Link, sum_rate_mbps
from nfp_emulate.words import count

SAFETY = ("one-nfp", "links", "bandwidth")
_OF_NODES = ("agreement", "routes", "stations")  # which the nodes must keep with no controller too


class Verdict(NamedTuple):
    """What the checks found."""

    association: dict[str, Link]  # by SC: the links that work
    violations: list[Violation]
    applied: list[str]
    skipped: dict[str, str]  # each with the reason
    unserved_with_room: list[str] | None = None  # of a run that settled
    access_rate_mbps: float = 0.0  # of the SCs' own links, before any backhaul limits them
    uplinks: Mapping[str, Uplink] = {}  # those that work, by NFP


def judge(scenario: Scenario, outcome: Outcome, protocol: LoadedProtocol) -> Verdict:
    """Beyond the checks on every protocol, it applies those that this one asks for."""
    state, ends_as = _FinalState(scenario, outcome), protocol.ends_as
    checks = {"agreement": state.disagreements(), "feasible": state.infeasible_links()}
    if ends_as == "smbda":
        checks["stable"] = state.blocking_pairs()
    if ends_as:
        checks["fresh-run"] = state.differences_from(ends_as)
    if protocol.maximal:
        checks["maximal"] = state.wasted_room()
    if mesh := outcome.network.mesh:
        checks["routes"] = wrong_routes(mesh, outcome.held_uplinks, state.uplinks)
    safety = (*SAFETY, "battery") if scenario.fleet else SAFETY
    if scenario.reliefs:
        checks["stations"] = doubly_held(outcome)
    if outcome.is_blank and not outcome.violations:
        skipped = dict.fromkeys([*safety, *checks], "nothing of the run was recorded")
        return Verdict({}, [], [], skipped)
    skipped = {}
    if outcome.status != "quiescent":
        skipped = dict.fromkeys(checks, "the run did not settle")
    elif state.leaderless:
        skipped = {name: "the controller is gone" for name in checks if name not in _OF_NODES}
    applied = [name for name in checks if name not in skipped]
    found = [violation for name in applied for violation in checks[name]]
    left = sorted(state.with_room) if outcome.status == "quiescent" else None
    return Verdict(
        association=state.delivered,
        violations=outcome.violations + found,
        applied=[*safety, *applied],
        skipped=skipped,
        unserved_with_room=left,
        access_rate_mbps=sum_rate_mbps(state.working.values()),
        uplinks=state.uplinks,
    )


class _FinalState:
    def __init__(self, scenario: Scenario, outcome: Outcome) -> None:
        network = self._network = outcome.network
        books = self._books = outcome.books
        self._roles = {node.id: node.role for node in scenario.deployment.nodes}
        self._true = {(link.nfp, link.sc): link for link in network.links}
        self._agreed = [
            (nfp, sc)
            for sc, held in books.items()
            for nfp in held
            if self._roles[sc] == "sc" and nfp in network.capacities and self._holds(nfp, sc)
        ]
        found = (agreed_link(node, books, self._true.get, network.sinr_min_db) for node in books)
        agreed = {link.sc: link for link in found if link}
        self.working: dict[str, Link] = {}
        for nfp, capacity in network.capacities.items():
            self.working.update(carried_by(nfp, capacity, books, agreed))
        flows, reachable = Flows({}, self.working), set(network.capacities)
        if mesh := network.mesh:
            flows = flows_of(mesh, outcome.held_uplinks, self.working.values())
            reachable = mesh.reachable()
        self.uplinks, self.delivered = flows
        # A protocol with a controller answers only for the NFPs that the controller reaches.
        self._capacities = network.capacities
        self.leaderless = False
        if CONTROLLER in self._roles:
            self._capacities = {
                nfp: capacity
                for nfp, capacity in network.capacities.items()
                if CONTROLLER not in network.dead and (nfp, CONTROLLER) not in network.cut_off
            }
            self.leaderless = bool(reachable) and not self._capacities
        usable = network.usable
        self.with_room = room_to_spare(usable, self.working, network.capacities)
        self._usable = [link for link in usable if link.nfp in self._capacities]

    def _holds(self, node: str, peer: str) -> bool:
        return peer in self._books.get(node, ())

    def disagreements(self) -> Iterator[Violation]:
        network = self._network
        for node, held in self._books.items():
            for peer in held:
                if {self._roles[node], self._roles.get(peer)} != {"nfp", "sc"}:
                    why = "and only an NFP and an SC can share one"
                elif peer in network.dead:
                    why = "which is dead"
                elif self._holds(peer, node) or {(node, peer), (peer, node)} & network.cut_off:
                    continue
                else:
                    why = "which does not hold that link"
                yield Violation("agreement", [node, peer], f"{node} holds a link to {peer}, {why}")

    def infeasible_links(self) -> Iterator[Violation]:
        needs: dict[str, list[float]] = defaultdict(list)
        for nfp, sc in self._agreed:
            if nfp not in self._capacities or (nfp, sc) in self._network.cut_off:
                continue
            link = self._true.get((nfp, sc))
            if link is None:
                yield Violation("feasible", [nfp, sc], f"{sc} is on {nfp}, which is out of reach")
            elif link.sinr_db < (least_db := self._network.sinr_min_db):
                text = f"{sc} is on {nfp} at {link.sinr_db:.2f} dB, under {least_db:g} dB"
                yield Violation("feasible", [nfp, sc], text)
            else:
                needs[nfp].append(link.bandwidth_mhz)
        for nfp, its_needs in needs.items():
            links, bandwidth_mhz = capacity = self._capacities[nfp]
            if not capacity.holds(its_needs):
                text = (
                    f"{nfp} has {count(links, 'link')} and {bandwidth_mhz:.9g} MHz, and at the "
                    f"true SINRs its SCs need {count(len(its_needs), 'link')} and "
                    f"{math.fsum(its_needs):.9g} MHz"
                )
                yield Violation("feasible", [nfp], text)

    def blocking_pairs(self) -> Iterator[Violation]:
        """A pair blocks if the SC prefers it, and it fits beside the NFP's better links."""
        served: dict[str, list[Link]] = defaultdict(list)
        for link in self.working.values():
            served[link.nfp].append(link)
        for link in self._usable:
            held, rank = self.working.get(link.sc), link.rank
            if held is None or rank < held.rank:
                better = [other.bandwidth_mhz for other in served[link.nfp] if other.rank < rank]
                if self._capacities[link.nfp].holds([*better, link.bandwidth_mhz]):
                    text = f"{link.nfp} and {link.sc} both prefer each other to what they hold"
                    yield Violation("stable", [link.nfp, link.sc], text)

    def wasted_room(self) -> Iterator[Violation]:
        for sc, link in room_to_spare(self._usable, self.working, self._capacities).items():
            text = f"{sc} is unserved, and fits the room that {link.nfp} has to spare"
            yield Violation("maximal", [link.nfp, sc], text)

    def differences_from(self, algorithm: str) -> Iterator[Violation]:
        fresh = REFERENCES[algorithm](self._usable, self._capacities)
        wanted = {sc: link.nfp for sc, link in fresh.items()}
        got = {sc: link.nfp for sc, link in self.working.items() if link.nfp in self._capacities}
        for sc in sorted(wanted.keys() | got.keys()):
            if got.get(sc) != wanted.get(sc):
                now, then = (f"on {at[sc]}" if sc in at else "unserved" for at in (got, wanted))
                text = f"{sc} is {now}, and a fresh run on the survivors leaves it {then}"
                yield Violation("fresh-run", [sc], text)


def judge_recoveries(
    scenario: Scenario, outcome: Outcome, verdict: Verdict, ends_as: str | None
) -> list[Recovery]:
    """The observer's entries, with `recovered` put right by what only the checker knows.

    It is withdrawn where the checks do not bear it out, and granted where the algorithm had
    reached its own final answer before the network could settle.

    The time to the last change is no time to recover unless the change mended something: a protocol
    that never notices a fault changes nothing, at once.
    """
    # Only an algorithm that is known to end there may leave an SC stranded beside spare room.
    idle = verdict.unserved_with_room and not verdict.association and not ends_as
    ended_well = not (verdict.violations or verdict.skipped or idle)
    at_rest = set(_ended_as_a_fresh_run(scenario, outcome, ends_as)) if ends_as else set()

    def recovered(entry: Recovery) -> bool | None:
        is_last = entry.at_ms == outcome.recoveries[-1].at_ms
        holds = bool(ends_as or not entry.scs_stranded) and (ended_well or not is_last)
        return (entry.at_ms in at_rest or entry.recovered) and holds

    return [replace(each, recovered=recovered(each)) for each in outcome.recoveries]


def _ended_as_a_fresh_run(scenario: Scenario, outcome: Outcome, ends_as: str) -> Iterator[float]:
    """The start of each unsettled stretch that had reached the algorithm's own final answer.

    To settle takes a lease of quiet, which churn seldom allows. Without this, an SC that the
    algorithm strands by design would keep every such stretch from counting as recovered.
    """
    networks = networks_at(scenario, (stretch.until - 1 for stretch in outcome.unsettled))
    for stretch, network in zip(outcome.unsettled, networks, strict=False):
        fresh = REFERENCES[ends_as](network.usable, network.capacities)
        if association_name(fresh.values()) == stretch.association:
            yield stretch.since_ms


def worst_recovery_ms(recoveries: Sequence[Recovery]) -> float | None:
    """The longest time from a fault's start or end until the network had recovered.

    Where the next edge came first, the clock runs on through it. None if the run had no fault,
    had one in flight, or did not recover from the last.
    """
    if not (recoveries and recoveries[-1].recovered) or any(e.in_flight for e in recoveries):
        return None
    worst_ms = changed_ms = 0.0
    since_ms: float | None = None
    for each in recoveries:
        if since_ms is None:
            since_ms = changed_ms = each.at_ms
        if each.recovery_ms or each.scs_changed:
            changed_ms = each.at_ms + each.recovery_ms
        if each.recovered:
            worst_ms, since_ms = max(worst_ms, changed_ms - since_ms), None
    return round(worst_ms, 3)
