"""Predicts how well a drone's neighbourhood would be served, from each place that it might fly to.

The *worth* of a place is the sum rate of the greedy matching of the drones and the SCs that it
knows, less a small charge for the bandwidth that those links take. Without the charge, a move that
makes links stronger would count for nothing until it freed enough room for one more SC.

A drone carries a *nominal* model of the radio, which is the mean path loss by distance. The real
radio differs from it through shadowing, jammers and drones that are too far away to be heard. So
each drone also announces by how much its measurements exceed the model, and those figures correct
the forecast:

- A link that measures better than the model is taken to have a stronger signal. That luck lasts
  only while its drone stays where it is.
- A link that measures worse is taken to have more noise. That may come from a jammer, so it is
  also expected on any new link to that SC. The drone goes by its own figure if it has one, and
  otherwise by the least that any neighbour has found.

Where there is a backhaul, a drone that would have no route serves nobody, and the traffic that the
routes could not carry is taken off the worth.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfp_emulate.agents.interface import Point
from nfp_emulate.agents.pilot.flows import Flows
from nfp_emulate.agents.pilot.messages import Course, Sighting

Floats = NDArray[np.float64]

_DECIMALS = 3  # numpy's last bits differ between processors, and must not decide anything
_LEAST_HEIGHT_M = 1.0
_MARGIN_DB = 0.3  # so that a link which only just works in the forecast is not counted on
_CHARGE_MBPS_PER_MHZ = 0.1


class NominalRadio:
    """The model that a drone is given with its configuration."""

    def __init__(self, given: Mapping[str, Any], sinr_min_db: float) -> None:
        self._height_m = max(given["height_m"], _LEAST_HEIGHT_M)
        self._distances_m, self._gains_db = np.array(given["ground_m"]), np.array(given["gain_db"])
        self.noise_w: float = given["noise_w"]
        self.leak: float = given["leak"]  # the share of another drone's signal that interferes
        self.sinr_min_db = sinr_min_db

    def gains(self, drones: Floats, cells: Floats) -> Floats:
        """The share of its power that reaches each cell (a column) from each drone (a row).

        The model is for one height. A link at another is scaled to that height, which keeps its
        angle, and is then corrected by the inverse square of the distance.
        """
        east, north, up = (drones[:, axis, None] - cells[:, axis] for axis in range(3))
        scale = self._height_m / np.maximum(up, _LEAST_HEIGHT_M)
        gains_db = np.interp(np.hypot(east, north) * scale, self._distances_m, self._gains_db)
        gains: Floats = 10 ** (gains_db / 10) * scale**2
        return gains

    def excesses_db(self, own: Course, others: Iterable[Course]) -> list[float]:
        """For each SC that this drone hears, its measured SINR less the model's."""
        if not own.scs:
            return []
        drones = [own, *(other for other in others if other.channel == own.channel)]
        cells = np.array([seen[:3] for seen in own.scs.values()], dtype=float)
        gains = self.gains(np.array([drone.at for drone in drones], dtype=float), cells)
        received_w = gains * np.array([[drone.power_w] for drone in drones])
        nominal = received_w[0] / (self.leak * received_w[1:].sum(axis=0) + self.noise_w)
        measured_db = np.array([seen.sinr_db for seen in own.scs.values()])
        return [round(each, 1) + 0.0 for each in (measured_db - 10 * np.log10(nominal)).tolist()]


