"""The check `routes`, which holds the drones' uplinks against the paths that truly exist."""

from collections.abc import Iterator, Mapping

from nfp_emulate.broker.channel.backhaul import Mesh
from nfp_emulate.broker.observing.flows import Held, Uplink
from nfp_emulate.broker.observing.outcome import Violation


def wrong_routes(
    mesh: Mesh, held: Mapping[str, Held], uplinks: Mapping[str, Uplink]
) -> Iterator[Violation]:
    """Each loop, and each NFP that could reach a gateway and has no working route."""
    for loop in _loops(held):
        yield Violation("routes", loop, f"the uplinks form a loop: {' → '.join([*loop, loop[0]])}")
    for nfp in sorted(mesh.reachable()):
        if nfp not in uplinks or uplinks[nfp].gateway is None:
            text = f"{nfp} could reach a gateway, and has no working route"
            yield Violation("routes", [nfp], text)


def _loops(held: Mapping[str, Held]) -> Iterator[list[str]]:
    seen: set[str] = set()
    for start in sorted(held):
        path: list[str] = []
        node: str | None = start
        while node and node in held and node not in seen:
            seen.add(node)
            path.append(node)
            node = held[node].uplink
        if node and node in path:
            yield path[path.index(node) :]
