"""The log, boiled down to the tables that the page replays.

Keep-alives, acks and syncs are only counted, but what a node measured from them is kept, and so is
the silence after which it gave up on a neighbour.
"""

import math
from collections import Counter
from collections.abc import Hashable
from typing import Any

from nfp_emulate import log as schema
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.records.standing import Standing
from nfp_emulate.launcher.views.report import rows
from nfp_emulate.launcher.views.report.backhaul_rows import BackhaulRows
from nfp_emulate.launcher.views.report.rows import NOBODY
from nfp_emulate.launcher.views.report.silences import Silences
from nfp_emulate.launcher.views.report.tracks import Tracks
from nfp_emulate.wire import ticks

# What a browser holds with ease: a message or a note counts as several of a broadcast's copies.
_MOST_COPIES = 6_000_000
_COPIES_PER_LINE = 12
# In flight, SINRs and needs change at every step. After each so many, they are kept half as often.
_ROWS_BEFORE_THINNING = 150_000
_FIRST_SPACING = ticks(250)


class Recording:
    """Reads the whole log as it is made."""

    def __init__(self, log: RunLog) -> None:
        self._log = log
        self._standing = Standing()
        self._ids = rows.Places((node, place) for place, node in enumerate(log.nodes))
        self._changes: list[list[Any]] = []  # an empty one has been superseded
        self._backhaul = BackhaulRows(self._ids, self._standing)
        self._tracks = Tracks(log.nodes)
        self._charges: dict[str, list[tuple[int, float]]] = {}
        self._silences = Silences()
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
        self.changes = sorted(filter(None, self._changes), key=lambda row: row[0])
        self._end = ticks(log.reached_ms)

    def cut_for(self, share: float) -> int | None:
        """The tick before which this share of the messages and notes lie."""
        times = sorted(row[0] for each in (self._messages, self._notes) for row in each)
        return self._full_at if share >= 1 or not times else times[int(len(times) * share)]

    def tables(self, cut: int | None) -> dict[str, Any]:
        """With messages and notes only from before the tick `cut`."""
        end = math.inf if cut is None else cut
        return {
            "ids": list(self._ids),
            "nodes": [rows.node_row(node) for node in self._log.nodes.values()],
            "uplinkMbps": self._standing.backhaul.rate_mbps,
            "changes": self.changes,
            "tracks": [(self._ids[node], points) for node, points in self._tracks.points.items()],
            "depots": rows.depot_rows(self._log.start),
            "charges": [(self._ids[node], readings) for node, readings in self._charges.items()],
            "flying": self._tracks.spans,
            "sent": list(self._sent.items()),
            **rows.message_tables(row for row in self._messages if row[0] < end),
            "notes": [row for row in self._notes if row[0] < end],
            "hearings": [self._hearings.get(node, []) for node in self._log.nodes],
            "upkeep": self._upkeep,
            "cut": cut,
            "end": self._end,
        }

    def _take(self, line: schema.Line) -> None:
        tick = ticks(line.t_ms)
        if isinstance(line, schema.MessageLine):
            self._take_message(tick, line)
        elif isinstance(line, schema.NoteLine):
            if self._has_room(tick, 0):
                self._notes.append(rows.note_row(line, self._ids))
        elif isinstance(line, schema.FlightLine):
            self._tracks.take(line)
            self._standing.take(line)
        elif isinstance(line, schema.ChargeLine):
            for node, charge in line.charges.items():
                self._charges.setdefault(node, []).append((tick, round(charge, 2)))
        elif isinstance(line, schema.PeerLine):
            silence = None if line.heard else self._silences.give_up(line)
            self._changes += rows.peer_rows(line, self._ids, silence, self._standing)
        else:
            self._standing.take(line)
            if row := rows.change_row(line, self._ids, self._standing):
                self._changes.append(row)
            self._changes += self._backhaul.rows_for(line)
            if isinstance(line, schema.StateLine) and line.state == "dead":
                self._last_heard.pop(line.node, None)
            if isinstance(line, schema.FaultLine) and line.kind == "move":
                self._tracks.jump(line)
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

    def _take_message(self, tick: int, message: schema.MessageLine) -> None:
        if not self._log.start.log:  # without its keep-alives, a neighbour would only seem silent
            self._silences.take(message)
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
        row = rows.message_row(message, self._ids)
        self._messages.append(
            (*row[:4], *(self._shared.setdefault(part, part) for part in row[4:]))
        )

    def _has_room(self, tick: int, copies: int) -> bool:
        self._copies += _COPIES_PER_LINE + copies
        if self._full_at is None and self._copies > _MOST_COPIES:
            self._full_at = tick
        return self._full_at is None

    def _hear(self, arrival: int, sender: str, receiver: str) -> None:
        measured = rows.measured_by(receiver, sender, self._standing)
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
