"""The node's UDP socket, which broadcasts on loopback or on one named interface."""

import contextlib
import ctypes
import select
import socket
import struct
import sys
import time
from collections.abc import Callable, Sequence

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.standalone.datagrams import HEAD_BYTES, MAX_BYTES, Seal
from nfp_emulate.words import did_you_mean, first_few

_LOOPBACK_BROADCAST = "127.255.255.255"
_LIMITED_BROADCAST = "255.255.255.255"  # reaches the interface's own link, and is never routed
_BUFFER_BYTES = 4 * 2**20  # Linux grants no more than net.core.rmem_max
_LOOK_AT_INTERFACE_EVERY_S = 0.1
_MOST_RINGS = 1000  # that are cleared at a time
_SO_ATTACH_FILTER = 26
_UDP_HEADER_BYTES = 8


class BroadcastSocket:
    """Datagrams that cannot be sent are lost, as they would be on the air. `say` is told when that
    begins and when it ends.

    It has a second socket on the same port, the *bell*, which gets a copy of every datagram that
    is not routine. Nothing is read from those copies. They are only there to wake a calm node.
    """

    def __init__(self, port: int, interface: str | None, say: Callable[[str], None]) -> None:
        self._interface = None if interface == "lo" else interface
        self._target = (_LIMITED_BROADCAST if self._interface else _LOOPBACK_BROADCAST, port)
        self._say = say
        self._seal: Seal | None = None
        self._failing = False
        self._looked_at = 0.0
        self._index = self._interface_index()
        if self._index is None:
            names = [name for _, name in socket.if_nameindex()]
            raise InputError(
                f'--interface: there is no "{interface}" on this machine, which has '
                f"{first_few(names, 12)}{did_you_mean(interface or '', names)}"
            )
        try:
            self._socket, self._bell = self._open(), self._open()
        except OSError as error:
            raise InputError(f"cannot use {self.place}: {error.strerror}") from None

    @property
    def place(self) -> str:
        return f"UDP port {self._target[1]} on {self._interface or 'loopback'}"

    def close(self) -> None:
        self._socket.close()
        self._bell.close()

    def sort_by(self, seal: Seal) -> None:
        """Have Linux drop the datagrams of this network that are for other nodes, as a network card
        does. Those of other networks still arrive, so that they are counted."""
        self._seal = seal
        _attach_filter(self._socket, seal, seal.addresses)
        _attach_filter(self._bell, seal, seal.urgent_addresses)

    def wait(self, seconds: float, *others: socket.socket, calm: bool) -> None:
        """Until a datagram arrives, one of the others can be read, or the time is up. If the node
        is `calm`, a routine datagram does not end the wait."""
        watched = [self._bell, *others] if calm else [self._bell, self._socket, *others]
        # Unlike poll, select takes its timeout to the microsecond.
        if self._bell in select.select(watched, [], [], max(0.0, seconds))[0]:
            _drain(self._bell, 1, _MOST_RINGS)

    def receive(self, most: int) -> list[bytes]:
        """The datagrams that are waiting. It gives fewer than `most` only if none is left."""
        self._follow_interface()
        return _drain(self._socket, MAX_BYTES, most)

    def send(self, data: bytes) -> None:
        try:
            self._socket.sendto(data, self._target)
        except OSError as error:
            if not self._failing:
                self._say(f"cannot send to {self.place}, and keeps trying: {error.strerror}")
            self._failing = True
        else:
            if self._failing:
                self._say(f"can send to {self.place} again")
            self._failing = False

    def _open(self) -> socket.socket:
        made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            # Every socket that shares the port gets its own copy of a broadcast.
            made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            made.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            made.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            if self._interface:
                made.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, self._interface.encode())
            made.bind(self._target)
            made.setblocking(False)
        except OSError:
            made.close()
            raise
        return made

    def _interface_index(self) -> int | None:
        try:
            return socket.if_nametoindex(self._interface) if self._interface else 0
        except (OSError, ValueError):
            return None

    def _follow_interface(self) -> None:
        """A socket outlasts an interface that goes down and up. But one that is removed and comes
        back, as a USB adapter does, has a new index, and needs a new socket."""
        if not self._interface or time.monotonic() < self._looked_at + _LOOK_AT_INTERFACE_EVERY_S:
            return
        self._looked_at = time.monotonic()
        if (index := self._interface_index()) not in (None, self._index):
            with contextlib.suppress(OSError):  # it has gone again, and the next look will tell
                opened = self._open(), self._open()
                self.close()
                (self._socket, self._bell), self._index = opened, index
                if self._seal:
                    self.sort_by(self._seal)


def _drain(source: socket.socket, size: int, most: int) -> list[bytes]:
    received: list[bytes] = []
    try:
        while len(received) < most:
            received.append(source.recv(size))
    except BlockingIOError:
        pass
    return received


def _attach_filter(to: socket.socket, seal: Seal, addresses: Sequence[bytes]) -> None:
    """The filter is a program in classic BPF. Each instruction has an operation, the number of
    instructions to skip if its test holds, the number to skip if not, and an operand."""
    if sys.platform != "linux":
        return
    load_length, load_word, keep_bytes = 0x80, 0x20, 0x06
    if_equal, if_at_least, if_any_bit = 0x15, 0x35, 0x45
    count = len(addresses)
    program = [
        (load_length, 0, 0, 0),
        (if_at_least, 0, count + 6, _UDP_HEADER_BYTES + HEAD_BYTES),  # if not, keep it
        (load_word, 0, 0, _UDP_HEADER_BYTES),
        (if_equal, 0, count + 4, int.from_bytes(seal.network, "big")),  # if not, keep it
        (load_word, 0, 0, _UDP_HEADER_BYTES + 8),
        (if_any_bit, 0, count + 1, seal.bit),  # if not, drop it
        (load_word, 0, 0, _UDP_HEADER_BYTES + 4),
        *((if_equal, count - n, 0, int.from_bytes(own, "big")) for n, own in enumerate(addresses)),
        (keep_bytes, 0, 0, 0),
        (keep_bytes, 0, 0, 2**32 - 1),
    ]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *each) for each in program))
    with contextlib.suppress(OSError):  # the node sorts datagrams too, so this only saves time
        pointer = struct.pack("HP", len(program), ctypes.addressof(code))
        to.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, pointer)
