"""When each node last heard each neighbour, and which probes it has sent there since.

No node reports that it suspects a neighbour, but its frames show it: a *probe* is a keep-alive that
asks for one back, and a node sends one only when a neighbour's keep-alive is overdue. So the pages
learn how a death was noticed from the frames alone, and the log needs no line for it.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from nfp_emulate import log as schema
from nfp_emulate.wire import KEEPALIVE, ticks

# A message's line comes when it is sent, so a pair's latest arrivals may still lie in the future.
# This many are kept, so that the last one which has really happened is among them.
_ARRIVALS_KEPT = 8

Pair = tuple[str, str]  # a node that listens, and the neighbour that it listens for


class Silence(NamedTuple):
    """The tick at which a neighbour was last heard, and those of the probes sent to it since."""

    heard_at: int
    probes: list[int]


def is_probe(message: schema.MessageLine) -> bool:
    """Whether it is a keep-alive that asks one neighbour for an answer."""
    return message.kind == KEEPALIVE and "probe" in message.body


class Silences:
    """Takes every message of a run, keep-alives included."""

    def __init__(self) -> None:
        self._arrivals: dict[Pair, list[int]] = defaultdict(list)
        self._probes: dict[Pair, list[int]] = {}

    def take(self, message: schema.MessageLine) -> None:
        tick = ticks(message.t_ms)
        for copy in message.fates:
            if copy.readable:
                arrivals = self._arrivals[copy.receiver, message.sender]
                arrivals.append(tick + ticks(copy.delay_ms))
                if len(arrivals) > 2 * _ARRIVALS_KEPT:
                    del arrivals[:-_ARRIVALS_KEPT]
        if message.to and is_probe(message):
            pair = (message.sender, message.to)
            earlier = self._silence(pair, tick)
            self._probes[pair] = [*(earlier.probes if earlier else ()), tick]

    def give_up(self, line: schema.PeerLine) -> Silence | None:
        """End the silence after which a node gave up on a neighbour, and return it."""
        silence = self._silence((line.node, line.peer), ticks(line.t_ms))
        self._probes.pop((line.node, line.peer), None)
        return silence

    def forget(self, node: str) -> None:
        """The node has died, so it no longer waits for any answer."""
        self._probes = {pair: sent for pair, sent in self._probes.items() if pair[0] != node}

    def unanswered(self, now: int) -> Iterator[tuple[Pair, int]]:
        """Each pair whose probes still await an answer, with the tick of the first of them."""
        for pair in list(self._probes):
            if (silence := self._silence(pair, now)) and silence.probes:
                yield pair, silence.probes[0]
            elif silence:
                del self._probes[pair]

    def _silence(self, pair: Pair, now: int) -> Silence | None:
        heard_at = max((at for at in self._arrivals.get(pair, ()) if at <= now), default=None)
        if heard_at is None:
            return None
        return Silence(heard_at, [at for at in self._probes.get(pair, ()) if at > heard_at])
