"""Streams a run folder's log as far as it goes, and picks lines from it. It runs no protocol."""

import codecs
import contextlib
import math
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import NamedTuple, get_args

import msgspec

from nfp_emulate import log as schema
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.running.folder import LOG
from nfp_emulate.launcher.views.records.wording import moment
from nfp_emulate.words import did_you_mean

_UNREADABLE = (msgspec.DecodeError, UnicodeError, RecursionError)
_EVENTS = {kind.__struct_config__.tag for kind in get_args(schema.Line)}
_decode = msgspec.json.Decoder(schema.Line).decode


class _Any(msgspec.Struct):
    event: str
    format: int = schema.FORMAT


class RunLog:
    """Opening it reads the first line and the nodes. Each pass reads the file from its start."""

    def __init__(self, folder: Path) -> None:
        if folder.name == LOG and folder.is_file():
            folder = folder.parent
        if not folder.is_dir():
            cause = "it is a file" if folder.exists() else "there is no such folder"
            raise InputError(f"{folder} is not a run folder: {cause}")
        self.folder = folder
        self.path = folder / LOG
        self.nodes: dict[str, schema.NodeLine] = {}
        self.end: schema.EndLine | None = None
        self.reached_ms = 0.0
        """The time of the last line read."""
        self.stopped_early = False
        """Whether the last pass stopped at its time limit, with lines to spare."""
        self._listed_up_to = 0  # the number of the last line that lists a node
        with contextlib.closing(self._read()) as lines:
            first = next(lines, (None,))[0]
            if first is None:
                raise InputError(f"{self.path} has no whole line: the run ended before it began")
            if not isinstance(first, schema.StartLine) or first.t_ms:
                raise InputError(f"{self.path} is not a whole log: it has no start line at 0 ms")
            self.start = first
            for line, _, number in lines:
                if not isinstance(line, schema.NodeLine):
                    break
                if line.node in self.nodes or line.t_ms:
                    raise self._damaged(number, "each node is listed once, at 0 ms")
                self.nodes[line.node], self._listed_up_to = line, number
        self._nfps, self._scs, self._gateways = (
            {node for node, line in self.nodes.items() if line.role == role}
            for role in ("nfp", "sc", "gateway")
        )
        self._meshed = self._nfps | self._gateways
        if self._gateways and None in (first.backhaul_range_m, first.backhaul_rate_mbps):
            raise self._damaged(1, "a run with a gateway gives the range and rate of its backhaul")

    def lines(self, until_ms: float = math.inf) -> Iterator[tuple[schema.Line, bytes]]:
        """Each line, with its text."""
        self.stopped_early = False
        for line, text, number in self._read():
            if type(line) is not schema.MessageLine and (cause := self._misfit(line, number)):
                raise self._damaged(number, cause)
            if line.t_ms > until_ms:
                self.stopped_early = True
                return
            self.reached_ms = line.t_ms
            if isinstance(line, schema.EndLine):
                self.end = line
            yield line, text

    def require(self, node: str) -> schema.NodeLine:
        if node not in self.nodes:
            raise InputError(f'{self.path} has no node "{node}"{did_you_mean(node, self.nodes)}')
        return self.nodes[node]

    def shortfall(self) -> str | None:
        """After a pass: why what it showed is not that of a settled run, if it is not."""
        at = moment(self.reached_ms)
        if self.stopped_early or (self.end and self.end.status == "quiescent"):
            return None
        if self.end is None:
            return f"the log stops at {at}: it was cut off, or the run is still going"
        how = {"timeout": "ran out of time", "interrupted": "was interrupted"}
        return f"the run {how.get(self.end.status, self.end.status)} at {at}, before it settled"

    def _misfit(self, line: schema.Line, number: int) -> str | None:
        """Why the line cannot be this run's, if so. Readers look its nodes up in `nodes`."""
        match line:
            case schema.NodeLine() if number > self._listed_up_to:
                return "all nodes are listed at the start of a log"
            case schema.RadioLine():
                if line.nfp not in self._nfps or not line.links.keys() <= self._scs:
                    return "it names an NFP or an SC that the start of the log does not list"
            case schema.FlightLine() | schema.FaultLine(kind="move"):
                if not all(map(self.nodes.__contains__, line.named)):
                    return "it moves a node that the start of the log does not list"
            case schema.DutyLine() | schema.ChargeLine() if not self._nfps.issuperset(line.named):
                return "it names an NFP that the start of the log does not list"
            case schema.UplinkLine() | schema.BackhaulLine() if not self._is_of_the_mesh(line):
                return "it names an NFP or a gateway that the start of the log does not list"
        return None

    def _is_of_the_mesh(self, line: schema.UplinkLine | schema.BackhaulLine) -> bool:
        if not self._gateways or not self._meshed.issuperset(line.named):
            return False
        if line.to is not None and line.to not in self._meshed:
            return False
        if isinstance(line, schema.UplinkLine):
            return True
        return line.nfp in self._nfps and (line.gateway is None or line.gateway in self._gateways)

    def _damaged(self, number: int, cause: object) -> InputError:
        return InputError(f"{self.path}, line {number}: damaged: {cause}")

    def _read(self) -> Generator[tuple[schema.Line, bytes, int], None, None]:
        """Each line, with its text and its number."""
        try:
            with self.path.open("rb") as file:
                if file.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
                    raise InputError(f"{self.path} has been saved as UTF-16; save it as UTF-8")
                for number, whole in enumerate(file, 1):
                    text = whole.removeprefix(codecs.BOM_UTF8).strip()
                    try:
                        line = self._parse(text) if text else None
                    except _UNREADABLE as error:
                        if not whole.endswith(b"\n") or not file.read(4096).strip():
                            return  # the last line, cut off
                        raise self._damaged(number, error) from None
                    if line:
                        yield line, text, number
        except OSError as error:
            raise InputError(
                f"{self.folder} is not a run folder: {LOG}: {error.strerror}"
            ) from None

    def _parse(self, text: bytes) -> schema.Line | None:
        """None for a kind of line that a later release added."""
        try:
            line: schema.Line = _decode(text)
        except msgspec.ValidationError:
            outline = msgspec.json.decode(text, type=_Any)
            if outline.event not in _EVENTS:
                return None
            self._check_format(outline.format)
            raise
        if isinstance(line, schema.StartLine):
            self._check_format(line.format)
        return line

    def _check_format(self, written_as: int) -> None:
        if written_as != schema.FORMAT:
            raise InputError(
                f"{self.path}: format is {written_as}, and this release reads {schema.FORMAT}"
            )


