"""Access by ALOHA or CSMA: frames take air time, and a frame's fate is settled as it ends.

Who can hear whom stays as the channel model has it, and contention only takes copies away. A copy
collides if its receiver sends during any part of it, or if at any moment the frames beside it
together come within the capture ratio of it. What survives then meets the medium's own noise. The
controller's frames do not go by air, and are apart from all this.
"""

from typing import NamedTuple

from nfp_emulate.broker.access.air_meter import AirMeter
from nfp_emulate.broker.access.interface import Deliver
from nfp_emulate.broker.access.mac import Burst, Mac
from nfp_emulate.broker.access.noise import Noise
from nfp_emulate.broker.access.obstacles import obstacle
from nfp_emulate.broker.access.powers import powers_of, radios_of
from nfp_emulate.broker.access.timing import air_ticks
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.observing.log_writer import Delivery, Log, Transmission
from nfp_emulate.broker.observing.outcome import Air
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.link import CONTROLLER
from nfp_emulate.log import Fate
from nfp_emulate.wire import NEVER, Frame


class _Load(NamedTuple):
    sender: str
    to: str | None
    kind: str
    data: bytes
    line: Transmission | None  # in the log, where it waits for its fates


class ContendedAccess:
    """An `Access`, and the `Listener` of its MAC."""

    def __init__(
        self,
        scenario: Scenario,
        network: Network,
        faults: FaultSchedule,
        deliver: Deliver,
        log: Log,
    ) -> None:
        self._scenario = scenario
        self._network = network
        self._faults = faults
        self._log = log
        self._noise = Noise(scenario.chance, network, deliver)
        self.mishaps = self._noise.mishaps
        self._radios = {node: place for place, node in enumerate(radios_of(network))}
        draw = scenario.chance.stream("back-off") if scenario.medium.access == "csma" else None
        self._mac: Mac[_Load] = Mac(self, scenario.medium.queue_frames, draw)
        self.run_until, self.next_tick = self._mac.run_until, self._mac.next_tick
        self._powers = powers_of(scenario, network)
        self._rows: dict[int, list[float]] = {}  # of the powers, as plain floats are quicker
        self._meter = AirMeter(self._powers, self._alive(), scenario.load_end)
        self.air_before = self._meter.air_before

    def transmit(
        self, tick: int, sender: str, to: str | None, frame: Frame, data: bytes, retry: bool
    ) -> None:
        load = _Load(sender, to, frame.kind, data, self._log.hold(tick, sender, to, frame, retry))
        on_air = CONTROLLER not in (sender, to)
        if CONTROLLER in self._network.nodes or not on_air:
            self.run_until(tick)  # so that the order of draws owes nothing to where epochs end
            self._log.add_fates(load.line, self._copies(tick, load, None))
        if on_air:
            lasts = air_ticks(len(data), self._scenario.medium.bitrate_mbps)
            self._mac.hand_over(Burst(self._radios[sender], tick, lasts, load))
        else:
            self._log.settle(load.line, len(data))

    def holds_since(self) -> int:
        return min((queue[0].handed for queue in self._mac.queues.values()), default=NEVER)

    def world_changed(self, tick: int, *, radio_changed: bool) -> None:
        for node in sorted(self._network.dead & self._radios.keys()):
            for burst in self._mac.switch_off(tick, self._radios[node]):
                self._give_up(burst, "unsent")
        self.air_changes(tick, self._mac.on_air)
        if radio_changed:
            self._noise.forget_readings()
            self._powers, self._rows = powers_of(self._scenario, self._network), {}
            self._mac.listen(tick)
        self._meter.radios_change(self._powers, self._alive())

    def air(self, until: int) -> Air:
        """Call it once, at the end. Frames that are still held stay so for good."""
        for queue in self._mac.queues.values():
            for burst in queue:
                self._give_up(burst, "in-flight")
        return self._meter.finish(until, tuple(burst.sender for burst in self._mac.on_air))

    def _alive(self) -> list[bool]:
        return [node not in self._network.dead for node in self._radios]

    # Listener

    def senses(self, radio: int, bursts: list[Burst[_Load]]) -> bool:
        level_w = 0.0
        for burst in bursts:
            level_w += self._row(burst.sender)[radio]
        return level_w >= self._powers.sense_w

    def air_changes(self, tick: int, on_air: list[Burst[_Load]]) -> None:
        self._meter.advance(tick, tuple([burst.sender for burst in on_air]))

    def ended(self, tick: int, burst: Burst[_Load]) -> None:
        self._meter.frame_sent(burst.start - burst.handed)
        culprits: dict[str, tuple[str, str]] = {}
        copies = self._copies(tick, burst.load, burst, culprits)
        if line := burst.load.line:
            held = tick - burst.handed
            self._log.add_fates(line, [(node, fate, d and d + held) for node, fate, d in copies])
            self._log.settle(line, len(burst.load.data), burst.start, culprits)

    def overflowed(self, burst: Burst[_Load]) -> None:
        self._meter.overflows += 1
        self._give_up(burst, "overflow")

    # Fates

    def _receivers(self, load: _Load, *, by_air: bool) -> list[str]:
        nodes = self._noise.readings(load.sender) if load.to is None else (load.to,)
        return [node for node in nodes if (CONTROLLER not in (node, load.sender)) == by_air]

    def _give_up(self, burst: Burst[_Load], fate: Fate) -> None:
        receivers = self._receivers(burst.load, by_air=True)
        if receivers and fate == "overflow":
            self.mishaps[fate] += len(receivers)
        self._log.add_fates(burst.load.line, [(node, fate, None) for node in receivers])
        self._log.settle(burst.load.line, len(burst.load.data))

    def _copies(
        self,
        tick: int,
        load: _Load,
        burst: Burst[_Load] | None,
        culprits: dict[str, tuple[str, str]] | None = None,
    ) -> list[Delivery]:
        """Those that went by air in this burst, or with none those to or from the controller."""
        fates: list[Delivery] = []
        sender, readings, dead = load.sender, self._noise.readings(load.sender), self._network.dead
        faults, receivers = self._faults, self._receivers(load, by_air=burst is not None)
        if burst and not (burst.overlaps or dead or faults.singles_out) and load.to is None:
            self._meter.copies += len(receivers)  # most frames have nothing in their way
            everyone = [(node, readings[node]) for node in receivers]
            self._noise.carry(tick, sender, everyone, self._scenario.medium, load.data, fates)
            return fates
        for node in receivers:
            if fate := obstacle(sender, node, self._network, faults):
                fates.append((node, fate, None))
                if fate == "partitioned":  # it reached the radio, which the others never did
                    self.mishaps[fate] += 1
                    self._meter.copies += burst is not None
                continue
            self._meter.copies += burst is not None
            if burst and burst.overlaps and (other := self._drowned_by(burst, self._radios[node])):
                assert culprits is not None
                culprits[node] = (other.load.sender, other.load.kind)
                self.mishaps["collided"] += 1
                self._meter.collisions += 1
                fates.append((node, "collided", None))
            else:
                medium = faults.medium(sender, node, load.kind)
                self._noise.carry(tick, sender, [(node, readings[node])], medium, load.data, fates)
        return fates

    def _drowned_by(self, burst: Burst[_Load], radio: int) -> Burst[_Load] | None:
        """If the copy there is lost, the loudest frame beside it."""
        others = [(self._row(other.sender)[radio], other) for other in burst.overlaps]
        bearable_w = self._powers.bearable_w(self._row(burst.sender)[radio])
        for _, latest in others:  # the sum is at its highest just as one of them starts
            tick, level_w = max(latest.start, burst.start), 0.0
            for power_w, other in others:
                if other.start <= tick < other.start + other.lasts:
                    level_w += power_w
            if level_w > bearable_w:
                return max(others, key=lambda other: other[0])[1]
        return None

    def _row(self, sender: int) -> list[float]:
        if sender not in self._rows:
            self._rows[sender] = self._powers.watts[sender].tolist()
        return self._rows[sender]
