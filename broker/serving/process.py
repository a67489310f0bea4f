"""The broker's process.

From the launcher it takes one pickle, with the keyword arguments of `_run`. It sends back
`Progress` now and then, None as a heartbeat, and last an `Outcome` or the error that stopped it.
Any further message from the launcher, or its death, interrupts the run.
"""

import contextlib
import pickle
import resource
import shutil
import socket
import sys
import threading
from collections import deque
from pathlib import Path
from typing import Any

import zmq

from nfp_emulate.broker.clock.engine import Pace
from nfp_emulate.broker.clock.loop import Loop
from nfp_emulate.broker.faults.kinds import Join
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.observing.outcome import Outcome, Progress
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.broker.serving import HEARTBEAT_S, SOCKET_NAME
from nfp_emulate.broker.serving.engine import Host, ProcessEngine
from nfp_emulate.broker.serving.sockets import CurveRouter, Router
from nfp_emulate.errors import InputError, RunError
from nfp_emulate.pipe import Pipe
from nfp_emulate.process import seldom_collecting
from nfp_emulate.wire import pack


class _Launcher:
    """The `Supervisor` at the other end of the pipe."""

    def __init__(self, pipe: Pipe, *, by_hand: bool) -> None:
        self._pipe = pipe
        self._by_hand = by_hand
        self._actions: deque[object] = deque()
        self._interrupt = threading.Event()
        threading.Thread(target=self._listen, daemon=True).start()

    def interrupted(self) -> bool:
        return self._interrupt.is_set() or (not self._by_hand and self._pipe.ready())

    def actions(self) -> list[Any]:
        return [self._actions.popleft() for _ in range(len(self._actions))]

    def show(self, progress: Progress) -> None:
        self._pipe.send(pickle.dumps(progress))

    def _listen(self) -> None:
        """An empty message, or the pipe's end, interrupts the run. Any other is an action."""
        with contextlib.suppress(EOFError):
            while True:
                if self._pipe.ready(HEARTBEAT_S):
                    if not self._by_hand:
                        self._interrupt.set()
                    if message := self._pipe.receive():
                        self._actions.append(pickle.loads(message))
                    else:
                        self._interrupt.set()
                self._pipe.send(pickle.dumps(None))
        self._interrupt.set()


def main() -> None:
    """The arguments are the pipe's descriptor, and the private folder to make for the socket."""
    pipe, folder = Pipe(socket.socket(fileno=int(sys.argv[1]))), Path(sys.argv[2])
    try:
        orders = pickle.loads(pipe.receive())
    except EOFError:
        return
    answer: Outcome | Exception
    try:
        answer = _run(_Launcher(pipe, by_hand=orders["pace"].by_hand), folder, **orders)
    except (InputError, RunError) as error:
        answer = error
    except (OSError, MemoryError, zmq.ZMQError) as error:
        answer = RunError(f"the broker failed: {str(error) or 'out of memory'}")
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    pipe.send(pickle.dumps(answer))


def _run(
    launcher: _Launcher,
    folder: Path,
    *,
    scenario: Scenario,
    pace: Pace,
    log: Log,
    protocol: tuple[object, ...],  # passed on to the spawners, unread
    spawners: dict[str, int],  # the descriptor of each one's pipe, by name
    listen: str | None,  # for a cluster, the tcp endpoint
) -> Outcome:
    nodes = [node.id for node in scenario.deployment.nodes]
    hosts = [Host(name, Pipe(socket.socket(fileno=fd))) for name, fd in spawners.items()]
    _raise_descriptor_limit(len(nodes))
    router = (CurveRouter if listen else Router)(zmq.Context.instance(), len(nodes))
    if not listen:
        folder.mkdir(mode=0o700)
    endpoint = router.open(listen or f"ipc://{folder / SOCKET_NAME}")
    for host in hosts:
        host.orders.send(pack(("setup", endpoint, protocol)))
        if scenario.pilots:
            host.orders.send(pack(("load the pilot",)))
        if pace.by_hand:  # or each burst of keep-alives holds up the viewer's browser
            host.orders.send(pack(("give way",)))
    engine = ProcessEngine(
        router,
        hosts,
        hang_seconds=scenario.hang_seconds,
        kills_are_crashes=pace.speed is not None,
        interrupted=launcher.interrupted,
    )
    absent = {fault.node for fault in scenario.faults if isinstance(fault, Join)}
    # They start while the loop loads numpy and works out the radio.
    engine.spawn([node for node in nodes if node not in absent])
    with seldom_collecting():
        outcome = Loop(scenario, engine, log, launcher, pace).run()
    if listen:
        outcome.machines = engine.machines()
    return outcome


def _raise_descriptor_limit(agents: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    # A restarted agent can connect before its old socket has closed, and strangers on tcp hold
    # a descriptor until their handshake fails.
    wanted = 2 * agents + 8192
    if hard != resource.RLIM_INFINITY:
        wanted = min(wanted, hard)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
