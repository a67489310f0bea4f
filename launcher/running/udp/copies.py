"""What became of each frame, pieced together from the journals of its sender and its receivers."""

from collections import deque
from dataclasses import dataclass

from nfp_emulate.broker.clock.world import World
from nfp_emulate.broker.observing.log_writer import Log, Transmission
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
    awaited: list[str]  # the receivers that should get a copy, and have yet to report it


class Copies:
    """Keeps each frame's line in the log open until all its copies are accounted for.

    `patience` is the longest that a receiver may hold a datagram before it accepts it.
    """

    def __init__(self, world: World, log: Log, attendance: Attendance, patience: int) -> None:
        self.dropped = 0
        """The copies that the machine lost between two nodes that were both running."""
        self._world = world
        self._log = log
        self._attendance = attendance
        self._patience = patience
        self._open: deque[_UnderWay] = deque()
        self._by_name: dict[tuple[int, int], _UnderWay] = {}

    def sent(self, tick: int, sender: str, life: int, sent: Sent) -> None:
        network = self._world.network
        frame = self._world.traffic.count(tick, sender, sent.frame, sent.retry)
        line = self._log.hold(tick, sender, sent.to, frame, sent.retry)
        copy = _UnderWay((life, sent.stamp), tick, sender, sent.size, line, [])
        in_reach = network.in_reach[sender]
        for node in in_reach if sent.to is None else (sent.to,):
            if node in network.dead:
                self._add(copy, node, "dead")
            elif node in in_reach or self._is_other_side(sender, node):
                copy.awaited.append(node)  # for a moment, a node may hear what truly it could not
            else:
                self._add(copy, node, "out-of-reach")
        self._open.append(copy)
        self._by_name[copy.name] = copy

    def heard(self, tick: int, node: str, heard: Heard) -> None:
        if not (copy := self._by_name.get(heard[:2])):
            return
        self._attendance.note_lateness(tick, node, copy.tick, node, copy.sender)
        if node in copy.awaited:
            copy.awaited.remove(node)
        elif heard.fate == "out-of-reach":
            return  # as under the broker, a broadcast's line lists only the nodes in reach
        self._add(copy, node, heard.fate, tick - copy.tick if heard.fate == "delivered" else None)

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
                was_up = attendance.was_up(node, copy.tick)
                self._add(copy, node, "lost" if was_up else "dead")
                running_since = max(map(attendance.running_since, (node, copy.sender)))
                self.dropped += was_up and running_since <= copy.tick
            self._close_first()

    def finish(self) -> None:
        """Close every line, as the run ends."""
        while self._open:
            for node in self._open[0].awaited:
                self._add(self._open[0], node, "in-flight")
            self._close_first()

    def _is_other_side(self, sender: str, node: str) -> bool:
        nodes = self._world.network.nodes
        return node in nodes and (nodes[sender].role == "nfp") != (nodes[node].role == "nfp")

    def _add(self, copy: _UnderWay, node: str, fate: Fate, delay: int | None = None) -> None:
        self._log.add_fates(copy.line, [(node, fate, delay)])
        if fate == "lost":
            self._world.access.mishaps["lost"] += 1

    def _close_first(self) -> None:
        copy = self._open.popleft()
        del self._by_name[copy.name]
        self._log.settle(copy.line, copy.size)
