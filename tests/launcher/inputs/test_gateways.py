"""The tables [[gateway]] and [backhaul], and nodes that are placed in degrees."""

import math
import tomllib
from pathlib import Path

import pytest

import nfp_emulate
from nfp_emulate.launcher.inputs.loading import check_tables
from relaying import CHAIN, relayed
from support import NEAR_AND_FAR, generated, run_inline, write_topology

NETWORK = relayed(CHAIN)
DEGRADE = {"kind": "degrade", "at_ms": 5}
POLE = {"latitude": 60.17, "longitude": 24.94}


def checked(tables, overrides=None):
    return check_tables(Path("t.toml"), tables, overrides or {})


@pytest.mark.parametrize(
    ("tables", "complaint"),
    [
        (NETWORK | {"edition": 1}, "gateway: needs edition = 2"),
        (generated() | {"backhaul": {"range_m": 9}}, "backhaul: needs edition = 2"),
        (NETWORK | {"gateway": [{"id": "g"}]}, "needs x_m and y_m, or latitude"),
        (NETWORK | {"gateway": [{"id": "a", "x_m": 0, "y_m": 0}]}, "duplicate id"),
        (NETWORK | {"backhaul": {"routing": "fewest"}}, "one of balanced, fewest-hops"),
        (NETWORK | {"backhaul": {"rate_mbps": 0}}, "rate_mbps: must be a number above 0"),
        (NETWORK | NEAR_AND_FAR, "needs x_m and y_m, as there is a gateway"),
        (NETWORK | generated(1000, 1), "up to 1,000 NFPs and gateways"),
        (NETWORK | {"flight": [{"node": "core", "waypoints": [[1, 1]]}]}, "is a gateway"),
        (NETWORK | {"fault": [DEGRADE | {"node": "core", "links": 1}]}, "give capacity_mbps"),
        (NETWORK | {"fault": [DEGRADE | {"node": "a", "capacity_mbps": 1}]}, "only for a gateway"),
        (NETWORK | {"fault": [{"kind": "demand", "at_ms": 5, "node": "core"}]}, "it is a gateway"),
        (NETWORK | {"gateway": [{"id": "g", **POLE}]}, "without an origin"),
        (NETWORK | {"gateway": [{"id": "g", "latitude": 60}]}, "both latitude and longitude"),
        (NETWORK | {"gateway": [{"id": "g", "x_m": 0, **POLE}]}, "both degrees and metres"),
        (NETWORK | {"origin": [24.94, 60.17], "gateway": [{"id": "g", **POLE}]}, "right way round"),
    ],
)
def test_a_mistake_is_named_with_its_file(tables, complaint):
    with pytest.raises(nfp_emulate.InputError, match=f"topology.toml.*{complaint}"):
        nfp_emulate.load(write_topology(**tables))


def test_verify_refuses_a_gateway_by_name():
    with pytest.raises(nfp_emulate.InputError, match=r"\[\[gateway\]\]"):
        nfp_emulate.verify(NETWORK)


def test_a_backhaul_with_no_gateway_does_nothing_and_gets_a_note():
    plain = generated() | {"edition": 2}
    result = run_inline(plain | {"backhaul": {"rate_mbps": 5}})
    assert (result.log_digest, result.uplinks) == (run_inline(plain).log_digest, None)
    assert result.remarks == ["backhaul.rate_mbps has no effect without a [[gateway]]"]


def test_a_saved_topology_keeps_its_gateways_which_set_can_change():
    again = tomllib.loads(checked(NETWORK).to_toml())
    nodes = checked(again, {"gateway.core.capacity_mbps": 7}).nodes
    assert (nodes[-1].role, nodes[-1].position, nodes[-1].capacity_mbps) == (
        "gateway",
        (0, 0, 10),
        7,
    )
    assert run_inline(again).log_digest == run_inline(NETWORK).log_digest


def test_nodes_in_degrees_are_laid_out_in_metres():
    north = {"latitude": 60.179, "longitude": 24.94}  # a degree of latitude is 111.4 km there
    tables = {
        "edition": 2,
        "nfp": [{"id": "f", **north, "links": 1}],
        "sc": [{"id": "s", **north}],
        "gateway": [{"id": "g", **POLE}],
    }
    topology = checked(tables)
    nfp, _, gateway = (node.position[:2] for node in topology.nodes)
    assert math.dist(nfp, gateway) == pytest.approx(1002.8, abs=0.2)
    assert checked(tomllib.loads(topology.to_toml())).nodes == topology.nodes
    assert checked(tables | {"origin": [*POLE.values()]}).nodes[-1].position[:2] == (0, 0)


def test_a_gateway_in_degrees_shares_the_map_of_a_site_list():
    Path("poles.csv").write_text("id,lat,lon\ng,60.17,24.94\nb,60.172,24.95\n")
    tables = {"edition": 2, "sites": {"file": "poles.csv"}, "generate": {"nfps": 1}}
    nodes = checked(tables | {"gateway": [{"id": "g", **POLE}]}).nodes
    assert nodes[1].position[:2] == nodes[-1].position[:2] != (0, 0)
    assert nodes[1].id != "g"


def test_a_gateway_may_stand_on_a_cells_pole_where_frames_contend():
    cell = {"id": "s", "x_m": 0, "y_m": 0, "height_m": 10, "rate_mbps": 5}
    assert run_inline(NETWORK | {"sc": [cell], "medium": {"access": "csma"}}).sum_rate_mbps == 5
