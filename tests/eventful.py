"""Small topologies in which everything happens at once."""

import random

from support import generated

WINDOW_MS = 1500


def eventful_topology(seed):
    """Flight, churn, a join, jammers end to end, a pause and a nearly deaf node, all at once.
    Some of the churn and one crash lie beyond the window."""
    chance = random.Random(seed)
    jam = {"kind": "jam", "x_m": chance.uniform(0, 900), "y_m": 450, "power_w": 300}
    churn = {"kind": "churn", "at_ms": 60, "until_ms": 1900}
    when = {"at_ms": [100, 900], "for_ms": 300, "count": 1}
    faults = [
        {**churn, "role": "nfp", "count": 2, "mtbf_ms": 700, "mttr_ms": 200},
        {**churn, "role": "sc", "count": 2, "mtbf_ms": 600, "mttr_ms": 150},
        {"kind": "crash", "role": "nfp", **when},
        {"kind": "crash", "node": "f1", "at_ms": WINDOW_MS + chance.choice((0, 100))},
        {"kind": "join", "node": chance.choice(("f3", "s1")), "at_ms": chance.randint(100, 1700)},
        {**jam, "at_ms": 400, "until_ms": 550},
        {**jam, "at_ms": 550, "until_ms": chance.choice((800, 1600))},
        {"kind": "pause", "role": "nfp", "carries": bool(seed % 2), **when},
        {"kind": "medium", "role": "sc", "loss": 0.95, **when},
    ]
    rates = chance.choice(("per-link", "per-cell", "shannon"))
    return {
        **generated(3, 6, 900, rates=rates, bandwidth_mhz=70, links=3),
        "seed": seed,
        "radio": {"channels": 2, "shadowing_db": 6},
        "medium": {"access": "csma" if seed % 3 == 0 else "ideal"},
        "mobility": {"model": "random-waypoint", "speed_m_s": 80},
        "healing": {"detector": "probing", "probes": 6, "lease_periods": 4},
        "run": {"duration_ms": WINDOW_MS},
        "fault": faults,
    }
