"""What the broker needs of an engine, and of whoever supervises a run."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from nfp_emulate.broker.observing.outcome import Progress


class Engine(Protocol):
    """The agents of one run. Any method raises RunError, naming the node, if one fails."""

    pids: dict[str, list[int]]

    def start(self, nodes: Sequence[str]) -> None:
        """Give each node a new agent with no memory, unless it has one ready."""

    def kill(self, node: str) -> None: ...

    def pause(self, node: str) -> None: ...

    def resume(self, node: str) -> None: ...

    def exchange(self, batches: dict[str, bytes], now_ms: float) -> dict[str, bytes]:
        """Each node's reply. Only a node killed from outside may be missing."""

    def wait(self, seconds: float) -> list[str]:
        """Return the nodes killed from outside since the last call, waiting for one if none is."""


class Supervisor(Protocol):
    """Whoever started the run. It is shown progress, and may interrupt."""

    def interrupted(self) -> bool: ...

    def show(self, progress: Progress, /) -> None: ...

    def actions(self) -> list[Any]:
        """Those of `by_hand.py` that have come since the last call."""


class Pace(NamedTuple):
    """How the virtual clock relates to the wall. That changes no line of the log."""

    speed: float | None = None  # virtual seconds per wall second; None is flat out
    stay: bool = False  # go on after quiescence, until interrupted
    stop_ms: float | None = None  # stop here as if interrupted, to replay a run that was
    by_hand: bool = False  # take the supervisor's actions. Those do change the log


class Abandoned(Exception):
    """The run was interrupted while the broker was waiting for agents."""
