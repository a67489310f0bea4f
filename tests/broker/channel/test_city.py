"""The line of sight, held against a reference that uses neither Shapely nor horizons."""

import itertools
import math
import pickle
import random

import numpy as np
import pytest

from nfp_emulate.broker.channel.buildings import Building
from nfp_emulate.broker.channel.city import City
from nfp_emulate.broker.channel.path_loss import Propagation
from nfp_emulate.broker.settings import Position
from towns import block, checked, square, street


def city_of(*rows, clearance_m=10):
    return City([Building(**row) for row in rows], clearance_m)


def drawn_town(chance):
    """Each building is its height and its rings. They are stars, some with a courtyard."""

    def star(x, y, least, most):
        corners = chance.randint(5, 9)
        turns = [2 * math.pi * (n + chance.random() / 2) / corners for n in range(corners)]
        reaches = [chance.uniform(least, most) for _ in turns]
        ring = [
            (x + r * math.cos(a), y + r * math.sin(a)) for a, r in zip(turns, reaches, strict=True)
        ]
        return [*ring, ring[0]][:: chance.choice((1, -1))]

    town = []
    for _ in range(chance.randint(1, 25)):
        x, y = chance.uniform(-200, 200), chance.uniform(-200, 200)
        rings = [star(x, y, 20, 45), *[star(x, y, 4, 9)] * (chance.random() < 0.4)]
        town.append((chance.choice((4, 10, 15, 33, 70, 140)), rings))
    return town


def as_city(town):
    def text(rings):
        return ", ".join("(" + ", ".join(f"{x} {y}" for x, y in ring) + ")" for ring in rings)

    return city_of(
        *({"name": "", "height_m": h, "footprint": f"POLYGON ({text(r)})"} for h, r in town)
    )


def is_inside(place, height, rings):
    x, y, z = place
    walls = (wall for ring in rings for wall in itertools.pairwise(ring))
    crossed = sum(
        (ay > y) != (by > y) and x < ax + (y - ay) * (bx - ax) / (by - ay)
        for (ax, ay), (bx, by) in walls
    )
    return z < height and crossed % 2 == 1


def is_clear(town, start, end):
    """A blocked ray has an end inside a building, or else it pierces an upright wall."""
    (x, y, z), (dx, dy, dz) = start, np.subtract(end, start).tolist()
    for height, rings in town:
        if is_inside(start, height, rings) or is_inside(end, height, rings):
            return False
        for (ax, ay), (bx, by) in (wall for ring in rings for wall in itertools.pairwise(ring)):
            if determinant := dx * (by - ay) - dy * (bx - ax):
                along_ray = ((ax - x) * (by - ay) - (ay - y) * (bx - ax)) / determinant
                along_wall = ((ax - x) * dy - (ay - y) * dx) / determinant
                if 0 <= along_ray <= 1 and 0 <= along_wall <= 1 and z + along_ray * dz < height:
                    return False
    return True


@pytest.mark.parametrize("seed", range(12))
def test_the_line_of_sight_is_that_of_a_plain_reference(seed):
    chance = random.Random(seed)
    town = drawn_town(chance)

    def places(amount, heights):
        spot = lambda: chance.uniform(-260, 260)  # noqa: E731
        return np.array([(spot(), spot(), chance.choice(heights)) for _ in range(amount)], float)

    cells, drones = places(8, (0, 6, 15, 40)), places(70, (2, 6, 15, 30, 60, 120, 300))
    drones[0, :2] = cells[0, :2]  # straight overhead
    expected = [[is_clear(town, cell, drone) for drone in drones] for cell in cells]
    assert as_city(town).in_sight(drones, cells).tolist() == expected  # by horizons
    assert as_city(town).in_sight(cells, drones).T.tolist() == expected  # too few rays for any
    named = [as_city(town).obstacle(drone, cells[1]) is None for drone in drones[:15]]
    assert named == expected[1][:15]


