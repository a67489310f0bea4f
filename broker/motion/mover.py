"""All the motion of one run, and the cursor that follows it step by step."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.faults.kinds import Move
from nfp_emulate.broker.motion import paths
from nfp_emulate.broker.motion.models import MODELS, Area
from nfp_emulate.broker.motion.paths import Fix, Order, Path
from nfp_emulate.broker.motion.tables import FlightTable, MobilitySettings
from nfp_emulate.broker.settings import Position
from nfp_emulate.wire import NEVER, milliseconds, ticks


class Itinerary(NamedTuple):
    """What one node is to do. Each flight or move takes over from whatever came before."""

    start: Position
    wanders: bool  # by the mobility model
    flights: tuple[FlightTable, ...]
    moves: tuple[Move, ...]


class Motion(NamedTuple):
    """The part of a scenario that moves. With no itinerary, the world stands still."""

    settings: MobilitySettings
    itineraries: dict[str, Itinerary]
    area: Area
    chance: Chance
    until_ms: float  # from then on all hold still

    @property
    def from_ms(self) -> float:
        """When the first node sets out."""
        starts = (
            0.0 if each.wanders else min(flight.start_ms for flight in each.flights)
            for each in self.itineraries.values()
        )
        return min([self.until_ms, *starts])

    def path(self, node: str) -> Path:
        """It takes no notice of `until_ms`."""
        itinerary, settings = self.itineraries[node], self.settings
        orders: list[tuple[float, Order]] = []
        if itinerary.wanders:
            draw = self.chance.stream("mobility", node)
            orders.append((0, functools.partial(MODELS[settings.model], settings, self.area, draw)))
        orders += [(move.at_ms, functools.partial(_jump, move)) for move in itinerary.moves]
        orders += [(flight.start_ms, self._order(flight)) for flight in itinerary.flights]
        return paths.following(itinerary.start, sorted(orders, key=lambda order: order[0]))

    def _order(self, flight: FlightTable) -> Order:
        if flight.track:
            return functools.partial(paths.along_track, flight.track)
        speed_m_s = flight.speed_m_s or self.settings.speed_m_s
        return functools.partial(paths.along_waypoints, flight.waypoints or (), speed_m_s)


def _jump(move: Move, start: Fix) -> Path:
    yield Fix(start.t_ms, move.from_position(start.at))


class _Leg:
    """The stretch of one node's path that it is on."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._behind = next(path)
        self._ahead = next(path, None)

    def position(self, t_ms: float) -> Position:
        while self._ahead and self._ahead.t_ms <= t_ms:
            self._behind, self._ahead = self._ahead, next(self._path, None)
        return paths.between(self._behind, self._ahead, t_ms) if self._ahead else self._behind.at

    def rests_until_ms(self) -> float:
        if self._ahead is None:
            return math.inf
        return self._ahead.t_ms if self._ahead.at == self._behind.at else 0.0


class Mover:
    """Moves the nodes at each multiple of the step, and a last time as the motion ends."""

    def __init__(self, motion: Motion) -> None:
        self._motion = motion
        self._legs = {node: _Leg(motion.path(node)) for node in motion.itineraries}
        self._step = ticks(motion.settings.step_ms)
        self._end = ticks(motion.until_ms)
        self.next_tick = min(self._step, self._end) if self._legs else NEVER
        """The next step at which anything may move."""

    def add(self, flight: FlightTable, start: Position, moves: tuple[Move, ...]) -> None:
        """A flight from now on. `start` and `moves` are all of its node's, from the beginning."""
        itineraries, node = self._motion.itineraries, flight.node
        old = itineraries.get(node, Itinerary(start, False, (), moves))
        new = old._replace(flights=(*old.flights, flight))
        self._motion = self._motion._replace(itineraries={**itineraries, node: new})
        self._legs[node] = _Leg(self._motion.path(node))
        self.next_tick = min(self.next_tick, self.step_at(ticks(flight.start_ms)) + self._step)

    def step_at(self, tick: int) -> int:
        """The latest step up to this tick."""
        return self._end if tick >= self._end else tick - tick % self._step

    def advance(self, tick: int, positions: Mapping[str, Position]) -> dict[str, Position]:
        """The new position of each node that has one by this step. It may skip steps."""
        t_ms = milliseconds(tick)
        now = {node: leg.position(t_ms) for node, leg in self._legs.items()}
        resting_ms = min(leg.rests_until_ms() for leg in self._legs.values())
        if tick >= self._end or resting_ms == math.inf:
            self.next_tick = NEVER
        else:
            due = max(tick + 1, ticks(resting_ms))
            self.next_tick = min(due + -due % self._step, self._end)
        return {node: at for node, at in now.items() if at != positions[node]}
