"""Retransmission, protection against stale and repeated frames, and leases, for any protocol.

The rules that it keeps, from local state alone:

1. Two neighbours share a *session*, named by both boot numbers and a generation. Within it, what
   one sends the other gets once and in order. Frames of an older session are dropped.
2. A broadcast *stands* until the next of its kind. Every neighbour, present or future, gets the
   latest. Nobody acknowledges it: each keep-alive carries the sum of the standing serials, and a
   neighbour whose own sum is less asks for them with `sync`.
3. Any frame from a neighbour renews its lease. The neighbour is *lost* when the lease runs out,
   when it acknowledges nothing for as long, or when it turns up in a newer session.
4. Whoever loses a neighbour moves to the next generation and says so in its keep-alives. So both
   ends forget a session, even if only one can hear the other. Where nodes move, such names would
   pile up, so a `brief` node names one that has long been silent only once a lease.
5. A session after the first carries nothing until its `sync` is acknowledged. So a neighbour that
   is heard but cannot hear stays lost, and does not come and go.

So one node's half of a session is in one of four states:

    state    meaning                                 the protocol's sends   its deliveries
    -------  --------------------------------------  ---------------------  --------------
    none     the neighbour has never been heard      dropped                none
    open     in touch                                retried until acked    in order
    lost     given up on, and not heard since        dropped                none
    asking   heard again, and sent a `sync`          dropped                held back

    from     on                                      to       the protocol gets
    -------  --------------------------------------  -------  ---------------------------
    none     any frame                               open     whatever the frame carries
    open     a lease with no frame, or with no ack   lost     `on_lost`
    open     word of a later generation              asking   `on_lost`
    lost     any frame                               asking
    asking   word of a later generation              asking
    asking   its `sync` is acknowledged              open     what was held back
    any      a frame from a later boot               open     `on_lost`, if it was open

`Session.open` is the state of that name. A session that is not open is asking once it has `sent`
anything. Frames from an earlier boot of the neighbour are dropped unread.

session.py has a session's fields. keepalives.py has what a keep-alive says, and rhythm.py when it
is sent. pacing.py adapts all this to a channel on which frames collide, and probing.py notices a
death sooner.
"""

from collections.abc import Container

from nfp_emulate.agents.transport.bare import Station, Transport
from nfp_emulate.agents.transport.keepalives import Keepalives
from nfp_emulate.agents.transport.probing import Prober
from nfp_emulate.agents.transport.rhythm import Rhythm
from nfp_emulate.agents.transport.session import Session, Unacked
from nfp_emulate.wire import (
    ACK,
    KEEPALIVE,
    NEVER,
    PROBE,
    SYNC,
    Contact,
    Frame,
    Header,
    Survey,
    decode_frame,
    encode_frame,
    pack,
    unpack,
)

_EMPTY = pack({})
_ACK = Frame(ACK, 0, _EMPTY, None)
_MOST_RETRIES_AT_ONCE = 8


