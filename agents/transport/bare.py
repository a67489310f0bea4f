"""What lies between a protocol and the air. This one is bare: it sends once and believes all."""

from collections.abc import Container
from typing import Any, Protocol

from nfp_emulate.wire import NEVER, Contact, Frame, Survey, decode_frame, encode_frame, pack_body

_SERIALS_PER_BOOT = 10**9


class Station(Protocol):
    """The runtime, as a transport sees it."""

    now: int

    def transmit(self, to: str | None, frame: bytes, *, retry: bool = False) -> None:
        """Put a frame on the air."""

    def measure(self, sender: str, measurement: bytes | None) -> None:
        """Take what the radio measured of a frame from a neighbour."""

    def deliver(self, sender: str, frame: Frame) -> None:
        """Hand a message to the layers above."""

    def lose(self, peer: str) -> None:
        """Tell the layers above that a neighbour is gone."""

    def regain(self, peer: str) -> None:
        """Record that a lost neighbour is back."""

    def mark_activity(self) -> None:
        """Record that something is under way, so the run is not quiescent."""


class Transport:
    """No retries, no filtering of repeats, no leases. Times are ticks of the node's own clock."""

    def __init__(self, station: Station, boot: int) -> None:
        self.station = station
        self.next_serial = boot * _SERIALS_PER_BOOT + 1
        self._broadcast_at: dict[str, int] = {}  # by kind
        self._last_broadcasts: dict[str, Frame] = {}  # by kind
        self._heard_at: dict[str, int] = {}  # by sender

    def post(self, to: str | None, kind: str, body: dict[str, Any]) -> int:
        """Send a message to one neighbour, or with no `to` to all. Returns its serial."""
        serial = self.next_serial
        self.next_serial += 1
        self.send(to, Frame(kind, serial, pack_body(body), None))
        return serial

    def send(self, to: str | None, frame: Frame) -> None:
        if to is None:
            self._broadcast_at[frame.kind] = self.station.now
            self._last_broadcasts[frame.kind] = frame
        self.station.transmit(to, encode_frame(frame))

    def receive(self, sender: str, data: bytes, measurement: bytes | None) -> bool:
        """Take a frame. Return False if only its time was noted, so that it makes no step."""
        if frame := decode_frame(data):
            self._heard_at[sender] = self.station.now
            self.station.measure(sender, measurement)
            self.station.deliver(sender, frame)
        return True

    def hang_up(self, peer: str) -> None:
        """Give up on a neighbour at once."""
        if self._heard_at.pop(peer, None) is not None:
            self.station.lose(peer)

    def greet(self) -> None:
        """For neighbours that have just come into reach, and so have missed all broadcasts."""
        for frame in [*self._last_broadcasts.values()]:
            self.send(None, frame)

    def run_timers(self) -> None:
        """Do what is due. Called in every step, after the input and before `decide`."""

    def end_step(self) -> int:
        """Called in every step, after `decide`. Returns when `run_timers` next has work."""
        return NEVER

    def survey(self, background: Container[str], since: int) -> Survey:
        """Its state, for the observer. What happened before `since` no longer counts."""
        beats = [k for k, at in self._broadcast_at.items() if at >= since and k in background]
        heard = {peer: Contact() for peer, at in self._heard_at.items() if at >= since}
        return Survey(0, beats, {}, heard)
