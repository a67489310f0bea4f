"""The broker's tcp socket, on loopback, against peers that should get nowhere."""

import contextlib
import socket

import pytest
import zmq

from nfp_emulate.agents.host.spawner import use_credentials
from nfp_emulate.broker.serving.sockets import CurveRouter
from nfp_emulate.wire import MAX_REPLY_BYTES
from support import wait_until

REFUSED = zmq.EVENT_DISCONNECTED | zmq.EVENT_HANDSHAKE_FAILED_AUTH


class Rig:
    def __init__(self, stack):
        self.stack = stack
        self.context = stack.enter_context(zmq.Context())
        self.router = stack.enter_context(contextlib.closing(CurveRouter(self.context, 4)))
        self.endpoint = self.router.open("tcp://127.0.0.1:*")

    def connect(self, credentials, routing_id=None):
        peer = self.stack.enter_context(self.context.socket(zmq.DEALER))
        use_credentials(peer, self.endpoint, credentials)
        if routing_id:
            peer.routing_id = routing_id
        refusals = self.stack.enter_context(peer.get_monitor_socket(REFUSED))
        self.stack.callback(peer.disable_monitor)
        peer.connect(self.endpoint)
        return peer, refusals

    def next_message(self):
        def received():
            with contextlib.suppress(zmq.Again):
                return self.router.receive()

        return wait_until(received)

    def assert_undisturbed(self):
        """The very next message is an honest peer's, and it gets its answer."""
        credentials = self.router.issue()
        honest, _ = self.connect(credentials)
        honest.send(b"hello")
        assert self.next_message() == (credentials["routing_id"], b"hello")
        assert self.router.send(credentials["routing_id"], b"batch")
        assert honest.poll(30_000)
        assert honest.recv() == b"batch"


@pytest.fixture
def rig():
    with contextlib.ExitStack() as stack:
        yield Rig(stack)


@pytest.mark.parametrize("key", ["none", "its own", "revoked"])
def test_a_peer_with_no_issued_key_is_turned_away(rig, key):
    credentials = rig.router.issue()
    if key == "none":
        credentials = {"routing_id": credentials["routing_id"]}
    elif key == "its own":
        credentials["routing_id"], credentials["secret_key"] = zmq.curve_keypair()
    else:
        rig.router.revoke(credentials["routing_id"])
    stranger, refusals = rig.connect(credentials)
    with contextlib.suppress(zmq.Again):
        stranger.send(b"let me in", zmq.NOBLOCK)
    assert refusals.poll(30_000)
    rig.assert_undisturbed()


def test_one_agent_cannot_speak_as_another(rig):
    victim = rig.router.issue()["routing_id"]
    impostor, _ = rig.connect(rig.router.issue(), routing_id=victim)
    impostor.send(b"it is me")
    assert rig.next_message() == (b"", b"")
    rig.assert_undisturbed()


def test_a_message_of_several_parts_cannot_shift_the_framing(rig):
    victim = rig.router.issue()["routing_id"]
    peer, _ = rig.connect(rig.router.issue())
    peer.send_multipart([b"mine", victim, b"theirs"])
    assert rig.next_message() == (b"", b"")
    rig.assert_undisturbed()


def test_an_oversize_message_only_costs_its_sender_the_connection(rig):
    peer, refusals = rig.connect(rig.router.issue())
    peer.send(bytes(MAX_REPLY_BYTES + 1))
    assert refusals.poll(30_000)
    rig.assert_undisturbed()


@pytest.mark.parametrize(
    "junk",
    [
        b"GET / HTTP/1.1\r\n\r\n" * 9,
        b"\xff" + bytes(8) + b"\x7f\x03\x01CURVE".ljust(55, b"\0") + b"\x06" + b"\x7f" * 8,
    ],
    ids=["another protocol", "a greeting, then an enormous frame"],
)
def test_junk_on_the_port_is_dropped(rig, junk):
    port = int(rig.endpoint.rpartition(":")[2])
    with socket.create_connection(("127.0.0.1", port), timeout=30) as raw:
        raw.sendall(junk)
        with contextlib.suppress(ConnectionResetError):
            while raw.recv(4096):
                pass
    rig.assert_undisturbed()
