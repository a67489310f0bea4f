"""The broker and the spawner of one run, from their start until they have ended.

Neither needs to know anything to start, and each takes as long to load as the launcher does. So
the command gives them a head start, and this module loads nothing slow.
"""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from nfp_emulate.broker.serving import SOCKET_NAME
from nfp_emulate.errors import RunError
from nfp_emulate.launcher.running.children import child_process
from nfp_emulate.pipe import Pipe, socket_pair

_LONGEST_IPC_PATH = 100  # the limit is 107 bytes on Linux and 103 on macOS


class Started(NamedTuple):
    """A broker that waits for its orders."""

    broker: "subprocess.Popen[bytes]"
    pipe: Pipe
    spawners: dict[str, int]  # the descriptor that it has of each one's pipe, by name


_ahead: list[AbstractContextManager[Started]] = []


@contextlib.contextmanager
def head_start() -> Iterator[None]:
    """The first run on this machine within this takes them over. Else they end unused."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(RunError, OSError):  # the run will try again, and say why
            _ahead.append(_taken_over(stack, stack.enter_context(_start(None))))
        stack.callback(_ahead.clear)
        yield


@contextlib.contextmanager
def _taken_over(stack: contextlib.ExitStack, ready: Started) -> Iterator[Started]:
    with stack.pop_all():
        yield ready


def started(pipes: dict[str, socket.socket] | None) -> AbstractContextManager[Started]:
    """`pipes` lead to spawners on other machines. With none, one is started here."""
    return _ahead.pop() if _ahead and not pipes else _start(pipes)


@contextlib.contextmanager
def _start(pipes: dict[str, socket.socket] | None) -> Iterator[Started]:
    """Whichever of the three processes ends last removes the socket's folder."""
    folder, spawners = _socket_folder(), None
    with contextlib.ExitStack() as stack:
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        mine, brokers = map(stack.enter_context, socket_pair())
        if not pipes:
            to_spawner, spawners = map(stack.enter_context, socket_pair())
            pipes = {"the spawner": to_spawner}
        descriptors = {name: end.fileno() for name, end in pipes.items()}
        broker = stack.enter_context(
            child_process(
                "nfp_emulate.broker.serving.process", [brokers, *pipes.values()], str(folder)
            )
        )
        stack.callback(mine.close)  # which tells the broker to stop, if nothing else has
        if spawners:
            leftovers = (str(folder / SOCKET_NAME), str(folder))
            stack.enter_context(
                child_process("nfp_emulate.agents.host.spawner", [spawners], *leftovers)
            )
        yield Started(broker, Pipe(mine), descriptors)


def _socket_folder() -> Path:
    """A name only. The broker makes the folder, so none is left if the launcher dies first."""
    name = f"nfp-{os.urandom(8).hex()}"
    folder = Path(tempfile.gettempdir(), name)
    path = str(folder / SOCKET_NAME)  # ZeroMQ takes it as text, and this is text in any locale
    return folder if path.isascii() and len(path) <= _LONGEST_IPC_PATH else Path("/tmp", name)
