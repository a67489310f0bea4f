"""The rules that a topology must keep, beyond the type and range of each value.

Each limit on its size is checked before the work that the limit guards against.
"""

from collections.abc import Mapping, Sequence

from nfp_emulate.broker.channel.models import Channel, Scene
from nfp_emulate.broker.channel.network import MAX_AUDIBLE_PAIRS
from nfp_emulate.broker.faults.kinds import (
    Degrade,
    DemandChange,
    Fault,
    Join,
    MediumChange,
    Move,
    Partition,
)
from nfp_emulate.broker.settings import MAX_LINKS, NodeSpec, Position
from nfp_emulate.launcher.inputs.topology.depots import check_depots
from nfp_emulate.launcher.inputs.topology.motion import check_length, check_motion, track_starts
from nfp_emulate.launcher.inputs.topology.problems import Place, Problem, show
from nfp_emulate.launcher.inputs.topology.radio import check_radio
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.link import CONTROLLER
from nfp_emulate.wire import pack_body, ticks
from nfp_emulate.words import ROLE_NAMES, did_you_mean, is_printable


def check_document(document: Document) -> None:
    """What can be checked before any node is generated."""
    generate = document.generate
    check_counts(document)
    if not (document.nfp or generate.nfps):
        raise Problem((), "there is no NFP; list one under [[nfp]], or set nfps under [generate]")
    if not (document.sc or generate.scs):
        raise Problem(
            (), "there is no SC; list one under [[sc]], set scs under [generate], or give [sites]"
        )
    if isinstance(generate.links, int) and not 0 <= generate.links <= MAX_LINKS:
        raise Problem(("generate", "links"), f"must be 0 to {MAX_LINKS:,}, not {generate.links}")
    for key, span in (("links", generate.links), ("sinr_db", generate.sinr_db)):
        if isinstance(span, tuple) and span[0] > span[1]:
            raise Problem(
                ("generate", key), f"the lower end must come first, not as in {show(span)}"
            )
    if document.link and generate.sinr_db:
        raise Problem(("generate", "sinr_db"), "cannot go with [[link]], which gives every SINR")
    if document.name is not None and not is_printable(document.name):
        raise Problem(("name",), "must be printable text")
    check_settings("protocol", document.protocol)
    _check_listed_nodes(document)
    check_radio(document)
    check_depots(document)
    if document.has_motion:  # now, as a fault's `within_m` has the nodes flown to its time
        check_length(document, document.run.duration_ms or 0)
    among = generate.placement not in (None, "square")
    if among and all(row.x_m is None for row in (*document.sc, *document.nfp)):
        raise Problem(("generate", "placement"), "needs [sites], or listed nodes with positions")


def check_settings(table: str, settings: Mapping[str, object]) -> None:
    """A protocol's settings must be values that a message could carry."""
    for key, value in settings.items():
        try:
            pack_body({key: value})
        except (TypeError, ValueError, OverflowError):
            cause = f"must hold only text, finite numbers, lists and tables, not {show(value)}"
            raise Problem((table, key), cause) from None


def check_nodes(document: Document, nodes: Sequence[NodeSpec], channel: Channel) -> None:
    """What can be checked only once every node is known, and every fault is drawn."""
    by_id = {node.id: node for node in nodes}
    _check_links(document, by_id)
    joined: set[str] = set()
    for number, fault in enumerate(document.fault):
        if isinstance(fault, Join):
            if fault.node in joined:
                raise Problem(("fault", number), f"{show(fault.node)} has another join already")
            joined.add(fault.node)
    for number, flight in enumerate(document.flight):
        flyer = _require(("flight", number, "node"), flight.node, by_id)
        if flyer.role == "gateway":
            raise Problem(("flight", number, "node"), "is a gateway, and only NFPs and SCs can fly")
        if flight.node in document.spare_ids and not flight.interrupts:
            raise Problem(("flight", number, "node"), "is a spare, which flies only to relieve")
        if not flyer.position:
            raise Problem(("flight", number, "node"), "has no x_m and y_m to set out from")
    check_motion(document, nodes)
    if document.uses_geometry:
        spares = set(document.spare_ids)
        _check_distances(document, [node for node in nodes if node.id not in spares])
    check_audible(document, nodes, channel)


