"""Each NFP's battery, during a run.

A battery is kept as a gauge: its charge at one tick, and the rate at which that falls. A hovering
drone therefore costs no work. Only a step of flight, a death or a restart sets a gauge anew.
"""

import math

from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.fleet import Depot, Fleet
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.settings import Position
from nfp_emulate.energy import Gauge, hover_seconds
from nfp_emulate.log import ChargeLine
from nfp_emulate.wire import NEVER, TICKS_PER_S, Input, milliseconds, ticks

_READINGS_IN_A_LIFE = 100  # in the log
_LEAST_BETWEEN_READINGS = ticks(100)
_LANDED_M = 0.01
_DECIMALS = 4


class Batteries:
    """It is told of flight and of deaths, and says when a drone runs flat."""

    def __init__(self, fleet: Fleet, network: Network, log: Log) -> None:
        self._fleet = fleet
        self._network = network
        self._log = log
        life = ticks(60_000 * fleet.battery.hover_minutes)
        self._hover_drain = 1 / life
        self._until = ticks(fleet.until_ms)
        self._between_readings = max(life // _READINGS_IN_A_LIFE, _LEAST_BETWEEN_READINGS)
        self._reading_at = 0
        self._flat_at: dict[str, int] = {}  # of those that are in the air
        self._logged: dict[str, float] = {}
        self._used = 0.0  # in whole batteries
        self.gauges = dict.fromkeys(network.capacities, Gauge(0, 1.0, 0.0))
        self.lowest_charge = 1.0
        self.untold: set[str] = set()
        """The drones that have yet to be told of their new gauge."""
        self.next_tick = 0
        """When `advance` next has something to do."""

    def advance(self) -> list[str]:
        """Do what is due at `next_tick`, and return the drones that have run flat."""
        tick = self.next_tick
        flat = [node for node, flat_at in self._flat_at.items() if flat_at <= tick]
        for node in flat:
            self._set(node, Gauge(tick, 0.0, 0.0))
        if tick == self._reading_at:
            self._take_reading(tick)
        self._plan()
        return flat

    def stands(self, tick: int, node: str) -> None:
        """The node has started, died or been moved by a fault."""
        if node in self.gauges:
            self._rest(tick, node, self.gauges[node].charge_at(tick))

    def flew(self, since: int, tick: int, node: str, start: Position) -> None:
        """From `start` at the tick `since`, straight to where it is now."""
        gauge = self.gauges.get(node)
        if gauge is None or node in self._network.dead or tick > self._until:
            return
        since = max(since, gauge.tick)
        charge = gauge.charge_at(since)
        self._set(node, Gauge(since, charge, 0.0))
        if tick > since:
            seconds = (tick - since) / TICKS_PER_S
            as_in_a_hover = hover_seconds(start, self._network.positions[node], seconds)
            spent = min(charge, as_in_a_hover * TICKS_PER_S * self._hover_drain)
            self._used, charge = self._used + spent, charge - spent
        self.lowest_charge = min(self.lowest_charge, charge)
        self._rest(tick, node, charge)

    def energy_wh(self, now: int) -> float:
        """That all have used. Call it once, as the run ends."""
        for gauge in self.gauges.values():
            self._account_for(gauge, now)
        battery = self._fleet.battery
        return self._used * battery.hover_w * battery.hover_minutes / 60

    def gauge_input(self, now: int, node: str) -> tuple[int, Input, Gauge]:
        """The input that tells a drone of its gauge. It comes ahead of that drone's next steps."""
        self.untold.remove(node)
        return now, Input.GAUGE, self.gauges[node]

    def _rest(self, tick: int, node: str, charge: float) -> None:
        """From now on it hovers, or waits at a depot, or lies where it fell."""
        if depot := self._depot_under(node):
            swapped_at = tick + ticks(depot.swap_ms) if charge < 1 else NEVER
            if tick <= self.gauges[node].swapped_at:  # a swap that is under way goes on
                swapped_at = min(swapped_at, self.gauges[node].swapped_at)
            gauge = Gauge(tick, charge, 0.0, swapped_at)
        elif node in self._network.dead:
            gauge = Gauge(tick, charge, 0.0)
        else:
            gauge = Gauge(tick, charge, self._hover_drain)
        self._set(node, gauge)
        self._plan()

    def _depot_under(self, node: str) -> Depot | None:
        if node in self._network.off_station:
            here = self._network.positions[node]
            for depot in self._fleet.depots:
                if math.dist(here, depot.position) <= _LANDED_M:
                    return depot
        return None

    def _set(self, node: str, gauge: Gauge) -> None:
        self._account_for(self.gauges[node], gauge.tick)
        self.gauges[node] = gauge
        self.untold.add(node)
        if gauge.drain:
            self._flat_at[node] = gauge.tick + math.ceil(gauge.charge / gauge.drain)
        else:
            self._flat_at.pop(node, None)

    def _account_for(self, gauge: Gauge, tick: int) -> None:
        """For the hover from its own tick to this one."""
        if gauge.drain and (until := min(tick, self._until)) > gauge.tick:
            charge = gauge.charge_at(until)
            self._used += gauge.charge - charge
            self.lowest_charge = min(self.lowest_charge, charge)

    def _take_reading(self, tick: int) -> None:
        charges = {n: round(gauge.charge_at(tick), _DECIMALS) for n, gauge in self.gauges.items()}
        changed = {n: charge for n, charge in charges.items() if charge != self._logged.get(n)}
        if changed:
            self._log.write(ChargeLine(milliseconds(tick), changed))
        self._logged = charges
        self._reading_at = NEVER
        if tick < self._until:
            self._reading_at = min(tick + self._between_readings, self._until)

    def _plan(self) -> None:
        flat_at = min(self._flat_at.values(), default=NEVER)
        self.next_tick = min(self._reading_at, flat_at if flat_at < self._until else NEVER)
