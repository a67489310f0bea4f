"""An agent is a state machine with no I/O.

It lives in steps. A step is one instant of its own clock: every message, measurement and timer of
that instant goes to its `on_` method, then `decide` runs once, then the observer reads
`associated`. It has no socket, no clock and no source of chance but those given here.
"""

import functools
import random
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

from nfp_emulate.agents.later_names import make_later_names_give_way
from nfp_emulate.link import Capacity, Link, take_in_rank_order

Point = tuple[float, float, float]  # x_m, y_m and height_m
_FARTHEST_M = 1e8


class Message(NamedTuple):
    """Something heard. The medium vouches for `sender` and `sinr_db`, which is None between
    NFPs, and to or from the controller."""

    sender: str
    kind: str
    body: dict[str, Any]
    serial: int  # rises with every message that the sender makes, across its restarts too
    sinr_db: float | None


class Newest:
    """Tells a message from one that its sender has since overruled, as jitter can reorder them."""

    def __init__(self) -> None:
        self._serials: dict[str, int] = {}

    def admits(self, message: Message) -> bool:
        """False if a later message from the same sender has been admitted."""
        if message.serial < self._serials.get(message.sender, 0):
            return False
        self._serials[message.sender] = message.serial
        return True


class Route(NamedTuple):
    """What a drone believes of its way to the core network."""

    gateway: str
    hops: int
    spare_mbps: float  # the least room that is left on the way, at a link or at the gateway


class Port(Protocol):
    """The layer under the protocol, as the protocol sees it."""

    @property
    def now_ms(self) -> float:
        """The node's own clock."""

    @property
    def next_serial(self) -> int:
        """What the next `send` will return."""

    @property
    def bare(self) -> bool:
        """Whether the node runs without the healing machinery."""

    @property
    def position(self) -> Point | None:
        """Where the node is, as of the last step of flight."""

    @property
    def route(self) -> Route | None:
        """What the routing layer believes, if the node has one and that has a route."""

    @property
    def charge(self) -> float | None:
        """The share of its battery that is left, if it has one."""

    def fly_to(self, goal: Point) -> None:
        """Set off for this point."""

    def send(self, to: str | None, kind: str, body: dict[str, Any]) -> int:
        """To one neighbour, or with no `to` to all. Returns the serial."""

    def set_timer(self, name: str, delay_ms: float | None) -> None:
        """With no delay, it cancels the timer."""

    def note(self, values: dict[str, Any]) -> None:
        """Write to the log."""


class Platform:
    """What the layers under a protocol can tell it. Whatever the interface gains goes here, so that
    it takes no more names from users' classes."""

    def __init__(self, port: Port) -> None:
        self._port = port

    @property
    def route(self) -> Route | None:
        """On an NFP: its own belief about its route, or None if it has none or needs none."""
        return self._port.route

    @property
    def charge(self) -> float | None:
        """On an NFP: the share of its battery that is left, from 0 to 1, or None if it has none."""
        return self._port.charge


