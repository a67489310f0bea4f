"""Random flights for a schedule, and simpler ones for shrinking it."""

import random
from collections.abc import Iterator

from msgspec.structs import replace

from nfp_emulate.broker.motion.tables import FlightTable
from nfp_emulate.broker.scenario import Scenario

LONGEST_FLIGHT_LEASES = 3.5
_MOST_FLIGHTS = 3
_MARGIN_M = 400  # beyond the nodes, so that a drone may fly out of reach


def random_flights(scenario: Scenario, seed: int) -> tuple[FlightTable, ...]:
    """Each lasts from a step to two leases, so it is flown at whatever speed that takes: from a
    crawl that moves an SINR by a hair to a dash across the map between two keep-alives."""
    chance = random.Random(f"flights {seed}")
    lease_ms = scenario.timing.lease_ms
    nodes = [
        (node.id, node.role, at) for node in scenario.deployment.nodes if (at := node.position)
    ]
    spans = [(min(axis), max(axis)) for axis in zip(*(at[:2] for _, _, at in nodes), strict=True)]
    flights = []
    for _ in range(chance.randint(1, _MOST_FLIGHTS)):
        role = chance.choice(("nfp", "nfp", "sc"))
        node, _, start = chance.choice([each for each in nodes if each[1] == role])
        waypoints, way_m, here = [], 0.0, start[:2]
        for _ in range(chance.randint(1, 3)):
            reach = chance.choice((0.002, 0.1, 1.0, 1.0))
            far = (chance.uniform(low - _MARGIN_M, high + _MARGIN_M) for low, high in spans)
            x_m, y_m = (round(a + reach * (b - a), 2) for a, b in zip(here, far, strict=True))
            climbs = role == "nfp" and chance.random() < 0.3
            waypoints.append((x_m, y_m, *[float(chance.randint(30, 600))] * climbs))
            way_m, here = way_m + abs(x_m - here[0]) + abs(y_m - here[1]) + 300 * climbs, (x_m, y_m)
        lasts_s = chance.uniform(0.05, 2) * lease_ms / 1000
        flight = FlightTable(
            node=node,
            start_ms=chance.choice((0.0, round(chance.uniform(0, 1.2 * lease_ms), 1))),
            speed_m_s=min(1e4, max(1.0, round(way_m / lasts_s, 1))),
            waypoints=tuple(waypoints),
        )
        flights.append(flight)
    return tuple(flights)


def simpler_flights(flight: FlightTable) -> Iterator[FlightTable]:
    """With fewer points. A track keeps its first, which is where its node starts."""
    key, kept = ("waypoints", 0) if flight.waypoints else ("track", 1)
    points = getattr(flight, key)
    if len(points) > 3:
        yield replace(flight, **{key: points[: len(points) // 2]})
        yield replace(flight, **{key: (*points[:-1:2], points[-1])})
    for place in range(kept, len(points)) if 1 < len(points) <= 8 else ():
        yield replace(flight, **{key: points[:place] + points[place + 1 :]})
