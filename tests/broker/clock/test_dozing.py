"""Dozing wakes far fewer nodes, and changes no line of any log."""

import os
import random
import tracemalloc

import pytest

import nfp_emulate
from fleets import pair
from nfp_emulate.agents.host.runtime import Runtime
from nfp_emulate.broker.clock.world import World
from support import generated

# For a longer search, as in: DOZING_SEEDS=2000 pytest tests/broker/clock/test_dozing.py
SEEDS = range(int(os.environ.get("DOZING_SEEDS", "60")))
DURATION_MS = 7000
MEDIA = [
    {},
    {},
    {"loss": 0.1},
    {"loss": 0.3, "jitter_ms": 150},
    {"loss": 0.2, "loss_burst_ms": 300, "duplicate": 0.1, "corrupt": 0.05},
    {"latency_ms": 140},
    {"drift_ppm": 50},
    {"access": "csma"},
    {"access": "csma", "loss": 0.2},
    {"access": "aloha", "bitrate_mbps": 0.5},
]


def drawn_fault(chance, nfps, nodes):
    at_ms = round(chance.uniform(0, DURATION_MS - 2000), chance.choice((-2, 0, 3)))
    lasting = {"at_ms": at_ms, "until_ms": at_ms + chance.choice((0.5, 30, 170, 900, 3000))}
    node, nfp = chance.choice(nodes), chance.choice(nfps)
    return chance.choice(
        [
            {"kind": "crash", "node": node, "at_ms": at_ms},
            {"kind": "crash", "node": node, **lasting},
            {"kind": "pause", "node": node, **lasting},
            {"kind": "drift", "node": node, "drift_ppm": -150_000, **lasting},
            {"kind": "partition", "nodes": [node], "one_way": chance.random() < 0.5, **lasting},
            {"kind": "medium", "node": node, "loss": 0.9, **lasting},
            {"kind": "medium", "latency_ms": 0.3, **lasting},
            {"kind": "move", "node": node, "x_m": 700, "y_m": 0, "at_ms": at_ms},
            {"kind": "degrade", "node": nfp, "links": 1, "at_ms": at_ms},
            {"kind": "demand", "node": nodes[-1], "factor": 2, "at_ms": at_ms},
        ]
    )


def drawn_run(seed):
    """A topology and an algorithm."""
    chance = random.Random(seed)
    nfps = [f"f{n}" for n in range(1, chance.randint(2, 4) + 1)]
    nodes = nfps + [f"s{n}" for n in range(1, chance.randint(3, 7) + 1)]
    tables = generated(len(nfps), len(nodes) - len(nfps), 1200, bandwidth_mhz=150)
    tables |= {"seed": seed, "edition": chance.choice((1, 2, 2)), "medium": chance.choice(MEDIA)}
    tables["run"] = {"duration_ms": DURATION_MS, "time_limit_ms": 6000}
    tables["fault"] = [drawn_fault(chance, nfps, nodes) for _ in range(chance.randrange(6))]
    tables["healing"] = {"detector": chance.choice(("lease", "probing", "probing"))}
    if chance.random() < 0.4:
        tables["healing"] |= {"keepalive_ms": 20, "lease_periods": chance.choice((3, 5, 21))}
    model = chance.choice(("none", "none", "random-waypoint", "random-waypoint", "cover"))
    tables["mobility"] = {"model": model, "speed_m_s": chance.choice((2, 15, 80))}
    if model == "random-waypoint":
        tables["mobility"] |= {"pause_ms": 1500, "resolution_db": chance.choice((0, 0.5, 0.5, 3))}
    if tables["edition"] == 2 and chance.random() < 0.4:
        tables["gateway"] = [{"id": "core", "x_m": 0, "y_m": 0}]
        tables["backhaul"] = {"range_m": 900}
    algorithm = chance.choice(("smbda", "smbda", "dm2s", "hbca", "price", "random"))
    if tables["edition"] == 2 and chance.random() < 0.3:
        tables["buildings"] = {"generate": "high-rise"}
        tables["generate"]["height_m"] = 110
    return tables, algorithm


