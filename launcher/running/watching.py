"""The launcher's side of a run in progress: Ctrl-C, SIGTERM, and passing progress on."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

from nfp_emulate.broker.outcome import Progress

OnProgress = Callable[[Progress], None]


class Watch:
    """A `Watcher`. A signal only sets a flag, so that the run stops between two windows."""

    def __init__(self, on_progress: OnProgress | None) -> None:
        self._on_progress = on_progress
        self._signalled = False

    def interrupted(self) -> bool:
        return self._signalled

    def show(self, progress: Progress) -> None:
        if self._on_progress:
            self._on_progress(progress)

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        """A second signal raises KeyboardInterrupt, in case the first is not enough."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        before = {n: signal.signal(n, self._on_signal) for n in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def _on_signal(self, *_: object) -> None:
        if self._signalled:
            raise KeyboardInterrupt
        self._signalled = True
