"""The small process from which agents fork, and which signals and reaps them.

It never sees the topology, and holds no ZeroMQ context and no thread, so a fork is cheap and
safe. It takes orders on a pipe. When that closes, or its standard input does (the lifeline from
whoever started it), it kills its agents and ends.

    orders: ["setup", endpoint, protocol source], ["spawn", [ticket, ...]],
            ["signal", routing id, "SIGKILL" | "SIGSTOP" | "SIGCONT"]
    news:   ["spawned", [[routing id, pid], ...]], ["exited", routing id, exit code],
            ["failed", reason]
"""

import contextlib
import ctypes
import gc
import os
import signal
import socket
import sys
import traceback
from typing import Any

from nfp_emulate.agents.loading import ProtocolSource, load_protocol
from nfp_emulate.agents.process import serve
from nfp_emulate.collector import seldom_collecting
from nfp_emulate.errors import InputError
from nfp_emulate.pipe import Pipe, readable
from nfp_emulate.wire import pack, unpack

_LIFELINE = 0
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


class Spawner:
    def __init__(self, orders: Pipe) -> None:
        self._orders = orders
        self._children: dict[int, bytes] = {}
        self._pids: dict[bytes, int] = {}
        self._child_ended, self._wakeup = os.pipe()
        os.set_blocking(self._wakeup, False)

    def run(self) -> None:
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.set_wakeup_fd(self._wakeup, warn_on_full_buffer=False)
        try:
            self._serve()
        except EOFError:
            pass
        except (InputError, OSError) as error:
            self._orders.send(pack(("failed", f"could not start an agent: {error}")))
        finally:
            for pid in self._children:
                os.kill(pid, signal.SIGKILL)
            for pid in self._children:
                os.waitpid(pid, 0)

    def _serve(self) -> None:
        while True:
            ready = readable([_LIFELINE, self._child_ended, self._orders.fileno()], None)
            if _LIFELINE in ready:
                return
            if self._child_ended in ready:
                os.read(self._child_ended, 4096)
                self._reap()
            if self._orders.fileno() in ready:
                self._obey(*unpack(self._orders.receive()))

    def _obey(self, order: str, *arguments: Any) -> None:
        if order == "setup":
            self._endpoint = arguments[0]
            self._protocol = load_protocol(ProtocolSource(*arguments[1]))
            gc.freeze()  # or each child's collector would dirty every shared page
        elif order == "spawn":
            spawned = [(ticket["routing_id"], self._fork(ticket)) for ticket in arguments[0]]
            self._orders.send(pack(("spawned", spawned)))
        elif pid := self._pids.get(arguments[0]):
            os.kill(pid, signal.Signals[arguments[1]])

    def _fork(self, ticket: dict[str, Any]) -> int:
        if readable([_LIFELINE], 0):
            raise EOFError
        parent = os.getpid()
        if pid := os.fork():
            self._children[pid] = ticket["routing_id"]
            self._pids[ticket["routing_id"]] = pid
            return pid
        try:
            if _prctl:  # covers a spawner that is killed outright, even for a stopped child
                _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            if os.getppid() == parent:
                signal.set_wakeup_fd(-1)
                for descriptor in (self._orders.fileno(), self._child_ended, self._wakeup):
                    os.close(descriptor)
                with self._protocol.running():
                    serve(self._protocol, self._endpoint, ticket)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def _reap(self) -> None:
        with contextlib.suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if routing_id := self._children.pop(ended[0], None):
                    del self._pids[routing_id]
                    code = os.waitstatus_to_exitcode(ended[1])
                    self._orders.send(pack(("exited", routing_id, code)))


def main() -> None:
    """The arguments are the pipe's descriptor, then any paths to remove at the end."""
    with seldom_collecting():
        Spawner(Pipe(socket.socket(fileno=int(sys.argv[1])))).run()
    for path in sys.argv[2:]:
        with contextlib.suppress(OSError):
            (os.rmdir if os.path.isdir(path) else os.unlink)(path)  # noqa: PTH112
