"""What `node --verbose` tells: each message of the protocol, and each change of mind, in words."""

from collections.abc import Iterator

from nfp_emulate.launcher.standalone.node import Step
from nfp_emulate.launcher.views.records.wording import describe_values
from nfp_emulate.link import Role
from nfp_emulate.wire import UPKEEP_KINDS, Output, decode_frame, unpack

# What the messages of the built-in protocols mean. A request is an offer if an NFP sends it.
_OFFER = "an offer of a link"
_MEANINGS = {
    "beacon": "word that a drone is there",
    "report": "what the cell hears and needs",
    "request": "a plea for a link",
    "accept": "a yes",
    "reject": "a no",
    "withdraw": "word that the plea no longer stands",
    "release": "word that the drone lets the cell go",
    "disassociate": "word that the cell leaves the drone",
    "forward": "the reports of the drone's cells",
    "assign": "the cells that the drone is to serve",
    "price": "what the cell is worth to a drone",
}


class Narrator:
    """It leaves out healing's upkeep, and any copy of a message that it has already told."""

    def __init__(self, role: Role, *, is_built_in: bool) -> None:
        self._role = role
        self._meanings = _MEANINGS if is_built_in else {}
        self._told: dict[tuple[object, ...], tuple[int, bytes]] = {}  # the last of each kind
        self._links: set[str] = set()
        self._uplink: str | None = None

    def sentences(self, life: int, step: Step) -> Iterator[str]:
        """The subject of each is the node. What it heard comes before what it did about that."""
        for each in step.taken:
            if told := self._message(each.life, each.role, each.to, each.frame or b""):
                yield f"hears from {each.sender}: {told}"
        for output in step.outputs:
            match output:
                case [Output.HOLDS, books]:
                    before, self._links = self._links, set(books)
                    yield from (f"drops its link with {p}" for p in sorted(before - self._links))
                    yield from (f"now holds a link with {p}" for p in sorted(self._links - before))
                case [Output.UPLINK, [uplink, _]] if uplink != self._uplink:
                    self._uplink = uplink
                    yield f"now reaches the core through {uplink}" if uplink else "has no route"
                case [Output.NOTE, values]:
                    yield f"notes {describe_values(unpack(values))}"
        for sent in step.sent:
            if told := self._message(life, self._role, sent.to, sent.frame):
                yield f"tells {sent.to or 'all'}: {told}"

    def _message(self, life: int, role: Role, to: str | None, data: bytes) -> str | None:
        frame = decode_frame(data)
        if frame is None or frame.kind in UPKEEP_KINDS:
            return None
        serial, body = self._told.get((life, frame.kind, to), (-1, None))
        if frame.serial == serial or (to is None and frame.body == body):
            return None
        self._told[life, frame.kind, to] = (frame.serial, frame.body)
        meaning = self._meanings.get(frame.kind)
        if meaning and (role, frame.kind) == ("nfp", "request"):
            meaning = _OFFER
        text = f"{frame.kind}, which is {meaning}" if meaning else frame.kind
        values = describe_values(unpack(frame.body))
        return f"{text} ({values})" if values else text
