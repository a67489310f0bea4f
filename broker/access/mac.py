"""When each queued frame goes on the air: at once (ALOHA), or after listening (CSMA).

CSMA is 802.11's, for broadcast frames, which are neither acknowledged nor retried:

    a frame finds the channel idle     it goes after a DIFS
    it finds it busy, or it turns so   the radio draws a back-off
    a frame has been sent              the radio draws a back-off, even with nothing more to send

A back-off is counted down in slots, only while the channel has been idle for a DIFS. A frame is
sensed only a moment after it starts, so radios that reach 0 in one slot collide.
"""

import heapq
import itertools
from collections import deque
from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

from nfp_emulate.broker.access.timing import DIFS, SENSING, SLOT, SLOTS
from nfp_emulate.wire import NEVER

T = TypeVar("T")

# Events of one tick go in this order.
_ENDS, _SENSED, _DUE, _HANDED = range(4)
_UNDRAWN = -1  # no slots to count, as long as the channel stays idle


class Burst(Generic[T]):
    """One frame, from its sender's queue to the end of its time on the air."""

    __slots__ = ("handed", "lasts", "load", "overlaps", "sender", "start")

    def __init__(self, sender: int, handed: int, lasts: int, load: T) -> None:
        self.sender = sender
        self.handed = handed
        self.lasts = lasts
        self.load = load
        self.start = NEVER
        self.overlaps: list[Burst[T]] = []


class Listener(Protocol[T]):
    """Whoever owns the radios."""

    def senses(self, radio: int, bursts: list[Burst[T]]) -> bool:
        """Whether these frames together make the channel busy there."""

    def air_changes(self, tick: int, on_air: list[Burst[T]]) -> None:
        """These have been on the air until now."""

    def ended(self, tick: int, burst: Burst[T]) -> None:
        """It has been sent whole, and `overlaps` has all that were on the air beside it."""

    def overflowed(self, burst: Burst[T]) -> None:
        """Its sender's queue was full."""


class _BackOff:
    __slots__ = ("due", "slots")

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self.due = NEVER  # while the channel is busy


class Mac(Generic[T]):
    """All the radios' queues. With no `draw`, they do not listen."""

    def __init__(
        self, listener: Listener[T], queue_frames: int, draw: Callable[[], float] | None
    ) -> None:
        self._listener = listener
        self._queue_frames = queue_frames
        self._draw = draw
        self._events: list[tuple[int, int, int, Any]] = []
        self._numbers = itertools.count()
        self._backing_off: dict[int, _BackOff] = {}
        self._sensed: list[Burst[T]] = []
        self.queues: dict[int, deque[Burst[T]]] = {}
        """Of the radios that have any frame. The first may be on the air."""
        self.on_air: list[Burst[T]] = []

    def hand_over(self, burst: Burst[T]) -> None:
        self._at(burst.handed, _HANDED, burst)

    def next_tick(self) -> int:
        return self._events[0][0] if self._events else NEVER

    def run_until(self, until: int) -> None:
        events = self._events
        while events and events[0][0] < until:
            tick, kind, _, what = heapq.heappop(events)
            if kind == _HANDED:
                self._enqueue(tick, what)
            elif kind == _DUE:
                if what in self._backing_off and self._backing_off[what].due == tick:
                    del self._backing_off[what]
                    self._send(tick, what)
            elif what not in self.on_air:
                pass  # its sender has died
            elif kind == _ENDS:
                self._end(tick, what)
            else:
                self._sensed.append(what)
                self.listen(tick)

    def switch_off(self, tick: int, radio: int) -> list[Burst[T]]:
        """Gives the frames that it will never finish."""
        self._backing_off.pop(radio, None)
        queue = list(self.queues.pop(radio, ()))
        if queue and queue[0] in self.on_air:
            self._leave_the_air(tick, queue[0])
            queue[0].lasts = tick - queue[0].start
        return queue

    def listen(self, tick: int) -> None:
        """What is sensed has changed, so each back-off stops or goes on."""
        for radio, back_off in self._backing_off.items():
            self._count(tick, radio, back_off)

    def _count(self, tick: int, radio: int, back_off: _BackOff) -> None:
        busy = bool(self._sensed) and self._listener.senses(radio, self._sensed)
        if not busy and back_off.due == NEVER:
            back_off.due = tick + DIFS + SLOT * max(0, back_off.slots)
            self._at(back_off.due, _DUE, radio)
        elif busy and back_off.slots == _UNDRAWN:
            back_off.slots, back_off.due = self._slots(), NEVER
        elif busy and back_off.due != NEVER:
            left = -((tick - back_off.due) // SLOT)  # a slot counts only if it was idle throughout
            back_off.slots, back_off.due = min(back_off.slots, left), NEVER

    def _slots(self) -> int:
        assert self._draw
        return int(self._draw() * SLOTS)

    def _enqueue(self, tick: int, burst: Burst[T]) -> None:
        queue = self.queues.setdefault(burst.sender, deque())
        if len(queue) == self._queue_frames:
            self._listener.overflowed(burst)
            return
        queue.append(burst)
        if len(queue) == 1 and burst.sender not in self._backing_off:
            self._contend(tick, burst.sender, after_sending=False)

    def _contend(self, tick: int, radio: int, *, after_sending: bool) -> None:
        if self._draw:
            back_off = _BackOff(self._slots() if after_sending else _UNDRAWN)
            self._backing_off[radio] = back_off
            self._count(tick, radio, back_off)
        else:
            self._send(tick, radio)

    def _send(self, tick: int, radio: int) -> None:
        if radio not in self.queues:
            return
        burst = self.queues[radio][0]
        self._listener.air_changes(tick, self.on_air)
        burst.start = tick
        for other in self.on_air:
            if other.start + other.lasts > tick:  # one that ends this very tick is no overlap
                other.overlaps.append(burst)
                burst.overlaps.append(other)
        self.on_air.append(burst)
        self._at(tick + burst.lasts, _ENDS, burst)
        if self._draw:
            self._at(tick + SENSING, _SENSED, burst)

    def _end(self, tick: int, burst: Burst[T]) -> None:
        self._leave_the_air(tick, burst)
        self._listener.ended(tick, burst)
        burst.overlaps = []  # or each would keep all earlier ones alive
        queue = self.queues[burst.sender]
        queue.popleft()
        if not queue:
            del self.queues[burst.sender]
        self._contend(tick, burst.sender, after_sending=True)

    def _leave_the_air(self, tick: int, burst: Burst[T]) -> None:
        self._listener.air_changes(tick, self.on_air)
        self.on_air.remove(burst)
        if burst in self._sensed:
            self._sensed.remove(burst)
            self.listen(tick)

    def _at(self, tick: int, kind: int, what: object) -> None:
        heapq.heappush(self._events, (tick, kind, next(self._numbers), what))
