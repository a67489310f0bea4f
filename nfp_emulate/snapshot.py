"""A user's classes or function, in the form in which they travel to other processes.

agents/host/snapshot.py takes a snapshot. This half stands apart because both the agents and the
broker restore one: the agents a protocol's classes, and the broker a path loss function.
"""

import linecache
from collections.abc import Sequence
from typing import Any, NamedTuple


class Snapshot(NamedTuple):
    """Code and the values that it reads, as they stood in the caller's memory."""

    pickled: bytes
    digest: bytes  # the same for the same code and values, in any process
    lines: Sequence[tuple[str, int, str]]  # their source, for tracebacks: file, number and text
    imports: Sequence[str]  # the top-level modules that do not travel, and are imported instead
    unnamed: Sequence[str]  # each means, such as `exec`, by which it may run yet other code

    def restore(self) -> list[Any]:
        """New copies of what was taken. The originals are never touched, even in this process."""
        import pickle  # few runs need it, and every spawner would pay for it

        # A cell's source is in no file, so its lines are put where tracebacks look for them.
        for file, number, text in self.lines:
            if not linecache.getline(file, number).strip():
                lines = list(linecache.getlines(file))
                lines += ["\n"] * (number - len(lines))
                lines[number - 1] = text
                linecache.cache[file] = (0, None, lines, file)
        return list(pickle.loads(self.pickled))
