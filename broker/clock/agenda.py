"""What is due, and when, on the virtual clock. Ties keep the order in which they were added."""

import heapq
from collections import defaultdict

from nfp_emulate.wire import NEVER, Receivers


class Agenda:
    """Each node's input and its next timer, by tick."""

    def __init__(self) -> None:
        self._ticks: list[int] = []
        self._inputs: dict[int, list[tuple[bytes, Receivers]]] = {}
        self._alarms: list[tuple[int, str]] = []
        self._wake_at: dict[str, int] = {}
        self.in_flight = 0

    def add(self, tick: int, head: bytes, receivers: Receivers) -> None:
        """Each receiver gets `head` followed by its own bytes."""
        if tick not in self._inputs:
            self._inputs[tick] = []
            heapq.heappush(self._ticks, tick)
        self._inputs[tick].append((head, receivers))
        self.in_flight += len(receivers)

    def put_back(self, tick: int, node: str, inputs: list[bytes]) -> None:
        """Wake a node with input that has waited, ahead of what is due at that tick."""
        self.add(tick, b"", [(node, item) for item in inputs])
        self._inputs[tick].insert(0, self._inputs[tick].pop())
        self.set_wake(node, tick)

    def set_wake(self, node: str, tick: int | None) -> None:
        if tick is None:
            self._wake_at.pop(node, None)
        elif self._wake_at.get(node) != tick:
            self._wake_at[node] = tick
            heapq.heappush(self._alarms, (tick, node))

    def forget(self, node: str) -> None:
        """Drop all that was due for a node."""
        self._wake_at.pop(node, None)
        for entries in self._inputs.values():
            for place, (head, receivers) in enumerate(entries):
                others = [receiver for receiver in receivers if receiver[0] != node]
                self.in_flight -= len(receivers) - len(others)
                entries[place] = (head, others)

    def next_tick(self) -> int:
        alarms = self._alarms
        while alarms and self._wake_at.get(alarms[0][1]) != alarms[0][0]:
            heapq.heappop(alarms)
        if not alarms:
            return self._ticks[0] if self._ticks else NEVER
        return min(alarms[0][0], self._ticks[0]) if self._ticks else alarms[0][0]

    def take(self, until: int) -> dict[str, list[bytes]]:
        """The input of each node that has input or a timer due before `until`."""
        inboxes: dict[str, list[bytes]] = defaultdict(list)
        while self._ticks and self._ticks[0] < until:
            for head, receivers in self._inputs.pop(heapq.heappop(self._ticks)):
                self.in_flight -= len(receivers)
                for node, tail in receivers:
                    inboxes[node].append(head + tail)
        while self._alarms and self._alarms[0][0] < until:
            tick, node = heapq.heappop(self._alarms)
            if self._wake_at.get(node) == tick:
                del self._wake_at[node]
                inboxes.setdefault(node, [])
        return inboxes
