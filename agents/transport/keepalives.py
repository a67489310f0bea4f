"""What a node's keep-alive says: the sum of its standing serials, and whom it has given up on."""

import copy
from collections.abc import Iterable, Mapping

from nfp_emulate.agents.transport.session import Session
from nfp_emulate.wire import KEEPALIVE, NEVER, Frame, encode_frame, pack

_LEASES_TO_NAME = 2  # of silence: one until it is lost, and one in which to tell it


class Keepalives:
    """It reads the sessions and the standing broadcasts. Call `forget` when either has changed.

    A `brief` node names all its lost neighbours once a lease, and otherwise only the recent ones.
    """

    def __init__(
        self,
        boot: int,
        sessions: Mapping[str, Session],
        standing: Mapping[str, Frame],
        lease: int,
        *,
        brief: bool,
    ) -> None:
        self._boot = boot
        self._sessions = sessions
        self._standing = standing
        self._lease = lease
        self._brief = brief
        self._named_all_at = 0
        self._frame = b""
        self._since = self._until = 0  # between which that is the one to send
        self._is_unsent = True  # since the last change

    def forget(self) -> None:
        self._until, self._is_unsent = 0, True

    def to_send(self, now: int) -> bytes:
        """The one that is sent now."""
        frame, until = self.at(now)
        if until <= now or (until == NEVER and self._is_unsent):
            self._named_all_at = now
        self._is_unsent = False
        return frame

    def coming(self, times: Iterable[int]) -> list[bytes]:
        """Those that would be sent at these times, if nothing else happened."""
        rehearsal = copy.copy(self)
        return [rehearsal.to_send(time) for time in times]

    def at(self, time: int) -> tuple[bytes, int]:
        """The one that would be sent then, and the time from which the next may be another."""
        if not self._since <= time < self._until:
            self._work_out(time)
        return self._frame, self._until

    def _work_out(self, time: int) -> None:
        lost = [each for each in self._sessions.values() if not each.open]
        self._since, self._until = 0, NEVER
        if self._brief and lost:
            self._since, self._until = time, self._named_all_at + self._lease
            if time < self._until:
                naming = _LEASES_TO_NAME * self._lease
                lost = [each for each in lost if each.heard_at + naming >= time]
                self._until = min([self._until, *(each.heard_at + naming + 1 for each in lost)])
        names = {each.peer: (each.boot, each.generation) for each in lost}
        total = sum(frame.serial for frame in self._standing.values())
        body = pack({"lost": names} if names else {})
        self._frame = encode_frame(Frame(KEEPALIVE, total, body, (self._boot,)))
