"""What is due, and when, on the virtual clock. Ties keep the order in which they were added."""

import heapq
from collections import defaultdict

from nfp_emulate.wire import NEVER, Receivers


class Agenda:
    """Each node's input and its next timer, by tick."""

    def __init__(self) -> None:
        self._ticks: list[int] = []
        self._inputs: dict[int, list[tuple[bytes, Receivers]]] = {}
        self._alarms: list[int] = []
        self._sleepers: dict[int, list[str]] = {}  # by tick. Some have since chosen another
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
            if tick in self._sleepers:
                self._sleepers[tick].append(node)
            else:
                self._sleepers[tick] = [node]
                heapq.heappush(self._alarms, tick)

    def forget(self, node: str) -> None:
        """Drop all that was due for a node."""
        self._wake_at.pop(node, None)
        for entries in self._inputs.values():
            for place, (head, receivers) in enumerate(entries):
                others = [receiver for receiver in receivers if receiver[0] != node]
                self.in_flight -= len(receivers) - len(others)
                entries[place] = (head, others)

    def next_tick(self) -> int:
        soonest, alarms = self._ticks[0] if self._ticks else NEVER, self._alarms
        while alarms and (tick := alarms[0]) < soonest:
            for node in self._sleepers[tick]:
                if self._wake_at.get(node) == tick:
                    return tick
            del self._sleepers[heapq.heappop(alarms)]
        return soonest

    def take_inputs(self, until: int) -> dict[str, list[bytes]]:
        """Each node's input that is due before `until`."""
        inboxes: dict[str, list[bytes]] = defaultdict(list)
        ticks, taken = self._ticks, 0
        while ticks and ticks[0] < until:
            for head, receivers in self._inputs.pop(heapq.heappop(ticks)):
                taken += len(receivers)
                for node, tail in receivers:
                    inboxes[node].append(head + tail)
        self.in_flight -= taken
        return inboxes

    def take_timers(self, until: int) -> dict[str, list[bytes]]:
        """An empty inbox for each node that has a timer due before `until`."""
        inboxes: dict[str, list[bytes]] = {}
        alarms, wake_at = self._alarms, self._wake_at
        while alarms and alarms[0] < until:
            for node in self._sleepers.pop(tick := heapq.heappop(alarms)):
                if wake_at.get(node) == tick:
                    del wake_at[node]
                    inboxes[node] = []
        return inboxes
