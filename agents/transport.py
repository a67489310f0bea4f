"""What lies between a protocol and the air. This one is bare: it sends once and believes all."""

from typing import Protocol

from nfp_emulate.wire import Frame, decode_frame, encode_frame


class Station(Protocol):
    """The runtime, as a transport sees it."""

    now: int

    def transmit(self, to: str | None, frame: bytes, *, retry: bool = False) -> None:
        """Put a frame on the air."""

    def measure(self, sender: str, measurement: bytes | None) -> None:
        """Take what the radio measured of a frame from a neighbour."""

    def deliver(self, sender: str, frame: Frame) -> None:
        """Hand a message to the protocol."""

    def lose(self, peer: str) -> None:
        """Tell the protocol that a neighbour is gone."""

    def regain(self, peer: str) -> None:
        """Record that a lost neighbour is back."""

    def stir(self) -> None:
        """Record that something is under way, so the run is not quiescent."""


class Transport:
    """No retries, no filtering of repeats, no leases. Times are ticks of the node's own clock."""

    def __init__(self, station: Station) -> None:
        self.station = station

    def send(self, to: str | None, frame: Frame) -> None:
        self.station.transmit(to, encode_frame(frame))

    def receive(self, sender: str, data: bytes, measurement: bytes | None) -> None:
        if frame := decode_frame(data):
            self.station.measure(sender, measurement)
            self.station.deliver(sender, frame)

    def run_timers(self) -> None:
        """Do what is due. Called in every step, after the input and before `decide`."""

    def end_step(self) -> int | None:
        """Called in every step, after `decide`. Returns when `run_timers` next has work."""
        return None
