"""The small process from which agents fork, and which signals and reaps them.

It never sees the topology, and holds no ZeroMQ context and no thread, so a fork is cheap and
safe. It takes orders on a pipe. When that closes, or its standard input does (the lifeline from
whoever started it), it kills its agents and ends. An agent that hosts a user's program leads a
process group, and each signal goes to the whole group.

    orders: ["setup", endpoint, protocol source], ["load the pilot"], ["give way"],
            ["spawn", [credentials, ...]], ["signal", routing id, "SIGKILL" | "SIGSTOP" | "SIGCONT"]
    news:   ["spawned", [[routing id, pid], ...]], ["exited", routing id, exit code],
            ["failed", reason]
"""

import contextlib
import ctypes
import gc
import importlib
import os
import signal
import socket
import sys
import traceback
from typing import TYPE_CHECKING, Any

import setproctitle
import zmq
from zmq import backend

from nfp_emulate.agents.host.loading import LoadedProtocol, load_protocol
from nfp_emulate.agents.host.rehearsal import rehearse
from nfp_emulate.agents.host.runtime import Runtime
from nfp_emulate.agents.host.source import ProtocolSource
from nfp_emulate.errors import InputError
from nfp_emulate.pipe import Pipe, readable
from nfp_emulate.process import give_way, seldom_collecting
from nfp_emulate.wire import MAX_BATCH_BYTES, pack, unpack

if TYPE_CHECKING:
    from nfp_emulate.agents.host.groups import Groups

# Plain numbers, looked up before any fork.
_DEALER, _ROUTING_ID, _IPV6 = int(zmq.DEALER), int(zmq.ROUTING_ID), int(zmq.IPV6)
_ALWAYS = {int(zmq.LINGER): 0, int(zmq.MAXMSGSIZE): MAX_BATCH_BYTES}
_LIFELINE = 0
_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def use_credentials(socket: "backend.Socket", endpoint: str, credentials: dict[str, Any]) -> None:
    """Make a DEALER ready to connect to the endpoint, as the holder of these credentials."""
    options = {**_ALWAYS, _ROUTING_ID: credentials["routing_id"]}
    if "secret_key" in credentials:
        options[_IPV6] = "[" in endpoint
        options[zmq.CURVE_PUBLICKEY] = credentials["routing_id"]
        options[zmq.CURVE_SECRETKEY] = credentials["secret_key"]
        options[zmq.CURVE_SERVERKEY] = credentials["server_key"]
    for option, value in options.items():
        socket.set(option, value)


def serve(protocol: LoadedProtocol, endpoint: str, credentials: dict[str, Any]) -> None:
    """An agent's life: connect, say hello, then answer batches until it is killed.

    The credentials are all that it starts with. Its configuration comes from the broker.

    Each shared page that a forked process touches becomes a copy of its own. pyzmq's backend,
    without the usual Python classes around it, touches 0.2 MiB less.
    """
    socket = backend.Socket(backend.Context(), _DEALER)
    use_credentials(socket, endpoint, credentials)
    socket.connect(endpoint)
    socket.send(b"")
    runtime = Runtime(protocol)
    reply = runtime.answer(socket.recv())
    if runtime.layers:  # for `ps`; and for `top`, which shows 15 bytes
        node = runtime.association.node
        setproctitle.setproctitle(f"nfp-emulate {node.id}")
        setproctitle.setthreadtitle(f"nfp {node.id}")
    socket.send(reply)
    while True:
        socket.send(runtime.answer(socket.recv()))


