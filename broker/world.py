"""Everything that changes during a run, and how a fault or an agent's reply changes it."""

from collections import Counter
from operator import itemgetter
from typing import Any

import msgspec

from nfp_emulate.broker.agenda import Agenda
from nfp_emulate.broker.draws import derive_seed
from nfp_emulate.broker.faults import Edge, Faults
from nfp_emulate.broker.fleet import Fleet
from nfp_emulate.broker.ledger import Ledger
from nfp_emulate.broker.log import FORMAT, FullLog, Log
from nfp_emulate.broker.medium import Medium
from nfp_emulate.broker.network import Network
from nfp_emulate.broker.quiescence import Quiescence
from nfp_emulate.broker.scenario import Crash, Degrade, Drift, Move, Pause, Scenario
from nfp_emulate.errors import RunError
from nfp_emulate.link import Capacity
from nfp_emulate.wire import Input, Output, Survey, encode_batch, milliseconds, pack, unpack
from nfp_emulate.words import describe_fault

_SEND = int(Output.SEND)


class World:
    def __init__(self, scenario: Scenario, fleet: Fleet, log: Log) -> None:
        self._scenario = scenario
        self._fleet = fleet
        self._log = log
        self._order = {node.id: place for place, node in enumerate(scenario.nodes)}
        self._boots: Counter[str] = Counter()
        self._logged_reach: dict[str, object] = {}
        self.network = Network(scenario)
        self.faults = Faults(scenario)
        self.agenda = Agenda()
        self.medium = Medium(scenario, self.network, self.faults, self.agenda, log)
        self.ledger = Ledger(self.network, self.faults, scenario.radio.sinr_min_db, log)
        self.held: dict[str, list[bytes]] = {}
        """The input that waits for each paused node."""
        self.quiescence = Quiescence(scenario, self.network, self.faults, self.agenda, self._survey)

    def begin(self) -> None:
        scenario = self._scenario
        self._log.event(
            0,
            "start",
            format=FORMAT,
            algorithm=scenario.algorithm,
            seed=scenario.seed,
            healing=scenario.healing,
            sinr_min_db=scenario.radio.sinr_min_db,
        )
        for node in scenario.nodes:
            given = {"links": node.links, "rate_mbps": node.rate_mbps}
            given["bandwidth_mhz"] = node.bandwidth_mhz
            given.update(node.position._asdict() if node.position else {})
            fields = {key: value for key, value in given.items() if value is not None}
            self._log.event(0, "node", node=node.id, role=node.role, **fields)
            self._boot(0, node.id)
        self._log_radio(0)
        self._fleet.start(list(self._order))

    # Steps

    def batches(self, now: int, until: int) -> dict[str, bytes]:
        inboxes = self.agenda.take(until)
        for node, waiting in self.held.items():
            waiting += inboxes.pop(node, ())
        return {node: encode_batch(now, until, inputs) for node, inputs in inboxes.items()}

    def absorb(self, replies: dict[str, bytes]) -> None:
        """Apply the outputs by time, then by the topology's order: never by order of arrival."""
        node = ""
        try:
            outputs: list[tuple[int, str, list[Any]]] = []
            for node in sorted(replies, key=self._order.__getitem__):
                own, wake, active_at, timers_running = unpack(replies[node])
                self.agenda.set_wake(node, wake)
                if active_at is not None:
                    self.quiescence.activity(active_at)
                self.quiescence.timers(node, running=timers_running)
                for output in own:
                    outputs.append((output[0], node, output))
            outputs.sort(key=itemgetter(0))
            for tick, node, output in outputs:
                if output[1] == _SEND:
                    self.medium.transmit(tick, node, output[2], output[3], output[4])
                else:
                    self._observe(tick, node, *output[1:])
        except (ValueError, TypeError, LookupError) as error:
            raise RunError(f"{node} gave an answer that could not be used: {error!r}") from None

    def _observe(self, tick: int, node: str, kind: int, *values: Any) -> None:
        if kind == Output.HOLDS:
            self.ledger.record(tick, node, values[0])
        elif kind == Output.PEER:
            self._log.event(tick, "peer", node=node, peer=values[0], heard=values[1])
            if not values[1]:
                self.quiescence.neighbour_lost(tick)
                self.ledger.latest.append((tick, f"{node} gave up on {values[0]}"))
        elif kind == Output.NOTE:
            self.ledger.note(tick, node, unpack(values[0]))
        else:
            raise RunError(f"{node} raised at {milliseconds(tick):g} ms:\n{values[0]}")

    def _survey(self, now: int, lately: int) -> dict[str, Survey]:
        batch = encode_batch(now, now, [pack((now, Input.SURVEY, lately))])
        running = [node for node in self._order if self.state_of(node) == "running"]
        replies = self._fleet.exchange(dict.fromkeys(running, batch), milliseconds(now))
        return {node: Survey.from_bytes(replies[node]) for node in running if node in replies}

    # Faults

    def apply(self, edge: Edge) -> None:
        """The edge is the one that `faults.advance` has just returned."""
        tick, starts, number, fault = edge
        fields = msgspec.to_builtins(fault)
        self._log.event(tick, "fault", fault=number, edge="start" if starts else "end", **fields)
        self.ledger.latest.append((tick, describe_fault(fault.kind, fault.named, starts=starts)))
        self.quiescence.fault(tick)
        radio_changed = False
        if not self.network.nodes.keys() >= set(fault.named):
            pass  # a controller, which this protocol does without
        elif isinstance(fault, Crash | Pause):
            radio_changed = self._follow_schedule(tick, fault.node)
        elif isinstance(fault, Move):
            self.network.move(fault)
            radio_changed = True
        elif isinstance(fault, Degrade):
            self._degrade(tick, fault)
        elif isinstance(fault, Drift):
            self._tell(tick, fault.node, Input.DRIFT, self.faults.drift_ppm(fault.node))
        if radio_changed:
            self.network.measure()
            self._log_radio(tick)
        self.medium.forget_routes(radio_changed=radio_changed)
        self.ledger.review_all(tick)

    def _follow_schedule(self, tick: int, node: str) -> bool:
        """Kill, restart, stop or continue a node. True if that changes the radio."""
        dead, before = self.network.dead, self.state_of(node)
        if node in self.faults.crashed and node not in dead:
            self._fleet.kill(node)
            dead.add(node)
            self.agenda.forget(node)
            self.held.pop(node, None)
            self.quiescence.timers(node, running=False)
            self.ledger.forget(node)
            self._log.never_arrive(tick, "dead", node)
        elif node in dead and node not in self.faults.crashed:
            dead.remove(node)
            self._boots[node] += 1
            self._fleet.start([node])
            self._boot(tick, node)
        if node in self.faults.paused and node not in dead and node not in self.held:
            self._fleet.pause(node)
            self.held[node] = []
        elif node in self.held and node not in self.faults.paused:
            self._fleet.resume(node)
            self.agenda.put_back(tick, node, self.held.pop(node))
        after = self.state_of(node)
        if after != before:
            self._log.event(tick, "state", node=node, state=after, boot=self._boots[node])
        return node in self.network.capacities and (before == "dead") != (after == "dead")

    def state_of(self, node: str) -> str:
        return "dead" if node in self.network.dead else "paused" if node in self.held else "running"

    def _degrade(self, tick: int, fault: Degrade) -> None:
        old = self.network.capacities[fault.node]
        new = self.network.capacities[fault.node] = Capacity(
            old.links if fault.links is None else fault.links,
            old.bandwidth_mhz if fault.bandwidth_mhz is None else fault.bandwidth_mhz,
        )
        self._tell(tick, fault.node, Input.CAPACITY, *new)

    def _boot(self, tick: int, node: str) -> None:
        """A node is told of itself and of no other."""
        scenario, spec, boot = self._scenario, self.network.nodes[node], self._boots[node]
        config = {
            "id": node,
            "role": spec.role,
            "boot": boot,
            "seed": derive_seed(scenario.seed, "agent", node, str(boot)),
            "sinr_min_db": scenario.radio.sinr_min_db,
            "healing": scenario.timing._asdict() if scenario.healing else None,
            "settings": scenario.settings,
        }
        if spec.role == "nfp":
            config.update(self.network.capacities[node]._asdict())
        elif spec.role == "sc":
            config.update(rate_mbps=spec.rate_mbps, bandwidth_mhz=spec.bandwidth_mhz)
        self._tell(tick, node, Input.START, config)
        if drift_ppm := self.faults.drift_ppm(node):
            self._tell(tick, node, Input.DRIFT, drift_ppm)

    def _tell(self, tick: int, node: str, kind: Input, *values: object) -> None:
        if node not in self.network.dead:
            self.agenda.add(tick, pack((tick, kind, *values)), [(node, b"")])

    def _log_radio(self, tick: int) -> None:
        if not isinstance(self._log, FullLog):
            return
        for nfp in self.network.capacities:
            if self._logged_reach.get(nfp) != self.network.in_reach[nfp]:
                self._logged_reach[nfp] = self.network.in_reach[nfp]
                links = {link.sc: link[2:] for link in self.network.links_of(nfp)}
                self._log.event(tick, "radio", nfp=nfp, links=links)
