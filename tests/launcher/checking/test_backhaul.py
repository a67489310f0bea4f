"""The delivered rates and the optimum, each against a plain recomputation; and the checks."""

import itertools
import math
import random
from fractions import Fraction
from pathlib import Path

import pytest

import nfp_emulate
from nfp_emulate.broker.channel.backhaul import Mesh
from nfp_emulate.broker.observing.flows import Held, flows_of
from nfp_emulate.launcher.checking.instance import Instance
from nfp_emulate.launcher.checking.optimum import solve_optimum
from nfp_emulate.launcher.checking.routes import wrong_routes
from nfp_emulate.launcher.experiments.chaos.search import search_for
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.link import Capacity, Link
from relaying import CHAIN, crash, relayed
from support import ALGORITHMS, read_log, run_inline, varied_network, with_gateways


def progressive_filling(asked, paths, limits):
    """All rates rise together, and each stops when it has all that it asks or a link is full."""
    rates, rising = dict.fromkeys(asked, Fraction(0)), set(paths)
    while rising:
        steps = [Fraction(asked[sc]) - rates[sc] for sc in rising]
        spare = {}
        for node, limit in limits.items():
            through = [sc for sc in paths if node in paths[sc]]
            if sharing := len(rising.intersection(through)):
                spare[node] = (Fraction(limit) - sum(rates[sc] for sc in through)) / sharing
        step = min([*steps, *spare.values()])
        for sc in rising:
            rates[sc] += step
        full = {node for node in spare if spare[node] == step}
        rising = {sc for sc in rising if rates[sc] < asked[sc] and not full & {*paths[sc]}}
    return {sc: float(rate) for sc, rate in rates.items()}


@pytest.mark.parametrize("seed", range(1, 25))
def test_the_delivered_rates_are_those_of_a_plain_recomputation(seed):
    tables = with_gateways(varied_network(seed, 8, 24))
    tables["fault"] = [crash("f1", 400)] * (seed % 2)
    result = run_inline(tables, algorithm=ALGORITHMS[seed % 4], out="out")
    places = {
        x["node"]: (x.get("x_m"), x.get("y_m"), x.get("height_m")) for x in read_log("out", "node")
    }
    radio = {line["nfp"]: line["links"] for line in read_log("out", "radio")}
    held = {line["node"]: line["peers"] for line in read_log("out", "holds")}
    uplinks = {
        x["node"]: x["to"] for x in read_log("out", "uplink") if result.nodes[x["node"]].alive
    }
    asked, paths = dict.fromkeys(result.association, 0), {}
    for sc in result.association:
        for nfp in held.get(sc, ()):
            asked[sc], paths[sc] = radio[nfp][sc][1], [nfp]
            while to := uplinks[paths[sc][-1]]:
                assert math.dist(places[to], places[paths[sc][-1]]) <= tables["backhaul"]["range_m"]
                paths[sc].append(to)
            assert result.nodes[paths[sc][-1]].role == "gateway"
    limits = dict.fromkeys(result.uplinks, tables["backhaul"]["rate_mbps"])
    limits |= {row["id"]: row.get("capacity_mbps", 10**9) for row in tables["gateway"]}
    expected = progressive_filling(asked, paths, limits)
    assert result.ok
    assert result.delivered_mbps == pytest.approx(expected, abs=1e-6)
    assert result.sum_rate_mbps == pytest.approx(sum(expected.values()))
    assert result.access_rate_mbps == pytest.approx(sum(asked.values()))
    for row in result.backhaul:
        behind = [sc for sc in paths if row.nfp in paths[sc]]
        assert row.offered_mbps == pytest.approx(sum(asked[sc] for sc in behind))
        assert row.carried_mbps == pytest.approx(sum(expected[sc] for sc in behind))
        for sc in behind:
            assert (row.gateway, row.hops) == (paths[sc][-1], paths[sc][::-1].index(row.nfp))


def test_a_narrow_link_serves_the_small_cells_in_full():
    result = run_inline(relayed({"a": (1, 0, 10, 200), "b": (2, 0, 30, 90)}, rate_mbps=100))
    assert result.delivered_mbps == {"a1": 10, "a2": 30, "b1": 30, "b2": 30}
    assert (result.sum_rate_mbps, result.demand_met) == (100, round(100 / 330, 9))
    assert result.over_time.mean_rate_mbps < 100


MESH = Mesh(100, {"g": None}, {"a": ["g", "b"], "b": ["a", "c"], "c": ["b"]})


@pytest.mark.parametrize(
    ("held", "works"),
    [
        ({"g": Held(None, ["a"]), "a": Held("g", [])}, True),
        ({"g": Held(None, []), "a": Held("g", [])}, False),
        ({"g": Held(None, ["a"]), "a": Held(None, [])}, False),
        ({"c": Held(None, ["a"]), "a": Held("c", [])}, False),
    ],
)
def test_an_uplink_works_only_within_range_and_while_both_ends_hold_it(held, works):
    flows = flows_of(MESH, held, [Link("a", "s", 0, 30, 1)])
    assert (bool(flows.uplinks), bool(flows.delivered)) == (works, works)


