"""Relief as a layer of a node: what a drone hears, when it thinks, and how its radios switch.

The old drone switches off before the new one switches on, or each would drown the other. Its last
word tells the cells to let it go, and the new drone then asks all in reach to answer at once. So
the gap lasts a few delays of the medium, and nobody has to wait for a failure detector.
"""

import math
from typing import Any

from nfp_emulate.agents.interface import Message
from nfp_emulate.agents.layers.layer import Host, Layer, Links
from nfp_emulate.agents.relief.duties import Duties
from nfp_emulate.agents.relief.gossip import DUTY, RESERVED
from nfp_emulate.link import Measurement
from nfp_emulate.wire import NEVER, ticks

_WELL_IN_RANGE = 0.8  # a drone in flight that is lost from farther away has more likely flown off
_SHARE_OF_A_WAIT = 0.75  # after which it looks at the time again, as its own clock may drift


class IgnoringRelief(Layer):
    """A cell, a gateway or a controller only lets go of a drone that has left its station."""

    reserved = RESERVED

    def __init__(self, host: Host) -> None:
        self._host = host
        self._gone: list[str] = []

    def deliver(self, message: Message) -> None:
        if message.kind not in RESERVED:
            self.above.deliver(message)
        elif message.kind == DUTY and not message.body["on_station"]:
            self._gone.append(message.sender)

    def step(self) -> Links | None:
        while self._gone:
            self._host.hang_up(self._gone.pop())
        return self.above.step()


class Relief(Layer):
    """One drone's half. It is also the `Radios` of its duties."""

    reserved = RESERVED
    reads_position = True

    def __init__(self, host: Host, config: dict[str, Any]) -> None:
        self._host = host
        self._given = config["relief"]
        self._duties = Duties(host, config, self)
        self._gossip = self._duties.gossip
        self._others: dict[str, None] = {}  # the nodes that it hears
        self._alarm = self._greets_at = NEVER
        self._seen_at = self._duties.here()

    def start(self) -> None:
        if not self._duties.start():
            self.above.leave_station()
        self._alarm = self._host.shared_now
        self.above.start()

    def switch_on(self, channel: int | None) -> None:
        self._greets_at = self._host.shared_now + ticks(self._given["switching_ms"])
        self.above.take_station(channel)

    def switch_off(self) -> None:
        self._greets_at = NEVER
        for peer in [peer for peer in self._others if not self._gossip.hears(peer)]:
            self._host.hang_up(peer)
        self.above.leave_station()

    # What it hears

    def deliver(self, message: Message) -> None:
        if message.kind in RESERVED:
            self._gossip.take(message)
        else:
            self._others[message.sender] = None
            self.above.deliver(message)

    def measure(self, peer: str, measurement: Measurement) -> None:
        self._others[peer] = None
        self.above.measure(peer, measurement)

    def lose(self, peer: str) -> None:
        self._others.pop(peer, None)
        self._miss(peer)
        self.above.lose(peer)

    def _miss(self, peer: str) -> None:
        """A drone that falls silent where it should still be heard is taken to have crashed."""
        if not self._gossip.hears(peer):
            return
        self._gossip.forget(peer)
        if (status := self._duties.board.drones.get(peer)) is None:
            return
        now = self._host.shared_now
        is_flying = self._duties.is_flying or status.duty in ("outbound", "homebound")
        gap_m = math.dist(self._duties.here(), status.place_at(now))
        if not is_flying or gap_m < _WELL_IN_RANGE * self._given["range_m"]:
            self._duties.board.write(peer, status._replace(is_missing=True))

    # When it thinks

    def step(self) -> Links | None:
        now = self._host.shared_now
        for drone in self._gossip.silent():
            self._miss(drone)
        if self._greets_at <= now:
            self._greets_at = NEVER
            self._host.greet()
        if self._gossip.has_news or self._alarm <= now or not self.is_idle():
            self._seen_at = self._duties.here()
            self._alarm = self._duties.carry_on(now)
            self._gossip.has_news = False
            self._gossip.spread()
            self._plan(now)
        elif self.due <= self._host.now:
            self._plan(now)
        return self.above.step()

    def is_idle(self) -> bool:
        return self._duties.here() == self._seen_at

    def is_waiting(self) -> bool:
        """Its round never ends, so only a handover keeps the run from settling."""
        return self._greets_at != NEVER

    def _plan(self, now: int) -> None:
        self.due = self._gossip.due
        if (at := min(self._alarm, self._greets_at)) < NEVER:
            wait = at - now
            if wait > self._duties.trips.pause:
                wait = round(_SHARE_OF_A_WAIT * wait)
            self.due = min(self.due, self._host.now + max(1, wait))
