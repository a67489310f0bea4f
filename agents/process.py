"""The life of an agent's process: connect, say hello, then answer batches until it is killed."""

from typing import Any

import zmq

from nfp_emulate.agents.loading import Protocol
from nfp_emulate.agents.runtime import Runtime
from nfp_emulate.wire import MAX_BATCH_BYTES


def serve(protocol: Protocol, endpoint: str, ticket: dict[str, Any]) -> None:
    """The ticket is all that the process starts with. Its configuration comes from the broker."""
    socket = zmq.Context().socket(zmq.DEALER)
    socket.setsockopt(zmq.ROUTING_ID, ticket["routing_id"])
    socket.setsockopt(zmq.LINGER, 0)
    socket.setsockopt(zmq.MAXMSGSIZE, MAX_BATCH_BYTES)
    socket.connect(endpoint)
    socket.send(b"")
    runtime = Runtime(protocol)
    while True:
        socket.send(runtime.answer(socket.recv()))
