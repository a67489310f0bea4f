"""Measures what follows each start and each end of a fault.

A *stretch* runs from one such edge to the next, or to the end of the run. Edges of one tick share
a stretch, and so their figures. While nodes fly, links never stop changing, so a stretch with any
motion in it has no time to recover.
"""

from collections.abc import Iterable, Mapping

from nfp_emulate.broker.faults.schedule import Edge
from nfp_emulate.broker.observing.outcome import Recovery, Unsettled
from nfp_emulate.broker.observing.working import association_name
from nfp_emulate.link import Link
from nfp_emulate.wire import milliseconds


class RecoveryMeter:
    """Is told of each edge and each change of link, and makes a `Recovery` for each edge."""

    def __init__(self) -> None:
        self.finished: list[Recovery] = []
        self.unsettled: list[Unsettled] = []
        self._edges: list[Edge] = []
        self._quieter: set[int] = set()  # the faults that were followed by less interference
        self._rate_mbps = 0.0
        self._rate_since = 0
        self._changed_at = 0
        self._in_flight = False
        self._before_mbps = self._lowest_mbps = 0.0
        self._moves: dict[str, tuple[str | None, str | None]] = {}  # each SC's first and last NFP
        self._dropped: set[str] = set()  # served as some stretch began, and unserved now

    def is_open_before(self, tick: int) -> bool:
        """Whether a stretch is under way that an edge at this tick closes."""
        return bool(self._edges) and self._edges[0].tick != tick

    def fault(self, edge: Edge) -> None:
        """Call before the fault takes effect, and after `finish` for any earlier stretch."""
        if not self._edges:
            self._changed_at = edge.tick
            self._before_mbps = self._lowest_mbps = self._rate_mbps
            self._moves = {}
            self._in_flight = False
        self._edges.append(edge)

    def interference_fell(self) -> None:
        """Through the latest edge."""
        self._quieter.add(self._edges[-1].number)

    def nodes_moved(self) -> None:
        self._in_flight = True

    def books_changed(self, tick: int) -> None:
        self._changed_at = tick

    def link_changed(
        self, tick: int, sc: str, old: str | None, new: str | None, sum_rate_mbps: float
    ) -> None:
        if tick > self._rate_since:  # a rate counts only once it has lasted
            self._lowest_mbps = min(self._lowest_mbps, self._rate_mbps)
        self._rate_mbps, self._rate_since = sum_rate_mbps, tick
        first = self._moves[sc][0] if sc in self._moves else old
        self._moves[sc] = (first, new)
        if first and not new:
            self._dropped.add(sc)

    def finish(
        self,
        until: int,
        working: Mapping[str, Link],
        *,
        settled: bool,
        unnoticed: bool,
        leaderless: bool,
        with_room: Iterable[str],
    ) -> None:
        """Close the stretch at the tick `until`, given the state that it ends in.

        `unnoticed`: a running node still holds a link that does not work. `leaderless`: there is
        a controller, and it cannot reach every NFP. `with_room`: the unserved SCs that would fit.
        """
        self._dropped -= {sc for sc, (_, nfp) in self._moves.items() if nfp or self._in_flight}
        stranded = sorted(self._dropped.intersection(with_room)) if self._dropped else []
        # Some algorithms leave such an SC by design, but only a network that has had its say does.
        recovered = not unnoticed and not (stranded and (leaderless or not settled))
        if not (recovered or unnoticed or leaderless or self._in_flight):
            since_ms = milliseconds(self._edges[0].tick)
            self.unsettled.append(Unsettled(since_ms, until, association_name(working.values())))
        lowest_mbps = min(self._lowest_mbps, self._rate_mbps)
        for tick, starts, number, fault in self._edges:
            recovery = Recovery(
                fault=number,
                kind=fault.kind,
                nodes=fault.named,
                edge="start" if starts else "end",
                at_ms=milliseconds(tick),
                settled=settled,
                recovered=None if self._in_flight else recovered,
                recovery_ms=milliseconds(self._changed_at - tick),
                rate_before_mbps=self._before_mbps,
                rate_lowest_mbps=lowest_mbps,
                rate_after_mbps=self._rate_mbps,
                rate_lost_mbps=round(self._before_mbps - lowest_mbps, 9),
                scs_changed=sorted(sc for sc, (old, new) in self._moves.items() if old != new),
                scs_stranded=stranded,
                interference_fell=number in self._quieter,
                in_flight=self._in_flight,
            )
            self.finished.append(recovery)
        self._edges, self._quieter = [], set()
