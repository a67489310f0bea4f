"""A progress bar for many runs, on standard error."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from nfp_emulate.launcher.views.terminal import console, plain

_PLAIN_LINE_EVERY_S = 10.0


@contextlib.contextmanager
def progress_bar(title: str, total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each number of runs finished. Off a terminal it prints
    a plain line now and then."""
    errors = console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
    )
    printed_at = time.monotonic()
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task(plain(title).plain, total=total, completed=done)

        def advance(runs: int) -> None:
            nonlocal printed_at
            bar.advance(task, runs)
            if not errors.is_terminal and time.monotonic() - printed_at > _PLAIN_LINE_EVERY_S:
                printed_at = time.monotonic()
                errors.print(plain(f"{title}: {bar.tasks[0].completed:,.0f} of {total:,}"))

        yield advance
