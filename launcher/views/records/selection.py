"""Which lines `log` shows."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from nfp_emulate.launcher.views.records.lines import Association, Copy, Fault, Line, Message
from nfp_emulate.launcher.views.records.reader import RunLog


class Filters(NamedTuple):
    """A line must pass every filter, by matching any of its values. An empty one passes all."""

    nodes: frozenset[str]
    kinds: frozenset[str]
    fates: frozenset[str]
    from_ms: float
    until_ms: float
    keepalives: bool


def kinds_of(line: Line) -> tuple[str, ...]:
    """The names that `--kind` knows a line by. The last is the one to show."""
    if isinstance(line, Message):
        return line.event, line.kind
    return (line.kind, line.event) if isinstance(line, Fault) else (line.event,)


def select(log: RunLog, filters: Filters, kinds_seen: set[str]) -> Iterator[tuple[Line, bytes]]:
    """A message comes with only the copies that match."""
    former: dict[str, list[str]] = {}
    for line, text in log.lines(filters.until_ms):
        kinds = kinds_of(line)
        kinds_seen.update(kinds)
        named = [] if isinstance(line, Message) else _concerned(line, former)
        if line.t_ms < filters.from_ms or (filters.kinds and filters.kinds.isdisjoint(kinds)):
            continue
        if not isinstance(line, Message):
            if not filters.fates and not (filters.nodes and filters.nodes.isdisjoint(named)):
                yield line, text
        elif not line.is_upkeep or filters.keepalives or line.kind in filters.kinds:
            copies = _matching_copies(line, filters)
            if copies is not None:
                yield msgspec.structs.replace(line, fates=copies), text


def _concerned(line: Line, former: dict[str, list[str]]) -> list[str]:
    """An SC's change of link also concerns the NFP that it leaves, which the line does not name."""
    if isinstance(line, Association):
        left, former[line.sc] = former.get(line.sc, []), line.named
        return [*line.named, *left]
    return line.named


def _matching_copies(message: Message, filters: Filters) -> list[Copy] | None:
    copies, narrowed = message.fates, False
    if filters.nodes and message.sender not in filters.nodes:
        copies, narrowed = [copy for copy in copies if copy.receiver in filters.nodes], True
    if filters.fates:
        copies, narrowed = [copy for copy in copies if copy.fate in filters.fates], True
    return None if narrowed and not copies else copies
