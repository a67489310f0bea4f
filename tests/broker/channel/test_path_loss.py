import math
import random

import numpy as np
import pytest

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.path_loss import Propagation
from nfp_emulate.broker.channel.radio import RadioSettings
from nfp_emulate.broker.channel.sinr import Transmitter, audible_pairs
from nfp_emulate.broker.settings import Position


@pytest.mark.parametrize(
    ("environment", "published_deg"),
    [("suburban", 20.34), ("urban", 42.44), ("dense-urban", 54.62), ("high-rise", 75.52)],
)
def test_the_elevation_of_widest_coverage_is_the_published_one(environment, published_deg):
    elevation = np.radians(np.arange(1, 89, 0.001))
    radio = RadioSettings(environment=environment)
    drones = np.array([np.cos(elevation), 0 * elevation, np.sin(elevation)]).T
    (loss_at_1_m,) = Propagation(radio, Chance(1)).loss_db(drones, np.zeros((1, 3)))
    radius = 10 ** (-loss_at_1_m / 20) * np.cos(elevation)
    assert np.degrees(elevation[radius.argmax()]) == pytest.approx(published_deg, abs=0.006)


def received_w(nfp, sc):
    """Eqs. 1 and 2 for the urban defaults, written out plainly."""
    ground = math.dist(nfp[:2], sc[:2])
    elevation = math.degrees(math.atan2(nfp.height_m - sc.height_m, ground))
    los = 1 / (1 + 9.61 * math.exp(-0.16 * (elevation - 9.61)))
    loss_db = 20 * math.log10(4 * math.pi * 2e9 * math.dist(nfp, sc) / 299_792_458)
    return 5 * 10 ** (-(loss_db + los + 20 * (1 - los)) / 10)


@pytest.mark.parametrize("interference", ["full", "none"])
def test_blocks_give_what_the_plain_formula_does(interference):
    chance = random.Random(1)
    nfps = [Position(chance.uniform(0, 9e3), chance.uniform(0, 9e3), 300) for _ in range(70)]
    scs = [Position(chance.uniform(0, 9e3), chance.uniform(0, 9e3), 5) for _ in range(600)]
    expected = {}
    for j, sc in enumerate(scs):
        powers = [received_w(nfp, sc) for nfp in nfps]
        for i, power in enumerate(powers):
            others = math.fsum([*powers, -power]) if interference == "full" else 0
            if (sinr_db := 10 * math.log10(power / (others + 1e-12))) >= -10:
                expected[i, j] = sinr_db
    propagation = Propagation(RadioSettings(interference=interference), Chance(1))
    pairs = audible_pairs(propagation, [Transmitter(at, 5, 1) for at in nfps], [], scs, -10)
    assert {(i, j): sinr_db for i, j, sinr_db in pairs} == pytest.approx(expected, abs=1e-6)


def test_constants_that_are_given_replace_the_environments():
    assert RadioSettings(environment="suburban", beta=0.2).environment_constants() == (
        4.88,
        0.2,
        0.1,
        21,
    )
