"""Whole messages over a byte stream, between the processes that manage a run."""

import contextlib
import fcntl
import select
import socket
import threading


def socket_pair() -> tuple[socket.socket, socket.socket]:
    """Two ends that a child can be given, whatever the calling program has done to its process.

    They block even under `socket.setdefaulttimeout`. And where a standard stream is closed, they
    do not take its number, at which the child's own stream would replace them.
    """
    ends = []
    for made in socket.socketpair():
        with made:
            end = socket.socket(fileno=fcntl.fcntl(made, fcntl.F_DUPFD_CLOEXEC, 3))
        end.setblocking(True)
        ends.append(end)
    return ends[0], ends[1]


class Pipe:
    """Length-prefixed messages on one end of a socket pair. Any thread may send."""

    def __init__(self, end: socket.socket) -> None:
        self._socket = end
        self._sending = threading.Lock()

    def fileno(self) -> int:
        return self._socket.fileno()

    def send(self, message: bytes) -> None:
        """Send, unless the other end is gone, which the next `receive` reports."""
        with self._sending, contextlib.suppress(ConnectionError):
            self._socket.sendall(len(message).to_bytes(8, "big") + message)

    def receive(self) -> bytes:
        """Wait for the next message. Raises EOFError once the other end has closed."""
        return self._read(int.from_bytes(self._read(8), "big"))

    def ready(self, seconds: float = 0) -> bool:
        """Whether `receive` has a message or the end to report, after at most this long."""
        return bool(readable([self.fileno()], seconds))

    def close(self) -> None:
        self._socket.close()

    def _read(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size:
            try:
                chunk = self._socket.recv(min(size - len(data), 2**20))
            except ConnectionError:
                chunk = b""
            if not chunk:
                raise EOFError
            data += chunk
        return bytes(data)


def readable(descriptors: list[int], seconds: float | None) -> list[int]:
    """Those with data or at their end. Unlike select, poll takes descriptors past 1023."""
    poller = select.poll()
    for descriptor in descriptors:
        poller.register(descriptor, select.POLLIN)
    return [fd for fd, _ in poller.poll(None if seconds is None else seconds * 1000)]
