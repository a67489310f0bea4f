"""Network namespaces that stand in for computers, and `nfp-emulate node` processes to run on them.

A network namespace is a part of one Linux machine with its own interfaces, addresses and routes.
Making one needs root. Nothing here touches the machine's own network.
"""

import contextlib
import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

COMMAND = [sys.executable, "-m", "nfp_emulate"]
_SWITCH = "switch"


class Hosts(contextlib.ExitStack):
    """Named hosts, and the networks between them. They are all removed when this is closed."""

    def __init__(self) -> None:
        super().__init__()
        self._prefix = f"nfp-{os.getpid()}-{os.urandom(2).hex()}"
        self._ports: dict[tuple[str, str], str] = {}
        self._hosts: set[str] = set()

    def on(self, host: str) -> list[str]:
        """The words to put before a command, to run it on that host."""
        return ["ip", "netns", "exec", self._namespace(host)]

    def ip(self, host: str, *commands: str) -> None:
        """Run these `ip` commands on that host."""
        command = ["ip", "-netns", self._namespace(host), "-batch", "-"]
        subprocess.run(command, input="\n".join(commands), text=True, check=True, timeout=30)

    def router(self, host: str) -> Callable[[str], None]:
        """A function that changes a route on that host. It feeds an `ip` that is already running,
        since starting one takes long enough to show in a ping."""
        command = ["ip", "-netns", self._namespace(host), "-force", "-batch", "-"]
        ip = self.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0))

        def replace(route: str) -> None:
            assert ip.stdin
            ip.stdin.write(f"route replace {route}\n".encode())

        return replace

    def plug(self, host: str, network: str, address: str) -> None:
        """Give the host an interface on that network, named after it. A network is a bridge."""
        if all(known != network for _, known in self._ports):
            self.ip(_SWITCH, f"link add name {network} up type bridge")
        port = self._ports.setdefault((host, network), f"port{len(self._ports)}")
        self.ip(
            _SWITCH,
            f"link add name {port} type veth peer name {network} netns {self._namespace(host)}",
            f"link set dev {port} master {network} up",
        )
        self.ip(host, f"address add {address}/24 dev {network}", f"link set dev {network} up")

    def _namespace(self, host: str) -> str:
        name = f"{self._prefix}-{host}"
        if host not in self._hosts:
            subprocess.run(["ip", "netns", "add", name], check=True, timeout=30)
            self.callback(subprocess.run, ["ip", "netns", "delete", name], timeout=30)
            self._hosts.add(host)
        return name


class NodeProcess:
    """A running `nfp-emulate node`. `links` is what it last printed, or None until it is up."""

    def __init__(
        self,
        file: Path,
        *flags: str,
        host: Sequence[str] = (),
        on_change: Callable[[str, list[str], str | None], None] = lambda *_: None,
    ) -> None:
        """`on_change` is given the node's id, its links and its uplink, if it has one."""
        self.links: list[str] | None = None
        self.changed_at = time.monotonic()
        self.notes = file.with_suffix(".notes")
        """The file that takes its standard error."""
        self._on_change = on_change
        with self.notes.open("w") as notes:
            self.process = subprocess.Popen(
                [*host, *COMMAND, "node", str(file), *flags],
                stdout=subprocess.PIPE,
                stderr=notes,
                start_new_session=True,
            )
        self._follower = threading.Thread(target=self._follow)
        self._follower.start()

    def kill(self) -> None:
        """With SIGKILL, so that it has no chance to say goodbye."""
        self.process.kill()
        self.process.wait()
        self._follower.join()

    def _follow(self) -> None:
        assert self.process.stdout
        with self.process.stdout as lines:
            for line in map(json.loads, lines):
                self._on_change(line["node"], line["links"], line.get("uplink"))
                self.links, self.changed_at = line["links"], time.monotonic()


def wait_until(condition: Callable[[], object], what: str, seconds: float = 120) -> None:
    """Look every 10 ms, and raise TimeoutError if it takes longer than that."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds:g} s in vain for {what}")
        time.sleep(0.01)


def wait_for_rest(nodes: Sequence[NodeProcess], quiet_s: float) -> None:
    """Until every node is up, and none has printed a change for that long, counting from now."""
    began = time.monotonic()

    def at_rest() -> bool:
        for node in nodes:
            if node.process.poll() is not None:
                raise RuntimeError(f"a node has ended: {node.notes.read_text()}")
        last_change = max(began, *(node.changed_at for node in nodes))
        return all(n.links is not None for n in nodes) and time.monotonic() > last_change + quiet_s

    wait_until(at_rest, "the links to stop changing", 180)
