"""What the log holds about one node up to one moment."""

import functools
import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from nfp_emulate import log as schema
from nfp_emulate.agents.routing.adverts import ADVERT
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.records.scenery import scenery_of_run
from nfp_emulate.launcher.views.records.standing import Standing
from nfp_emulate.launcher.views.records.wording import describe_rival
from nfp_emulate.link import CONTROLLER


@dataclass
class Said:
    """One of the protocol's messages to one receiver, over all its retries."""

    kind: str
    body: dict[str, Any]
    serial: int
    sent_ms: float
    arrived_ms: float | None = None
    mishaps: list[str] = field(default_factory=list)
    in_the_air: bool = False

    @property
    def scs(self) -> list[str]:
        """The SCs that one of HBCA's messages names. A log does not vouch for any body's shape."""
        named = self.body.get("scs")
        return [*map(str, named)] if isinstance(named, list | dict) else []


@dataclass
class Direction:
    """All that one node sent another since either last started."""

    frames: int = 0
    first_heard_ms: float | None = None
    collided: str = ""  # of its frames, if any has
    measured: tuple[float, float] | None = None  # when an SC last heard an NFP, and at what SINR
    said: dict[int, Said] = field(default_factory=dict)  # by serial; the last sent comes last

    def last(self, *kinds: str) -> Said | None:
        latest_first = reversed(self.said.values())
        return next((said for said in latest_first if not kinds or said.kind in kinds), None)

    def newest_arrived(self, *kinds: str) -> Said | None:
        arrived = [s for s in self.said.values() if s.kind in kinds and s.arrived_ms is not None]
        return max(arrived, key=lambda said: said.serial, default=None)


