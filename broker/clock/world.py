"""Everything that changes during a run, and how a fault or an agent's reply changes it."""

from collections import Counter
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any

import msgspec

from nfp_emulate.broker.access.ideal import IdealAccess
from nfp_emulate.broker.access.interface import Access
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.clock.agenda import Agenda
from nfp_emulate.broker.clock.airspace import Airspace
from nfp_emulate.broker.clock.engine import Engine
from nfp_emulate.broker.clock.quiescence import Quiescence
from nfp_emulate.broker.clock.repeats import Repeats
from nfp_emulate.broker.faults.kinds import (
    Crash,
    Degrade,
    DemandChange,
    Drift,
    Fault,
    Join,
    Move,
    Pause,
)
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.observing.ledger import Ledger
from nfp_emulate.broker.observing.log_writer import FullLog, Log
from nfp_emulate.broker.observing.traffic import Traffic
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.errors import RunError
from nfp_emulate.log import (
    FORMAT,
    FaultLine,
    NodeLine,
    PeerLine,
    RadioLine,
    StartLine,
    StateLine,
)
from nfp_emulate.wire import (
    Input,
    Output,
    Survey,
    encode_batch,
    milliseconds,
    pack,
    ticks,
    unpack,
    unpack_survey,
)
from nfp_emulate.words import describe_fault

_SEND = int(Output.SEND)


def _scheme(scenario: Scenario) -> Callable[..., Access]:
    if scenario.medium.access == "ideal":
        return IdealAccess
    from nfp_emulate.broker.access.contended import ContendedAccess  # loads numpy

    return ContendedAccess


def _fault_line(number: int, fault: Fault, *, starts: bool) -> tuple[FaultLine, tuple[str, ...]]:
    """With the order of its keys."""
    keys = msgspec.to_builtins(fault)
    t_ms = milliseconds(ticks(fault.at_ms if starts else fault.until_ms or 0))
    return FaultLine(t_ms, number, "start" if starts else "end", **keys), ("fault", "edge", *keys)


