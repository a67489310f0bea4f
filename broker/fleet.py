"""The drones as machines: their batteries, their depots, and who holds which station when."""

from typing import Annotated, NamedTuple

from msgspec import Meta

from nfp_emulate.broker.settings import Position, Table
from nfp_emulate.wire import Duty


class BatterySettings(Table, frozen=True, kw_only=True):
    """The `[battery]` table."""

    hover_minutes: Annotated[float, Meta(ge=0.01, le=100_000)]
    hover_w: Annotated[float, Meta(ge=1e-3, le=1e7)] = 168.48
    reserve: Annotated[float, Meta(ge=0, le=0.9)] = 0.1


class Depot(NamedTuple):
    """A place and not a node. Whatever lands there gets a full battery."""

    id: str
    position: Position
    swap_ms: float


class Shift(NamedTuple):
    """A change in what one drone is doing. A station is named for the NFP that starts on it."""

    tick: int
    node: str
    duty: Duty | None  # None if it has died
    station: str | None = None  # that it holds, or is bound for
    channel: int | None = None

    @property
    def held(self) -> str | None:
        """The station that it holds from now on, if any."""
        return self.station if self.duty == "on-station" else None


class Fleet(NamedTuple):
    """The part of a scenario that there is only with `[battery]`."""

    battery: BatterySettings
    depots: tuple[Depot, ...]
    until_ms: float  # the batteries are followed for so long
    shifts: tuple[Shift, ...] = ()  # in order of time. There are none until the run is over
