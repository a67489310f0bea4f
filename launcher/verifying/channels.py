"""What may happen to the messages from one node to another. This file is all that `verify` assumes.

With healing it is the healing layer's *contract*, which a test holds that layer to:

- Within a *session*, sends arrive once and in order. A send to a node that has not been heard in
  the present session is dropped.
- A broadcast may be passed over for a later one of its kind, but the latest arrives. That holds
  afresh in each session. Broadcasts are not ordered against sends, nor against other kinds.
- A session ends when one end dies, or gives up on the other. The end that has yet to notice may
  still get some more of the session's messages, while its own are lost. It then gets `on_lost`,
  though it need not if it had heard nothing. A node that has given up gets nothing more until the
  other has noticed.

Bare, any message may overtake any other, and nobody notices anything.

In both, a frame has the SINR of the moment at which it arrives. In a run it has that of the moment
at which it was sent, so a result states this wherever a crash changes an SINR.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from nfp_emulate.launcher.verifying.calls import Call, Message


class Session(NamedTuple):
    """One direction of a session, from the sender to the receiver."""

    is_live: bool = False  # the sender still puts messages into it
    measurement: bytes | None = None  # what the receiver's radio measures of its frames
    is_heard: bool = False
    is_measured: bool = False  # the receiver has that measurement
    waits: bool = False  # the receiver has given up on the session before, and the sender has not
    sends: tuple[Message, ...] = ()
    broadcasts: tuple[Message, ...] = ()


class Channel(NamedTuple):
    """The receiver is in the first session, and the sender in the last."""

    sessions: tuple[Session, ...] = (Session(),)
    # All the sender's broadcasts are kept, as any of them may still be in the air.
    standing: tuple[Message, ...] = ()

    @property
    def is_ending(self) -> bool:
        """Whether the receiver has yet to notice that its session is over."""
        return len(self.sessions) > 1

    @property
    def is_in_touch(self) -> bool:
        """Whether what the receiver sends back gets through."""
        return self.sessions[0].is_heard and not self.is_ending

    def may_be_heard(self, *, at_sc: bool) -> bool:
        """Whether the receiver can know of the sender. A keep-alive calls a handler only at an SC.
        So at other nodes it is no input, and counts as having come wherever that would matter."""
        first = self.sessions[0]
        return first.is_heard or (not (at_sc or first.waits) and (first.is_live or self.is_ending))

    def arrivals(
        self, sender: str, *, at_sc: bool, healing: bool
    ) -> Iterator[tuple[Call, "Channel"]]:
        """Each frame that may arrive next, with the channel after it."""
        first = self.sessions[0]
        if first.waits:
            return
        heard = self.with_first(is_heard=healing, is_measured=healing and at_sc)
        if healing and at_sc and not first.is_measured and (first.is_live or self.is_ending):
            yield Call("hear", sender, first.measurement), heard
        for place, message in enumerate(first.sends[:1] if healing else first.sends):
            left = first.sends[:place] + first.sends[place + 1 :]
            yield Call("message", sender, first.measurement, message), heard.with_first(sends=left)
        for place, message in enumerate(first.broadcasts):
            others = (each for each in first.broadcasts[:place] if each.kind != message.kind)
            after = heard.with_first(broadcasts=(*others, *first.broadcasts[place + 1 :]))
            yield Call("message", sender, first.measurement, message), after

    # What the receiver does

    def after_noticing(self) -> "Channel":
        return self._replace(sessions=self.sessions[1:])

    def after_giving_up(self) -> "Channel":
        return self._replace(sessions=(self._fresh()._replace(waits=True),))

    # What the sender does

    def with_send(self, message: Message) -> "Channel":
        last = self.sessions[-1]
        return self.with_last(sends=(*last.sends, message)) if last.is_live else self

    def with_broadcast(self, message: Message) -> "Channel":
        """A broadcast names no session, so it also reaches one that its sender has given up on."""
        sessions = (
            each._replace(broadcasts=(*each.broadcasts, message)) if each.is_live else each
            for each in self.sessions
        )
        return Channel(tuple(sessions), (*self.standing, message))

    def given_up_on(self) -> "Channel":
        return self._replace(sessions=(*self.sessions, self._fresh()))

    # What a crash or a restart does, at either end or anywhere else

    def within_reach(self, measurement: bytes | None) -> "Channel":
        last, now = self.sessions[-1], self
        if not last.is_live:
            now = now.with_last(is_live=True, broadcasts=self.standing)
        if last.measurement != measurement:
            now = now.with_last(measurement=measurement, is_measured=False)
        return now

    def out_of_reach(self, *, healing: bool) -> "Channel":
        """What is on its way may still arrive."""
        ended = [each._replace(is_live=False) for each in self.sessions]
        ended += [Session()] * (healing and self.sessions[-1].is_live)
        return self._replace(sessions=tuple(ended))

    def with_first(self, **changes: Any) -> "Channel":
        return self._replace(sessions=(self.sessions[0]._replace(**changes), *self.sessions[1:]))

    def with_last(self, **changes: Any) -> "Channel":
        return self._replace(sessions=(*self.sessions[:-1], self.sessions[-1]._replace(**changes)))

    def _fresh(self) -> Session:
        return Session(True, self.sessions[-1].measurement, broadcasts=self.standing)
