"""The top layer of a node, which turns input into calls of the protocol's handlers."""

import math
from collections.abc import Mapping
from typing import Any

from nfp_emulate.agents.interface import Message, Nfp, Node, Point, Route, Sc
from nfp_emulate.agents.layers.layer import Host, Layer, Links
from nfp_emulate.link import Capacity, Demand, Link, Measurement
from nfp_emulate.wire import NEVER, UPKEEP_KINDS, Output, pack_body, ticks


class Association(Layer):
    """It is also the protocol's `Port`. This one serves a controller or a gateway."""

    def __init__(self, host: Host, node: Node) -> None:
        self.node = node
        self.timers: dict[str, int] = {}
        """When each of the protocol's timers is due."""
        self.reserved_below: Mapping[str, str] = {}
        """The kinds of message that the other layers keep for themselves."""
        self.route: Route | None = None
        """The routing layer keeps this up to date."""
        self._host = host
        self._undecided = False
        self._may_steer = True
        node._port = self

    def start(self) -> None:
        self.prompt()
        type(self.node).__init__(self.node)
        self.node.on_start()

    def measure(self, peer: str, measurement: Measurement) -> None:
        """A protocol finds an SINR in each message. Only an SC is told of one apart from that."""

    def deliver(self, message: Message) -> None:
        self.prompt(message.kind)
        self.node.on_message(message)

    def lose(self, peer: str) -> None:
        self.prompt()
        self.node.on_lost(peer)

    def leave_station(self) -> None:
        self._may_steer = False

    def take_station(self, channel: int | None) -> None:
        self._may_steer = True

    def step(self) -> Links | None:
        """Timers, and then `decide` if any handler has run."""
        timers, links = self.timers, None
        while timers and self.due <= self._host.now:  # a timer that this step has set is not due
            name = min(timers, key=timers.__getitem__)
            if timers[name] > self._host.now:
                break
            self.fire(name)
        if self._undecided:
            links = self.decide()
        self.due = min(timers.values()) if timers else NEVER
        return links

    def is_waiting(self) -> bool:
        for name in self.timers:  # noqa: SIM110 - a loop is quicker, and every batch ends here
            if name not in self.node.background:
                return True
        return False

    def fire(self, name: str) -> None:
        """Run the handler of a timer that is set."""
        del self.timers[name]
        self.prompt(name)
        self.node.on_timer(name)

    def decide(self) -> Links:
        """Have the protocol decide, and return the links that it then wants."""
        self._undecided = False
        self.node.decide()
        return self.wanted()

    def wanted(self) -> Links:
        """A copy of the protocol's `associated`."""
        links = dict(self.node.associated)
        for peer, link in links.items():
            if not (isinstance(peer, str) and isinstance(link, Link)):
                raise TypeError(f"`associated` maps ids to Links, not {peer!r} to {link!r}")
        return links

    def prompt(self, cause: str | None = None) -> None:
        """Something has happened to the protocol, so this step must end with `decide`."""
        self._undecided = True
        if cause not in self.node.background:
            self._host.mark_activity()

    def remind(self) -> None:
        """Have this step end with `decide`, though nothing has happened."""
        self._undecided = True

    def save(self) -> dict[str, Any]:
        return {"attributes": vars(self.node), "timers": self.timers}

    def restore(self, saved: dict[str, Any]) -> None:
        self.node.__dict__ = saved["attributes"]
        self.timers = saved["timers"]
        self.due = min(self.timers.values(), default=NEVER)

    # Port

    @property
    def now_ms(self) -> float:
        return self._host.now_ms

    @property
    def next_serial(self) -> int:
        return self._host.next_serial

    @property
    def bare(self) -> bool:
        return self._host.bare

    @property
    def position(self) -> Point | None:
        return self._host.position

    @property
    def charge(self) -> float | None:
        return self._host.charge

    def send(self, to: str | None, kind: str, body: dict[str, Any]) -> int:
        if not (isinstance(kind, str) and kind.isprintable()) or kind in ("", *UPKEEP_KINDS):
            raise ValueError(f"a message's kind is printable text other than {UPKEEP_KINDS}")
        if kind in self.reserved_below:
            raise ValueError(f'the kind "{kind}" is reserved {self.reserved_below[kind]}')
        return self._host.send(to, kind, body)

    def set_timer(self, name: str, delay_ms: float | None) -> None:
        self.timers.pop(name, None)
        if delay_ms is not None:
            if not 0 <= delay_ms < math.inf:
                raise ValueError(f"a timer's delay must be 0 ms or more, not {delay_ms}")
            self.timers[name] = self._host.now + (ticks(delay_ms) or 1)

    def note(self, values: dict[str, Any]) -> None:
        self._host.report(Output.NOTE, pack_body(values))

    def fly_to(self, goal: Point) -> None:
        if self._may_steer:
            self._host.fly_to(goal)


class NfpAssociation(Association):
    """An NFP's, which has a capacity."""

    node: Nfp

    def __init__(self, host: Host, node: Nfp, capacity: Capacity) -> None:
        super().__init__(host, node)
        node.links, node.bandwidth_mhz = capacity

    def set_capacity(self, capacity: Capacity) -> None:
        self.node.links, self.node.bandwidth_mhz = capacity
        self.prompt()
        self.node.on_capacity()


class ScAssociation(Association):
    """An SC's, which makes a link of each measurement by its own demand."""

    node: Sc

    def __init__(self, host: Host, node: Sc, demand: Demand) -> None:
        super().__init__(host, node)
        self._demand = demand
        node.heard = {}

    def measure(self, peer: str, measurement: Measurement) -> None:
        if link := self._demand.link(peer, self.node.id, *measurement):
            self.node.heard[peer] = link
            self.prompt()
            self.node.on_link(link)

    def lose(self, peer: str) -> None:
        self.node.heard.pop(peer, None)
        super().lose(peer)

    def set_demand(self, demand: Demand) -> None:
        self._demand = demand

    def save(self) -> dict[str, Any]:
        return super().save() | {"demand": tuple(self._demand)}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self._demand = Demand(*saved["demand"])
