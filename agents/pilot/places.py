"""Which places a drone considers, and what it would gain by flying to each.

Gains and costs are in units of the mean demand of an SC, so that they suit any network.
"""

import math
from collections.abc import Callable, Iterator

from nfp_emulate.agents.interface import Point
from nfp_emulate.agents.pilot.forecast import Forecast
from nfp_emulate.agents.pilot.knowledge import Knowledge
from nfp_emulate.agents.pilot.messages import Course, Sighting

LEAST_GAIN = 0.2

_PLACES_PER_LOOK = 20
_AROUND_ITSELF_M, _AROUND_A_TARGET_M = 500, 150
# An SC that is farther away than this, and that it knows only by hearsay, may well be served by a
# drone that it has not heard of.
_FARTHEST_HEARSAY_M = 1100

# A flight disturbs the links around it, so it costs less where there is little to disturb.
_COST_PER_KM, _WORTH_FOR_THE_FULL_COST = 0.8, 6.0


def gains(known: Knowledge, course: Course, draw: Callable[[], float]) -> list[tuple[float, Point]]:
    """Some random places, each with its gain in worth less the cost of the way there."""
    here, (courses, sites) = course.at, known.neighbourhood(course, known.silent)
    if not sites:
        return [(0.0, place) for place in _places(here, [], draw)]
    forecast = Forecast(known.radio, courses, sites)
    as_it_is, unserved = forecast.as_measured(courses[0])
    targets = [
        sites[sc]
        for sc in unserved
        if sc in course.scs or math.dist(sites[sc][:2], here[:2]) < _FARTHEST_HEARSAY_M
    ]
    places = list(_places(here, targets, draw))
    cost_per_m = _COST_PER_KM / 1000 * min(1.0, as_it_is / _WORTH_FOR_THE_FULL_COST)
    return [
        (worth - as_it_is - cost_per_m * math.dist(here, place), place)
        for worth, place in zip(forecast.at_new_places(places), places, strict=True)
    ]


def is_worse(known: Knowledge, course: Course, before: Course) -> bool:
    """Whether the drone's measurements here are worth less than those that it took before."""
    courses, sites = known.neighbourhood(course, before.scs)
    if not sites:
        return False
    forecast = Forecast(known.radio, courses, sites)
    return forecast.as_measured(courses[0])[0] + LEAST_GAIN < forecast.as_measured(before)[0]


def _places(here: Point, targets: list[Sighting], draw: Callable[[], float]) -> Iterator[Point]:
    """Half of them are on the way to a target, and the rest lie around the drone."""
    for number in range(_PLACES_PER_LOOK):
        x_m, y_m, spread_m = here[0], here[1], _AROUND_ITSELF_M * draw()
        if targets and number % 2:
            target, share = targets[int(draw() * len(targets))], math.sqrt(draw())
            x_m, y_m = x_m + share * (target.x_m - x_m), y_m + share * (target.y_m - y_m)
            spread_m = _AROUND_A_TARGET_M
        x_m, y_m = (round(metres + spread_m * (2 * draw() - 1)) + 0.0 for metres in (x_m, y_m))
        yield x_m, y_m, here[2]
