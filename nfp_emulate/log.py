"""The lines of messages.jsonl, for the broker that writes them and the views that read them.

A line's keys are written in the order of its fields, less those at their default, so a change to
either changes every digest. docs/reference/run-folder.md describes each line for users.
"""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple, get_args

from msgspec import Meta, Struct, field

from nfp_emulate.link import Role
from nfp_emulate.wire import UPKEEP_KINDS, Duty

FORMAT = 1  # of the log, and of the run folder that it is in

Fate = Literal[
    "delivered",
    "duplicate",
    "corrupted",
    "lost",
    "partitioned",
    "dead",
    "out-of-reach",
    "in-flight",
    "collided",
    "overflow",
    "unsent",
    "no-route",
]
FATES: tuple[str, ...] = get_args(Fate)

Time = Annotated[float, Meta(ge=0, le=1e15)]
# No topology can give more than these, so a reader may compute with them freely.
Links = Annotated[int, Meta(ge=0, le=10**9)]
Figure = Annotated[float, Meta(ge=0, le=1e100)]  # Mbps or MHz


class Copy(NamedTuple):
    """What became of a transmission at one receiver."""

    receiver: str
    fate: Fate
    delay_ms: Time = 0.0

    @property
    def readable(self) -> bool:
        return self.fate in ("delivered", "duplicate")


