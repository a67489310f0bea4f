"""The bytes that nodes send each other, and the checksum that shows who may have sent them.

    network (4 bytes) | address (4) | reach (4) | a `Datagram` in msgpack | checksum (16)

Every datagram is a UDP broadcast. The first three fields stand at fixed places, so that the kernel
can spare a node the datagrams that are not for it (see sockets.py).

- The *network* is derived from the key.
- The *address* stands for one node, or for all NFPs, or for all the rest. Where there is a
  backhaul, NFPs must hear each other, so they also read what is addressed to the rest.
- The *reach* narrows that down. Each node has one of its 32 bits, chosen by a hash of its id, and
  reads only datagrams that have that bit set. An SC sets the bits of the NFPs that it hears.

The checksum is keyed BLAKE2b over all that precedes it. Nothing is encrypted.
"""

import hashlib
import hmac
import zlib
from collections import Counter
from collections.abc import Iterable
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import astuple

from nfp_emulate.agents.layers.handover import DEMAND
from nfp_emulate.agents.routing.adverts import ADVERT, Advert
from nfp_emulate.broker.settings import Amount, ChannelNumber, Coordinate, Height, Position, Watts
from nfp_emulate.link import Role
from nfp_emulate.wire import KEEPALIVE, PROBE, Header, pack_body, unpack

MAX_BYTES = 65_507  # what UDP can carry over IPv4
HEAD_BYTES = 12
ANY_LIFE = 0
_EVERYONE = 2**32 - 1
_CHECKSUM_BYTES = 16
_FORMAT = b"nfp-emulate 1"  # part of every checksum, so another format looks like another key

# The reasons for which a datagram is rejected, by the names under which they are counted.
REASONS = WRONG_KEY, MALFORMED, REPLAYED = "wrong_key", "malformed", "replayed"

Whole = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Boot = Annotated[int, Meta(ge=0, le=10**9)]
Measured = tuple[Annotated[float, Meta(ge=-1000, le=1000)], Amount | None, Amount | None]


class Transmitter(NamedTuple):
    """What an SC needs to know of an NFP to work out how strongly it arrives."""

    x_m: Coordinate
    y_m: Coordinate
    height_m: Height
    power_w: Watts
    channel: ChannelNumber


class MeshPoint(NamedTuple):
    """What others need to know of a drone or a gateway, where there is a backhaul."""

    x_m: Coordinate
    y_m: Coordinate
    height_m: Height
    has_route: bool  # by its own belief

    @property
    def position(self) -> Position:
        return Position(self.x_m, self.y_m, self.height_m)


class Datagram(Struct, array_like=True):
    """A frame of the protocol, with what the broker would otherwise know about it."""

    sender: str
    role: Role
    boot: Boot
    life: Whole  # a random number, drawn each time that the sender starts
    stamp: Whole  # the sender's clock, in ticks. It rises with every datagram
    to: str | None  # None for a broadcast
    frame: bytes | None = None  # None if the datagram is only for the layers below the transport
    # These two are for radio.py.
    transmitter: Transmitter | None = None
    hears: dict[str, Measured] = {}  # by neighbour: the SINR, and the pair's own Mbps and MHz
    # These two are for freshness.py.
    asks: list[Whole] = []  # the lives that should answer, or `ANY_LIFE`
    answers: dict[Whole, Whole] = {}  # by life: the stamp of the datagram that this one follows
    last_boot: Boot | None = None  # in an answer: the receiver's boot number must be above this
    late: Whole = 0  # the ticks by which its sender has lately run late, for slack.py
    routine: bool = False  # a broadcast that says just what its sender's last one did
    mesh_point: MeshPoint | None = None  # for backhaul.py
    terms: dict[str, str] | None = None  # for terms.py, with each question or answer