class Node:
    """What NFPs, SCs and the controller share."""

    heals: ClassVar[bool] = False
    """Opt into retransmission, filtering of repeats, and leases."""

    background: ClassVar[tuple[str, ...]] = ()
    """Timers and kinds of message that recur for ever, and so do not hold off quiescence."""

    detects_within_ms: ClassVar[float | None] = None
    """The timeout of the protocol's own failure detector, which quiescence then waits for."""

    maximal: ClassVar[bool] = False
    """Have the checker demand that no unserved SC fits an NFP's spare room."""

    keeps_up: ClassVar[bool] = False
    """Opt into handovers that make before they break, and `on_link` at NFPs, where nodes move."""

    keeping_up: bool = False
    """Whether it does so in this run: both roles have opted in, and `mobility.keep_up` is on."""

    id: str
    sinr_min_db: float
    settings: Mapping[str, Any]
    associated: dict[str, Link]
    """The links that this node holds, by the id of the other end."""

    _port: Port
    _seed: int

    def on_start(self) -> None:
        """The node has started, or restarted with no memory."""

    def on_message(self, message: Message) -> None:
        """A message has arrived."""

    def on_timer(self, name: str) -> None:
        """A timer is due."""

    def on_lost(self, peer: str) -> None:
        """A neighbour fell silent, restarted or forgot this node. Only nodes that heal learn it."""
        self.associated.pop(peer, None)

    def decide(self) -> None:
        """All of this instant's input is in."""

    @property
    def now_ms(self) -> float:
        """This node's own clock, which starts at 0 and may drift."""
        return self._port.now_ms

    @property
    def position(self) -> Point | None:
        """Its own x_m, y_m and height_m, or None where the topology has no geometry."""
        return self._port.position

    @property
    def platform(self) -> Platform:
        """What the layers under the protocol can tell it."""
        return Platform(self._port)

    @functools.cached_property
    def random(self) -> random.Random:
        """This node's own source of chance, seeded from the run's seed."""
        return random.Random(self._seed)

    def send(self, to: str, kind: str, /, **body: Any) -> int:
        """Send to one neighbour, and return the message's serial. The body must be JSON-like."""
        if not isinstance(to, str):
            raise TypeError(f"a message goes to a node's id, not to {to!r}")
        return self._port.send(to, kind, body)

    def broadcast(self, kind: str, /, **body: Any) -> int:
        """Send to every node in reach, and return the message's serial."""
        return self._port.send(None, kind, body)

    def set_timer(self, name: str, delay_ms: float) -> None:
        """Have `on_timer(name)` called once. This replaces a running timer of the same name."""
        self._port.set_timer(name, delay_ms)

    def cancel_timer(self, name: str) -> None:
        """Stop the timer of this name, if it is running."""
        self._port.set_timer(name, None)

    def note(self, **values: Any) -> None:
        """Write to the log. No node can read it; the result keeps each name's last value."""
        self._port.note(values)


class Nfp(Node):
    """A drone. `links` and `bandwidth_mhz` are its capacity."""

    ends_as: ClassVar[str | None] = None
    """Have the checker demand the outcome of "smbda", "dm2s" or "hbca"."""

    hears_nfps: ClassVar[bool] = False
    """Opt into frames between NFPs that are within `medium.nfp_range_m` of each other."""

    links: int
    bandwidth_mhz: float
    heard: Mapping[str, Link] = {}
    """While `keeping_up`: its own latest measurement of each SC that it hears."""

    def on_link(self, link: Link) -> None:
        """While `keeping_up`: a frame gave a first or a changed measurement of an SC."""

    def fly_to(self, x_m: float, y_m: float, height_m: float | None = None) -> None:
        """Fly there in a straight line, at `mobility.speed_m_s`. This replaces any earlier goal."""
        if (here := self._port.position) is None:
            raise ValueError(
                "fly_to needs geometry, and this topology's SINRs are listed or random"
            )
        goal = (float(x_m), float(y_m), float(here[2] if height_m is None else height_m))
        if not all(abs(metres) <= _FARTHEST_M for metres in goal) or goal[2] < 0:
            raise ValueError(
                f"fly_to takes a point within {_FARTHEST_M:g} m of 0 that is not under the ground, "
                f"and {goal} is not one"
            )
        self._port.fly_to(goal)

    def on_capacity(self) -> None:
        """`links` or `bandwidth_mhz` has changed. The node must be within both after this step."""

    def fit(self, links: Iterable[Link]) -> dict[str, Link]:
        """Take links in rank order, skipping those under the minimum SINR or that do not fit."""
        usable = [link for link in links if link.sinr_db >= self.sinr_min_db]
        return take_in_rank_order(usable, Capacity(self.links, self.bandwidth_mhz))


class Sc(Node):
    """A small cell."""

    heard: dict[str, Link]
    """The latest measurement of each NFP that it hears, whether or not the SINR is enough."""

    def on_link(self, link: Link) -> None:
        """A frame gave a first or a changed measurement of an NFP. `heard` has it already."""


class Controller(Node):
    """An optional central node, which hears no SC. It reaches every NFP, or if there are
    gateways every NFP that has a route."""


make_later_names_give_way(Node, Nfp)
