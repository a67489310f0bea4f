"""Merges the nodes' journals into one stream of entries, in order of time."""

import heapq
import itertools
from collections.abc import Callable
from pathlib import Path

from nfp_emulate.launcher.standalone.journal import Entry, JournalReader


class Journals:
    """When the account of the run reaches the start or the death of a node, that has already
    happened, and all that is left to do is to begin or to stop reading that life's journal."""

    def __init__(self, path_of: Callable[[str, int], Path]) -> None:
        self._path_of = path_of
        self._lives: dict[str, int] = {}
        self._readers: dict[str, JournalReader] = {}
        self._waiting: list[tuple[int, int, str, JournalReader, Entry]] = []
        self._arrivals = itertools.count()

    def begin(self, node: str) -> None:
        """Read the journal of the node's next life."""
        self._lives[node] = self._lives.get(node, 0) + 1
        self._readers[node] = JournalReader(self._path_of(node, self._lives[node]))
        self._read(node)

    def stop(self, node: str) -> None:
        """What the node did in the moment before the signal reached it is left out."""
        del self._readers[node]

    def read(self) -> None:
        """Take in what the living nodes have written by now."""
        for node in self._readers:
            self._read(node)

    def next_before(self, at: int) -> tuple[str, Entry] | None:
        """The earliest entry that has been taken in, if it is from before then, and whose it is."""
        while self._waiting and self._waiting[0][0] < at:
            _, _, node, reader, entry = heapq.heappop(self._waiting)
            if self._readers.get(node) is reader:
                return node, entry
        return None

    def _read(self, node: str) -> None:
        reader = self._readers[node]
        for entry in reader.new_entries():
            heapq.heappush(self._waiting, (entry.at, next(self._arrivals), node, reader, entry))
