"""Faults by description: which nodes and when, drawn from the seed into plain faults.

A described fault is read in two steps. First its description is taken off, and stand-ins take the
place of its node and its time, so that the rest is checked as any fault is. Once the nodes are
known, it gives way to a fault for each that is drawn.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta
from msgspec.structs import replace

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.faults.kinds import Churn, Crash, Fault, Move, Partition
from nfp_emulate.broker.motion.mover import Mover
from nfp_emulate.broker.settings import Coordinate, Milliseconds, NodeSpec, Position, Probability
from nfp_emulate.launcher.inputs.topology.motion import build_motion
from nfp_emulate.launcher.inputs.topology.problems import (
    DESCRIBING,
    Place,
    Problem,
    describe_type,
    show,
)
from nfp_emulate.launcher.inputs.topology.rules import MAX_FAULTS, check_fault
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.wire import ticks
from nfp_emulate.words import count

_OWN_ROLES = {"degrade": "nfp", "demand": "sc"}
_WHO = [key for key in DESCRIBING if key != "for_ms"]


class Description(msgspec.Struct, frozen=True):
    """The keys that any kind of fault may have besides its own."""

    role: Literal["nfp", "sc", "gateway"] | None = None
    count: Annotated[int, Meta(ge=0)] | None = None
    share: Probability | None = None
    within_m: tuple[Coordinate, Coordinate, Coordinate] | None = None
    at_ms: tuple[Milliseconds, Milliseconds] | None = None
    for_ms: Annotated[float, Meta(ge=0.001, le=1e9)] | None = None

    @property
    def chooses(self) -> bool:
        """Whether it says which nodes, in place of the fault's own `node` or `nodes`."""
        return bool(self.role or self.within_m)


def with_stand_ins(raw: dict[str, Any]) -> tuple[dict[str, Any], dict[int, Description]]:
    """The tables with only plain faults, and the descriptions by their fault's place."""
    if not isinstance(rows := raw.get("fault"), list):
        return raw, {}
    plain, descriptions = list(rows), {}
    for number, row in enumerate(rows):
        if not isinstance(row, dict):
            continue
        row = plain[number] = {"at_ms": 0, **row} if row.get("kind") == "churn" else dict(row)
        keys = [key for key in DESCRIBING if key in row]
        keys += ["at_ms"] * isinstance(row.get("at_ms"), list | tuple)
        if keys:
            given = {key: row.pop(key) for key in keys}
            descriptions[number] = _take_off(("fault", number), row, given)
    return {**raw, "fault": plain}, descriptions


def _take_off(place: Place, row: dict[str, Any], given: dict[str, Any]) -> Description:
    """Puts the stand-ins into the row."""
    kind, who = str(row.get("kind")), [key for key in _WHO if key in given]
    if who and kind in _OWN_ROLES:
        role = "gateway" if kind == "degrade" and "capacity_mbps" in row else _OWN_ROLES[kind]
        if given.setdefault("role", role) != role:
            raise Problem((*place, "role"), f'must be "{role}" for a {kind} with these keys')
    for field in msgspec.structs.fields(Description):
        try:
            msgspec.convert(given.get(field.name), field.type)
        except msgspec.ValidationError:
            shape = "[x_m, y_m, radius]" if field.name == "within_m" else describe_type(field.type)
            raise Problem(
                (*place, field.name), f"must be {shape}, not {show(given[field.name])}"
            ) from None
    described = msgspec.convert(given, Description)
    if who and (kind == "jam" or "node" in row or "nodes" in row):
        other = "a jam, which aims at no node" if kind == "jam" else "node or nodes"
        raise Problem((*place, who[0]), f"cannot go with {other}")
    if who and not described.chooses:
        raise Problem((*place, who[0]), 'needs role = "nfp", "sc" or "gateway", to draw from')
    if "count" in given and "share" in given:
        raise Problem((*place, "share"), "cannot go with count")
    if described.within_m and described.within_m[2] < 0:
        raise Problem((*place, "within_m"), "cannot have a negative radius")
    if described.at_ms and described.at_ms[0] > described.at_ms[1]:
        raise Problem(
            (*place, "at_ms"), f"the earlier time must come first, not as in {show(given['at_ms'])}"
        )
    if described.at_ms:
        row["at_ms"] = described.at_ms[1]  # the latest, which `until_ms` must still pass
    if described.for_ms:
        if "until_ms" in row or kind in ("move", "join", *_OWN_ROLES):
            other = "until_ms" if "until_ms" in row else f"a {kind}, which has no end"
            raise Problem((*place, "for_ms"), f"cannot go with {other}")
        start_ms = row.get("at_ms")
        row["until_ms"] = described.for_ms + (start_ms if isinstance(start_ms, int | float) else 0)
    if who:
        row.update({"nodes": [""]} if kind == "partition" else {"node": ""})
    return described


