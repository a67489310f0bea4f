"""The time as one node reads it."""

_MILLION = 1_000_000


class LocalClock:
    """A node's own clock, which starts at 0 when it boots and may run fast or slow."""

    def __init__(self, tick: int) -> None:
        self._since_tick = tick
        self._since_local = 0
        self._rate = _MILLION
        self.drifts = False
        self.offset = tick
        """While it does not drift, the true time is this much later."""

    def set_drift(self, tick: int, ppm: int) -> None:
        self._since_local = self.read(tick)
        self._since_tick = tick
        self._rate = _MILLION + ppm
        self.drifts = ppm != 0
        self.offset = tick - self._since_local

    def read(self, tick: int) -> int:
        if not self.drifts:
            return tick - self.offset
        return self._since_local + (tick - self._since_tick) * self._rate // _MILLION

    def first_tick_at(self, local: int) -> int:
        """The first true tick at which the clock reads at least this."""
        if not self.drifts:
            return local + self.offset
        return self._since_tick - (self._since_local - local) * _MILLION // self._rate
