"""Process groups that end when this process does, even if it is killed outright.

A user's program may be a script that starts others, so signals go to its whole group. Nothing in
the kernel ends a group with its owner. So a small watchdog is told of each group on a pipe, and
kills those that are left when the pipe closes.
"""

import contextlib
import os
import signal
import subprocess
import sys

# It reads a group's number to add the group, and the negative to drop it.
_WATCHDOG = """
import os, sys
groups = set()
for group in map(int, sys.stdin):
    groups.add(group) if group > 0 else groups.discard(-group)
for group in groups:
    try:
        os.killpg(group, 9)
    except OSError:
        pass
"""


class Groups:
    """Each group is named by its leader's pid."""

    def __init__(self) -> None:
        self._living: set[int] = set()
        self._watchdog = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _WATCHDOG],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        assert self._watchdog.stdin is not None
        self.lifeline = self._watchdog.stdin
        """A forked child must close its copy, or the watchdog would wait for that child too."""

    def add(self, group: int) -> None:
        self._living.add(group)
        self._tell(group)

    def signal(self, group: int, number: signal.Signals) -> None:
        """A group is forgotten once it is killed, as the system may use its number again."""
        if group in self._living:
            with contextlib.suppress(ProcessLookupError, PermissionError):  # it is empty
                os.killpg(group, number)
            if number == signal.SIGKILL:
                self._living.remove(group)
                self._tell(-group)

    def close(self) -> None:
        """Kill every group, and let the watchdog go."""
        for group in list(self._living):
            self.signal(group, signal.SIGKILL)
        self.lifeline.close()
        self._watchdog.wait()

    def _tell(self, number: int) -> None:
        with contextlib.suppress(BrokenPipeError):
            self.lifeline.write(b"%d\n" % number)
