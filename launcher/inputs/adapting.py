"""The two ways in which a command changes the topology that it was given."""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from nfp_emulate.broker.faults.kinds import Fault
from nfp_emulate.broker.motion.tables import FlightTable
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.topology.edition import Facts
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.launcher.inputs.topology.saved import lost_by_drawing
from nfp_emulate.launcher.inputs.topology.settings import derive, value_of
from nfp_emulate.words import Remark

PREFERRED = "preferred"  # the code of the remark that `preferring` adds


def preferring(
    topology: CheckedTopology, wanted: Mapping[str, object], why: str
) -> CheckedTopology:
    """With a command's own defaults for the settings that the user has not chosen.

    No command changes a setting in silence, so the topology gains a remark that ends with `why`.
    """
    changes = {}
    for key, value in wanted.items():
        if not topology.chooses(key) and value_of(topology.document, key) != value:
            changes[key] = value
    if not changes:
        return topology
    said = " and ".join(f"{key} is set to {show(value)}" for key, value in changes.items())
    return topology.changed(changes).with_remarks([Remark(f"{said}, {why}", PREFERRED)])


def for_comparing(topology: CheckedTopology) -> CheckedTopology:
    """Runs that are set side by side must meet the same world. Nodes, faults and flights all follow
    from the seed alone, but in edition 1 bursts of loss do not."""
    document = topology.document
    if not any(getattr(table, "loss_burst_ms", 0) for table in (document.medium, *document.fault)):
        return topology
    why = (
        "so that all runs of one seed meet the same bursts of loss. To repeat one of them with "
        "`run`, set that key too"
    )
    return preferring(topology, {"medium.same_bursts": True}, why)


def rescheduled(
    topology: CheckedTopology,
    faults: Iterable[Fault],
    flights: Iterable[FlightTable],
    *,
    following: Iterable[str] = (),
) -> CheckedTopology:
    """With these plain faults and flights, which are known to be valid, in place of its own.

    The window and the settings that are `following` are derived afresh. The others stay as they
    are, so that a run which has gained or lost a fault is still the same run.
    """
    document = replace(topology.document, fault=tuple(faults), flight=tuple(flights))
    kept = topology.edition.rules.keys() - {"run.window_ms", *following}
    kept |= lost_by_drawing(topology.written_faults or ())
    if document.run.duration_ms:
        kept.discard("run.window_ms")
    facts = Facts(document, topology.nodes, document.fault, has_random_times=False)
    document, origins = derive(facts, topology.origins, kept)
    return replace(topology, document=document, origins=origins, written_faults=None)
