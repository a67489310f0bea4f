"""The command in the background, for tests that signal it or look at its processes."""

import contextlib
import itertools
import subprocess
from pathlib import Path

import psutil

from support import command_for, environment, wait_until

_numbers = itertools.count()


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Background:
    def __init__(self, *command, env=None):
        self._output = Path(f"output-{next(_numbers)}.txt").resolve()
        with self._output.open("w") as file:
            self.process = subprocess.Popen(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                env=environment(**(env or {})),
            )
        self._seen = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in [*self.family(), *self._seen]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.kill()
        self.process.wait()

    @property
    def output(self):
        return self._output.read_text(encoding="utf-8")

    def family(self):
        """Its descendants now. They are remembered, so that none outlives the test."""
        if self.process.poll() is not None:
            return []
        try:
            found = psutil.Process(self.process.pid).children(recursive=True)
        except psutil.NoSuchProcess:
            return []
        self._seen += found
        return found

    def child(self, module):
        children = psutil.Process(self.process.pid).children()
        return next(child for child in children if module in " ".join(child.cmdline()))

    def wait_for(self, condition):
        def holds():
            ended = self.process.poll() is not None
            value = condition()
            assert value or not ended, self.output
            return value

        return wait_until(holds)

    def wait_for_log(self, text, folder="out"):
        log = Path(folder, "messages.jsonl")
        self.wait_for(lambda: log.exists() and text in log.read_text(encoding="utf-8"))

    def end(self, status):
        """Wait for it to end with this status, and for all its descendants to be gone."""
        assert self.process.wait(timeout=120) == status, self.output
        wait_until(lambda: all(map(is_gone, self._seen)))


def in_background(*arguments, **options):
    return Background(*command_for(arguments), **options)
