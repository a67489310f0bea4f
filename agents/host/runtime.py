"""Drives one agent: a batch of input in, a reply out. Both engines use it, with the same bytes."""

import math
from typing import Any

from nfp_emulate.agents.host.later_names import left_undefined
from nfp_emulate.agents.host.loading import LoadedProtocol, describe_exception
from nfp_emulate.agents.host.local_clock import LocalClock
from nfp_emulate.agents.interface import Message, Nfp, Node, Point, Sc
from nfp_emulate.agents.pilot import messages as pilot
from nfp_emulate.agents.transport import handover
from nfp_emulate.agents.transport.bare import Transport
from nfp_emulate.agents.transport.choosing import transport_for
from nfp_emulate.link import CONTROLLER, Demand, Link
from nfp_emulate.wire import (
    MAX_REPLY_BYTES,
    NEVER,
    TICKS_PER_MS,
    UPKEEP_KINDS,
    Frame,
    Input,
    Output,
    pack,
    pack_body,
    ticks,
    unpack,
)

_SERIALS_PER_BOOT = 10**9
DEMAND = "demand"  # an SC's broadcast, from which an NFP that keeps up can complete its links
_NO_DEMAND = Demand()
_FRAME = int(Input.FRAME)
_START, _POSITION = int(Input.START), int(Input.POSITION)
_SEND, _HOLDS = int(Output.SEND), int(Output.HOLDS)


