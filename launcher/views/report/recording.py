"""The log, boiled down to the tables that the page replays.

Times are whole ticks and nodes are places in `ids`. Keep-alives, acks and syncs are only counted,
but what a node measured from them is kept. Lists that recur are stored once.
"""

import math
from collections import Counter
from collections.abc import Hashable
from typing import Any, Generic, TypeVar

from nfp_emulate import log as schema
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.records.standing import Standing
from nfp_emulate.launcher.views.records.wording import describe, describe_rival, describe_values
from nfp_emulate.launcher.views.report.tracks import Tracks
from nfp_emulate.wire import ticks

NOBODY = -1
_LONGEST_BODY = 280
_FATE_CODES = {fate: code for code, fate in enumerate(schema.FATES)}
# What a browser holds with ease: a message or a note counts as several of a broadcast's copies.
_MOST_COPIES = 6_000_000
_COPIES_PER_LINE = 12
# In flight, SINRs and needs change at every step. After each so many, they are kept half as often.
_ROWS_BEFORE_THINNING = 150_000
_FIRST_SPACING = ticks(250)

_Item = TypeVar("_Item", bound=Hashable)


class _Places(dict[_Item, int], Generic[_Item]):
    """Gives each new item the next place."""

    def __missing__(self, item: _Item) -> int:
        self[item] = len(self)
        return self[item]


