"""Tells a new datagram from a recording of an old one, with no need for clocks to agree.

The checksum shows that a member of the network made a datagram, but not when. So each datagram also
carries its sender's *life*, a random number that is drawn at every start, and a *stamp* from the
sender's own clock. A datagram is accepted only if both of these hold:

1. Its stamp is higher than any that was accepted from that life. This stops a second copy.
2. It is known to have been sent recently, and since the receiver started. This stops a recording
   that the receiver has never seen, because it was cut off at the time or has restarted since.

For the second rule, the receiver must be able to read the sender's stamps on its own clock. It
*asks*, and the sender's *answer* quotes the life and the stamp of the question. The answer was made
after the question, so the receiver now knows a time of its own before which that answer cannot have
been sent. The same offset between the two clocks gives such a time for every other stamp of that
life. A recorded answer does no harm, since it quotes an old question and so yields an old time.

A datagram that fails the second rule is held for a moment while the receiver asks. That is how
neighbours first meet, and how they catch up when their clocks have drifted apart.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from nfp_emulate.broker.scenario import Timing
from nfp_emulate.launcher.standalone.datagrams import REPLAYED, Datagram
from nfp_emulate.wire import NEVER, ticks

_FIRST_WAIT_TO_ASK_AGAIN = ticks(20)  # it doubles, so that questions cannot swamp a slow machine
_MOST_HELD = 256  # of one life


def max_age(timing: Timing) -> int:
    """The ticks for which a datagram counts as recent. Slower networks have longer periods."""
    return ticks(max(1000, 2 * timing.keepalive_ms))


class _Held(NamedTuple):
    datagram: Datagram
    arrived_at: int
    not_before: int  # it is too old if it may have been sent before this


@dataclass(slots=True)
class _Life:
    # Added to a stamp, these give the earliest and the latest that it can have been sent.
    earliest: int = -NEVER
    latest: int = NEVER
    newest: int = -1
    ask_from: int = -NEVER
    wait: int = _FIRST_WAIT_TO_ASK_AGAIN
    held: list[_Held] = field(default_factory=list)


class Freshness:
    """One receiver's knowledge of its senders. Times are ticks of its own clock."""

    def __init__(self, life: int, born_at: int, max_age: int, rejected: Counter[str]) -> None:
        self._life = life
        self._born_at = born_at
        self._max_age = max_age
        self._rejected = rejected
        self._lives: dict[int, _Life] = {}

    def is_copy(self, datagram: Datagram) -> bool:
        """Whether it breaks the first rule, in which case it is counted."""
        life = self._lives.get(datagram.life)
        if life and datagram.stamp <= life.newest:
            self._rejected[REPLAYED] += 1
            return True
        return False

    def admit(self, datagram: Datagram, now: int, waited_since: int) -> list[Datagram]:
        """The datagrams that can now be accepted, in order: none, or this and any that were held.

        `waited_since` is the earliest that it can have reached the socket. Time spent waiting
        there, as when the node was paused, does not count towards its age.
        """
        life = self._lives.get(datagram.life) or self._lives.setdefault(datagram.life, _Life())
        stamp = datagram.stamp
        if self._life in datagram.answers:
            life.earliest = max(life.earliest, datagram.answers[self._life] - stamp)
            life.latest = max(life.latest, life.earliest)
        # Nothing arrives before it is sent. If it seems to, the sender's clock has gained on ours.
        if now - stamp < life.latest:
            life.latest = now - stamp
            life.earliest = min(life.earliest, life.latest)
        not_before = waited_since - self._max_age
        if stamp + life.earliest < not_before:
            if len(life.held) < _MOST_HELD:
                life.held.append(_Held(datagram, now, not_before))
            else:
                self._rejected[REPLAYED] += 1
            return []
        if not life.held and stamp + life.latest >= self._born_at:  # as nearly always
            life.newest = stamp
            return [datagram]
        life.wait = _FIRST_WAIT_TO_ASK_AGAIN
        waiting, life.held, accepted = [*life.held, _Held(datagram, now, not_before)], [], []
        for each, _, not_before in sorted(waiting, key=lambda held: held.datagram.stamp):
            is_recent = each.stamp + life.earliest >= not_before
            if each.stamp > life.newest and is_recent and each.stamp + life.latest >= self._born_at:
                life.newest = each.stamp
                accepted.append(each)
            else:
                self._rejected[REPLAYED] += 1
        return accepted

    def arrival(self, datagram: Datagram, waited_since: int) -> int:
        """When an accepted datagram reached the socket, if it was as quick as any before it."""
        life = self._lives[datagram.life]
        if datagram.stamp + life.latest < waited_since:  # its sender's clock has lost on ours
            life.latest = waited_since - datagram.stamp
        return datagram.stamp + life.latest

    def should_ask(self, datagram: Datagram, now: int) -> bool:
        """After `admit`: whether to ask this sender now. A lost question is repeated this way."""
        life = self._lives[datagram.life]
        if not life.held or now < life.ask_from:
            return False
        life.ask_from, life.wait = now + life.wait, min(2 * life.wait, self._max_age)
        return True

    def give_up_on_held(self, now: int) -> None:
        """Count as replayed the datagrams whose senders have not answered in time."""
        for life in self._lives.values():
            if life.held:
                kept = [held for held in life.held if held.arrived_at >= now - self._max_age]
                if len(kept) < len(life.held):
                    self._rejected[REPLAYED] += len(life.held) - len(kept)
                life.held = kept
