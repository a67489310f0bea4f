"""Runs one handler of a real node, from a copy of its memory, and gives a copy of what follows.

The node lives in the same `Runtime` as in a run, with a transport of the search's own and no
clock. A handler depends on nothing but the memory and its input, so each case is run only once.
"""

import copy
import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn

from nfp_emulate.agents import interface
from nfp_emulate.agents.host.loading import LoadedProtocol, describe_exception
from nfp_emulate.agents.host.runtime import Runtime, Saved
from nfp_emulate.agents.layers.books import books_of
from nfp_emulate.agents.transport.bare import Station, Transport
from nfp_emulate.launcher.verifying import frozen
from nfp_emulate.launcher.verifying.frozen import FIRST_SERIAL, FRESH, STRIDE, Frozen, Refusal
from nfp_emulate.launcher.verifying.search import TooLarge
from nfp_emulate.wire import pack_body, unpack


@dataclasses.dataclass
class ShortCuts:
    """Which of the short cuts in short_cuts.py are in use. The plain search has none."""

    is_plain: bool = False
    joins_lanes: bool = False
    unsorted: set[str] = dataclasses.field(default_factory=set)  # the nodes whose order matters
    heeded: set[tuple[str, str]] = dataclasses.field(default_factory=set)  # a node, and a kind
    tries_every_batch: bool = False  # see steps.py


class Message(NamedTuple):
    """A message in the search. `content` holds its serial and its body."""

    kind: str
    content: Frozen


class Call(NamedTuple):
    """One input. `what` is "hear", "message", "lost", "timer" or "decide"."""

    what: str
    name: str = ""  # of the peer, or of the timer
    measurement: bytes | None = None  # which comes with the first two
    message: Message | None = None


class Memory(NamedTuple):
    """A node between two calls. The timers and the books are also within `frozen`."""

    frozen: Frozen
    timers: tuple[str, ...] = ()  # that may fire, which one that was set in this step may not
    books: tuple[tuple[str, float], ...] = ()
    raised: str | None = None  # the traceback, if the call did


class Copy(NamedTuple):
    """A message on its way to one peer."""

    to: str
    is_broadcast: bool
    message: Message


class Result(NamedTuple):
    """What follows from one call."""

    memory: Memory
    copies: tuple[Copy, ...] = ()
    sends: int = 0  # the calls of `send` and `broadcast`


DECIDE = Call("decide")
_MAY_FIRE, _JUST_SET = 0, 1  # with no clock, these are the only times that a timer can have


class _Timeless(Runtime):
    """It refuses what the search cannot follow."""

    @property
    def now_ms(self) -> NoReturn:
        raise Refusal(
            "it reads its clock (now_ms), and the search has an order of events but no times"
        )

    def fly_to(self, goal: interface.Point) -> NoReturn:
        raise Refusal("it calls fly_to, and the search is of nodes that stand still")


class _Outbox(Transport):
    """It sends no frame, and hands each message to the search."""

    def __init__(
        self, station: Station, take: Callable[[str | None, str, dict[str, Any]], int]
    ) -> None:
        super().__init__(station, boot=0)
        self._take = take

    def post(self, to: str | None, kind: str, body: dict[str, Any]) -> int:
        return self._take(to, kind, body)