class Spawner:
    """Forks, signals and reaps agents, as its orders say."""

    def __init__(self, orders: Pipe) -> None:
        self._orders = orders
        self._children: dict[int, bytes] = {}
        self._pids: dict[bytes, int] = {}
        self._groups: Groups | None = None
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
                self._signal(pid, signal.SIGKILL)
            for pid in self._children:
                os.waitpid(pid, 0)
                self._bury_group(pid)
            if self._groups:
                self._groups.close()

    def _serve(self) -> None:
        while True:
            ready = readable([_LIFELINE, self._child_ended, self._orders.fileno()], None)
            if _LIFELINE in ready:
                return
            if self._child_ended in ready:
                os.read(self._child_ended, 4096)
                self._reap()
            if self._orders.fileno() in ready:
                self._obey(unpack(self._orders.receive()))

    def _obey(self, order: list[Any]) -> None:
        match order:
            case ["setup", endpoint, source]:
                self._endpoint = endpoint
                self._protocol = load_protocol(ProtocolSource.from_lists(source))
                if self._protocol.programs:
                    self._keep_groups()
                gc.freeze()  # or each child's collector would dirty every shared page
            case ["load the pilot"]:  # once here, so that its drones share one copy of numpy
                importlib.import_module("nfp_emulate.agents.pilot.cover")
                gc.freeze()
            case ["give way"]:
                give_way()
            case ["spawn", issued]:
                spawned = [(each["routing_id"], self._fork(each)) for each in issued]
                self._orders.send(pack(("spawned", spawned)))
            case ["signal", routing_id, name] if routing_id in self._pids:
                self._signal(self._pids[routing_id], signal.Signals[name])

    def _keep_groups(self) -> None:
        from nfp_emulate.agents.host.groups import Groups  # slow to load, and few runs need it

        self._groups = Groups()
        if _prctl:  # a killed agent's program becomes our child, so we can wait for its end
            _prctl(_PR_SET_CHILD_SUBREAPER, 1)

    def _signal(self, pid: int, number: signal.Signals) -> None:
        if self._groups:
            self._groups.signal(pid, number)
        else:
            os.kill(pid, number)

    def _bury_group(self, leader: int) -> None:
        """However an agent has ended, its program ends too."""
        if self._groups:
            self._groups.signal(leader, signal.SIGKILL)
            with contextlib.suppress(ChildProcessError):
                while True:
                    os.waitpid(-leader, 0)

    def _fork(self, credentials: dict[str, Any]) -> int:
        if readable([_LIFELINE], 0):
            raise EOFError
        parent = os.getpid()
        if pid := os.fork():
            self._children[pid] = credentials["routing_id"]
            self._pids[credentials["routing_id"]] = pid
            if self._groups:
                with contextlib.suppress(ProcessLookupError):
                    os.setpgid(pid, pid)
                self._groups.add(pid)
            return pid
        try:
            if _prctl:  # covers a spawner that is killed outright, even for a stopped child
                _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            if os.getppid() == parent:
                signal.set_wakeup_fd(-1)
                for descriptor in (self._orders.fileno(), self._child_ended, self._wakeup):
                    os.close(descriptor)
                if self._groups:
                    os.setpgid(0, 0)  # as the parent does, since either may run first
                    self._groups.lifeline.close()
                with self._protocol.running():
                    self._live(credentials)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def _live(self, credentials: dict[str, Any]) -> None:
        """What a child does once it has been forked."""
        serve(self._protocol, self._endpoint, credentials)

    def _reap(self) -> None:
        with contextlib.suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if routing_id := self._children.pop(ended[0], None):
                    del self._pids[routing_id]
                    self._bury_group(ended[0])
                    code = os.waitstatus_to_exitcode(ended[1])
                    self._orders.send(pack(("exited", routing_id, code)))


def main() -> None:
    """The arguments are the pipe's descriptor, then any paths to remove at the end."""
    with seldom_collecting():
        rehearse()
        setproctitle.getproctitle()  # it sets itself up at its first call, which the agents share
        Spawner(Pipe(socket.socket(fileno=int(sys.argv[1])))).run()
    for path in sys.argv[2:]:
        with contextlib.suppress(OSError):
            (os.rmdir if os.path.isdir(path) else os.unlink)(path)  # noqa: PTH112
