"""A real node with no radio and no clock, whose handlers are called one at a time."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from nfp_emulate.agents import interface
from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.agents.host.runtime import Runtime, Saved
from nfp_emulate.agents.transport.bare import Station, Transport
from nfp_emulate.launcher.verifying.serials import Frozen
from nfp_emulate.launcher.verifying.stops import Refusal, Stop
from nfp_emulate.wire import pack, unpack

# Takes a message's receiver, kind, body and serial, and gives what the protocol is to get as that.
Post = Callable[[str | None, str, dict[str, Any], int], Any]


class Message(NamedTuple):
    """A message in the search. `content` holds its serial and its body."""

    kind: str
    content: Frozen
    number: int = 0  # its serial too, where serials are real numbers

    @property
    def place_in_order(self) -> object:
        """Among its sender's messages to one receiver."""
        return self.number, self.content.codes[:1]


class Call(NamedTuple):
    """One input. `what` is "hear", "message", "lost", "timer" or "decide"."""

    what: str
    name: str = ""  # of the peer, or of the timer
    measurement: bytes | None = None  # which comes with the first two
    message: Message | None = None


DECIDE = Call("decide")


class _Older(int):
    """The delay of a timer that was set in an earlier step."""


class _Outbox(Transport):
    """It sends no frame, and hands each message over."""

    def __init__(self, station: Station, boot: int, post: Post) -> None:
        super().__init__(station, boot)
        self._post = post

    def post(self, to: str | None, kind: str, body: dict[str, Any]) -> Any:
        self.next_serial += 1
        return self._post(to, kind, body, self.next_serial - 1)


class Timeless(Runtime):
    """The same runtime as in a run. Its clock stays at 0, so a timer is due at its own delay."""

    _outbox: _Outbox

    def __init__(self, protocol: LoadedProtocol, post: Post) -> None:
        super().__init__(protocol, self._make_outbox)
        self.stop: Stop | None = None
        """The last that it raised, in case the protocol has caught it."""
        self._post = post
        self._older_timers = 0  # how many were set before this step. Those come first

    def _make_outbox(self, station: Station, config: dict[str, Any]) -> Transport:
        self._outbox = _Outbox(station, config["boot"], self._post)
        return self._outbox

    def begin(self, config: dict[str, Any]) -> None:
        """The whole first step. The node gets its own copy of the configuration, as in a run."""
        self.position = config["position"]
        self._measured, self._older_timers = {}, 0
        self.start(unpack(pack(config)))
        self.handle(DECIDE)

    def handle(self, call: Call, serial: Any = None, body: Any = None) -> None:
        """A message needs its serial and its body."""
        self.take_outputs()  # the search has no use for notes
        timers = self.association.timers
        for name in list(timers)[: self._older_timers]:
            timers[name] = _Older(timers[name])  # to set it again takes this mark away
        self._pass_on(call, serial, body)
        older = {name: int(delay) for name, delay in timers.items() if type(delay) is _Older}
        newer = sorted((name for name in timers if name not in older), key=timers.__getitem__)
        self.association.timers = older | {name: timers[name] for name in newer}
        self._older_timers = len(timers if call == DECIDE else older)

    def _pass_on(self, call: Call, serial: Any, body: Any) -> None:
        if call.what == "decide":
            self.association.decide()
        elif call.what == "timer":
            self.association.fire(call.name)
        elif call.what == "lost":
            self.lose(unpack(pack(call.name)))
        else:
            # These are new objects, as they would be if they had come in a frame.
            sender, kind = unpack(pack((call.name, call.message and call.message.kind)))
            self.measure(sender, call.measurement)
            if call.message:
                self.pass_up(sender, kind, body, serial)

    def timers_that_may_fire(self) -> tuple[str, ...]:
        """A timer may fire at any moment after the step that set it, but never before a shorter
        one that was set no later."""
        names, shortest = [], math.inf
        for name, delay in list(self.association.timers.items())[: self._older_timers]:
            if delay <= shortest:
                names.append(name)
                shortest = delay
        return tuple(names)

    def remembered(self, *, is_sc: bool, counts: bool) -> object:
        """All that can make a difference to it. Its count of messages does only if it `counts`."""
        measured, layers = self.save()
        # Only an SC does anything with a measurement, but to pass it on with the next message.
        measured = dict(sorted(measured.items())) if is_sc else {}
        next_serial = self._outbox.next_serial if counts else 0
        in_order = list(self.association.timers)  # which a loose form would leave out of the dict
        return measured, layers, next_serial, self._older_timers, in_order

    def take_up(self, remembered: Any) -> None:
        """Go back to what `remembered` gave."""
        measured, layers, self._outbox.next_serial, self._older_timers, _ = remembered
        self.restore(Saved(measured, layers))

    def halt(self, stop: Stop) -> NoReturn:
        self.stop = stop
        raise stop

    @property
    def now_ms(self) -> NoReturn:
        why = "it reads its clock (now_ms), and the search has an order of events but no times"
        self.halt(Refusal(why))

    def fly_to(self, goal: interface.Point) -> NoReturn:
        self.halt(Refusal("it calls fly_to, and the search is of nodes that stand still"))
