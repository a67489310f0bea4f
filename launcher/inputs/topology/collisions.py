"""Finds when and where a node first passes through a building. It is warned of, and flies on."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from nfp_emulate.broker.channel.city import City, Obstacle
from nfp_emulate.broker.faults.kinds import Fault, Move
from nfp_emulate.broker.motion.mover import Goal, Itinerary, Motion
from nfp_emulate.broker.motion.paths import Fix, Path, between
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.launcher.inputs.topology.motion import COLLISION, WARNING
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import Remark, count, first_few

_MOST_TOLD = 5
_LEGS_PER_BLOCK = 1024

Leg = tuple[Fix, Fix]


def collision_remarks(
    motion: Motion, faults: Sequence[Fault], nodes: Sequence[NodeSpec], city: City
) -> Iterator[Remark]:
    """The earliest come first. After a run, `motion` also has the goals that the drones chose."""
    goals: dict[str, list[Goal]] = defaultdict(list)
    for goal in motion.goals:
        goals[goal.node].append(goal)
    motion, found = _with_moves(motion, faults, nodes), []
    for node in nodes:
        if _may_collide(motion, node, goals[node.id], city) and (
            first := _first_collision(_legs(motion, node, goals[node.id]), city)
        ):
            found.append((*first, node.id))
    found.sort(key=lambda each: each[0])
    for t_ms, (building, _, at), name in found[:_MOST_TOLD]:
        when = f"at {t_ms:,.0f} ms, {name} enters" if t_ms else f"{name} starts inside"
        yield Remark(
            f"{WARNING}{when} the building {show(building.name)}, which is {building.height_m:g} m "
            f"high, at x_m = {at.x_m:.0f}, y_m = {at.y_m:.0f} and a height of {at.height_m:.0f} m",
            COLLISION,
        )
    if others := [name for _, _, name in found[_MOST_TOLD:]]:
        text = f"the same befalls {count(len(others), 'more node')}: {first_few(others)}"
        yield Remark(WARNING + text, COLLISION)


def _with_moves(motion: Motion, faults: Sequence[Fault], nodes: Sequence[NodeSpec]) -> Motion:
    """A node that only `move` faults move has no itinerary in a run, but it needs one here."""
    moves: dict[str, list[Move]] = defaultdict(list)
    for fault in faults:
        if isinstance(fault, Move):
            moves[fault.node].append(fault)
    itineraries = {
        node.id: Itinerary(node.position, False, (), tuple(moves[node.id]))
        for node in nodes
        if node.position and node.id in moves
    }
    return motion._replace(itineraries=itineraries | motion.itineraries)


def _may_collide(motion: Motion, node: NodeSpec, goals: list[Goal], city: City) -> bool:
    """A mobility model keeps its node's height, so a long flight above all roofs is not traced."""
    itinerary = motion.itineraries.get(node.id)
    if goals or (itinerary and (itinerary.flights or itinerary.moves)):
        return True
    if node.role != "nfp" and not itinerary:  # it has been put on the roof
        return False
    return bool(node.position and node.position.height_m < city.tallest_m)


def _legs(motion: Motion, node: NodeSpec, goals: list[Goal]) -> Iterator[Leg]:
    """Each goal takes over from the path before it."""
    assert node.position
    start = Fix(0.0, node.position)
    yield start, start
    paths = [motion.path(node.id) if node.id in motion.itineraries else iter([start])]
    paths += map(motion.path_from, goals)
    ends_ms = [*(goal.at_ms for goal in goals), motion.held_from_ms]
    for number, (path, end_ms) in enumerate(zip(paths, ends_ms, strict=True)):
        yield from _legs_between(path, goals[number - 1].at_ms if number else 0.0, end_ms)


def _legs_between(path: Path, from_ms: float, until_ms: float) -> Iterator[Leg]:
    for earlier, later in itertools.pairwise(path):
        if earlier.t_ms >= until_ms:
            return
        if later.t_ms > until_ms:
            later = Fix(until_ms, between(earlier, later, until_ms))
        if from_ms <= earlier.t_ms < later.t_ms:
            yield earlier, later
        elif from_ms <= later.t_ms:  # a jump passes through nothing, but it may end in a building
            yield later, later


def _first_collision(legs: Iterator[Leg], city: City) -> tuple[float, Obstacle] | None:
    while block := list(itertools.islice(legs, _LEGS_PER_BLOCK)):
        ends = np.array([(earlier.at, later.at) for earlier, later in block], dtype=float)
        for earlier, later in itertools.compress(block, ~city.are_clear(ends[:, 0], ends[:, 1])):
            if obstacle := city.obstacle(earlier.at, later.at):
                return earlier.t_ms + obstacle.share * (later.t_ms - earlier.t_ms), obstacle
    return None