class Runtime:
    """It is the node's `Port`, the transport's `Station` and the pilot's `Craft`. A `START` input
    brings it to life."""

    node: Node
    bare: bool
    _clock: LocalClock
    _transport: Transport
    _serial: int

    def __init__(self, protocol: LoadedProtocol) -> None:
        self.now = 0
        self.position: Point | None = None
        self._protocol = protocol
        self._tick = 0
        self._wake: int | None = None
        self._timers: dict[str, int] = {}
        self._measured: dict[str, tuple[bytes | None, float | None]] = {}
        self._demands: dict[str, Demand] = {}  # by SC: its own, or as it told this NFP
        self._heard: dict[str, Link] = {}
        self._handover: handover.NfpHandover | handover.ScHandover | None = None
        self._pilot: pilot.Layer | None = None
        self._hides_nfps = False  # from a protocol that has not asked for what its pilot hears
        self._held: dict[str, Link] | None = {}
        self._outputs: list[tuple[Any, ...]] = []
        self._active_at: int | None = None
        self._undecided = False
        self._had_news = False  # in this batch: anything but timers, and repeats of frames

    def answer(self, batch: bytes) -> bytes:
        """Run every step from `now` to just before `until`. An exception becomes an output."""
        now, until, inputs, repeats = unpack(batch)
        heard_at = -1  # the repeats are frames that were kept back: see broker/clock/repeats.py
        for tick, _, frame, sender, measurement in repeats:
            if tick != heard_at:
                heard_at, self.now = tick, self._clock.read(tick)
            self._transport.receive(sender, frame, measurement)
        if now == until:  # a survey takes no time
            return self._survey(*inputs[0])
        self._outputs = []
        self._active_at = None
        self._had_news = False
        try:
            self._run(now, until, inputs)
            waiting = self._handover is not None and bool(self._handover.due)
            waiting = waiting or (self._pilot is not None and self._pilot.due is not None)
            for name in self._timers:
                waiting = waiting or name not in self.node.background
            reply = pack((self._outputs, self._wake, self._active_at, waiting, self._had_news))
            if len(reply) > MAX_REPLY_BYTES:
                raise ValueError(f"it sent {len(reply):,} bytes at once, over {MAX_REPLY_BYTES:,}")
        except (Exception, SystemExit) as error:
            failure = (self._tick, Output.ERROR, describe_exception(error))
            return pack(([failure], None, None, False, True))
        return reply

    def _survey(self, tick: int, _: Input, lately: int) -> bytes:
        self.now = self._clock.read(tick)
        return pack(self._transport.survey(self.node.background, self.now - lately))

    def _run(self, now: int, until: int, inputs: list[list[Any]]) -> None:
        taken, count = 0, len(inputs)
        if count and inputs[0][1] == _POSITION:  # it holds for the whole batch, and makes no step
            taken, self.position = 1, tuple(inputs[0][2])
        while True:
            tick = inputs[taken][0] if taken < count else until
            if self._wake is not None and self._wake < tick:
                tick = self._wake
            if tick >= until:
                return
            # What waited through a pause is all taken in the first step after it.
            self._tick = tick = now if tick < now else tick
            if taken < count and inputs[taken][1] == _START:
                self._start(inputs[taken][2])
                taken += 1
            self.now = self._clock.read(tick)
            receive, news = self._transport.receive, self._undecided
            while taken < count and (item := inputs[taken])[0] <= tick:
                taken += 1
                if item[1] == _FRAME:
                    _, _, frame, sender, measurement = item
                    news |= receive(sender, frame, measurement)
                else:
                    self._take_change(item)
                    news = True
            self._had_news |= news
            if news or (self._wake is not None and self._wake <= tick):
                self._finish_step()

    def _start(self, config: dict[str, Any]) -> None:
        kind = self._protocol.class_for(config["role"], config["settings"])
        # The attributes are there before `__init__` runs, so a subclass need not call up.
        node = self.node = kind.__new__(kind)
        node.id = config["id"]
        node.sinr_min_db = config["sinr_min_db"]
        node.settings = config["settings"]
        node.associated = {}
        node._port = self
        node._seed = config["seed"]
        if undefined := left_undefined(kind):
            node._left_undefined = undefined
        if isinstance(node, Nfp):
            node.links, node.bandwidth_mhz = config["links"], config["bandwidth_mhz"]
        if isinstance(node, Sc):
            node.heard = self._heard
            self._demands[node.id] = Demand(config["rate_mbps"], config["bandwidth_mhz"])
        self._serial = config["boot"] * _SERIALS_PER_BOOT
        self._clock = LocalClock(self._tick)
        self._transport = transport_for(self, config)
        self.bare = not config["healing"]
        if "grace_ms" in config and self._protocol.keeps_up:
            self._keep_up(ticks(config["grace_ms"]))
        if "pilot" in config:
            self._start_pilot(config["pilot"], config["seed"])
        self._prompt()
        kind.__init__(node)
        node.on_start()

    def _keep_up(self, grace: int) -> None:
        def send(to: str, kind: str) -> None:
            self._send(to, kind, {})

        node = self.node
        node.keeping_up = True
        if isinstance(node, Nfp):
            node.heard = self._heard
            self._handover = handover.NfpHandover(node, send, grace)
        elif isinstance(node, Sc):
            self._handover = handover.ScHandover(node, send)
            if self._demands[node.id] != Demand():
                self._send(None, DEMAND, {"demand": self._demands[node.id]})

    def _start_pilot(self, given: dict[str, Any], seed: int) -> None:
        node = self.node
        if isinstance(node, Nfp):
            from nfp_emulate.agents.pilot.cover import Pilot  # loads numpy

            self._pilot = Pilot(self, node, given, seed)
            self._hides_nfps = not self._protocol.hears_nfps
        else:
            self._pilot = pilot.SiteTeller(
                self, lambda: (self._demands[node.id], next(iter(self._held or ()), None))
            )

    def _take_change(self, item: list[Any]) -> None:
        match item:
            case [_, Input.DRIFT, ppm]:
                self._clock.set_drift(self._tick, ppm)
            case [_, Input.CAPACITY, links, bandwidth_mhz] if isinstance(self.node, Nfp):
                self.node.links, self.node.bandwidth_mhz = links, bandwidth_mhz
                self._held = None  # so that the observer sees the books under the new capacity
                self._prompt()
                self.node.on_capacity()
            case [_, Input.DEMAND, *figures]:
                demand = self._demands[self.node.id] = Demand(*figures)
                if self._handover:
                    self._send(None, DEMAND, {"demand": demand})
                for nfp in [*self._measured]:
                    self._measure_again(nfp)

    def _measure_again(self, peer: str) -> None:
        """The SINR is as it was, and the demand is new."""
        self.measure(peer, self._measured.pop(peer)[0])

    def _finish_step(self) -> None:
        """Timers, then `decide`, then the books. Every step of every node comes through here."""
        now, node, timers, layer = self.now, self.node, self._timers, self._handover
        self._transport.run_timers()
        while timers:
            name = min(timers, key=timers.__getitem__) if len(timers) > 1 else next(iter(timers))
            if timers[name] > now:
                break
            del timers[name]
            self._prompt(name)
            node.on_timer(name)
        if self._undecided or (layer and layer.due and layer.due <= now):
            self._undecided = False
            node.decide()
            books = node.associated
            if layer:
                _check_books(books)
                books = layer.books(now)
            if books != self._held:
                self._show_books(books)
        if steering := self._pilot:
            steering.step()
        due = self._transport.end_step()
        if steering and steering.due is not None and steering.due < due:
            due = steering.due
        if layer and layer.due and layer.due < due:
            due = layer.due
        for at in timers.values():
            if at < due:
                due = at
        self._wake = None if due == NEVER else self._clock.first_tick_at(due)

    def _prompt(self, cause: str | None = None) -> None:
        """The protocol is about to be called, so this step must end with `decide`."""
        self._undecided = True
        if cause not in self.node.background:
            self._active_at = self._tick

    def _show_books(self, held: dict[str, Link]) -> None:
        self._held = dict(held)
        _check_books(self._held)
        books = {peer: link.bandwidth_mhz for peer, link in self._held.items()}
        pack_body(books)
        self._outputs.append((self._tick, _HOLDS, books))
        self.mark_activity()

    # Port

    @property
    def now_ms(self) -> float:
        return self.now / TICKS_PER_MS

    @property
    def next_serial(self) -> int:
        return self._serial + 1

    def send(self, to: str | None, kind: str, body: dict[str, Any]) -> int:
        if not (isinstance(kind, str) and kind.isprintable()) or kind in ("", *UPKEEP_KINDS):
            raise ValueError(f"a message's kind is printable text other than {UPKEEP_KINDS}")
        if self._handover and kind in (*handover.KINDS, DEMAND):
            raise ValueError(f'the kind "{kind}" is reserved in a protocol that keeps_up')
        if self._pilot and kind in pilot.KINDS:
            raise ValueError(f'the kind "{kind}" is reserved for the pilot')
        return self._send(to, kind, body)

    def _send(self, to: str | None, kind: str, body: dict[str, Any]) -> int:
        self._serial += 1
        if kind not in self.node.background:
            self.mark_activity()
        self._transport.send(to, Frame(kind, self._serial, pack_body(body), None))
        return self._serial

    def set_timer(self, name: str, delay_ms: float | None) -> None:
        self._timers.pop(name, None)
        if delay_ms is not None:
            if not 0 <= delay_ms < math.inf:
                raise ValueError(f"a timer's delay must be 0 ms or more, not {delay_ms}")
            self._timers[name] = self.now + (ticks(delay_ms) or 1)

    def note(self, values: dict[str, Any]) -> None:
        self._outputs.append((self._tick, Output.NOTE, pack_body(values)))

    def fly_to(self, goal: Point) -> None:
        self._outputs.append((self._tick, Output.FLY, goal))

    # Craft

    def announce(self, kind: str, body: dict[str, Any]) -> None:
        self._send(None, kind, body)

    # Station

    def transmit(self, to: str | None, frame: bytes, *, retry: bool = False) -> None:
        self._outputs.append((self._tick, _SEND, to, frame, retry))

    def measure(self, sender: str, measurement: bytes | None) -> None:
        known = self._measured.get(sender)
        if measurement is None or (known and known[0] == measurement):
            return
        sinr_db, *given = unpack(measurement)
        self._measured[sender] = (measurement, sinr_db)
        if self._pilot:
            self._pilot.measure(sender, sinr_db, *given)
        node = self.node
        if isinstance(node, Sc):
            nfp, sc, heard = sender, node.id, node.heard
        elif isinstance(node, Nfp) and self._handover:
            nfp, sc, heard = node.id, sender, self._heard
        else:
            return
        if link := self._demands.get(sc, _NO_DEMAND).link(nfp, sc, sinr_db, *given):
            heard[sender] = link
            self._prompt()
            node.on_link(link)

    def deliver(self, sender: str, frame: Frame) -> None:
        if self._pilot and frame.kind in pilot.KINDS:
            self._pilot.take(sender, frame.kind, frame.body)
            return
        if self._hides_nfps and self._is_nfp(sender):
            return
        measured = self._measured.get(sender)
        sinr_db = measured[1] if measured else None
        self._prompt(frame.kind)
        message = Message(sender, frame.kind, unpack(frame.body), frame.serial, sinr_db)
        if self._handover and frame.kind in handover.KINDS:
            self._handover.take(message)
        elif self._handover and frame.kind == DEMAND:
            self._demands[sender] = Demand(*message.body["demand"])
            self._measure_again(sender)
        else:
            self.node.on_message(message)

    def lose(self, peer: str) -> None:
        self._outputs.append((self._tick, Output.PEER, peer, False))
        self._had_news = True
        if self._pilot:
            self._pilot.lose(peer)
        if self._hides_nfps and self._is_nfp(peer):
            return
        self._measured.pop(peer, None)
        if isinstance(self.node, Sc):
            self.node.heard.pop(peer, None)
        if self._handover:
            self._heard.pop(peer, None)
            self._demands.pop(peer, None)
            self._handover.lose(peer)
        self._prompt()
        self.node.on_lost(peer)

    def _is_nfp(self, peer: str) -> bool:
        """To an NFP, every frame from an SC comes with a measurement, and no other frame does."""
        return peer not in self._measured and peer != CONTROLLER

    def regain(self, peer: str) -> None:
        self._outputs.append((self._tick, Output.PEER, peer, True))
        self.mark_activity()

    def mark_activity(self) -> None:
        self._active_at = self._tick


def _check_books(books: dict[str, Link]) -> None:
    for peer, link in books.items():
        if not (isinstance(peer, str) and isinstance(link, Link)):
            raise TypeError(f"`associated` maps ids to Links, not {peer!r} to {link!r}")
