"""The pilot's rules for the backhaul, with one drone whose neighbours the test plays."""

import math
import types
from pathlib import Path
from unittest import mock

import pytest
from flying import cell, drone, piloted

from nfp_emulate.agents.pilot.cover import Pilot
from nfp_emulate.agents.pilot.flows import Flows
from nfp_emulate.agents.pilot.forecast import Forecast, NominalRadio
from nfp_emulate.agents.pilot.homing import Homing
from nfp_emulate.agents.pilot.messages import COURSE, GATEWAY, SITE, Course, Sighting
from nfp_emulate.agents.pilot.spacing import gap_m
from nfp_emulate.agents.pilot.tethers import cut_short, within_reach
from nfp_emulate.agents.routing.adverts import Advert
from nfp_emulate.agents.routing.router import Neighbourhood, Router
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.link import Capacity, Demand
from nfp_emulate.protocol import Message
from nfp_emulate.wire import NEVER, pack, ticks, unpack

RANGE_M = 1000


def at(x_m, y_m=0):
    return (float(x_m), float(y_m), 300.0)


def course(start, goal=None, **scs):
    return Course(start, goal or start, 3, 250.0, 5.0, 2, scs)


def settings(**more):
    tables = piloted([drone("m", 0, 0)], [cell("s", 0, 0)], **more)
    return build_scenario(check_tables(Path("t"), tables, {})).pilots["m"]


def router_with(**adverts):
    router = Router(Neighbourhood("m", RANGE_M, 100))
    for peer, advert in adverts.items():
        router.around.adverts[peer], router.around.distances_m[peer] = advert, 500
    router.wants = {peer for peer, advert in adverts.items() if "m" in advert.serves}
    router.update()
    return router


class Craft:
    """It stands at the origin, routes through `up`, and hears a cell far to the east."""

    def __init__(self):
        self.now, self.position, self.goals, self.told = 0, at(0), [], []
        self.node = types.SimpleNamespace(id="m", sinr_min_db=-5, links=3, bandwidth_mhz=250.0)
        self.router = router_with(up=Advert(("up", "g"), loads=(0, 0), serves=("m",)))
        self.router.around.rate_mbps = 1e4
        given = settings(mobility={"speed_m_s": 15})
        self.pilot = Pilot(self, self.node, given, 1, self.router)
        self.pilot.above = mock.Mock()
        self.pilot.start()
        self.take("up", COURSE, course(at(400, 300))._asdict())
        self.pilot.measure("s", (-4, None, None))
        self.take("s", SITE, {"at": [1900, 0, 0], "demand": Demand(300), "nfp": None})

    def take(self, sender, kind, body):
        self.pilot.deliver(Message(sender, kind, unpack(pack(body)), 1, None))
        self.pilot.step()

    def send(self, to, kind, body):
        self.told.append((kind, body))

    def fly_to(self, goal):
        self.goals.append(goal)

    def looks(self):
        """Until it sets off or sleeps."""
        before = len(self.goals)
        self.pilot.step()
        while self.pilot.due != NEVER and len(self.goals) == before:
            self.now = self.pilot.due
            self.pilot.step()
        return len(self.goals) > before

    def loses_its_uplink(self):
        self.router.around.forget("up")
        self.router.update()
        self.pilot.lose("up")

    def gains_a_neighbour(self, advert):
        self.router.around.adverts["new"], self.router.around.distances_m["new"] = advert, 900


@pytest.mark.parametrize(
    ("tether", "last_m"),
    [
        ((at(100), at(100)), 800),
        ((at(-400), at(-400)), 500),
        ((at(0), at(-700)), 200),
        ((at(-700), at(0)), 200),
        ((at(-950), at(-950)), 0),
        ((at(1900), at(1900)), 800),  # too long already, and the way shortens it
    ],
)
def test_a_way_ends_in_reach_of_both_ends_of_a_tether(tether, last_m):
    assert cut_short((at(0), at(800)), [tether], 900) == pytest.approx(at(last_m), abs=0.5)


@pytest.mark.parametrize(("reach_m", "x_m"), [(2000, 0), (500, 600), (200, 1000)])
def test_the_nearest_place_in_reach_counts_the_heights(reach_m, x_m):
    assert within_reach(at(0), (1000, 0, 0), reach_m) == at(x_m)


def test_a_drone_shortens_its_way_when_its_uplink_turns_out_to_have_set_off_too():
    craft = Craft()
    assert craft.looks()
    their_goal = at(-700, 300)
    assert math.dist(craft.goals[-1], their_goal) > RANGE_M
    craft.take("up", COURSE, course(at(400, 300), their_goal)._asdict())
    assert RANGE_M - 30 < math.dist(craft.goals[-1], their_goal) < RANGE_M - 5
    assert craft.told[-1][1]["goal"] == craft.goals[-1]


@pytest.mark.parametrize("tie", ["it asks", "it is asked", "none"])
def test_a_link_that_is_only_asked_for_shortens_a_flight_already(tie):
    craft = Craft()
    assert craft.looks()
    craft.gains_a_neighbour(Advert(("new", "g"), wants=("m",) if tie == "it is asked" else ()))
    if tie == "it asks":
        craft.router.wants.add("new")
    craft.take("new", COURSE, course(at(-900))._asdict())
    assert (math.dist(craft.goals[-1], at(-900)) < RANGE_M) == (tie != "none")


def test_a_drone_stays_until_it_knows_where_those_behind_it_are():
    craft = Craft()
    craft.gains_a_neighbour(Advert(("new", "m", "up", "g"), loads=(0, 0, 0, 0)))
    assert not craft.looks()
    craft.take("new", COURSE, course(at(400, -700))._asdict())
    assert craft.looks()