class World:
    """Joins the broker's rooms for one run. The loop decides when things happen, and this how."""

    def __init__(self, scenario: Scenario, engine: Engine, log: Log) -> None:
        self._scenario = scenario
        self._engine = engine
        self._log = log
        self._order = {node.id: place for place, node in enumerate(scenario.deployment.nodes)}
        self._boots: Counter[str] = Counter()
        self._logged_reach: dict[str, object] = {}
        network = self.network = Network(scenario.deployment, scenario.nfp_range_m)
        faults = self.faults = FaultSchedule(scenario.faults, scenario.medium, scenario.chance)
        network.dead |= faults.absent
        network.measure()
        self.airspace = Airspace(scenario, network, log)
        self.agenda = Agenda()
        self._repeats = Repeats()
        self._inboxes: dict[str, list[bytes]] = {}  # of this window
        self.access: Access = _scheme(scenario)(scenario, network, faults, self.agenda.add, log)
        self.changed_at = 0  # by a fault or by flight
        self.traffic = Traffic([scenario.window_end, scenario.load_end])
        self.ledger = Ledger(network, faults, log)
        self.quiescence = Quiescence(
            scenario, network, faults, self.access, self.next_tick, self._survey
        )
        self.held: dict[str, list[bytes]] = {}
        """The input that waits for each paused node."""

    def begin(self) -> None:
        scenario = self._scenario
        what = (scenario.algorithm, scenario.chance.seed, scenario.healing)
        detail = None if scenario.logs_upkeep else "protocol"
        self._log.write(StartLine(0.0, FORMAT, *what, self.network.sinr_min_db, detail))
        for node in scenario.deployment.nodes:
            given = (node.links, node.rate_mbps, node.bandwidth_mhz)
            line = NodeLine(0.0, node.id, node.role, *given, *node.position or ())
            line.channel, line.tx_power_w = node.channel, node.tx_power_w
            self._log.write(line)
        for name in self._order:
            if name in self.faults.absent:
                self._log.write(StateLine(0.0, name, "absent", 0))
            else:
                self._boot(0, name)
        self._log_radio(0)
        self._engine.start([name for name in self._order if name not in self.faults.absent])

    def next_tick(self) -> int:
        """When an agent or the air next has something to do."""
        return min(self.agenda.next_tick(), self.access.next_tick())

    def next_change(self) -> int:
        """When a fault or a step of flight may next change who hears whom."""
        return min(self.faults.next_tick(), self.airspace.next_tick())

    def has_plans(self) -> bool:
        """Whether a change is still to come that the drones have not chosen themselves."""
        return bool(self.faults.pending) or self.airspace.has_plans()

    # Steps

    def batches(self, now: int, until: int) -> dict[str, bytes]:
        """A batch for each node that has a timer or some input in this window.

        A paused node's input is put by until it resumes, and repeats may wait, as repeats.py says.
        """
        inboxes, repeats, held = self.agenda.take_timers(until), self._repeats, self.held
        for node, inputs in self.agenda.take_inputs(until).items():
            if node in inboxes or node in held or not repeats.hold(node, inputs):
                inboxes[node] = inputs
        for node, waiting in held.items():
            waiting += inboxes.pop(node, ())
        self._inboxes = inboxes
        batches, plain = {}, encode_batch(now, until, (), ()) if inboxes else b""
        untold = self.airspace.untold
        for node, inputs in inboxes.items():
            waited = repeats.waiting.pop(node, ())
            if node in untold:
                inputs = [self.airspace.position_input(now, node), *inputs]
            batches[node] = encode_batch(now, until, inputs, waited) if inputs or waited else plain
        return batches

    def absorb(self, replies: dict[str, bytes]) -> None:
        """Apply the outputs by time, then by the topology's order: never by order of arrival."""
        node, quiescence = "", self.quiescence
        count, transmit, set_wake = self.traffic.count, self.access.transmit, self.agenda.set_wake
        try:
            outputs: list[tuple[int, str, list[Any]]] = []
            for node in sorted(replies, key=self._order.__getitem__):
                own, wake, active_at, timers_running, had_news = unpack(replies[node])
                set_wake(node, wake)
                if active_at is not None:
                    quiescence.activity(active_at)
                if timers_running != (node in quiescence.timers_running):
                    quiescence.timers_running ^= {node}
                self._repeats.learn(node, self._inboxes.get(node, ()), had_news=had_news)
                for output in own:
                    outputs.append((output[0], node, output))
            outputs.sort(key=itemgetter(0))
            for tick, node, output in outputs:
                if output[1] == _SEND:
                    _, _, to, data, retry = output
                    transmit(tick, node, to, count(tick, node, data, retry), data, retry)
                else:
                    self._observe(tick, node, output)
        except (ValueError, TypeError, LookupError) as error:
            raise RunError(f"{node} gave an answer that could not be used: {error!r}") from None

    def _observe(self, tick: int, node: str, output: list[Any]) -> None:
        match output:
            case [_, Output.HOLDS, books]:
                self.ledger.record(tick, node, books)
            case [_, Output.PEER, peer, heard]:
                self._log.write(PeerLine(milliseconds(tick), node, peer, heard))
                if not heard:
                    self.quiescence.neighbour_lost(tick)
                    self.ledger.latest.append((tick, f"{node} gave up on {peer}"))
            case [_, Output.NOTE, values]:
                self.ledger.note(tick, node, unpack(values))
            case [_, Output.FLY, goal]:
                self.airspace.take_order(tick, tick + self.faults.least_latency, node, goal)
            case _:
                raise RunError(f"{node} raised at {milliseconds(tick):g} ms:\n{output[-1]}")

    def _survey(self, now: int, lately: int) -> dict[str, Survey]:
        asking = [pack((now, Input.SURVEY, lately))]
        running = [node for node in self._order if self.state_of(node) == "running"]
        waiting = self._repeats.waiting
        batches = {n: encode_batch(now, now, asking, waiting.pop(n, ())) for n in running}
        replies = self._engine.exchange(batches, milliseconds(now))
        return {node: unpack_survey(replies[node]) for node in running if node in replies}

    # Flight and faults

    def apply_changes(self, now: int) -> None:
        """Apply each fault and step of flight that is due, in the order of `Mover.skip_to`."""
        while self.next_change() <= now:
            if self.faults.next_tick() <= (tick := self.airspace.next_tick()):
                self.apply_next_fault()
            elif self.airspace.advance(self.changed_at):
                self.ledger.recovery.nodes_moved()
                self._follow_change(
                    tick, radio_changed=True, planned=self.airspace.is_planned(tick)
                )

    def lift(self, numbers: Iterable[int], tick: int) -> None:
        """End faults by hand. The lines of their starts are put right as the log is closed."""
        for number in numbers:
            if old := self.faults.end_early(number, tick):
                both = (old, self.faults.all[number - 1])
                self._log.revise(*(_fault_line(number, each, starts=True) for each in both))

    def _follow_change(self, tick: int, *, radio_changed: bool, planned: bool = True) -> None:
        self.changed_at = tick
        self.ledger.service.end_start_up(tick)
        self.quiescence.world_changed(tick, planned=planned)
        if radio_changed:
            self.network.measure()
            self._log_radio(tick)
        self.access.world_changed(tick, radio_changed=radio_changed)
        self.ledger.review_all(tick)

    def apply_next_fault(self) -> None:
        tick, starts, number, fault = self.faults.pending[0]
        self.ledger.finish_stretch(tick, settled=self.quiescence.reached, paused=self.held)
        self.ledger.recovery.fault(self.faults.pending[0])
        self._log.write(*_fault_line(number, fault, starts=starts))
        self.ledger.latest.append((tick, describe_fault(fault.kind, fault.named, starts=starts)))
        before = self.state_of(fault.named[0]) if fault.named else ""
        radio_changed = self.faults.advance(self.network)
        match fault:  # what the node's own process must get of it
            case _ if not self.network.nodes.keys() >= set(fault.named):
                pass  # a controller, which this protocol does without
            case Crash() | Pause() | Join():
                self._follow_schedule(tick, fault.node, before)
            case Move():
                self.airspace.moved_by_fault(tick, fault.node)
            case DemandChange():
                self._tell(tick, fault.node, Input.DEMAND, *self.network.demands[fault.node])
            case Degrade():
                self._tell(tick, fault.node, Input.CAPACITY, *self.network.capacities[fault.node])
            case Drift():
                self._tell(tick, fault.node, Input.DRIFT, self.faults.drift_ppm(fault.node))
        reach = self.network.in_reach
        self._follow_change(tick, radio_changed=radio_changed)
        if radio_changed and starts and fault.kind == "crash" and self.network.gained_on(reach):
            self.ledger.recovery.interference_fell()

    def _follow_schedule(self, tick: int, node: str, before: str) -> None:
        """Kill, restart, stop or continue a node, as the faults in force now have it."""
        is_dead, was_dead = node in self.network.dead, before in ("dead", "absent")
        if is_dead and not was_dead:
            self._engine.kill(node)
            self.airspace.died(tick, node)
            self.agenda.forget(node)
            self.held.pop(node, None)
            self._repeats.forget(node)
            self.quiescence.timers_running.discard(node)
            self.ledger.forget(tick, node)
            self._log.never_arrive(tick, "dead", node)
        elif was_dead and not is_dead:
            self._boots[node] += before == "dead"
            self._engine.start([node])
            self._boot(tick, node)
        if node in self.faults.paused and not is_dead and node not in self.held:
            self._engine.pause(node)
            self.held[node] = []
        elif node in self.held and node not in self.faults.paused:
            self._engine.resume(node)
            self.agenda.put_back(tick, node, self.held.pop(node))
        if self.state_of(node) != before:
            line = StateLine(milliseconds(tick), node, self.state_of(node), self._boots[node])
            self._log.write(line)

    def state_of(self, node: str) -> str:
        if node in self.network.dead:
            return "absent" if node in self.faults.absent else "dead"
        return "paused" if node in self.held else "running"

    def _boot(self, tick: int, node: str) -> None:
        spec = self.network.nodes[node]
        if capacity := self.network.capacities.get(node):  # a fault may have changed it
            spec = spec._replace(links=capacity.links, bandwidth_mhz=capacity.bandwidth_mhz)
        config = self._scenario.briefing.start_config(spec, self._boots[node])
        if node in self._scenario.pilots:
            config["pilot"] = self._scenario.pilots[node]
        self.airspace.mark_untold([node])
        self._tell(tick, node, Input.START, config)
        demand = self.network.demands.get(node)
        if demand and (demand.overrides or demand.factor != 1):
            self._tell(tick, node, Input.DEMAND, *demand)
        if drift_ppm := self.faults.drift_ppm(node):
            self._tell(tick, node, Input.DRIFT, drift_ppm)

    def _tell(self, tick: int, node: str, kind: Input, *values: object) -> None:
        if node not in self.network.dead:
            self.agenda.add(tick, pack((tick, kind, *values)), [(node, b"")])

    def _log_radio(self, tick: int) -> None:
        if not isinstance(self._log, FullLog):
            return
        for nfp in self.network.capacities:
            reach = (self.network.in_reach[nfp], self.network.links_of(nfp))
            if self._logged_reach.get(nfp) != reach:
                self._logged_reach[nfp] = reach
                links = {sc: link[2:] for sc, link in self.network.links_of(nfp).items()}
                self._log.write(RadioLine(milliseconds(tick), nfp, links))
