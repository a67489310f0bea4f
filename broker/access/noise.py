"""What `[medium]` does to each copy of a frame that gets as far as its receiver."""

import math
from collections import defaultdict

from nfp_emulate.broker.access.interface import Deliver
from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.observing.log_writer import Delivery
from nfp_emulate.broker.settings import MediumSettings
from nfp_emulate.log import Fate
from nfp_emulate.wire import Receivers, pack, ticks

_TWO_COPIES: tuple[Fate, ...] = ("delivered", "duplicate")
_ONE_COPY = _TWO_COPIES[:1]


class Noise:
    """Loses, doubles, damages and delays copies, and puts on the agenda those that arrive."""

    def __init__(self, chance: Chance, network: Network, deliver: Deliver) -> None:
        self._seed = chance
        self._chance = chance.stream("medium")
        self._network = network
        self._deliver = deliver
        self._bursts: dict[tuple[str, str], tuple[int, bool]] = {}
        self._readings: dict[str, dict[str, bytes | None]] = {}
        self.mishaps: dict[str, int] = defaultdict(int)

    def readings(self, sender: str) -> dict[str, bytes | None]:
        """Each node in its reach, with what that node's radio measures of its frames."""
        if sender not in self._readings:
            reach = self._network.heard_from(sender).items()
            self._readings[sender] = {node: pack(m) if m else None for node, m in reach}
        return self._readings[sender]

    def forget_readings(self) -> None:
        self._readings.clear()

    def carry(
        self,
        tick: int,
        sender: str,
        receivers: Receivers,
        medium: MediumSettings,
        data: bytes,
        fates: list[Delivery],
    ) -> None:
        """Adds to `fates`, with delays that count from `tick`."""
        chance, loss, bursty = self._chance, medium.loss, medium.loss_burst_ms
        together = not (medium.jitter_ms or medium.duplicate or medium.corrupt)
        delay, arriving = ticks(medium.latency_ms) or 1, []
        for receiver in receivers:
            node = receiver[0]
            if loss and (self._is_out(tick, sender, node, medium) if bursty else chance() < loss):
                self.mishaps["lost"] += 1
                fates.append((node, "lost", None))
            elif together:
                arriving.append(receiver)
                fates.append((node, "delivered", delay))
            else:
                self._disturb(tick, sender, receiver, medium, data, fates)
        if arriving:
            self._deliver(tick + delay, sender, data, arriving)

    def _disturb(
        self,
        tick: int,
        sender: str,
        receiver: tuple[str, bytes | None],
        medium: MediumSettings,
        data: bytes,
        fates: list[Delivery],
    ) -> None:
        chance = self._chance
        twice = medium.duplicate and chance() < medium.duplicate
        for fate in _TWO_COPIES if twice else _ONE_COPY:
            copy = data
            if medium.corrupt and chance() < medium.corrupt:
                fate, copy = "corrupted", _flip_bit(data, int(chance() * len(data) * 8))
            if fate != "delivered":
                self.mishaps[fate] += 1
            jitter_ms = medium.jitter_ms and medium.jitter_ms * chance()
            delay = ticks(medium.latency_ms + jitter_ms) or 1
            self._deliver(tick + delay, sender, copy, (receiver,))
            fates.append((receiver[0], fate, delay))

    def _is_out(self, tick: int, sender: str, receiver: str, medium: MediumSettings) -> bool:
        """With bursts, each direction of a pair is a two-state Markov chain in continuous time.
        It is out for `loss` of the time, `loss_burst_ms` at a stretch on average."""
        loss = medium.loss
        if loss == 1:
            return self._chance() < loss
        memory_ticks = medium.loss_burst_ms * (1 - loss) * ticks(1)
        if medium.same_bursts:
            time = tick / max(memory_ticks, 1e-3)  # any shorter memory is as good as none
            return _last_draw(self._seed, ("bursts", sender, receiver), time) < loss
        if seen := self._bursts.get((sender, receiver)):
            loss += (seen[1] - loss) * math.exp((seen[0] - tick) / memory_ticks)
        lost = self._chance() < loss
        self._bursts[sender, receiver] = (tick, lost)
        return lost


def _last_draw(chance: Chance, labels: tuple[str, ...], time: float) -> float:
    """A fraction that is drawn afresh at the events of a Poisson process of rate 1.

    To be out while that is under `loss` is the same Markov chain as in `Noise._is_out`. But here it
    follows from the seed and the time alone, so it does not matter which frames are sent. Each
    whole unit of time has its own events, which are drawn backwards from its end.
    """
    unit = math.floor(time)
    while True:
        event, number = unit + 1.0, 0
        while (event := event + math.log(1 - chance.fraction(*labels, f"{unit} {number}"))) >= unit:
            if event <= time:
                return chance.fraction(*labels, f"{unit} {number} draw")
            number += 1
        unit -= 1


def _flip_bit(data: bytes, bit: int) -> bytes:
    damaged = bytearray(data)
    damaged[bit // 8] ^= 1 << bit % 8
    return bytes(damaged)
