"""All that one drone knows of other nodes.

It forgets a neighbour that is lost, with one exception. An SC that falls *silent* while its link
was good may have died, but it may also have been drowned by a jammer, and could then be served from
nearer by. So the drone remembers it until its next move, though it tells no other drone of it.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from nfp_emulate.agents.interface import Point
from nfp_emulate.agents.pilot.forecast import NominalRadio
from nfp_emulate.agents.pilot.messages import Course, Sighting, Site
from nfp_emulate.agents.pilot.spacing import is_clear

if TYPE_CHECKING:
    from nfp_emulate.agents.pilot.walls import Walls

# These two bound the size of a message and the work of a forecast, however dense the network is.
_MOST_DRONES = 16
_SPARE_SCS = 20  # a course lists the loudest SCs: two for each link, and this many more

_NEWSWORTHY_DB = 1.5
_UNHEARD_DB = 5  # an SC that it cannot hear is taken to be this far under the least SINR that works


class Knowledge:
    """Each table is by the other node's id. The pilot fills all but `silent`."""

    def __init__(self, me: str, radio: NominalRadio, stale_after_m: float) -> None:
        """An SC counts as out of reach once the drone is `stale_after_m` from where it last
        measured that SC. The healing layer would say so only after a lease."""
        self.me = me
        self.radio = radio
        self._stale_after_m = stale_after_m
        self.sites: dict[str, Site] = {}
        # The SINR, the pair's own rate and bandwidth, and where the drone was.
        self.measured: dict[str, tuple[float, float | None, float | None, Point]] = {}
        self.courses: dict[str, Course] = {}
        self.gateways: dict[str, Point] = {}  # where that node's gateway is, which may be itself
        self.silent: dict[str, Sighting] = {}
        self.walls: Walls | None = None

    def forget(self, peer: str) -> None:
        least_db = self.radio.sinr_min_db
        if peer in self.sites and peer in self.measured and self.measured[peer][0] >= least_db:
            self.silent[peer] = self._sighting(peer)
        for table in (self.sites, self.measured, self.courses, self.gateways):
            table.pop(peer, None)

    def nearest(self, here: Point) -> dict[str, Course]:
        """The courses of the drones that matter most here."""
        by_distance = sorted((math.dist(here, each.at), nfp) for nfp, each in self.courses.items())
        return {nfp: self.courses[nfp] for _, nfp in by_distance[:_MOST_DRONES]}

    def is_clear(self, here: Point, goal: Point) -> bool:
        """Whether that way keeps apart from the buildings, and from every other drone's."""
        if self.walls and not self.walls.allow(here, goal):
            return False
        return all(is_clear((here, goal), (each.at, each.goal)) for each in self.courses.values())

    def with_sightings(self, own: Course) -> Course:
        """This drone's course, with the SCs that it hears now."""
        loudest_first = sorted(
            (-sinr_db, sc)
            for sc, (sinr_db, _, _, taken_at) in self.measured.items()
            if sc in self.sites and math.dist(taken_at, own.at) <= self._stale_after_m
        )
        scs = {sc: self._sighting(sc) for _, sc in loudest_first[: 2 * own.links + _SPARE_SCS]}
        return own._replace(scs=self._against_the_model(own, scs))

    def neighbourhood(
        self, own: Course, more_sites: Mapping[str, Sighting]
    ) -> tuple[dict[str, Course], dict[str, Sighting]]:
        """The drones that go into a forecast, with this one first, and the SCs that do.

        An SC that some other drone serves is left out, or it would look unserved in the forecast.
        """
        others = self.nearest(own.at)
        reports = [more_sites, *(each.scs for each in reversed(others.values())), own.scs]
        sites = {sc: seen for report in reports for sc, seen in report.items()}  # the last counts
        sites = {sc: seen for sc, seen in sites.items() if seen.nfp in (None, self.me, *others)}
        return {self.me: self._with_unheard(own, sites), **others}, sites

    def _with_unheard(self, own: Course, sites: Mapping[str, Sighting]) -> Course:
        """Not to hear an SC is a measurement too, if by the nominal model it should be heard."""
        unheard_db = self.radio.sinr_min_db - _UNHEARD_DB
        unheard = {
            sc: seen._replace(sinr_db=unheard_db) for sc, seen in sites.items() if sc not in own.scs
        }
        found = self._against_the_model(own, unheard).items()
        return own._replace(scs=own.scs | {sc: seen for sc, seen in found if seen.excess_db < 0})

    def _against_the_model(self, own: Course, scs: dict[str, Sighting]) -> dict[str, Sighting]:
        excesses_db = self.radio.excesses_db(own._replace(scs=scs), self.nearest(own.at).values())
        pairs = zip(scs.items(), excesses_db, strict=True)
        return {sc: seen._replace(excess_db=excess_db) for (sc, seen), excess_db in pairs}

    def _sighting(self, sc: str) -> Sighting:
        (at, demand, nfp), (sinr_db, mbps, mhz, _) = self.sites[sc], self.measured[sc]
        return Sighting(*at, *demand.figures(mbps, mhz), nfp, round(sinr_db, 1) + 0.0)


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
