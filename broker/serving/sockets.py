"""How agents reach the broker: a private ipc socket, or for a cluster, tcp behind CURVE."""

import itertools
from typing import Any

import zmq

from nfp_emulate.errors import InputError
from nfp_emulate.wire import MAX_REPLY_BYTES

LOOK_UP_EVERY_MS = 50
_HANDSHAKE_MS = 20_000
_SNDMORE = int(zmq.SNDMORE)

Credentials = dict[str, Any]


class Router:
    """A ROUTER on ipc. The socket's folder is private, and that is its lock.

    At most one message is under way to or from each agent, so no queue can fill.
    """

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", peers: int) -> None:
        self.socket = context.socket(zmq.ROUTER)
        self.socket.setsockopt(zmq.ROUTER_MANDATORY, 1)
        self.socket.setsockopt(zmq.LINGER, 0)
        self.socket.setsockopt(zmq.MAXMSGSIZE, MAX_REPLY_BYTES)
        self.socket.setsockopt(zmq.RCVTIMEO, LOOK_UP_EVERY_MS)
        self.socket.setsockopt(zmq.BACKLOG, max(128, peers))
        self._serials = itertools.count()

    def open(self, endpoint: str) -> str:
        """Bind, and return the endpoint with any wildcard port filled in."""
        self.socket.bind(endpoint)
        return self.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def issue(self) -> Credentials:
        """ZeroMQ ignores a second peer with an old id, so each life of a node gets a new one."""
        return {"routing_id": b"a%d" % next(self._serials)}

    def revoke(self, routing_id: bytes) -> None:
        """The holder of these credentials is dead."""

    def send(self, routing_id: bytes, message: bytes) -> bool:
        """False if that peer is not connected."""
        try:
            self.socket.send(routing_id, _SNDMORE)
            self.socket.send(message)
        except zmq.ZMQError as error:
            if error.errno != zmq.EHOSTUNREACH:
                raise
            return False
        return True

    def receive(self) -> tuple[bytes, bytes]:
        """A routing id and a message. Raises zmq.Again after a short silence."""
        return self.socket.recv(), self.socket.recv()

    def close(self) -> None:
        self.socket.close()


class CurveRouter(Router):
    """A ROUTER on tcp that admits only the keys that it issued.

    A peer's routing id is its public key, and every message is held against the key that the
    connection proved. So no peer can speak as another.
    """

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", peers: int) -> None:
        from zmq.auth.thread import ThreadAuthenticator  # loads asyncio

        super().__init__(context, peers)
        self._admitted: set[bytes] = set()
        self._guard = ThreadAuthenticator(context)
        self._guard.start()  # CURVE with nobody to ask admits any client
        self._guard.configure_curve_callback(credentials_provider=self)
        self._public, secret = zmq.curve_keypair()
        self.socket.setsockopt(zmq.CURVE_SECRETKEY, secret)
        self.socket.setsockopt(zmq.CURVE_SERVER, 1)
        self.socket.setsockopt(zmq.HANDSHAKE_IVL, _HANDSHAKE_MS)

    def callback(self, domain: str, key: bytes) -> bool:
        """The authenticator's question: may this key come in?"""
        return key in self._admitted

    def open(self, endpoint: str) -> str:
        self.socket.setsockopt(zmq.IPV6, "[" in endpoint)
        try:
            return super().open(endpoint)
        except zmq.ZMQError as error:
            cause = zmq.strerror(error.errno or 0)
            raise InputError(f"cannot listen on {endpoint}: {cause}; see --listen") from None

    def issue(self) -> Credentials:
        public, secret = zmq.curve_keypair()
        self._admitted.add(public)
        return {"routing_id": public, "secret_key": secret, "server_key": self._public}

    def revoke(self, routing_id: bytes) -> None:
        self._admitted.discard(routing_id)

    def receive(self) -> tuple[bytes, bytes]:
        """What is not one part, from the holder of its routing id's key, comes from nobody."""
        sender, *parts = self.socket.recv_multipart(copy=False)
        if len(parts) != 1 or str(parts[0].get("User-Id")).encode() != sender.bytes:
            return b"", b""
        return sender.bytes, parts[0].bytes

    def close(self) -> None:
        super().close()
        self._guard.stop()
