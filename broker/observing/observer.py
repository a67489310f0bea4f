"""The account of a run: the true network, the nodes' books, the log, and whether all has settled.

It is told what the nodes did and when faults fall due. It carries no frame and runs no node, so the
broker's `World` and the `udp` engine can both feed one. No node can read it.
"""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import msgspec

from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.faults.kinds import Crash, Fault, Flat, Join, Pause
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.fleet import Shift
from nfp_emulate.broker.observing.flows import Held
from nfp_emulate.broker.observing.ledger import Ledger
from nfp_emulate.broker.observing.log_writer import FullLog, Log
from nfp_emulate.broker.observing.near_misses import NearMisses
from nfp_emulate.broker.observing.outcome import Outcome, Status
from nfp_emulate.broker.observing.quiescence import Probes, Quiescence
from nfp_emulate.broker.observing.traffic import Traffic
from nfp_emulate.broker.scenario import NetworkState, Scenario
from nfp_emulate.errors import RunError
from nfp_emulate.log import (
    FORMAT,
    DutyLine,
    EndLine,
    FaultLine,
    NodeLine,
    PeerLine,
    RadioLine,
    StartLine,
    StateLine,
)
from nfp_emulate.wire import NEVER, Output, milliseconds, ticks, unpack
from nfp_emulate.words import describe_fault

DOWN = ("dead", "absent")  # the states in which a node has no process


class Edge(NamedTuple):
    """The start or the end of a fault, which has just been applied."""

    tick: int
    fault: Fault
    node: str | None  # the one that it is aimed at, if that is in the network
    before: str  # that node's state
    after: str
    radio_changed: bool


