"""The nodes' processes: starting them, and making the topology's faults happen to them."""

import contextlib
import os
import signal
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path

import msgspec

from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.broker.channel.models import GeometricChannel
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.faults.kinds import Crash
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.observing.quiescence import lately_ticks
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.errors import RunError
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.running.children import child_process
from nfp_emulate.launcher.standalone.splitting import write_node_files
from nfp_emulate.pipe import Pipe, socket_pair
from nfp_emulate.wire import pack, unpack
from nfp_emulate.words import describe_exit

_KILLED_ON_PURPOSE = (-signal.SIGKILL, -signal.SIGTERM)


class NodeProcesses:
    """It has a fault schedule of its own, because it acts on the dot, while the launcher's account
    of the run follows a little behind. Times are ticks since the protocols started."""

    def __init__(
        self, scenario: Scenario, files: dict[str, Path], spawner: Pipe, go: socket.socket
    ) -> None:
        self.pids: dict[str, list[int]] = {}
        self._files = files
        self._spawner = spawner
        self._go = go
        self._lately = lately_ticks(scenario)
        self._faults = FaultSchedule(scenario.faults, scenario.medium, scenario.chance)
        self._network = Network(scenario.deployment)
        self._network.dead |= self._faults.absent
        self._lives = dict.fromkeys(files, 0)  # the number that each node has had
        self._names: dict[bytes, str] = {}  # the spawner's name for each life, and whose it is
        self._living: dict[str, bytes] = {}
        self._stopped: set[str] = set()

    def journal_of(self, node: str, life: int) -> Path:
        """`life` counts from 1."""
        return self._files[node].with_suffix(f".{life}.log")

    def start(self) -> None:
        """Start the nodes that are there from the beginning. Their protocols wait for `let_go`."""
        for node in self._files:
            self._follow_schedule(node)
            self.expect_no_ending(0)  # a spawner whose news is not read would take no more orders

    def expect_no_ending(self, seconds: float) -> None:
        """As `listen`, before the run has begun."""
        for node, failure in self.listen(seconds):
            raise RunError(failure or f"{node} was killed before the run began")

    def let_go(self) -> None:
        """Every node sees the end of this socket at once, as if all were switched on together."""
        self._go.close()

    def next_fault(self) -> int:
        return self._faults.next_tick()

    def inject_next_fault(self) -> None:
        (node,) = self._faults.pending[0].fault.named
        self._faults.advance(self._network)
        if node in self._files:  # it may be a controller that this protocol does without
            self._follow_schedule(node)

    def add(self, crash: Crash) -> None:
        """Add a crash that the topology did not ask for, as when someone kills a process."""
        self._faults.add(crash)

    def listen(self, seconds: float) -> list[tuple[str, str | None]]:
        """Wait for the spawner's news. Returns each node that has ended unasked, with what went
        wrong, or with None if somebody killed it on purpose."""
        ended = []
        while self._spawner.ready(seconds):
            seconds = 0
            try:
                news = unpack(self._spawner.receive())
            except EOFError:
                raise RunError("lost the process that starts the nodes, and its nodes") from None
            match news:
                case ["failed", reason]:
                    raise RunError(reason)
                case ["spawned", [[name, pid]]]:
                    self.pids.setdefault(self._names[name], []).append(pid)
                case ["exited", name, code] if self._living.get(node := self._names[name]) == name:
                    failure = f"{node} (pid {self.pids[node][-1]}) {describe_exit(code)}"
                    ended.append((node, None if code in _KILLED_ON_PURPOSE else failure))
        return ended

    def _follow_schedule(self, node: str) -> None:
        """Kill, start, stop or continue the node, as the faults in force now have it."""
        if node in self._network.dead:
            if node in self._living:
                self._signal(node, "SIGKILL")
                del self._living[node]
                self._stopped.discard(node)
            return
        if node not in self._living:
            self._spawn(node)
        if (node in self._faults.paused) != (node in self._stopped):
            self._stopped ^= {node}
            self._signal(node, "SIGSTOP" if node in self._stopped else "SIGCONT")

    def _spawn(self, node: str) -> None:
        self._lives[node] += 1
        name = self._living[node] = b"%d" % len(self._names)
        self._names[name] = node
        credentials = {
            "routing_id": name,
            "file": os.fsencode(self._files[node]),
            "journal": os.fsencode(self.journal_of(node, self._lives[node])),
            "lately": self._lately,
        }
        self._spawner.send(pack(("spawn", [credentials])))

    def _signal(self, node: str, name: str) -> None:
        self._spawner.send(pack(("signal", self._living[node], name)))


@contextlib.contextmanager
def node_processes(
    topology: CheckedTopology, scenario: Scenario, protocol: LoadedProtocol
) -> Iterator[NodeProcesses]:
    """Split the topology into a private folder. No node and no file outlives this."""
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="nfp-udp-"))
        # Holding a port on 127.0.0.1 keeps it from other runs, and receives no broadcast.
        holder = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        holder.bind(("127.0.0.1", 0))
        orders, spawners = map(stack.enter_context, socket_pair())
        go, awaited = map(stack.enter_context, socket_pair())
        module = "nfp_emulate.launcher.standalone.forking"
        stack.enter_context(
            child_process(module, [spawners, awaited], str(awaited.fileno()), folder)
        )
        files = write_node_files(topology, scenario, Path(folder), holder.getsockname()[1])
        spawner, channel = Pipe(orders), scenario.deployment.channel
        radio = channel.radio if isinstance(channel, GeometricChannel) else None
        spawner.send(pack(("setup", "", tuple(protocol.source))))
        seed = scenario.deployment.chance.seed
        spawner.send(pack(("warm up", msgspec.to_builtins(radio), seed)))
        yield NodeProcesses(scenario, files, spawner, go)
