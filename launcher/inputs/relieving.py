"""What each drone is told of relief as it starts, and what a fleet can be expected to do."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from nfp_emulate.agents.relief.trips import Trips
from nfp_emulate.broker.fleet import Fleet
from nfp_emulate.broker.motion.mover import Motion
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.energy import hover_seconds, power_w
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.topology.depots import depots_of
from nfp_emulate.launcher.inputs.topology.motion import WARNING
from nfp_emulate.launcher.inputs.topology.timing import longest_delay_ms, timing
from nfp_emulate.link import CONTROLLER
from nfp_emulate.words import first_few


def fleet_of(topology: CheckedTopology, window_ms: float) -> Fleet | None:
    """None if there are no batteries."""
    document = topology.document
    if not document.battery:
        return None
    return Fleet(document.battery, depots_of(document, topology.city), window_ms)


def stations_of(topology: CheckedTopology) -> list[NodeSpec]:
    """The NFPs that start in the air."""
    spares = topology.document.spare_ids
    return [node for node in topology.nodes if node.role == "nfp" and node.id not in spares]


def relief_settings(topology: CheckedTopology) -> dict[str, dict[str, Any]]:
    """By node. A drone is told of its battery, the depots and its own station, and of no other."""
    if not topology.document.depot:
        return {}
    shared = _shared_settings(topology)
    settings: dict[str, dict[str, Any]] = {CONTROLLER: {}}
    for node in topology.nodes:
        settings[node.id] = shared if node.role == "nfp" else {}
    for node in stations_of(topology):
        settings[node.id] = shared | {"station": {"at": node.position, "channel": node.channel}}
    return settings


def _shared_settings(topology: CheckedTopology) -> dict[str, Any]:
    document, city, pace = topology.document, topology.city, timing(topology.document)
    assert document.battery
    delay_ms = longest_delay_ms(document)
    return {
        "hover_minutes": document.battery.hover_minutes,
        "reserve": document.battery.reserve,
        "speed_m_s": document.mobility.speed_m_s,
        "depots": [(depot.position, depot.swap_ms) for depot in depots_of(document, city)],
        "safe_height_m": round(city.tallest_m + city.clearance_m, 3) if city else 0.0,
        "range_m": document.nfp_range_m,
        "period_ms": pace.keepalive_ms,
        "lease_ms": pace.lease_ms,
        "pause_ms": document.mobility.step_ms + pace.keepalive_ms + delay_ms,
        "switching_ms": delay_ms + 2 * pace.spread_ms,
    }


def trips_of(topology: CheckedTopology) -> Trips:
    """The ways to and from the depots, as each drone works them out."""
    return Trips(_shared_settings(topology))


class FleetBound(NamedTuple):
    """The fewest drones that could keep the stations manned, by Arribas, Cholvi and Mancuso."""

    stations: int
    drones: int | None  # None if some station is too far for any number
    too_far: list[str]


def fleet_bound(topology: CheckedTopology) -> FleetBound:
    """Their bound is N + ⌈Σ (c + 2 g) / (f − 2 g)⌉. A trip takes another power than a hover does,
    so f − 2 g is here the time that is truly left for the station, with no time to spare."""
    trips = Trips(_shared_settings(topology) | {"pause_ms": 0.0})
    stations, shares, too_far = stations_of(topology), [], []
    for node in stations:
        assert node.position
        home = trips.home_from(node.position)
        if (stay := trips.stay(home.at, node.position)) > 0:
            shares.append((home.swap + 2 * home.trip.ticks) / stay)
        else:
            too_far.append(node.id)
    drones = None if too_far else len(stations) + math.ceil(round(math.fsum(shares), 9))
    return FleetBound(len(stations), drones, too_far)


def fleet_remarks(topology: CheckedTopology, scenario: Scenario) -> Iterator[str]:
    """What a user who gave the drones batteries may not expect."""
    document = topology.document
    if not document.battery:
        return
    if not document.depot:
        life_ms = 60_000 * document.battery.hover_minutes
        flat_ms, first = min(
            (_flat_ms(scenario.motion, n.id, life_ms), n.id) for n in stations_of(topology)
        )
        if flat_ms < scenario.window_ms:
            yield (
                f"{WARNING}the run lasts {scenario.window_ms / 60_000:.4g} minutes and has no "
                f"[[depot]], so drones will run flat and fall. The first is {first}, after about "
                f"{flat_ms / 60_000:.3g} minutes"
            )
        return
    stations = stations_of(topology)
    if too_far := fleet_bound(topology).too_far:
        yield (
            f"{WARNING}no drone can fly from a depot to {first_few(too_far)} and back on one "
            "battery, so that will not be manned again"
        )
    if unheard := out_of_touch(topology):
        yield (
            f"{WARNING}no chain of drones within {document.nfp_range_m:,g} m of each other leads "
            f"from {first_few(unheard)} to a depot, so its calls travel only with drones that fly "
            "home. Raise medium.nfp_range_m"
        )
    if len({(node.links, node.bandwidth_mhz, node.tx_power_w) for node in stations}) > 1:
        yield "the NFPs differ, and any of them may take any station; the spares are like the best"
    wander = document.mobility.model not in ("none", "cover") and "nfp" in document.mobility.roles
    if wander or any(flight.node in {n.id for n in stations} for flight in document.flight):
        yield (
            "a flight or a mobility model moves a drone and not its station, so a spare hovers "
            "where its forerunner left off"
        )


def _flat_ms(motion: Motion, node: str, life_ms: float) -> float:
    """When its planned motion would empty a battery that lasts so long in a hover. A mobility model
    is taken at its set speed, as its path is costly to trace."""
    itinerary = motion.itineraries.get(node)
    if not itinerary or (itinerary.wanders and motion.settings.model == "hover"):
        return life_ms
    if itinerary.wanders:
        return life_ms * power_w(0) / power_w(motion.settings.speed_m_s)
    t_ms = 0.0
    for earlier, later in itertools.pairwise(motion.path(node)):
        if lasts_ms := later.t_ms - earlier.t_ms:
            cost_ms = 1000 * hover_seconds(earlier.at, later.at, lasts_ms / 1000)
            if cost_ms >= life_ms:
                return t_ms + lasts_ms * life_ms / cost_ms
            t_ms, life_ms = later.t_ms, life_ms - cost_ms
    return t_ms + life_ms


def out_of_touch(topology: CheckedTopology) -> list[str]:
    """The stations whose frames cannot reach a depot, even by way of the others."""
    range_m = topology.document.nfp_range_m
    left = {node.id: node.position for node in stations_of(topology) if node.position}
    reached = [depot.position for depot in depots_of(topology.document, topology.city)]
    for place in reached:  # which grows as it is read
        for name in [name for name, at in left.items() if math.dist(at, place) <= range_m]:
            reached.append(left.pop(name))
    return list(left)
