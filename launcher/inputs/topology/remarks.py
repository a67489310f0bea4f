"""Notes for the user on a valid topology: what was assumed, and what will have no effect."""

from collections.abc import Iterator

from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.launcher.inputs.topology.motion import motion_remarks
from nfp_emulate.launcher.inputs.topology.radio import radio_remarks
from nfp_emulate.launcher.inputs.topology.schema import Document, Generate
from nfp_emulate.launcher.inputs.topology.timing import probing_remark, timing_remark
from nfp_emulate.words import count, first_few

UNLESS_STEERED = ", unless the protocol calls fly_to"


def remarks_on(document: Document, nodes: tuple[NodeSpec, ...]) -> tuple[str, ...]:
    """Each note is one sentence or two, which `validate` and every run show."""
    remarks = []
    if vague := [row.id for row in document.nfp if row.links is None]:
        remarks.append(f"no `links` is given for {first_few(vague)}, so it comes from [generate]")
    vague = [row.id for row in document.sc if not (row.rate_mbps or row.bandwidth_mhz)]
    if vague and not document.link and document.generate.rates != "shannon":
        remarks.append(
            f"no rate is given for {count(len(vague), 'listed SC')}, so rates come from [generate]"
        )
    generate = document.generate
    if generate.placement in ("uniform", "clusters") and generate.area_m != Generate().area_m:
        remarks.append(f'area_m has no effect, as placement is "{generate.placement}"')
    remarks += _idle_keys(document)
    if document.run.window_ms and document.run.duration_ms:
        remarks.append("run.window_ms has no effect, as run.duration_ms sets the window")
    remarks += radio_remarks(document, nodes)
    if document.healing.enabled:
        remarks += filter(None, (timing_remark(document), probing_remark(document)))
    return (*remarks, *motion_remarks(document))


def _idle_keys(document: Document) -> Iterator[str]:
    """Keys that do nothing without another. A sweep over one would be flat, with no word why."""
    still, ideal = not document.has_motion, document.medium.access == "ideal"
    by_lease, by_sinr = document.healing.detector == "lease", document.generate.rates == "shannon"
    for is_idle, name, keys, needed in (
        (still, "mobility", "roles speed_m_s pause_ms radius_m memory", "model, or a [[flight]]"),
        (ideal, "medium", "bitrate_mbps capture_db sense_dbm queue_frames", 'access = "csma"'),
        (by_lease, "healing", "probes probe_ms", 'detector = "probing"'),
        (not by_sinr, "generate", "sc_bandwidth_mhz", 'rates = "shannon"'),
        (by_sinr, "generate", "rates_mbps", 'rates = "per-link" or "per-cell"'),
    ):
        table = getattr(document, name)
        for key in keys.split() if is_idle else ():
            if getattr(table, key) != getattr(type(table)(), key):
                unless = UNLESS_STEERED * (key == "speed_m_s")
                yield f"{name}.{key} has no effect without {name}.{needed}{unless}"
