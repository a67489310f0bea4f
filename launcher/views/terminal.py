"""Consoles and progress bars, on which users' text stays text: no markup or control characters."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from nfp_emulate.launcher.views.cell_status import StatusLine, in_notebook
from nfp_emulate.process import streams_are_ours
from nfp_emulate.words import printable

_PLAIN_LINE_EVERY_S = 10.0


def console(*, stderr: bool = False) -> Console:
    """Output that is not a terminal is never wrapped, so a path stays on one line."""
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False, force_jupyter=False)
    if not made.is_terminal:
        made.width = 10_000
    return made


def plain(text: str, style: str = "") -> Text:
    """Text that can neither be read as markup nor drive the terminal."""
    return Text(printable(text), style=style)


def number(value: float) -> str:
    """With separators, and up to two decimals."""
    return f"{value:,.2f}".rstrip("0").rstrip(".")


def percent(share: float) -> str:
    """Never 100% for a share that falls short."""
    return f"{min(share, 0.9999) if share < 1 - 1e-12 else share:.2%}"


def print_notes(remarks: Iterable[str]) -> None:
    """On standard error, each once."""
    for remark in dict.fromkeys(remarks):
        console(stderr=True).print(plain(f"note: {remark}"), soft_wrap=True)


def print_tables(tables: Iterable[Table]) -> None:
    """With an empty line between each and the next."""
    output = console()
    for place, table in enumerate(tables):
        output.line(bool(place))
        output.print(table)


def progress_bar(
    title: str, total: int, done: int = 0
) -> contextlib.AbstractContextManager[Callable[[int], None]]:
    """Gives a function to call with each number of runs finished."""
    return (_bar_in_a_cell if in_notebook() else _bar_on_stderr)(title, total, done)


@contextlib.contextmanager
def solver_bar() -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with the networks solved and their total. The bar starts then."""
    with contextlib.ExitStack() as stack:
        advance, shown = None, 0

        def solving(done: int, total: int) -> None:
            nonlocal advance, shown
            advance = advance or stack.enter_context(progress_bar("solving", total))
            advance(done - shown)
            shown = done

        yield solving


@contextlib.contextmanager
def _bar_in_a_cell(title: str, total: int, done: int) -> Iterator[Callable[[int], None]]:
    with StatusLine() as line:

        def advance(runs: int) -> None:
            nonlocal done
            done += runs
            line.show(f"{title}: {done:,} of {total:,}", done / max(total, 1))

        advance(0)
        yield advance


@contextlib.contextmanager
def _bar_on_stderr(title: str, total: int, done: int) -> Iterator[Callable[[int], None]]:
    """Off a terminal it prints a plain line now and then."""
    errors = console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
    )
    printed_at = time.monotonic()
    with Progress(
        *columns,
        console=errors,
        transient=True,
        disable=not errors.is_terminal,
        redirect_stdout=streams_are_ours(),
        redirect_stderr=streams_are_ours(),
    ) as bar:
        task = bar.add_task(plain(title).plain, total=total, completed=done)

        def advance(runs: int) -> None:
            nonlocal printed_at
            bar.advance(task, runs)
            if not errors.is_terminal and time.monotonic() - printed_at > _PLAIN_LINE_EVERY_S:
                printed_at = time.monotonic()
                errors.print(plain(f"{title}: {bar.tasks[0].completed:,.0f} of {total:,}"))

        yield advance
