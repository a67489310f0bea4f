"""Small topologies and overrides, drawn so as to reach every setting that follows from another."""

import random

from support import generated

CHURN = {"kind": "churn", "role": "nfp", "mtbf_ms": 300, "mttr_ms": 100, "until_ms": 500}
FLIGHT = {"node": "f1", "speed_m_s": 2000, "waypoints": [[900, 900]]}
FAULTS = [
    CHURN,
    {"kind": "crash", "node": "f1", "at_ms": 150},
    {"kind": "crash", "role": "nfp", "count": 1, "at_ms": [50, 400], "for_ms": 200},
    {"kind": "pause", "node": "f2", "at_ms": 100, "until_ms": 400},
    {"kind": "pause", "node": "f1", "at_ms": 100, "until_ms": 400, "carries": True},
    {"kind": "pause", "role": "sc", "count": 2, "at_ms": 90, "for_ms": 300, "carries": False},
    {"kind": "medium", "at_ms": 200, "latency_ms": 70},
    {"kind": "move", "node": "f1", "at_ms": 120, "x_m": 10, "y_m": 10},
]
CHOICES = {
    "algorithm": ["dm2s", "smbda", "hbca", "price", "price"],
    "seed": [2, 3, 4],
    "generate.nfps": [3],
    "generate.rates": ["per-link", "per-cell", "shannon"],
    "generate.links": [1, 5, [2, 5]],
    "radio.environment": ["suburban"],
    "medium.access": ["ideal", "csma", "csma", "aloha"],
    "medium.bitrate_mbps": [54],
    "medium.latency_ms": [3, 30],
    "medium": [{"loss": 0.1, "loss_burst_ms": 3}],
    "healing.enabled": [False],
    "healing.detector": ["lease", "probing"],
    "healing.random_phase": [False, True],
    "healing.spread_ms": [5],
    "healing.keepalive_ms": [100, 150],
    "mobility.keep_up": [False, True],
    "price.rounds": [4, 30],
    "price.serve_first": [False, True],
    "run.duration_ms": [700],
    "run.window_ms": [900],
    "flight": [[], [FLIGHT]],
    "fault.1": FAULTS,
    "fault": [[], FAULTS[:2], FAULTS[2:4], FAULTS[5:]],
}


def drawn_overrides(chance, most, choices=CHOICES):
    keys = chance.sample(sorted(choices), chance.randint(1, most))
    return {key: chance.choice(choices[key]) for key in keys}


def drawn_case(seed):
    """The tables of a topology, the overrides with which it is saved, and some further ones."""
    chance = random.Random(seed)
    tables = {
        **generated(2, 4, 900),
        "healing": {"lease_periods": 4, "probes": 8},
        "run": {"time_limit_ms": 3000},
        "fault": chance.sample(FAULTS, chance.randint(0, 2)),
    }
    if seed % 2:
        tables["edition"] = 2
    later = {**CHOICES, "edition": [1, 2]}
    return tables, drawn_overrides(chance, 5), drawn_overrides(chance, 3, later)
