"""Which places a drone considers, and what it would gain by flying to each.

Gains and costs are in units of the mean demand of an SC, so that they suit any network.
"""

import math
from collections.abc import Callable, Iterator

from nfp_emulate.agents.interface import Point
from nfp_emulate.agents.pilot.backhaul import Backhaul
from nfp_emulate.agents.pilot.flows import Flows
from nfp_emulate.agents.pilot.forecast import Forecast
from nfp_emulate.agents.pilot.knowledge import Knowledge
from nfp_emulate.agents.pilot.messages import Course
from nfp_emulate.agents.pilot.spacing import APART_M

LEAST_GAIN = 0.2

_PLACES_PER_LOOK = 20
_AROUND_ITSELF_M, _AROUND_A_TARGET_M = 500, 150
# An SC that is farther away than this, and that it knows only by hearsay, may well be served by a
# drone that it has not heard of.
_FARTHEST_HEARSAY_M = 1100

# A flight disturbs the links around it, so it costs less where there is little to disturb.
_COST_PER_KM, _WORTH_FOR_THE_FULL_COST = 0.8, 6.0

_WORTH_OF_A_ROUTE = 1.0  # on top of that drone's SCs, as it may relay for others that are unheard

Draw = Callable[[], float]


def gains(
    known: Knowledge, course: Course, draw: Draw, backhaul: Backhaul | None
) -> list[tuple[float, Point]]:
    """Some random places, each with its gain in worth less the cost of the way there."""
    here, (drones, sites) = course.at, known.neighbourhood(course, known.silent)
    if backhaul and not backhaul.has_route:  # nothing that it might serve would arrive
        return [(0.0, place) for place in _places(here, [], draw)]
    flows = backhaul.flows(course) if backhaul else None
    if not sites:
        places = _tethered(here, _places(here, [], draw), backhaul)
        return [(_gain_in_routes(flows, here, place), place) for place in places]
    forecast = Forecast(known.radio, drones, sites, flows)
    as_it_is, unserved = forecast.as_measured(drones[known.me])
    targets = [
        sites[sc][:3]
        for sc in unserved
        if sc in course.scs or math.dist(sites[sc][:2], here[:2]) < _FARTHEST_HEARSAY_M
    ]
    places = _tethered(here, _places(here, targets, draw), backhaul)
    if not places:
        return []
    cost_per_m = _COST_PER_KM / 1000 * min(1.0, max(0.0, as_it_is) / _WORTH_FOR_THE_FULL_COST)
    found = []
    for worth, place in zip(forecast.at_new_places(places), places, strict=True):
        gain = worth - as_it_is + _gain_in_routes(flows, here, place)
        found.append((gain - cost_per_m * math.dist(here, place), place))
    return found


def _tethered(here: Point, wanted: Iterator[Point], backhaul: Backhaul | None) -> list[Point]:
    """A backhaul adds the places that would join up a drone, and may cut each way short."""
    if not backhaul:
        return list(wanted)
    places = [backhaul.farthest(here, place) for place in (*wanted, *backhaul.bridges(here))]
    return [place for place in places if math.dist(here, place) >= APART_M]


def _gain_in_routes(flows: Flows | None, here: Point, place: Point) -> float:
    if not flows:
        return 0.0
    joined = len(flows.paths_from(place)) - len(flows.paths_from(here))
    return _WORTH_OF_A_ROUTE * joined


def is_worse(known: Knowledge, course: Course, before: Course, backhaul: Backhaul | None) -> bool:
    """Whether the drone's measurements here are worth less than those that it took before."""
    drones, sites = known.neighbourhood(course, before.scs)
    if not sites:
        return False
    flows = backhaul.flows(course) if backhaul else None
    forecast = Forecast(known.radio, drones, sites, flows)
    return forecast.as_measured(drones[known.me])[0] + LEAST_GAIN < forecast.as_measured(before)[0]


def step_towards(known: Knowledge, here: Point, target: Point, draw: Draw) -> Point | None:
    """The target, or if a drone is in the way, a place that is clearly nearer to it than this."""
    places = [target, *_places(here, [target], draw)]
    for place in sorted(places, key=lambda place: math.dist(place, target)):
        is_nearer = math.dist(place, target) + APART_M <= math.dist(here, target)
        if is_nearer and known.is_clear(here, place):
            return place
    return None


def _places(here: Point, targets: list[Point], draw: Draw) -> Iterator[Point]:
    """Half of them are on the way to a target, and the rest lie around the drone."""
    for number in range(_PLACES_PER_LOOK):
        x_m, y_m, spread_m = here[0], here[1], _AROUND_ITSELF_M * draw()
        if targets and number % 2:
            target, share = targets[int(draw() * len(targets))], math.sqrt(draw())
            x_m, y_m = x_m + share * (target[0] - x_m), y_m + share * (target[1] - y_m)
            spread_m = _AROUND_A_TARGET_M
        x_m, y_m = (round(metres + spread_m * (2 * draw() - 1)) + 0.0 for metres in (x_m, y_m))
        yield x_m, y_m, here[2]
