"""What a node remembers of one neighbour. healing.py has the rules by which that changes."""

from typing import NamedTuple

from nfp_emulate.wire import Frame, Header


class Unacked(NamedTuple):
    """A frame that has been sent, and has yet to be acknowledged."""

    frame: Frame
    standing: bool
    sent_at: int


class Session:
    """One node's half of what it shares with one neighbour."""

    __slots__ = (
        "answered_at",
        "asked_for",
        "boot",
        "earlier_keepalive",
        "early",
        "generation",
        "heard_at",
        "last_keepalive",
        "last_measurement",
        "names_old_boot",
        "open",
        "peer",
        "received",
        "sent",
        "standing",
        "tries",
        "unacked",
    )

    def __init__(self, peer: str, boot: int, generation: int, heard_at: int) -> None:
        self.peer = peer
        self.boot = boot
        self.generation = generation
        self.open = generation == 0
        self.heard_at = heard_at
        self.answered_at = heard_at
        self.sent = 0
        self.received = 0
        self.unacked: dict[int, Unacked] = {}  # by number
        self.early: dict[int, tuple[Frame, Header]] = {}  # by number: not yet delivered
        self.standing: dict[str, int] = {}  # the serial of its latest broadcast of each kind
        self.asked_for = 0
        self.tries = 0  # rounds of retries with no answer, where those back off
        self.last_keepalive = b""
        self.earlier_keepalive = b""  # which would also do nothing. A brief node's take turns
        self.names_old_boot = False  # whether that keep-alive does, of this node
        self.last_measurement: bytes | None = None

    def is_behind(self, total: int) -> bool:
        """Whether a keep-alive with this sum tells of a broadcast that has yet to be asked for."""
        return total > max(self.asked_for, sum(self.standing.values()))
