"""What the log holds about one node, or about every cell, up to one moment."""

import functools
import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from nfp_emulate import log as schema
from nfp_emulate.agents.routing.adverts import ADVERT
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.records.scenery import scenery_of_run
from nfp_emulate.launcher.views.records.standing import Standing
from nfp_emulate.launcher.views.records.wording import describe_rival
from nfp_emulate.link import CONTROLLER

if TYPE_CHECKING:
    from nfp_emulate.broker.channel.city import City

_LATEST_SAID = 8  # so many of one direction's messages are kept whole, where all pairs are followed


@dataclass
class Said:
    """One of the protocol's messages to one receiver, over all its retries."""

    kind: str
    body: dict[str, Any]
    serial: int
    sent_ms: float
    arrived_ms: float | None = None
    mishaps: Counter[str] = field(default_factory=Counter)
    in_the_air: int = 0  # copies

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

    def forget_the_oldest(self) -> None:
        """But not what `last` or `newest_arrived` would give, for any kind."""
        kinds = {said.kind for said in self.said.values()}
        kept = [*self.said.values()][-_LATEST_SAID:]
        kept += filter(None, (find(k) for k in kinds for find in (self.last, self.newest_arrived)))
        serials = {said.serial for said in kept}
        self.said = {serial: said for serial, said in self.said.items() if serial in serials}