@pytest.mark.parametrize("seed", range(4))
def test_horizons_decide_most_rays_and_change_no_answer(seed):
    draw = np.random.default_rng(seed)
    city = as_city(drawn_town(random.Random(seed + 100)))
    cells = draw.uniform((-300, -300, 0), (300, 300, 9), (10, 3))
    drones = draw.uniform((-900, -900, 0), (900, 900, 150), (3000, 3))
    exact = city.are_clear(np.repeat(cells, 3000, axis=0), np.tile(drones, (10, 1)))
    assert (city.in_sight(drones, cells).ravel() == exact).all()
    clear, blocked = city._horizons.decide(drones, cells)
    assert blocked.any()
    assert (clear | blocked).mean() > 0.5


HALL = city_of(block("hall", 20, 0, 0, 10, 10), block("shed", 5, 30, 0, 40, 10))


@pytest.mark.parametrize(
    ("start", "end", "clear"),
    [
        ((5, 5, 20), (500, 5, 21), True),  # from the roof
        ((5, 5, 20), (-50, 5, 20), True),  # along it
        ((5, 5, 20), (-50, 5, 0), False),  # down through it
        ((0, 5, 3), (-50, 5, 30), True),  # out from a wall
        ((0, 5, 3), (50, 5, 30), False),
        ((-10, 5, 0), (10, 5, 40.1), True),  # just over the eaves
        ((-10, 5, 0), (10, 5, 39.9), False),
        ((-10, 5, 0), (-1, 5, 1), True),  # it ends before the wall
        ((5, 5, 1), (5, 5, 90), False),
    ],
)
def test_rays_at_the_edges(start, end, clear):
    many = np.array([end] * 100, float)
    assert HALL.in_sight(many, np.array([start], float)).tolist() == [[clear] * 100]
    assert (HALL.obstacle(end, start) is None) == clear


def test_the_obstacle_is_the_first_on_the_way_and_says_where():
    building, share, at = HALL.obstacle((-10, 5, 2), (90, 5, 2))
    assert (building.name, share, at) == ("hall", pytest.approx(0.1), pytest.approx((0, 5, 2)))
    assert HALL.obstacle((90, 5, 2), (-10, 5, 2)).building.name == "shed"
    assert HALL.obstacle((0, 5, 25), (10, 5, 15)).at == pytest.approx((5, 5, 20), abs=0.01)
    assert HALL.obstacle((5, 5, 60), (5, 5, 10)).at == pytest.approx((5, 5, 20))


def test_a_courtyard_is_open_to_the_sky():
    rings = (square(0, 0, 60, 60), square(20, 20, 40, 40))
    city = as_city([(20, rings)])
    assert city.roofs_near([(30, 30), (10, 10), (99, 99)]) == [0, 20, 0]
    assert city.obstacle((30, 30, 0), (35, 30, 100)) is None
    assert city.obstacle((30, 30, 0), (130, 30, 100)) is not None


@pytest.mark.parametrize(
    ("place", "keeps"),
    [((5, 5, 30), True), ((5, 5, 29), False), ((-9, 5, 29), False), ((-11, 5, 1), True)],
)
def test_clearance_is_kept_from_roofs_and_from_walls(place, keeps):
    assert HALL.keeps_clearance(Position(*place)) == keeps


def test_two_cities_print_alike_just_if_they_are_alike():
    assert repr(pickle.loads(pickle.dumps(HALL))) == repr(HALL)
    assert repr(City(HALL.buildings[:1], 10)) != repr(HALL)


def test_a_pickled_city_leaves_its_caches_behind():
    HALL.in_sight(np.ones((100, 3)), np.full((1, 3), -5.0))
    assert len(pickle.dumps(HALL)) < 1000
    assert pickle.loads(pickle.dumps(HALL)).obstacle((-1, 5, 1), (11, 5, 1)).building.name == "hall"


def test_the_mean_loss_takes_no_notice_of_buildings():
    radio, chance = checked(street()).document.radio, checked(street()).document.network_chance
    ends = np.array([(0.0, 0.0, 100.0)]), np.array([(200.0, 0.0, 5.0)])
    among = Propagation(radio, chance, city=city_of(block("hall", 40, 150, -30, 180, 30)))
    plain_db = Propagation(radio, chance).loss_db(*ends, mean=True)
    assert among.loss_db(*ends, mean=True) == plain_db
    assert among.loss_db(*ends) > plain_db + 1
