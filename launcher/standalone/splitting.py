"""From a topology to a file for each node, which holds that node's own settings and no other's."""

import hashlib
import re
import secrets
import shlex
import string
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w
from msgspec.structs import asdict

from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.agents.host.older_protocols import calls_fly_to
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.broker.settings import MediumSettings, NodeSpec, Position, Table
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.files import claim_folder, write_whole
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.standalone.node import NO_STEERING
from nfp_emulate.launcher.standalone.node_file import FORMAT, NodeMedium
from nfp_emulate.words import first_few

_SIGNALLED_FAULTS = ("crash", "pause", "join")  # by now, churn has become its crashes
_KEY_LETTERS = 48  # which is 225 bits
_LONGEST_NAME_BYTES = 200


def refuse_what_needs_a_broker(topology: CheckedTopology, *, with_faults: bool) -> None:
    """Raise InputError with the name of everything that only the broker can provide."""
    document = topology.document
    allowed = (*NodeMedium.__struct_fields__, "same_bursts")  # that one does nothing by itself
    medium = _changed_keys(document.medium, MediumSettings())
    found = [f"medium.{key}" for key in medium if key not in allowed]
    model = 'steering (mobility.model = "cover")' if document.has_pilots else "mobility.model"
    found += [model] * (document.mobility.model != "none")
    found += ["[[flight]]"] * bool(document.flight)
    found += ["[battery]"] * bool(document.battery)
    found += ["[buildings]"] * document.has_buildings
    found += ["a path loss function"] * bool(topology.own_path_loss)
    kinds = dict.fromkeys(fault.kind for fault in document.fault if with_faults)
    found += [f'the fault "{kind}"' for kind in kinds if kind not in _SIGNALLED_FAULTS]
    if found:
        raise InputError(
            f"{topology.path}: only the broker can provide {first_few(found, len(found))}. Nodes "
            "that run by themselves stand still on a real network, and can be given a steady "
            "medium.loss, crashes, pauses, joins and churn"
        )


def refuse_steering(protocol: LoadedProtocol) -> None:
    """Raise InputError for a protocol that is seen to need the broker. One that calls `fly_to`
    unseen, as a program does, fails when it makes the call."""
    found = ["hears_nfps"] * protocol.hears_nfps
    found += ["fly_to"] * (protocol.programs is None and calls_fly_to(protocol.classes["nfp"]))
    if found:
        raise InputError(f"{protocol.name} uses {' and '.join(found)}. {NO_STEERING}")


def write_node_files(
    topology: CheckedTopology, scenario: Scenario, folder: Path, port: int, *, force: bool = False
) -> dict[str, Path]:
    """Write the files of one new network, with a new key. Returns each node's file."""
    paths = {node.id: folder / _file_name(node.id) for node in scenario.deployment.nodes}
    claim_folder(folder, (path.name for path in paths.values()), force=force)
    key = "".join(secrets.choice(string.ascii_uppercase) for _ in range(_KEY_LETTERS))
    for node, tables in node_tables(topology, scenario, key, port):
        heading = (
            f"# One node. To run it: nfp-emulate node {shlex.quote(paths[node].name)}\n"
            "# Keep this file private, since anyone who has the key can join the network.\n\n"
        )
        write_whole(paths[node], heading + tomli_w.dumps(tables), private=True)
    return paths


def node_tables(
    topology: CheckedTopology, scenario: Scenario, key: str, port: int
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node's id, and the tables of its file."""
    document, deployment, briefing = topology.document, scenario.deployment, scenario.briefing
    network = None
    if not deployment.has_geometry:
        network = Network(deployment)
        network.measure()
    medium = _changed_keys(document.medium, MediumSettings())
    shared = {
        "seed": briefing.chance.seed,
        "network_seed": document.generate.seed,
        "bare": None if document.healing.enabled else True,
        "grace_ms": briefing.grace_ms,
        "radio": _changed_keys(document.radio, type(document.radio)()),
        "medium": {name: medium[name] for name in NodeMedium.__struct_fields__ if name in medium},
        # Even if this protocol does not heal, since `node --algorithm` may name one that does.
        "healing": scenario.timing._asdict(),
        "settings": briefing.settings,
    }
    for node in deployment.nodes:
        tables: dict[str, Any] = {"format": FORMAT, "id": node.id, "role": node.role}
        tables |= {"key": key, "port": port, "algorithm": scenario.algorithm}
        tables |= dict(zip(Position._fields, node.position or (), strict=False))
        tables |= {name: value for name, value in node._asdict().items() if name != "position"}
        if network and node.role in ("nfp", "sc"):
            tables["link"] = list(_own_rows(node, network))
        elif node.role == "sc" and not (node.rate_mbps or node.bandwidth_mhz):
            tables["rates_mbps"] = deployment.rates_mbps
        if deployment.backhaul:
            tables["backhaul"] = asdict(deployment.backhaul)
        yield node.id, _without_blanks(tables | shared)


def _own_rows(node: NodeSpec, network: Network) -> Iterator[dict[str, Any]]:
    for peer, measured in network.in_reach[node.id].items():
        if measured:  # the controller has no radio
            nfp, sc = (node.id, peer) if node.role == "nfp" else (peer, node.id)
            yield _without_blanks({"nfp": nfp, "sc": sc, **measured._asdict()})


def _changed_keys(table: Table, defaults: Table) -> dict[str, Any]:
    return {key: value for key, value in asdict(table).items() if value != getattr(defaults, key)}


def _without_blanks(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value not in (None, {})}


def _file_name(node: str) -> str:
    """An id is any printable text, so a slash in it is escaped as in a URL, and a very long one is
    shortened. Two ids never get one name."""
    name = re.sub(r"[%/\\]", lambda found: f"%{ord(found[0]):02X}", node).encode()
    if len(name) > _LONGEST_NAME_BYTES:
        name = name[:100] + b"%-" + hashlib.sha256(name).hexdigest()[:16].encode()
    return f"{name.decode(errors='ignore')}.toml"
