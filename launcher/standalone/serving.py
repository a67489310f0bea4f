"""Runs a `Node` on the real clock and a real socket, until the process is signalled."""

import contextlib
import importlib
import secrets
import socket
import time
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn, Protocol

from nfp_emulate.agents.hbca import HbcaController
from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.broker.scenario import Timing
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.standalone.boots import next_boot
from nfp_emulate.launcher.standalone.node import Node, Outranked, Step
from nfp_emulate.launcher.standalone.node_file import NodeFile
from nfp_emulate.launcher.standalone.sockets import BroadcastSocket
from nfp_emulate.pipe import readable
from nfp_emulate.wire import TICKS_PER_S, ticks

_MOST_IN_A_STEP = 2000  # so that a flood of datagrams cannot keep the node from its timers
_A_MOMENT = ticks(5)
_MOST_NEW_BOOTS = 3
_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)  # only Linux has the first


def clock() -> int:
    """In ticks. It counts the time for which the computer is suspended, or else a datagram from
    before a suspend would still pass for recent."""
    return time.clock_gettime_ns(_CLOCK) // 1000


def tolerated_lateness(timing: Timing) -> int:
    """The ticks by which a node may be late, before that could make a neighbour give up on it.

    Both ends may be late, so each gets half of the least time that a neighbour would allow.
    """
    probing_ms = timing.probes * timing.probe_ms or timing.keepalive_ms
    return ticks(min(timing.keepalive_ms, probing_ms) / 2)


class Witness(Protocol):
    """Whoever is shown what the node does. Nothing flows back from it to the node."""

    def record(self, node: Node, step: Step) -> None:
        """Called before the step's datagrams are sent. It raises if the protocol has failed."""

    def say(self, text: str) -> None:
        """A sentence for the user, whose subject is the node."""


def load_ahead(protocol: LoadedProtocol) -> None:
    """HBCA's controller loads scipy when it first solves. On a real clock that takes so long that
    every NFP would give it up for dead, so it is done before the controller starts."""
    if issubclass(protocol.classes.get("controller", object), HbcaController):
        importlib.import_module("nfp_emulate.agents.hbca.solver")


def serve(
    path: Path,
    file: NodeFile,
    protocol: LoadedProtocol,
    air: BroadcastSocket,
    witness: Witness,
    *,
    hosting: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext,
    go: socket.socket | None = None,
) -> NoReturn:
    """Each life runs within `hosting`. With `go`, the protocol waits until that can be read."""
    if file.role == "controller":
        load_ahead(protocol)
    last_boot = -1
    for _ in range(1 + _MOST_NEW_BOOTS):
        boot = next_boot(path, above=last_boot)
        node = Node(file, protocol, boot, secrets.randbits(63) | 1, clock())
        air.sort_by(node.seal)
        try:
            with hosting():
                _live(node, air, witness, go)
        except Outranked as news:
            last_boot = news.last_boot
            witness.say(
                f"starts again, as {news.neighbour} has known it with boot number {last_boot}"
            )
        finally:
            node.finish()
    raise InputError(
        f'{path}: another node in this network also has the id "{file.id}"; give each its own'
    )


def _live(node: Node, air: BroadcastSocket, witness: Witness, go: socket.socket | None) -> NoReturn:
    air.receive(_MOST_IN_A_STEP)  # what came while it was starting is from before its time
    emptied_at = clock()
    while True:
        # If the process is stopped between reading the socket and reading the clock, the node
        # would see a long time pass with no frames, and give up on everyone. So it reads again.
        received: list[bytes] = []
        while True:
            began = clock()
            received += air.receive(_MOST_IN_A_STEP - len(received))
            now, is_full = clock(), len(received) == _MOST_IN_A_STEP
            if is_full or now - began < _A_MOMENT:
                break
        if go and readable([go.fileno()], 0):
            go = None
        step = node.step(now, received, emptied_at, run=go is None)
        if not is_full:
            emptied_at = began
        witness.record(node, step)
        for data in step.datagrams:
            air.send(data)
        air.wait((node.due - clock()) / TICKS_PER_S, *[go] if go else [], calm=node.calm)
