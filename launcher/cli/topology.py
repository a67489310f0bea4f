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
from nfp_emulate.launcher.inputs.listing import settings_of
from nfp_emulate.launcher.inputs.loading import CheckedTopology, load_with_flags
from nfp_emulate.launcher.inputs.protocol_settings import fitted_to
from nfp_emulate.launcher.inputs.protocols import find_protocol, stands_for_code
from nfp_emulate.launcher.inputs.relieving import fleet_bound, fleet_remarks
from nfp_emulate.launcher.inputs.scenario import build_scenario, medium_remarks
from nfp_emulate.launcher.inputs.topology.motion import WARNING
from nfp_emulate.launcher.inputs.topology.reading import is_node_file, read_tables
from nfp_emulate.launcher.views.terminal import print_notes
from nfp_emulate.words import count, printable

_NEWER_EDITION = (
    "It runs as edition 1. For the recommended settings, put edition = 2 at its top "
    "(see docs/reference/older-releases.md)"
)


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
    settings: Annotated[
        bool,
        typer.Option("--settings", help="List every setting, with its value and its origin."),
    ] = False,
) -> None:
    """Check a topology and count its links, or check a node's file. No agent is started."""
    try:
        checked = load_with_flags(topology, assignments, seed)
    except InputError:
        if not is_node_file(read_tables(topology)):
            raise
        if settings:
            raise InputError(
                f"{topology}: --settings is for a topology, and this is a node's file; --json "
                "alone shows its settings"
            ) from None
        from nfp_emulate.launcher.cli.standalone import validate_node_file  # seldom used

        validate_node_file(topology, assignments, seed, as_json=as_json)
        return
    if not stands_for_code(checked.document.algorithm):
        source = find_protocol(checked.document.algorithm, named_in=topology)
        checked = fitted_to(checked, [source])
    if settings:
        _print_settings(checked, as_json=as_json)
    else:
        _print_counts(checked, as_json=as_json)


def _print_settings(checked: CheckedTopology, *, as_json: bool) -> None:
    settings = settings_of(checked)
    if as_json:
        listed = {key: {"value": each.value, "from": each.origin} for key, each in settings.items()}
        print(json.dumps(listed, indent=1))
    else:
        for key, (value, origin, follows) in settings.items():
            shown = "none" if value is None else json.dumps(value, ensure_ascii=False)
            source = f"{origin} from {follows}" if follows else origin
            print(printable(f"{key:<26} {shown:<12} {source}"))
    print_notes(checked.remarks)


def _print_counts(checked: CheckedTopology, *, as_json: bool) -> None:
    document = checked.document
    scenario = build_scenario(checked)
    # What the radio allows at the start, whatever the faults and the medium then do.
    network = network_at(scenario.undisturbed(), 0)
    links, eligible = network.links, eligible_instance(network).links
    remarks = list(checked.remarks)
    if document.healing.enabled:
        remarks += medium_remarks(scenario)
    remarks += fleet_remarks(checked, scenario)
    if why := why_nobody_is_served(network):
        when = " at the start" if document.has_motion else ""
        remarks.append(f"no NFP and SC can form a link, so nobody can be served{when}: {why}")
    piloted = {node for node, given in scenario.pilots.items() if given.get("steers")}
    counts = {
        "nfps": len(network.capacities),
        "scs": sum(node.role == "sc" for node in checked.nodes),
        "gateways": len(document.gateway),
        "buildings": len(checked.city.buildings) if checked.city else 0,
        "eligible_links": len(eligible),
        "audible_links": len(links),
        "servable_scs": len({link.sc for link in eligible}),
        "spares": document.spares,
        "faults": len(document.fault),
        "moving": len(scenario.motion.itineraries.keys() | piloted),
    }
    bound = fleet_bound(checked).drones if document.depot else None
    flights = flight_figures(document.flight, scenario.motion)
    if as_json:
        listed = {"flights": [flight._asdict() for flight in flights], "remarks": remarks}
        about = {"name": checked.name, "edition": document.edition, "fleet_bound": bound}
        print(json.dumps({**about, **counts, **listed}, indent=1))
        return
    nodes = f"{count(counts['nfps'], 'NFP')}, {count(counts['scs'], 'SC')}"
    if document.depot:
        nodes += f", {count(document.spares, 'spare')}"
    if network.mesh:
        nodes += f", {count(counts['gateways'], 'gateway')}"
    if checked.city:
        nodes += f", {count(counts['buildings'], 'building')}"
    lines = [
        f"{checked.path} is valid: {nodes}, {count(counts['faults'], 'fault')}",
        f"{count(len(eligible), 'usable link')} among {len(links):,} pairs in reach; "
        f"{count(counts['servable_scs'], 'SC')} with at least one",
    ]
    if network.mesh:
        reachable = f"{len(network.mesh.reachable()):,} of {count(counts['nfps'], 'NFP')}"
        lines.append(f"{reachable} with a path to a gateway at the start")
    if bound:
        lines.append(
            f"keeping {count(counts['nfps'], 'station')} manned takes at least {bound:,} drones, "
            f"by the published bound, and the file has {counts['nfps'] + document.spares:,}"
        )
    if document.has_motion and counts["moving"]:
        until = f"until {scenario.motion.until_ms:,.12g} ms"
        if piloted and not document.run.duration_ms:
            until = "until the pilots stop"
        lines.append(f"{count(counts['moving'], 'node')} in motion, {until}")
    lines += [flight.in_words() for flight in flights]
    lines += [remark if remark.startswith(WARNING) else f"note: {remark}" for remark in remarks]
    if not checked.chooses("edition"):
        lines.append(_NEWER_EDITION)
    print(printable("\n".join(lines)))
