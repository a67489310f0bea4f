"""The bytes between the broker and an agent. docs/internals/wire.md specifies them."""

import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from typing import Any, Literal, NamedTuple

import msgpack

TICKS_PER_MS = 1000
TICKS_PER_S = 1000 * TICKS_PER_MS
NEVER = 2**62  # a tick that no run reaches
MAX_BODY_BYTES = 4 * 2**20
MAX_REPLY_BYTES = 64 * 2**20
MAX_BATCH_BYTES = 2**30

# The healing machinery's own kinds of frame.
KEEPALIVE = "keepalive"
ACK = "ack"
SYNC = "sync"
UPKEEP_KINDS = (KEEPALIVE, ACK, SYNC)


class Input(IntEnum):
    """What the broker hands an agent: `[tick, type, ...]`."""

    FRAME = 0
    START = 1
    CAPACITY = 2
    DRIFT = 3
    SURVEY = 4
    DEMAND = 5
    POSITION = 6
    THROUGHPUT = 7
    GAUGE = 8


class Output(IntEnum):
    """What an agent answers with: `[tick, type, ...]`."""

    SEND = 0
    HOLDS = 1
    PEER = 2
    NOTE = 3
    ERROR = 4
    FLY = 5
    UPLINK = 6
    DUTY = 7


Duty = Literal["on-station", "homebound", "landed", "outbound", "arrived"]
"""What a drone is doing, where drones relieve each other."""


class Frame(NamedTuple):
    """One transmission. The body stays packed, so that a repeat is dropped unread."""

    kind: str
    serial: int
    body: bytes
    header: Sequence[int] | None  # the fields of a `Header`, or None if bare


class Header(NamedTuple):
    """What the healing layer adds to an addressed frame. A broadcast carries only `boot`."""

    boot: int
    peer_boot: int  # with `boot` and `generation`, it names the session
    generation: int
    number: int  # counts from 1 within the session, and is 0 in an `ack`
    acked: int  # all up to this number has been received
    standing: int  # 1 for a copy of a broadcast


class Contact(NamedTuple):
    """What a node's transport knows of one neighbour. A bare one knows only that it was heard."""

    boot: int = 0
    generation: int = 0
    open: bool = True
    retrying: bool = False  # something other than `background` waits for its acknowledgement
    expiring: bool = False  # its lease runs out at the next check, unless a frame comes first
    standing: Mapping[str, int] = {}  # the serial of its latest broadcast of each kind


class Survey(NamedTuple):
    """An agent's answer to `Input.SURVEY`. It goes to the observer, and no agent can read it."""

    boot: int
    heartbeats: Sequence[str]  # the kinds that it keeps on broadcasting
    standing: Mapping[str, int]  # its own standing broadcasts, less those that are `background`
    contacts: Mapping[str, Contact]


def ticks(ms: float) -> int:
    """The nearest whole number of the clock's microseconds."""
    return round(ms * TICKS_PER_MS)


def milliseconds(tick: int) -> float:
    """From ticks, as logs and results give times."""
    return tick / TICKS_PER_MS


# One packer serves every call, because making one takes as long as packing a frame. Threads may
# share it only while it runs no Python code, so a protocol's body, which may hold a subclass of
# dict or list with methods of its own, gets a new packer in `pack_body`. So does every call, where
# msgpack itself is all Python.
_IS_COMPILED = msgpack.Packer.__module__ != "msgpack.fallback"
pack: Callable[[object], bytes] = msgpack.Packer().pack if _IS_COMPILED else msgpack.packb
unpack: Callable[[bytes], Any] = msgpack.unpackb

PROBE = pack({"probe": True})  # the body of a keep-alive that asks for one back


def encode_frame(frame: Frame) -> bytes:
    """The frame's bytes, and their checksum."""
    packed = pack(frame)
    return packed + zlib.crc32(packed).to_bytes(4, "big")


def decode_frame(data: bytes) -> Frame | None:
    """The frame, or None if its checksum is wrong."""
    packed = data[:-4]
    if zlib.crc32(packed) != int.from_bytes(data[-4:], "big"):
        return None
    return tuple.__new__(Frame, unpack(packed))  # quicker than Frame(...), which is Python code


def unpack_survey(data: bytes) -> Survey:
    """An agent's answer, with its fields named again, as msgpack gives back only lists."""
    boot, heartbeats, standing, contacts = unpack(data)
    named = {peer: Contact._make(fields) for peer, fields in contacts.items()}
    return Survey(boot, heartbeats, standing, named)


# Each receiver's id, with what its radio measures of the frame. That is packed, as it is most often
# only compared with the last.
Receivers = Sequence[tuple[str, bytes | None]]


def pack_body(body: dict[str, Any]) -> bytes:
    """A body may hold whatever both msgpack and the JSON log carry unchanged.

    This raises at the sender, so that the traceback points at the line to mend.
    """
    _check_body(body)
    packed: bytes = msgpack.packb(body)
    if len(packed) > MAX_BODY_BYTES:
        raise ValueError(f"a body of {len(packed):,} bytes is over the limit, {MAX_BODY_BYTES:,}")
    return packed


def _check_body(value: object) -> None:
    if isinstance(value, float):
        if not math.isfinite(value):
            raise ValueError(f"a body cannot hold {value}")
    elif isinstance(value, dict):
        for key, item in value.items():
            if not isinstance(key, str):
                raise TypeError(f"the keys in a body must be text, and {key!r} is not")
            _check_body(item)
    elif isinstance(value, list | tuple):
        for item in value:
            _check_body(item)
    elif not (value is None or isinstance(value, str | int)):
        raise TypeError(
            f"a body cannot hold a {type(value).__name__}; "
            "use text, numbers, booleans, None, lists and dicts"
        )
