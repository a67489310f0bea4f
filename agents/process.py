"""The life of an agent's process: connect, say hello, then answer batches until it is killed."""

from typing import Any

import zmq

from nfp_emulate.agents.loading import Protocol
from nfp_emulate.agents.runtime import Runtime
from nfp_emulate.wire import MAX_BATCH_BYTES


def open_dealer(
    context: "zmq.Context[zmq.Socket[bytes]]", endpoint: str, ticket: dict[str, Any]
) -> "zmq.Socket[bytes]":
    """A socket that is ready to connect to the endpoint, as the ticket's holder."""
    socket = context.socket(zmq.DEALER)
    socket.setsockopt(zmq.ROUTING_ID, ticket["routing_id"])
    socket.setsockopt(zmq.LINGER, 0)
    socket.setsockopt(zmq.MAXMSGSIZE, MAX_BATCH_BYTES)
    if "secret_key" in ticket:
        socket.setsockopt(zmq.IPV6, "[" in endpoint)
        socket.setsockopt(zmq.CURVE_PUBLICKEY, ticket["routing_id"])
        socket.setsockopt(zmq.CURVE_SECRETKEY, ticket["secret_key"])
        socket.setsockopt(zmq.CURVE_SERVERKEY, ticket["server_key"])
    return socket


def serve(protocol: Protocol, endpoint: str, ticket: dict[str, Any]) -> None:
    """The ticket is all that the process starts with. Its configuration comes from the broker."""
    socket = open_dealer(zmq.Context(), endpoint, ticket)
    socket.connect(endpoint)
    socket.send(b"")
    runtime = Runtime(protocol)
    while True:
        socket.send(runtime.answer(socket.recv()))
