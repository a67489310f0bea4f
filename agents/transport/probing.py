"""The probing detector: a missed keep-alive is followed up at once.

When a neighbour has been silent for just over a period, the node sends it small probes in quick
succession, each of which asks for a keep-alive back. Any frame from it ends that. If none comes,
it is given up on long before its lease would end. Nothing is sent while keep-alives come on time.

A probe and its answer both get through half the time at 30% loss, so 32 in a row all fail about
once in two billion.

Where frames contend, probes add to the very load that loses keep-alives. A `patient` prober so
waits one more period for a neighbour after each false suspicion, and forgets that only slowly.

On a real clock, to wake for every keep-alive's deadline doubles the cost of a node at rest. So a
`drowsy` prober that has sent no probe for a while may sleep through the time of the first half of
its probes. It counts those as sent, and so gives up on a dead neighbour at the same moment.
"""

import math
from collections.abc import Iterable

from nfp_emulate.agents.transport.session import Session
from nfp_emulate.wire import NEVER

_SLACK_PER_GAP = 8
_PERIODS_TO_DOZE_OFF = 20
_PERIODS_TO_FORGET = 200  # with no false suspicion, for one period of patience


class Prober:
    """Times are ticks of the node's own clock. `late` is the silence that counts as a miss."""

    def __init__(self, period: int, late: int, gap: int, probes: int, *, patient: bool) -> None:
        self._period = period
        self._late = late
        self._gap = gap
        self._probes = probes
        self._patient = patient
        self._suspects: dict[str, tuple[int, int, int]] = {}  # last heard, probes, next probe
        self._patient_until: dict[str, int] = {}
        self.due = NEVER
        self.slack = 0
        """More silence to allow, which also spaces the probes out. Only a real clock needs any."""
        self.drowsy = False
        self._awake_until = 0

    def next_due(self, neighbours: Iterable[Session]) -> int:
        """When `follow_up` next has work. Call it after each step."""
        if self._suspects or self._patient_until:
            self.due = min([self.due_for(each) for each in neighbours if each.open], default=NEVER)
        else:  # the same, but quicker
            heard_at = NEVER
            for each in neighbours:
                if each.heard_at < heard_at and each.open:
                    heard_at = each.heard_at
            self.due = min(heard_at + self._late + self.slack, NEVER)
        return self.due + self._may_sleep(self.due) if self.drowsy else self.due

    def follow_up(self, now: int, neighbours: Iterable[Session]) -> tuple[list[str], list[str]]:
        """Those to probe now, and those to give up on."""
        to_probe, to_give_up_on, may_sleep = [], [], self._may_sleep(now)
        for each in neighbours:
            if each.open and now >= (due := self.due_for(each)):
                slept_through = min(now - due, may_sleep) // self._gap
                sent = self._suspects.pop(each.peer, (0, slept_through, 0))[1]
                self._awake_until = now + _PERIODS_TO_DOZE_OFF * self._period
                if sent == self._probes:
                    to_give_up_on.append(each.peer)
                else:
                    gap = max(self._gap, self.slack // _SLACK_PER_GAP)
                    self._suspects[each.peer] = (each.heard_at, sent + 1, now + gap)
                    to_probe.append(each.peer)
        return to_probe, to_give_up_on

    def doubts(self, neighbour: Session) -> bool:
        """Whether most of its probes have gone unanswered."""
        heard_at, sent, _ = self._suspects.get(neighbour.peer, (0, 0, 0))
        return heard_at == neighbour.heard_at and 2 * sent > self._probes

    def coming(self, neighbour: Session) -> range:
        """The times of the probes that a silent suspect has yet to get. At the range's `stop`, it
        is given up on. The range is empty for any other neighbour, and stops at its `due_for`."""
        due = self.due_for(neighbour)
        _, sent, _ = self._suspects.get(neighbour.peer, (0, self._probes, 0))
        return range(due, due + (self._probes - sent) * self._gap, self._gap)

    def skip(self, peer: str) -> None:
        """The next of those has been sent for it."""
        silent_since, sent, due = self._suspects[peer]
        self._suspects[peer] = (silent_since, sent + 1, due + self._gap)

    def suspects_anyone(self) -> bool:
        return bool(self._suspects)

    def unusual(self) -> list[str]:
        """The neighbours that it suspects, or for which it has more patience than for others."""
        return [*self._suspects, *self._patient_until]

    def acts_within(self, silence: int) -> bool:
        """Whether it would act on so long a silence of any neighbour."""
        return self._late <= silence and not (self._suspects or self._patient_until)

    def is_steady(self, neighbour: Session, *, until: int) -> bool:
        """Whether each frame from it before then only puts `due_for` off, by the same silence."""
        if neighbour.peer in self._suspects:
            return False
        if (patient_until := self._patient_until.get(neighbour.peer)) is None:
            return True
        remembered = self._remembered(patient_until - neighbour.heard_at)
        return remembered == self._remembered(patient_until - until)

    def _remembered(self, patience_left: int) -> int:
        """The false suspicions that it has not wholly forgotten. Each is worth one more period."""
        return math.ceil(patience_left / (_PERIODS_TO_FORGET * self._period))

    def _may_sleep(self, now: int) -> int:
        is_asleep = self.drowsy and self._awake_until <= now < NEVER
        return self._probes // 2 * self._gap if is_asleep else 0

    def due_for(self, neighbour: Session) -> int:
        """When it next probes this neighbour, or gives up on it."""
        if not (self._suspects or self._patient_until):
            return neighbour.heard_at + self._late + self.slack
        peer, heard_at = neighbour.peer, neighbour.heard_at
        if suspect := self._suspects.get(peer):
            silent_since, _, next_probe = suspect
            if silent_since == heard_at:
                return next_probe
            del self._suspects[peer]  # it has been heard, so the suspicion was false
            if self._patient:
                patient_from = max(heard_at, self._patient_until.get(peer, 0))
                self._patient_until[peer] = patient_from + _PERIODS_TO_FORGET * self._period
        missed_at = heard_at + self._late + self.slack
        patience_left = self._patient_until.get(peer, 0) - heard_at
        if patience_left <= 0:
            self._patient_until.pop(peer, None)
            return missed_at
        return missed_at + self._remembered(patience_left) * self._period
