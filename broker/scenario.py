"""Everything that the broker is told: the nodes, the radio, the medium and the faults.

`RadioSettings`, `MediumSettings` and the faults double as the topology file's schema.
"""

from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from msgspec import Meta, Struct

MAX_LINKS = 1_000_000

# Each number has both bounds, which also keeps out NaN and infinity.
Chance = Annotated[float, Meta(ge=0, le=1)]
Decibels = Annotated[float, Meta(ge=-300, le=300)]
Coordinate = Annotated[float, Meta(ge=-1e8, le=1e8)]
Height = Annotated[float, Meta(ge=0, le=1e8)]
Milliseconds = Annotated[float, Meta(ge=0, le=1e9)]
Amount = Annotated[float, Meta(gt=0, le=1e12)]
Bandwidth = Annotated[float, Meta(ge=0, le=1e12)]
LinkCount = Annotated[int, Meta(ge=0, le=MAX_LINKS)]

Role = Literal["nfp", "sc", "controller"]

# alpha, beta, eta_los_db, eta_nlos_db; from Al-Hourani, Kandeepan and Lardner (2014).
ENVIRONMENTS = {
    "suburban": (4.88, 0.43, 0.1, 21.0),
    "urban": (9.61, 0.16, 1.0, 20.0),
    "dense-urban": (12.08, 0.11, 1.6, 23.0),
    "high-rise": (27.23, 0.08, 2.3, 34.0),
}


class Position(NamedTuple):
    x_m: float
    y_m: float
    height_m: float


class Table(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of the topology file."""


class RadioSettings(Table, frozen=True, kw_only=True):
    environment: Literal["suburban", "urban", "dense-urban", "high-rise"] = "urban"
    alpha: Annotated[float, Meta(gt=0, le=100)] | None = None
    beta: Annotated[float, Meta(gt=0, le=3)] | None = None
    eta_los_db: Decibels | None = None
    eta_nlos_db: Decibels | None = None
    carrier_ghz: Annotated[float, Meta(ge=1e-3, le=1e4)] = 2.0
    path_loss_exponent: Annotated[float, Meta(ge=1, le=8)] = 2.0
    tx_power_w: Annotated[float, Meta(gt=0, le=1e9)] = 5.0
    noise_dbm: Decibels = -90.0
    sinr_min_db: Decibels = -5.0
    interference: Literal["full", "none"] = "full"

    def environment_constants(self) -> tuple[float, ...]:
        """The named environment's four constants, each unless it is given itself."""
        given = (self.alpha, self.beta, self.eta_los_db, self.eta_nlos_db)
        named = ENVIRONMENTS[self.environment]
        return tuple(b if a is None else a for a, b in zip(given, named, strict=True))


class MediumSettings(Table, frozen=True, kw_only=True):
    decode_sinr_db: Decibels = -10.0
    latency_ms: Milliseconds = 1.0
    jitter_ms: Milliseconds = 0.0
    loss: Chance = 0.0
    loss_burst_ms: Milliseconds = 0.0
    duplicate: Chance = 0.0
    corrupt: Chance = 0.0
    drift_ppm: Annotated[int, Meta(ge=0, le=200_000)] = 0


class BaseFault(Table, frozen=True, kw_only=True, tag_field="kind", omit_defaults=True):
    at_ms: Milliseconds

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def named(self) -> list[str]:
        """The nodes that it names."""
        return [node for node in getattr(self, "nodes", None) or [getattr(self, "node")] if node]  # noqa: B009


class Crash(BaseFault, frozen=True, kw_only=True, tag="crash"):
    node: str
    until_ms: Milliseconds | None = None


class Pause(BaseFault, frozen=True, kw_only=True, tag="pause"):
    node: str
    until_ms: Milliseconds


class Partition(BaseFault, frozen=True, kw_only=True, tag="partition"):
    nodes: Annotated[tuple[str, ...], Meta(min_length=1)]
    until_ms: Milliseconds | None = None
    one_way: bool = False


class MediumChange(BaseFault, frozen=True, kw_only=True, tag="medium"):
    CHANGES: ClassVar = ("latency_ms", "jitter_ms", "loss", "loss_burst_ms", "duplicate", "corrupt")

    until_ms: Milliseconds | None = None
    node: str | None = None
    message: str | None = None
    latency_ms: Milliseconds | None = None
    jitter_ms: Milliseconds | None = None
    loss: Chance | None = None
    loss_burst_ms: Milliseconds | None = None
    duplicate: Chance | None = None
    corrupt: Chance | None = None

    def changes(self) -> dict[str, float]:
        values = {key: getattr(self, key) for key in self.CHANGES}
        return {key: value for key, value in values.items() if value is not None}


class Move(BaseFault, frozen=True, kw_only=True, tag="move"):
    until_ms: ClassVar[None] = None

    node: str
    x_m: Coordinate
    y_m: Coordinate
    height_m: Height | None = None

    def from_position(self, old: Position) -> Position:
        height_m = old.height_m if self.height_m is None else self.height_m
        return Position(self.x_m, self.y_m, height_m)


class Degrade(BaseFault, frozen=True, kw_only=True, tag="degrade"):
    until_ms: ClassVar[None] = None

    node: str
    links: LinkCount | None = None
    bandwidth_mhz: Bandwidth | None = None


class Drift(BaseFault, frozen=True, kw_only=True, tag="drift"):
    node: str
    drift_ppm: Annotated[int, Meta(ge=-200_000, le=200_000)]
    until_ms: Milliseconds | None = None


Fault = Crash | Pause | Partition | MediumChange | Move | Degrade | Drift


class NodeSpec(NamedTuple):
    """One node. `bandwidth_mhz` is an NFP's capacity, or an SC's demand."""

    id: str
    role: Role
    position: Position | None = None
    links: int | None = None
    rate_mbps: float | None = None
    bandwidth_mhz: float | None = None


class Measurement(NamedTuple):
    """What either end's radio measures of a pair, with the pair's own demand if it has one."""

    sinr_db: float
    rate_mbps: float | None = None
    bandwidth_mhz: float | None = None


class Timing(NamedTuple):
    """The settings of the healing machinery."""

    keepalive_ms: float
    lease_periods: int


class Scenario(Struct, frozen=True, kw_only=True):
    algorithm: str  # a label for the log
    seed: int
    nodes: tuple[NodeSpec, ...]
    radio: RadioSettings
    medium: MediumSettings
    faults: tuple[Fault, ...]
    listed_links: dict[tuple[str, str], Measurement]
    random_sinr_db: tuple[float, float] | None
    link_rates_mbps: tuple[float, ...]  # drawn from, for SCs with no demand of their own
    network_seed: int
    timing: Timing
    healing: bool
    detects_within_ms: float | None  # the protocol's own failure detector, if it has one
    settings: dict[str, Any]  # handed to every agent, unread
    time_limit_ms: float | None
    hang_seconds: float
