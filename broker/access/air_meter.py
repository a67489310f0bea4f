"""Measures how busy a contended channel is, and what that costs its frames."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from nfp_emulate.broker.access.powers import Powers
from nfp_emulate.broker.observing.outcome import Air
from nfp_emulate.wire import NEVER, milliseconds

_MOST_SETS_UNCOUNTED = 4096


class AirMeter:
    """Is told who is on the air, and which radios live. A dead one is neither busy nor idle.

    To work out at every frame who senses it would be slow. So the meter only adds up the time for
    which each set of senders is on the air together, and works out who sensed each set when the
    radios change, or when the sets grow many.
    """

    def __init__(self, powers: Powers, alive: Sequence[bool], mark: int) -> None:
        """It keeps the figures up to the tick `mark` apart, in `air_before`."""
        self._powers, self._alive = powers, np.array(alive)
        self._mark = mark
        self.air_before: dict[int, Air] = {}
        self._together: dict[tuple[int, ...], int] = defaultdict(int)  # ticks, by set of senders
        self._now = self._counted_until = 0
        self._busy_ticks, self._living_ticks = np.zeros(len(alive)), np.zeros(len(alive))
        self._frames = self._waited = self._longest_wait = 0
        self.copies = self.collisions = self.overflows = 0

    def advance(self, tick: int, senders: tuple[int, ...]) -> None:
        """These radios have been on the air since the last call, and until this tick."""
        if tick >= (mark := self._mark):
            self._mark = NEVER + 1
            self.advance(mark, senders)
            self.air_before[mark] = self.reading()
        if senders and tick > self._now:
            self._together[senders] += tick - self._now
        self._now = tick
        if len(self._together) > _MOST_SETS_UNCOUNTED:
            self._count_time()

    def radios_change(self, powers: Powers, alive: Sequence[bool]) -> None:
        """From the tick of the last `advance` on."""
        self._count_time()
        self._powers, self._alive = powers, np.array(alive)

    def frame_sent(self, waited: int) -> None:
        self._frames += 1
        self._waited += waited
        self._longest_wait = max(self._longest_wait, waited)

    def finish(self, tick: int, senders: tuple[int, ...]) -> Air:
        """The figures of the whole run. One that ends before the mark has fallen silent."""
        self.advance(tick, senders)
        whole = self.reading()
        if self._mark <= NEVER:
            self.advance(self._mark, ())
        return whole

    def reading(self) -> Air:
        self._count_time()
        shares = self._busy_ticks / np.maximum(1, self._living_ticks)
        return Air(
            busy_share=round(float(self._busy_ticks.sum() / max(1, self._living_ticks.sum())), 6),
            busiest_share=round(float(shares.max()), 6),
            frames=self._frames,
            collisions=self.collisions,
            collided_share=round(self.collisions / max(1, self.copies), 6),
            overflows=self.overflows,
            mean_wait_ms=round(milliseconds(self._waited) / max(1, self._frames), 6),
            longest_wait_ms=milliseconds(self._longest_wait),
        )

    def _count_time(self) -> None:
        table, busy_ticks = self._powers.watts, np.zeros(len(self._alive))
        for senders, length in self._together.items():
            level_w = table[senders[0]] if len(senders) == 1 else table[[*senders]].sum(axis=0)
            busy_ticks += length * (level_w >= self._powers.sense_w)
        self._together.clear()
        self._busy_ticks += busy_ticks * self._alive
        self._living_ticks += (self._now - self._counted_until) * self._alive
        self._counted_until = self._now