class BaseLine(Struct, tag_field="event", omit_defaults=True):
    """What every line has: its virtual time, and its kind as `event`."""

    t_ms: Time

    @property
    def event(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def named(self) -> list[str]:
        """The nodes that the line is about."""
        return []


class StartLine(BaseLine, tag="start"):
    """The first line: what ran."""

    format: int
    algorithm: str
    seed: int
    healing: bool
    sinr_min_db: float
    log: str | None = None  # "protocol", if it leaves out keep-alives and acks
    backhaul_range_m: Figure | None = None  # these two, if there is a gateway
    backhaul_rate_mbps: Figure | None = None
    buildings: Links | None = None  # how many, if any. The topology has their shapes
    depots: dict[str, tuple[float, float, float]] = {}  # each with its x_m, y_m and height_m


class _AboutNode(BaseLine):
    node: str

    @property
    def named(self) -> list[str]:
        return [self.node]


class NodeLine(_AboutNode, tag="node"):
    """A node as it starts."""

    role: Role
    links: Links | None = None
    rate_mbps: Figure | None = None
    bandwidth_mhz: Figure | None = None
    x_m: float | None = None
    y_m: float | None = None
    height_m: float | None = None
    channel: int | None = None
    tx_power_w: float | None = None
    capacity_mbps: Figure | None = None  # a gateway's, if it has a limit


class RadioLine(BaseLine, tag="radio"):
    """The SINR, rate and need of each SC in an NFP's reach. No agent sees it."""

    nfp: str
    links: dict[str, tuple[float, Figure, Figure]]

    @property
    def named(self) -> list[str]:
        return [self.nfp, *self.links]


class FlightLine(BaseLine, tag="flight"):
    """The new x_m, y_m and height_m of each node that has moved since the step before."""

    since_ms: Time
    positions: dict[str, tuple[float, float, float]]

    @property
    def named(self) -> list[str]:
        return list(self.positions)


class GoalLine(_AboutNode, tag="goal"):
    """A drone has chosen to fly to this x_m, y_m and height_m, in place of any earlier goal."""

    goal: tuple[float, float, float]


class DutyLine(_AboutNode, tag="duty"):
    """Where there is a depot: what a drone does from now on, and at or for which station."""

    duty: Duty
    station: str | None = None
    channel: int | None = None


class ChargeLine(BaseLine, tag="charge"):
    """The share of its battery that is left, for each drone whose share has changed."""

    charges: dict[str, Annotated[float, Meta(ge=0, le=1)]]

    @property
    def named(self) -> list[str]:
        return list(self.charges)


class MessageLine(BaseLine, tag="message"):
    """One transmission. `to` is None for a broadcast."""

    sender: str = field(name="from")
    to: str | None
    kind: str
    serial: int
    body: dict[str, Any]
    fates: list[Copy]  # written last
    header: Sequence[int] | None = None
    retry: bool = False
    # Where frames contend, these follow the fates.
    size: int | None = field(default=None, name="bytes")
    aired_ms: Time | None = None  # when it went on the air, if it was sent whole
    collisions: dict[str, tuple[str, str]] = {}  # by receiver: the loudest rival's sender and kind

    @property
    def is_upkeep(self) -> bool:
        return self.kind in UPKEEP_KINDS

    @property
    def named(self) -> list[str]:
        return [self.sender, *(copy.receiver for copy in self.fates)]


class HoldsLine(_AboutNode, tag="holds"):
    """A node's own books changed: the MHz that it holds with each peer."""

    peers: dict[str, float]


class UplinkLine(_AboutNode, tag="uplink"):
    """The ends of backhaul links that a drone or a gateway holds have changed."""

    to: str | None
    serves: list[str]

    @property
    def named(self) -> list[str]:
        return [self.node, *filter(None, [self.to]), *self.serves]


class BackhaulLine(BaseLine, tag="backhaul"):
    """An NFP's working uplink changed, or its route or its load did. `to` is None if it has none,
    and `gateway` is None if that leads to none."""

    nfp: str
    to: str | None
    gateway: str | None
    hops: Links | None
    offered_mbps: Figure
    carried_mbps: Figure

    @property
    def named(self) -> list[str]:
        return [self.nfp, *filter(None, [self.to, self.gateway])]


class AssociationLine(BaseLine, tag="association"):
    """An SC's working link changed. Where there is a gateway, only what reaches one counts."""

    sc: str
    nfp: str | None
    rate_mbps: float
    sum_rate_mbps: float

    @property
    def named(self) -> list[str]:
        return [self.sc] if self.nfp is None else [self.sc, self.nfp]


class FaultLine(BaseLine, tag="fault"):
    """The start or the end of a fault. It has every kind's keys, and a line only its own kind's."""

    fault: int
    edge: Literal["start", "end"]
    kind: str
    at_ms: float | None = None
    until_ms: float | None = None
    node: str | None = None
    nodes: list[str] = []
    one_way: bool = False
    message: str | None = None
    loss: float | None = None
    loss_burst_ms: float | None = None
    duplicate: float | None = None
    corrupt: float | None = None
    latency_ms: float | None = None
    jitter_ms: float | None = None
    x_m: float | None = None
    y_m: float | None = None
    height_m: float | None = None
    links: Links | None = None
    bandwidth_mhz: Figure | None = None
    drift_ppm: int | None = None
    rate_mbps: float | None = None
    factor: float | None = None
    power_w: float | None = None
    carries: bool = True
    capacity_mbps: Figure | None = None

    @property
    def named(self) -> list[str]:
        return self.nodes if self.node is None else [self.node]


class StateLine(_AboutNode, tag="state"):
    """A node has yet to join, died, was paused, or runs."""

    state: str
    boot: int


class PeerLine(_AboutNode, tag="peer"):
    """A node gave up on a neighbour, or has it back."""

    peer: str
    heard: bool

    @property
    def named(self) -> list[str]:
        return [self.node, self.peer]


class NoteLine(_AboutNode, tag="note"):
    """A protocol wrote to the log."""

    values: dict[str, Any]


class ViolationLine(_AboutNode, tag="violation"):
    """A safety check failed at a node for the first time."""

    check: str
    text: str


class EndLine(BaseLine, tag="end"):
    """The last line."""

    status: str


Line = (
    StartLine
    | NodeLine
    | RadioLine
    | FlightLine
    | GoalLine
    | DutyLine
    | ChargeLine
    | MessageLine
    | HoldsLine
    | UplinkLine
    | BackhaulLine
    | AssociationLine
    | FaultLine
    | StateLine
    | PeerLine
    | NoteLine
    | ViolationLine
    | EndLine
)
