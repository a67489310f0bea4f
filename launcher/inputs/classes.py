"""A protocol given as classes, and the check that nothing of the network travels with them.

The check is for accidents, which a notebook makes easy: every variable there is a global. It is no
sandbox, and what is written out within the code is the author's own affair.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from nfp_emulate.agents.host.snapshot import Carried, take_snapshot
from nfp_emulate.agents.host.source import ProtocolSource
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.protocols import CLASS_JOINER
from nfp_emulate.protocol import Controller, Nfp, Sc
from nfp_emulate.words import first_few

_KNOWS_THE_NETWORK = ("nfp_emulate.api", "nfp_emulate.launcher", "nfp_emulate.broker")
# With fewer, a table of constants could match by chance.
_FEWEST_IDS = 2
_FEWEST_COORDINATES = 4


def protocol_of_classes(classes: Sequence[object], nodes: Sequence[NodeSpec]) -> ProtocolSource:
    """`nodes` are those of the network that it is to run on."""
    ordered = _in_order_of_role(classes)
    name = CLASS_JOINER.join(kind.__name__ for kind in ordered)
    snapshot, carried = take_snapshot(ordered)
    for where, what in _leaks(carried, nodes):
        raise InputError(
            f"{name}: {where}, which holds {what}. A node may know only its own configuration "
            "and what it hears; give it settings under [protocol], and read self.settings"
        )
    return ProtocolSource(name, name, snapshot=snapshot)


def _in_order_of_role(classes: Sequence[object]) -> list[type]:
    ordered: list[type] = []
    for given in classes:
        if not (isinstance(given, type) and issubclass(given, Nfp | Sc | Controller)):
            raise InputError(f"--algorithm: {given!r} is no subclass of Nfp, Sc or Controller")
    for base in (Nfp, Sc, Controller):
        found = [kind for kind in classes if isinstance(kind, type) and issubclass(kind, base)]
        if len(found) > 1 or (not found and base is not Controller):
            names = ", ".join(kind.__name__ for kind in found) or "none"
            raise InputError(
                f"--algorithm: a protocol is a list with one subclass of {base.__name__}, and this "
                f"has {names}"
            )
        ordered += found
    return ordered


def _leaks(carried: list[Carried], nodes: Sequence[NodeSpec]) -> Iterable[tuple[str, str]]:
    ids = {node.id for node in nodes}
    for where, parts, _ in carried:
        for part in parts:
            if type(part).__module__.startswith(_KNOWS_THE_NETWORK):
                yield where, f"a {type(part).__name__}"
            if isinstance(part, dict) and _is_a_topology(part):
                yield where, "a topology's tables"
        named = sorted(ids & _plain_values(parts))
        if len(named) >= _FEWEST_IDS:
            yield where, f"the nodes' ids ({first_few(named, 3)})"
    numbers = [(each.where, _plain_values(each.parts)) for each in carried]
    everything = set[object]().union(*(its for _, its in numbers))
    for role in ("nfp", "sc"):
        places = [node.position[:2] for node in nodes if node.role == role and node.position]
        coordinates = {value for place in places for value in place}
        if len(coordinates) >= _FEWEST_COORDINATES and coordinates <= everything:
            where, _ = max(numbers, key=lambda each: len(each[1] & coordinates))
            yield where, f"the {role.upper()}s' positions"


def _is_a_topology(table: dict[object, object]) -> bool:
    generate, nfps = table.get("generate"), table.get("nfp")
    listed = isinstance(nfps, list) and any(isinstance(row, dict) and "id" in row for row in nfps)
    return listed or (
        isinstance(generate, dict) and not generate.keys().isdisjoint(("nfps", "scs"))
    )


def _plain_values(parts: list[object]) -> set[object]:
    """The numbers and the texts, with those that numpy packs away."""
    found: set[object] = {part for part in parts if isinstance(part, int | float | str)}
    for part in parts:
        if isinstance(part, np.ndarray | np.generic) and part.dtype.kind in "iufU":
            found.update(np.ravel(part).tolist())
    return found
