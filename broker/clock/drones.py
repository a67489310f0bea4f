"""The drones as machines, in a run with batteries: when one runs flat, and who holds which station.

A drone says what it does next, and that word reaches the broker only when its epoch is over. So,
like an order to fly, it takes effect one least latency later. Where frames contend, it also waits
until the drone's last frames should have left its queue.
"""

import itertools
from collections import deque

from msgspec.structs import replace

from nfp_emulate.broker.clock.batteries import Batteries
from nfp_emulate.broker.fleet import Shift
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.observing.observer import Observer
from nfp_emulate.broker.observing.outcome import Outcome
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.wire import NEVER, Duty, ticks

_DECIMALS = 6


class Drones:
    """It is told of starts, deaths and duties, and changes the network through the observer."""

    def __init__(self, scenario: Scenario, observer: Observer, log: Log) -> None:
        assert scenario.fleet
        self._observer = observer
        self._network, self._faults = observer.network, observer.faults
        self._has_depots = bool(scenario.fleet.depots)
        self._queueing = ticks(2 * scenario.timing.spread_ms)
        self._coming: deque[Shift] = deque()
        self._shifts: list[Shift] = []
        self._latest: dict[str, tuple[Duty | None, str | None]] = {}
        self.batteries = Batteries(scenario.fleet, self._network, log)

    def next_tick(self) -> int:
        return min(self.batteries.next_tick, self._coming[0].tick if self._coming else NEVER)

    def advance(self) -> bool:
        """Do the next thing that is due. True if that may have changed the radio."""
        tick = self.next_tick()
        if self.batteries.next_tick > tick:
            self._record(self._coming.popleft())
            return True
        for node in reversed(self.batteries.advance()):
            self._faults.add_flat(tick, node)
            if not self._has_depots:
                self._shifts.append(Shift(tick, node, None))
        return False

    def take_word(
        self, tick: int, node: str, duty: Duty, station: str | None, channel: int | None
    ) -> None:
        """Words keep their order, even if the latency has just fallen."""
        due = tick + self._faults.least_latency + self._queueing
        due = max(due, self._coming[-1].tick) if self._coming else due
        self._coming.append(Shift(due, node, duty, station, channel))

    def started(self, tick: int, node: str) -> None:
        """A drone's first life starts on its station or at its depot, and a later one on none."""
        if node not in self._network.capacities:
            return
        if self._has_depots and not self._observer.boots[node]:
            if node in self._network.off_station:
                self._record(Shift(tick, node, "landed"))
            else:
                channel = self._network.nodes[node].channel
                self._record(Shift(tick, node, "on-station", node, channel))
        self.batteries.stands(tick, node)

    def died(self, tick: int, node: str) -> None:
        if node not in self._network.capacities:
            return
        if self._has_depots:
            self._coming = deque(shift for shift in self._coming if shift.node != node)
            self._record(Shift(tick, node, None))
        self.batteries.stands(tick, node)

    def added_to(self, outcome: Outcome, now: int) -> Outcome:
        """At the end of the run."""
        energy_wh = round(self.batteries.energy_wh(now), _DECIMALS)
        holders = self._network.on_station() if self._has_depots else []
        in_touch = {
            (a, b)
            for a, b in itertools.combinations(holders, 2)
            if b in self._network.in_reach[a] and self._faults.two_way(a, b)
        }
        return replace(
            outcome,
            shifts=self._shifts,
            in_touch=in_touch,
            energy_wh=energy_wh,
            lowest_charge=round(self.batteries.lowest_charge, _DECIMALS),
        )

    def _record(self, shift: Shift) -> None:
        if self._latest.get(shift.node) != (shift.duty, shift.station):
            self._latest[shift.node] = (shift.duty, shift.station)
            self._shifts.append(shift)
            self._observer.duty_changed(shift)
