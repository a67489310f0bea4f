"""The checks on a run's final state. They trust no agent: a claim is only a claim.

The broker's ledger has already checked safety at every step.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from nfp_emulate.agents.loading import Protocol
from nfp_emulate.broker.outcome import Outcome, Violation
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.broker.working import agreed_link, carried_by, room_to_spare
from nfp_emulate.launcher.checking.reference import REFERENCES
from nfp_emulate.link import CONTROLLER, Link

SAFETY = ("one-nfp", "links", "bandwidth")


class Verdict(NamedTuple):
    association: dict[str, Link]  # by SC: the links that work
    violations: list[Violation]
    applied: list[str]
    skipped: dict[str, str]  # each with the reason
    unserved_with_room: list[str] | None = None  # of a run that settled


def judge(scenario: Scenario, outcome: Outcome, protocol: Protocol) -> Verdict:
    """Beyond the checks on every protocol, it applies those that this one asks for."""
    state, ends_as = _FinalState(scenario, outcome), protocol.ends_as
    checks = {"agreement": state.disagreements(), "feasible": state.infeasible_links()}
    if ends_as == "smbda":
        checks["stable"] = state.blocking_pairs()
    if ends_as:
        checks["fresh-run"] = state.differences_from(ends_as)
    if protocol.maximal:
        checks["maximal"] = state.wasted_room()
    if outcome.is_blank and not outcome.violations:
        return Verdict(
            {}, [], [], dict.fromkeys([*SAFETY, *checks], "there is no account of any step")
        )
    skipped = {}
    if outcome.status != "quiescent":
        skipped = dict.fromkeys(checks, "the run did not settle")
    elif state.leaderless:
        skipped = {name: "the controller is gone" for name in checks if name != "agreement"}
    applied = [name for name in checks if name not in skipped]
    found = [violation for name in applied for violation in checks[name]]
    left = sorted(state.with_room) if outcome.status == "quiescent" else None
    return Verdict(state.working, outcome.violations + found, [*SAFETY, *applied], skipped, left)


class _FinalState:
    def __init__(self, scenario: Scenario, outcome: Outcome) -> None:
        self._outcome = outcome
        self._sinr_min_db = scenario.radio.sinr_min_db
        self._roles = {node.id: node.role for node in scenario.nodes}
        self._true = {link[:2]: link for link in outcome.links}
        self._agreed = [
            (nfp, sc)
            for sc, held in outcome.books.items()
            for nfp in held
            if self._roles[sc] == "sc" and nfp in outcome.capacities and self._holds(nfp, sc)
        ]
        books = outcome.books
        found = (agreed_link(node, books, self._true_link, self._sinr_min_db) for node in books)
        agreed = {link.sc: link for link in found if link}
        self.working: dict[str, Link] = {}
        for nfp, capacity in outcome.capacities.items():
            self.working.update(carried_by(nfp, capacity, books, agreed))
        # A protocol with a controller answers only for the NFPs that the controller reaches.
        self._capacities = outcome.capacities
        self.leaderless = False
        if CONTROLLER in self._roles:
            self._capacities = {
                nfp: capacity
                for nfp, capacity in outcome.capacities.items()
                if CONTROLLER not in outcome.dead and (nfp, CONTROLLER) not in outcome.cut_off
            }
            self.leaderless = bool(outcome.capacities) and not self._capacities
        usable = [link for link in outcome.links if link.sinr_db >= self._sinr_min_db]
        self.with_room = room_to_spare(usable, self.working, outcome.capacities)
        self._usable = [link for link in usable if link.nfp in self._capacities]

    def _true_link(self, nfp: str, sc: str) -> Link | None:
        return self._true.get((nfp, sc))

    def _holds(self, node: str, peer: str) -> bool:
        return peer in self._outcome.books.get(node, ())

    def disagreements(self) -> Iterator[Violation]:
        outcome = self._outcome
        for node, held in outcome.books.items():
            for peer in held:
                if {self._roles[node], self._roles.get(peer)} != {"nfp", "sc"}:
                    why = "and only an NFP and an SC can share one"
                elif peer in outcome.dead:
                    why = "which is dead"
                elif self._holds(peer, node) or {(node, peer), (peer, node)} & outcome.cut_off:
                    continue
                else:
                    why = "which holds none to it"
                yield Violation("agreement", [node, peer], f"{node} holds a link to {peer}, {why}")

    def infeasible_links(self) -> Iterator[Violation]:
        needs: dict[str, list[float]] = defaultdict(list)
        for nfp, sc in self._agreed:
            if nfp not in self._capacities or (nfp, sc) in self._outcome.cut_off:
                continue
            link = self._true.get((nfp, sc))
            if link is None:
                yield Violation("feasible", [nfp, sc], f"{sc} is on {nfp}, which is out of reach")
            elif link.sinr_db < self._sinr_min_db:
                text = f"{sc} is on {nfp} at {link.sinr_db:.2f} dB, under {self._sinr_min_db:g} dB"
                yield Violation("feasible", [nfp, sc], text)
            else:
                needs[nfp].append(link.bandwidth_mhz)
        for nfp, its_needs in needs.items():
            links, bandwidth_mhz = capacity = self._capacities[nfp]
            if not capacity.holds(its_needs):
                text = (
                    f"{nfp} has {links} links and {bandwidth_mhz:.9g} MHz, and on the true radio "
                    f"its SCs need {len(its_needs)} and {math.fsum(its_needs):.9g} MHz"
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