class Host:
    """One node, which can be put into any state that it has been in."""

    def __init__(
        self,
        protocol: LoadedProtocol,
        config: dict[str, Any],
        lanes: Mapping[tuple[str, str], int],
        freezer: frozen.Freezer,
        short_cuts: ShortCuts,
    ) -> None:
        """`lanes` is by sender and receiver, and also has a lane from each node to itself."""
        self._runtime = _Timeless(protocol, lambda station, _: _Outbox(station, self._send))
        self.id: str = config["id"]
        self.is_sc = config["role"] == "sc"
        self.peers = [b for a, b in lanes if a == self.id != b]
        self._runtime.position = config["position"]
        self.short_cuts = copy.deepcopy(short_cuts)  # the audit changes the original
        self._sorts = not (short_cuts.is_plain or self.id in short_cuts.unsorted)
        self._lanes = lanes
        self._freezer = freezer
        self._serial_class = frozen.serial_class(self._cross_lanes)
        self._copies: list[Copy] = []
        self._sends = 0
        self.results: dict[tuple[Frozen, Call], Result] = {}
        self._called = functools.lru_cache(maxsize=2**17)(self._call)
        self.draws_at_random = False
        # The rest is evidence for the audit of the short cuts.
        self.has_crossed_lanes = False
        self.undelivered: set[Copy] = set()
        self.started = self._result_of(functools.partial(self._first_step, config))

    def _first_step(self, config: dict[str, Any]) -> None:
        runtime = self._runtime
        runtime.start(config)
        for part in (runtime, *runtime.layers, runtime.association.node):
            self._freezer.share(part)
        self._handle(DECIDE)
        if self._sends >= FRESH - 1:
            raise Refusal(f"{self.id} sends {self._sends} messages as it starts, which is too many")

    def call(self, memory: Memory, call: Call, sends_before: int) -> Result:
        """The serials of what it sends follow those of `sends_before` others in this step.

        The serials are closed up first and put back afterwards, so that cases which differ only in
        their gaps are one case.
        """
        return self._called(memory.frozen, call, sends_before)

    def _call(self, memory: Frozen, call: Call, sends_before: int) -> Result:
        closed = frozen.closed_up(frozen.mask_of((memory, call)))
        key = frozen.renumbered((memory, call), closed.__getitem__)
        if key not in self.results:
            self.results[key] = self.run(*key)
        if sends_before + self.results[key].sends > STRIDE - FRESH:
            raise TooLarge(f"{self.id} sends more than {STRIDE - FRESH} messages in one step")
        back = {new: old for old, new in closed.items()}
        return frozen.renumbered(self.results[key], lambda c: back.get(c, c + sends_before))

    def run(self, memory: Frozen, call: Call) -> Result:
        """As `call`, with nothing remembered or renumbered."""
        self._runtime.restore(Saved(*self._thaw(memory)))
        return self._result_of(functools.partial(self._handle, call))

    def _thaw(self, value: Frozen) -> Any:
        return self._freezer.thaw(value, lambda code: self._serial_class(FIRST_SERIAL + code))

    def _handle(self, call: Call) -> None:
        runtime, association = self._runtime, self._runtime.association
        if call.what == "decide":
            association.decide()
            association.timers = dict.fromkeys(association.timers, _MAY_FIRE)
        elif call.what == "timer":
            association.fire(call.name)
        elif call.what == "lost":
            runtime.lose(call.name)
        else:
            runtime.measure(call.name, call.measurement)
            if message := call.message:
                serial, body = self._thaw(message.content)
                runtime.pass_up(call.name, message.kind, body, serial)

    def _result_of(self, work: Callable[[], object]) -> Result:
        self._copies, self._sends = [], 0
        self._runtime.take_outputs()  # the search has no use for notes
        try:
            work()
            books = books_of(self._runtime.association.wanted())
        except (Exception, SystemExit) as error:
            nothing = self._freezer.freeze(self.id, sort=False)
            return Result(Memory(nothing, raised=describe_exception(error)))
        memory = self._frozen_memory()
        association = self._runtime.association
        self.draws_at_random |= "random" in vars(association.node)
        self.has_crossed_lanes |= self._lane_to(None) in (code // STRIDE for code in memory.codes)
        may_fire = tuple(name for name, due in association.timers.items() if due == _MAY_FIRE)
        copies = tuple(sorted(self._copies, key=lambda each: each.to))
        return Result(Memory(memory, may_fire, tuple(sorted(books.items()))), copies, self._sends)

    def _frozen_memory(self) -> Frozen:
        """The saved node, without what can make no difference to it."""
        association = self._runtime.association
        timers = sorted(association.timers.items())
        association.timers = {name: min(due, _JUST_SET) for name, due in timers}
        measured, layers = self._runtime.save()
        # Only an SC does anything with a measurement, but to pass it on with the next message.
        measured = dict(sorted(measured.items())) if self.is_sc else {}
        return self._freezer.freeze_node(association.node, (measured, layers), sort=self._sorts)

    # What the node calls

    def _send(self, to: str | None, kind: str, body: dict[str, Any]) -> int:
        rank, as_it_arrives = FRESH + self._sends, unpack(pack_body(body))
        self._sends += 1
        for peer in self.peers if to is None else [to] * (to in self.peers):
            serial = FIRST_SERIAL + self._lane_to(peer) * STRIDE + rank
            content = self._freezer.freeze((serial, as_it_arrives), sort=self._sorts)
            between_them = (self._lanes[self.id, peer], self._lanes[peer, self.id])
            self.has_crossed_lanes |= any(c // STRIDE not in between_them for c in content.codes)
            sent, cuts = Copy(peer, to is None, Message(kind, content)), self.short_cuts
            is_heeded = self._runtime.bare or cuts.is_plain or (peer, kind) in cuts.heeded
            if to is None and not is_heeded:
                self.undelivered.add(sent)
            else:
                self._copies.append(sent)
        return self._serial_class(FIRST_SERIAL + self._lane_to(to) * STRIDE + rank)

    def _lane_to(self, peer: str | None) -> int:
        return self._lanes[self.id, peer if peer and peer in self.peers else self.id]

    def _cross_lanes(self) -> None:
        self.has_crossed_lanes = True
