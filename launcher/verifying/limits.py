"""A search's limits on time and memory."""

import contextlib
import math
import time

import psutil

from nfp_emulate.launcher.verifying.stops import TooLarge
from nfp_emulate.process import interrupting

_MIB = 2**20
_CHECK_EVERY_S = 0.01
_INTERRUPT_EVERY_S = 0.05


class Limits:
    """They count from when it is made."""

    def __init__(self, seconds: float, memory_mb: int) -> None:
        self.began = self._next_check = time.monotonic()
        self.is_in_a_handler = False
        self._seconds = seconds
        self._memory_mb = memory_mb
        self._process = psutil.Process()
        self._first_rss = self._process.memory_info().rss

    def check(self) -> None:
        """Raises TooLarge. It is cheap enough to call at every turn."""
        if (now := time.monotonic()) < self._next_check:
            return
        self._next_check = now + _CHECK_EVERY_S
        if now - self.began > self._seconds:
            raise TooLarge(f"its {self._seconds:g} seconds ran out")
        # The last third is for the search for traps, and for a table that doubles as it grows.
        if 1.5 * (self._process.memory_info().rss - self._first_rss) > self._memory_mb * _MIB:
            raise TooLarge(f"its {self._memory_mb:,} MB of memory ran out")

    def even_in_a_handler(self) -> contextlib.AbstractContextManager[None]:
        """While this lasts, they also end a protocol's handler that does not return."""
        return interrupting(_INTERRUPT_EVERY_S, self._check_in_a_handler)

    def _check_in_a_handler(self) -> None:
        if self.is_in_a_handler:
            self.check()

    def lifted(self) -> contextlib.AbstractContextManager[object]:
        """What has been found is to be told in full, whatever that takes."""
        undo = contextlib.ExitStack()
        undo.callback(setattr, self, "_next_check", self._next_check)
        self._next_check = math.inf
        return undo
