"""What is due, and when, on the virtual clock. Ties keep the order in which they were added."""

import heapq
import itertools
from typing import Any

from nfp_emulate.wire import NEVER, Receivers

Inboxes = dict[str, list[tuple[Any, ...]]]
"""The inputs of one epoch, by node."""

Arrival = tuple[int, int, str | None, Any, Receivers]
"""A tick, a number that breaks ties, and then a frame with its sender and its receivers. With no
sender, it has a list of whole inputs for one receiver."""


class Agenda:
    """Each node's input and its next timer, by tick."""

    def __init__(self) -> None:
        self._arrivals: list[Arrival] = [(NEVER, 0, None, [], [])]  # a heap that is never empty
        self._numbers = itertools.count(1)
        self._alarms = [NEVER]  # likewise
        self._sleepers: dict[int, list[str]] = {}  # by alarm. Some have since chosen another
        self._wake_at: dict[str, int] = {}
        self.in_flight = 0

    def add(self, tick: int, sender: str, frame: bytes, receivers: Receivers) -> None:
        """A frame arrives then."""
        heapq.heappush(self._arrivals, (tick, next(self._numbers), sender, frame, receivers))
        self.in_flight += len(receivers)

    def tell(self, node: str, item: tuple[Any, ...]) -> None:
        """Any other input, which starts with its tick."""
        heapq.heappush(self._arrivals, (item[0], next(self._numbers), None, [item], [(node, None)]))
        self.in_flight += 1

    def put_back(self, tick: int, node: str, inputs: list[tuple[Any, ...]]) -> None:
        """Wake a node with input that has waited, ahead of what is due at that tick."""
        heapq.heappush(self._arrivals, (tick, -next(self._numbers), None, inputs, [(node, None)]))
        self.in_flight += 1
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

    def wake_by(self, node: str, tick: int) -> None:
        """Bring its timer forward, if that is later."""
        if tick < self._wake_at.get(node, NEVER):
            self.set_wake(node, tick)

    def forget(self, node: str) -> None:
        """Drop all that was due for a node."""
        self._wake_at.pop(node, None)
        for place, (tick, number, sender, content, receivers) in enumerate(self._arrivals):
            others = [receiver for receiver in receivers if receiver[0] != node]
            self.in_flight -= len(receivers) - len(others)
            self._arrivals[place] = (tick, number, sender, content, others)

    def next_tick(self) -> int:
        soonest, alarms = self._arrivals[0][0], self._alarms
        while (tick := alarms[0]) < soonest:
            for node in self._sleepers[tick]:
                if self._wake_at.get(node) == tick:
                    return tick
            del self._sleepers[heapq.heappop(alarms)]
        return soonest

    def take_arrivals(self, until: int) -> list[Arrival]:
        """Those that are due before `until`."""
        arrivals, taken = self._arrivals, []
        while arrivals[0][0] < until:
            taken.append(arrival := heapq.heappop(arrivals))
            self.in_flight -= len(arrival[4])
        return taken

    def take_timers(self, until: int) -> Inboxes:
        """An empty inbox for each node that has a timer due before `until`."""
        inboxes: Inboxes = {}
        alarms, wake_at = self._alarms, self._wake_at
        while alarms[0] < until:
            for node in self._sleepers.pop(tick := heapq.heappop(alarms)):
                if wake_at.get(node) == tick:
                    del wake_at[node]
                    inboxes[node] = []
        return inboxes
