"""The live view on a terminal: a panel that redraws itself and never outgrows the screen."""

import time
from typing import Self

from rich.cells import cell_len
from rich.live import Live
from rich.text import Text

from nfp_emulate.broker.outcome import Progress
from nfp_emulate.launcher.views.live.board import Board
from nfp_emulate.launcher.views.terminal import console, plain

_REDRAW_EVERY_S = 0.2
_PAGE_TURNS_EVERY_S = 5.0
_FEWEST_EVENTS = 4
_FIXED_ROWS = 6  # the title, the figures, two headings, the advice, and the cursor's own row
_STATE_STYLES = {"dead": "bold red", "paused": "bold yellow"}


class LiveScreen:
    """Where the pids need more than one page, the pages take turns, and the whole table is also
    printed above the panel, where it can be scrolled to and searched."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._console = console(stderr=True)
        self._live = Live(
            console=self._console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        self._began_at = time.monotonic()
        self._drawn_at = 0.0
        self._printed: dict[str, int] = {}
        self._solving = False

    def __enter__(self) -> Self:
        self._live.start()
        self._draw()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def show(self, progress: Progress) -> None:
        news = self._board.take(progress)
        if news or progress.new_pids or time.monotonic() - self._drawn_at > _REDRAW_EVERY_S:
            self._draw()

    def solving(self) -> None:
        self._solving = True
        self._draw()

    def _draw(self) -> None:
        self._drawn_at = time.monotonic()
        board, room = self._board, max(2, self._console.height - _FIXED_ROWS)
        pids = self._pid_rows(max(1, room - _FEWEST_EVENTS))
        events = list(board.events)[-max(1, room - len(pids[1:])) :]
        clock = f"  {board.progress.now_ms:,.0f} ms" if board.progress else "  starting"
        figures = (Text.assemble((amount, "bold cyan"), f" {of}") for amount, of in board.figures())
        advice = "Solving for the optimum." if self._solving else board.advice()
        rows = [
            Text.assemble(plain(board.title, "bold"), clock),
            Text("   ").join(figures),
            *pids,
            self._heading("latest events"),
            *map(plain, events),
            plain(advice, "bold green" if board.settled else "bold"),
        ]
        panel = Text("\n", no_wrap=True, overflow="crop").join(rows)
        self._live.update(panel, refresh=True)

    def _pid_rows(self, room: int) -> list[Text]:
        pids = self._board.pids
        if not pids:
            return []
        rows = self._grid(list(pids))
        pages = -(-len(rows) // room)
        if pages == 1:
            return [self._heading("pids: kill -9 one, and watch"), *self._cells(rows)]
        if unprinted := [node for node, pid in pids.items() if self._printed.get(node) != pid]:
            self._printed = dict(pids)
            table = Text("\n").join(self._cells(self._grid(unprinted)))
            self._console.print(table, soft_wrap=True)
        page = int((time.monotonic() - self._began_at) / _PAGE_TURNS_EVERY_S) % pages
        shown = self._cells(rows[page * room : (page + 1) * room])
        heading = self._heading(f"pids, page {page + 1} of {pages}; scroll up for all at once")
        return [heading, *shown, *[Text()] * (room - len(shown))]

    def _widths(self) -> tuple[int, int]:
        """Of the longest id, within what the screen can hold, and of the longest pid."""
        pids = self._board.pids
        pid_width = max(len("paused"), len(str(max(pids.values()))))
        id_width = max(cell_len(node) for node in pids)
        return max(1, min(id_width, self._console.width - pid_width - 1)), pid_width

    def _grid(self, nodes: list[str]) -> list[list[str]]:
        columns = max(1, (self._console.width + 1) // (sum(self._widths()) + 2))
        return [nodes[first : first + columns] for first in range(0, len(nodes), columns)]

    def _cells(self, rows: list[list[str]]) -> list[Text]:
        id_width, pid_width = self._widths()
        states = self._board.progress.states if self._board.progress else {}

        def cell(node: str) -> Text:
            state = states.get(node, "")
            name = plain(node, _STATE_STYLES.get(state, "bold"))
            name.align("right", id_width)
            value = f" {state or self._board.pids[node]:<{pid_width}}"
            return Text.assemble(name, (value, _STATE_STYLES.get(state, "")))

        return [Text(" ").join(map(cell, row)) for row in rows]

    def _heading(self, text: str) -> Text:
        rule = "-" if self._console.options.ascii_only else "─"
        return Text(f"{rule * 2} {text} ".ljust(self._console.width, rule), style="dim")
