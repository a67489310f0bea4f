"""Faults that are drawn from a description, and the kinds `join`, `demand` and `churn`."""

import itertools
import math
import tomllib
from pathlib import Path

import pytest

import nfp_emulate
from nfp_emulate.launcher.views.summary import describe_recovery
from support import (
    ALGORITHMS,
    NEAR_AND_FAR,
    cli,
    generated,
    measured,
    read_log,
    run_inline,
    write_topology,
)

NETWORK = generated(10, 20, 1000)
CRASH = {"kind": "crash", "at_ms": 100, "role": "nfp"}


def drawn(*faults, **more):
    topology = nfp_emulate.load({**NETWORK, "fault": list(faults), **more})
    return tomllib.loads(topology.to_toml()).get("fault", [])


def nodes(*faults, **more):
    return [fault["node"] for fault in drawn(*faults, **more)]


def test_a_count_or_a_share_is_drawn_from_the_seed_and_grows_by_keeping_what_it_had():
    sets = [set(nodes({**CRASH, "count": k})) for k in range(11)]
    assert [len(each) for each in sets] == list(range(11))
    assert all(smaller < larger for smaller, larger in itertools.pairwise(sets))
    assert set(nodes({**CRASH, "share": 0.25})) == sets[3]
    assert set(nodes(CRASH)) == sets[10] == {f"f{n}" for n in range(1, 11)}
    assert len({nodes({**CRASH, "count": 1}, seed=seed)[0] for seed in range(60)}) == 10


def test_an_area_takes_the_nodes_that_are_in_it_at_the_time():
    places = {n.id: n.position[:2] for n in nfp_emulate.load(NETWORK)._checked.nodes}
    inside = [node for node, at in places.items() if math.dist(at, (500, 500)) <= 300]
    area = {"kind": "crash", "at_ms": 1000, "within_m": [500, 500, 300]}
    assert nodes(area) == inside != []
    assert nodes({**area, "role": "sc"}) == [node for node in inside if node[0] == "s"]
    (cut,) = drawn({**area, "kind": "partition"})
    assert cut["nodes"] == inside
    away = {"node": inside[0], "speed_m_s": 5000, "waypoints": [[9000, 0]]}
    assert nodes(area, flight=[away]) == inside[1:]
    back = {"kind": "move", "node": inside[0], "at_ms": 1001, "x_m": 500, "y_m": 500}
    tables = {**NETWORK, "flight": [away], "fault": [back, {**area, "at_ms": 1002}]}
    crashes = nfp_emulate.load(tables)._checked.document.fault[1:]
    assert [crash.node for crash in crashes] == inside  # it was moved since its last step


def test_each_node_draws_its_own_time():
    faults = drawn({**CRASH, "at_ms": [100, 900], "for_ms": 50})
    times = [fault["at_ms"] for fault in faults]
    assert (len(set(times)), min(times) >= 100, max(times) <= 900) == (10, True, True)
    assert [f["until_ms"] - f["at_ms"] for f in faults] == pytest.approx([50] * 10)


def test_churn_has_its_means_and_all_are_back_at_its_end():
    churn = {"kind": "churn", "role": "nfp", "mtbf_ms": 900, "mttr_ms": 100, "until_ms": 400_000}
    faults = drawn(churn)
    down_ms = [fault["until_ms"] - fault["at_ms"] for fault in faults]
    assert 1 - sum(down_ms) / 4e6 == pytest.approx(0.9, abs=0.005)
    assert len(faults) == pytest.approx(4000, rel=0.05)
    assert sum(ms > 100 for ms in down_ms) / len(faults) == pytest.approx(1 / math.e, abs=0.025)
    assert max(fault["until_ms"] for fault in faults) <= 400_000


def test_a_run_measures_churns_availability_and_its_folder_replays():
    churn = {"kind": "churn", "role": "nfp", "mtbf_ms": 600, "mttr_ms": 300, "until_ms": 3000}
    result = run_inline({**NEAR_AND_FAR, "fault": [churn], "run": {"duration_ms": 3000}}, out="out")
    states = read_log("out", "state")
    down_ms = sum(line["t_ms"] * (1 if line["state"] == "running" else -1) for line in states)
    assert result.over_time.nfp_availability == pytest.approx(1 - down_ms / 6000)
    assert 0 < result.over_time.availability == result.over_time.mean_served < 1
    saved = tomllib.loads(Path("out/topology.toml").read_text())
    assert (result.ok, {fault["kind"] for fault in saved["fault"]}) == (True, {"crash"})
    cli("replay", "out")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_node_that_joins_does_not_exist_until_then(algorithm):
    join = {"kind": "join", "at_ms": 700, "node": "near"}
    result = run_inline({**NEAR_AND_FAR, "fault": [join]}, algorithm=algorithm, out="out")
    assert (result.ok, result.association) == (True, {"a": "near"})
    assert min(x["t_ms"] for x in read_log("out", "message") if x["from"] == "near") == 700
    assert [(x["state"], x["boot"]) for x in read_log("out", "state")] == [
        ("absent", 0),
        ("running", 0),
    ]
    assert [
        mbps
        for _, _, mbps in run_inline(
            {**NEAR_AND_FAR, "fault": [join]}, optimum_seconds=5
        ).over_time.optima
    ] == [60, 90]


