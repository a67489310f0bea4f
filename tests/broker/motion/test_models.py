"""The mobility models' statistics, against what the manual says of each."""

import cmath
import itertools
import math
import random
import statistics

import pytest

from nfp_emulate.broker.motion.models import MODELS, Area
from nfp_emulate.broker.motion.paths import Fix
from nfp_emulate.broker.motion.tables import MobilitySettings
from nfp_emulate.broker.settings import Position

START = Fix(500.0, Position(1100, -2100, 80))
YARD = Area(west_m=1000, south_m=-2300, east_m=1200, north_m=-2000)
PLAIN = Area(-1e7, -1e7, 1e7, 1e7)


def fixes(model, count, area=PLAIN, seed=1, **settings):
    """Each as its time and a complex number, x + iy. The start comes first."""
    settings = MobilitySettings(model=model, **settings)
    path = MODELS[model](settings, area, random.Random(seed).random, START)
    some = [START, *itertools.islice(path, count)]
    assert {fix.at.height_m for fix in some} == {80}
    return [fix.t_ms for fix in some], [complex(*fix.at[:2]) for fix in some]


def differences(values):
    return [b - a for a, b in itertools.pairwise(values)]


def memory_of(values):
    return statistics.correlation(values[:-1], values[1:])


def test_random_waypoints_fill_the_area_evenly_and_each_has_its_pause():
    times_ms, spots = fixes("random-waypoint", 2000, YARD, speed_m_s=10, pause_ms=700)
    legs_ms, ways = differences(times_ms), differences(spots)
    assert legs_ms[::2] == pytest.approx([100 * abs(way) for way in ways[::2]], abs=0.01)
    assert (legs_ms[1::2], set(ways[1::2])) == (pytest.approx([700] * 1000), {0})
    xs, ys = [spot.real for spot in spots], [spot.imag for spot in spots]
    assert statistics.quantiles(xs) == pytest.approx([1050, 1100, 1150], abs=8)
    assert statistics.quantiles(ys) == pytest.approx([-2225, -2150, -2075], abs=12)


@pytest.mark.parametrize("model", ["random-waypoint", "gauss-markov"])
def test_in_an_area_of_no_size_time_still_moves_on(model):
    times_ms, spots = fixes(model, 20, Area(1100, -2100, 1100, -2100))
    assert (set(spots), times_ms[-1] >= 1500) == ({1100 - 2100j}, True)


def test_gauss_markov_has_the_spreads_and_the_memory_that_are_asked_for():
    times_ms, spots = fixes("gauss-markov", 4000, speed_m_s=10, memory=0.6)
    ways = differences(spots)
    speeds, headings = [*map(abs, ways)], [cmath.phase(way / ways[0]) for way in ways]
    assert (set(differences(times_ms)), speeds[0]) == ({1000}, pytest.approx(10, abs=0.002))
    assert statistics.fmean(speeds) == pytest.approx(10, rel=0.02)
    assert statistics.stdev(speeds) == pytest.approx(2, rel=0.06)
    assert statistics.fmean(headings) == pytest.approx(0, abs=0.05)
    assert math.degrees(statistics.stdev(headings)) == pytest.approx(30, rel=0.06)
    assert [memory_of(speeds), memory_of(headings)] == pytest.approx([0.6, 0.6], abs=0.04)


def test_the_areas_edges_reflect_gauss_markov():
    _, spots = fixes("gauss-markov", 2000, YARD, speed_m_s=5, memory=1)
    xs, ys = [spot.real for spot in spots], [spot.imag for spot in spots]
    assert [min(xs), min(ys), max(xs), max(ys)] == pytest.approx(YARD, abs=5)
    assert max(map(abs, differences(spots))) == pytest.approx(5, abs=0.002)


@pytest.mark.parametrize("model", ["gauss-markov", "orbit"])
def test_any_direction_is_as_likely_as_any_other(model):
    ways = [differences(fixes(model, 1, seed=seed)[1])[0] for seed in range(600)]
    turns = [cmath.phase(way) / math.tau % 1 for way in ways]
    assert statistics.quantiles(turns) == pytest.approx([0.25, 0.5, 0.75], abs=0.04)


def test_an_orbit_is_reached_at_speed_and_then_flown_anticlockwise_step_by_step():
    times_ms, (centre, *spots) = fixes("orbit", 4, radius_m=41, speed_m_s=20)
    assert times_ms == [500, 2550, 2600, 2700, 2800]
    arms = [spot - centre for spot in spots]
    assert [*map(abs, arms)] == pytest.approx([41] * 4, abs=0.002)
    arcs_m = [41 * cmath.phase(b / a) for a, b in itertools.pairwise(arms)]
    assert arcs_m == pytest.approx([1, 2, 2], abs=0.002)


def test_wind_pushes_a_hovering_drone_about_its_place_once_a_second():
    times_ms, (centre, *spots) = fixes("hover", 4000, memory=0.6, speed_m_s=100)
    assert set(differences(times_ms)) == {1000}
    for axis in ([(spot - centre).real for spot in spots], [(s - centre).imag for s in spots]):
        assert statistics.fmean(axis) == pytest.approx(0, abs=0.3)
        assert statistics.stdev(axis) == pytest.approx(5 / math.sqrt(2), rel=0.06)
        assert memory_of(axis) == pytest.approx(0.6, abs=0.04)


def test_wind_starts_from_a_calm_and_pushes_no_faster_than_the_drones_speed():
    assert len(set(fixes("hover", 5, memory=1)[1])) == 1
    times_ms, spots = fixes("hover", 50, radius_m=100, speed_m_s=2)
    legs = zip(differences(times_ms), differences(spots), strict=True)
    assert max(1000 * abs(way) / ms for ms, way in legs) == pytest.approx(2, abs=0.001)