def _check_listed_nodes(document: Document) -> None:
    taken = {f"f{n}": "a generated NFP" for n in range(1, document.generate.nfps + 1)}
    taken |= {f"s{n}": "a generated SC" for n in range(1, document.generate.scs + 1)}
    taken[CONTROLLER] = "the controller"
    placed = track_starts(document)
    for table, rows in (("nfp", document.nfp), ("sc", document.sc), ("gateway", document.gateway)):
        for number, row in enumerate(rows):
            if not row.id.strip() or not is_printable(row.id):
                raise Problem((table, number, "id"), "must be printable text, and not blank")
            if row.id in taken:
                raise Problem((table, number, "id"), f"duplicate id: {taken[row.id]} has it too")
            taken[row.id] = f"[[{table}]] number {number + 1}"
            missing = [key for key in ("x_m", "y_m") if getattr(row, key) is None]
            if missing and table == "gateway":
                raise Problem((table, number), "needs x_m and y_m, or latitude and longitude")
            if missing and table == "nfp" and document.gateway and row.id not in placed:
                raise Problem((table, number), "needs x_m and y_m, as there is a gateway")
            if len(missing) == 1 or (missing and document.uses_geometry and row.id not in placed):
                unless = "" if len(missing) == 1 else ", as no [[link]] is listed"
                raise Problem((table, number), f"needs {' and '.join(missing)}{unless}")


def _check_links(document: Document, nodes: Mapping[str, NodeSpec]) -> None:
    seen: dict[tuple[str, str], int] = {}
    for number, link in enumerate(document.link):
        _require(("link", number, "nfp"), link.nfp, nodes, "nfp")
        sc = _require(("link", number, "sc"), link.sc, nodes, "sc")
        if (first := seen.setdefault((link.nfp, link.sc), number)) != number:
            raise Problem(("link", number), f"repeats the pair of [[link]] number {first + 1}")
        if not (link.rate_mbps or link.bandwidth_mhz or sc.rate_mbps or sc.bandwidth_mhz):
            raise Problem(("link", number), "needs rate_mbps or bandwidth_mhz, here or on its SC")


def check_fault(place: Place, fault: Fault, nodes: Mapping[str, NodeSpec]) -> None:
    """What its types cannot say."""
    if fault.until_ms is not None and ticks(fault.until_ms) <= ticks(fault.at_ms):
        raise Problem((*place, "until_ms"), f"must be later than at_ms, which is {fault.at_ms:g}")
    if isinstance(fault, Partition):
        for node in fault.nodes:
            if node != CONTROLLER:
                _require((*place, "nodes"), node, nodes)
    elif isinstance(fault, Degrade):
        _check_degrade(place, fault, nodes)
    elif isinstance(fault, DemandChange):
        _require((*place, "node"), fault.node, nodes, "sc")
        if bool(fault.rate_mbps or fault.bandwidth_mhz) == bool(fault.factor):
            raise Problem(place, "needs rate_mbps or bandwidth_mhz, or else factor")
    elif fault.node is not None and (fault.node != CONTROLLER or isinstance(fault, Move | Join)):
        _require((*place, "node"), fault.node, nodes)
    if isinstance(fault, MediumChange) and not fault.changes():
        raise Problem(place, f"changes nothing; give one of {', '.join(fault.CHANGES)}")


def _check_degrade(place: Place, fault: Degrade, nodes: Mapping[str, NodeSpec]) -> None:
    changes_an_nfp = fault.links is not None or fault.bandwidth_mhz is not None
    if fault.node in nodes and nodes[fault.node].role == "gateway":
        if changes_an_nfp or fault.capacity_mbps is None:
            raise Problem(place, "is of a gateway, so give capacity_mbps and no other figure")
        return
    _require((*place, "node"), fault.node, nodes, "nfp")
    if fault.capacity_mbps is not None:
        raise Problem(
            (*place, "capacity_mbps"), "is only for a gateway; give links or bandwidth_mhz"
        )
    if not changes_an_nfp:
        raise Problem(place, "changes nothing; give links or bandwidth_mhz")


def _require(
    place: Place, name: str, nodes: Mapping[str, NodeSpec], role: str | None = None
) -> NodeSpec:
    node = nodes.get(name)
    if node is None or role not in (None, node.role):
        fitting = [other.id for other in nodes.values() if role in (None, other.role)]
        noun = ROLE_NAMES[role] if role else "node"
        hint = did_you_mean(name, fitting)
        if node:
            article = "a" if node.role == "gateway" else "an"
            hint = f"; it is {article} {ROLE_NAMES[node.role]}"
        raise Problem(place, f"unknown {noun} {show(name)}{hint}")
    return node


