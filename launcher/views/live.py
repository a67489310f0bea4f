"""What `run` shows on standard error while it works.

A run that goes flat out gets one line. One in real time gets the live view: a panel on a terminal,
and plain lines anywhere else.
"""

import time
from collections import deque
from typing import Self

from rich.cells import cell_len
from rich.live import Live
from rich.text import Text

from nfp_emulate.broker.clock.engine import Pace
from nfp_emulate.broker.observing.outcome import Progress
from nfp_emulate.launcher.views.terminal import console, number, plain

_HAS_SETTLED = "The network has settled. Ctrl-C ends the run."
_MOST_EVENTS = 12
_FIGURES_AT_MOST_EVERY_S = 1.0
_REDRAW_EVERY_S = 0.2
_PAGE_TURNS_EVERY_S = 5.0
_FEWEST_EVENTS = 4
_FIXED_ROWS = 6  # the title, the figures, two headings, the advice, and the cursor's own row
_STATE_STYLES = {"dead": "bold red", "paused": "bold yellow", "absent": "dim"}
_PLAIN_LINE_EVERY_S = 5.0
_BAR_WIDTH = 24
_WARN_EVERY_S = 600.0


class Board:
    """What a live run has come to, gathered from its reports of progress."""

    def __init__(self, title: str, scs: int, *, stay: bool) -> None:
        self.title = title
        self.scs = scs
        self.stay = stay
        self.progress: Progress | None = None
        self.pids: dict[str, int] = {}
        self.events: deque[str] = deque(maxlen=_MOST_EVENTS)

    def take(self, progress: Progress) -> list[str]:
        """Returns what is news. A run passes on only its last few events, so a busy one could
        crowd out a death: changes of state are worked out here."""
        before = self.progress.states if self.progress else {}
        changes = {node: "running" for node in before if node not in progress.states}
        changes |= {node: now for node, now in progress.states.items() if before.get(node) != now}
        restarted = {node: pid for node, pid in progress.new_pids.items() if node in self.pids}
        self.pids.update(progress.new_pids)
        self.progress = progress
        news = list(progress.new_events)
        for node in {**changes, **restarted}:
            pid = f" (pid {self.pids[node]})" if node in self.pids else ""
            state = progress.states.get(node, "running")
            news.append(f"by {progress.now_ms:,.0f} ms  {node}{pid} is {state}")
        self.events.extend(news)
        return news

    def figures(self) -> list[tuple[str, str]]:
        """Each amount, and what it counts."""
        if (progress := self.progress) is None:
            return []
        nodes = progress.alive + sum(state != "paused" for state in progress.states.values())
        return [
            (f"{progress.alive:,}/{nodes:,}", "processes alive" if self.pids else "agents alive"),
            (f"{progress.served:,}/{self.scs:,}", "SCs served"),
            (number(progress.sum_rate_mbps), "Mbps"),
            (f"{progress.messages:,}", "messages"),
        ]

    @property
    def settled(self) -> bool:
        return self.progress is not None and self.progress.settled

    def advice(self) -> str:
        if self.progress and self.progress.warning:
            return self.progress.warning
        if self.stay and self.settled:
            return _HAS_SETTLED
        return "Settled." if self.settled else "Not settled yet. Ctrl-C stops the run."


class LiveLines:
    """The live view as plain lines, for a file or a pipe."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._console = console(stderr=True)
        self._figures = ""
        self._warned_at = time.monotonic() - _WARN_EVERY_S - 1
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
        if progress.warning and time.monotonic() - self._warned_at > _WARN_EVERY_S:
            self._warned_at = time.monotonic()
            lines.append(f"warning: {progress.warning}")
        if settles and board.stay:  # even beside a warning, since a script may wait for this line
            lines.append(_HAS_SETTLED)
        self._say(lines)

    def solving(self, done: int, total: int) -> None:
        self._say([] if done else ["solving for the optimum"])

    def _say(self, lines: list[str]) -> None:
        if lines:
            self._console.print(plain("\n".join(lines)), soft_wrap=True)  # which flushes


class LiveScreen:
    """A panel that redraws itself and never outgrows the screen.

    Where the pids need more than one page, the pages take turns, and the whole table is also
    printed above the panel, where it can be scrolled to and searched.
    """

    def __init__(self, board: Board) -> None:
        self._board = board
        self._console = console(stderr=True)
        self._live = Live(
            console=self._console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        self._began_at = time.monotonic()
        self._drawn_at = 0.0
        self._printed: dict[str, int] = {}
        self._solving = ""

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

    def solving(self, done: int, total: int) -> None:
        self._solving = f"Solving for the optimum. {_bar(done, total)}"
        if not done or time.monotonic() - self._drawn_at > _REDRAW_EVERY_S:
            self._draw()

    def _draw(self) -> None:
        self._drawn_at = time.monotonic()
        board, room = self._board, max(2, self._console.height - _FIXED_ROWS)
        pids = self._pid_rows(max(1, room - _FEWEST_EVENTS))
        events = list(board.events)[-max(1, room - len(pids[1:])) :]
        clock = f"  {board.progress.now_ms:,.0f} ms" if board.progress else "  starting"
        figures = (Text.assemble((amount, "bold cyan"), f" {of}") for amount, of in board.figures())
        advice = self._solving or board.advice()
        rows = [
            Text.assemble(plain(board.title, "bold"), clock),
            Text("   ").join(figures),
            *pids,
            self._heading("latest events"),
            *map(plain, events),
            plain(
                advice,
                "bold green"
                if board.settled and not (board.progress and board.progress.warning)
                else "bold",
            ),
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
            return [self._heading("process ids: kill -9 one, and watch"), *self._cells(rows)]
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

    def __exit__(self, *_: object) -> None:
        if self._status:
            self._status.stop()

    def show(self, progress: Progress) -> None:
        self._say(
            f"{progress.now_ms:,.0f} ms: {progress.alive:,} agents, {progress.served:,} SCs "
            f"served, {number(progress.sum_rate_mbps)} Mbps, {progress.messages:,} messages"
        )

    def solving(self, done: int, total: int) -> None:
        self._say(f"solving for the optimum {_bar(done, total)}")

    def _say(self, text: str) -> None:
        if self._status:
            self._status.update(plain(text))
        elif time.monotonic() - self._printed_at > _PLAIN_LINE_EVERY_S:
            self._printed_at = time.monotonic()
            self._console.print(plain(text))


def _bar(done: int, total: int) -> str:
    """Of the networks to solve. For one alone there is no progress to show."""
    filled = _BAR_WIDTH * done // total
    return f"[{'#' * filled:<{_BAR_WIDTH}}] {done:,}/{total:,}" if total > 1 else ""


def choose_view(title: str, scs: int, pace: Pace) -> ProgressLine | LiveLines | LiveScreen:
    """A run in real time gets the live view."""
    if pace.speed is None:
        return ProgressLine(title)
    board, errors = Board(title, scs, stay=pace.stay), console(stderr=True)
    # FORCE_COLOR makes a pipe pass for a terminal, but nothing can be redrawn there.
    redraws = errors.is_interactive and errors.file.isatty()
    return LiveScreen(board) if redraws else LiveLines(board)
