"""The virtual clock, held back to the wall's pace."""

import math
import time

from nfp_emulate.wire import ticks

_MOST_LAG_S = 0.25
_MEASURED_OVER_S = 2.0


class WallClock:
    """Says which tick it should be by now. `speed` is in virtual seconds a second, and may be 0."""

    def __init__(self, speed: float, longest_wait_s: float, *, drops_lag: bool) -> None:
        """With `drops_lag`, a run that has fallen behind does not rush in order to catch up."""
        self._longest_wait_s = longest_wait_s
        self._drops_lag = drops_lag
        self.set_speed(speed, 0)

    def set_speed(self, speed: float, tick: int) -> None:
        """From this tick, at this moment."""
        self.speed = speed
        self._tick, self._since = tick, time.monotonic()
        self._measured_from, self._dropped_s = self._since, 0.0
        self.kept_up = 1.0
        """The share of that speed that the machine has lately managed, if it drops its lag."""

    def tick(self) -> int:
        return self._tick + int((time.monotonic() - self._since) * self.speed * ticks(1000))

    def wait_for(self, tick: int) -> float:
        """The seconds to wait before looking again whether this tick has come. 0 if it has."""
        if self._drops_lag:
            self._drop_lag(tick)
        return min(max(self._seconds_until(tick), 0), self._longest_wait_s)

    def _seconds_until(self, tick: int) -> float:
        """Negative if it is overdue."""
        if not self.speed:
            return math.inf
        return (tick - self._tick) / (self.speed * ticks(1000)) - (time.monotonic() - self._since)

    def _drop_lag(self, tick: int) -> None:
        if (excess_s := -self._seconds_until(tick) - _MOST_LAG_S) > 0:
            self._since += excess_s
            self._dropped_s += excess_s
        if (elapsed_s := time.monotonic() - self._measured_from) > _MEASURED_OVER_S:
            self.kept_up = max(0.0, 1 - self._dropped_s / elapsed_s)
            self._measured_from, self._dropped_s = time.monotonic(), 0.0
