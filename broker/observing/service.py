"""The service that SCs got over time, kept compactly enough for a run of hours."""

import bisect
from array import array
from collections.abc import Iterator

from nfp_emulate.wire import NEVER


class Service:
    """Is told of each change of working link. Within a tick only the last state counts."""

    def __init__(self) -> None:
        # From each of these ticks on, the sum rate and the number of SCs served.
        self.ticks, self.rates_mbps, self.served = array("q", [0]), array("d", [0]), array("q", [0])
        self.handovers = array("q")  # the tick of each
        self._outages = array("q")  # the start and the end of each that is over
        self._out_since: dict[str, int] = {}
        self._last_nfp: dict[str, str] = {}

    def link_changed(self, tick: int, sc: str, nfp: str | None, *, alive: bool) -> None:
        if nfp is None:
            if alive:
                self._out_since[sc] = tick
            return
        self.end_outage(tick, sc)
        if self._last_nfp.setdefault(sc, nfp) != nfp:
            self._last_nfp[sc] = nfp
            self.handovers.append(tick)

    def end_outage(self, tick: int, sc: str) -> None:
        """It is served again, or dead."""
        if (since := self._out_since.pop(sc, tick)) < tick:
            self._outages.extend((since, tick))

    def totals_changed(self, tick: int, rate_mbps: float, served: int) -> None:
        if tick == self.ticks[-1]:
            self.rates_mbps[-1], self.served[-1] = rate_mbps, served
        else:
            self.ticks.append(tick)
            self.rates_mbps.append(rate_mbps)
            self.served.append(served)

    def outages(self) -> Iterator[tuple[int, int]]:
        """Each spell for which a living SC that had been served was not. Some may never end."""
        yield from zip(self._outages[::2], self._outages[1::2], strict=True)
        yield from ((since, NEVER) for since in self._out_since.values())

    def pieces(self, start: int, end: int) -> Iterator[tuple[int, float, int]]:
        """The length, the sum rate and the SCs served, of each steady piece of that time."""
        place = bisect.bisect_right(self.ticks, start) - 1
        while start < end:
            until = min(end, self.ticks[place + 1]) if place + 1 < len(self.ticks) else end
            yield until - start, self.rates_mbps[place], self.served[place]
            start, place = until, place + 1
