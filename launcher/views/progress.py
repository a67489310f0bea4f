"""What `run` shows on standard error while it works."""

import time
from types import TracebackType
from typing import Self

from nfp_emulate.broker.fleet import Pace
from nfp_emulate.broker.outcome import Progress
from nfp_emulate.launcher.views.live.board import Board
from nfp_emulate.launcher.views.live.lines import LiveLines
from nfp_emulate.launcher.views.live.screen import LiveScreen
from nfp_emulate.launcher.views.terminal import console, number, plain

_PLAIN_LINE_EVERY_S = 5.0


class ProgressLine:
    """One line that rewrites itself on a terminal, and a plain line now and then elsewhere."""

    def __init__(self, title: str) -> None:
        self._console = console(stderr=True)
        self._status = self._console.status(plain(title)) if self._console.is_terminal else None
        self._title = title
        self._printed_at = time.monotonic()

    def __enter__(self) -> Self:
        if self._status:
            self._status.start()
        else:
            self._console.print(plain(self._title))
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if self._status:
            self._status.stop()

    def show(self, progress: Progress) -> None:
        self._say(
            f"{progress.now_ms:,.0f} ms: {progress.alive:,} agents, {progress.served:,} SCs "
            f"served, {number(progress.sum_rate_mbps)} Mbps, {progress.messages:,} messages"
        )

    def solving(self) -> None:
        self._say("solving for the optimum")

    def _say(self, text: str) -> None:
        if self._status:
            self._status.update(plain(text))
        elif time.monotonic() - self._printed_at > _PLAIN_LINE_EVERY_S:
            self._printed_at = time.monotonic()
            self._console.print(plain(text))


def choose_view(title: str, scs: int, pace: Pace) -> ProgressLine | LiveLines | LiveScreen:
    """A run in real time gets the live view."""
    if pace.speed is None:
        return ProgressLine(title)
    board, errors = Board(title, scs, stay=pace.stay), console(stderr=True)
    # FORCE_COLOR makes a pipe pass for a terminal, but nothing can be redrawn there.
    redraws = errors.is_interactive and errors.file.isatty()
    return LiveScreen(board) if redraws else LiveLines(board)
