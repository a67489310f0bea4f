"""The broker's process.

From the launcher it takes one pickle: the `Job`, the descriptor of each spawner's pipe by name,
and for a cluster the tcp endpoint to listen on. It sends back `Progress` now and then, None as a
heartbeat, and last an `Outcome` or the error that stopped it. Any further message from the
launcher, or its death, interrupts the run.
"""

import contextlib
import pickle
import resource
import shutil
import socket
import sys
import threading
from pathlib import Path

import zmq

from nfp_emulate.broker.doors import Door, LockedDoor
from nfp_emulate.broker.job import HEARTBEAT_S, SOCKET_NAME, Job
from nfp_emulate.broker.outcome import Outcome, Progress
from nfp_emulate.broker.server import Host, ProcessFleet
from nfp_emulate.collector import seldom_collecting
from nfp_emulate.errors import InputError, RunError
from nfp_emulate.pipe import Pipe
from nfp_emulate.wire import pack


class _Launcher:
    """The `Watcher` at the other end of the pipe."""

    def __init__(self, pipe: Pipe) -> None:
        self._pipe = pipe
        self._interrupt = threading.Event()
        threading.Thread(target=self._listen, daemon=True).start()

    def interrupted(self) -> bool:
        return self._pipe.ready() or self._interrupt.is_set()

    def show(self, progress: Progress) -> None:
        self._pipe.send(pickle.dumps(progress))

    def _listen(self) -> None:
        with contextlib.suppress(EOFError):
            while True:
                if self._pipe.ready(HEARTBEAT_S):
                    self._interrupt.set()
                    self._pipe.receive()
                self._pipe.send(pickle.dumps(None))


def main() -> None:
    """The arguments are the pipe's descriptor, and the private folder to make for the socket."""
    pipe, folder = Pipe(socket.socket(fileno=int(sys.argv[1]))), Path(sys.argv[2])
    try:
        job, spawners, listen = pickle.loads(pipe.receive())
    except EOFError:
        return
    answer: Outcome | Exception
    try:
        answer = _run(job, spawners, listen, _Launcher(pipe), folder)
    except (InputError, RunError) as error:
        answer = error
    except (OSError, MemoryError, zmq.ZMQError) as error:
        answer = RunError(f"the broker failed: {str(error) or 'out of memory'}")
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    pipe.send(pickle.dumps(answer))


def _run(
    job: Job, spawners: dict[str, int], listen: str | None, launcher: _Launcher, folder: Path
) -> Outcome:
    scenario = job.scenario
    hosts = [Host(name, Pipe(socket.socket(fileno=fd))) for name, fd in spawners.items()]
    _raise_descriptor_limit(len(scenario.nodes))
    door = (LockedDoor if listen else Door)(zmq.Context.instance(), len(scenario.nodes))
    if not listen:
        folder.mkdir(mode=0o700)
    endpoint = door.open(listen or f"ipc://{folder / SOCKET_NAME}")
    for host in hosts:
        host.orders.send(pack(("setup", endpoint, job.protocol)))
    fleet = ProcessFleet(
        door,
        hosts,
        hang_seconds=scenario.hang_seconds,
        kills_are_crashes=job.pace.speed is not None,
        interrupted=launcher.interrupted,
    )
    fleet.spawn([node.id for node in scenario.nodes])

    from nfp_emulate.broker.session import Session  # loads numpy while the agents start

    with seldom_collecting():
        outcome = Session(scenario, fleet, job.open_log(), launcher, job.pace).run()
    if listen:
        outcome.machines = fleet.machines()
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
