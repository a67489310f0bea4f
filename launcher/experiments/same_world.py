"""Runs that are set side by side must meet the same world.

Nodes, faults and flights all follow from the seed alone. Bursts of loss do so only with
`medium.same_bursts`. A single run does not need that key, and goes without it so that its log stays
the one that earlier releases gave.
"""

from msgspec.structs import replace

from nfp_emulate.launcher.inputs.loading import CheckedTopology

_REMARK = (
    "medium.same_bursts is turned on, so that all runs of one seed meet the same bursts of loss. "
    "To repeat one of them with `run`, set that key too"
)


def for_comparing(topology: CheckedTopology) -> CheckedTopology:
    """The topology with the same bursts for every protocol, unless its user has chosen."""
    document = topology.document
    has_bursts = any(getattr(t, "loss_burst_ms", 0) for t in (document.medium, *document.fault))
    if not has_bursts or document.medium.same_bursts is not None:
        return topology
    changed = topology.changed({"medium.same_bursts": True})
    return replace(changed, remarks=(*changed.remarks, _REMARK))
