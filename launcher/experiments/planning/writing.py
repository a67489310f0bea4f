"""From a placement to a topology that runs."""

from collections.abc import Sequence

from msgspec.structs import replace

from nfp_emulate.broker.settings import NodeSpec, Position
from nfp_emulate.launcher.inputs.adapting import rescheduled
from nfp_emulate.launcher.inputs.loading import CheckedTopology, check_tables
from nfp_emulate.launcher.inputs.topology.schema import NfpTable, ScTable
from nfp_emulate.words import count


def planned_topology(
    topology: CheckedTopology, nfps: Sequence[NodeSpec], places: Sequence[Position]
) -> tuple[CheckedTopology, list[str]]:
    """The topology with only these NFPs, standing at these places; and what had to be left out.

    It lists every SC and fixes the network's seed, so that no other `--seed` can move the SCs or
    the shadowing from under the plan.
    """
    document, notes = topology.document, []
    order = {node.id: number for number, node in enumerate(topology.nodes)}
    placed = sorted(zip(nfps, places, strict=True), key=lambda each: order.get(each[0].id, 1e9))
    scs = [node for node in topology.nodes if node.role == "sc"]
    old_nfps = {node.id for node in topology.nodes if node.role == "nfp"}
    gone = old_nfps - {nfp.id for nfp in nfps}

    mobility = document.mobility
    flights = [flight for flight in document.flight if flight.node not in old_nfps]
    if "nfp" in mobility.roles and mobility.model != "none":
        moves_scs = "sc" in mobility.roles
        mobility = (
            replace(mobility, roles=("sc",)) if moves_scs else replace(mobility, model="none")
        )
    if mobility != document.mobility or len(flights) < len(document.flight):
        notes.append("the planned NFPs stand still, so their flights and mobility are left out")
    faults = [fault for fault in document.fault if gone.isdisjoint(fault.named)]
    if dropped := len(document.fault) - len(faults):
        notes.append(f"the plan leaves out {count(dropped, 'fault')} of NFPs that it does not use")
    if faults or flights or mobility.model != "none":
        notes.append("the plan is for the network as it starts, before any fault or motion")

    seed = document.network_chance.seed
    planned = replace(
        document,
        name=topology.name,
        generate=replace(document.generate, nfps=0, scs=0, placement=None, seed=seed),
        mobility=mobility,
        nfp=tuple(_nfp_row(nfp, place) for nfp, place in placed),
        sc=tuple(map(_sc_row, scs)),
        fault=tuple(faults),
        flight=tuple(flights),
    )
    plan = replace(topology, document=planned, read_with=())
    if not _draws_the_same(topology, nfps):
        # The timers and the motion's settings follow the plan, and not the network that it is from.
        plan = rescheduled(plan, faults, flights, following=topology.edition.rules)
    tables = plan.to_tables()
    if own := topology.own_path_loss:
        tables["radio"]["model"] = own
    return check_tables(topology.path, tables, {}), notes


def _draws_the_same(topology: CheckedTopology, nfps: Sequence[NodeSpec]) -> bool:
    """Whether the faults as they were written would strike the same nodes in the plan."""
    before = {node.id for node in topology.nodes if node.role == "nfp"}
    by_place = any("within_m" in row for row in topology.written_faults or ())
    return before == {nfp.id for nfp in nfps} and not by_place


def _nfp_row(nfp: NodeSpec, place: Position) -> NfpTable:
    kept = {key: getattr(nfp, key) for key in ("links", "bandwidth_mhz", "channel", "tx_power_w")}
    return NfpTable(id=nfp.id, **place._asdict(), **kept)


def _sc_row(sc: NodeSpec) -> ScTable:
    assert sc.position
    demand = {"rate_mbps": sc.rate_mbps, "bandwidth_mhz": sc.bandwidth_mhz}
    return ScTable(id=sc.id, **sc.position._asdict(), **demand)
