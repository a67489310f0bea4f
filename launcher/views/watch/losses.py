"""The frames that the air has lately lost, and the probes that the nodes have sent.

A settled network sends little but keep-alives, so without these a page would show nothing of loss.
"""

from collections import deque
from collections.abc import Iterator

from nfp_emulate import log as schema
from nfp_emulate.launcher.views.report.silences import is_probe
from nfp_emulate.wire import ticks

_COUNTED_OVER = ticks(1000)
_MOST_LOST_KEPT = 2000
# A copy for a node that is dead, out of reach or cut off never had a chance, and is not counted.
_LOST_IN_THE_AIR = ("lost", "corrupted", "collided", "overflow", "unsent")


class Losses:
    """Takes every message. A broadcast counts once for each node that could have received it."""

    def __init__(self) -> None:
        self._counts: deque[tuple[int, int, int, bool]] = deque()  # tick, arrived, lost, a probe
        self._lost: deque[tuple[int, str, str]] = deque(maxlen=_MOST_LOST_KEPT)

    def take(self, message: schema.MessageLine) -> None:
        tick = ticks(message.t_ms)
        lost = [copy.receiver for copy in message.fates if copy.fate in _LOST_IN_THE_AIR]
        arrived = sum(copy.fate == "delivered" for copy in message.fates)
        self._counts.append((tick, arrived, len(lost), is_probe(message)))
        if message.is_upkeep:  # the map draws the protocol's own messages anyway
            self._lost += ((tick, message.sender, receiver) for receiver in lost)

    def pass_time(self, now: int) -> None:
        while self._counts and self._counts[0][0] <= now - _COUNTED_OVER:
            self._counts.popleft()

    def last_second(self) -> dict[str, int]:
        """How many copies arrived, how many were lost, and how many probes were sent."""
        names = enumerate(("arrived", "lost", "probes"), 1)
        return {name: sum(row[column] for row in self._counts) for column, name in names}

    def lost_between(self, since: int, until: int) -> Iterator[tuple[int, str, str]]:
        """The tick, sender and receiver of each lost keep-alive, probe or acknowledgement."""
        return (row for row in self._lost if since < row[0] <= until)
