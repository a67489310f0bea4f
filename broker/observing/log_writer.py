"""messages.jsonl, streamed. docs/reference/run-folder.md describes its lines.

A transmission's line waits until its last copy has landed, since a crash on the way changes its
fate. The lines behind it wait too, so the file is in order of time.

Most lines are encoded whole. Those of messages are so many that this would take most of a run's
time, and they repeat so much that they are joined from three pieces of text instead:

    {"t_ms":5.0,"event":"message","from":"f1",...,"fates":     [["s1","delivered",1.0]]   }
    `opening`                                                  `fates.text`               `closing`

The opening is the same for each of a sender's keep-alives, but for the time. The fates are the same
for all its broadcasts on a perfect medium, and they are the only piece that a crash can change.
Where frames contend, the closing also has what is known only once the frame has been on the air.
Joined, the pieces are the JSON of a `MessageLine`. The log's digest rests on every byte of them.
"""

import functools
import hashlib
from collections import deque
from collections.abc import Iterable
from json.encoder import encode_basestring_ascii as _quoted
from pathlib import Path
from typing import NamedTuple

import msgspec

from nfp_emulate.broker.observing.json_text import json_text
from nfp_emulate.errors import RunError
from nfp_emulate.log import Fate, Line, MessageLine
from nfp_emulate.wire import ACK, KEEPALIVE, Frame, milliseconds, unpack

# The receiver, what became of its copy, and the delay in ticks if the copy arrives.
Delivery = tuple[str, Fate, int | None]


# A line, and the keys that come first in it.
Ordered = tuple[Line, Iterable[str]]


def _text(line: Line, order: Iterable[str]) -> str:
    return json_text(dict.fromkeys(("t_ms", "event", *order)) | msgspec.to_builtins(line))


@functools.lru_cache(maxsize=2**14)
def _row(copy: Delivery) -> str:
    """A `Copy` as JSON. A lossy run has millions, and the encoder is slow to start on each."""
    node, fate, delay = copy
    arrival = "" if delay is None else f",{milliseconds(delay)!r}"
    return f'[{_quoted(node)},"{fate}"{arrival}]'


class Fates(NamedTuple):
    """What became of one transmission's copies, with their longest delay and their log text."""

    each: list[Delivery]
    longest: int
    text: str


class Transmission:
    """A message's line, which waits to be written. It has no `closing` until it is settled."""

    __slots__ = ("closing", "fates", "opening", "tick")

    def __init__(self, tick: int, opening: str, fates: Fates, closing: str | None) -> None:
        self.tick = tick
        self.opening = opening
        self.fates = fates
        self.closing = closing

    def text(self) -> str:
        return f"{self.opening}{self.fates.text}{self.closing or '}'}"


_NO_FATES = Fates([], 0, "[]")


class Log:
    """Keeps nothing. Sweeps and fault searches use it, as they read only the result."""

    def write(self, line: Line, order: Iterable[str] = ()) -> None:
        """Add a line. The keys in `order` come first, in place of the order of their fields."""

    def revise(self, old: Ordered, new: Ordered) -> None:
        """Replace a line that has been written, by the time that the log is closed."""

    def overheard(self) -> list[str]:
        """The lines since the last call, if anyone is watching."""
        return []

    def fates(self, each: list[Delivery]) -> Fates:
        return _NO_FATES

    def message(
        self, tick: int, sender: str, to: str | None, frame: Frame, retry: bool, fates: Fates
    ) -> None:
        """Add a transmission's line."""

    def hold(
        self, tick: int, sender: str, to: str | None, frame: Frame, retry: bool
    ) -> Transmission | None:
        """Keep the place of a transmission whose fates are yet to come, if it has a line."""
        return None

    def add_fates(self, line: Transmission | None, each: list[Delivery]) -> None:
        """To a line that is held."""
        if line and each:
            line.fates = self.fates([*line.fates.each, *each])

    def settle(
        self,
        line: Transmission | None,
        size: int,
        aired: int | None = None,
        collisions: dict[str, tuple[str, str]] | None = None,
    ) -> None:
        """Let a line that is held be written."""
        if line:
            when = "" if aired is None else f',"aired_ms":{milliseconds(aired)!r}'
            rivals = f',"collisions":{json_text(collisions)}' if collisions else ""
            line.closing = f',"bytes":{size}{when}{rivals}}}'

    def never_arrive(self, tick: int, fate: Fate, receiver: str | None = None) -> None:
        """Change the fate of the copies that are in the air, to one receiver or to all."""

    def release(self, tick: int) -> None:
        """Write the lines that nothing from this tick on can change."""

    def flush(self) -> None:
        """Hand what has been written to the operating system."""

    def close(self) -> str | None:
        """Write the rest, and return the SHA-256 of the whole."""
        return None


