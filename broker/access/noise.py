"""What `[medium]` does to each copy of a frame that gets as far as its receiver."""

import math
from collections import Counter

from nfp_emulate.broker.access.interface import Deliver
from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.observing.log_writer import Delivery
from nfp_emulate.broker.settings import MediumSettings
from nfp_emulate.log import Fate
from nfp_emulate.wire import frame_input_head, frame_input_tail, ticks

_TWO_COPIES: tuple[Fate, ...] = ("delivered", "duplicate")


class Noise:
    """Loses, doubles, damages and delays copies, and puts on the agenda those that arrive."""

    def __init__(self, chance: Chance, network: Network, deliver: Deliver) -> None:
        self._chance = chance.stream("medium")
        self._network = network
        self._deliver = deliver
        self._bursts: dict[tuple[str, str], tuple[int, bool]] = {}
        self._tails: dict[str, dict[str, bytes]] = {}
        self.mishaps: Counter[str] = Counter()

    def tails(self, sender: str) -> dict[str, bytes]:
        """Each node in its reach, with the half of a frame's input that is that node's own."""
        if sender not in self._tails:
            reach = self._network.in_reach[sender].items()
            self._tails[sender] = {node: frame_input_tail(sender, m) for node, m in reach}
        return self._tails[sender]

    def forget_tails(self) -> None:
        self._tails.clear()

    def carry(
        self,
        tick: int,
        sender: str,
        receiver: tuple[str, bytes],
        medium: MediumSettings,
        data: bytes,
        fates: list[Delivery],
    ) -> None:
        """Adds to `fates`, with delays that count from `tick`."""
        node, chance = receiver[0], self._chance
        if medium.loss and self._loses(tick, sender, node, medium):
            self.mishaps["lost"] += 1
            fates.append((node, "lost", None))
            return
        twice = medium.duplicate and chance() < medium.duplicate
        for fate in _TWO_COPIES if twice else _TWO_COPIES[:1]:
            copy = data
            if medium.corrupt and chance() < medium.corrupt:
                fate, copy = "corrupted", _flip_bit(data, int(chance() * len(data) * 8))
            if fate != "delivered":
                self.mishaps[fate] += 1
            jitter_ms = medium.jitter_ms and medium.jitter_ms * chance()
            delay = max(1, ticks(medium.latency_ms + jitter_ms))
            self._deliver(tick + delay, frame_input_head(tick + delay, copy), (receiver,))
            fates.append((node, fate, delay))

    def _loses(self, tick: int, sender: str, receiver: str, medium: MediumSettings) -> bool:
        """With bursts, each direction of a pair is a two-state Markov chain in continuous time.
        It is out for `loss` of the time, `loss_burst_ms` at a stretch on average."""
        loss = medium.loss
        if not medium.loss_burst_ms or loss == 1:
            return self._chance() < loss
        if seen := self._bursts.get((sender, receiver)):
            memory_ticks = medium.loss_burst_ms * (1 - loss) * ticks(1)
            loss += (seen[1] - loss) * math.exp((seen[0] - tick) / memory_ticks)
        lost = self._chance() < loss
        self._bursts[sender, receiver] = (tick, lost)
        return lost


def _flip_bit(data: bytes, bit: int) -> bytes:
    damaged = bytearray(data)
    damaged[bit // 8] ^= 1 << bit % 8
    return bytes(damaged)
