"""One node's keep-alives as each of its neighbours gets them, and what they do when none comes.

That node is the *subject* of the page's diagram. While all is well it is the first drone, and the
diagram has the last few keep-alive periods. When a node is killed, paused or cut off, it becomes
the subject, and the diagram stays on the time around that fault. Noticing a death takes a fraction
of a second, so this is what lets a viewer study it afterwards.

Every mark is a frame or a line of the run, but for one kind. A dead or paused subject sends
nothing, so its missed keep-alives are marked where they were due, a period after one another.
"""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from nfp_emulate import log as schema
from nfp_emulate.broker.scenario import Timing
from nfp_emulate.launcher.views.records.standing import Standing
from nfp_emulate.launcher.views.report.silences import is_probe
from nfp_emulate.wire import KEEPALIVE, ticks

_SILENCING = ("crash", "pause", "partition")
_PERIODS_SHOWN, _PERIODS_BEFORE_A_FAULT = 10, 2
_PATIENCE = 4  # a busy channel slows detection, so a fault is followed for this many times as long
_MOST_NEIGHBOURS = 5

_Line = schema.MessageLine | schema.PeerLine


@dataclass
class _Marks:
    """The ticks at which things happened at one neighbour of the subject."""

    heard: list[int] = field(default_factory=list)
    missed: list[int] = field(default_factory=list)
    probes: list[int] = field(default_factory=list)
    gave_up: list[int] = field(default_factory=list)


@dataclass
class _Incident:
    """A fault that silenced the subject, who was linked with it then, and the lines about it."""

    fault: schema.FaultLine
    subject: str
    linked: set[str]
    lines: list[_Line]


class Detection:
    """Takes the log's lines after `standing` has, keep-alives included."""

    def __init__(self, timing: Timing, standing: Standing) -> None:
        self._standing = standing
        self._period = ticks(timing.keepalive_ms)
        probing_ms = timing.probes * timing.probe_ms
        silence = self._period + ticks(probing_ms) if timing.probes else ticks(timing.lease_ms)
        self._time_to_notice = silence + self._period
        self._recent: dict[str, deque[_Line]] = defaultdict(deque)  # by the node they are about
        self._incident: _Incident | None = None

    def take(self, line: schema.Line) -> None:
        match line:
            case schema.MessageLine(to=str(peer)) if is_probe(line):
                self._keep(peer, line)
                self._keep(line.sender, line)
            case schema.MessageLine():
                self._keep(line.sender, line)
            case schema.PeerLine(heard=False):
                self._keep(line.peer, line)
            case schema.FaultLine(edge="start"):
                self._incident = self._incident_of(line)
            case schema.FaultLine() if self._incident and self._incident.fault.fault == line.fault:
                self._incident = None

    def _keep(self, subject: str, line: _Line) -> None:
        tick, recent, incident = ticks(line.t_ms), self._recent[subject], self._incident
        recent.append(line)
        while ticks(recent[0].t_ms) < tick - _PERIODS_SHOWN * self._period:
            recent.popleft()
        if incident and incident.subject == subject:
            followed_until = ticks(incident.fault.t_ms) + _PATIENCE * self._time_to_notice
            if tick <= followed_until:
                incident.lines.append(line)

    def _incident_of(self, fault: schema.FaultLine) -> _Incident | None:
        """Of several nodes that are cut off together, a drone is taken if there is one."""
        if fault.kind not in _SILENCING or not fault.named:
            return None
        subject = min(fault.named, key=lambda node: node not in self._standing.capacities)
        return _Incident(fault, subject, self._linked(subject), [*self._recent[subject]])

    def _linked(self, subject: str) -> set[str]:
        backhaul = self._standing.backhaul
        behind = [uplink.nfp for uplink in backhaul.uplinks_to(subject)]
        return {*self._standing.books.get(subject, ()), *behind}

    def diagram(self, now: int) -> dict[str, Any] | None:
        """The subject, the span of time, and the marks of the neighbours that matter most."""
        down, incident = self._standing.down, self._incident
        if incident:
            subject, linked, fault = incident.subject, incident.linked, incident.fault
            marks = self._marks(subject, incident.lines)
            since = ticks(fault.t_ms) - _PERIODS_BEFORE_A_FAULT * self._period
            gave_up = (each.gave_up[0] for each in marks.values() if each.gave_up)
            until = max([ticks(fault.t_ms) + self._time_to_notice, *gave_up])
            if fault.kind == "partition":  # those on its own side have nothing to notice
                marks = {node: each for node, each in marks.items() if node not in fault.nodes}
            else:
                self._mark_what_was_due(marks.values(), incident, until)
        elif drones := [node for node in self._standing.capacities if node not in down]:
            subject, linked, fault = drones[0], self._linked(drones[0]), None
            marks = self._marks(subject, self._recent[subject])
            since, until = now - _PERIODS_SHOWN * self._period, now
        else:
            return None
        neighbours = [node for node in marks if self._listens(node, subject, since)]
        neighbours.sort(key=lambda node: (node not in linked, len(node), node))
        shown = range(since, min(now, until) + 1)
        return {
            "subject": subject,
            "fault": fault and (ticks(fault.t_ms), fault.kind),
            "span": (since, until),
            "neighbours": len(neighbours),
            "rows": [
                (node, *([t for t in times if t in shown] for times in vars(marks[node]).values()))
                for node in neighbours[:_MOST_NEIGHBOURS]
            ],
        }

    def _listens(self, node: str, subject: str, since: int) -> bool:
        """Whether the node is running, and has known the subject in this life since that tick."""
        gave_up_ms = self._standing.given_up_ms.get(node, {}).get(subject)
        restarted_ms = self._standing.restarted_ms.get(node)
        return (
            node not in self._standing.down
            and (gave_up_ms is None or ticks(gave_up_ms) >= since)
            and (restarted_ms is None or ticks(restarted_ms) <= since)
        )

    def _marks(self, subject: str, lines: Iterable[_Line]) -> dict[str, _Marks]:
        marks: dict[str, _Marks] = defaultdict(_Marks)
        for line in lines:
            tick = ticks(line.t_ms)
            if isinstance(line, schema.PeerLine):
                marks[line.node].gave_up.append(tick)
            elif line.sender != subject:
                marks[line.sender].probes.append(tick)
            else:
                for copy in line.fates:
                    if copy.readable:
                        marks[copy.receiver].heard.append(tick + ticks(copy.delay_ms))
                    elif _is_periodic(line):
                        marks[copy.receiver].missed.append(tick)
        return marks

    def _mark_what_was_due(self, marks: Iterable[_Marks], incident: _Incident, until: int) -> None:
        """A neighbour that has given up expects no more keep-alives."""
        if sent := [ticks(line.t_ms) for line in incident.lines if _is_periodic(line)]:
            for each in marks:
                expects_until = max(each.gave_up, default=until)
                each.missed += range(sent[-1] + self._period, expects_until, self._period)


def _is_periodic(line: _Line) -> bool:
    """Whether it is the keep-alive that goes to all once a period, and no probe or answer."""
    return isinstance(line, schema.MessageLine) and line.kind == KEEPALIVE and line.to is None
