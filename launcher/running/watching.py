"""The launcher's side of a run in progress: the signals that end it, and passing progress on."""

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
        numbers = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
            numbers.append(signal.SIGHUP)
        before = {number: signal.signal(number, self._on_signal) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def _on_signal(self, number: int, _: object) -> None:
        if self._signalled and number != signal.SIGHUP:  # a closing terminal sends two of those
            raise KeyboardInterrupt
        self._signalled = True