class Observer:
    """`probes` let it look into whatever runs the nodes, to see whether they have settled."""

    def __init__(self, scenario: Scenario, log: Log, probes: Probes) -> None:
        self._scenario = scenario
        self._log = log
        self._logged_reach: dict[str, object] = {}
        self.network = Network(scenario.deployment, scenario.nfp_range_m)
        self.faults = FaultSchedule(scenario.faults, scenario.medium, scenario.chance)
        self.network.dead |= self.faults.absent
        self.network.measure()
        self.traffic = Traffic([scenario.window_end, scenario.load_end])
        self.ledger = Ledger(self.network, self.faults, log)
        self.quiescence = Quiescence(scenario, self.network, self.faults, probes)
        self._near_misses = NearMisses(self.network)
        self.paused: set[str] = set()
        self.boots: Counter[str] = Counter()
        """How often each node has restarted."""
        self.changed_at = 0
        """The last tick of a fault or of a step of flight."""

    def begin(self) -> list[str]:
        """Start the log. Returns the nodes that are there from the start."""
        scenario = self._scenario
        what = (scenario.algorithm, scenario.chance.seed, scenario.healing)
        detail = None if scenario.logs_upkeep else "protocol"
        start = StartLine(0.0, FORMAT, *what, self.network.sinr_min_db, detail)
        if backhaul := self.network.backhaul:
            start.backhaul_range_m, start.backhaul_rate_mbps = backhaul.range_m, backhaul.rate_mbps
        if city := scenario.deployment.city:
            start.buildings = len(city.buildings)
        if scenario.fleet:
            start.depots = {depot.id: depot.position for depot in scenario.fleet.depots}
        self._log.write(start)
        for node in scenario.deployment.nodes:
            given = (node.links, node.rate_mbps, node.bandwidth_mhz)
            line = NodeLine(0.0, node.id, node.role, *given, *node.position or ())
            line.channel, line.tx_power_w = node.channel, node.tx_power_w
            line.capacity_mbps = node.capacity_mbps
            self._log.write(line)
        present = []
        for name in self.network.nodes:
            if name in self.faults.absent:
                self._log.write(StateLine(0.0, name, "absent", 0))
            else:
                present.append(name)
        self._log_radio(0)
        self._near_misses.look(0)
        return present

    def state_of(self, node: str) -> str:
        """One of "running", "paused", "dead" and "absent"."""
        if node in self.network.dead:
            return "absent" if node in self.faults.absent else "dead"
        return "paused" if node in self.paused else "running"

    def state(self) -> NetworkState:
        """The true network as it now stands."""
        return NetworkState.of(self.network, self.faults)

    # What the nodes do

    def node_ran(self, node: str, active_at: int | None, *, is_waiting: bool) -> None:
        """`active_at` is the last tick at which it did more than upkeep, if it did."""
        if active_at is not None:
            self.quiescence.activity(active_at)
        if is_waiting:
            self.quiescence.timers_running.add(node)
        else:
            self.quiescence.timers_running.discard(node)

    def take(self, tick: int, node: str, output: list[Any]) -> None:
        """Take one of a node's outputs that is for the observer. It comes without its tick."""
        match output:
            case [Output.HOLDS, books]:
                self.ledger.record(tick, node, books)
            case [Output.UPLINK, (uplink, serves)]:
                self.ledger.record_uplink(tick, node, Held(uplink, serves))
            case [Output.PEER, peer, heard]:
                self._log.write(PeerLine(milliseconds(tick), node, peer, heard))
                if not heard:
                    self.quiescence.neighbour_lost(tick)
                    self.ledger.latest.append((tick, f"{node} gave up on {peer}"))
            case [Output.NOTE, values]:
                self.ledger.note(tick, node, unpack(values))
            case _:
                raise RunError(f"{node} raised at {milliseconds(tick):g} ms:\n{output[-1]}")

    def survey(self, now: int) -> None:
        """Look whether the nodes have settled. Call it once `quiescence.survey_at` has come."""
        self.quiescence.survey(now)
        if self.quiescence.reached:
            self.ledger.service.end_start_up(now)

    # What happens to them

    def nodes_moved(self, tick: int, *, planned: bool) -> None:
        """A step of flight has changed the network's positions."""
        self.ledger.recovery.nodes_moved()
        self._follow_change(tick, radio_changed=True, planned=planned)

    def duty_changed(self, shift: Shift) -> None:
        """A drone has died, or has said what it does from now on."""
        tick, node, duty, station, channel = shift
        if duty:
            self._log.write(DutyLine(milliseconds(tick), node, duty, station, channel))
        changed = self.network.set_station(node, is_held=bool(shift.held), channel=channel)
        if changed and duty:
            event = f"took the station {station}" if shift.held else "left its station"
            self.ledger.latest.append((tick, f"{node} {event}"))
            self.nodes_moved(tick, planned=False)

    def apply_next_fault(self) -> Edge:
        """Apply the next start or end of a fault to the true network, and say what it was."""
        tick, starts, number, fault = self.faults.pending[0]
        self.ledger.finish_stretch(tick, settled=self.quiescence.reached, paused=self.paused)
        self.ledger.recovery.fault(self.faults.pending[0])
        self._log.write(*_fault_line(number, fault, starts=starts))
        self.ledger.latest.append((tick, describe_fault(fault.kind, fault.named, starts=starts)))

        # A fault may name a controller that this protocol does without.
        node = fault.named[0] if fault.named and fault.named[0] in self.network.nodes else None
        before = self.state_of(node) if node else ""
        radio_changed = self.faults.advance(self.network)
        if node and isinstance(fault, Crash | Pause | Join):
            self._follow_state(tick, node, before)

        reach = self.network.in_reach
        self._follow_change(tick, radio_changed=radio_changed, planned=True)
        if radio_changed and starts and isinstance(fault, Crash) and self.network.gained_on(reach):
            self.ledger.recovery.interference_fell()
        if isinstance(fault, Flat):
            self.ledger.violate(tick, "battery", fault.node, "ran flat in the air, and fell")
        return Edge(tick, fault, node, before, self.state_of(node) if node else "", radio_changed)

    def lift(self, numbers: Iterable[int], tick: int) -> None:
        """End faults by hand. The lines of their starts are put right as the log is closed."""
        for number in numbers:
            if old := self.faults.end_early(number, tick):
                both = (old, self.faults.all[number - 1])
                self._log.revise(*(_fault_line(number, each, starts=True) for each in both))

    def _follow_state(self, tick: int, node: str, before: str) -> None:
        is_dead = node in self.network.dead
        if is_dead and before not in DOWN:
            self.quiescence.timers_running.discard(node)
            self.ledger.forget(tick, node)
            self._log.never_arrive(tick, "dead", node)
        elif before == "dead" and not is_dead:
            self.boots[node] += 1
        if node in self.faults.paused and not is_dead:
            self.paused.add(node)
        else:
            self.paused.discard(node)
        if (after := self.state_of(node)) != before:
            self._log.write(StateLine(milliseconds(tick), node, after, self.boots[node]))

    def _follow_change(self, tick: int, *, radio_changed: bool, planned: bool) -> None:
        self.changed_at = tick
        self.ledger.service.end_start_up(tick)
        self.quiescence.world_changed(tick, planned=planned)
        if radio_changed:
            self.network.measure()
            self._log_radio(tick)
            self._near_misses.look(tick)
        self.ledger.review_all(tick)

    def _log_radio(self, tick: int) -> None:
        if not isinstance(self._log, FullLog):
            return
        for nfp in self.network.capacities:
            reach = (self.network.in_reach[nfp], self.network.links_of(nfp))
            if self._logged_reach.get(nfp) != reach:
                self._logged_reach[nfp] = reach
                links = {sc: link[2:] for sc, link in self.network.links_of(nfp).items()}
                self._log.write(RadioLine(milliseconds(tick), nfp, links))

    # The end

    def finish(self, now: int, status: Status, reason: str | None) -> Outcome:
        """Close the account and the log. The caller adds what only its engine knows."""
        ledger, digest = self.ledger, None
        ledger.finish_stretch(NEVER, settled=status == "quiescent", paused=self.paused)
        ledger.service.close()
        self.traffic.pass_marks(NEVER)
        try:
            self._log.never_arrive(now, "in-flight")
            self._log.write(EndLine(milliseconds(now), status))
            digest = self._log.close()
        except RunError as error:
            status, reason = "failed", reason or str(error)
        return Outcome(
            status=status,
            reason=reason,
            ended_ms=milliseconds(now),
            converged_ms=milliseconds(ledger.changed_at),
            network=self.state(),
            books=ledger.books,
            held_uplinks=ledger.core.held if ledger.core else {},
            timeline_mbps=ledger.sum_rate_mbps,
            notes=ledger.notes,
            violations=list(ledger.violations.values()),
            messages=dict(self.traffic.messages),
            upkeep=dict(self.traffic.upkeep),
            recoveries=ledger.recovery.finished,
            unsettled=ledger.recovery.unsettled,
            sent_before=self.traffic.sent_before,
            service=ledger.service,
            doubted_mbps=ledger.doubts.rates_mbps,
            faults=self.faults.all,
            remarks=self._near_misses.remarks,
            log_digest=digest,
        )


def _fault_line(number: int, fault: Fault, *, starts: bool) -> tuple[FaultLine, tuple[str, ...]]:
    """With the order of its keys."""
    keys = msgspec.to_builtins(fault)
    if starts:
        line = FaultLine(milliseconds(ticks(fault.at_ms)), number, "start", **keys)
    else:
        line = FaultLine(milliseconds(ticks(fault.until_ms or 0)), number, "end", **keys)
    return line, ("fault", "edge", *keys)
