"""On a Dask worker: a spawner, and a thread that joins its pipe to the launcher over tcp.

The spawner is a plain subprocess, as Dask's daemonic workers cannot use `multiprocessing`. It
ends, with its agents, when the worker does or when the connection to the launcher breaks.
"""

import contextlib
import threading
from typing import Any

import zmq

from nfp_emulate.agents.host.spawner import use_credentials
from nfp_emulate.launcher.running.children import child_process
from nfp_emulate.pipe import Pipe, socket_pair

_HEARTBEAT_MS = 1000
_SILENCE_MS = 8000
CONNECT_S = 20


def watch_for_silence(connection: "zmq.Socket[bytes]") -> None:
    """A machine that loses power or its network closes no connection."""
    connection.setsockopt(zmq.HEARTBEAT_IVL, _HEARTBEAT_MS)
    connection.setsockopt(zmq.HEARTBEAT_TIMEOUT, _SILENCE_MS)


def start_relay(endpoint: str, credentials: dict[str, Any]) -> None:
    """Returns at once, and leaves the relay running in the worker."""
    threading.Thread(target=_relay, args=(endpoint, credentials), daemon=True).start()


def _relay(endpoint: str, credentials: dict[str, Any]) -> None:
    with contextlib.ExitStack() as stack:
        context = stack.enter_context(zmq.Context())
        launcher = stack.enter_context(context.socket(zmq.DEALER))
        use_credentials(launcher, endpoint, credentials)
        watch_for_silence(launcher)
        broken = stack.enter_context(launcher.get_monitor_socket(zmq.EVENT_DISCONNECTED))
        stack.callback(launcher.disable_monitor)  # or ZeroMQ blocks on telling a closed socket
        launcher.connect(endpoint)
        launcher.send(b"")
        if not launcher.poll(CONNECT_S * 1000):
            return
        mine, spawners = socket_pair()
        stack.enter_context(child_process("nfp_emulate.agents.host.spawner", [spawners]))
        spawner = Pipe(stack.enter_context(mine))
        poller = zmq.Poller()
        for source in (launcher, broken, spawner.fileno()):
            poller.register(source, zmq.POLLIN)
        with contextlib.suppress(EOFError):
            while broken not in (ready := dict(poller.poll())):
                if spawner.fileno() in ready:
                    launcher.send(spawner.receive())
                elif order := launcher.recv():  # an empty one only asks whether we are there
                    spawner.send(order)
