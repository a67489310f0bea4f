"""Each kind of fault, as a `[[fault]]` table of the topology file.

docs/reference/faults.md has the keys.
"""

from typing import Annotated, ClassVar

from msgspec import Meta

from nfp_emulate.broker.settings import (
    Amount,
    Bandwidth,
    Coordinate,
    Height,
    LinkCount,
    Milliseconds,
    Position,
    Probability,
    Table,
    Watts,
)


class BaseFault(Table, frozen=True, kw_only=True, tag_field="kind", omit_defaults=True):
    """What every kind has. A kind with an `until_ms` has an end as well as a start."""

    at_ms: Milliseconds

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def named(self) -> list[str]:
        """The nodes that it names."""
        return [node for node in getattr(self, "nodes", None) or [getattr(self, "node")] if node]  # noqa: B009


class Crash(BaseFault, frozen=True, kw_only=True, tag="crash"):
    """The node is killed. At `until_ms` a new one starts, with no memory."""

    node: str
    until_ms: Milliseconds | None = None


class Flat(Crash, frozen=True, kw_only=True, tag="flat"):
    """A drone's battery has run out. No topology lists it, so it has the number 0."""


class Pause(BaseFault, frozen=True, kw_only=True, tag="pause"):
    """The node is stopped, and its input and timers wait."""

    node: str
    until_ms: Milliseconds
    # Whether its links go on carrying traffic meanwhile. The log leaves out a value of True, and a
    # topology that leaves it out gets its edition's.
    carries: bool = True


class Partition(BaseFault, frozen=True, kw_only=True, tag="partition"):
    """These nodes are cut off from the rest. One way, they hear but are not heard."""

    nodes: Annotated[tuple[str, ...], Meta(min_length=1)]
    until_ms: Milliseconds | None = None
    one_way: bool = False


class MediumChange(BaseFault, frozen=True, kw_only=True, tag="medium"):
    """The medium changes, for all frames or for those of one node or one kind."""

    CHANGES: ClassVar = ("latency_ms", "jitter_ms", "loss", "loss_burst_ms", "duplicate", "corrupt")

    until_ms: Milliseconds | None = None
    node: str | None = None
    message: str | None = None
    latency_ms: Milliseconds | None = None
    jitter_ms: Milliseconds | None = None
    loss: Probability | None = None
    loss_burst_ms: Milliseconds | None = None
    duplicate: Probability | None = None
    corrupt: Probability | None = None

    def changes(self) -> dict[str, float]:
        values = {key: getattr(self, key) for key in self.CHANGES}
        return {key: value for key, value in values.items() if value is not None}


class Move(BaseFault, frozen=True, kw_only=True, tag="move"):
    """The node jumps to a new position."""

    until_ms: ClassVar[None] = None

    node: str
    x_m: Coordinate
    y_m: Coordinate
    height_m: Height | None = None

    def from_position(self, old: Position) -> Position:
        height_m = old.height_m if self.height_m is None else self.height_m
        return Position(self.x_m, self.y_m, height_m)


class Degrade(BaseFault, frozen=True, kw_only=True, tag="degrade"):
    """An NFP's or a gateway's capacity changes, up or down."""

    until_ms: ClassVar[None] = None

    node: str
    links: LinkCount | None = None
    bandwidth_mhz: Bandwidth | None = None
    capacity_mbps: Amount | None = None  # a gateway's


class Drift(BaseFault, frozen=True, kw_only=True, tag="drift"):
    """The node's clock runs fast, or slow if the drift is negative."""

    node: str
    drift_ppm: Annotated[int, Meta(ge=-200_000, le=200_000)]
    until_ms: Milliseconds | None = None


class Join(BaseFault, frozen=True, kw_only=True, tag="join"):
    """The node does not exist until then."""

    until_ms: ClassVar[None] = None

    node: str


class DemandChange(BaseFault, frozen=True, kw_only=True, tag="demand"):
    """An SC's demand changes: to these figures, or by a factor."""

    until_ms: ClassVar[None] = None

    node: str
    rate_mbps: Amount | None = None
    bandwidth_mhz: Amount | None = None
    factor: Annotated[float, Meta(ge=1e-3, le=1e3)] | None = None


class Jam(BaseFault, frozen=True, kw_only=True, tag="jam"):
    """A transmitter that only interferes, on every channel."""

    node: ClassVar[None] = None

    x_m: Coordinate
    y_m: Coordinate
    height_m: Height | None = None  # on the ground
    power_w: Watts
    until_ms: Milliseconds | None = None

    @property
    def position(self) -> Position:
        return Position(self.x_m, self.y_m, self.height_m or 0.0)


class Churn(BaseFault, frozen=True, kw_only=True, tag="churn"):
    """The node fails and is repaired again and again. Loading replaces it with those crashes."""

    node: str
    until_ms: Milliseconds
    mtbf_ms: Annotated[float, Meta(ge=0.01, le=1e12)]
    mttr_ms: Annotated[float, Meta(ge=0.01, le=1e12)]


Fault = (Crash | Pause | Partition | MediumChange | Move | Degrade | Drift) | (
    Join | DemandChange | Jam | Churn
)
