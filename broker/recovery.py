"""Measures what follows each start and each end of a fault. Those of one tick share figures."""

from nfp_emulate.broker.faults import Edge
from nfp_emulate.broker.outcome import Recovery
from nfp_emulate.wire import milliseconds


class RecoveryMeter:
    def __init__(self) -> None:
        self.finished: list[Recovery] = []
        self._edges: list[Edge] = []
        self._rate_mbps = 0.0
        self._rate_since = 0
        self._changed_at = 0
        self._before_mbps = self._lowest_mbps = 0.0
        self._moves: dict[str, tuple[str | None, str | None]] = {}  # each SC's first and last NFP

    def fault(self, edge: Edge, *, settled: bool) -> None:
        """Call before the fault takes effect. `settled` is of the time since the one before."""
        if not self._edges or self._edges[0].tick != edge.tick:
            self.finish(settled=settled)
            self._start(edge.tick)
        self._edges.append(edge)

    def books_changed(self, tick: int) -> None:
        self._changed_at = tick

    def link_changed(
        self, tick: int, sc: str, old: str | None, new: str | None, sum_rate_mbps: float
    ) -> None:
        if tick > self._rate_since:  # a rate counts only once it has lasted
            self._lowest_mbps = min(self._lowest_mbps, self._rate_mbps)
        self._rate_mbps, self._rate_since = sum_rate_mbps, tick
        self._moves[sc] = (self._moves[sc][0] if sc in self._moves else old, new)

    def finish(self, *, settled: bool) -> None:
        lowest_mbps = min(self._lowest_mbps, self._rate_mbps)
        for tick, starts, number, fault in self._edges:
            recovery = Recovery(
                fault=number,
                kind=fault.kind,
                nodes=fault.named,
                edge="start" if starts else "end",
                at_ms=milliseconds(tick),
                settled=settled,
                recovery_ms=milliseconds(self._changed_at - tick),
                rate_before_mbps=self._before_mbps,
                rate_lowest_mbps=lowest_mbps,
                rate_after_mbps=self._rate_mbps,
                rate_lost_mbps=round(self._before_mbps - lowest_mbps, 9),
                scs_changed=sorted(sc for sc, (old, new) in self._moves.items() if old != new),
            )
            self.finished.append(recovery)
        self._edges = []

    def _start(self, tick: int) -> None:
        self._changed_at = tick
        self._before_mbps = self._lowest_mbps = self._rate_mbps
        self._moves = {}
