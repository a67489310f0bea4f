"""The built-in pilot where there is a backhaul, in whole runs."""

import pytest
from flying import cell, closest_m, drone, piloted, positions_over_time

import nfp_emulate
from support import read_log, run_inline, write_topology

RANGE_M = 1000
# The radio is so weak that a drone can serve a cell only from within about 600 m.
FAINT = {"tx_power_w": 0.01, "interference": "none"}
DEATH_MS = 3000


def network(nfps, scs, *faults, backhaul=(), hearing_m=RANGE_M, **more):
    """The gateway is at the origin, and as high as the drones, so that distances are level."""
    tables = {
        "edition": 2,
        "gateway": [{"id": "g", "x_m": 0, "y_m": 0, "height_m": 300}],
        "backhaul": {"range_m": RANGE_M, **dict(backhaul)},
        "medium": {"nfp_range_m": hearing_m, "decode_sinr_db": -25},
        "radio": FAINT,
        "mobility": {"speed_m_s": 100},
        "fault": list(faults),
    }
    return piloted(nfps, scs, **tables | more)


def crash(node):
    return {"kind": "crash", "node": node, "at_ms": DEATH_MS}


def fixed(node, x_m):
    """A flight of one metre, which keeps the drone's pilot from steering."""
    return {"node": node, "waypoints": [[x_m, 1]], "speed_m_s": 100}


def run(tables):
    result = run_inline(tables, out="out")
    assert result.ok, (result.reason, result.violations)
    return result


def still(tables):
    return run_inline({**tables, "mobility": {}})


def routes_lost():
    """The drones that had a route and lost it, by the true routes in the log."""
    gateways, lost = {}, []
    for line in read_log("out", "backhaul"):
        if gateways.get(line["nfp"]) and not line["gateway"]:
            lost.append(line["nfp"])
        gateways[line["nfp"]] = line["gateway"]
    return lost


def last_places():
    *_, (_, where) = positions_over_time("out")
    return where


def fliers():
    return {line["node"] for line in read_log("out", "goal")}


def test_a_drone_flies_towards_cells_only_as_far_as_its_route_reaches():
    tables = network([drone("f", 300, 0)], [cell("near", 1400, 0), cell("far", 1900, 0, 150)])
    assert still(tables).demand_met == 0
    assert (run(tables).association, routes_lost()) == ({"near": "f", "far": None}, [])


def test_a_relay_does_not_strand_the_drone_behind_it():
    """The relay could serve the cell in the west only from out of the other drone's reach."""
    nfps = [drone("relay", 600, 0), drone("leaf", 1500, 0)]
    scs = [cell("west", -400, 0, 150), cell("east", 2000, 0, 30)]
    assert run_inline(network(nfps[:1], scs)).association["west"] == "relay"
    result = run(network(nfps, scs, flight=[fixed("leaf", 1500)]))
    assert (result.association, routes_lost()) == ({"west": None, "east": "leaf"}, [])


@pytest.mark.parametrize("limit", ["link", "gateway"])
def test_a_drone_does_not_fly_to_cells_that_its_route_could_not_carry(limit):
    scs = [cell("own", 500, 0), cell("more", 500, 800)]
    tables = network([drone("f", 500, 0)], scs)
    assert run_inline(tables).sum_rate_mbps == 180
    if limit == "link":
        tables["backhaul"]["rate_mbps"] = 100
    else:
        tables["gateway"][0]["capacity_mbps"] = 100
    result = run(tables)
    assert (result.flown_m, result.sum_rate_mbps) == (0, 90)


def test_a_drone_counts_the_traffic_of_others_on_its_route():
    nfps = [drone("relay", 900, 0, links=1), drone("leaf", 1700, 0)]
    scs = [cell("own", 900, 0), cell("more", 1700, 800)]
    assert run_inline(network(nfps, scs)).sum_rate_mbps == 180
    assert run(network(nfps, scs, backhaul={"rate_mbps": 100})).flown_m == 0


@pytest.mark.parametrize("scs", [[cell("s", 1700, 0)], [cell("s", 500, 0)]], ids=["busy", "idle"])
def test_a_drone_with_a_route_bridges_to_one_that_cannot_move(scs):
    nfps = [drone("bridge", 500, 0, links=1), drone("fixed", 1700, 0)]
    result = run(network(nfps, scs, hearing_m=1500, flight=[fixed("fixed", 1700)]))
    assert (result.uplinks["fixed"], result.demand_met) == ("bridge", 1)


