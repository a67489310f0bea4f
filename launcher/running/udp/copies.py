"""What became of each frame, pieced together from the journals of its sender and its receivers."""

from collections import Counter, deque
from dataclasses import dataclass

from nfp_emulate.broker.observing.log_writer import Delivery, Log, Transmission
from nfp_emulate.broker.observing.observer import Observer
from nfp_emulate.launcher.running.udp.attendance import Attendance
from nfp_emulate.launcher.standalone.node import Heard, Sent
from nfp_emulate.log import Fate


@dataclass(slots=True)
class _UnderWay:
    name: tuple[int, int]  # the sender's life, and the datagram's stamp
    tick: int
    sender: str
    size: int
    line: Transmission | None
    awaited: list[str]  # the receivers that are truly in reach, and have yet to report it
    unlikely: list[str]  # its addressee if that is not, as it may be heard there all the same
    fates: list[Delivery]


class Copies:
    """Keeps each frame's line in the log open until all its copies are accounted for.

    `patience` is the longest that a receiver may hold a datagram before it accepts it.
    """

    def __init__(self, observer: Observer, log: Log, attendance: Attendance, patience: int) -> None:
        self.mishaps: Counter[str] = Counter()
        self.dropped = 0
        """The copies that the machine lost between two nodes that were both running."""
        self._observer = observer
        self._log = log
        self._attendance = attendance
        self._patience = patience
        self._open: deque[_UnderWay] = deque()
        self._by_name: dict[tuple[int, int], _UnderWay] = {}
        self._reaches: dict[str, tuple[int, list[str]]] = {}  # by SC: since when, and its NFPs

    def sent(self, tick: int, sender: str, life: int, sent: Sent) -> None:
        network = self._observer.network
        frame = self._observer.traffic.count(tick, sender, sent.frame, sent.retry)
        line = self._log.hold(tick, sender, sent.to, frame, sent.retry)
        copy = _UnderWay((life, sent.stamp), tick, sender, sent.size, line, [], [], [])
        in_reach = network.in_reach[sender]
        for node in in_reach if sent.to is None else (sent.to,):
            if node in network.dead:
                self._add(copy, node, "dead")
            else:
                (copy.awaited if node in in_reach else copy.unlikely).append(node)
        self._open.append(copy)
        self._by_name[copy.name] = copy

    def heard(self, tick: int, node: str, heard: Heard) -> None:
        if not (copy := self._by_name.get(heard[:2])):
            return
        if not heard.waited and heard.fate != "no-route":
            self._attendance.note_lateness(tick, node, copy.tick, node, copy.sender)
        for nodes in (copy.awaited, copy.unlikely):
            if node in nodes:
                nodes.remove(node)
        if heard.fate == "delivered":
            self._add(copy, node, "delivered", max(1, tick - heard.waited - copy.tick))
        else:
            self._add(copy, node, heard.fate)

    def reach_changed(self, tick: int, sc: str, nfps: list[str]) -> None:
        """An SC has changed its mind about which NFPs it can hear."""
        self._reaches[sc] = (tick, nfps)

    def died(self, node: str) -> None:
        for copy in self._open:
            if node in copy.awaited:
                copy.awaited.remove(node)
                self._add(copy, node, "dead")

    def settle(self, now: int) -> None:
        """Close the lines of the frames that nobody can still report."""
        attendance = self._attendance
        while self._open and (copy := self._open[0]).tick + self._patience < now:
            last_chance = copy.tick + self._patience
            if not all(attendance.has_reported(node, last_chance) for node in copy.awaited):
                return
            for node in copy.awaited:
                fate = self._why_unheard(copy, node)
                self._add(copy, node, fate)
                running_since = max(map(attendance.running_since, (node, copy.sender)))
                self.dropped += fate == "lost" and running_since <= copy.tick
            self._close_first()

    def finish(self) -> None:
        """Close every line, as the run ends."""
        while self._open:
            for node in self._open[0].awaited:
                self._add(self._open[0], node, "in-flight")
            self._close_first()

    def _why_unheard(self, copy: _UnderWay, node: str) -> Fate:
        """An SC learns of a change in the radio a little late. Until then, it and its NFPs drop
        some frames that the true radio would carry."""
        if not self._attendance.was_up(node, copy.tick):
            return "dead"
        sc, nfp = (node, copy.sender) if node in self._reaches else (copy.sender, node)
        if sc in self._reaches:
            since, nfps = self._reaches[sc]
            if since >= copy.tick or nfp not in nfps:
                return "out-of-reach"
        return "lost"

    def _add(self, copy: _UnderWay, node: str, fate: Fate, delay: int | None = None) -> None:
        copy.fates.append((node, fate, delay))
        if fate == "lost":
            self.mishaps["lost"] += 1

    def _close_first(self) -> None:
        copy = self._open.popleft()
        del self._by_name[copy.name]
        for node in copy.unlikely:
            self._add(copy, node, "out-of-reach")
        self._log.add_fates(copy.line, copy.fates)
        self._log.settle(copy.line, copy.size)