class FullLog(Log):
    """With no path it keeps only the digest."""

    def __init__(self, path: Path | None, *, upkeep: bool = True) -> None:
        self._path = path
        self._left_out = () if upkeep else (KEEPALIVE, ACK)
        self._waiting: deque[str | Transmission] = deque()
        self._ready: list[str] = []
        self._revised: dict[bytes, bytes] = {}
        self._last: dict[str, tuple[Frame, str | None, bool, str]] = {}

    @functools.cached_property
    def _digest(self) -> "hashlib._Hash":
        """Made on first use, so that a new log can be sent to the broker's process."""
        return hashlib.sha256()

    def write(self, line: Line, order: Iterable[str] = ()) -> None:
        self._waiting.append(_text(line, order))

    def revise(self, old: Ordered, new: Ordered) -> None:
        self._revised[f"{_text(*old)}\n".encode()] = f"{_text(*new)}\n".encode()

    def fates(self, each: list[Delivery]) -> Fates:
        longest = 0
        for _, _, delay in each:
            if delay and delay > longest:
                longest = delay
        return Fates(each, longest, f"[{','.join(map(_row, each))}]")

    def message(
        self, tick: int, sender: str, to: str | None, frame: Frame, retry: bool, fates: Fates
    ) -> None:
        if line := self.hold(tick, sender, to, frame, retry):
            line.fates, line.closing = fates, "}"

    def hold(
        self, tick: int, sender: str, to: str | None, frame: Frame, retry: bool
    ) -> Transmission | None:
        if frame.kind in self._left_out:
            return None
        self._waiting.append(held := self._transmission(tick, sender, to, frame, retry))
        return held

    def _transmission(
        self, tick: int, sender: str, to: str | None, frame: Frame, retry: bool
    ) -> Transmission:
        last = self._last.get(sender)  # a keep-alive is most often the same as the one before
        if last is None or last[0] != frame or last[1] != to or last[2] != retry:
            line = MessageLine(0, sender, to, frame.kind, frame.serial, {}, [], frame.header, retry)
            fields = msgspec.to_builtins(line) | {"body": unpack(frame.body)}
            del fields["t_ms"], fields["event"], fields["fates"]  # they go first and last, below
            last = self._last[sender] = (frame, to, retry, json_text(fields)[1:-1])
        opening = f'{{"t_ms":{milliseconds(tick)!r},"event":"message",{last[3]},"fates":'
        return Transmission(tick, opening, _NO_FATES, None)

    def never_arrive(self, tick: int, fate: Fate, receiver: str | None = None) -> None:
        for line in self._waiting:
            if not isinstance(line, str) and line.tick + line.fates.longest >= tick:
                each: list[Delivery] = [
                    (node, fate, None)
                    if delay is not None and line.tick + delay >= tick and receiver in (None, node)
                    else (node, old, delay)
                    for node, old, delay in line.fates.each
                ]
                if each != line.fates.each:
                    line.fates = self.fates(each)

    def release(self, tick: int | None) -> None:
        waiting, ready = self._waiting, self._ready
        while waiting:
            line = waiting[0]
            if not isinstance(line, str):
                open_still = not line.closing or line.tick + line.fates.longest >= (tick or 0)
                if tick is not None and open_still:
                    break
                line = line.text()
            ready.append(line)
            waiting.popleft()
            if len(ready) >= 1000:
                self.flush()

    def flush(self) -> None:
        if self._ready:
            text = "\n".join(self._ready) + "\n"
            self._ready.clear()
            self._append(text)

    def close(self) -> str:
        self.release(None)
        self.flush()
        return (
            self._rewritten(self._path)
            if self._revised and self._path
            else self._digest.hexdigest()
        )

    def _rewritten(self, path: Path) -> str:
        """Beside the old file, which stands if that fails."""
        digest, part = hashlib.sha256(), path.with_name(f".{path.name}.part")
        try:
            with path.open("rb") as old, part.open("wb") as new:
                for line in old:
                    digest.update(line := self._revised.get(line, line))
                    new.write(line)
            part.replace(path)
        except OSError as error:
            part.unlink(missing_ok=True)
            raise RunError(f"could not write {part}: {error.strerror}") from None
        return digest.hexdigest()

    def _append(self, text: str) -> None:
        data = text.encode()
        self._digest.update(data)
        if self._path is not None:
            try:
                with self._path.open("ab") as file:
                    file.write(data)
            except OSError as error:
                raise RunError(f"could not write {self._path}: {error.strerror}") from None


class WatchedLog(FullLog):
    """It also passes each line on as soon as it is known, those that the file leaves out too."""

    def __init__(self, path: Path | None, *, upkeep: bool = True) -> None:
        super().__init__(path, upkeep=upkeep)
        self._unheard: list[str | Transmission] = []

    def write(self, line: Line, order: Iterable[str] = ()) -> None:
        super().write(line, order)
        self._unheard.append(self._waiting[-1])

    def hold(
        self, tick: int, sender: str, to: str | None, frame: Frame, retry: bool
    ) -> Transmission:
        held = super().hold(tick, sender, to, frame, retry)
        self._unheard.append(held := held or self._transmission(tick, sender, to, frame, retry))
        return held

    def overheard(self) -> list[str]:
        lines = self._unheard
        self._unheard = [line for line in lines if not (isinstance(line, str) or line.closing)]
        known = (line for line in lines if isinstance(line, str) or line.closing)
        return [line if isinstance(line, str) else line.text() for line in known]