def _check_distances(document: Document, nodes: Sequence[NodeSpec]) -> None:
    """Path loss has no value at a distance of 0, so no NFP may start or arrive at an SC."""
    roles = {node.id: node.role for node in nodes}
    positions = {node.id: node.position for node in nodes if node.position}
    occupants: dict[tuple[str, Position], list[str]] = {}

    def arrive(place: Place, node: str) -> None:
        other_role = "sc" if roles[node] == "nfp" else "nfp"
        others = occupants.get((other_role, positions[node]))
        if others and roles[node] != "gateway":
            raise Problem(
                place,
                f"{ROLE_NAMES[roles[node]]} {show(node)} is at the very position of "
                f"{ROLE_NAMES[other_role]} {show(others[0])}; give the NFP some height_m",
            )
        occupants.setdefault((roles[node], positions[node]), []).append(node)

    places: dict[str, Place] = {row.id: ("nfp", n) for n, row in enumerate(document.nfp)}
    tracked = track_starts(document)
    places |= {f.node: ("flight", n) for n, f in enumerate(document.flight) if f.node in tracked}
    for spec in reversed(nodes):
        arrive(places.get(spec.id, ("generate", "height_m")), spec.id)
    moves = [(f.at_ms, number, f) for number, f in enumerate(document.fault) if isinstance(f, Move)]
    moves = [each for each in moves if each[2].node in positions]
    for _, number, move in sorted(moves):
        occupants[roles[move.node], positions[move.node]].remove(move.node)
        positions[move.node] = move.from_position(positions[move.node])
        arrive(("fault", number), move.node)


MAX_NODES = 200_000
MAX_CONTENDING = 3_000  # the power from each node at each other is kept
MAX_MESHED = 1_000  # each may hear every other
MAX_LISTED_LINKS = 1_000_000
MAX_FAULTS = 100_000
MAX_PAIRS = 1_000_000_000
MAX_RANDOM_PAIRS = 100_000_000  # a random SINR is a hash, and costs more than one from geometry

_SAMPLED_SCS = 64


def check_counts(document: Document) -> None:
    """The limits on nodes, links, faults and pairs."""
    generate = document.generate
    nfps = len(document.nfp) + generate.nfps + document.spares
    scs = len(document.sc) + generate.scs
    key = "scs" if generate.scs >= generate.nfps else "nfps"
    place = ("generate", key) if getattr(generate, key) else ()
    if nfps + scs > MAX_NODES:
        cause = f"{nfps + scs:,} nodes are over the limit of {MAX_NODES:,}"
        raise Problem(place, f"{cause}; use no more than that, NFPs and SCs together")
    if document.gateway and (meshed := nfps + len(document.gateway)) > MAX_MESHED:
        cause = f"a backhaul takes up to {MAX_MESHED:,} NFPs and gateways, not {meshed:,}"
        raise Problem(("gateway",), cause)
    for table, most in (("link", MAX_LISTED_LINKS), ("fault", MAX_FAULTS)):
        if (listed := len(getattr(document, table))) > most:
            raise Problem((table,), f"{listed:,} {table}s are over the limit of {most:,}")
    if document.medium.access != "ideal" and nfps + scs > MAX_CONTENDING:
        cause = f"takes up to {MAX_CONTENDING:,} nodes, not {nfps + scs:,}"
        raise Problem(("medium", "access"), f'{cause}; use fewer, or "ideal"')
    most = MAX_RANDOM_PAIRS if generate.sinr_db else MAX_PAIRS
    if nfps * scs > most and not (document.link or document.link_file):
        raise Problem(
            place,
            f"{nfps:,} NFPs by {scs:,} SCs make {nfps * scs:,} pairs, over the limit of {most:,}; "
            f"with these SCs, up to {most // scs:,} NFPs would work",
        )


def check_audible(document: Document, nodes: Sequence[NodeSpec], channel: Channel) -> None:
    """Refuses what is sure to pass the broker's limit, which has the last word on the rest."""
    nfps = [node for node in nodes if node.role == "nfp"]
    scs = [node.id for node in nodes if node.role == "sc"]
    pairs = len(nfps) * len(scs)
    if document.link or pairs <= MAX_AUDIBLE_PAIRS:
        return
    floor_db = document.floor_db
    if document.generate.sinr_db:
        low, high = document.generate.sinr_db
        share = 1.0 if low >= floor_db else max(0.0, high - floor_db) / (high - low or 1)
        margin, advice = 1.01, "a lower generate.sinr_db"
    else:
        where = {node.id: node.position for node in nodes if node.position}
        sample = scs[:: max(1, len(scs) // _SAMPLED_SCS)]
        heard = channel.audible(Scene(nfps, sample, where), floor_db)
        share = sum(1 for _ in heard) / (len(nfps) * len(sample))
        margin, advice = 2.0, "a larger area"
        if document.radio.interference == "none":
            advice += ', or interference = "full"'
    if share * pairs > margin * MAX_AUDIBLE_PAIRS:
        raise Problem(
            (),
            f"about {share * pairs:,.0f} pairs would hear each other, over the limit of "
            f"{MAX_AUDIBLE_PAIRS:,}; use fewer nodes (up to about "
            f"{MAX_AUDIBLE_PAIRS / (share * len(scs)):,.0f} NFPs), or {advice}",
        )
