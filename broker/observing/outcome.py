"""What the broker hands back: progress during a run, and the facts at its end."""

from typing import Any, Literal, NamedTuple

from msgspec import Struct, field

from nfp_emulate.broker.faults.kinds import Fault
from nfp_emulate.broker.fleet import Shift
from nfp_emulate.broker.motion.mover import Goal
from nfp_emulate.broker.motion.tables import FlightTable
from nfp_emulate.broker.observing.doubts import Doubt
from nfp_emulate.broker.observing.flows import Held
from nfp_emulate.broker.observing.service import Service, Steps
from nfp_emulate.broker.scenario import NetworkState

Status = Literal["quiescent", "timeout", "interrupted", "failed"]


class Violation(Struct, frozen=True):
    """A check that failed. `at_ms` is None for one made on the final state."""

    check: str
    nodes: list[str]
    text: str
    at_ms: float | None = None


class Recovery(Struct, frozen=True, kw_only=True):
    """What followed the start or the end of one fault, up to the next such moment."""

    fault: int
    kind: str
    nodes: list[str]
    edge: Literal["start", "end"]
    at_ms: float
    settled: bool
    recovered: bool | None = None  # None in flight, and in a folder of release 1.0.0
    recovery_ms: float
    rate_before_mbps: float
    rate_lowest_mbps: float
    rate_after_mbps: float
    rate_lost_mbps: float
    scs_changed: list[str]
    scs_stranded: list[str] = []
    interference_fell: bool = False  # an NFP's death left some other pair a better SINR
    in_flight: bool = False  # nodes moved meanwhile, so its changes are not the fault's alone


class Unsettled(NamedTuple):
    """A stretch that ended with an SC stranded beside spare room, before the network could settle.

    The broker knows no algorithm, so it leaves to the checker whether that was by design.
    """

    since_ms: float
    until: int  # the tick of the next fault's start or end
    association: str  # the `association_name` of the links that worked just before then


class Sent(NamedTuple):
    """How many frames the agents had sent before some tick."""

    messages: int  # the protocol's own
    upkeep: int  # the healing layer's


class Air(Struct, frozen=True, kw_only=True):
    """The control channel from the start of a run, where frames contend for it."""

    busy_share: float  # of the time that radios lived, the share in which they sent or sensed
    busiest_share: float
    frames: int  # that went on the air
    collisions: int  # copies that were lost to another frame
    collided_share: float  # of the copies that had a living receiver in reach
    overflows: int  # frames that found their sender's queue full
    mean_wait_ms: float  # from being handed over to going on the air
    longest_wait_ms: float


class OverUdp(Struct, frozen=True, kw_only=True):
    """How well the machine kept up with a run that had no broker."""

    fell_behind: bool  # by enough to change what the protocol did
    late_ms: float  # the most by which a step, a frame or a fault came late
    late_at_ms: float
    late_node: str | None  # None if it was the launcher, with a fault
    dropped: int  # the copies that never reached a running node's socket
    rejected: dict[str, int]  # the datagrams that nodes ignored, by reason


class Watched(NamedTuple):
    """What a page that watches a run needs besides its progress."""

    shown_ms: float  # by the wall's pace, so it can lie within the last epoch
    speed: float
    kept_up: float  # the share of that speed that the machine manages
    lines: list[str]  # of the log, since the last progress
    network: tuple[float, NetworkState] | None  # if it has changed: since when, and how it stands


class Progress(NamedTuple):
    """How a run stands, for showing while it goes on."""

    now_ms: float
    alive: int
    served: int
    sum_rate_mbps: float
    messages: int
    settled: bool
    states: dict[str, str]  # the nodes that are "dead" or "paused"
    new_pids: dict[str, int]  # since the last progress
    new_events: list[str]  # the latest few since the last progress, in words
    watched: Watched | None = None
    warning: str | None = None  # the launcher's own


class Outcome(Struct, kw_only=True):
    """The facts at the end of a run, not yet judged."""

    status: Status
    reason: str | None = None
    ended_ms: float = 0.0
    converged_ms: float = 0.0
    network: NetworkState = field(default_factory=NetworkState)  # as it stands at the end
    books: dict[str, dict[str, float]] = {}  # what each living node says it holds, in MHz
    held_uplinks: dict[str, Held] = {}  # the same, for the backhaul
    timeline_mbps: float = 0.0  # the last sum rate that the ledger logged
    notes: dict[str, dict[str, Any]] = {}
    violations: list[Violation] = []
    messages: dict[str, int] = {}
    upkeep: dict[str, int] = {}
    mishaps: dict[str, int] = {}
    recoveries: list[Recovery] = []
    unsettled: list[Unsettled] = []
    air: Air | None = None
    sent_before: dict[int, Sent] = {}  # by tick: the scenario's `window_end` and `load_end`
    air_before: dict[int, Air] = {}  # the same, for `load_end` alone
    service: Service = field(default_factory=Service)
    doubted_mbps: dict[Doubt, Steps] = {}
    faults: list[Fault] = []  # the scenario's, then any from outside
    flights: list[FlightTable] = []  # those given by hand
    goals: list[Goal] = []  # of the drones that steered themselves
    flown_m: float = 0.0
    shifts: list[Shift] = []  # with no depot, there is one only for a flat battery
    in_touch: set[tuple[str, str]] = set()  # with a depot: the NFPs that hear each other at the end
    energy_wh: float | None = None
    lowest_charge: float | None = None
    pids: dict[str, list[int]] = {}
    machines: dict[str, str] = {}  # where each node ran, on a cluster
    udp: OverUdp | None = None
    remarks: list[str] = []  # the observer's and the engine's own
    log_digest: str | None = None

    @property
    def is_blank(self) -> bool:
        """The broker died, or the run was cut off before its first epoch had ended."""
        return self.status in ("failed", "interrupted") and not self.ended_ms
