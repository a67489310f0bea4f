"""`nfp-emulate watch` in the background, and what a page would ask of it."""

import contextlib
import http.client
import json
import re
import signal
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
