"""A request that cannot be met gets its cause."""

import math

import pytest
from flying import cell, drone

import nfp_emulate
from fleets import outpost
from towns import block, node

pytestmark = pytest.mark.usefixtures("hasty")

ONE = {"edition": 2, "nfp": [drone("a", 0, 0)], "sc": [cell("x", 0, 0), cell("y", 50, 0)]}
CORE = {"id": "core", "x_m": 0, "y_m": 0}
ESSENTIAL = {"sc": [cell("x", 0, 0), {**cell("y", 50, 0), "essential": True}]}
# A shaft that is too narrow to fly in, with walls that are higher than the drones.
SHAFT = {
    "name": "shaft",
    "height_m": 400,
    "footprint": "POLYGON ((30 -20, 70 -20, 70 20, 30 20, 30 -20), (45 -5, 55 -5, 50 5, 45 -5))",
}
WEAK = {"radio": {"tx_power_w": 0.001}}
JAM = {"kind": "jam", "at_ms": 0, "x_m": 51, "y_m": 0, "power_w": 1e4}


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (
            {"gateway": [CORE | {"capacity_mbps": 100}]},
            "too small: core can take 100 Mbps into the core, and 100% of the demand is 180 Mbps",
        ),
        (
            {"gateway": [CORE], "fault": [{"kind": "crash", "node": "core", "at_ms": 0}]},
            "every gateway is dead",
        ),
        ({"gateway": [CORE], "backhaul": {"range_m": 200}}, "No drone could link to a gateway"),
        (
            {"gateway": [CORE], "backhaul": {"rate_mbps": 50}},
            "The backhaul loses 80 Mbps on the way",
        ),
        (
            {"gateway": [CORE], "backhaul": {"rate_mbps": 50}, **ESSENTIAL},
            "carries 50 Mbps, which is less than the essential y asks for",
        ),
        ({"building": [SHAFT], **WEAK}, "No place at which a drone may fly can see y,"),
        ({"sc": [cell("x", 0, 0), cell("y", 0, 0, 9000)]}, "y would need more bandwidth"),
        ({"fault": [JAM], **ESSENTIAL}, "every essential SC.*link to y work, as a jammer drowns"),
        ({"radio": {"tx_power_w": 1e-6}}, "link to x, y work, as the signal is too weak"),
        ({"nfp": [drone("a", 0, 0, links=0)]}, "No NFP has a link for x, y"),
        (
            {"sc": [cell(f"s{n}", 0, 0, 900) for n in range(8)]},
            "More drones add as much interference",
        ),
        (
            outpost(sc=[node("cell", 3000, 0, 5, rate_mbps=30)], **WEAK),
            "A station that could serve cell is too far from every depot",
        ),
        (
            outpost(nfp=[node("a", 3000, 0, 60, fixed=True)]),
            "the fixed station of a is too far from every depot",
        ),
        (outpost(nfp=[node("a", 0, 0, 900)]), "even just above a depot, a station at 900 m"),
        (
            {"fault": [{"kind": "crash", "node": sc, "at_ms": 0} for sc in "xy"]},
            "every SC is dead",
        ),
    ],
    ids=lambda given: given[:30] if isinstance(given, str) else "",
)
def test_an_impossible_share_gets_its_cause(more, cause):
    with pytest.raises(nfp_emulate.InputError, match=cause):
        nfp_emulate.plan(ONE | more, 1)


def test_a_gateway_must_have_room_for_the_essential_cells():
    tables = ONE | ESSENTIAL | {"gateway": [CORE | {"capacity_mbps": 80}]}
    with pytest.raises(nfp_emulate.InputError, match="the essential SCs ask for 90 Mbps"):
        nfp_emulate.plan(tables, 0.1)


def test_too_few_drones_for_the_essential_cells_are_not_added_to_without_a_share():
    cells = [{**cell(name, x_m, 0), "essential": True} for name, x_m in (("x", 0), ("y", 90_000))]
    with pytest.raises(nfp_emulate.InputError, match=r"leaves . short\. Give it more NFPs"):
        nfp_emulate.plan(ONE | {"sc": cells})


def test_a_wall_that_no_relay_can_get_round_is_blamed_on_the_relays():
    tables = ONE | WEAK | {"gateway": [CORE | {"x_m": -3000}], "backhaul": {"range_m": 900}}
    tables["building"] = [block("wall", 500, -2000, -9000, -1900, 9000)]
    with pytest.raises(nfp_emulate.InputError, match="relays do not reach from a gateway to x, y"):
        nfp_emulate.plan(tables, 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"survive": 2}, "survive must be from 0 to 1"),
        ({"survive": 1}, "one NFP cannot survive its own failure"),
        ({"max_height_m": 0}, "`max_height_m` must be from 1 to"),
        ({"max_height_m": math.nan}, "`max_height_m` must be from 1 to"),
        ({"max_height_m": "120"}, "`max_height_m` must be a number"),
        ({"margin_db": -3}, "`margin_db` must be from 0 to 100 dB"),
    ],
)
def test_a_bad_argument_is_refused_by_its_name(arguments, cause):
    with pytest.raises(nfp_emulate.InputError, match=cause):
        nfp_emulate.plan(ONE, **arguments)
