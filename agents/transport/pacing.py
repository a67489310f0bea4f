"""Healing for a channel on which frames collide, after RFC 5148.

Nodes that start together, or that answer one broadcast, would all send at once. Back-off does not
save them: there are too few slots, and most cannot sense each other. So:

- Keep-alives have a random phase, and each comes up to a quarter of a period late.
- Any other frame waits in an outbox for a random time of up to `spread`, and leaves with all that
  have joined it by then.

And load must not feed on itself:

- In the outbox, a broadcast replaces an older one of its kind, and an ack rides on any frame to the
  same neighbour.
- The time between retries doubles, up to four periods.
- If retries to several neighbours have stalled, it is the channel that is full. Those then share
  one retry a period, or the load would grow with the pairs of nodes and keep itself up.
- A missed broadcast is asked for only of a neighbour that owes no ack, and is not copied twice.
"""

from collections.abc import Callable
from typing import NamedTuple

from nfp_emulate.agents.transport.bare import Station
from nfp_emulate.agents.transport.healing import Healing
from nfp_emulate.agents.transport.rhythm import PacedRhythm
from nfp_emulate.agents.transport.session import Session
from nfp_emulate.wire import NEVER, Frame

_MOST_DOUBLINGS = 3
_MOST_RETRIES_AT_ONCE = 3
_TRIES_OF_A_STALL = 2  # a session has stalled after so many rounds of retries with no answer
_STALLS_OF_A_CROWD = 4  # with so many stalled sessions, the channel is taken to be full
_BARE_ACK = 0  # in place of a frame's number in its session, as an ack has none


class _Waiting(NamedTuple):
    """A frame in the outbox, for one neighbour."""

    frame: Frame
    standing: bool
    retry: bool


class PacedHealing(Healing):
    """`draw` gives fractions from the node's own chance."""

    def __init__(
        self,
        station: Station,
        me: str,
        boot: int,
        period: int,
        periods: int,
        spread: int,
        draw: Callable[[], float],
        *,
        brief: bool = True,
    ) -> None:
        rhythm = PacedRhythm(period, draw)
        super().__init__(station, me, boot, period, periods, brief=brief, rhythm=rhythm)
        self._periods = periods
        self._spread = spread
        self._broadcasts: dict[str, Frame] = {}
        self._addressed: dict[Session, dict[int, _Waiting]] = {}  # by number
        self._release_at = NEVER

    def run_timers(self) -> None:
        if self.station.now >= self._release_at:
            self._release()
        super().run_timers()

    def end_step(self) -> int:
        return min(super().end_step(), self._release_at)

    def steady_until(self) -> int:
        return 0 if self._broadcasts else super().steady_until()

    def other_due(self) -> int:
        return min(super().other_due(), self._release_at)

    def _send_keepalive(self, to: str | None) -> None:
        """It tells of every broadcast so far, so those go first, or they would be asked for."""
        if self._broadcasts:
            self._release()
        super()._send_keepalive(to)

    def _broadcast(self, frame: Frame) -> None:
        self._broadcasts.pop(frame.kind, None)
        self._broadcasts[frame.kind] = frame
        self._wait()

    def _transmit(
        self, session: Session, frame: Frame, number: int, *, standing: bool, retry: bool
    ) -> None:
        self._owed_an_ack.pop(session.peer, None)
        self._addressed.setdefault(session, {}).setdefault(number, _Waiting(frame, standing, retry))
        self._wait()

    def _wait(self) -> None:
        if self._release_at == NEVER:
            self._release_at = self.station.now + 1 + int(self.rhythm.fraction() * self._spread)

    def _release(self) -> None:
        """Empty the outbox, but leave out what has become needless while it waited."""
        for frame in self._broadcasts.values():
            super()._broadcast(frame)
        for session, waiting in self._addressed.items():
            if self.sessions[session.peer] is not session:  # it has ended
                continue
            numbers = [number for number in waiting if number in session.unacked]
            if not numbers and _BARE_ACK in waiting:  # any other frame carries the ack too
                numbers = [_BARE_ACK]
            for number in numbers:
                frame, standing, retry = waiting[number]
                super()._transmit(session, frame, number, standing=standing, retry=retry)
        self._broadcasts, self._addressed, self._release_at = {}, {}, NEVER

    def _resend(self, sessions: list[Session]) -> None:
        stalled = {each for each in self._awaited.values() if each.tries >= _TRIES_OF_A_STALL}
        for session in sessions:
            if session in stalled and len(stalled) >= _STALLS_OF_A_CROWD:
                # Each sends one frame in so many periods, so that together they send one a period.
                self._resend_oldest(session, 1, wait=len(stalled) * self._period)
            else:
                wait = self._retry << min(session.tries, _MOST_DOUBLINGS)
                self._resend_oldest(session, _MOST_RETRIES_AT_ONCE, wait=wait)
            if session.tries >= _TRIES_OF_A_STALL:
                stalled.add(session)

    def _resend_oldest(self, session: Session, most: int, *, wait: int) -> None:
        """Retry those of its oldest frames that have waited so long, once the very oldest has.

        The neighbour can deliver none of the others before that one, so they are of no use sooner.
        """
        now, oldest = self.station.now, [*session.unacked.items()][:most]
        due = [(number, each) for number, each in oldest if now - each.sent_at >= wait]
        if due and due[0] == oldest[0]:
            session.tries += 1
            for number, each in due:
                session.unacked[number] = each._replace(sent_at=now)
                self._transmit(session, each.frame, number, standing=each.standing, retry=True)

    def _in_vain(self, session: Session, oldest: int) -> bool:
        """A lease holds few retries once they have backed off, so it counts them too."""
        return session.answered_at < oldest and session.tries >= self._periods

    def _ask_for(self, session: Session, total: int) -> None:
        if not session.unacked:
            super()._ask_for(session, total)

    def _copy_standing(self, session: Session) -> None:
        under_way = [each.frame for each in session.unacked.values()]
        for frame in self._standing.values():
            if frame not in under_way:
                self._push(session, frame, standing=True)
