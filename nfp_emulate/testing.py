"""Drives one node by hand, for unit tests. docs/reference/protocols.md has an example."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar, cast

from nfp_emulate import wire
from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.agents.host.runtime import Runtime
from nfp_emulate.agents.host.source import ProtocolSource
from nfp_emulate.agents.interface import Controller, Nfp, Node, Point, Sc
from nfp_emulate.agents.transport.bare import Transport
from nfp_emulate.api import arguments, load
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.running.spelling import strays
from nfp_emulate.launcher.views.terminal import print_notes
from nfp_emulate.link import CONTROLLER

__all__ = ["Harness", "Sent"]

N = TypeVar("N", bound=Node)

_ROLES = {Nfp: ("nfp", "f1"), Sc: ("sc", "s1"), Controller: ("controller", CONTROLLER)}
_HEAR, _LOSE = b"hear", b"lose"  # these stand in the place of a frame


class Sent(NamedTuple):
    """A message that the node sent, with its body as it would arrive. `to` is None for all."""

    to: str | None
    kind: str
    body: dict[str, Any]
    serial: int


class _ByHand(Transport):
    """A bare transport, which is also told what healing would otherwise work out."""

    def receive(self, sender: str, data: bytes, measurement: bytes | None) -> bool:
        if data == _HEAR:
            self.station.measure(sender, measurement)
        elif data == _LOSE:
            self.station.lose(sender)
        else:
            super().receive(sender, data, measurement)
        return True


class Harness(Generic[N]):
    """One node with no network around it, started at 0 ms.

    Each method gives it one step, which ends with `decide`, and returns what it sent in that step.
    There is no healing machinery: nothing is retried or dropped, and only `lose` loses a neighbour.
    """

    def __init__(
        self,
        kind: type[N],
        *,
        id: str | None = None,
        links: int = 2,
        bandwidth_mhz: float = 250.0,
        sinr_min_db: float | None = None,
        settings: Mapping[str, Any] | None = None,
        seed: int = 1,
        position: Sequence[float] | None = None,
    ) -> None:
        """`links` and `bandwidth_mhz` are an NFP's. The rest default as in a topology.

        Without a `position`, an NFP is 300 m above the origin and an SC is at the origin.
        """
        base = next((b for b in _ROLES if isinstance(kind, type) and issubclass(kind, b)), None)
        if base is None:
            raise InputError(f"a Harness takes a subclass of Nfp, Sc or Controller, not {kind!r}")
        print_notes(stray.text for stray in strays(kind) if stray.misspelt)
        role, usual_id = _ROLES[base]
        usual = build_scenario(load({"generate": {"nfps": 1, "scs": 1}})._checked)
        config = {
            "id": usual_id if id is None else id,
            "role": role,
            "boot": 0,
            "seed": seed,
            "sinr_min_db": usual.deployment.sinr_min_db if sinr_min_db is None else sinr_min_db,
            "healing": None,
            "settings": {**usual.settings, **arguments.by_key("settings", settings)},
            "links": links,
            "rate_mbps": None,  # an SC's demand comes with each link that it hears
            "bandwidth_mhz": bandwidth_mhz,
        }
        source = ProtocolSource(kind.__name__, kind.__name__)
        protocol = LoadedProtocol(source, {role: kind}, contextlib.nullcontext)
        # It is the real runtime, so steps, timers and limits are those of a run.
        self._runtime = Runtime(protocol, lambda station, _: _ByHand(station, boot=0))
        self._now = self._serial = 0
        self._gathered: list[list[Any]] | None = None
        self.sent: list[Sent] = []
        """All that it has sent since it started."""
        self.notes: dict[str, Any] = {}
        """The last value of each name that it has noted."""
        self.goal: Point | None = None
        """Where it has last asked to fly. It goes nowhere until `move_to` puts it there."""
        if position is not None or role != "controller":
            self.move_to(*((0, 0, 300 * (role == "nfp")) if position is None else position))
        self._give(wire.Input.START, config)

    @property
    def node(self) -> N:
        """The node itself."""
        return cast(N, self._runtime.association.node)

    def hear(
        self,
        peer: str,
        sinr_db: float,
        *,
        rate_mbps: float | None = None,
        bandwidth_mhz: float | None = None,
    ) -> list[Sent]:
        """Its radio measures a neighbour, and that neighbour's messages then carry this SINR.

        An SC gets `on_link`. Either of rate and bandwidth gives the other; by default, 30 Mbps.
        """
        if rate_mbps is None and bandwidth_mhz is None:
            rate_mbps = 30.0
        numbers = [None if n is None else float(n) for n in (sinr_db, rate_mbps, bandwidth_mhz)]
        return self._give(wire.Input.FRAME, _HEAR, peer, wire.pack(numbers))

    def receive(
        self, sender: str, kind: str, serial: int | None = None, /, **body: Any
    ) -> list[Sent]:
        """A message arrives. Serials rise by themselves; give a low one to have it come late."""
        serial = self._serial + 1 if serial is None else serial
        self._serial = max(self._serial, serial)
        frame = wire.encode_frame(wire.Frame(kind, serial, wire.pack_body(body), None))
        return self._give(wire.Input.FRAME, frame, sender, None)

    def lose(self, peer: str) -> list[Sent]:
        """It gets `on_lost`, as when a neighbour falls silent."""
        return self._give(wire.Input.FRAME, _LOSE, peer, None)

    def set_capacity(self, links: int, bandwidth_mhz: float) -> list[Sent]:
        """An NFP gets `on_capacity`."""
        if not isinstance(self.node, Nfp):
            raise InputError("only an NFP has a capacity")
        return self._give(wire.Input.CAPACITY, links, bandwidth_mhz)

    def move_to(self, x_m: float, y_m: float, height_m: float | None = None) -> None:
        """Change its `position`. That is no step, since in a run no handler is called for it."""
        height_m = (self._runtime.position or (0, 0, 0))[2] if height_m is None else height_m
        self._runtime.position = (float(x_m), float(y_m), float(height_m))

    def advance(self, ms: float) -> list[Sent]:
        """Time passes, and each timer that falls due has its step."""
        if self._gathered is not None:
            raise InputError("no time can pass within `together`")
        if not 0 <= ms < math.inf:
            raise InputError(f"ms must be 0 or more, not {ms}")
        start, self._now = self._now, self._now + wire.ticks(ms)
        # An input that changes nothing brings its clock up to the end.
        return self._run(start, [[self._now, wire.Input.DRIFT, 0]])

    @contextlib.contextmanager
    def together(self) -> Iterator[list[Sent]]:
        """All input given within this makes one step. The list then holds what that step sent."""
        if self._gathered is not None:
            raise InputError("`together` cannot be nested")
        inputs, sent = list[list[Any]](), list[Sent]()
        self._gathered = inputs
        try:
            yield sent
        finally:
            self._gathered = None
        sent += self._run(self._now, inputs)

    def _give(self, *item: object) -> list[Sent]:
        if self._gathered is None:
            return self._run(self._now, [[self._now, *item]])
        self._gathered.append([self._now, *item])
        return []

    def _run(self, start: int, inputs: list[list[Any]]) -> list[Sent]:
        sent = []
        self._runtime.take_outputs()  # those of a step that raised
        self._runtime.run(start, self._now + 1, inputs)
        for _, output, *values in self._runtime.take_outputs():
            if output == wire.Output.NOTE:
                self.notes.update(wire.unpack(values[0]))
            elif output == wire.Output.FLY:
                self.goal = values[0]
            elif output == wire.Output.SEND and (frame := wire.decode_frame(values[1])):
                sent.append(Sent(values[0], frame.kind, wire.unpack(frame.body), frame.serial))
        self.sent += sent
        return sent
