"""What each node says it holds, step by step, and which links truly work."""

from collections import deque
from collections.abc import Container, Iterable, Iterator
from typing import Any

from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.observing.core_ledger import CoreLedger
from nfp_emulate.broker.observing.doubts import Doubts
from nfp_emulate.broker.observing.flows import UNITS_PER_MBPS, Held
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.observing.outcome import Violation
from nfp_emulate.broker.observing.recovery import RecoveryMeter
from nfp_emulate.broker.observing.service import Service
from nfp_emulate.broker.observing.working import (
    agreed_link,
    carried_by,
    room_to_spare,
    unsafe_books,
)
from nfp_emulate.broker.scenario import NetworkState
from nfp_emulate.link import CONTROLLER, Link
from nfp_emulate.log import AssociationLine, HoldsLine, NoteLine, ViolationLine
from nfp_emulate.wire import milliseconds


class Ledger:
    """Keeps the books that nodes show, checks safety at each step, and logs which links work."""

    def __init__(self, network: Network, faults: FaultSchedule, log: Log) -> None:
        self._network = network
        self._faults = faults
        self._log = log
        self._total = 0
        self._agreed: dict[str, Link] = {}  # by SC: those that work if there is room for them
        self.books: dict[str, dict[str, float]] = {}
        self.notes: dict[str, dict[str, Any]] = {}
        self._carried: dict[str, Link] = {}  # those of them for which there is
        self._overfull: set[str] = set()  # the NFPs that hold more than they can carry
        self.core = CoreLedger(network, faults, log) if network.backhaul else None
        self.working: dict[str, Link] = {}
        """By SC. Where there is a gateway, only those whose traffic reaches one, at that rate."""
        self.violations: dict[tuple[str, str], Violation] = {}
        self.changed_at = 0
        self.recovery = RecoveryMeter()
        self.service = Service()
        self.doubts = Doubts(faults)
        self.latest: deque[tuple[int, str]] = deque(maxlen=12)

    @property
    def sum_rate_mbps(self) -> float:
        return self._total / UNITS_PER_MBPS

    def record(self, tick: int, node: str, books: dict[str, float]) -> None:
        old = self.books.get(node, {})
        self.books[node] = books
        is_sc = self._network.nodes[node].role == "sc"
        if books != old:
            self._changed(tick)
            self._log.write(HoldsLine(milliseconds(tick), node, books))
        for check, text in unsafe_books(books, self._network.capacities.get(node), is_sc=is_sc):
            self.violate(tick, check, node, text)
        self._review(tick, [node] if is_sc else sorted(books.keys() ^ old.keys()))

    def record_uplink(self, tick: int, node: str, held: Held) -> None:
        assert self.core
        before = self.core.held.get(node)
        self.core.record(tick, node, held)
        self._changed(tick)
        if held.uplink != (before and before.uplink):
            event = f"routes through {held.uplink}" if held.uplink else "has no route"
            self.latest.append((tick, f"{node} {event}"))
        self._review(tick, [])

    def note(self, tick: int, node: str, values: dict[str, Any]) -> None:
        self.notes.setdefault(node, {}).update(values)
        self._log.write(NoteLine(milliseconds(tick), node, values))

    def forget(self, tick: int, node: str) -> None:
        self.service.died(tick, node)
        self.books.pop(node, None)
        self.notes.pop(node, None)
        if self.core:
            self.core.held.pop(node, None)

    def review_all(self, tick: int) -> None:
        """After a fault or a step of flight."""
        if self.core:
            self.core.world_changed()
        self._review(tick, self._network.scs)

    def finish_stretch(self, tick: int, *, settled: bool, paused: Container[str]) -> None:
        """Before a fault's edge, or with NEVER at the end: give the recovery meter the state."""
        if not self.recovery.is_open_before(tick):
            return
        network = self._network
        running = {n for n in network.nodes if n not in network.dead and n not in paused}
        pairs = {link[:2] for link in self.working.values()}
        unnoticed = any(
            (node, peer) not in pairs and (peer, node) not in pairs
            for node, peers in self.books.items()
            if node in running
            for peer in peers
        )
        nfps = [nfp for nfp in network.capacities if nfp in running]
        if self.core:
            unnoticed = unnoticed or self.core.is_unmended(running)
        leaderless = CONTROLLER in network.nodes and not (
            CONTROLLER in running and all(self._faults.two_way(nfp, CONTROLLER) for nfp in nfps)
        )

        def with_room() -> Iterator[str]:  # worked out only if a fault has cost some SC its link
            state = NetworkState.of(network, self._faults)
            usable = [link for link in state.usable if running.issuperset(link[:2])]
            yield from room_to_spare(usable, self.working, state.capacities)

        self.recovery.finish(
            tick,
            self.working,
            settled=settled,
            unnoticed=unnoticed,
            leaderless=leaderless,
            with_room=with_room(),
        )

    def violate(self, tick: int, check: str, node: str, text: str) -> None:
        if (check, node) not in self.violations:  # the first time tells the story
            violation = Violation(check, [node], f"{node} {text}", milliseconds(tick))
            self.violations[check, node] = violation
            line = ViolationLine(milliseconds(tick), node, check, violation.text)
            self._log.write(line, order=("check", "node"))

    def _review(self, tick: int, scs: list[str]) -> None:
        nfps = []
        for sc in scs:
            if old := self._agreed.pop(sc, None):
                nfps.append(old.nfp)
            if new := agreed_link(sc, self.books, self._true_link, self._network.sinr_min_db):
                self._agreed[sc] = new
                nfps.append(new.nfp)
        affected, carried = dict.fromkeys(scs), {}
        for nfp in dict.fromkeys(nfps):
            carried.update(carried_by(nfp, self._network.capacities[nfp], self.books, self._agreed))
            self._overfull.discard(nfp)
            for sc in self.books.get(nfp, ()):
                if (link := self._agreed.get(sc)) and link.nfp == nfp:
                    affected[sc] = None
                    if sc not in carried:
                        self._overfull.add(nfp)
        if self.core:
            carried = self._reaching_the_core(tick, self.core, affected, carried)
            changed = (sc for sc in self._network.scs if carried.get(sc) != self.working.get(sc))
            affected |= dict.fromkeys(changed)
        for sc in affected:
            link = carried.get(sc)
            self._set_working(tick, sc, link)
            is_overfull = link is not None and link.nfp in self._overfull
            self.doubts.review(tick, sc, link, overfull=is_overfull)

    def _reaching_the_core(
        self, tick: int, core: CoreLedger, affected: Iterable[str], carried: dict[str, Link]
    ) -> dict[str, Link]:
        """One cell's link can change the share of any other, so this gives those of all."""
        for sc in affected:
            if sc in carried:
                self._carried[sc] = carried[sc]
            else:
                self._carried.pop(sc, None)
        return core.deliver(tick, self._carried.values())

    def _set_working(self, tick: int, sc: str, new: Link | None) -> None:
        old = self.working.get(sc)
        if new:
            self.working[sc] = new
        elif old:
            del self.working[sc]
        before = (old.nfp, old.rate_mbps) if old else (None, 0.0)
        nfp, rate_mbps = (new.nfp, new.rate_mbps) if new else (None, 0.0)
        if before == (nfp, rate_mbps):
            return
        self._total += round(rate_mbps * UNITS_PER_MBPS) - round(before[1] * UNITS_PER_MBPS)
        self._changed(tick)
        self.recovery.link_changed(tick, sc, before[0], nfp, self.sum_rate_mbps)
        self.service.link_changed(tick, sc, nfp)
        self.service.rate_mbps.set(tick, self.sum_rate_mbps)
        self.service.served.set(tick, len(self.working))
        self._log.write(AssociationLine(milliseconds(tick), sc, nfp, rate_mbps, self.sum_rate_mbps))
        if nfp != before[0]:
            self.latest.append((tick, f"{sc} is on {nfp}" if nfp else f"{sc} lost {before[0]}"))

    def _true_link(self, pair: tuple[str, str]) -> Link | None:
        link = self._network.link(*pair)
        return link if link and self._faults.carries(*pair) else None

    def _changed(self, tick: int) -> None:
        self.changed_at = tick
        self.recovery.books_changed(tick)
