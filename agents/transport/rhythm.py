"""When a node's keep-alives are due. The times can be worked out ahead, and are then the same."""

import itertools
from collections.abc import Callable

KEEPALIVE_JITTER = 0.25  # of a period: the most that a keep-alive with a random phase comes late
_AT_ONCE = 16  # so many times take little longer to work out than one


def _always_half() -> float:
    return 0.5


class Rhythm:
    """`draw` gives random fractions. With it, the keep-alives have a random phase.

    A random phase also wanders, by as much early as late. If it were only drawn once, a node would
    see every step of a flight equally soon, and keep that luck for the whole run.
    """

    def __init__(self, period: int, draw: Callable[[], float] | None) -> None:
        self.due = 1 + int(draw() * period) if draw else period
        self.period = period
        self._draw = draw or _always_half
        self._later: list[int] = []  # the times after `due`, as far as they are known
        self._fractions: list[float] = []  # drawn ahead: one for each of those, and perhaps more

    def sent(self, now: int) -> None:
        """The keep-alive that was due has gone out. It is late if the node was paused."""
        if now != self.due:
            self._start_again(now)
            self._work_out(1)
        elif not self._later:
            self._work_out(_AT_ONCE)
        self.skip(1)

    def skip(self, count: int) -> None:
        """So many of those that `coming` gave have gone out on time."""
        self.due = self._later[count - 1]
        del self._later[:count], self._fractions[:count]

    def coming(self, count: int) -> list[int]:
        """The times of the next so many."""
        self._work_out(count - 1)
        return [self.due, *self._later[: count - 1]]

    def fraction(self) -> float:
        """A draw for another purpose. It takes the next one, so the later times change."""
        self._later.clear()
        return self._fractions.pop(0) if self._fractions else self._draw()

    def _start_again(self, now: int) -> None:
        self.due = now
        self._later.clear()

    def _work_out(self, count: int) -> None:
        if (known := len(self._later)) < count:
            draw = self._draw
            self._fractions += [draw() for _ in range(count - len(self._fractions))]
            self._later += self._times_from(self._fractions[known:count])

    def _times_from(self, fractions: list[float]) -> list[int]:
        period = self.period
        gaps = [period + int((2 * each - 1) * KEEPALIVE_JITTER * period) for each in fractions]
        gaps[0] += self._later[-1] if self._later else self.due
        return list(itertools.accumulate(gaps))


class PacedRhythm(Rhythm):
    """Each keep-alive comes a random time after a steady *beat*, as RFC 5148 has it."""

    def __init__(self, period: int, draw: Callable[[], float]) -> None:
        super().__init__(period, draw)
        self._beat = self.due  # that of the one which is due

    def skip(self, count: int) -> None:
        super().skip(count)
        self._beat += count * self.period

    def _start_again(self, now: int) -> None:
        super()._start_again(now)
        if self._beat + self.period <= now:
            self._beat = now

    def _times_from(self, fractions: list[float]) -> list[int]:
        period = self.period
        beats = itertools.count(self._beat + (len(self._later) + 1) * period, period)
        return [next(beats) + int(each * KEEPALIVE_JITTER * period) for each in fractions]
