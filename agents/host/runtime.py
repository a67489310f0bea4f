"""Drives one agent: a batch of input in, a reply out. Every engine uses it, with the same bytes.

It keeps the node's clock and makes its steps. Frames go to the transport, and whatever that lets
through goes up the node's layers. It knows nothing of what any layer does.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from nfp_emulate.agents.host.dozing import Dozer
from nfp_emulate.agents.host.loading import LoadedProtocol, describe_exception
from nfp_emulate.agents.host.local_clock import LocalClock
from nfp_emulate.agents.host.stack import Config, stack_for
from nfp_emulate.agents.interface import Message, Point
from nfp_emulate.agents.layers.association import Association
from nfp_emulate.agents.layers.layer import Layer
from nfp_emulate.agents.transport.bare import Station, Transport
from nfp_emulate.agents.transport.choosing import transport_for
from nfp_emulate.agents.transport.healing import Healing
from nfp_emulate.energy import Gauge
from nfp_emulate.link import Capacity, Demand, Measurement
from nfp_emulate.wire import (
    MAX_REPLY_BYTES,
    NEVER,
    TICKS_PER_MS,
    Frame,
    Input,
    Output,
    pack,
    unpack,
)

_FRAME, _START, _POSITION = int(Input.FRAME), int(Input.START), int(Input.POSITION)
_GAUGE, _SEND = int(Input.GAUGE), int(Output.SEND)


class Saved(NamedTuple):
    """What a node remembers between two steps, apart from its transport and its clock."""

    measured: dict[str, tuple[bytes, float]]  # by neighbour: as the radio gave it, and the SINR
    layers: list[dict[str, Any]]  # from the lowest up


class Runtime:
    """It is the transport's `Station` and the layers' `Host`. A `START` input brings it to life."""

    association: Association
    bare: bool
    _clock: LocalClock
    _transport: Transport
    _lowest: Layer

    def __init__(
        self,
        protocol: LoadedProtocol,
        make_transport: Callable[[Station, Config], Transport] = transport_for,
    ) -> None:
        self.now = 0
        self.position: Point | None = None
        self.layers: list[Layer] = []
        """From the lowest up. It is empty until the node starts."""
        self._protocol = protocol
        self._make_transport = make_transport
        self._tick = 0
        self._gauge: Gauge | None = None
        self._wake: int | None = None
        self._measured: dict[str, tuple[bytes, float]] = {}
        self._outputs: list[tuple[Any, ...]] = []
        self._active_at: int | None = None
        self._remeasured_at = -NEVER  # when a neighbour's measurement last changed
        self._dozer: Dozer | None = None

    def answer(self, batch: bytes) -> bytes:
        """Run every step from `now` to just before `until`. An exception becomes an output."""
        now, until, inputs, account = unpack(batch)
        if account and self._dozer:
            self._dozer.catch_up(*account)
            self._plan_wake()
        if now == until:  # a survey takes no time
            return self._survey(*inputs[0])
        self._outputs = []
        self._active_at = None
        try:
            self.run(now, until, inputs)
            waiting = False
            for layer in self.layers:
                waiting = waiting or layer.is_waiting()
            wake, terms = self._wake, None
            if self._dozer and self._dozer.can_doze(self.now, self._remeasured_at):
                wake, terms = self._dozer.terms(self.now, inputs, self._outputs)
            reply = pack((self._outputs, wake, self._active_at, waiting, terms))
            if len(reply) > MAX_REPLY_BYTES:
                raise ValueError(f"it sent {len(reply):,} bytes at once, over {MAX_REPLY_BYTES:,}")
        except (Exception, SystemExit) as error:
            failure = (self._tick, Output.ERROR, describe_exception(error))
            return pack(([failure], None, None, False, None))
        return reply

    def run(self, now: int, until: int, inputs: list[list[Any]]) -> None:
        """The steps of `answer`, for inputs that are not packed. An exception passes through."""
        taken, count = 0, len(inputs)
        # These two hold for the whole batch, and make no step.
        if count and inputs[0][1] == _POSITION:
            taken, self.position = 1, tuple(inputs[0][2])
        if taken < count and inputs[taken][1] == _GAUGE:
            taken, self._gauge = taken + 1, Gauge(*inputs[taken][2])
        while True:
            tick = inputs[taken][0] if taken < count else until
            if self._wake is not None and self._wake < tick:
                tick = self._wake
            if tick >= until:
                return
            if tick < now:  # what waited through a pause is all taken in the first step after it
                tick = now
            self._tick, news = tick, False
            if taken < count and inputs[taken][1] == _START:
                self.start(inputs[taken][2])
                taken, news = taken + 1, True
            self.now = self._clock.read(tick)
            receive = self._transport.receive
            while taken < count and (item := inputs[taken])[0] <= tick:
                taken += 1
                if item[1] == _FRAME:
                    _, _, frame, sender, measurement = item
                    news |= receive(sender, frame, measurement)
                else:
                    self._take_change(item)
                    news = True
            if news or (self._wake is not None and self._wake <= tick):
                self._finish_step()

    def start(self, config: Config) -> None:
        """Make the node's transport and its layers, and start those. The step is left open."""
        self.bare = not config["healing"]
        self._clock = LocalClock(self._tick)
        self._transport = self._make_transport(self, config)
        self.layers = stack_for(self, self._protocol, config)
        self._lowest, top = self.layers[0], self.layers[-1]
        assert isinstance(top, Association)
        self.association = top
        top.reserved_below = {k: why for layer in self.layers for k, why in layer.reserved.items()}
        if config.get("may_doze") and isinstance(self._transport, Healing):
            self._dozer = Dozer(self._transport, self.layers, self._clock)
        self._lowest.start()

    def take_outputs(self) -> list[tuple[Any, ...]]:
        """What the node has put out since the last call, for a caller that does not `answer`."""
        outputs, self._outputs = self._outputs, []
        return outputs

    def save(self) -> Saved:
        """The values are the node's own, so copy them before it goes on. They may refer to this
        runtime, to its layers and to the protocol's node, none of which is to be copied."""
        return Saved(self._measured, [layer.save() for layer in self.layers])

    def restore(self, saved: Saved) -> None:
        """Put the node back into a state that it has been in."""
        self._measured = saved.measured
        for layer, its_state in zip(self.layers, saved.layers, strict=True):
            layer.restore(its_state)
        self._plan_wake()

    def _survey(self, tick: int, _: Input, lately: int) -> bytes:
        self.now = self._clock.read(tick)
        background = self.association.node.background
        return pack(self._transport.survey(background, self.now - lately))

    def _take_change(self, item: list[Any]) -> None:
        match item:
            case [_, Input.DRIFT, ppm]:
                self._clock.set_drift(self._tick, ppm)
            case [_, Input.CAPACITY, links, bandwidth_mhz]:
                self._lowest.set_capacity(Capacity(links, bandwidth_mhz))
            case [_, Input.THROUGHPUT, capacity_mbps]:
                self._lowest.set_throughput(capacity_mbps)
            case [_, Input.DEMAND, *figures]:
                self._lowest.set_demand(Demand(*figures))
                for peer in [*self._measured]:
                    self.measure_again(peer)

    def _finish_step(self) -> None:
        """Every step of every node ends here."""
        self._transport.run_timers()
        self._lowest.step()
        self._plan_wake()

    def _plan_wake(self) -> None:
        due = self._transport.end_step()
        for layer in self.layers:
            if layer.due < due:
                due = layer.due
        self._wake = None if due == NEVER else self._clock.first_tick_at(due)

    # Host

    @property
    def now_ms(self) -> float:
        return self.now / TICKS_PER_MS

    @property
    def next_serial(self) -> int:
        return self._transport.next_serial

    @property
    def shared_now(self) -> int:
        return self._tick

    @property
    def charge(self) -> float | None:
        return self._gauge.charge_at(self._tick) if self._gauge else None

    @property
    def swapped_at(self) -> int:
        return self._gauge.swapped_at if self._gauge else NEVER

    def send(
        self, to: str | None, kind: str, body: dict[str, Any], *, is_routine: bool = False
    ) -> int:
        if not (is_routine or kind in self.association.node.background):
            self._active_at = self._tick
        return self._transport.post(to, kind, body)

    def fly_to(self, goal: Point) -> None:
        self.report(Output.FLY, goal)

    def hang_up(self, peer: str) -> None:
        self._transport.hang_up(peer)

    def greet(self) -> None:
        self._transport.greet()

    def report(self, kind: Output, value: object) -> None:
        self._outputs.append((self._tick, kind, value))

    def mark_activity(self) -> None:
        self._active_at = self._tick

    def has_measured(self, peer: str) -> bool:
        return peer in self._measured

    def measure_again(self, peer: str) -> None:
        measurement, _ = self._measured.pop(peer)
        self.measure(peer, measurement)

    # Station

    def transmit(self, to: str | None, frame: bytes, *, retry: bool = False) -> None:
        self._outputs.append((self._tick, _SEND, to, frame, retry))

    def measure(self, sender: str, measurement: bytes | None) -> None:
        known = self._measured.get(sender)
        if measurement is None or (known and known[0] == measurement):
            return
        values = unpack(measurement)
        if known or len(values) == 1:
            self._remeasured_at = self.now
        if len(values) == 1:  # a pair that has no SINR, but a distance
            self._lowest.locate(sender, values[0])
            return
        measured = Measurement._make(values)
        self._measured[sender] = (measurement, measured.sinr_db)
        self._lowest.measure(sender, measured)

    def deliver(self, sender: str, frame: Frame) -> None:
        self.pass_up(sender, frame.kind, unpack(frame.body), frame.serial)

    def pass_up(self, sender: str, kind: str, body: dict[str, Any], serial: int) -> None:
        """As `deliver`, for a message that is not packed."""
        known = self._measured.get(sender)
        sinr_db = known[1] if known else None
        self._lowest.deliver(Message(sender, kind, body, serial, sinr_db))

    def lose(self, peer: str) -> None:
        self._outputs.append((self._tick, Output.PEER, peer, False))
        self._lowest.lose(peer)
        self._measured.pop(peer, None)

    def regain(self, peer: str) -> None:
        self._outputs.append((self._tick, Output.PEER, peer, True))
        self.mark_activity()
