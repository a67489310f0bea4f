"""The values that all the broker's rooms share. A `Table` doubles as the topology file's schema."""

from typing import Annotated, Literal, NamedTuple

from msgspec import Meta, Struct

from nfp_emulate.link import Role

MAX_LINKS = 1_000_000
MAX_LEASE_PERIODS = 10_000
FOR_EVER_MS = 1e9  # the latest time that a topology can name: over eleven days

# Each number has both bounds, which also keeps out NaN and infinity.
Probability = Annotated[float, Meta(ge=0, le=1)]
Decibels = Annotated[float, Meta(ge=-300, le=300)]
Coordinate = Annotated[float, Meta(ge=-1e8, le=1e8)]
Height = Annotated[float, Meta(ge=0, le=1e8)]
Milliseconds = Annotated[float, Meta(ge=0, le=FOR_EVER_MS)]
Amount = Annotated[float, Meta(gt=0, le=1e12)]
Watts = Annotated[float, Meta(gt=0, le=1e9)]
Bandwidth = Annotated[float, Meta(ge=0, le=1e12)]
LinkCount = Annotated[int, Meta(ge=0, le=MAX_LINKS)]
LeasePeriods = Annotated[int, Meta(ge=2, le=MAX_LEASE_PERIODS)]
ChannelNumber = Annotated[int, Meta(ge=1, le=1000)]


class Table(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of the topology file."""


class MediumSettings(Table, frozen=True, kw_only=True):
    """The `[medium]` table: what happens to a frame on its way to each receiver."""

    access: Literal["ideal", "aloha", "csma"] = "ideal"
    bitrate_mbps: Annotated[float, Meta(ge=1e-3, le=1e5)] = 6.0
    capture_db: Decibels = 4.0
    sense_dbm: Decibels = -82.0
    queue_frames: Annotated[int, Meta(ge=1, le=100_000)] = 64
    decode_sinr_db: Decibels = -10.0
    nfp_range_m: Annotated[float, Meta(ge=0, le=1e9)] = 1500.0
    latency_ms: Milliseconds = 1.0
    jitter_ms: Milliseconds = 0.0
    loss: Probability = 0.0
    loss_burst_ms: Milliseconds = 0.0
    same_bursts: bool = True
    duplicate: Probability = 0.0
    corrupt: Probability = 0.0
    drift_ppm: Annotated[int, Meta(ge=0, le=200_000)] = 0


class Position(NamedTuple):
    """Metres east, north and up, on the topology's flat map."""

    x_m: float
    y_m: float
    height_m: float


class NodeSpec(NamedTuple):
    """One node. `bandwidth_mhz` is an NFP's capacity, or an SC's demand."""

    id: str
    role: Role
    position: Position | None = None
    links: int | None = None
    rate_mbps: float | None = None
    bandwidth_mhz: float | None = None
    channel: int | None = None  # an NFP's, from 1, where there are several
    tx_power_w: float | None = None  # an NFP's, if it has its own
    capacity_mbps: float | None = None  # a gateway's, if it has a limit
