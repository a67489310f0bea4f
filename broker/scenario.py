"""Everything that the broker is told, and the network that it makes at any moment."""

from typing import Any, NamedTuple

from msgspec import Struct

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.network import Deployment, Network
from nfp_emulate.broker.faults.kinds import Fault
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.settings import MediumSettings
from nfp_emulate.link import CONTROLLER, Capacity, Link
from nfp_emulate.wire import NEVER


class Timing(NamedTuple):
    """The settings of the healing machinery."""

    keepalive_ms: float
    lease_periods: int


class Scenario(Struct, frozen=True, kw_only=True):
    """All that decides a run's log, besides the protocol's code."""

    algorithm: str  # a label for the log
    chance: Chance
    deployment: Deployment
    medium: MediumSettings
    faults: tuple[Fault, ...]
    timing: Timing
    healing: bool
    detects_within_ms: float | None  # the protocol's own failure detector, if it has one
    settings: dict[str, Any]  # handed to every agent, unread
    time_limit_ms: float | None
    hang_seconds: float


class Snapshot(Struct, frozen=True):
    """The truth at one moment, as the checker and the solver need it."""

    sinr_min_db: float = 0.0
    dead: set[str] = set()
    capacities: dict[str, Capacity] = {}  # of the living NFPs
    links: list[Link] = []  # of the living pairs that hear each other both ways
    cut_off: set[tuple[str, str]] = set()  # in reach, but not both ways

    @classmethod
    def of(cls, network: Network, faults: FaultSchedule) -> "Snapshot":
        living = {nfp: c for nfp, c in network.capacities.items() if nfp not in network.dead}
        links = [link for nfp in living for link in network.links_of(nfp)]
        links = [link for link in links if link.sc not in network.dead]
        pairs = [link[:2] for link in links] + [(nfp, CONTROLLER) for nfp in living]
        cut_off = {pair for pair in pairs if not faults.two_way(*pair)}
        links = [link for link in links if link[:2] not in cut_off]
        return cls(network.sinr_min_db, set(network.dead), living, links, cut_off)

    @property
    def usable(self) -> list[Link]:
        """The links that reach the minimum SINR."""
        return [link for link in self.links if link.sinr_db >= self.sinr_min_db]


def network_at(scenario: Scenario, tick: int = NEVER) -> Snapshot:
    """The network after the faults of that tick, or after them all.

    It is pure, and cheap: no agent runs, and the radio is worked out once.
    """
    network = Network(scenario.deployment)
    faults = FaultSchedule(scenario.faults, scenario.medium, scenario.chance)
    while faults.pending and faults.next_tick() <= tick:
        faults.advance(network)
    network.measure()
    return Snapshot.of(network, faults)
