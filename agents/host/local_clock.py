"""The time as one node reads it."""

_MILLION = 1_000_000


class LocalClock:
    """A node's own clock, which starts at 0 when it boots and may run fast or slow."""

    def __init__(self, tick: int) -> None:
        self._since_tick = tick
        self._since_local = 0
        self._rate = _MILLION

    def set_drift(self, tick: int, ppm: int) -> None:
        self._since_local = self.read(tick)
        self._since_tick = tick
        self._rate = _MILLION + ppm

    def read(self, tick: int) -> int:
        if self._rate == _MILLION:
            return self._since_local + tick - self._since_tick
        return self._since_local + (tick - self._since_tick) * self._rate // _MILLION

    def first_tick_at(self, local: int) -> int:
        """The first true tick at which the clock reads at least this."""
        if self._rate == _MILLION:
            return self._since_tick + local - self._since_local
        return self._since_tick - (self._since_local - local) * _MILLION // self._rate
