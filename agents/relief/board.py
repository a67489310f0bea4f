"""What one drone has heard of the stations and of the other drones.

Each record carries the time at which it was written, and a later one replaces an earlier. So news
can come by any way and in any order. Times are ticks of the satellites' clock, which all share.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from nfp_emulate.agents.interface import Point
from nfp_emulate.wire import NEVER, Duty


class Call(NamedTuple):
    """A station's standing call for relief, which its holder writes."""

    stamp: int
    holder: str  # or the last one, if it has gone
    is_held: bool
    at: Point
    channel: int | None
    due: int  # when its holder must leave, or when it did

    @property
    def version(self) -> tuple[int, str]:
        return self.stamp, self.holder


class Status(NamedTuple):
    """What a drone says of itself. Another may mark it as missing, until it next speaks."""

    stamp: int
    is_missing: bool
    duty: Duty
    station: str | None
    start: Point  # where it was then
    goal: Point
    until: int  # when it gets there; or on the ground, when it has a full battery

    @property
    def version(self) -> tuple[int, bool]:
        return self.stamp, self.is_missing

    def place_at(self, now: int) -> Point:
        """Where it should be, roughly."""
        if now >= self.until:
            return self.goal
        share = (now - self.stamp) / max(1, self.until - self.stamp)
        x_m, y_m, height_m = (
            a + share * (b - a) for a, b in zip(self.start, self.goal, strict=True)
        )
        return x_m, y_m, height_m


Key = tuple[str, str]  # "calls" and a station, or "drones" and a drone


class Board:
    """A claim is a drone's word that it is on its way to a station. It holds until that drone is
    missing, or is `patience` late."""

    def __init__(self, patience: int) -> None:
        self.calls: dict[str, Call] = {}
        self.drones: dict[str, Status] = {}
        self.patience = patience
        self.is_out_of_touch = False
        """If so, news of a relief comes only with the drone that flies home from it."""
        self.to_tell: list[Key] = []
        """The records that have yet to be broadcast."""

    def write(self, name: str, record: Call | Status) -> None:
        """One that this drone has made."""
        self.to_tell += self._put(name, record)

    def _put(self, name: str, record: Call | Status) -> list[Key]:
        """Its key, unless the board has the same record already, or a later one."""
        kind = "calls" if isinstance(record, Call) else "drones"
        records = getattr(self, kind)
        if name in records and record.version <= records[name].version:
            return []
        records[name] = record
        return [(kind, name)]

    def keys(self) -> list[Key]:
        return [(kind, name) for kind in ("calls", "drones") for name in getattr(self, kind)]

    def body(self, keys: Iterable[Key]) -> dict[str, Any]:
        """These records, as a message carries them."""
        body: dict[str, Any] = {}
        for kind, name in keys:
            body.setdefault(kind, {})[name] = getattr(self, kind)[name]
        return body

    def merge(self, body: dict[str, Any]) -> list[Key]:
        """Take up a message's records, and return those that were new."""
        changed = []
        for kind, make in (("calls", Call), ("drones", Status)):
            for name, fields in body.get(kind, {}).items():
                values: list[Any] = [tuple(v) if isinstance(v, list) else v for v in fields]
                changed += self._put(name, make(*values))
        return changed

    def digest(self) -> int:
        """Two boards that differ almost surely differ in this."""
        stamps = sum(call.stamp + 1 for call in self.calls.values())
        return stamps + sum(2 * each.stamp + each.is_missing + 1 for each in self.drones.values())

    def holder_of(self, station: str) -> str | None:
        """The drone that holds it, as far as is known."""
        call = self.calls[station]
        status = self.drones.get(call.holder)
        if status and status.is_missing:
            return None
        # A drone that has restarted says what it does now, and may not know what it did before.
        has_gone = status and status.stamp > call.stamp and status.station != station
        return call.holder if call.is_held and not has_gone else None

    def claims(self, now: int) -> list[tuple[int, str, str]]:
        """The time of arrival, the drone and the station of each, with the earliest first."""
        bound = ((drone, its) for drone, its in self.drones.items() if now < self._lapses_at(its))
        return sorted((its.until, drone, its.station or "") for drone, its in bound)

    def next_lapse(self, now: int) -> int:
        """When the next claim ceases to hold, unless there is news of it."""
        times = map(self._lapses_at, self.drones.values())
        return min((time for time in times if time > now), default=NEVER)

    def _lapses_at(self, status: Status) -> int:
        if status.is_missing or status.duty not in ("outbound", "arrived"):
            return 0
        way_back = status.until - status.stamp if self.is_out_of_touch else 0
        return status.until + way_back + self.patience