def test_a_drone_that_never_had_a_route_flies_to_a_gateway_that_it_hears():
    result = run(network([drone("f", 1400, 0)], [cell("s", 1300, 0)], hearing_m=1500))
    assert (result.uplinks, result.demand_met) == ({"f": "g"}, 1)


CHAIN = [drone("a", 800, 0), drone("relay", 1400, 0), drone("b", 2100, 0), drone("c", 2700, 0)]
ALONG_THE_CHAIN = [cell("sa", 800, 0), cell("sb", 2000, 0), cell("sc", 2700, 0)]


def test_the_gap_that_a_dead_relay_leaves_is_closed():
    tables = network(CHAIN, ALONG_THE_CHAIN, crash("relay"))
    assert still(tables).demand_met == pytest.approx(1 / 3)
    result = run(tables)
    assert (result.demand_met, fliers()) == (1, {"b"})
    assert result.flown_m < 450  # it needs 300 m, and stops once it has a route


def test_a_drone_flies_on_towards_the_gateway_if_the_next_relay_is_dead_too():
    result = run(network(CHAIN[:3], ALONG_THE_CHAIN, crash("relay"), crash("a")))
    assert result.uplinks["b"] == "g"


def test_a_drone_follows_an_uplink_that_has_flown_off_to_close_a_gap():
    nfps = [drone("relay", 900, 0), drone("b", 1800, 0), drone("c", 2700, 0)]
    result = run(network(nfps, [cell("s", 2300, 0)], crash("relay")))
    assert (result.uplinks["b"], result.uplinks["c"]) == ("g", "b")


def test_a_drone_goes_to_where_its_relay_stood_if_the_route_bends():
    """The straight way from `b` to the gateway is far longer."""
    nfps = [drone("a", 0, 900), drone("a2", 0, 1800), drone("relay", 600, 2200)]
    nfps.append(drone("b", 1150, 1900))
    result = run(network(nfps, [cell("s", 0, 900)], crash("relay")))
    assert (result.uplinks["b"], result.flown_m < 300) == ("a2", True)


def test_a_drone_that_is_put_far_away_flies_back():
    move = {"kind": "move", "node": "f", "x_m": 2000, "y_m": 0, "at_ms": DEATH_MS}
    assert run(network([drone("f", 100, 0)], [cell("s", 0, 0)], move)).demand_met == 1


def test_where_the_gap_cannot_be_closed_one_drone_looks_and_all_come_to_rest():
    orphans = [drone(f"b{n}", 1700, 200 * n - 200) for n in range(3)]
    nfps = [drone("relay", 900, 0), *orphans]
    result = run(network(nfps, [cell("s", 1700, 0)], crash("relay"), crash("g")))
    assert not any(result.uplinks.values())
    assert 700 < result.flown_m < 1200
    assert result.ended_ms < 30_000
    assert closest_m(last_places(), ["b0", "b1", "b2"]) > 100


def test_nobody_flies_when_the_only_gateway_dies():
    nfps = [drone("a", 980, 0), drone("b", 1900, 0)]
    assert run(network(nfps, [cell("s", 1900, 0)], crash("g"))).flown_m == 0


def test_nobody_flies_where_routing_can_mend_the_route():
    nfps = [drone("r1", 800, 200), drone("r2", 800, -300), drone("b", 1500, 0)]
    result = run(network(nfps, [cell("s", 1500, 0)], crash("r1")))
    assert (routes_lost().count("b"), result.flown_m, result.demand_met) == (1, 0, 1)


def test_a_drone_keeps_in_reach_of_a_gateway_that_has_been_moved():
    move = {"kind": "move", "node": "g", "x_m": 600, "y_m": 0, "at_ms": DEATH_MS}
    result = run(network([drone("f", 500, 0)], [cell("s", 1900, 0)], move))
    assert (result.demand_met, routes_lost()) == (1, [])


def test_schedules_of_faults_pass():
    tables = network(CHAIN, ALONG_THE_CHAIN, mobility={"speed_m_s": 200})
    assert nfp_emulate.chaos(write_topology(**tables), runs=6, seed=1, jobs=1).ok
