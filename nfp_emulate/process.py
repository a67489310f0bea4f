"""Settings of a whole process: its streams, its priority, its alarm and the cycle collector.

Only the processes that are ours take over their streams: the command, and the children of a run.
The Python API runs in somebody else's, and leaves them alone.
"""

import contextlib
import errno
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO

_taken_over = False


class _Forgiving(io.FileIO):
    """Output that nobody reads any more is dropped, as after `| head` or a closed terminal."""

    reader_gone = False

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EIO):
                raise
            self.reader_gone = True
            return len(data)


def take_over_streams() -> None:
    """From here on the streams exist, take any text, and never fail for want of a reader.

    `sys.stdout` moves to a descriptor of its own, and descriptor 1 becomes standard error. So
    what a C library prints cannot reach `--json`.
    """
    global _taken_over
    _taken_over = True
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:  # it takes the lowest that is closed
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    sys.stdout, sys.stderr = _reopened(sys.stdout, os.dup(1)), _reopened(sys.stderr, 2)
    os.dup2(2, 1)


def _reopened(old: TextIO | None, descriptor: int) -> TextIO:
    raw = _Forgiving(descriptor, "w", closefd=False)
    unbuffered = getattr(old, "write_through", False)
    return io.TextIOWrapper(
        raw if unbuffered else io.BufferedWriter(raw),
        old.encoding if old else "utf-8",
        "backslashreplace",
        line_buffering=descriptor == 2 or raw.isatty(),
        write_through=unbuffered,
    )


def streams_are_ours() -> bool:
    """False in a program that calls the Python API."""
    return _taken_over


def output_is_unread() -> bool:
    """Whether whoever read standard output has gone."""
    buffer = getattr(sys.stdout, "buffer", None)
    return getattr(getattr(buffer, "raw", buffer), "reader_gone", False)


def output_to_stderr() -> contextlib.AbstractContextManager[object]:
    """For while a protocol's code runs in this process, if the process is ours."""
    return contextlib.redirect_stdout(sys.stderr) if _taken_over else contextlib.nullcontext()


_NICENESS = 10


def give_way() -> None:
    """From here on, this process and its children get less of a processor that others want.

    Linux may share the processor among sessions first, and has a niceness for each of those. So it
    must lead a session of its own.
    """
    with contextlib.suppress(OSError):
        os.nice(_NICENESS)
        Path("/proc/self/autogroup").write_text(str(_NICENESS), encoding="ascii")


@contextlib.contextmanager
def interrupting(every_s: float, look: Callable[[], None]) -> Iterator[None]:
    """Call `look` at this interval, whatever code is running. It may raise, to end that code.

    Only the main thread gets signals, and an alarm that is in use is left alone.
    """
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or any(signal.getitimer(signal.ITIMER_REAL)):
        yield
        return
    before = signal.signal(signal.SIGALRM, lambda *_: look())
    signal.setitimer(signal.ITIMER_REAL, every_s, every_s)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before or signal.SIG_DFL)


# A run makes millions of small containers and almost no cycles. At the default of 700, a third of
# a large run's time goes on looking for them.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


@contextlib.contextmanager
def seldom_collecting() -> Iterator[None]:
    """Collect cycles less often while this lasts."""
    before = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*before)
