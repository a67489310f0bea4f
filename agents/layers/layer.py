"""What every layer of a node is, and what it can ask of the runtime.

Input climbs the stack. Each layer may act on it, change it or keep it back, and by default passes
it to the layer `above`. Every step then ends with `step`, which each layer passes up before it does
its own part. So the protocol decides first, and the links that it wants come down the stack as the
result of that call. Any layer can send its own messages, which go straight to the transport.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

from nfp_emulate.agents.interface import Message, Point
from nfp_emulate.link import Capacity, Demand, Link, Measurement
from nfp_emulate.wire import NEVER, Output

Links = dict[str, Link]  # by the id of the other end


class Host(Protocol):
    """The runtime, as a layer sees it."""

    now: int  # in ticks of the node's own clock
    position: Point | None
    bare: bool

    @property
    def now_ms(self) -> float:
        """The node's own clock."""

    @property
    def next_serial(self) -> int:
        """What the next `send` will return."""

    @property
    def shared_now(self) -> int:
        """The time of the satellites that give a drone its position, in ticks. It never drifts."""

    @property
    def charge(self) -> float | None:
        """The share of its battery that is left, if it has one."""

    @property
    def swapped_at(self) -> int:
        """On the ground: when the crew will have put in a full battery, by the shared clock."""

    def send(
        self, to: str | None, kind: str, body: dict[str, Any], *, is_routine: bool = False
    ) -> int:
        """To one neighbour, or with no `to` to all. Returns the serial. A routine message is one
        that recurs for ever, and so does not keep the run from settling."""

    def fly_to(self, goal: Point) -> None:
        """Set off for this point."""

    def hang_up(self, peer: str) -> None:
        """Give up on a neighbour at once. Call it only within `step`."""

    def greet(self) -> None:
        """Get in touch at once with whoever has just come into reach."""

    def report(self, kind: Output, value: object) -> None:
        """Tell the observer something, which no node can read."""

    def mark_activity(self) -> None:
        """Record that something is under way, so the run is not quiescent."""

    def has_measured(self, peer: str) -> bool:
        """Whether the radio has an SINR for this neighbour."""

    def measure_again(self, peer: str) -> None:
        """Send the neighbour's last measurement up the stack once more."""


class Layer:
    """One that passes everything on."""

    reserved: ClassVar[Mapping[str, str]] = {}
    """Its own kinds of message, each with the words that end "the kind is reserved"."""

    reads_position: ClassVar[bool] = False
    """Whether it does so in every step, even one that brings it no input."""

    above: "Layer"
    due: int = NEVER
    """When it next needs a step, if no input comes before."""

    def start(self) -> None:
        """The node has started, or restarted with no memory."""
        self.above.start()

    def measure(self, peer: str, measurement: Measurement) -> None:
        """The radio has a first or a changed measurement of a neighbour."""
        self.above.measure(peer, measurement)

    def locate(self, peer: str, distance_m: float) -> None:
        """Where there is a backhaul, a frame from an NFP or a gateway tells how far that is. The
        distance is infinite if a building stands in the way of a link."""
        self.above.locate(peer, distance_m)

    def deliver(self, message: Message) -> None:
        """A message has arrived."""
        self.above.deliver(message)

    def lose(self, peer: str) -> None:
        """A neighbour is gone."""
        self.above.lose(peer)

    def set_capacity(self, capacity: Capacity) -> None:
        """An NFP's capacity has changed."""
        self.above.set_capacity(capacity)

    def set_throughput(self, capacity_mbps: float) -> None:
        """A gateway's capacity has changed."""
        self.above.set_throughput(capacity_mbps)

    def set_demand(self, demand: Demand) -> None:
        """An SC's demand has changed. Every neighbour is then measured again."""
        self.above.set_demand(demand)

    def leave_station(self) -> None:
        """A drone has stopped serving and relaying, and the layer of relief flies it from now on.
        This can come before `start`."""
        self.above.leave_station()

    def take_station(self, channel: int | None) -> None:
        """A drone has taken over a station, with its channel."""
        self.above.take_station(channel)

    def step(self) -> Links | None:
        """All of this instant's input is in. Returns the node's links, if they may have changed."""
        return self.above.step()

    def is_waiting(self) -> bool:
        """Whether it waits for something that keeps the run from settling."""
        return self.due != NEVER

    def is_idle(self) -> bool:
        """Whether a step with no input would do nothing, before it is due and while the node stands
        still. That must always hold, except in a layer that `reads_position`."""
        return True

    def save(self) -> dict[str, Any]:
        """All that it remembers. The values are its own, and not copies."""
        return dict(vars(self))

    def restore(self, saved: dict[str, Any]) -> None:
        """Take up what `save` gave."""
        self.__dict__ = saved
