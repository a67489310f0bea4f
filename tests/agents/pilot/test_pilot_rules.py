"""The pilot's rules, with one drone and no network."""

import math
import types
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from flying import cell, drone, piloted

from nfp_emulate.agents.pilot.cover import Pilot
from nfp_emulate.agents.pilot.forecast import Forecast, NominalRadio
from nfp_emulate.agents.pilot.knowledge import Knowledge
from nfp_emulate.agents.pilot.messages import COURSE, SITE, Course, Sighting, Site
from nfp_emulate.agents.pilot.spacing import gap_m, is_clear
from nfp_emulate.broker.scenario import network_at
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.link import Demand
from nfp_emulate.protocol import Message
from nfp_emulate.wire import NEVER, pack, unpack

HOME = (0.0, 0.0, 300.0)


def scenario_of(nfps, scs, **more):
    return build_scenario(check_tables(Path("t"), piloted(nfps, scs, **more), {}))


def standing(at, goal=None, **scs):
    return Course(at, goal or at, 3, 250.0, 5.0, 1, scs)


class Craft:
    """It flies only when the test says so."""

    def __init__(self):
        self.now, self.position, self.goals, self.told = 0, HOME, [], []
        self.given = scenario_of([drone("m", 0, 0)], [cell("s", 0, 0)]).pilots["m"]
        self.node = types.SimpleNamespace(id="m", sinr_min_db=-5, links=3, bandwidth_mhz=250.0)
        self.pilot = Pilot(self, self.node, self.given, 1)
        self.pilot.above = mock.Mock()
        self.pilot.start()

    def take(self, sender, kind, body):
        self.pilot.deliver(Message(sender, kind, unpack(pack(body)), 1, None))

    def send(self, to, kind, body):
        self.told.append(Course(**body))

    def fly_to(self, goal):
        self.goals.append(goal)

    def hears(self, x_m, rate_mbps, sinr_db, nfp=None):
        site = {"at": [x_m, 0, 0], "demand": Demand(rate_mbps), "nfp": nfp}
        self.pilot.measure("s", (sinr_db, None, None))
        self.take("s", SITE, site)

    def looks(self, times=4):
        """Until it sets off or sleeps."""
        before = len(self.goals)
        self.pilot.step()
        for _ in range(times):
            if self.pilot.due != NEVER and len(self.goals) == before:
                self.now = self.pilot.due
                self.pilot.step()
        return len(self.goals) > before


def way(a, b, height_m=300):
    return (*a, height_m), (*b, height_m)


@pytest.mark.parametrize(
    ("theirs", "gap", "clear"),
    [
        (way((50, -40), (50, 40)), 0, False),
        (way((50, -40), (50, 40), 330), 30, True),
        (way((50, 24), (50, 90)), 24, False),
        (way((50, 26), (50, 26)), 26, True),
        (way((130, 0), (900, 0)), 30, True),
        (way((-10, 0), (-10, 0)), 10, True),  # too close already, and it moves away
        (way((10, 5), (10, 5)), 5, False),
    ],
)
def test_the_gap_between_two_ways(theirs, gap, clear):
    mine = way((0, 0), (100, 0))
    assert (gap_m(mine, theirs), is_clear(mine, theirs)) == (pytest.approx(gap), clear)


@pytest.mark.parametrize(
    ("other", "is_flying", "yields"), [("a", True, True), ("z", True, False), ("z", False, True)]
)
def test_of_two_clashing_ways_one_is_given_up(other, is_flying, yields):
    craft = Craft()
    craft.hears(2500, 900, 2)
    assert craft.looks()
    goal = craft.goals[0]
    theirs = standing((goal[0], 900, 300) if is_flying else goal, goal)
    craft.take(other, COURSE, theirs._asdict())
    assert craft.goals[1:] == [HOME] * yields
    assert craft.told[-1].goal == (HOME if yields else goal)


