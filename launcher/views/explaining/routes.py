"""Why a drone has no route to a gateway. Each finding is a fact of the log."""

from collections.abc import Callable, Iterable, Iterator

from nfp_emulate.launcher.views.explaining.evidence import Evidence
from nfp_emulate.launcher.views.explaining.obstacles import Finding, apart, told_apart
from nfp_emulate.launcher.views.explaining.sight import blocked
from nfp_emulate.launcher.views.records.wording import describe_path, moment

_MOST_OBSTACLES = 6

# Each node that a search has reached, with the node that it came from.
_Reached = dict[str, str | None]


def why_no_route(known: Evidence, nfp: str) -> list[Finding]:
    """Since when a living NFP has had none, and then what stands in its way."""
    backhaul = known.standing.backhaul
    text = f"{nfp} has never had a route to a gateway"
    if nfp in backhaul.route_lost_ms:
        text = f"{nfp} has had no route to a gateway since {moment(backhaul.route_lost_ms[nfp])}"
    path = backhaul.path(nfp)
    if len(path) > 1:
        text += f"; its working uplinks lead only as far as {path[-1]}"

    obstacles: list[Finding] = []
    if last_next_hop := backhaul.last_next_hop.get(path[-1]):
        obstacles += _between(known, path[-1], last_next_hop)
    island = _search(known, [nfp], lambda a, b: not any(_between(known, a, b)))
    gateways = [node for node in island if node in backhaul.gateways]
    if gateways:
        obstacles += _not_yet(known, _path_to(gateways[0], island))
    else:
        obstacles += _around(known, island)

    distinct = list(dict.fromkeys(obstacles))
    if len(distinct) > _MOST_OBSTACLES:
        rest = Finding("and more", f"{len(distinct) - _MOST_OBSTACLES:,} more are left out")
        distinct = [*distinct[:_MOST_OBSTACLES], rest]
    return [Finding("no route", text), *distinct]


def _between(known: Evidence, a: str, b: str) -> Iterator[Finding]:
    """What keeps a link between two NFPs, or between an NFP and a gateway, from working."""
    yield from apart(known, a, b)
    backhaul = known.standing.backhaul
    if backhaul.distance_m(a, b) > backhaul.range_m:
        distance, most = told_apart(backhaul.distance_m(a, b), backhaul.range_m)
        text = f"{a} is {distance} m from {b}, and a backhaul link spans at most {most} m"
        yield Finding("out of range", text)
    else:
        yield from blocked(known, a, b)
    changes = [
        fault
        for fault in known.standing.faults.values()
        if fault.kind == "medium" and fault.node in (None, a, b) and fault.message is None
    ]
    # Where changes of the medium overlap, the later one's keys win.
    losses = [fault.loss for fault in changes if fault.loss is not None]
    damages = [fault.corrupt for fault in changes if fault.corrupt is not None]
    if 1 in (*losses[-1:], *damages[-1:]):
        yield Finding("cut off", f"a fault of the medium lets no frame pass between {a} and {b}")


def _not_yet(known: Evidence, path: list[str]) -> Iterator[Finding]:
    """The path could carry traffic, but its nodes have not agreed on it."""
    text = f"the path {describe_path(path)} is open, and routing has not set it up"
    yield Finding("not yet routed", text)
    for node in path:
        if paused := known.standing.down.get(node):
            yield Finding("paused", f"{node} has been paused since {moment(paused.t_ms)}")


def _around(known: Evidence, island: _Reached) -> Iterator[Finding]:
    """What parts an island of drones from the nodes that would lead it to a gateway."""
    backhaul = known.standing.backhaul
    mainland = _search(known, backhaul.gateways, lambda _, node: node not in island)
    pairs = [(a, b) for a in island for b in mainland]
    crossings = [pair for pair in pairs if backhaul.distance_m(*pair) <= backhaul.range_m]
    if not crossings:  # then the narrowest gap tells how far out of range it is
        crossings = [min(pairs, key=lambda pair: backhaul.distance_m(*pair))]
    for a, b in crossings:
        yield from _between(known, a, b)


def _search(known: Evidence, starts: Iterable[str], may_go: Callable[[str, str], bool]) -> _Reached:
    """The nodes that links within range lead to, with those of the fewest hops first."""
    reached: _Reached = dict.fromkeys(starts)
    waiting = list(reached)
    for node in waiting:  # which grows as it is read
        for peer in known.in_range_of(node):
            if peer not in reached and may_go(node, peer):
                reached[peer] = node
                waiting.append(peer)
    return reached


def _path_to(node: str, reached: _Reached) -> list[str]:
    path = [node]
    while (earlier := reached[path[0]]) is not None:
        path.insert(0, earlier)
    return path
