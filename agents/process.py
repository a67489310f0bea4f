"""The life of an agent's process: connect, say hello, then answer batches until it is killed."""

from typing import Any

import zmq
from zmq import backend

from nfp_emulate.agents.loading import Protocol
from nfp_emulate.agents.runtime import Runtime
from nfp_emulate.wire import MAX_BATCH_BYTES

# Plain numbers, looked up before any fork.
_DEALER, _ROUTING_ID, _IPV6 = int(zmq.DEALER), int(zmq.ROUTING_ID), int(zmq.IPV6)
_ALWAYS = {int(zmq.LINGER): 0, int(zmq.MAXMSGSIZE): MAX_BATCH_BYTES}


def present_ticket(socket: "backend.Socket", endpoint: str, ticket: dict[str, Any]) -> None:
    """Make a DEALER ready to connect to the endpoint, as the ticket's holder."""
    options = {**_ALWAYS, _ROUTING_ID: ticket["routing_id"]}
    if "secret_key" in ticket:
        options[_IPV6] = "[" in endpoint
        options[zmq.CURVE_PUBLICKEY] = ticket["routing_id"]
        options[zmq.CURVE_SECRETKEY] = ticket["secret_key"]
        options[zmq.CURVE_SERVERKEY] = ticket["server_key"]
    for option, value in options.items():
        socket.set(option, value)


def serve(protocol: Protocol, endpoint: str, ticket: dict[str, Any]) -> None:
    """The ticket is all that the process starts with. Its configuration comes from the broker.

    Each shared page that a forked process touches becomes a copy of its own. pyzmq's backend,
    without the usual Python classes around it, touches 0.2 MiB less.
    """
    socket = backend.Socket(backend.Context(), _DEALER)
    present_ticket(socket, endpoint, ticket)
    socket.connect(endpoint)
    socket.send(b"")
    runtime = Runtime(protocol)
    while True:
        socket.send(runtime.answer(socket.recv()))
