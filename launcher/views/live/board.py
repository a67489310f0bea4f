"""What a live run has come to, gathered from its reports of progress."""

from collections import deque

from nfp_emulate.broker.outcome import Progress
from nfp_emulate.launcher.views.terminal import number

_MOST_EVENTS = 12


class Board:
    def __init__(self, title: str, scs: int, *, stay: bool) -> None:
        self.title = title
        self.scs = scs
        self.stay = stay
        self.progress: Progress | None = None
        self.pids: dict[str, int] = {}
        self.events: deque[str] = deque(maxlen=_MOST_EVENTS)

    def take(self, progress: Progress) -> list[str]:
        """Returns what is news. A run passes on only its last few events, so a busy one could
        crowd out a death: changes of state are worked out here."""
        before = self.progress.states if self.progress else {}
        changes = {node: "running" for node in before if node not in progress.states}
        changes |= {node: now for node, now in progress.states.items() if before.get(node) != now}
        restarted = {node: pid for node, pid in progress.new_pids.items() if node in self.pids}
        self.pids.update(progress.new_pids)
        self.progress = progress
        news = list(progress.new_events)
        for node in {**changes, **restarted}:
            pid = f" (pid {self.pids[node]})" if node in self.pids else ""
            state = progress.states.get(node, "running")
            news.append(f"by {progress.now_ms:,.0f} ms  {node}{pid} is {state}")
        self.events.extend(news)
        return news

    def figures(self) -> list[tuple[str, str]]:
        """Each amount, and what it counts."""
        if (progress := self.progress) is None:
            return []
        nodes = progress.alive + sum(state == "dead" for state in progress.states.values())
        return [
            (f"{progress.alive:,}/{nodes:,}", "processes alive" if self.pids else "agents alive"),
            (f"{progress.served:,}/{self.scs:,}", "SCs served"),
            (number(progress.sum_rate_mbps), "Mbps"),
            (f"{progress.messages:,}", "messages"),
        ]

    @property
    def settled(self) -> bool:
        return self.progress is not None and self.progress.settled

    def advice(self) -> str:
        if self.stay and self.settled:
            return "The network has settled. Ctrl-C ends the run."
        return "Settled." if self.settled else "Not settled yet. Ctrl-C stops the run."