def test_a_cell_that_an_unknown_drone_serves_is_no_reason_to_fly():
    craft = Craft()
    craft.hears(2500, 900, 2, nfp="stranger")
    assert not craft.looks()
    assert craft.pilot.due == NEVER
    craft.take("stranger", COURSE, standing((0, 1400, 300))._asdict())
    assert craft.looks()


@pytest.mark.parametrize("news", ["a demand", "a death", "a long sleep", "a neighbour flies off"])
def test_a_drone_that_is_always_put_back_gives_up_until_its_world_changes(news):
    craft = Craft()
    neighbour = standing((0, 1450 if "off" in news else 900, 300))._replace(links=0, channel=2)
    craft.take("z", COURSE, neighbour._asdict())
    craft.hears(2500, 900, 2)
    while craft.looks():
        assert len(craft.goals) < 20
        craft.position = (0.0, 50.0 if craft.position == HOME else 0.0, 300.0)  # as by a `move`
        craft.hears(2500, 900, 2)
    assert len(craft.goals) > 4
    if news == "a long sleep":
        craft.now += 60_000_000
    elif news != "a demand":
        craft.pilot.lose("z")
    craft.hears(2500, 901 if news == "a demand" else 900, 2)
    assert craft.looks() == ("off" not in news)


def test_a_change_of_capacity_is_told_though_nothing_is_heard():
    craft = Craft()
    assert not craft.looks()
    craft.node.links = 1
    craft.looks()
    assert [course.links for course in craft.told] == [3, 1]


@pytest.mark.parametrize(
    "radio",
    [{}, {"model": "rma-av", "nfp_beam_deg": 100}, {"interference": "none"}, {"channels": 2}],
    ids=str,
)
def test_the_nominal_model_is_the_true_radio_where_nothing_is_drawn(radio):
    nfps = [drone("a", 0, 0), drone("b", 700, 100, tx_power_w=2), drone("c", -900, 0)]
    nfps[1]["height_m"] = 300 if "model" in radio else 120
    scenario = scenario_of(nfps, [cell("s", 310, 40)], radio=radio)
    truth = network_at(scenario, 0)
    courses = [
        standing(truth.positions[nfp])._replace(power_w=given["power_w"], channel=given["channel"])
        for nfp, given in scenario.pilots.items()
        if given
    ]
    (true_db,) = (link.sinr_db for link in truth.links if link.nfp == "a")
    own = courses[0]._replace(scs={"s": Sighting(310, 40, 0, 90, None, None, true_db)})
    model = NominalRadio(scenario.pilots["a"]["radio"], -5)
    assert model.excesses_db(own, courses[1:]) == pytest.approx([0], abs=0.11)


@pytest.mark.parametrize(("excess_db", "here", "nearby"), [(0, 0, 0), (12, 1, 0), (-12, 0, 0)])
def test_luck_stays_behind_and_noise_comes_along(excess_db, here, nearby):
    model = NominalRadio(Craft().given["radio"], -5)
    gain = model.gains(np.array([HOME]), np.array([[2500.0, 0, 0]])).item()
    sinr_db = 10 * math.log10(5 * gain / model.noise_w) + excess_db
    sites = {"s": Sighting(2500, 0, 0, 900, None, None, sinr_db, excess_db)}
    own = standing(HOME, **sites)
    forecast = Forecast(model, {"m": own}, sites)
    worths = [forecast.as_measured(own)[0], *forecast.at_new_places([(30, 0, 300), (1900, 0, 300)])]
    assert [round(worth) for worth in worths] == [here, nearby, 1]
    close = forecast.at_new_places([(1700, 0, 300)])
    assert round(close[0]) == (excess_db >= 0)


@pytest.mark.parametrize(("flown_m", "is_reported"), [(99, True), (101, False)])
def test_an_sc_that_was_last_measured_far_back_is_not_reported(flown_m, is_reported):
    known = Knowledge("m", Craft().pilot._known.radio, stale_after_m=100)
    known.sites["s"] = Site((0, 0, 0), Demand(30), None)
    known.measured["s"] = (10.0, None, None, HOME)
    assert ("s" in known.with_sightings(standing((flown_m, 0.0, 300.0))).scs) == is_reported
