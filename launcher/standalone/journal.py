"""The log that a node keeps for itself under `run --engine udp`: one file for each of its lives.

The launcher reads these files as they grow. The node never waits for it, and reads nothing back.
An entry is written in one call, before its datagrams are sent. So a node that is killed loses no
part of its story, and a frame is always on record before anyone can record having heard it.
"""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgpack

from nfp_emulate.errors import RunError
from nfp_emulate.launcher.standalone.node import LONGEST_SLEEP, Node, Step
from nfp_emulate.launcher.standalone.serving import clock
from nfp_emulate.wire import MAX_BATCH_BYTES, TICKS_PER_MS, Output, pack

STATUS_EVERY = LONGEST_SLEEP


class Status(NamedTuple):
    """What a node adds to an entry a few times a second, even if it has nothing else to say."""

    survey: bytes | None  # None until its protocol has started
    rejected: dict[str, int]


class Entry(NamedTuple):
    """One `Step`. It comes back from the file with plain lists in place of named tuples."""

    at: int  # by the machine's `clock`, when the step was over
    due: int  # when the step should have begun
    life: int
    sent: Sequence[Sequence[Any]]
    heard: Sequence[Sequence[Any]]
    outputs: list[list[Any]]
    active: bool
    timers_running: bool
    reach: list[str] | None  # the node's `reach`, if that has changed
    status: Sequence[Any] | None


class Journal:
    """A `Witness` that writes to a file. `lately` is what a survey takes that word to mean."""

    def __init__(self, path: Path, lately: int) -> None:
        self._file = path.open("ab", buffering=0)
        self._lately = lately
        self._status_at = 0
        self._reach: Collection[str] | None = None

    def record(self, node: Node, step: Step) -> None:
        failed = any(output[0] == Output.ERROR for output in step.outputs)
        reach, status = None, None
        if (latest := node.reach) is not self._reach:
            reach, self._reach = list(latest or ()), latest
        now, is_eventful = clock(), step.sent or step.heard or step.outputs or step.active
        if now >= self._status_at and not failed:
            self._status_at = now + STATUS_EVERY
            status = Status(node.survey(self._lately) if node.started else None, {**node.rejected})
        elif not is_eventful and reach is None and step.late < TICKS_PER_MS:
            return
        done = (step.sent, step.heard, step.outputs, step.active, node.timers_running)
        data = pack(Entry(now, node.now - step.late, node.life, *done, reach, status))
        if self._file.write(data) != len(data):
            raise RunError(f"could not write {self._file.name}: the disk is full")
        if failed:
            raise SystemExit(1)  # the entry tells the launcher why

    def close(self) -> None:
        self._file.close()

    def say(self, text: str) -> None:
        """Nothing that a node says on loopback is missing from its entries."""


class JournalReader:
    """Follows one journal, which need not exist yet."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._offset = 0
        self._unpacker = msgpack.Unpacker(max_buffer_size=MAX_BATCH_BYTES)

    def new_entries(self) -> Iterator[Entry]:
        """The whole entries that have been written since the last call."""
        try:
            with self._path.open("rb", buffering=0) as file:
                file.seek(self._offset)
                data = file.readall()
        except FileNotFoundError:
            data = b""
        self._offset += len(data)
        self._unpacker.feed(data)
        return map(Entry._make, self._unpacker)