def draw_faults(
    document: Document, nodes: Sequence[NodeSpec], descriptions: Mapping[int, Description]
) -> tuple[list[tuple[int, Fault]], list[str]]:
    """Each plain fault, with the place of the table that it is from; and any remarks."""
    chance, by_id = Chance(document.seed), {node.id: node for node in nodes}
    drawn: list[tuple[int, Fault]] = []
    remarks = []
    for number, fault in enumerate(document.fault):
        place, described = ("fault", number), descriptions.get(number, Description())
        faults = [fault]
        if described.chooses:
            chosen = _chosen(place, document, nodes, described)
            remarks += [f"fault {number + 1} matches no node, and so does nothing"] * (not chosen)
            if isinstance(fault, Partition):
                faults = [replace(fault, nodes=tuple(chosen))] * bool(chosen)
            else:
                faults = [replace(fault, node=node) for node in chosen]
        for each in faults:
            check_fault(place, each, by_id)
            labels = ("fault", str(number), *each.named[:1])
            if described.at_ms:
                each = _at_a_drawn_time(each, described, chance.fraction(*labels, "time"))
            for plain in _crashes(each, chance, labels) if isinstance(each, Churn) else [each]:
                drawn.append((number, plain))
                if len(drawn) > MAX_FAULTS:
                    raise Problem(place, f"brings the faults over the limit of {MAX_FAULTS:,}")
    return drawn, remarks


def _chosen(
    place: Place, document: Document, nodes: Sequence[NodeSpec], described: Description
) -> list[str]:
    """A larger count keeps the nodes of a smaller one, so a sweep compares like with like."""
    among = [node.id for node in nodes if described.role in (None, node.role)]
    if described.within_m:
        *centre, radius_m = described.within_m
        first_ms = described.at_ms[0] if described.at_ms else document.fault[int(place[1])].at_ms
        where = _positions(document, nodes, first_ms)
        if not where.keys() >= set(among):
            raise Problem(
                (*place, "within_m"), "needs x_m and y_m on every node that it could choose"
            )
        among = [node for node in among if math.dist(where[node][:2], centre) <= radius_m]
    wanted = len(among) if described.count is None else described.count
    if described.share is not None:
        wanted = math.floor(round(described.share * len(among), 9) + 0.5)
    if wanted > len(among):
        raise Problem(
            (*place, "count"),
            f"is {wanted:,}, but the fault has only {count(len(among), 'node')} to choose from",
        )
    chance = Chance(document.seed)
    drawn = set(sorted(among, key=lambda n: chance.fraction("fault", str(place[1]), n))[:wanted])
    return [node for node in among if node in drawn]


def _positions(document: Document, nodes: Sequence[NodeSpec], t_ms: float) -> dict[str, Position]:
    """Where the planned flights, and the earlier moves of named nodes, have put the nodes."""
    where = {node.id: node.position for node in nodes if node.position}
    moves = [
        f for f in document.fault if isinstance(f, Move) and f.node in where and f.at_ms < t_ms
    ]
    mover = Mover(build_motion(replace(document, fault=tuple(moves)), nodes))
    pending = deque(sorted(moves, key=lambda move: move.at_ms))

    def apply_moves(tick: int) -> None:
        while pending and ticks(pending[0].at_ms) <= tick:
            move = pending.popleft()
            where[move.node] = move.from_position(where[move.node])

    mover.skip_to(ticks(t_ms), where, apply_moves)
    return where


def _at_a_drawn_time(fault: Fault, described: Description, fraction: float) -> Fault:
    assert described.at_ms
    low_ms, high_ms = described.at_ms
    fault = replace(fault, at_ms=round(low_ms + fraction * (high_ms - low_ms), 3))
    if described.for_ms:
        return replace(fault, until_ms=round(fault.at_ms + described.for_ms, 3))
    return fault


def _crashes(churn: Churn, chance: Chance, labels: tuple[str, ...]) -> Iterator[Fault]:
    """Up first, and then down and up by turns, each for an exponential time."""
    draw, t_ms = chance.stream(*labels, "churn"), churn.at_ms

    def later(mean_ms: float) -> float:
        return round(t_ms + max(0.001, -mean_ms * math.log(1 - draw())), 3)

    while ticks(t_ms := later(churn.mtbf_ms)) < ticks(churn.until_ms):
        down_ms, t_ms = t_ms, min(later(churn.mttr_ms), churn.until_ms)
        yield Crash(at_ms=down_ms, node=churn.node, until_ms=t_ms)
