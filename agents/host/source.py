"""A protocol in a form that can travel to other processes and machines."""

import shlex
from collections.abc import Sequence
from typing import Any, NamedTuple

from nfp_emulate.agents.host.helpers import Sources
from nfp_emulate.snapshot import Snapshot

_LEAST_TIME_TO_START_S = 15.0


class Program(NamedTuple):
    """A command that plays one node. The launcher fills in the rest before a run."""

    command: Sequence[str]
    folder: str  # in which it runs
    hang_seconds: float = 0.0
    hello: bytes = b""  # its first answer, as JSON
    memory_mib: int = 0  # what one copy was seen to take
    threads: int = 0

    @property
    def command_line(self) -> str:
        return shlex.join(self.command)

    @property
    def start_seconds(self) -> float:
        """For its first answer, which waits on every node's copy starting at once."""
        return max(self.hang_seconds, _LEAST_TIME_TO_START_S)


class ProtocolSource(NamedTuple):
    """Where a protocol's code is. A file travels as text, so every process runs the same code."""

    name: str
    location: str  # a module's name if it has none of the rest; or else what errors call it
    text: str | None = None
    helpers: Sources = ()
    snapshot: Snapshot | None = None
    program: Program | None = None
    remarks: Sequence[str] = ()  # for the user, on how its name was read

    @classmethod
    def from_lists(cls, fields: Sequence[Any]) -> "ProtocolSource":
        """As msgpack gives it back."""
        source = cls(*fields)
        snapshot, program = source.snapshot, source.program
        return source._replace(
            snapshot=snapshot and Snapshot(*snapshot), program=program and Program(*program)
        )
