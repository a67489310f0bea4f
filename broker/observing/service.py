"""The service that SCs got over time, kept compactly enough for a run of hours.

Several things can happen at one tick, such as one jammer stopping as the next starts. What lies
between them lasts no time, so only the state that a tick ends in counts.
"""

import bisect
import math
from array import array
from collections.abc import Iterator
from typing import NamedTuple

from nfp_emulate.wire import NEVER


class Steps:
    """A quantity that starts at 0 and changes in steps."""

    def __init__(self) -> None:
        self._ticks, self._values = array("q", [0]), array("d", [0])

    def set(self, tick: int, value: float) -> None:
        """It has this value from this tick on."""
        if tick == self._ticks[-1]:
            self._values[-1] = value
        elif value != self._values[-1]:
            self._ticks.append(tick)
            self._values.append(value)

    def pieces(self, start: int, end: int) -> Iterator[tuple[int, float]]:
        """The length and the value of each steady piece of that time."""
        place = bisect.bisect_right(self._ticks, start) - 1
        while start < end:
            until = min(end, self._ticks[place + 1]) if place + 1 < len(self._ticks) else end
            yield until - start, self._values[place]
            start, place = until, place + 1

    def mean(self, start: int, end: int) -> float:
        """Its mean over that time."""
        total = math.fsum(length * value for length, value in self.pieces(start, end))
        return total / (end - start)


class Outage(NamedTuple):
    """A time for which a living SC that had been served was not. It ends when the SC is served
    again or dies, and `until` is NEVER if neither happened."""

    since: int
    until: int


class Service:
    """Is told of each change of working link."""

    def __init__(self) -> None:
        self.rate_mbps, self.served = Steps(), Steps()  # of all SCs together
        self.handovers = array("q")  # the tick of each
        self.associated_at = 0
        """The last tick at which an SC gained, lost or changed its NFP."""
        self.start_up_end = NEVER
        """When the network first settled, or when a fault or flight disturbed it before that."""
        self._ended = array("q")  # the start and the end of each outage that is over
        self._out_since: dict[str, int] = {}
        self._last_nfp: dict[str, str] = {}
        self._served: set[str] = set()
        self._tick = 0
        self._changes: dict[str, str | None] = {}  # of that tick, which may yet be undone

    def link_changed(self, tick: int, sc: str, nfp: str | None) -> None:
        self._reach(tick)
        self._changes[sc] = nfp

    def died(self, tick: int, node: str) -> None:
        """A dead SC needs no service, so its death starts no outage and ends any."""
        self._reach(tick)
        self._end_outage(node)
        if node in self._served:
            self._served.remove(node)
            self.associated_at = tick

    def end_start_up(self, tick: int) -> None:
        """A fault at tick 0 is a part of the world as it starts, and so ends nothing."""
        if 0 < tick < self.start_up_end:
            self.start_up_end = tick

    def close(self) -> None:
        """Call it as the run ends, so that the last tick's changes count."""
        self._reach(NEVER)

    def outages(self) -> Iterator[Outage]:
        yield from map(Outage, self._ended[::2], self._ended[1::2])
        yield from (Outage(since, NEVER) for since in self._out_since.values())

    def _reach(self, tick: int) -> None:
        """Once time has moved on, the changes of the tick before are final."""
        if tick == self._tick:
            return
        for sc, nfp in self._changes.items():
            if nfp != (self._last_nfp[sc] if sc in self._served else None):
                self._take(sc, nfp)
        self._tick, self._changes = tick, {}

    def _take(self, sc: str, nfp: str | None) -> None:
        self.associated_at = self._tick
        if nfp is None:
            self._served.remove(sc)
            self._out_since[sc] = self._tick
            return
        self._served.add(sc)
        self._end_outage(sc)
        if self._last_nfp.get(sc, nfp) != nfp:
            self.handovers.append(self._tick)
        self._last_nfp[sc] = nfp

    def _end_outage(self, sc: str) -> None:
        if sc in self._out_since:
            self._ended.extend((self._out_since.pop(sc), self._tick))
