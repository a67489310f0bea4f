"""The broker's side of the `processes` engine: a socket for the agents, a pipe to each spawner."""

import signal
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import zmq

from nfp_emulate.broker.clock.engine import Abandoned
from nfp_emulate.broker.serving.sockets import LOOK_UP_EVERY_MS, Credentials, Router
from nfp_emulate.errors import RunError
from nfp_emulate.pipe import Pipe, readable
from nfp_emulate.wire import pack, unpack
from nfp_emulate.words import describe_exit, first_few

_GRACE_AFTER_INTERRUPT_S = 1.0
_STARTING_TAKES_AT_MOST_S = 60.0
_KILLED_ON_PURPOSE = (-signal.SIGKILL, -signal.SIGTERM)


class Host(NamedTuple):
    """A machine's spawner."""

    name: str
    orders: Pipe


class ProcessEngine:
    """An `Engine` whose agents are processes, on this machine or on others."""

    def __init__(
        self,
        router: Router,
        hosts: Sequence[Host],
        *,
        hang_seconds: float,
        kills_are_crashes: bool,
        interrupted: Callable[[], bool],
    ) -> None:
        self.pids: dict[str, list[int]] = {}
        self._router = router
        self._hosts = hosts
        self._hang_seconds = hang_seconds
        self._kills_are_crashes = kills_are_crashes
        self._interrupted = interrupted
        self._host_of: dict[str, Host] = {}
        self._routing_ids: dict[str, bytes] = {}
        self._nodes: dict[bytes, str] = {}
        self._no_hello: set[str] = set()
        self._no_pid: set[str] = set()
        self._killed: list[str] = []

    def spawn(self, nodes: Sequence[str]) -> None:
        """Order processes without waiting for them."""
        issued: dict[Host, list[Credentials]] = {}
        for node in nodes:
            host = self._hosts[len(self._host_of) % len(self._hosts)]
            host = self._host_of.setdefault(node, host)
            credentials = self._router.issue()
            self._routing_ids[node] = credentials["routing_id"]
            self._nodes[credentials["routing_id"]] = node
            issued.setdefault(host, []).append(credentials)
        self._no_hello.update(nodes)
        self._no_pid.update(nodes)
        for host, its_own in issued.items():
            host.orders.send(pack(("spawn", its_own)))

    def machines(self) -> dict[str, str]:
        return {node: host.name for node, host in self._host_of.items()}

    def start(self, nodes: Sequence[str]) -> None:
        self.spawn([node for node in nodes if node not in self._routing_ids])
        patience_s = max(self._hang_seconds, _STARTING_TAKES_AT_MOST_S)
        self._collect(self._no_hello, patience_s, "did not start")
        while self._no_pid:
            self._read_news(LOOK_UP_EVERY_MS / 1000)

    def kill(self, node: str) -> None:
        self._signal(node, "SIGKILL")
        self._retire(node)

    def pause(self, node: str) -> None:
        self._signal(node, "SIGSTOP")

    def resume(self, node: str) -> None:
        self._signal(node, "SIGCONT")

    def exchange(self, batches: dict[str, bytes], now_ms: float) -> dict[str, bytes]:
        awaited = set()
        for node, batch in batches.items():
            if routing_id := self._routing_ids.get(node):
                awaited.add(node)
                self._router.send(routing_id, batch)  # if it is gone, its spawner will say how
        return self._collect(awaited, self._hang_seconds, f"hung at {now_ms:g} ms: no answer")

    def wait(self, seconds: float) -> list[str]:
        self._read_news(0 if self._killed else seconds)
        killed, self._killed = self._killed, []
        return killed

    def _collect(self, awaited: set[str], patience_s: float, complaint: str) -> dict[str, bytes]:
        """One message from each awaited node. Patience runs from the latest of them."""
        receive, nodes, messages = self._router.receive, self._nodes, {}
        silent_s = 0.0
        while awaited:
            try:
                routing_id, message = receive()
            except zmq.Again:
                silent_s += LOOK_UP_EVERY_MS / 1000  # not the wall's, which a suspend would trip
                self._read_news(0)
                awaited.difference_update(self._killed)
                if silent_s > _GRACE_AFTER_INTERRUPT_S and self._interrupted():
                    raise Abandoned from None
                if silent_s > patience_s and awaited:
                    names = first_few(sorted(awaited))
                    raise RunError(f"{names} {complaint} within {patience_s:g} s") from None
                continue
            node = nodes.get(routing_id)
            if node is not None and node in awaited:
                awaited.remove(node)
                messages[node] = message
                silent_s = 0.0
        return messages

    def _signal(self, node: str, name: str) -> None:
        self._read_news(0)  # a spawner with a full pipe would take no more orders
        if routing_id := self._routing_ids.get(node):
            self._host_of[node].orders.send(pack(("signal", routing_id, name)))

    def _retire(self, node: str) -> None:
        if routing_id := self._routing_ids.pop(node, None):
            del self._nodes[routing_id]
            self._router.revoke(routing_id)

    def _read_news(self, seconds: float) -> None:
        hosts = {host.orders.fileno(): host for host in self._hosts}
        while ready := readable(list(hosts), seconds):
            seconds = 0
            for descriptor in ready:
                try:
                    self._take_news(hosts[descriptor], unpack(hosts[descriptor].orders.receive()))
                except EOFError:
                    if self._interrupted():  # a launcher that dies takes its spawner with it
                        raise Abandoned from None
                    raise RunError(f"lost {hosts[descriptor].name} and its agents") from None

    def _take_news(self, host: Host, news: list[Any]) -> None:
        match news:
            case ["failed", reason]:
                raise RunError(f"{host.name} {reason}")
            case ["spawned", started]:
                for routing_id, pid in started:
                    self.pids.setdefault(self._nodes[routing_id], []).append(pid)
                    self._no_pid.discard(self._nodes[routing_id])
            case ["exited", routing_id, code] if node := self._nodes.get(routing_id):
                if not (self._kills_are_crashes and code in _KILLED_ON_PURPOSE):
                    raise RunError(f"{node} (pid {self.pids[node][-1]}) {describe_exit(code)}")
                self._retire(node)
                self._killed.append(node)
