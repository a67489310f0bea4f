"""The lines of messages.jsonl as types. docs/run-folder.md describes each."""

from typing import Annotated, Any, Literal, NamedTuple, get_args

from msgspec import Meta, Struct, field

from nfp_emulate.broker.scenario import Role
from nfp_emulate.wire import UPKEEP_KINDS

Fate = Literal[
    "delivered",
    "duplicate",
    "corrupted",
    "lost",
    "partitioned",
    "dead",
    "out-of-reach",
    "in-flight",
]
FATES: tuple[str, ...] = get_args(Fate)

Time = Annotated[float, Meta(ge=0, le=1e15)]


class Copy(NamedTuple):
    """What became of a transmission at one receiver."""

    receiver: str
    fate: Fate
    delay_ms: Time = 0.0

    @property
    def readable(self) -> bool:
        return self.fate in ("delivered", "duplicate")


class Entry(Struct, tag_field="event", kw_only=True):
    t_ms: Time

    @property
    def event(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def named(self) -> list[str]:
        """The nodes that the line is about."""
        return []


class Start(Entry, tag="start"):
    format: int
    algorithm: str
    seed: int
    healing: bool
    sinr_min_db: float


class OfNode(Entry):
    node: str

    @property
    def named(self) -> list[str]:
        return [self.node]


class Node(OfNode, tag="node"):
    role: Role
    links: int | None = None
    rate_mbps: float | None = None
    bandwidth_mhz: float | None = None
    x_m: float | None = None
    y_m: float | None = None
    height_m: float | None = None


class Radio(Entry, tag="radio"):
    nfp: str
    links: dict[str, tuple[float, float, float]]

    @property
    def named(self) -> list[str]:
        return [self.nfp, *self.links]


class Message(Entry, tag="message"):
    sender: str = field(name="from")
    to: str | None
    kind: str
    serial: int
    body: dict[str, Any]
    fates: list[Copy]
    retry: bool = False

    @property
    def is_upkeep(self) -> bool:
        return self.kind in UPKEEP_KINDS

    @property
    def named(self) -> list[str]:
        return [self.sender, *(copy.receiver for copy in self.fates)]


class Holds(OfNode, tag="holds"):
    peers: dict[str, float]


class Association(Entry, tag="association"):
    sc: str
    nfp: str | None
    rate_mbps: float
    sum_rate_mbps: float

    @property
    def named(self) -> list[str]:
        return [self.sc] if self.nfp is None else [self.sc, self.nfp]


class Fault(Entry, tag="fault"):
    fault: int
    edge: Literal["start", "end"]
    kind: str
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
    links: int | None = None
    bandwidth_mhz: float | None = None
    drift_ppm: int | None = None

    @property
    def named(self) -> list[str]:
        return self.nodes if self.node is None else [self.node]


class State(OfNode, tag="state"):
    state: str
    boot: int


class Peer(OfNode, tag="peer"):
    peer: str
    heard: bool

    @property
    def named(self) -> list[str]:
        return [self.node, self.peer]


class Note(OfNode, tag="note"):
    values: dict[str, Any]


class Violation(OfNode, tag="violation"):
    check: str
    text: str


class End(Entry, tag="end"):
    status: str


Line = (
    Start
    | Node
    | Radio
    | Message
    | Holds
    | Association
    | Fault
    | State
    | Peer
    | Note
    | Violation
    | End
)
