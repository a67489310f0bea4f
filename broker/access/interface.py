"""The access interface, between the run's loop and whatever carries its frames."""

from collections.abc import Callable
from typing import Protocol

from nfp_emulate.broker.observing.outcome import Air
from nfp_emulate.wire import Frame, Receivers

# Puts a frame on the agenda: its tick of arrival, its sender, its bytes, and who gets it.
Deliver = Callable[[int, str, bytes, Receivers], None]


class Access(Protocol):
    """A scheme of channel access. It settles each frame's fate, logs it, and delivers the copies.

    It runs just behind the agents. After each epoch it is handed their frames in order of time,
    and then runs to the epoch's end. A scheme in which a frame's fate depends on later frames
    holds it until then, or longer. No copy may arrive sooner than one least latency after the
    tick at which it is settled, or it would land in an epoch that the agents have run already.
    """

    mishaps: dict[str, int]  # the copies that it lost, damaged or doubled, by fate
    air_before: dict[int, Air]  # as `air`, up to the scenario's `load_end`, by that tick

    def transmit(
        self, tick: int, sender: str, to: str | None, frame: Frame, data: bytes, retry: bool
    ) -> None:
        """Take a frame, both as read and as its bytes. With no `to` it is a broadcast."""

    def run_until(self, tick: int) -> None:
        """Settle all that happens before this tick."""

    def next_tick(self) -> int:
        """When it next has something to settle, or NEVER."""

    def holds_since(self) -> int:
        """When it was handed the oldest frame that it has yet to settle, or NEVER."""

    def air(self, until: int) -> Air | None:
        """How busy the channel has been, if frames take time."""

    def world_changed(self, tick: int, *, radio_changed: bool) -> None:
        """By a fault or a step of flight, so who is alive and who hears whom may be new."""
