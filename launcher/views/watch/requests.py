"""What a page may ask for, checked as a topology's faults and flights are."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from nfp_emulate.broker.clock import by_hand
from nfp_emulate.broker.faults.kinds import Crash, Jam, Partition, Pause
from nfp_emulate.broker.motion.tables import FlightTable, Speed
from nfp_emulate.broker.settings import FOR_EVER_MS, Coordinate, Probability, Watts
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.topology.problems import Problem, show
from nfp_emulate.launcher.inputs.topology.rules import check_fault
from nfp_emulate.launcher.views.records.standing import Standing

_JAMMER_HEIGHT_M = 30.0
Spot = tuple[Coordinate, Coordinate]


class _Request(Struct, frozen=True, forbid_unknown_fields=True, tag_field="do"):
    pass


class _OnNode(_Request, frozen=True, tag="node"):
    node: str
    what: Literal["kill", "restart", "pause", "resume"]


class Cut(_Request, frozen=True, tag="cut"):
    """`line` is only for drawing."""

    nodes: Annotated[tuple[str, ...], Meta(min_length=1)]
    line: tuple[Spot, Spot] | None = None


class Fly(_Request, frozen=True, tag="fly"):
    """At the height that it has."""

    node: str
    to: Spot
    speed_m_s: Speed


class _Jam(_Request, frozen=True, tag="jam"):
    at: Spot
    power_w: Watts


class _Lift(_Request, frozen=True, tag="lift"):
    fault: int


class _Loss(_Request, frozen=True, tag="loss"):
    loss: Probability


class _Speed(_Request, frozen=True, tag="speed"):
    speed: Annotated[float, Meta(ge=0, le=100)]


class _Step(_Request, frozen=True, tag="step"):
    pass


Request = _OnNode | Cut | Fly | _Jam | _Lift | _Loss | _Speed | _Step
_decode = msgspec.json.Decoder[Any](Request).decode


def read_request(body: bytes) -> Request:
    """Or InputError."""
    try:
        request: Request = _decode(body)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"not an action: {error}") from None
    return request


def action_for(request: Request, topology: CheckedTopology, standing: Standing) -> by_hand.Action:
    """Raises InputError if it makes no sense, on this network as it stands."""
    nodes = {node.id: node for node in topology.nodes}
    if isinstance(request, Fly | _Jam) and not topology.document.uses_geometry:
        raise InputError("this network's SINRs are listed or random, so places change nothing")
    match request:
        case _Speed():
            return by_hand.SetSpeed(request.speed)
        case _Step():
            return by_hand.Step()
        case _Loss():
            is_usual = request.loss == topology.document.medium.loss
            return by_hand.SetLoss(None if is_usual else request.loss)
        case _Lift():
            if request.fault not in standing.faults:
                raise InputError(f"fault {request.fault} is not in force")
            return by_hand.Lift((request.fault,))
        case Fly():
            if request.node not in nodes:
                raise InputError(f"{show(request.node)} is no NFP or SC")
            if nodes[request.node].role == "gateway":
                raise InputError(
                    f"{show(request.node)} is a gateway, and only NFPs and SCs can fly"
                )
            way = (request.to,)
            return by_hand.Fly(
                FlightTable(node=request.node, speed_m_s=request.speed_m_s, waypoints=way)
            )
        case _OnNode(what="restart" | "resume"):
            kind = "crash" if request.what == "restart" else "pause"
            found = [
                n for n, f in standing.faults.items() if (f.kind, f.node) == (kind, request.node)
            ]
            if not found:
                raise InputError(
                    f"{show(request.node)} is not {'dead' if kind == 'crash' else 'paused'}"
                )
            return by_hand.Lift(tuple(found))
        case _OnNode(what="kill"):
            fault: Crash | Pause | Partition | Jam = Crash(at_ms=0, node=request.node)
        case _OnNode():
            carries = topology.edition.pauses_carry
            fault = Pause(at_ms=0, node=request.node, until_ms=FOR_EVER_MS, carries=carries)
        case Cut():
            fault = Partition(at_ms=0, nodes=tuple(dict.fromkeys(request.nodes)))
        case _Jam(at=(x_m, y_m)):
            fault = Jam(
                at_ms=0, x_m=x_m, y_m=y_m, height_m=_JAMMER_HEIGHT_M, power_w=request.power_w
            )
    try:
        check_fault((), fault, nodes)
    except Problem as problem:
        raise InputError(problem.cause) from None
    if isinstance(request, _OnNode) and standing.is_dead(request.node):
        raise InputError(f"{show(request.node)} is not running")
    return by_hand.Start(fault)