class Recording:
    """Reads the whole log as it is made."""

    def __init__(self, log: RunLog) -> None:
        self._log = log
        self._standing = Standing()
        self._ids: _Places[str] = _Places((node, place) for place, node in enumerate(log.nodes))
        self._changes: list[list[Any]] = []  # an empty one has been superseded
        self._tracks = Tracks(log.nodes)
        self._last_books: dict[str, tuple[list[str], int, list[Any]]] = {}
        self._rows_in_flight = 0
        self.spacing = 0
        """Up to this many ticks may have passed since a measurement or an NFP's MHz was kept."""
        self._messages: list[tuple[Any, ...]] = []
        self._notes: list[tuple[int, int, dict[str, str]]] = []
        self._sent: Counter[int] = Counter()
        self._hearings: dict[str, list[list[Any]]] = {}
        self._last_heard: dict[str, dict[str, tuple[object, int, list[Any]]]] = {}
        self._copies = 0
        self._shared: dict[Hashable, Hashable] = {}
        self._upkeep = 0
        self._full_at: int | None = None  # from this tick on, no message or note is kept
        for line, _ in log.lines():
            self._take(line)

    def cut_for(self, share: float) -> int | None:
        """The tick before which this share of the messages and notes lie."""
        times = sorted(row[0] for rows in (self._messages, self._notes) for row in rows)
        return self._full_at if share >= 1 or not times else times[int(len(times) * share)]

    def tables(self, cut: int | None) -> dict[str, Any]:
        """With messages and notes only from before the tick `cut`."""
        end = math.inf if cut is None else cut
        shared: _Places[Hashable] = _Places()
        messages = [
            (*row[:4], *(shared[part] for part in row[4:]))
            for row in self._messages
            if row[0] < end
        ]
        return {
            "ids": list(self._ids),
            "nodes": [self._configuration(node) for node in self._log.nodes.values()],
            "fates": schema.FATES,
            "changes": [*filter(None, self._changes)],
            "tracks": [(self._ids[node], points) for node, points in self._tracks.points.items()],
            "flying": self._tracks.spans,
            "sent": list(self._sent.items()),
            "messages": list(zip(*messages, strict=True)),  # columns compress better than rows
            "shared": list(shared),
            "notes": [row for row in self._notes if row[0] < end],
            "hearings": [self._hearings.get(node, []) for node in self._log.nodes],
            "upkeep": self._upkeep,
            "cut": cut,
            "end": ticks(self._log.reached_ms),
        }

    def _configuration(self, node: schema.NodeLine) -> dict[str, object]:
        given = {"links": node.links, "mhz": node.bandwidth_mhz, "mbps": node.rate_mbps}
        given["channel"] = node.channel
        given |= {"x": node.x_m and round(node.x_m, 2), "y": node.y_m and round(node.y_m, 2)}
        return {"role": node.role} | {key: v for key, v in given.items() if v is not None}

    def _take(self, line: schema.Line) -> None:
        tick = ticks(line.t_ms)
        if isinstance(line, schema.MessageLine):
            self._take_message(tick, line)
        elif isinstance(line, schema.NoteLine):
            if self._has_room(tick, 0):
                values = {
                    key: describe_values({"": value}, _LONGEST_BODY)[1:]
                    for key, value in line.values.items()
                }
                self._notes.append((tick, self._ids[line.node], values))
        elif isinstance(line, schema.FlightLine):
            self._tracks.take(line)
        else:
            self._standing.take(line)
            if (details := self._change(line)) is not None:
                self._changes.append([tick, line.event, *details])
            if isinstance(line, schema.HoldsLine) and self._tracks.spans:
                self._thin_books(tick, line)

    def _thin_books(self, tick: int, line: schema.HoldsLine) -> None:
        """A change of MHz alone takes the place of one that came just before."""
        peers, kept_at, row = self._last_books.get(line.node, (None, tick, []))
        if peers != [*line.peers]:
            self._last_books[line.node] = ([*line.peers], tick, [])
            return
        if self._supersedes(tick, kept_at):
            row.clear()
        else:
            kept_at = tick
        self._last_books[line.node] = ([*line.peers], kept_at, self._changes[-1])

    def _supersedes(self, tick: int, kept_at: int) -> bool:
        if not self._tracks.spans or tick < kept_at + self.spacing:
            return bool(self._tracks.spans and self.spacing)
        self._rows_in_flight += 1
        if self._rows_in_flight % _ROWS_BEFORE_THINNING == 0:
            self.spacing = 2 * self.spacing or _FIRST_SPACING
        return False

    def _change(self, line: schema.Line) -> list[Any] | None:
        ids = self._ids
        match line:
            case schema.HoldsLine():
                return [ids[line.node], [(ids[peer], mhz) for peer, mhz in line.peers.items()]]
            case schema.AssociationLine():
                nfp = NOBODY if line.nfp is None else ids[line.nfp]
                return [ids[line.sc], nfp, line.rate_mbps, line.sum_rate_mbps]
            case schema.StateLine():
                if line.state == "dead":
                    self._last_heard.pop(line.node, None)
                return [ids[line.node], line.state, line.boot]
            case schema.PeerLine():
                return [ids[line.node], ids[line.peer], line.heard]
            case schema.ViolationLine():
                return [ids[line.node], describe(line)]
            case schema.FaultLine():
                fault = {"number": line.fault, "kind": line.kind, "starts": line.edge == "start"}
                fault |= {"nodes": [ids[node] for node in line.named], "text": describe(line)}
                if line.kind == "move":
                    fault |= {"x": line.x_m, "y": line.y_m}
                    self._tracks.jump(line)
                elif line.kind == "jam":
                    fault |= {"x": line.x_m, "y": line.y_m}
                elif line.kind == "degrade" and line.node in self._standing.capacities:
                    fault["capacity"] = self._standing.capacities[line.node]
                return [fault]
        return None

    def _take_message(self, tick: int, message: schema.MessageLine) -> None:
        for copy in message.fates:
            if copy.readable:
                self._hear(tick + ticks(copy.delay_ms), message.sender, copy.receiver)
        if message.is_upkeep:
            self._upkeep += 1
            return
        if not message.retry:
            self._sent[tick] += 1
        if not self._has_room(tick, len(message.fates)):
            return
        copies = sorted(
            (self._ids[receiver], ticks(delay_ms) * len(_FATE_CODES) + _FATE_CODES[fate])
            for receiver, fate, delay_ms in message.fates
        )
        parts = (
            message.kind,
            describe_values(message.body, _LONGEST_BODY),
            tuple(receiver for receiver, _ in copies),
            tuple(outcome for _, outcome in copies),
            tuple((self._ids[node], describe_rival(message, node)) for node in message.collisions),
        )
        flags = (message.to is None) + 2 * message.retry
        row = (tick, self._ids[message.sender], flags, message.serial)
        self._messages.append((*row, *(self._shared.setdefault(part, part) for part in parts)))

    def _has_room(self, tick: int, copies: int) -> bool:
        self._copies += _COPIES_PER_LINE + copies
        if self._full_at is None and self._copies > _MOST_COPIES:
            self._full_at = tick
        return self._full_at is None

    def _hear(self, arrival: int, sender: str, receiver: str) -> None:
        """This is the only way by which the true radio reaches the page: one pair's measurement,
        when a frame that carries it reaches one of the two. An NFP measures only the SINR."""
        radio = self._standing.radio
        measured: tuple[float, ...]
        if receiver in radio:
            measured = radio[receiver].get(sender, ())[:1]
        else:
            measured = radio.get(sender, {}).get(receiver, ())
        last = self._last_heard.setdefault(receiver, {}).get(sender)
        if last and last[0] == measured:
            last[2][0] = min(last[2][0], arrival)  # jitter can bring a later frame in sooner
            return
        row = [arrival, self._ids[sender], *(round(value, 2) for value in measured)]
        # The first is always kept, as it says since when the sender was known at all.
        if last and last[1] != NOBODY and self._supersedes(arrival, last[1]):
            last[2][:] = row
            self._last_heard[receiver][sender] = (measured, *last[1:])
        else:
            self._hearings.setdefault(receiver, []).append(row)
            self._last_heard[receiver][sender] = (measured, arrival if last else NOBODY, row)
