"""A node with no broker: its file, its boot counter, and the datagrams and frames that it hears.

Changed bytes would only fail the checksums. So `heard.msgpack` lists each datagram's fields, with
its frame and that frame's body unpacked, and they are packed and sealed with the node's own key.
`noise.bin` is sent just as it is, and then as each of those three layers in turn.
"""

import contextlib
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack
import tomli_w

from fuzz.inputs import Files
from nfp_emulate.agents.host.loading import LoadedProtocol, ProtocolSource
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.cli.standalone import validate_node_file
from nfp_emulate.launcher.standalone.boots import next_boot
from nfp_emulate.launcher.standalone.datagrams import HEAD_BYTES, Seal
from nfp_emulate.launcher.standalone.node import Node, Outranked
from nfp_emulate.launcher.standalone.node_file import read_node_file
from nfp_emulate.protocol import Link, Message, Nfp, Sc
from nfp_emulate.wire import Output, ticks

_PATH = Path("node.toml")
_FRAME, _BODY = 6, 2  # their places in a datagram and in a frame
_STEP, _STEPS = ticks(5), 12


class _Drone(Nfp):
    """It and `_Cell` look into no body, so any exception comes from the layers below them."""

    heals = keeps_up = True

    def on_start(self) -> None:
        self.broadcast("beacon", load=[1, 2.5])

    def on_message(self, message: Message) -> None:
        self.send(message.sender, "answer")

    def decide(self) -> None:
        self.associated = self.fit(self.heard.values() if self.keeping_up else ())


class _Cell(Sc):
    heals = keeps_up = True

    def on_link(self, link: Link) -> None:
        self.send(link.nfp, "report", link=link)

    def decide(self) -> None:
        self.associated = self.heard and dict([min(self.heard.items())])


_PROTOCOL = LoadedProtocol(
    ProtocolSource("fuzz", __name__), {"nfp": _Drone, "sc": _Cell}, contextlib.nullcontext
)


def seeds() -> Iterator[Files]:
    """What each of two nodes hears from the other, under three kinds of settings."""
    shared = {"format": 1, "key": "a key for fuzzing", "port": 9, "algorithm": "smbda", "seed": 2}
    drone = {"id": "f", "role": "nfp", "x_m": 0, "y_m": 0, "height_m": 90, "links": 2, "channel": 1}
    cell = {"id": "s", "role": "sc", "x_m": 40, "y_m": 0, "rate_mbps": 30, "rates_mbps": [9]}
    healing = {"keepalive_ms": 10, "lease_periods": 2}
    probing = {**healing, "probes": 2, "probe_ms": 2, "spread_ms": 1, "random_phase": True}
    settings = {"gather_ms": 2, "rounds": 3, "round_ms": 4}
    link = {"nfp": "f", "sc": "s", "sinr_db": 9, "bandwidth_mhz": 5}
    radio = {"model": "umi-av", "shadowing_db": 0, "sc_beam_deg": 60, "noise_dbm": -95}
    for more in (
        {"healing": healing, "grace_ms": 5, "radio": radio, "settings": settings},
        {"healing": probing, "link": [link], "medium": {"loss": 0.1}, "settings": settings},
        {"bare": True, "network_seed": 3},
    ):
        texts = [tomli_w.dumps({**shared, **own, **more}).encode() for own in (drone, cell)]
        for text, heard in zip(texts, _conversation(texts), strict=True):
            noise = msgpack.packb(["sync", 0, b"\x80", [0]])
            listed = msgpack.packb([_unpacked(data) for data in heard])
            yield {"node.toml": text, "node.boot": b"", "heard.msgpack": listed, "noise.bin": noise}


def _started(boot: int) -> Node:
    file = read_node_file(_PATH)
    if file.role not in _PROTOCOL.classes:
        raise InputError("this protocol has no controller")
    return Node(file, _PROTOCOL, boot, 1 + (file.role == "sc"), 0)


def _conversation(texts: list[bytes]) -> list[list[bytes]]:
    pair, heard = [], [list[bytes](), list[bytes]()]
    for text in texts:
        _PATH.write_bytes(text)
        pair.append(_started(0))
    sent: list[list[bytes]] = [[], []]
    for now in range(0, _STEPS * _STEP, _STEP):
        arrived = sent[::-1]
        heard = [old + new for old, new in zip(heard, arrived, strict=True)]
        sent = [pair[n].step(now, arrived[n], now, run=True).datagrams for n in (0, 1)]
    return heard


def _unpacked(data: bytes) -> list[Any]:
    fields: list[Any] = msgpack.unpackb(data[HEAD_BYTES:-16], strict_map_key=False)
    if fields[_FRAME]:
        frame = fields[_FRAME] = msgpack.unpackb(fields[_FRAME][:-4])
        frame[_BODY] = msgpack.unpackb(frame[_BODY])
    return fields


def _packed(fields: Any) -> bytes:
    """The reverse of `_unpacked`, as far as the fields still have their shape."""
    if isinstance(fields, list) and fields[_FRAME:] and isinstance(frame := fields[_FRAME], list):
        if frame[_BODY:] and not isinstance(frame[_BODY], bytes):
            frame[_BODY] = msgpack.packb(frame[_BODY])
        fields[_FRAME] = _with_checksum(msgpack.packb(frame))
    return bytes(msgpack.packb(fields))


def _with_checksum(frame: bytes) -> bytes:
    return frame + zlib.crc32(frame).to_bytes(4, "big")


def _datagrams(files: Files, seal: Seal) -> list[bytes]:
    noise = files.get("noise.bin", b"")
    try:
        listed = msgpack.unpackb(files.get("heard.msgpack", b""), strict_map_key=False)
        contents = [_packed(fields) for fields in listed]
        sender = [*listed[-1][:4]]
        for later, frame in enumerate((_with_checksum(noise), ["noise", 9, noise, [0]]), 1):
            contents.append(_packed([*sender, listed[-1][4] + later, None, frame]))
    except (ValueError, TypeError, LookupError, OverflowError, msgpack.UnpackException):
        contents = [files.get("heard.msgpack", b"")[1:]]
    head = seal.network + seal.addresses[0] + b"\xff" * 4
    return [noise, *(head + each + seal._checksum(head + each) for each in (*contents, noise))]


def read(files: Files) -> None:
    """A datagram may be ignored, but must never stop the node."""
    validate_node_file(_PATH, None, None, as_json=True)
    node = _started(next_boot(_PATH))
    with contextlib.suppress(Outranked):  # on which `node` starts again, with a higher boot number
        for number, data in enumerate([*_datagrams(files, node.seal), b"", b"", b""]):
            step = node.step(number * _STEP, [data], number * _STEP, run=True)
            for kind, *details in step.outputs:
                assert kind != Output.ERROR or "UDP carries at most" in details[0], details[0]
        node.survey(_STEP)
