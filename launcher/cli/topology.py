"""`nfp-emulate init` and `validate`: the commands that are about a topology file alone."""

import json
import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from nfp_emulate.broker.scenario import network_at
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.checking.instance import eligible_instance, why_nobody_is_served
from nfp_emulate.launcher.cli import flags
from nfp_emulate.launcher.files import refuse_to_overwrite, write_whole
from nfp_emulate.launcher.inputs.flights.figures import flight_figures
from nfp_emulate.launcher.inputs.loading import load_with_flags
from nfp_emulate.launcher.inputs.protocols import find_protocol, stands_for_code
from nfp_emulate.launcher.inputs.scenario import build_scenario, medium_remarks
from nfp_emulate.launcher.inputs.topology.motion import WARNING
from nfp_emulate.launcher.inputs.topology.reading import is_node_file, read_tables
from nfp_emulate.words import count, printable


def init(
    path: Annotated[Path, typer.Argument(metavar="[FILE]")] = Path("topology.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented starter topology."""
    refuse_to_overwrite(path, force=force)
    write_whole(path, (files("nfp_emulate.launcher.inputs.topology") / "starter.toml").read_bytes())
    print(printable(f"Wrote {path}. Next: nfp-emulate run {shlex.quote(str(path))}"))


def validate(
    topology: flags.TopologyFile,
    seed: flags.Seed = None,
    assignments: flags.Set = None,
    as_json: flags.Json = False,
) -> None:
    """Check a topology and count its links, or check a node's file. No agent is started."""
    try:
        checked = load_with_flags(topology, assignments, seed)
    except InputError:
        if not is_node_file(read_tables(topology)):
            raise
        from nfp_emulate.launcher.cli.standalone import validate_node_file  # seldom used

        validate_node_file(topology, assignments, seed, as_json=as_json)
        return
    document = checked.document
    if not stands_for_code(document.algorithm):
        find_protocol(document.algorithm, named_in=topology)
    scenario = build_scenario(checked)
    # What the radio allows at the start, whatever the faults and the medium then do.
    network = network_at(scenario.undisturbed(), 0)
    links, eligible = network.links, eligible_instance(network).links
    remarks = [*checked.remarks, *(medium_remarks(scenario) if document.healing.enabled else ())]
    if why := why_nobody_is_served(network):
        when = " at the start" * document.has_motion
        remarks.append(f"no NFP and SC can form a link, so nobody can be served{when}: {why}")
    piloted = {node for node, given in scenario.pilots.items() if given.get("steers")}
    counts = {
        "nfps": len(network.capacities),
        "scs": len(checked.nodes) - len(network.capacities),
        "eligible_links": len(eligible),
        "audible_links": len(links),
        "servable_scs": len({link.sc for link in eligible}),
        "faults": len(document.fault),
        "moving": len(scenario.motion.itineraries.keys() | piloted),
    }
    flights = flight_figures(document.flight, scenario.motion)
    if as_json:
        listed = {"flights": [flight._asdict() for flight in flights], "remarks": remarks}
        print(json.dumps({"name": checked.name, **counts, **listed}, indent=1))
        return
    until = f"until {scenario.motion.until_ms:,.12g} ms"
    until = "until the pilots stop" if piloted and not document.run.duration_ms else until
    flying = f"{count(counts['moving'], 'node')} in motion, {until}"
    lines = [
        f"{topology} is valid: {count(counts['nfps'], 'NFP')}, {count(counts['scs'], 'SC')}, "
        f"{count(counts['faults'], 'fault')}",
        f"{count(len(eligible), 'usable link')} among {len(links):,} pairs in reach; "
        f"{count(counts['servable_scs'], 'SC')} with at least one",
        *[flying] * document.has_motion,
        *(flight.in_words() for flight in flights),
        *(remark if remark.startswith(WARNING) else f"note: {remark}" for remark in remarks),
    ]
    print(printable("\n".join(lines)))