def with_and_without(monkeypatch, tables, algorithm="smbda"):
    """The result of each run, with the number of times that it woke a node."""
    answer, runs = Runtime.answer, []
    for lets_nodes_doze in (True, False):
        wakes = []

        def counting(*given, wakes=wakes):
            wakes.append(1)
            return answer(*given)

        monkeypatch.setattr(Runtime, "answer", counting)
        monkeypatch.setattr(World, "lets_nodes_doze", lets_nodes_doze)
        result = nfp_emulate.run(tables, algorithm=algorithm, engine="inline", optimum_seconds=0)
        runs.append((result, len(wakes)))
    return runs


@pytest.mark.parametrize("seed", SEEDS)
def test_it_changes_no_log_under_faults_loss_flight_and_a_backhaul(monkeypatch, seed):
    (dozing, _), (plain, _) = with_and_without(monkeypatch, *drawn_run(seed))
    assert dozing.log_digest == plain.log_digest
    assert (dozing.status, dozing.upkeep) == (plain.status, plain.upkeep)
    assert dozing.over_time == plain.over_time


def moves(*times_and_places):
    return [
        {"kind": "move", "node": "f1", "at_ms": t, "x_m": x, "y_m": 0} for t, x in times_and_places
    ]


RARE = {
    "an epoch outlasts a neighbour's patience": {
        "medium": {"latency_ms": 140, "loss": 0.3},
        "healing": {"keepalive_ms": 20, "probe_ms": 2, "probes": 200, "lease_periods": 100},
    },
    "an SINR goes back to an earlier figure just as its band has closed": {
        **generated(1, 1, 100),
        "mobility": {"keep_up": True, "resolution_db": 3},
        "fault": moves(
            (1000, 300), (1500, 301), (5089, 300)
        ),  # the drone's band closes at 5,088 ms
    },
}


@pytest.mark.parametrize("name", RARE)
def test_it_changes_no_log_in_a_case_that_is_seldom_drawn(monkeypatch, name):
    tables = {"edition": 2, **generated(2, 3, 600), "run": {"time_limit_ms": 8000}, **RARE[name]}
    (dozing, _), (plain, _) = with_and_without(monkeypatch, tables)
    assert dozing.log_digest == plain.log_digest


@pytest.mark.parametrize(
    ("more", "share"),
    [
        ({}, 0.02),
        ({"edition": 1}, 0.15),
        ({"medium": {"access": "csma"}}, 0.05),
        ({"mobility": {"model": "random-waypoint"}}, 0.2),
        ({"gateway": [{"id": "core", "x_m": 0, "y_m": 0}]}, 0.03),
        ({"mobility": {"model": "cover", "speed_m_s": 200}}, 0.5),
    ],
)
def test_it_saves_most_wakes(monkeypatch, more, share):
    tables = {"edition": 2, **generated(), "run": {"duration_ms": 30_000}, **more}
    (dozing, few), (plain, many) = with_and_without(monkeypatch, tables)
    assert dozing.log_digest == plain.log_digest
    assert few < share * many


def test_memory_does_not_grow_with_the_length_of_a_run():
    def peak_bytes(seconds):
        tables = {"edition": 2, **generated(2, 4), "run": {"duration_ms": 1000 * seconds}}
        tracemalloc.start()
        try:
            nfp_emulate.run(tables, engine="inline", optimum_seconds=0)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak_bytes(1)  # for the imports
    assert peak_bytes(400) < 1.1 * peak_bytes(100)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 6])
def test_it_changes_no_log_with_relief(monkeypatch, seed):
    chance = random.Random(seed)
    drones = ["a", "b", "yard-1", "yard-2"]
    faults = [drawn_fault(chance, drones, [*drones, "east"]) for _ in range(chance.randrange(4))]
    medium = {"nfp_range_m": chance.choice((70, 1000)), **chance.choice(MEDIA)}
    tables = pair(seconds=40, seed=seed, medium=medium, fault=faults)
    tables["radio"]["tx_power_w"] = chance.choice(
        (5, 2e-5)
    )  # the less, and drones fly out of reach
    tables["healing"] = {"detector": chance.choice(("lease", "probing"))}
    (dozing, _), (plain, _) = with_and_without(monkeypatch, tables)
    assert (dozing.log_digest, dozing.upkeep) == (plain.log_digest, plain.upkeep)
