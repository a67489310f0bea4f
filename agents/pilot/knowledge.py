"""All that one drone knows of other nodes.

It forgets a neighbour that is lost, with one exception. An SC that falls *silent* while its link
was good may have died, but it may also have been drowned by a jammer, and could then be served from
nearer by. So the drone remembers it until its next move, though it tells no other drone of it.
"""

import math

from nfp_emulate.agents.interface import Point
from nfp_emulate.agents.pilot.forecast import NominalRadio
from nfp_emulate.agents.pilot.messages import Course, Sighting
from nfp_emulate.agents.pilot.spacing import is_clear
from nfp_emulate.link import Demand

# These two bound the size of a message and the work of a forecast, however dense the network is.
_MOST_DRONES = 16
_SPARE_SCS = 20  # a course has the loudest SCs: twice as many as its drone has links, and these

_NEWSWORTHY_DB = 1.5
_SILENT_BELOW_DB = 6  # a silent SC is taken to be this far under the least SINR that works


class Knowledge:
    """Each table is by the other node's id. The pilot fills all but `silent`."""

    def __init__(self, radio: NominalRadio, stale_after_m: float) -> None:
        """An SC that has not been measured for that much of a flight has gone out of reach, though
        the healing layer will say so only after a lease."""
        self.radio = radio
        self._stale_after_m = stale_after_m
        self.sites: dict[str, tuple[Point, Demand]] = {}
        # The SINR, the pair's own rate and bandwidth, and where the drone was.
        self.measured: dict[str, tuple[float, float | None, float | None, Point]] = {}
        self.courses: dict[str, Course] = {}
        self.silent: dict[str, Sighting] = {}

    def forget(self, peer: str) -> None:
        least_db = self.radio.sinr_min_db
        if peer in self.sites and peer in self.measured and self.measured[peer][0] >= least_db:
            self.silent[peer] = self._sighting(peer)._replace(sinr_db=least_db - _SILENT_BELOW_DB)
        for table in (self.sites, self.measured, self.courses):
            table.pop(peer, None)

    def nearest(self, here: Point) -> list[Course]:
        """The courses of the drones that matter most here."""
        by_distance = sorted((math.dist(here, each.at), nfp) for nfp, each in self.courses.items())
        return [self.courses[nfp] for _, nfp in by_distance[:_MOST_DRONES]]

    def is_clear(self, here: Point, goal: Point) -> bool:
        """Whether that way keeps apart from every other drone's."""
        return all(is_clear((here, goal), (each.at, each.goal)) for each in self.courses.values())

    def with_sightings(self, own: Course, *, silent_too: bool = False) -> Course:
        """This drone's course, with the SCs that it hears now."""
        loudest_first = sorted(
            (-sinr_db, sc)
            for sc, (sinr_db, _, _, taken_at) in self.measured.items()
            if sc in self.sites and math.dist(taken_at, own.at) <= self._stale_after_m
        )
        scs = {sc: self._sighting(sc) for _, sc in loudest_first[: 2 * own.links + _SPARE_SCS]}
        scs = self.silent | scs if silent_too else scs
        excesses_db = self.radio.excesses_db(own._replace(scs=scs), self.nearest(own.at))
        for sc, excess_db in zip(scs, excesses_db, strict=True):
            scs[sc] = scs[sc]._replace(excess_db=excess_db)
        return own._replace(scs=scs)

    def _sighting(self, sc: str) -> Sighting:
        (at, demand), (sinr_db, mbps, mhz, _) = self.sites[sc], self.measured[sc]
        return Sighting(*at, *demand.figures(mbps, mhz), round(sinr_db, 1) + 0.0)


def is_news(course: Course, told: Course) -> bool:
    """Whether it differs enough from what the neighbours were last told. An SINR that has changed
    as the nominal model predicts is no news, since they can work that out."""
    if told._replace(scs=course.scs) != course or told.scs.keys() != course.scs.keys():
        return True
    pairs = ((seen, told.scs[sc]) for sc, seen in course.scs.items())
    return any(
        old._replace(sinr_db=new.sinr_db, excess_db=new.excess_db) != new
        or abs(new.excess_db - old.excess_db) > _NEWSWORTHY_DB
        for new, old in pairs
    )
