"""Which building stands between two nodes."""

import math
from collections.abc import Iterator

from nfp_emulate.launcher.views.explaining.evidence import Evidence
from nfp_emulate.launcher.views.explaining.obstacles import Finding
from nfp_emulate.launcher.views.terminal import number

_NEAREST = 3  # of the nodes that are out of reach, so many are looked at


def blocked(known: Evidence, a: str, b: str) -> Iterator[Finding]:
    """The first building on the way from `a` to `b`, if there is any."""
    city, where = known.standing.city, known.standing.positions
    if city and (obstacle := city.obstacle(where[a], where[b])):
        building, _, at = obstacle
        way_m = math.dist(where[a][:2], at[:2])
        yield Finding(
            "blocked",
            f'{a} cannot see {b}, as the building "{building.name}" is in the way. It is '
            f"{number(building.height_m)} m high, and {way_m:,.0f} m from {a}",
        )


def hidden_and_unheard(known: Evidence, me: str) -> Iterator[tuple[str, list[Finding]]]:
    """A building often puts a pair out of reach altogether. These are the nearest such nodes."""
    standing = known.standing
    if not standing.city:
        return
    wanted = "nfp" if known.nodes[me].role == "sc" else "sc"
    others = (node for node, line in known.nodes.items() if line.role == wanted)
    unheard = [n for n in others if n not in known.neighbours[me] and not standing.is_absent(n)]
    unheard.sort(key=lambda node: math.dist(standing.positions[me], standing.positions[node]))
    for node in unheard[:_NEAREST]:
        if findings := list(blocked(known, me, node)):
            yield node, findings