class Filters(NamedTuple):
    """A line must pass every filter, by matching any of its values. An empty one passes all."""

    nodes: frozenset[str]
    kinds: frozenset[str]
    fates: frozenset[str]
    from_ms: float
    until_ms: float
    keepalives: bool


def kinds_of(line: schema.Line) -> tuple[str, ...]:
    """The names that `--kind` knows a line by. The last is the one to show."""
    if isinstance(line, schema.MessageLine):
        return line.event, line.kind
    return (line.kind, line.event) if isinstance(line, schema.FaultLine) else (line.event,)


def select(
    log: RunLog, filters: Filters, kinds_seen: set[str]
) -> Iterator[tuple[schema.Line, bytes]]:
    """A message comes with only the copies that match."""
    former: dict[tuple[str, str], list[str]] = {}
    for line, text in log.lines(filters.until_ms):
        kinds = kinds_of(line)
        kinds_seen.update(kinds)
        named = [] if isinstance(line, schema.MessageLine) else _concerned(line, former)
        if line.t_ms < filters.from_ms or (filters.kinds and filters.kinds.isdisjoint(kinds)):
            continue
        if not isinstance(line, schema.MessageLine):
            if not filters.fates and not (filters.nodes and filters.nodes.isdisjoint(named)):
                yield line, text
        elif not line.is_upkeep or filters.keepalives or line.kind in filters.kinds:
            copies = _matching_copies(line, filters)
            if copies is not None:
                yield msgspec.structs.replace(line, fates=copies), text


def _concerned(line: schema.Line, former: dict[tuple[str, str], list[str]]) -> list[str]:
    """A change of link or of uplink also concerns the nodes that are left, which the line does
    not name."""
    if isinstance(line, schema.AssociationLine | schema.UplinkLine | schema.BackhaulLine):
        subject = (line.event, line.named[0])
        left, former[subject] = former.get(subject, []), line.named
        return [*line.named, *left]
    return line.named


def _matching_copies(message: schema.MessageLine, filters: Filters) -> list[schema.Copy] | None:
    copies, narrowed = message.fates, False
    if filters.nodes and message.sender not in filters.nodes:
        copies, narrowed = [copy for copy in copies if copy.receiver in filters.nodes], True
    if filters.fates:
        copies, narrowed = [copy for copy in copies if copy.fate in filters.fates], True
    return None if narrowed and not copies else copies
