"""`nfp-emulate watch` in the background, and what a page would ask of it."""

import contextlib
import http.client
import json
import re
import signal
import socket
import threading
from urllib.parse import urlsplit

from background import Background
from support import COMMAND, cli, read_result


class Watched(Background):
    def __init__(self, topology, *arguments, out="out"):
        super().__init__(*COMMAND, "watch", topology, "--no-open", "--out", out, *arguments)
        self._out = out

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            stack.push(self)
            found = self.wait_for(lambda: re.search(r"^(http://\S+)\n", self.output, re.MULTILINE))
            stack.pop_all()
        self.address = found[1]
        self.parts = urlsplit(self.address)
        return self

    def ask(self, wanted="", body=None, *, path=None, **headers):
        """The answer's status and text."""
        with contextlib.closing(http.client.HTTPConnection(self.parts.netloc, timeout=60)) as link:
            method = "GET" if body is None else "POST"
            link.request(method, (path or self.parts.path) + wanted, body, headers)
            answer = link.getresponse()
            return answer.status, answer.read().decode()

    def act(self, do, **fields):
        return self.ask("action", json.dumps({"do": do, **fields}))

    def state(self, node=""):
        return json.loads(self.ask(f"state?node={node}")[1])

    def until(self, holds):
        """The first state of which that is true."""
        return self.wait_for(lambda: holds(state := self.state()) and state)

    def pid(self, node):
        state = self.state()
        return state["livePids"][state["ids"].index(node)]

    def stop_and_replay(self):
        self.family()
        self.process.send_signal(signal.SIGINT)
        self.process.wait(timeout=120)
        self.end(0 if read_result(self._out)["status"] == "quiescent" else 130)
        assert "the same log" in cli("replay", self._out, "--engine", "inline").stdout


class Proxy:
    """A tunnel on loopback to a watched run. While it is not `up`, it holds every byte back."""

    def __init__(self, watched):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = []
        self._port = watched.parts.port
        self.address = f"http://127.0.0.1:{self._listener.getsockname()[1]}{watched.parts.path}"
        self.up = threading.Event()
        self.up.set()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._sockets.append(self._listener)
        self.up.set()
        self.drop_connections()

    def drop_connections(self):
        while self._sockets:
            with contextlib.suppress(OSError), self._sockets.pop() as each:
                each.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with contextlib.suppress(OSError):
            while near := self._listener.accept()[0]:
                far = socket.create_connection(("127.0.0.1", self._port))
                self._sockets += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    def _copy(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                self.up.wait()
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)
