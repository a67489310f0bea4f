"""From a placement to a topology that runs."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from nfp_emulate.broker.faults.kinds import Fault, Move
from nfp_emulate.broker.settings import NodeSpec, Position
from nfp_emulate.launcher.experiments.planning.task import is_in_force_at_the_start
from nfp_emulate.launcher.inputs.adapting import rescheduled
from nfp_emulate.launcher.inputs.loading import CheckedTopology, check_tables
from nfp_emulate.launcher.inputs.topology.schema import NfpTable, ScTable


def planned_topology(
    topology: CheckedTopology, nfps: Sequence[NodeSpec], places: Sequence[Position]
) -> CheckedTopology:
    """The topology with only these NFPs, standing at these places, and with no spares.

    It lists every SC and fixes the network's seed, so that no other `--seed` can move the SCs or
    the shadowing from under the plan.
    """
    document = topology.document
    order = {node.id: number for number, node in enumerate(topology.nodes)}
    placed = sorted(zip(nfps, places, strict=True), key=lambda each: _order_of(each[0], order))
    scs = [node for node in topology.nodes if node.role == "sc"]
    old_nfps = {node.id for node in topology.nodes if node.role == "nfp"}
    gone = old_nfps - {nfp.id for nfp in nfps}

    mobility = document.mobility
    flights = [flight for flight in document.flight if flight.node not in old_nfps]
    if "nfp" in mobility.roles and mobility.model != "none":
        if "sc" in mobility.roles:
            mobility = replace(mobility, roles=("sc",))
        else:
            mobility = replace(mobility, model="none")
    faults = [
        fault
        for fault in document.fault
        if gone.isdisjoint(fault.named) and not _places_an_nfp(fault, old_nfps)
    ]

    seed = document.network_chance.seed
    fixed = {row.id for row in document.nfp if row.fixed}
    essential = {row.id for row in document.sc if row.essential}
    planned = replace(
        document,
        name=topology.name,
        generate=replace(document.generate, nfps=0, scs=0, placement=None, seed=seed),
        mobility=mobility,
        nfp=tuple(_nfp_row(nfp, place, is_fixed=nfp.id in fixed) for nfp, place in placed),
        sc=tuple(_sc_row(sc, is_essential=sc.id in essential) for sc in scs),
        depot=tuple(replace(depot, spares=0) for depot in document.depot),
        fault=tuple(faults),
        flight=tuple(flights),
    )
    plan = replace(topology, document=planned, read_with=())
    if len(faults) < len(document.fault) or not _draws_the_same(topology, nfps):
        # The timers and the motion's settings follow the plan, and not the network that it is from.
        plan = rescheduled(plan, faults, flights, following=topology.edition.rules)
    return _checked(plan)


def with_spares(plan: CheckedTopology, spares: Mapping[str, int]) -> CheckedTopology:
    """With so many at each depot. Its faults stay as they were drawn among the stations."""
    document = plan.document
    depots = tuple(replace(depot, spares=spares.get(depot.id, 0)) for depot in document.depot)
    return _checked(rescheduled(plan.amended(depot=depots), document.fault, document.flight))


def _checked(plan: CheckedTopology) -> CheckedTopology:
    tables = plan.to_tables()
    if own := plan.own_path_loss:
        tables["radio"]["model"] = own
    return check_tables(plan.path, tables, {})


def _order_of(nfp: NodeSpec, order: Mapping[str, int]) -> tuple[int, int, str]:
    """The topology's own NFPs come first, and then the copies by their numbers."""
    return order.get(nfp.id, len(order)), len(nfp.id), nfp.id


def _places_an_nfp(fault: Fault, nfps: set[str]) -> bool:
    """Such a fault would take the NFP from its planned place as soon as the run began."""
    return isinstance(fault, Move) and fault.node in nfps and is_in_force_at_the_start(fault)


def _draws_the_same(topology: CheckedTopology, nfps: Sequence[NodeSpec]) -> bool:
    """Whether the faults as they were written would strike the same nodes in the plan. One that is
    in force from the start must, under any seed, since the plan is built around it."""
    before = {node.id for node in topology.nodes if node.role == "nfp"}
    by_place = any("within_m" in row for row in topology.written_faults or ())
    from_the_start = any(map(is_in_force_at_the_start, topology.document.fault))
    return before == {nfp.id for nfp in nfps} and not (by_place or from_the_start)


def _nfp_row(nfp: NodeSpec, place: Position, *, is_fixed: bool) -> NfpTable:
    kept = {key: getattr(nfp, key) for key in ("links", "bandwidth_mhz", "channel", "tx_power_w")}
    return NfpTable(id=nfp.id, **place._asdict(), **kept, fixed=is_fixed or None)


def _sc_row(sc: NodeSpec, *, is_essential: bool) -> ScTable:
    assert sc.position
    demand = {"rate_mbps": sc.rate_mbps, "bandwidth_mhz": sc.bandwidth_mhz}
    return ScTable(id=sc.id, **sc.position._asdict(), **demand, essential=is_essential or None)
