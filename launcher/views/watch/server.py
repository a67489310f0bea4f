"""The page's server: on loopback only, and only for whoever has its address.

The address holds a secret, which every request must have. A request is also refused if its Host is
not this machine's, which stops a site that has pointed its own name here, or if it comes from a
page of another origin. The port in Host may be any, as a tunnel's other end has its own.

A page asks for the next state only once it has drawn the last, so nothing queues for a slow one.
"""

import asyncio
import base64
import contextlib
import datetime
import hmac
import json
import logging
import re
import secrets
import socket
import string
import threading
from collections.abc import Iterator
from importlib import resources
from typing import Any

from tornado import httpserver, locks, web

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.views.report.publishing import page_file, script_hash
from nfp_emulate.launcher.views.watch.desk import Desk, TooMany

MAX_ACTION_BYTES = 256 * 1024
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_REPORTS_SCRIPTS = (
    "dom run backhaul knowledge marks viewport backdrop fleet map chart events keys panels "
    "sequence inspector"
)
_OWN_SCRIPTS = "views detection hands watch"
_LONGEST_WAIT = datetime.timedelta(seconds=1)
_IDLE_S = 30.0
_NO_PROXY = (
    "This page answers only at 127.0.0.1 or localhost, so it cannot be used through a proxy. "
    "From another machine, open a tunnel with `ssh -L {0}:127.0.0.1:{0} HOST`, and then use the "
    "address that `nfp-emulate watch` printed."
)


def _page(desk: Desk) -> tuple[str, str]:
    """Its text, and its policy."""

    def own(name: str) -> str:
        return (resources.files(__package__) / "page" / name).read_text(encoding="utf-8")

    scripts = [page_file(f"{name}.js") for name in _REPORTS_SCRIPTS.split()]
    script = "\n".join(['"use strict";', *scripts, *(own(f"{n}.js") for n in _OWN_SCRIPTS.split())])
    style = page_file("style.css") + own("watch.css")
    policy = (
        "default-src 'none'; img-src data:; style-src 'unsafe-inline'; connect-src 'self'; "
        f"frame-ancestors 'none'; base-uri 'none'; script-src 'sha256-{script_hash(script)}'"
    )
    backdrop = base64.b64encode(json.dumps(desk.backdrop()).encode()).decode()  # so it has no `<`
    template = string.Template(own("template.html"))
    return template.substitute(style=style, script=script, backdrop=backdrop), policy


class _Handler(web.RequestHandler):
    def initialize(self, desk: Desk, secret: str, news: locks.Condition) -> None:
        self._desk, self._secret, self._news = desk, secret, news

    def set_default_headers(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("Referrer-Policy", "same-origin")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Content-Type", "text/plain; charset=utf-8")

    def prepare(self) -> None:
        headers = self.request.headers
        host = headers.get("Host", "")
        given, _, self._wanted = self.request.path.removeprefix("/").partition("/")
        if not _LOOPBACK.fullmatch(host) or headers.get("Origin") not in (None, f"http://{host}"):
            self._refuse(403, _NO_PROXY.format(self.application.settings["port"]))
        elif not hmac.compare_digest(given.encode(errors="replace"), self._secret.encode()):
            self._refuse(403, "use the whole address that `nfp-emulate watch` printed")

    async def get(self) -> None:
        if self._wanted == "state":
            await self._send_state()
        elif self._wanted:
            self._refuse(404, "there is no such page")
        elif not self.request.path.endswith("/"):
            self.redirect(f"{self.request.path}/")
        else:
            text, policy = self.application.settings["page"]
            self.set_header("Content-Type", "text/html; charset=utf-8")
            self.set_header("Content-Security-Policy", policy)
            self.finish(text)

    def post(self) -> None:
        if self._wanted != "action":
            return self._refuse(404, "there is no such page")
        try:
            self._desk.act(self.request.body, self._number("sent"))
        except InputError as error:
            return self._refuse(429 if isinstance(error, TooMany) else 400, str(error))
        return self.set_status(204)

    async def _send_state(self) -> None:
        after, chosen = (self._number(name) for name in ("after", "node"))
        if self._desk.version in (0, after):
            await self._news.wait(_LONGEST_WAIT)
        self.set_header("Content-Type", "application/json")
        self.finish(self._desk.state(chosen) or b"null")

    def _number(self, name: str) -> int | None:
        text = self.get_query_argument(name, "")
        return int(text) if re.fullmatch(r"[0-9]{1,15}", text) else None

    def _refuse(self, status: int, why: str) -> None:
        self.set_status(status)
        self.finish(why)

    def compute_etag(self) -> None:
        """Nothing is asked for twice."""


@contextlib.contextmanager
def serving(desk: Desk, port: int) -> Iterator[str]:
    """Gives the page's address. With port 0, the system picks one."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        why = str(error.strerror).partition(" (")[0].lower()
        raise InputError(f"--port {port}: {why}; leave it out to get a free one") from None
    listener.setblocking(False)
    port = listener.getsockname()[1]
    secret, loop, over = secrets.token_urlsafe(18), asyncio.new_event_loop(), asyncio.Event()
    news = locks.Condition()
    for name in ("tornado.access", "tornado.general"):  # or a stranger could fill the terminal
        logging.getLogger(name).setLevel(logging.ERROR)

    async def serve() -> None:
        routes: Any = [(".*", _Handler, {"desk": desk, "secret": secret, "news": news})]
        server = httpserver.HTTPServer(
            web.Application(routes, page=_page(desk), port=port),
            max_body_size=MAX_ACTION_BYTES,
            idle_connection_timeout=_IDLE_S,
            body_timeout=_IDLE_S,
        )
        server.add_socket(listener)
        await over.wait()
        server.stop()
        news.notify_all()
        await server.close_all_connections()

    thread = threading.Thread(target=loop.run_until_complete, args=[serve()], daemon=True)
    address = f"http://127.0.0.1:{port}/{secret}/"
    desk.changed = lambda: loop.call_soon_threadsafe(news.notify_all)
    thread.start()
    try:
        yield address
    finally:
        desk.changed = lambda: None
        loop.call_soon_threadsafe(over.set)
        thread.join()
        loop.close()