class Seal:
    """Makes and opens one node's datagrams. It counts those that it rejects in `rejected`."""

    def __init__(
        self,
        key: str,
        node: str,
        role: Role,
        rejected: Counter[str],
        *,
        keeps_up: bool = False,
        routes: bool = False,
    ) -> None:
        """The flags say whether the node's runtime has the layers for handovers and for routing."""
        secret = hashlib.blake2b(key.strip().encode(), digest_size=32, person=_FORMAT).digest()
        self._keyed = hashlib.blake2b(key=secret, digest_size=_CHECKSUM_BYTES)
        self._node = node
        self._rejected = rejected
        self._keeps_up = keeps_up
        self._routes = routes
        self._last_frames: dict[str, bytes] = {}
        self.network = self._checksum(b"network")[:4]
        # NFPs talk to SCs, gateways and the controller, and those talk only to NFPs. So there are
        # two sides, and a broadcast is addressed to the other side.
        own_side, self._other_side = (b"NFPS", b"REST") if role == "nfp" else (b"REST", b"NFPS")
        sides = [own_side]
        if routes and role == "nfp":
            sides.append(self._other_side)  # to which the other NFPs broadcast
        self.urgent_addresses = (*sides, _address_of(node))
        self.addresses = (*self.urgent_addresses, *(side.lower() for side in sides))
        """Those of the datagrams that this node reads. Routine broadcasts are not urgent."""
        self.bit = _bit_of(node)

    def close(self, datagram: Datagram, reach: Iterable[str] | None = None) -> bytes:
        """`reach` has the only nodes that can hear it, if its sender knows them."""
        if datagram.to is not None:
            address = _address_of(datagram.to)
        else:
            address = self._other_side.lower() if datagram.routine else self._other_side
        bits = _EVERYONE if reach is None else sum(set(map(_bit_of, reach)))
        data = self.network + address + bits.to_bytes(4, "big") + _encode(datagram)
        return data + self._checksum(data)

    def open(self, data: bytes) -> Datagram | None:
        """None if the datagram is rejected, is meant for another node, or is this node's own."""
        if len(data) < HEAD_BYTES + _CHECKSUM_BYTES:
            self._rejected[MALFORMED] += 1
            return None
        if data[4:8] not in self.addresses and data[:4] == self.network:
            return None
        signed = data[:-_CHECKSUM_BYTES]
        if not hmac.compare_digest(self._checksum(signed), data[-_CHECKSUM_BYTES:]):
            self._rejected[WRONG_KEY] += 1
            return None
        try:
            datagram = _decode(signed[HEAD_BYTES:])
            frame = datagram.frame
            if frame is not None and frame != self._last_frames.get(datagram.sender):
                # Most frames repeat their sender's last, and are spared this.
                _check_frame(frame, keeps_up=self._keeps_up, routes=self._routes)
                self._last_frames[datagram.sender] = frame
        except (msgspec.DecodeError, ValueError, TypeError, RecursionError):
            self._rejected[MALFORMED] += 1
            return None
        if datagram.sender == self._node:
            return None
        return datagram if datagram.to in (None, self._node) else None

    def _checksum(self, data: bytes) -> bytes:
        checksum = self._keyed.copy()
        checksum.update(data)
        return checksum.digest()


def _address_of(node: str) -> bytes:
    """Two nodes may share one, since `Datagram.to` has the last word."""
    return zlib.crc32(node.encode()).to_bytes(4, "big")


def _bit_of(node: str) -> int:
    return 1 << zlib.crc32(node.encode()) % 32


class _KeepaliveBody(Struct, forbid_unknown_fields=True):
    lost: dict[str, tuple[Whole, Whole]]


class _DemandBody(Struct, forbid_unknown_fields=True):
    demand: tuple[Amount | None, Amount | None, Annotated[float, Meta(ge=1e-9, le=1e9)], bool]


_encode_fields = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Datagram).decode
_decode_frame = msgspec.msgpack.Decoder(tuple[str, Whole, bytes, list[Whole] | None]).decode
_EMPTY = pack_body({})


def _encode(datagram: Datagram) -> bytes:
    """The last two fields are left off if they are empty. Release 1.2.0 ignores both."""
    fields = astuple(datagram)
    if not datagram.terms:
        fields = fields[:-1]
        if not datagram.mesh_point:
            fields = fields[:-1]
    return _encode_fields(fields)


def _check_frame(data: bytes, *, keeps_up: bool, routes: bool) -> None:
    """The transports and the runtime trust a frame's shape, since under the broker only a runtime
    can make one. The body of a protocol's own message is that protocol's to check."""
    if zlib.crc32(data[:-4]) != int.from_bytes(data[-4:], "big"):
        raise ValueError("the frame's own checksum is wrong")
    kind, _, body, header = _decode_frame(data[:-4])
    if header is not None and len(header) not in (1, len(Header._fields)):
        raise ValueError("the header has the wrong length")
    if kind == KEEPALIVE and body not in (_EMPTY, PROBE):
        msgspec.msgpack.decode(body, type=_KeepaliveBody)
    elif kind == DEMAND and keeps_up:  # otherwise a protocol may use that kind as it likes
        msgspec.msgpack.decode(body, type=_DemandBody)
    elif not isinstance(unpack(body), dict):
        raise TypeError("the body is not a map")
    elif kind == ADVERT and routes:
        _check_advert(Advert.from_body(unpack(body)))


def _check_advert(advert: Advert) -> None:
    msgspec.convert(tuple(advert), Advert)  # raises if a field has the wrong type
    pack_body(advert.body())  # raises if a number is not finite
    if len(advert.loads) != len(advert.path) or min(advert.loads, default=0) < 0:
        raise ValueError("each node of the path needs a load")
