"""Everything that the broker is told, and the network that it makes at any moment."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import asdict, replace

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.backhaul import BackhaulSettings, Mesh
from nfp_emulate.broker.channel.network import Deployment, Network
from nfp_emulate.broker.faults.kinds import Drift, Fault, MediumChange
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.fleet import Fleet
from nfp_emulate.broker.motion.mover import Motion, Mover
from nfp_emulate.broker.settings import MediumSettings, NodeSpec, Position
from nfp_emulate.link import CONTROLLER, Capacity, Link
from nfp_emulate.wire import NEVER, ticks

AFTER_LAST_FAULT_MS = 5000  # more than twice the usual lease


class Timing(NamedTuple):
    """The settings of the healing machinery."""

    keepalive_ms: float
    lease_periods: int
    spread_ms: float = 0.0  # the most that a frame is held back, so that answers do not collide
    probes: int = 0  # unanswered, before a neighbour is given up on. With none, the lease decides
    probe_ms: float = 0.0
    random_phase: bool = False  # whether keep-alives are kept out of step with all else
    brief: bool = False  # whether keep-alives seldom name a neighbour that was lost long ago

    @property
    def lease_ms(self) -> float:
        return self.keepalive_ms * self.lease_periods

    def quiet_ticks(
        self, medium: MediumSettings, faults: Sequence[Fault], detects_within_ms: float = 0
    ) -> int:
        """How long all must be quiet before any silent death is sure to have been noticed.

        `detects_within_ms` is the timeout of the protocol's own failure detector, if it has one.
        """
        media: list[MediumSettings | MediumChange] = [medium]
        media += [fault for fault in faults if isinstance(fault, MediumChange)]
        delay_ms = max(m.latency_ms or 0 for m in media) + max(m.jitter_ms or 0 for m in media)
        drifts = [-fault.drift_ppm for fault in faults if isinstance(fault, Drift)]
        slowest = 1 - max([medium.drift_ppm, *drifts]) / 1e6
        # The last frame lands, the lease runs out, and the next period's check finds that it has.
        periods = self.lease_periods + 1
        if self.spread_ms or self.random_phase:  # that check can be late, by part of a period
            periods += 1
        # A protocol's own detector may look as seldom as once a timeout, so it gets two.
        detection_ms = max(periods * self.keepalive_ms, 2 * detects_within_ms)
        return ticks(2 * delay_ms + detection_ms / slowest) + 3


class TimeLimit(NamedTuple):
    """How long after its last fault a run may take to settle. The longest that applies counts."""

    least_ms: float
    quiet_stretches: int = 0  # each is as long as the run must be quiet in order to settle
    steering_ms: float = 0  # once a drone has steered, in a run with no duration

    @property
    def is_fixed(self) -> bool:
        return not self.quiet_stretches

    def in_ticks(self, quiet: int) -> int:
        """The limit for as long as no drone has steered."""
        return max(ticks(self.least_ms), self.quiet_stretches * quiet)


class Briefing(NamedTuple):
    """What all nodes are told alike as they start. It says nothing about any one of them."""

    chance: Chance
    sinr_min_db: float
    healing: Timing | None
    settings: dict[str, Any]
    grace_ms: float | None
    backhaul: dict[str, Any] | None = None  # what `routing_settings` gives, if there is a gateway

    def start_config(self, spec: NodeSpec, boot: int) -> dict[str, Any]:
        """The configuration in a `START` input, which tells a node of itself and of no other."""
        config = {
            "id": spec.id,
            "role": spec.role,
            "boot": boot,
            "seed": self.chance.number("agent", spec.id, str(boot)),
            "sinr_min_db": self.sinr_min_db,
            "healing": self.healing and self.healing._asdict(),
            "settings": self.settings,
        }
        if self.grace_ms is not None:
            config["grace_ms"] = self.grace_ms
        if self.backhaul:
            config["backhaul"] = self.backhaul
        if spec.role == "gateway":
            config["capacity_mbps"] = spec.capacity_mbps
        elif spec.role == "nfp":
            config.update(links=spec.links, bandwidth_mhz=spec.bandwidth_mhz)
        elif spec.role == "sc":
            config.update(rate_mbps=spec.rate_mbps, bandwidth_mhz=spec.bandwidth_mhz)
        return config


def routing_settings(backhaul: BackhaulSettings | None, timing: Timing) -> dict[str, Any] | None:
    """Routing takes its pace from the keep-alives, even for nodes that send none."""
    if backhaul is None:
        return None
    pace = {"period_ms": timing.keepalive_ms, "lease_periods": timing.lease_periods}
    return asdict(backhaul) | pace


class Scenario(Struct, frozen=True, kw_only=True):
    """All that decides a run's log, besides the protocol's code."""

    algorithm: str  # a label for the log
    chance: Chance
    deployment: Deployment
    medium: MediumSettings
    faults: tuple[Fault, ...]
    motion: Motion
    duration_ms: float | None  # the run lasts at least this long
    window_ms: float  # the end of the measures over time. No protocol has a say in it
    timing: Timing
    healing: bool
    grace_ms: float | None  # of a handover, if protocols are to keep up with motion
    detects_within_ms: float | None  # the protocol's own failure detector, if it has one
    settings: dict[str, Any]  # handed to every agent, unread
    time_limit: TimeLimit
    hang_seconds: float
    logs_upkeep: bool
    nfp_range_m: float | None = None  # if NFPs hear each other
    pilots: dict[str, dict[str, Any]] = {}  # by node: handed to that one agent, unread
    fleet: Fleet | None = None  # if there are batteries
    reliefs: dict[str, dict[str, Any]] = {}  # as `pilots`, if there is a depot

    @property
    def briefing(self) -> Briefing:
        healing = self.timing if self.healing else None
        least_db = self.deployment.sinr_min_db
        routing = routing_settings(self.deployment.backhaul, self.timing)
        return Briefing(self.chance, least_db, healing, self.settings, self.grace_ms, routing)

    def undisturbed(self) -> "Scenario":
        """The same network, with no fault and a perfect medium."""
        return replace(self, faults=(), medium=MediumSettings())

    @property
    def fault_ticks(self) -> set[int]:
        """The ticks at which a fault starts or ends."""
        times_ms = (t_ms for fault in self.faults for t_ms in (fault.at_ms, fault.until_ms))
        return {ticks(t_ms) for t_ms in times_ms if t_ms is not None}

    @property
    def window_end(self) -> int:
        """The tick at which the measures over time end."""
        return ticks(self.window_ms)

    @property
    def quiet_ticks(self) -> int:
        """How long all must be quiet before the run can have settled."""
        return self.timing.quiet_ticks(self.medium, self.faults, self.detects_within_ms or 0)

    @property
    def time_limit_ticks(self) -> int:
        """How long after its last fault the run may take to settle, unless a drone steers."""
        return self.time_limit.in_ticks(self.quiet_ticks)

    @property
    def load_end(self) -> int:
        """The tick up to which the load on the control channel is measured.

        A run stops once it has settled, which can be before the window's end. Its links would stay
        as they are, but its keep-alives would go on, and those cannot be counted. No run that
        sends any can stop within a lease of its last fault, so all runs cover this much.
        """
        earliest_rest = max(self.fault_ticks, default=0) + ticks(self.timing.lease_ms)
        least_run = max(ticks(self.duration_ms or 0), ticks(self.motion.until_ms), earliest_rest)
        return min(self.window_end, least_run)


class NetworkState(Struct, frozen=True):
    """The truth at one moment, as the checker and the solver need it."""

    sinr_min_db: float = 0.0
    dead: set[str] = set()
    capacities: dict[str, Capacity] = {}  # of the NFPs on station. One with no path has no links
    links: list[Link] = []  # of the living pairs that hear each other both ways
    cut_off: set[tuple[str, str]] = set()  # in reach, but a fault keeps them from carrying
    positions: dict[str, Position] = {}
    mesh: Mesh | None = None  # if there is a gateway

    @classmethod
    def of(cls, network: Network, faults: FaultSchedule) -> "NetworkState":
        living = {nfp: network.capacities[nfp] for nfp in network.on_station()}
        links = [link for nfp in living for link in network.links_of(nfp).values()]
        links = [link for link in links if link.sc not in network.dead]
        cut_off = {link[:2] for link in links if not faults.carries(*link[:2])}
        cut_off |= {(nfp, CONTROLLER) for nfp in living if not faults.two_way(nfp, CONTROLLER)}
        links = [link for link in links if link[:2] not in cut_off]
        mesh = network.mesh(faults.carries) if network.backhaul else None
        if mesh:
            for nfp in living.keys() - mesh.reachable():
                living[nfp] = living[nfp]._replace(links=0)
                cut_off.add((nfp, CONTROLLER))
        dead, positions = set(network.dead), dict(network.positions)
        return cls(network.sinr_min_db, dead, living, links, cut_off, positions, mesh)

    @property
    def usable(self) -> list[Link]:
        """The links that reach the minimum SINR."""
        return [link for link in self.links if link.sinr_db >= self.sinr_min_db]


def network_at(scenario: Scenario, tick: int = NEVER) -> NetworkState:
    """The network after the faults and the motion of that tick, or after them all.

    It is pure, and cheap: no agent runs, and the radio is worked out once.
    """
    return next(networks_at(scenario, [tick]))


def networks_at(scenario: Scenario, rising_ticks: Iterable[int]) -> Iterator[NetworkState]:
    """As `network_at`, for several ticks in one pass."""
    network, mover = Network(scenario.deployment), Mover(scenario.motion)
    faults = FaultSchedule(scenario.faults, scenario.medium, scenario.chance)
    network.dead |= faults.absent
    shifts = deque(scenario.fleet.shifts if scenario.fleet else ())

    def apply_faults(tick: int) -> None:
        while faults.pending and faults.next_tick() <= tick:
            faults.advance(network)

    for tick in rising_ticks:
        mover.skip_to(tick, network.positions, apply_faults)
        while shifts and shifts[0].tick <= tick:
            shift = shifts.popleft()
            network.set_station(shift.node, is_held=bool(shift.held), channel=shift.channel)
        network.measure()
        yield NetworkState.of(network, faults)