@pytest.mark.parametrize("is_needed", [False, True])
def test_a_drone_flies_back_from_a_worse_place_unless_it_has_become_a_relay(is_needed):
    craft = Craft()
    craft.take("up", COURSE, course(at(400, 300))._replace(links=0)._asdict())
    craft.pilot.measure("own", (30, None, None))
    craft.take("own", SITE, {"at": [300, 0, 0], "demand": Demand(300), "nfp": "m"})
    assert craft.looks()
    craft.position = x_m, y_m, _ = craft.goals[-1]
    for sc in ("own", "s"):
        craft.pilot.measure(sc, (-9, None, None))
    if is_needed:
        craft.gains_a_neighbour(Advert(wants=("m",)))
        craft.take("new", COURSE, course(at(x_m + 950, y_m))._replace(links=0)._asdict())
    craft.looks()
    assert (craft.goals[-1] == at(0)) != is_needed


def test_a_drone_gives_routing_time_before_it_flies_to_find_a_route():
    craft = Craft()
    craft.now = lost_at = craft.pilot.due
    craft.loses_its_uplink()
    assert craft.looks()
    assert craft.now >= lost_at + ticks(2 * settings()["settling_ms"])
    assert craft.goals == [at(400, 300)]


def test_a_drone_that_seeks_a_route_flies_round_another():
    craft = Craft()
    craft.take("other", COURSE, course(at(200, 150))._asdict())
    craft.loses_its_uplink()
    assert craft.looks()
    assert gap_m((at(0), craft.goals[0]), (at(200, 150), at(200, 150))) >= 20
    assert math.dist(craft.goals[0], at(400, 300)) < 400


def test_a_drone_with_no_route_serves_nobody_in_a_forecast():
    router = router_with(up=Advert(("up", "g"), loads=(0, 0), serves=("m",)))
    own, others = course(at(0))._replace(links=0), {"cut": course(at(1200))}
    sites = {"s": Sighting(1200, 0, 0, 30, None, None, 30)}
    radio = NominalRadio(settings()["radio"], -5)
    forecast = Forecast(radio, {"m": own, **others}, sites, Flows(router, own, others, 900))
    assert forecast.at_new_places([at(200), at(400)]) == pytest.approx([0, 1], abs=0.05)


def test_a_drone_with_no_route_tells_its_true_capacity():
    craft = Craft()
    craft.pilot.set_capacity(Capacity(2, 200.0))
    craft.router.uplink, craft.node.links = None, 0
    craft.looks()
    told = Course(**craft.told[-1][1])
    assert (told.links, told.bandwidth_mhz) == (2, 200)


def test_a_drone_passes_on_where_its_gateway_is_once():
    craft = Craft()
    craft.take("other", GATEWAY, {"at": at(9)})
    for _ in range(2):
        craft.take("up", GATEWAY, {"at": at(7)})
    assert [body["at"] for kind, body in craft.told if kind == GATEWAY] == [at(7)]


def test_a_sleeping_drone_looks_again_when_its_gateway_can_take_more():
    craft = Craft()
    adverts = craft.router.around.adverts
    adverts["up"] = adverts["up"]._replace(capacity_mbps=0.0)
    assert not craft.looks()
    adverts["up"] = adverts["up"]._replace(capacity_mbps=1000.0)
    assert craft.looks()


@pytest.mark.parametrize(
    ("served_mbps", "lost_mbps"),
    [
        ({"m": 30, "up": 20}, 0),
        ({"m": 60, "up": 20}, 20),
        ({"m": 50, "up": 0}, 0),  # the room that one leaves, the other may take
        ({"m": 30, "up": 20, "cut": 25}, 15),
    ],
)
def test_what_a_shared_link_would_lose(served_mbps, lost_mbps):
    """The uplink carries 90 of its 100 Mbps, and 40 of those come from unheard drones."""
    router = router_with(up=Advert(("up", "g"), loads=(90, 90), serves=("m",)))
    own = course(at(0), a=Sighting(0, 0, 0, 30, None, "m", 10))
    others = {
        "up": course(at(-500), b=Sighting(0, 0, 0, None, 20, "up", 0)),
        "cut": course(at(1200)),
    }
    assert Flows(router, own, others, 900).lost_mbps(at(300), served_mbps) == lost_mbps


def test_a_drone_that_is_joined_up_joins_up_those_behind_it():
    router = router_with(up=Advert(("up", "g"), loads=(0, 0), serves=("m",)))
    others = {"far": course(at(2000)), "near": course(at(1200))}
    flows = Flows(router, course(at(0)), others, 900)
    assert "near" not in flows.paths_from(at(299))
    assert flows.paths_from(at(300))["far"] == ("far", "near", "m", "up", "g")


@pytest.mark.parametrize(
    ("other", "target"),
    [
        (course(at(0, 500)), at(-900)),
        (course(at(0, 500), at(0, 900)), None),
        (course(at(-890)), at(-1650)),
        (course(at(-1550)), at(-900)),
    ],
    ids=["stands by", "flies", "is where the relay was", "is near the gateway"],
)
def test_a_drone_with_no_route_minds_another_that_has_none(other, target):
    homing = Homing(Neighbourhood("m", RANGE_M, 100))
    homing.remember("relay", at(-900), at(-2500))
    assert homing.target(at(0), [], [other]) == target


def test_a_pilot_is_told_the_range_within_which_drones_hear_each_other():
    tables = {"edition": 2, "backhaul": {"range_m": 2000}}
    assert settings(**tables, gateway=[{"id": "g", "x_m": 0, "y_m": 0}])["range_m"] == 2000
    assert settings(**tables)["range_m"] == 1500
