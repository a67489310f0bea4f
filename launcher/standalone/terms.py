"""The settings that neighbours must share, or else they may never link.

Each node states its own *terms* as it meets a neighbour. A difference is only reported, since two
protocols with different names may well understand each other.
"""

from collections.abc import Iterator, Mapping

from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.launcher.standalone.node_file import NodeFile


def terms_of(file: NodeFile, protocol: LoadedProtocol) -> dict[str, str]:
    """Each value in words, by its key in a node's file. A key with no effect here is left out."""
    terms = {"algorithm": protocol.name, "[backhaul]": "given" if file.backhaul else "left out"}
    if protocol.heals:
        terms["bare"] = str(file.bare).lower()
    if protocol.heals and not file.bare:
        terms["healing.keepalive_ms"] = f"{file.healing.keepalive_ms:g}"
    if protocol.keeps_up and file.role in ("nfp", "sc"):
        terms["grace_ms"] = "left out" if file.grace_ms is None else "given"
    return terms


def misfits(own: Mapping[str, str], neighbour: str, theirs: Mapping[str, str]) -> Iterator[str]:
    """A sentence for each difference, whose subject is this node."""
    for key, value in own.items():
        if theirs.get(key, value) != value:
            yield (
                f"may not work with {neighbour}, as their settings differ: {key} is {value} here, "
                f"and {theirs[key]} there"
            )
