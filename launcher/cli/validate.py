"""`nfp-emulate validate`."""

import json

from nfp_emulate.launcher.cli import flags
from nfp_emulate.words import count, printable


def validate(
    topology: flags.TopologyFile,
    seed: flags.Seed = None,
    assignments: flags.Set = None,
    as_json: flags.Json = False,
) -> None:
    """Check a topology and count its links. No agent is started."""
    from nfp_emulate.broker.network import Network
    from nfp_emulate.launcher.checking.instance import eligible_instance, why_nobody_is_served
    from nfp_emulate.launcher.protocols import find_protocol, is_file
    from nfp_emulate.launcher.topology.scenario import build_scenario

    checked = flags.load(topology, assignments, seed)
    document = checked.document
    if not is_file(document.algorithm):
        find_protocol(document.algorithm, named_in=topology)
    network = Network(build_scenario(checked))
    links = [link for nfp in network.capacities for link in network.links_of(nfp)]
    facts = (links, network.capacities, document.radio.sinr_min_db)
    eligible = eligible_instance(*facts).links
    remarks = list(checked.remarks)
    if why := why_nobody_is_served(*facts):
        remarks.append(f"no pair is eligible, so nobody can be served: {why}")
    counts = {
        "nfps": len(network.capacities),
        "scs": len(network.scs),
        "eligible_links": len(eligible),
        "audible_links": len(links),
        "servable_scs": len({link.sc for link in eligible}),
        "faults": len(document.fault),
    }
    if as_json:
        print(json.dumps({"name": checked.name, **counts, "remarks": remarks}, indent=1))
        return
    lines = [
        f"{topology} is valid: {count(counts['nfps'], 'NFP')}, {count(counts['scs'], 'SC')}, "
        f"{count(counts['faults'], 'fault')}",
        f"{count(len(eligible), 'eligible link')} among {len(links):,} within hearing; "
        f"{count(counts['servable_scs'], 'SC')} with at least one",
        *(f"note: {remark}" for remark in remarks),
    ]
    print(printable("\n".join(lines)))