class Evidence:
    """Takes the log's lines in order. With a `subject`, it keeps only what bears on that node.

    A message's line comes when it is sent. So call `advance` first, to say which moment is of
    interest, and a copy that arrives after that is held to be still in the air.
    """

    start: schema.StartLine

    def __init__(self, city: "City | None", subject: str | None = None) -> None:
        self.subject = subject
        self.nodes: dict[str, schema.NodeLine] = {}
        self.standing = Standing(city)
        self.history: list[schema.Line] = []
        """Of the subject."""
        self.neighbours: dict[str, dict[str, None]] = defaultdict(dict)
        """Those that each node has ever had within reach, in the order that they first were."""
        self.unanswered: dict[str, dict[str, tuple[int, float]]] = defaultdict(dict)
        """By NFP and SC: the serial of an SMBDA request, and when its answer arrives."""
        self.last_asked: dict[str, str] = {}
        """The NFP to which each SC last sent a (DM)²S request."""
        self._directions: dict[tuple[str, str], Direction] = defaultdict(Direction)
        self._in_the_air: list[tuple[schema.MessageLine, schema.Copy, Direction, Said | None]] = []
        self.advance(0.0)

    def advance(self, now_ms: float) -> None:
        self.now_ms = now_ms
        self.in_range_of = functools.cache(self.standing.backhaul.in_range_of)
        waiting, self._in_the_air = self._in_the_air, []
        for each in waiting:
            self._land(*each)

    def between(self, sender: str, receiver: str) -> Direction:
        """With a subject, it is known only where that or the controller is one of the two."""
        return self._directions[sender, receiver]

    def reserved(self, nfp: str) -> list[str]:
        """The SCs that this NFP has asked, and whose answer it has not had."""
        asked = self.unanswered[nfp].items()
        return [sc for sc, (_, answered_ms) in asked if answered_ms > self.now_ms]

    def take(self, line: schema.Line) -> None:
        if isinstance(line, schema.MessageLine):
            self._take_message(line)
            return
        if self.subject and self._is_about(self.subject, line):
            self.history.append(line)
        if isinstance(line, schema.StartLine):
            self.start = line
        elif isinstance(line, schema.NodeLine):
            self.nodes[line.node] = line
        elif isinstance(line, schema.RadioLine):
            for sc in line.links.keys() - self.neighbours[line.nfp].keys():
                self.neighbours[sc][line.nfp] = None
            self.neighbours[line.nfp].update(dict.fromkeys(line.links))
        elif isinstance(line, schema.PeerLine) and not line.heard:
            self.unanswered[line.node].pop(line.peer, None)
        elif isinstance(line, schema.StateLine) and self.standing.is_dead(line.node):  # a restart
            self.unanswered.pop(line.node, None)
            self.last_asked.pop(line.node, None)
            for pair in [pair for pair in self._directions if line.node in pair]:
                del self._directions[pair]
        self.standing.take(line)

    def _is_about(self, me: str, line: schema.Line) -> bool:
        match line:
            case schema.AssociationLine():
                return self._is_my_link(me, line)
            case schema.BackhaulLine():
                return self._is_my_route(me, line)
            case schema.FaultLine() | schema.PeerLine() | schema.ViolationLine():
                return me in line.named
        return isinstance(line, schema.DutyLine) and me in line.named

    def _is_my_link(self, me: str, line: schema.AssociationLine) -> bool:
        """Over a backhaul, the shares of an NFP's cells change too often for its history."""
        before = self.standing.working.get(line.sc)
        old_nfp = before.nfp if before else None
        if self.standing.backhaul.gateways and line.nfp == old_nfp:
            return me == line.sc
        return me in (line.sc, line.nfp, old_nfp)

    def _is_my_route(self, me: str, line: schema.BackhaulLine) -> bool:
        """Whether an NFP's own route changes, or one comes to a gateway or leaves it."""
        before = self.standing.backhaul.uplinks.get(line.nfp)
        old_to, old_gateway = (before.to, before.gateway) if before else (None, None)
        if me == line.nfp:
            return (line.to, line.gateway) != (old_to, old_gateway)
        return (line.gateway == me) != (old_gateway == me)

    def _take_message(self, message: schema.MessageLine) -> None:
        if self.start.log and message.is_upkeep:  # `watch` sees what such a log leaves out
            return
        watched = (self.subject, CONTROLLER)
        copies = message.fates
        if self.subject and message.sender not in watched:
            copies = [copy for copy in copies if copy.receiver in watched]
        for copy in copies:
            self._take_copy(message, copy)
        if message.to is not None and self.start.algorithm in ("smbda", "hbca"):
            self._follow_requests(message, message.to)
        elif message.to is not None and message.kind == "request" and not message.retry:
            self.last_asked[message.sender] = message.to

    def _take_copy(self, message: schema.MessageLine, copy: schema.Copy) -> None:
        direction, said = self.between(message.sender, copy.receiver), None
        if not message.is_upkeep and message.kind != ADVERT:  # no protocol waits for either
            said = direction.said.pop(message.serial, None)
            said = said or Said(message.kind, message.body, message.serial, message.t_ms)
            said.in_the_air += 1
            direction.said[message.serial] = said
            if not self.subject and len(direction.said) > 3 * _LATEST_SAID:
                direction.forget_the_oldest()
        if copy.fate != "in-flight":
            self._land(message, copy, direction, said)

    def _land(
        self,
        message: schema.MessageLine,
        copy: schema.Copy,
        direction: Direction,
        said: Said | None,
    ) -> None:
        """The copy arrives or is lost, if its time has come."""
        arrival_ms = _arrival_ms(message, copy)
        if arrival_ms > self.now_ms:
            self._in_the_air.append((message, copy, direction, said))
            return
        direction.frames += 1
        rival = ""
        if copy.readable:
            direction.first_heard_ms = min(direction.first_heard_ms or math.inf, arrival_ms)
            if link := self.standing.radio.get(message.sender, {}).get(copy.receiver):
                direction.measured = max(direction.measured or (0, 0), (arrival_ms, link[0]))
        elif copy.fate == "collided":
            rival = f" with {describe_rival(message, copy.receiver)}"
            direction.collided = f"the last{rival}"
        if said:
            said.in_the_air -= 1
            if copy.readable:
                said.arrived_ms = min(said.arrived_ms or math.inf, arrival_ms)
            else:
                said.mishaps[copy.fate + rival] += 1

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


def evidence_about(log: RunLog, node: str, at_ms: float = math.inf) -> Evidence:
    """From the log up to that time."""
    log.require(node)
    known = Evidence(scenery_of_run(log).city, node)
    known.advance(at_ms)
    for line, _ in log.lines(at_ms):
        known.take(line)
    known.now_ms = at_ms if log.stopped_early else log.reached_ms
    return known


def _arrival_ms(message: schema.MessageLine, copy: schema.Copy) -> float:
    return round(message.t_ms + copy.delay_ms, 3)