@pytest.mark.parametrize("keep_up", [False, True])
@pytest.mark.parametrize(
    ("change", "ends"),
    [
        ({"factor": 2}, ("near", 180)),
        ({"factor": 3}, (None, 0)),
        ({"rate_mbps": 300}, ("near", 300)),
    ],
)
def test_a_demand_changes_and_outlasts_a_restart(change, ends, keep_up):
    faults = [
        {"kind": "demand", "at_ms": 50, "node": "a", **change},
        {"kind": "crash", "at_ms": 300, "node": "a", "until_ms": 400},
    ]
    tables = {**NEAR_AND_FAR, "fault": faults, "mobility": {"keep_up": keep_up}}
    result = run_inline(tables, out="out")
    assert (result.ok, result.association["a"], result.sum_rate_mbps) == (True, *ends)
    assert result.faults[0].rate_after_mbps == ends[1]
    assert result.faults[0].recovery_ms < 10


def test_a_jammer_costs_links_for_as_long_as_it_is_on():
    jam = {"kind": "jam", "at_ms": 50, "until_ms": 900, "x_m": 500, "y_m": 500, "power_w": 900}
    starts, stops = run_inline({**generated(3, 12, 1000), "fault": [jam]}).faults
    assert starts.rate_after_mbps < starts.rate_before_mbps == stops.rate_after_mbps


def test_a_crash_that_raises_the_rate_says_why_only_if_interference_fell():
    twins = [{"id": name, "x_m": x_m, "y_m": 0, "links": 1} for name, x_m in (("f", 0), ("g", 9))]
    tables = {"nfp": twins, "sc": [{"id": "a", "x_m": 0, "y_m": 0, "bandwidth_mhz": 20}]}
    crash = {"kind": "crash", "at_ms": 50, "node": "g"}
    assert "rose as interference fell" in describe_recovery(
        run_inline({**tables, "fault": [crash]}).faults[0]
    )
    lure = measured({"f": (1, 100), "g": (0, 100)}, [("f", "a", 5, 60, 10), ("g", "a", 9, 60, 10)])
    (rose,) = run_inline({**lure, "fault": [crash]}, algorithm="dm2s").faults
    assert (rose.rate_after_mbps, "interference" in describe_recovery(rose)) == (60, False)


def test_set_adds_a_fault_key_by_key_or_whole():
    path = write_topology(**NETWORK)
    keys = ["fault.1.kind=crash", "fault.1.node=f1", "fault.1.at_ms=5"]
    whole = 'fault.2={kind="pause", role="sc", count=2, at_ms=9, for_ms=1}'
    words = [word for each in (*keys, whole) for word in ("--set", each)]
    assert "3 faults" in cli("validate", path, *words).stdout
    assert "the number 1 adds one" in cli("validate", path, "--set", whole, status=2).stderr


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ({**CRASH, "count": 11}, "number 2, count: is 11, but the fault has only 10 nodes"),
        ({**CRASH, "count": 1, "share": 0.1}, "share: cannot go with count"),
        ({**CRASH, "node": "f1"}, "role: cannot go with node"),
        ({**CRASH, "role": "drone"}, "role: must be one of gateway, nfp, sc"),
        ({**CRASH, "rol": "nfp"}, 'rol: unknown key; did you mean "role"'),
        ({"kind": "crash", "at_ms": 0, "count": 2}, "count: needs role"),
        ({**CRASH, "within_m": [1, 2]}, r"within_m: must be \[x_m, y_m, radius\]"),
        ({**CRASH, "at_ms": [9, 1]}, "at_ms: the earlier time must come first"),
        ({**CRASH, "at_ms": [1, 9], "until_ms": 5}, "until_ms: must be later"),
        ({**CRASH, "kind": "demand", "factor": 2}, 'role: must be "sc" for a demand'),
        ({"kind": "demand", "at_ms": 0, "node": "s1"}, "needs rate_mbps or bandwidth_mhz, or else"),
        (
            {"kind": "degrade", "at_ms": 0, "node": "f1", "rate_mbps": 1},
            "unknown key; known: .*links",
        ),
        ({**CRASH, "kind": "join"}, 'number 2: "f1" has another join'),
        ({**CRASH, "kind": "churn", "mtbf_ms": 5, "until_ms": 999}, "needs mttr_ms"),
        ({**CRASH, "kind": "churn", "mtbf_ms": 1, "mttr_ms": 1, "until_ms": 1e9}, "over the limit"),
    ],
)
def test_a_mistake_is_placed_at_the_table_that_was_written(fault, said):
    with pytest.raises(nfp_emulate.InputError, match=said):
        drawn({**CRASH, "kind": "join"}, fault)
