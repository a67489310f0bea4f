"""The live view as plain lines, for a file or a pipe."""

import time
from typing import Self

from nfp_emulate.broker.outcome import Progress
from nfp_emulate.launcher.views.live.board import Board
from nfp_emulate.launcher.views.terminal import console, plain

_FIGURES_AT_MOST_EVERY_S = 1.0


class LiveLines:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._console = console(stderr=True)
        self._figures = ""
        self._figures_at = -_FIGURES_AT_MOST_EVERY_S

    def __enter__(self) -> Self:
        self._say([self._board.title])
        return self

    def __exit__(self, *_: object) -> None:
        """Nothing is left to take down."""

    def show(self, progress: Progress) -> None:
        board, was_settled = self._board, self._board.settled
        lines = [f"{node} pid {pid}" for node, pid in progress.new_pids.items()]
        lines += board.take(progress)
        settles = board.settled and not was_settled
        figures = ", ".join(" ".join(figure) for figure in board.figures())
        due = time.monotonic() - self._figures_at >= _FIGURES_AT_MOST_EVERY_S
        if settles or (due and figures != self._figures):
            self._figures, self._figures_at = figures, time.monotonic()
            lines.append(f"{progress.now_ms:,.0f} ms  {figures}")
        if settles and board.stay:
            lines.append(board.advice())
        self._say(lines)

    def solving(self) -> None:
        self._say(["solving for the optimum"])

    def _say(self, lines: list[str]) -> None:
        if lines:
            self._console.print(plain("\n".join(lines)), soft_wrap=True)  # which flushes
