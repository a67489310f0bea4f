"""Shows a run's progress to its supervisor, every so often."""

import time

from nfp_emulate.broker.clock.engine import Supervisor
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.observing.observer import Observer
from nfp_emulate.broker.observing.outcome import Progress, Watched
from nfp_emulate.wire import milliseconds

SHOW_EVERY_S = 0.1


class Display:
    """`pids` is the engine's own table, which grows as nodes start."""

    def __init__(
        self,
        observer: Observer,
        log: Log,
        supervisor: Supervisor,
        pids: dict[str, list[int]],
        every_s: float = SHOW_EVERY_S,
    ) -> None:
        self._observer = observer
        self._log = log
        self._supervisor = supervisor
        self._pids = pids
        self._every_s = every_s
        self._shown_at = 0.0
        self._shown_pids: dict[str, int] = {}

    def is_due(self) -> bool:
        return time.monotonic() - self._shown_at > self._every_s

    def make_due(self) -> None:
        """There is something that should be seen at once."""
        self._shown_at = 0.0

    def show(self, now: int, *, settled: bool, watched: Watched | None = None) -> None:
        self._shown_at = time.monotonic()
        observer, network, ledger = self._observer, self._observer.network, self._observer.ledger
        pids = {n: p[-1] for n, p in self._pids.items() if self._shown_pids.get(n) != p[-1]}
        self._shown_pids.update(pids)
        events = [f"{milliseconds(tick):,.0f} ms  {text}" for tick, text in ledger.latest]
        ledger.latest.clear()
        self._supervisor.show(
            Progress(
                now_ms=milliseconds(now),
                alive=len(network.nodes) - len(network.dead),
                served=len(ledger.working),
                sum_rate_mbps=ledger.sum_rate_mbps,
                messages=observer.traffic.messages.total(),
                settled=settled,
                states={n: observer.state_of(n) for n in (*network.dead, *observer.paused)},
                new_pids=pids,
                new_events=events,
                watched=watched,
            )
        )
        self._log.flush()