class Healing(Transport):
    """One node's sessions. `period` is the keep-alive's, and a lease lasts `periods` of those."""

    def __init__(
        self,
        station: Station,
        me: str,
        boot: int,
        period: int,
        periods: int,
        *,
        brief: bool = False,
        rhythm: Rhythm | None = None,
    ) -> None:
        """With no `rhythm`, the keep-alives come at each multiple of the period."""
        super().__init__(station, boot)
        self._me = me
        self._boot = boot
        self._period = period
        self._lease = period * periods
        # An answer needs two frames to get through, so it gets twice as many tries as a renewal.
        self._retry = max(1, period // 2)
        self.sessions: dict[str, Session] = {}
        self._awaited: dict[str, Session] = {}
        self._owed_an_ack: dict[str, Session] = {}
        self._standing: dict[str, Frame] = {}
        self.keepalives = Keepalives(boot, self.sessions, self._standing, self._lease, brief=brief)
        self.rhythm = rhythm or Rhythm(period, None)
        self._retry_at: int | None = None
        self.asks_sparingly = False
        """Whether it stops asking a lost neighbour once that has been silent for two periods, and
        not for a lease. At each relief, far nodes hear each other for a moment and no more."""
        self.prober: Prober | None = None
        self.probe = encode_frame(Frame(KEEPALIVE, 0, PROBE, (boot,)))

    def send(self, to: str | None, frame: Frame) -> None:
        if to is None:
            self._standing[frame.kind] = frame
            self.keepalives.forget()
            self._broadcast(frame)
        elif (session := self.sessions.get(to)) and session.open:
            self._push(session, frame)

    def receive(self, sender: str, data: bytes, measurement: bytes | None) -> bool:
        session = self.sessions.get(sender)
        if session and data == session.last_keepalive:  # nearly all frames are
            session.heard_at = self.station.now
            if measurement == session.last_measurement:
                return self.prober is not None  # a mere repeat, unless it puts off a probe
            if not session.names_old_boot:
                session.last_measurement = measurement
                self.station.measure(sender, measurement)
                return True
        if frame := decode_frame(data):
            self._take(sender, frame, data, measurement)
        return True

    def _take(self, sender: str, frame: Frame, data: bytes, measurement: bytes | None) -> None:
        if frame.header is None:
            return
        session, (boot, *addressed) = self.sessions.get(sender), frame.header
        if session is None or boot > session.boot:
            session = self._begin(sender, boot, 0)
        elif boot < session.boot:
            return
        session.heard_at = self.station.now
        if not session.open:
            self.keepalives.forget()
        if addressed:
            session = self._take_addressed(session, frame, Header._make(frame.header))
        elif frame.kind == KEEPALIVE and frame.body == PROBE:
            self._send_keepalive(sender)
            return
        elif frame.kind == KEEPALIVE:
            session = self._take_keepalive(session, frame)
        if not session.open:
            if not session.sent:
                self._ask(session)
            elif self._retry_at is None:
                self._retry_at = self.station.now + self._retry
            return
        session.last_measurement = measurement
        self.station.measure(sender, measurement)
        if addressed:
            self._deliver_in_order(session)
        elif frame.kind == KEEPALIVE:
            session.last_keepalive = b"" if session.is_behind(frame.serial) else data
        else:
            self._deliver_standing(session, frame)

    def hang_up(self, peer: str) -> None:
        if (session := self.sessions.get(peer)) and session.open:
            self._give_up_on(session)

    def greet(self) -> None:
        """A keep-alive tells all of this node, and a probe has each of them answer with one."""
        self._send_keepalive(None)
        self.station.transmit(None, self.probe)

    def run_timers(self) -> None:
        now = self.station.now
        if now >= self.rhythm.due:
            self.rhythm.sent(now)
            self._expire_leases()
            self._send_keepalive(None)
        if self.prober and now >= self.prober.due:
            self._follow_up(self.prober)
        if self._retry_at is not None and now >= self._retry_at:
            self._retry_now(now)

    def _retry_now(self, now: int) -> None:
        self._retry_at = now + self._retry
        awaited = list(self._awaited.values())
        if self.asks_sparingly:
            awaited = [s for s in awaited if s.open or now - s.heard_at <= 2 * self._period]
            if not awaited:  # the timer starts again when one of them is heard
                self._retry_at = None
        self._resend([s for s in awaited if now - s.heard_at <= self._lease])

    def end_step(self) -> int:
        while self._owed_an_ack:
            session = next(iter(self._owed_an_ack.values()))
            self._transmit(session, _ACK, 0, standing=False, retry=False)
        due = self.rhythm.due
        if self.prober:
            due = min(due, self.prober.next_due(self.sessions.values()))
        if self._retry_at is None or not self._awaited:
            self._retry_at = None
            return due
        return due if due < self._retry_at else self._retry_at

    def survey(self, background: Container[str], since: int) -> Survey:
        # The second term keeps a very short lease from making a punctual neighbour look late.
        silent_since = min(self.rhythm.due - self._lease, self.station.now - 2 * self._period)
        contacts = {}
        for peer, s in self.sessions.items():
            retrying = False
            if s.unacked and (s.open or self.station.now - s.heard_at <= self._lease):
                retrying = any(each.frame.kind not in background for each in s.unacked.values())
            expiring = s.heard_at < silent_since or bool(self.prober and self.prober.doubts(s))
            contacts[peer] = Contact(s.boot, s.generation, s.open, retrying, expiring, s.standing)
        standing = {k: f.serial for k, f in self._standing.items() if k not in background}
        return Survey(self._boot, [KEEPALIVE], standing, contacts)

    # For dozing, which broker/clock/dozing.py explains

    def steady_until(self) -> int:
        """A time before which it would do no more than send a keep-alive at each turn."""
        if self._retry_at is not None:
            return 0
        if self.prober and self.prober.acts_within(self._lease):
            return NEVER
        heard_at = [session.heard_at for session in self.sessions.values() if session.open]
        return min(heard_at) + self._lease if heard_at else NEVER

    def wakes_by(self, now: int) -> int:
        """A time by which it runs again, if it has to look after its leases."""
        return now + self._lease + 2 * self._period

    def other_due(self) -> int:
        """When it next has work, apart from keep-alives and probes."""
        return NEVER if self._retry_at is None else self._retry_at

    def skip_keepalives(self, count: int) -> None:
        """So many have been sent for it."""
        are_alike = self.keepalives.at(self.rhythm.due)[1] == NEVER
        for time in self.rhythm.coming(1 if are_alike else count):
            self.keepalives.to_send(time)
        self.rhythm.skip(count)

    # Sessions and leases

    def _begin(self, peer: str, boot: int, generation: int) -> Session:
        old = self.sessions.get(peer)
        session = Session(peer, boot, generation, old.heard_at if old else self.station.now)
        self.sessions[peer] = session
        self._awaited.pop(peer, None)
        self._owed_an_ack.pop(peer, None)
        if old or generation:
            self.keepalives.forget()
        if old and old.open:
            self.station.lose(peer)
        if old and session.open:
            self.station.regain(peer)
        return session

    def _give_up_on(self, session: Session) -> None:
        self._begin(session.peer, session.boot, session.generation + 1)

    def _expire_leases(self) -> None:
        oldest = self.station.now - self._lease
        for s in self.sessions.values():  # to replace a value does not disturb the iteration
            if s.open and (s.heard_at < oldest or (s.unacked and self._in_vain(s, oldest))):
                self._give_up_on(s)

    def _in_vain(self, session: Session, oldest: int) -> bool:
        """Whether it has tried for long enough to get an acknowledgement."""
        return session.answered_at < oldest

    def _follow_up(self, prober: Prober) -> None:
        to_probe, to_give_up_on = prober.follow_up(self.station.now, self.sessions.values())
        for peer in to_probe:
            self.station.transmit(peer, self.probe)
        for peer in to_give_up_on:
            self._give_up_on(self.sessions[peer])

    def _send_keepalive(self, to: str | None) -> None:
        self.station.transmit(to, self.keepalives.to_send(self.station.now))

    def _take_keepalive(self, session: Session, frame: Frame) -> Session:
        session.earlier_keepalive = b"" if session.names_old_boot else session.last_keepalive
        session.names_old_boot = False
        if frame.body != _EMPTY and (named := unpack(frame.body)["lost"].get(self._me)):
            my_boot, generation = named
            if my_boot != self._boot:
                session.names_old_boot = True
                if not session.unacked:
                    self._ask(session)  # it has not heard this boot yet: find out whether it can
            elif generation > session.generation:
                return self._begin(session.peer, session.boot, generation)
        if session.open and session.is_behind(frame.serial):
            self._ask_for(session, frame.serial)
        return session

    # Sending

    def _broadcast(self, frame: Frame) -> None:
        self.station.transmit(None, encode_frame(frame._replace(header=(self._boot,))))

    def _ask_for(self, session: Session, total: int) -> None:
        """For the standing broadcasts, whose serials have that sum."""
        session.asked_for = total
        self._ask(session)

    def _copy_standing(self, session: Session) -> None:
        for frame in self._standing.values():
            self._push(session, frame, standing=True)

    def _ask(self, session: Session) -> None:
        self._push(session, Frame(SYNC, 0, _EMPTY, None))

    def _push(self, session: Session, frame: Frame, *, standing: bool = False) -> None:
        now = self.station.now
        if not session.unacked:
            session.answered_at = now
        session.sent += 1
        session.unacked[session.sent] = Unacked(frame, standing, now)
        self._awaited[session.peer] = session
        if self._retry_at is None:
            self._retry_at = now + self._retry
        if frame.kind == SYNC:
            self.station.mark_activity()
        self._transmit(session, frame, session.sent, standing=standing, retry=standing)

    def _resend(self, sessions: list[Session]) -> None:
        now = self.station.now
        for session in sessions:
            for number in list(session.unacked)[:_MOST_RETRIES_AT_ONCE]:
                frame, standing, sent_at = session.unacked[number]
                if now - sent_at >= self._retry:
                    session.unacked[number] = Unacked(frame, standing, now)
                    self._transmit(session, frame, number, standing=standing, retry=True)

    def _transmit(
        self, session: Session, frame: Frame, number: int, *, standing: bool, retry: bool
    ) -> None:
        self._owed_an_ack.pop(session.peer, None)  # every addressed frame carries one
        acked = session.received
        while acked + 1 in session.early:
            acked += 1
        header = (self._boot, session.boot, session.generation, number, acked, int(standing))
        data = encode_frame(Frame(frame.kind, frame.serial, frame.body, header))
        self.station.transmit(session.peer, data, retry=retry)

    # Receiving

    def _take_addressed(self, session: Session, frame: Frame, header: Header) -> Session:
        _, my_boot, generation, number, acked, _ = header
        if my_boot != self._boot or generation < session.generation:
            return session
        if generation > session.generation:
            session = self._begin(session.peer, session.boot, generation)
        if number:
            self._owed_an_ack[session.peer] = session
            if number > session.received:
                session.early[number] = (frame, header)
        done = [sent for sent in session.unacked if sent <= acked]
        if done or not number:
            session.answered_at, session.tries = self.station.now, 0
        for sent in done:
            del session.unacked[sent]
        if not session.unacked:
            self._awaited.pop(session.peer, None)
        if acked and not session.open:
            session.open = True
            self.keepalives.forget()
            self.station.regain(session.peer)
        return session

    def _deliver_in_order(self, session: Session) -> None:
        while session.received + 1 in session.early:
            frame, header = session.early.pop(session.received + 1)
            session.received += 1
            if frame.kind == SYNC:
                self._copy_standing(session)
            elif header.standing:
                self._deliver_standing(session, frame)
            else:
                self.station.deliver(session.peer, frame)

    def _deliver_standing(self, session: Session, frame: Frame) -> None:
        if frame.serial > session.standing.get(frame.kind, 0):
            session.standing[frame.kind] = frame.serial
            self.station.deliver(session.peer, frame)