class Forecast:
    """The first course is the drone's own. Every other drone is taken to be at its goal."""

    def __init__(
        self,
        radio: NominalRadio,
        drones: Mapping[str, Course],
        sites: Mapping[str, Sighting],
        flows: Flows | None = None,
    ) -> None:
        """`sites` has the SCs that are to count."""
        courses = list(drones.values())
        self._ids = list(drones)
        self._flows = flows
        self._radio = radio
        self._courses = courses
        self._sites = sites
        self._columns = {sc: column for column, sc in enumerate(self._sites)}
        self._cells = np.array([seen[:3] for seen in self._sites.values()], dtype=float)
        self._powers_w = np.array([[course.power_w] for course in courses])
        channels = np.array([course.channel for course in courses])
        self._disturbs = radio.leak * ((channels[:, None] == channels) - np.eye(len(courses)))
        goals = np.array([course.goal for course in courses], dtype=float)
        self._received_w = self._powers_w * radio.gains(goals, self._cells)
        # Each has a row for each drone. A figure that follows from the SINR is NaN.
        demands = np.array([seen[3:5] for seen in self._sites.values()], dtype=float)
        self._unit_mbps = math.fsum(
            seen.rate_mbps or seen.bandwidth_mhz or 0.0 for seen in self._sites.values()
        ) / len(self._sites)
        self._demands = np.tile(demands, (len(courses), 1, 1))
        for row, course in enumerate(courses):
            for column, seen in self._sightings(course):
                self._demands[row, column] = np.array(seen[3:5], dtype=float)
        luck, noise_w = map(np.array, zip(*map(self._corrections, courses), strict=True))
        least_w = np.nan_to_num(np.fmin.reduce(noise_w))
        self._site_noise_w = np.where(np.isnan(noise_w[0]), least_w, noise_w[0])
        stays = np.array([[course.at == course.goal] for course in courses])
        self._luck = np.where(stays, luck, 1.0)
        self._noise_w = np.where(stays & ~np.isnan(noise_w), noise_w, self._site_noise_w)

    def at_new_places(self, places: Sequence[Point]) -> list[float]:
        """The worth of each, in units of the mean demand of an SC."""
        return [worth for worth, _ in self._match(places, 1.0, self._site_noise_w)]

    def as_measured(self, course: Course) -> tuple[float, list[str]]:
        """The worth of the place where this drone took these measurements, and who is unserved."""
        luck, noise_w = self._corrections(course)
        noise_w = np.where(np.isnan(noise_w), self._site_noise_w, noise_w)
        ((worth, served),) = self._match([course.at], luck, noise_w)
        return worth, [sc for sc, column in self._columns.items() if column not in served]

    def _sightings(self, course: Course) -> list[tuple[int, Sighting]]:
        """The course's sightings of the SCs in this forecast, each with that SC's column."""
        return [(self._columns[sc], seen) for sc, seen in course.scs.items() if sc in self._columns]

    def _corrections(self, course: Course) -> tuple[Floats, Floats]:
        """For each SC: the luck as a factor, and the noise, which is NaN if it was not measured."""
        luck, noise_w = np.ones(len(self._sites)), np.full(len(self._sites), np.nan)
        gains = self._radio.gains(np.array([course.at], dtype=float), self._cells)[0].tolist()
        for column, seen in self._sightings(course):
            excess = 10 ** (seen.excess_db / 10)
            disturbance_w = course.power_w * gains[column] / 10 ** (seen.sinr_db / 10)
            luck[column] = max(excess, 1.0)
            noise_w[column] = disturbance_w * max(1 - excess, 0.0)
        return luck, noise_w

    def _match(
        self, places: Sequence[Point], own_luck: Floats | float, own_noise_w: Floats
    ) -> list[tuple[float, dict[int, float]]]:
        """For each place, its worth, and what each served SC adds to that, by its column."""
        sinr_db = self._sinrs_db(places, own_luck, own_noise_w)
        place, drone, cell = np.nonzero(sinr_db >= self._radio.sinr_min_db)
        bits_per_hertz = np.log2(1 + 10 ** (sinr_db[place, drone, cell] / 10))
        mbps, mhz = self._demands[drone, cell].T
        rates = np.where(np.isnan(mbps), np.round(mhz * bits_per_hertz, _DECIMALS), mbps)
        needs = np.where(np.isnan(mhz), np.round(mbps / bits_per_hertz, _DECIMALS), mhz)
        order = np.lexsort((needs, -rates))
        served: list[dict[int, float]] = [{} for _ in places]
        links_left = [self._links_from(each) for each in places]
        mbps_served = [[0.0] * len(self._courses) for _ in places]
        mhz_left = [[course.bandwidth_mhz for course in self._courses] for _ in places]
        ranked = (each[order].tolist() for each in (place, drone, cell, rates, needs))
        for p, f, s, rate, need in zip(*ranked, strict=True):
            if links_left[p][f] and need <= mhz_left[p][f] and s not in served[p]:
                served[p][s] = max(rate - _CHARGE_MBPS_PER_MHZ * need, rate / 2)
                links_left[p][f] -= 1
                mhz_left[p][f] -= need
                mbps_served[p][f] += rate
        worths = []
        for at, parts, by_drone in zip(places, served, mbps_served, strict=True):
            worth_mbps = math.fsum(parts.values()) - self._lost_mbps(at, by_drone)
            worths.append((worth_mbps / self._unit_mbps, parts))
        return worths

    def _links_from(self, place: Point) -> list[int]:
        """How many SCs each drone could serve, with this one at that place."""
        if not self._flows:
            return [course.links for course in self._courses]
        paths = self._flows.paths_from(place)
        drones = zip(self._ids, self._courses, strict=True)
        return [course.links if nfp in paths else 0 for nfp, course in drones]

    def _lost_mbps(self, place: Point, by_drone: list[float]) -> float:
        if not self._flows:
            return 0.0
        return self._flows.lost_mbps(place, dict(zip(self._ids, by_drone, strict=True)))

    def _sinrs_db(
        self, places: Sequence[Point], own_luck: Floats | float, own_noise_w: Floats
    ) -> Floats:
        """By place, drone and SC."""
        received_w = np.tile(self._received_w, (len(places), 1, 1))
        gains = self._radio.gains(np.array(places, dtype=float), self._cells)
        received_w[:, 0] = self._powers_w[0] * gains
        luck, noise_w = self._luck.copy(), self._noise_w.copy()
        luck[0], noise_w[0] = own_luck, own_noise_w
        disturbance_w = self._disturbs @ received_w + noise_w + self._radio.noise_w
        sinr_db: Floats = 10 * np.log10(received_w * luck / disturbance_w)
        return np.round(sinr_db - _MARGIN_DB, _DECIMALS)
