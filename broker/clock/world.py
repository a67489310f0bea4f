"""Runs the nodes and the air for one run, and tells the observer what happens."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any

from msgspec.structs import replace

from nfp_emulate.broker.access.ideal import IdealAccess
from nfp_emulate.broker.access.interface import Access
from nfp_emulate.broker.clock.agenda import Agenda, Inboxes
from nfp_emulate.broker.clock.airspace import Airspace
from nfp_emulate.broker.clock.dozing import Dozing
from nfp_emulate.broker.clock.drones import Drones
from nfp_emulate.broker.clock.engine import Engine
from nfp_emulate.broker.faults.kinds import Crash, Degrade, DemandChange, Drift, Join, Move, Pause
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.observing.observer import DOWN, Edge, Observer
from nfp_emulate.broker.observing.outcome import Outcome, Status
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.errors import RunError
from nfp_emulate.wire import (
    NEVER,
    Input,
    Output,
    Survey,
    milliseconds,
    pack,
    unpack,
    unpack_survey,
)

_SEND, _FLY, _DUTY = int(Output.SEND), int(Output.FLY), int(Output.DUTY)
_MOST_EPOCHS_AT_ONCE = 500  # or an interrupt would have to wait
_TIME_AND_PLACE = itemgetter(0, 1)


def _scheme(scenario: Scenario) -> Callable[..., Access]:
    if scenario.medium.access == "ideal":
        return IdealAccess
    from nfp_emulate.broker.access.contended import ContendedAccess  # loads numpy

    return ContendedAccess


class World:
    """Joins the broker's parts for one run. The loop decides when things happen, and this how."""

    lets_nodes_doze = True
    """Tests turn this off, to see that dozing changes nothing."""

    def __init__(self, scenario: Scenario, engine: Engine, log: Log) -> None:
        self._scenario = scenario
        self._engine = engine
        self._log = log
        self._order = {node.id: place for place, node in enumerate(scenario.deployment.nodes)}
        self.observer = Observer(scenario, log, self)
        self.network, self.faults = self.observer.network, self.observer.faults
        self._drones = Drones(scenario, self.observer, log) if scenario.fleet else None
        self._batteries = self._drones.batteries if self._drones else None
        self.airspace = Airspace(scenario, self.network, log, self._batteries)
        self.agenda = Agenda()
        self.access = _scheme(scenario)(scenario, self.network, self.faults, self.agenda.add, log)
        self._dozing = Dozing(self._order)
        self._held: Inboxes = {}  # the input that waits for each paused node

    def begin(self) -> None:
        present = self.observer.begin()
        for node in present:
            self._boot(0, node)
        self._engine.start(present)

    def finish(self, now: int, status: Status, reason: str | None) -> Outcome:
        air, outcome = self.access.air(now), self.observer.finish(now, status, reason)
        return replace(
            self._drones.added_to(outcome, now) if self._drones else outcome,
            mishaps=dict(self.access.mishaps),
            air=air,
            air_before=self.access.air_before,
            flights=self.airspace.added_flights,
            goals=self.airspace.mover.goals,
            flown_m=round(self.airspace.flown_m, 3),
            pids=self._engine.pids,
        )

    def next_change(self) -> int:
        """When a fault, a step of flight or a drone's duty may next change who hears whom."""
        change = min(self.faults.next_tick(), self.airspace.next_tick())
        return min(change, self._drones.next_tick()) if self._drones else change

    def has_plans(self) -> bool:
        """Whether a change is still to come that the drones have not chosen themselves."""
        if self._batteries and self._batteries.next_tick < NEVER:
            return True
        return bool(self.faults.pending) or self.airspace.has_plans()

    # The observer's `Probes`

    def next_tick(self) -> int:
        return self._dozing.next_tick(min(self.agenda.next_tick(), self.access.next_tick()))

    def holds_since(self) -> int:
        return self.access.holds_since()

    def surveys(self, now: int, lately: int) -> dict[str, Survey]:
        asking = [(now, Input.SURVEY, lately)]
        running = [node for node in self._order if self.observer.state_of(node) == "running"]
        batches = {n: pack((now, now, asking, self._dozing.account_for(n))) for n in running}
        replies = self._engine.exchange(batches, milliseconds(now))
        return {node: unpack_survey(replies[node]) for node in running if node in replies}

    # Epochs

    def run_epochs(self, now: int, change: int, last: int) -> int:
        """Run the epoch that starts now, and return the tick at which it ends.

        If it woke nobody, nothing that the loop looks at has changed. So the next epochs follow at
        once, while they start before `last`. None goes beyond `change`.
        """
        agenda, dozing, access = self.agenda, self._dozing, self.access
        latency, send = self.faults.least_latency, self._send_promised
        for _ in range(_MOST_EPOCHS_AT_ONCE):
            until = now + latency if now + latency < change else change
            inboxes = agenda.take_timers(until)
            dozing.wake_for_silence(inboxes, until)
            if arrivals := agenda.take_arrivals(until):
                dozing.sort_out(arrivals, inboxes)
            if inboxes:
                self._run_agents(now, until, inboxes)
                access.run_until(until)
                break
            dozing.keep_promises(until, inboxes, send)
            access.run_until(until)
            if (now := self.next_tick()) >= last:
                break
        self._log.release(until)
        return until

    def _send_promised(self, tick: int, node: str, to: str | None, data: bytes) -> None:
        frame = self.observer.traffic.count(tick, node, data, False)
        self.access.transmit(tick, node, to, frame, data, False)

    def _run_agents(self, now: int, until: int, inboxes: Inboxes) -> None:
        """Each works through its share of the epoch. A paused node's input is put by."""
        for node, waiting in self._held.items():
            waiting += inboxes.pop(node, ())
        batches, untold, batteries = {}, self.airspace.untold, self._batteries
        for node, inputs in inboxes.items():
            if batteries and node in batteries.untold:
                inputs.insert(0, batteries.gauge_input(now, node))
            if node in untold:
                inputs.insert(0, self.airspace.position_input(now, node))
            batches[node] = pack((now, until, inputs, self._dozing.account_for(node)))
        replies = self._engine.exchange(batches, milliseconds(now))
        if len(replies) < len(batches):
            self.crash_from_outside(now, self._engine.wait(0))
            self.apply_changes(now)
            replies = {n: r for n, r in replies.items() if n not in self.network.dead}
        self._absorb(replies, until)

    def _absorb(self, replies: dict[str, bytes], until: int) -> None:
        """Apply the outputs by time, then by the topology's order: never by order of arrival."""
        node, observer, order = "", self.observer, self._order
        count, transmit = observer.traffic.count, self.access.transmit
        outputs: list[tuple[int, int, str, list[Any]]] = []

        def add_promised(tick: int, node: str, to: str | None, data: bytes) -> None:
            outputs.append((tick, order[node], node, [tick, _SEND, to, data, False]))

        self._dozing.keep_promises(until, replies, add_promised)
        try:
            for node, reply in replies.items():
                own, wake, active_at, is_waiting, terms = unpack(reply)
                self.agenda.set_wake(node, wake)
                observer.node_ran(node, active_at, is_waiting=is_waiting)
                self._dozing.take_terms(node, terms)
                for output in own:
                    outputs.append((output[0], order[node], node, output))
            outputs.sort(key=_TIME_AND_PLACE)
            for tick, _, node, output in outputs:
                if output[1] == _SEND:
                    _, _, to, data, retry = output
                    transmit(tick, node, to, count(tick, node, data, retry), data, retry)
                elif output[1] == _FLY:
                    _, _, goal = output
                    self.airspace.take_order(tick, tick + self.faults.least_latency, node, goal)
                elif output[1] == _DUTY and self._drones:
                    self._drones.take_word(tick, node, *output[2])
                else:
                    observer.take(tick, node, output[1:])
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise RunError(f"{node} gave an answer that could not be used: {error!r}") from None

    def _rouse(self, node: str) -> None:
        self.agenda.wake_by(node, self._dozing.rouse(node))

    # Flight and faults

    def crash_from_outside(self, now: int, nodes: list[str]) -> None:
        """Someone has killed these nodes' processes, which counts as a crash of each."""
        for node in nodes:
            self.faults.add(Crash(at_ms=milliseconds(now), node=node))

    def apply_changes(self, now: int) -> None:
        """Apply each fault and step of flight that is due, in the order of `Mover.skip_to`. A
        change of duty or of a battery comes after both."""
        while (tick := self.next_change()) <= now:
            if self.faults.next_tick() == tick:
                edge = self.observer.apply_next_fault()
                self._pass_on(edge)
                self.access.world_changed(edge.tick, radio_changed=edge.radio_changed)
            elif self._drones and self.airspace.next_tick() > tick:
                if self._drones.advance():
                    self.access.world_changed(tick, radio_changed=True)
            elif self.airspace.advance(self.observer.changed_at):
                self.observer.nodes_moved(tick, planned=self.airspace.is_planned(tick))
                self.access.world_changed(tick, radio_changed=True)
        for node in self.airspace.untold:
            if self._dozing.minds_moving(node):
                self._rouse(node)

    def _pass_on(self, edge: Edge) -> None:
        """Give a node's own process what it must get of a fault."""
        tick, node = edge.tick, edge.node
        if node is None:
            return
        match edge.fault:
            case Crash() | Pause() | Join():
                self._follow_state(tick, node, edge.before, edge.after)
            case Move():
                self.airspace.moved_by_fault(tick, node)
                if self._batteries:
                    self._batteries.stands(tick, node)
            case DemandChange():
                self._tell(tick, node, Input.DEMAND, *self.network.demands[node])
            case Degrade() if node in self.network.gateways:
                self._tell(tick, node, Input.THROUGHPUT, self.network.gateways[node])
            case Degrade():
                self._tell(tick, node, Input.CAPACITY, *self.network.capacities[node])
            case Drift():
                self._tell(tick, node, Input.DRIFT, self.faults.drift_ppm(node))

    def _follow_state(self, tick: int, node: str, before: str, after: str) -> None:
        """Kill, restart, stop or continue a node."""
        if after in DOWN and before not in DOWN:
            self._engine.kill(node)
            self.airspace.died(tick, node)
            if self._drones:
                self._drones.died(tick, node)
            self.agenda.forget(node)
            self._held.pop(node, None)
            self._dozing.forget(node)
        elif before in DOWN and after not in DOWN:
            self._engine.start([node])
            self._boot(tick, node)
        if after == "paused" and before != "paused":
            self._engine.pause(node)
            self._rouse(node)
            self._held[node] = []
        elif before == "paused" and after == "running":
            self._engine.resume(node)
            self.agenda.put_back(tick, node, self._held.pop(node))

    def _boot(self, tick: int, node: str) -> None:
        spec = self.network.nodes[node]
        if capacity := self.network.capacities.get(node):  # a fault may have changed it
            spec = spec._replace(links=capacity.links, bandwidth_mhz=capacity.bandwidth_mhz)
        elif node in self.network.gateways:
            spec = spec._replace(capacity_mbps=self.network.gateways[node])
        config = self._scenario.briefing.start_config(spec, self.observer.boots[node])
        if node in self._scenario.pilots:
            config["pilot"] = self._scenario.pilots[node]
        if node in self._scenario.reliefs:
            config["relief"] = self._scenario.reliefs[node]
        if self._drones:
            self._drones.started(tick, node)
        if resolution_db := self._scenario.motion.settings.resolution_db:
            config["resolution_db"] = resolution_db
        if self.lets_nodes_doze:
            config["may_doze"] = True
        self.airspace.mark_untold([node])
        self._tell(tick, node, Input.START, config)
        demand = self.network.demands.get(node)
        if demand and (demand.overrides or demand.factor != 1):
            self._tell(tick, node, Input.DEMAND, *demand)
        if drift_ppm := self.faults.drift_ppm(node):
            self._tell(tick, node, Input.DRIFT, drift_ppm)

    def _tell(self, tick: int, node: str, kind: Input, *values: object) -> None:
        if node not in self.network.dead:
            self.agenda.tell(node, (tick, kind, *values))