class Evidence:
    """Reads the log up to `at_ms`, and keeps what bears on one node."""

    def __init__(self, log: RunLog, node: str, at_ms: float = math.inf) -> None:
        self.node = log.require(node)
        self.nodes = log.nodes
        self.start = log.start
        self.standing = Standing(scenery_of_run(log).city)
        self.history: list[schema.Line] = []
        self.neighbours: dict[str, None] = {}
        """Those that it has ever had within reach, in the order that they first were."""
        self.unanswered: dict[str, dict[str, tuple[int, float]]] = defaultdict(dict)
        """By NFP and SC: the serial of an SMBDA request, and when its answer arrives."""
        self.last_asked: dict[str, str] = {}
        """The NFP to which each SC last sent a (DM)²S request."""
        self._directions: dict[tuple[str, str], Direction] = defaultdict(Direction)
        self._until_ms = at_ms
        for line, _ in log.lines(at_ms):
            self._take(line)
        self.now_ms = at_ms if log.stopped_early else log.reached_ms
        self.in_range_of = functools.cache(self.standing.backhaul.in_range_of)

    def between(self, sender: str, receiver: str) -> Direction:
        """Known only where one of the two is the node in question, or the controller."""
        return self._directions[sender, receiver]

    def reserved(self, nfp: str) -> list[str]:
        """The SCs that this NFP has asked, and whose answer it has not had."""
        asked = self.unanswered[nfp].items()
        return [sc for sc, (_, answered_ms) in asked if answered_ms > self.now_ms]

    def _take(self, line: schema.Line) -> None:
        me = self.node.node
        if isinstance(line, schema.MessageLine):
            self._take_message(line)
            return
        if isinstance(line, schema.RadioLine):
            if line.nfp == me:
                self.neighbours.update(dict.fromkeys(line.links))
            elif me in line.links:
                self.neighbours[line.nfp] = None
        elif isinstance(line, schema.AssociationLine):
            if self._is_my_link(line):
                self.history.append(line)
        elif isinstance(line, schema.BackhaulLine):
            if self._is_my_route(line):
                self.history.append(line)
        elif (
            isinstance(
                line, schema.FaultLine | schema.PeerLine | schema.ViolationLine | schema.DutyLine
            )
            and me in line.named
        ):
            self.history.append(line)
        if isinstance(line, schema.PeerLine) and not line.heard:
            self.unanswered[line.node].pop(line.peer, None)
        elif isinstance(line, schema.StateLine) and self.standing.is_dead(line.node):  # a restart
            self.unanswered.pop(line.node, None)
            self.last_asked.pop(line.node, None)
            for pair in [pair for pair in self._directions if line.node in pair]:
                del self._directions[pair]
        self.standing.take(line)

    def _is_my_link(self, line: schema.AssociationLine) -> bool:
        """Over a backhaul, the shares of an NFP's cells change too often for its history."""
        me, before = self.node.node, self.standing.working.get(line.sc)
        old_nfp = before.nfp if before else None
        if self.standing.backhaul.gateways and line.nfp == old_nfp:
            return me == line.sc
        return me in (line.sc, line.nfp, old_nfp)

    def _is_my_route(self, line: schema.BackhaulLine) -> bool:
        """Whether an NFP's own route changes, or one comes to a gateway or leaves it."""
        me, before = self.node.node, self.standing.backhaul.uplinks.get(line.nfp)
        old_to, old_gateway = (before.to, before.gateway) if before else (None, None)
        if me == line.nfp:
            return (line.to, line.gateway) != (old_to, old_gateway)
        return (line.gateway == me) != (old_gateway == me)

    def _take_message(self, message: schema.MessageLine) -> None:
        watched = (self.node.node, CONTROLLER)
        copies = message.fates
        if message.sender not in watched:
            copies = [copy for copy in copies if copy.receiver in watched]
        for copy in copies:
            self._take_copy(message, copy)
        if message.to is not None and self.start.algorithm in ("smbda", "hbca"):
            self._follow_requests(message, message.to)
        elif message.to is not None and message.kind == "request" and not message.retry:
            self.last_asked[message.sender] = message.to

    def _take_copy(self, message: schema.MessageLine, copy: schema.Copy) -> None:
        direction = self.between(message.sender, copy.receiver)
        arrival_ms = _arrival_ms(message, copy)
        in_the_air = copy.fate == "in-flight" or arrival_ms > self._until_ms
        arrived = copy.readable and not in_the_air
        direction.frames += not in_the_air
        if arrived:
            direction.first_heard_ms = min(direction.first_heard_ms or math.inf, arrival_ms)
            if link := self.standing.link(message.sender, copy.receiver):
                direction.measured = max(direction.measured or (0, 0), (arrival_ms, link.sinr_db))
        elif copy.fate == "collided" and not in_the_air:
            direction.collided = f"the last with {describe_rival(message, copy.receiver)}"
        if message.is_upkeep or message.kind == ADVERT:  # no protocol waits for either
            return
        said = direction.said.pop(message.serial, None)
        said = said or Said(message.kind, message.body, message.serial, message.t_ms)
        direction.said[message.serial] = said
        if arrived:
            said.arrived_ms = min(said.arrived_ms or math.inf, arrival_ms)
        elif in_the_air:
            said.in_the_air = True
        else:
            rival = f" with {describe_rival(message, copy.receiver)}" * (copy.fate == "collided")
            said.mishaps.append(copy.fate + rival)

    def _follow_requests(self, message: schema.MessageLine, to: str) -> None:
        if message.kind == "request" and not message.retry:
            self.unanswered[message.sender][to] = (message.serial, math.inf)
        elif message.kind == "release" and not message.retry:
            self.unanswered[message.sender].pop(to, None)
        elif asked := self.unanswered[to].get(message.sender):
            serial, answered_ms = asked
            if message.body.get("request") == serial:
                arrivals = [_arrival_ms(message, copy) for copy in message.fates if copy.readable]
                self.unanswered[to][message.sender] = (serial, min([answered_ms, *arrivals]))


def _arrival_ms(message: schema.MessageLine, copy: schema.Copy) -> float:
    return round(message.t_ms + copy.delay_ms, 3)