def test_a_loop_carries_nothing_and_fails_the_check():
    held = {"a": Held("b", ["b"]), "b": Held("a", ["a", "c"]), "c": Held("b", [])}
    flows = flows_of(MESH, held, [Link("c", "s", 0, 30, 1)])
    assert (flows.delivered, flows.uplinks["c"].gateway) == ({}, None)
    found = [each.nodes for each in wrong_routes(MESH, held, flows.uplinks)]
    assert found == [["a", "b"], ["a"], ["b"], ["c"]]


def smallest_cut(mesh, supply):
    """The most that can flow, by trying every set of nodes as the side of the cells."""
    nodes, cuts = [*mesh.neighbours, *mesh.gateways], []
    for size in range(len(nodes) + 1):
        for side in itertools.combinations(nodes, size):
            cut = sum(mbps for nfp, mbps in supply.items() if nfp not in side)
            for node in side:
                if node in mesh.gateways:
                    cut += mesh.gateways[node] or math.inf
                else:
                    cut += mesh.rate_mbps * sum(peer not in side for peer in mesh.neighbours[node])
            cuts.append(cut)
    return min(cuts)


@pytest.mark.parametrize("seed", range(25))
def test_the_optimum_is_that_of_trying_every_association_and_every_cut(seed):
    chance, nfps = random.Random(seed), "abc"
    pairs = [pair for pair in itertools.combinations("abcgh", 2) if chance.random() < 0.5]
    neighbours = {n: [b if a == n else a for a, b in pairs if n in (a, b)] for n in nfps}
    mesh = Mesh(chance.uniform(40, 160), {"g": chance.uniform(50, 200), "h": None}, neighbours)
    links = [
        Link(nfp, sc, 0, chance.uniform(20, 150), chance.uniform(20, 70))
        for sc in "wxyz"
        for nfp in chance.sample(nfps, 2)
    ]
    capacities, best = dict.fromkeys(nfps, Capacity(2, 100)), 0
    for chosen in itertools.product(*([None, *links[n : n + 2]] for n in range(0, 8, 2))):
        held = {nfp: [link for link in chosen if link and link.nfp == nfp] for nfp in nfps}
        if all(len(its) <= 2 and sum(x.bandwidth_mhz for x in its) <= 100 for its in held.values()):
            supply = {nfp: sum(x.rate_mbps for x in its) for nfp, its in held.items()}
            best = max(best, smallest_cut(mesh, supply))
    optimum = solve_optimum(Instance(links, capacities, mesh), 20)
    assert (optimum.sum_rate_mbps, optimum.proven) == (pytest.approx(best), True)


def test_the_optimum_may_split_traffic_and_follows_the_faults():
    tables = relayed({"a": (1, 0), "b": (0, 1), "c": (1, 1, 90, 90)}, rate_mbps=100) | {
        "fault": [crash("a", 2500)]
    }
    tables["run"] = {"duration_ms": 5000}
    result = run_inline(tables, optimum_seconds=10)
    assert [mbps for *_, mbps in result.over_time.optima] == [180, 100]
    assert result.faults[0].rate_before_mbps == 100
    assert (result.optimum.sum_rate_mbps, result.share_of_optimum) == (100, 1)


def test_a_sweep_tells_two_backhauls_apart():
    vary = {"backhaul.rate_mbps": [100, 150]}
    options = {"algorithms": ["smbda"], "runs": 1, "jobs": 1, "engine": "inline"}
    rows = nfp_emulate.sweep(relayed(CHAIN) | {"fault": [crash("c1")]}, vary=vary, **options)
    assert [(row["sum_rate_mbps"], row["optimum_mbps"]) for row in rows] == [(100, 100), (110, 110)]


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "pause", "node": "core", "until_ms": 3000},
        {"kind": "partition", "nodes": ["core"], "until_ms": 3000},
        {"kind": "medium", "node": "core", "loss": 1, "until_ms": 3000},
        {"kind": "crash", "role": "gateway", "until_ms": 3000},
        {"kind": "move", "node": "core", "x_m": -500, "y_m": 0},
    ],
    ids=lambda fault: fault["kind"],
)
def test_nothing_arrives_from_the_moment_that_a_fault_takes_the_gateway_away(fault):
    result = run_inline(relayed(CHAIN) | {"fault": [{**fault, "at_ms": 1000}]}, out="out")
    rates = [x["sum_rate_mbps"] for x in read_log("out", "association") if x["t_ms"] <= 1000]
    assert (result.ok, max(rates), rates[-1]) == (True, 180, 0)
    assert result.sum_rate_mbps == (180 if "until_ms" in fault else 0)


def test_a_network_has_not_recovered_while_a_drone_that_could_have_a_route_has_none():
    """The drones have no cells, so only their routes tell."""
    drones = {"a": (1, 0), "b": (2, 0), "c": (0, 1, 50)}
    faults = [
        crash("a", until_ms=1010),
        {"kind": "drift", "node": "c", "at_ms": 1011, "drift_ppm": 1},
    ]
    result = run_inline(relayed(drones) | {"fault": faults})
    assert [each.recovered for each in result.faults] == [False, False, True]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_schedules_with_gateways(algorithm):
    for number in range(1, 9):
        topology = check_tables(Path("t"), with_gateways(varied_network(7000 + number, 5, 8)), {})
        flights = number % 4 == 0 and topology.document.uses_geometry
        search = search_for(topology, find_protocol(algorithm), flights=flights)
        assert search.try_each(range(number, number + 1)).failing is None
