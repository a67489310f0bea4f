"""Warns while a run that stays up is on its way to filling the disk with its log."""

import contextlib
import shutil
import time
from collections.abc import Callable
from pathlib import Path

from nfp_emulate.broker.observing.outcome import Progress

_LOOK_EVERY_S = 10.0
_WARN_WITHIN_HOURS = 48


class DiskWatch:
    """Passes each progress on, with a warning for as long as there is cause."""

    def __init__(self, log: Path, show: Callable[[Progress], None], *, has_upkeep: bool) -> None:
        self._log = log
        self._show = show
        self._advice = "; --set run.log=protocol leaves keep-alives out of it" * has_upkeep
        self._looked_at, self._size = time.monotonic(), 0
        self._warning: str | None = None

    def show(self, progress: Progress) -> None:
        if (elapsed_s := time.monotonic() - self._looked_at) >= _LOOK_EVERY_S:
            self._looked_at += elapsed_s
            with contextlib.suppress(OSError):  # the broker will say so, if it cannot write
                self._look(elapsed_s)
        self._show(progress._replace(warning=self._warning))

    def _look(self, elapsed_s: float) -> None:
        size, free = self._log.stat().st_size, shutil.disk_usage(self._log.parent).free
        per_minute, self._size = 60 * (size - self._size) / elapsed_s, size
        self._warning = None
        if per_minute > 0 and (minutes := free / per_minute) < 60 * _WARN_WITHIN_HOURS:
            left = f"{minutes:,.0f} minutes" if minutes < 120 else f"{minutes / 60:,.0f} hours"
            self._warning = (
                f"The log grows by {per_minute / 1e6:,.1f} MB a minute, and will fill the disk in "
                f"about {left}{self._advice}."
            )
