"""The figures of docs/results/deployments.md: what routing delivers, and how soon it heals.

python benchmarks/backhaul.py [shares] [relay] [last-gateway] [rest] [--seeds 10] [--first 1]
"""

import argparse
import json
import statistics
import tempfile
from pathlib import Path

import nfp_emulate

NETWORK = {
    "edition": 2,
    "generate": {"nfps": 30, "scs": 100},
    "gateway": [
        {"id": "west", "x_m": 0, "y_m": 2000, "height_m": 20},
        {"id": "east", "x_m": 4000, "y_m": 2000, "height_m": 20},
    ],
    "run": {"log": "protocol"},
}
FAULT_MS = 6000  # by when the routes are at rest


def run(seed, overrides, optimum_seconds=0):
    """The result, and the log's lines."""
    with tempfile.TemporaryDirectory() as folder:
        options = {"engine": "inline", "optimum_seconds": optimum_seconds, "out": folder}
        result = nfp_emulate.run(NETWORK, seed=seed, overrides=overrides, **options)
        lines = Path(folder, "messages.jsonl").read_text(encoding="utf-8").splitlines()
    assert result.ok, (seed, overrides, result.reason, result.violations)
    return result, [json.loads(line) for line in lines]


def spread(values, unit=""):
    low, mean, high = min(values), statistics.mean(values), max(values)
    return f"{mean:,.1f}{unit} ({low:,.1f} to {high:,.1f})"


def adverts(log, since_ms=0):
    sent = (x for x in log if x.get("kind") == "backhaul.route" and not x.get("retry"))
    return sum(line["t_ms"] >= since_ms for line in sent)


def shares(seeds):
    for rate_mbps in (1000, 600):
        for routing in ("fewest-hops", "balanced"):
            changes = {"backhaul.rate_mbps": rate_mbps, "backhaul.routing": routing}
            runs = [run(seed, changes, optimum_seconds=20) for seed in seeds]
            of_bound = [100 * r.sum_rate_mbps / r.optimum.bound_mbps for r, _ in runs]
            print(
                f"{routing} at {rate_mbps} Mbps: {spread(of_bound, '%')} of the optimum, "
                f"{sum(r.optimum.proven for r, _ in runs)} proven; demand met "
                f"{spread([100 * r.demand_met for r, _ in runs], '%')}; "
                f"{spread([adverts(log) for _, log in runs])} adverts",
                flush=True,
            )


def relay(seeds):
    """By the true routes in the log, and not by what the drones believe."""
    times_ms, orphans = [], []
    for seed in seeds:
        calm, _ = run(seed, {})
        relays = [row for row in calm.backhaul if row.nfp in calm.uplinks.values()]
        busiest = max(relays, key=lambda row: row.carried_mbps).nfp
        result, log = run(seed, {"fault": [{"kind": "crash", "node": busiest, "at_ms": FAULT_MS}]})
        without, last_ms = set(), FAULT_MS
        for line in log:
            if line["event"] == "backhaul" and line["t_ms"] >= FAULT_MS:
                if line["gateway"] is None:
                    without.add(line["nfp"])
                elif line["nfp"] in without:
                    without.remove(line["nfp"])
                    last_ms = line["t_ms"]
                    orphans.append((seed, line["nfp"]))
        assert without == {nfp for nfp, to in result.uplinks.items() if to is None}
        times_ms.append(last_ms - FAULT_MS)
    cut_off = len(set(orphans)) / len(seeds)
    print(f"a relay dies: {cut_off:.1f} drones have routes again in {spread(times_ms)} ms")


def last_gateway(seeds):
    times_ms, sent = [], []
    for seed in seeds:
        deaths = [("west", FAULT_MS // 2), ("east", FAULT_MS + 3000)]
        faults = [{"kind": "crash", "node": node, "at_ms": at_ms} for node, at_ms in deaths]
        _, log = run(seed, {"fault": faults})
        held = {x["node"]: x["to"] for x in log if x["event"] == "uplink"}
        assert not any(held.values())
        died_ms = faults[-1]["at_ms"]
        times_ms.append(max(x["t_ms"] for x in log if x["event"] == "uplink") - died_ms)
        sent.append(adverts(log, died_ms))
    print(f"the last gateway dies: all know in {spread(times_ms)} ms, by {spread(sent)} adverts")


def rest(seeds):
    for changes in ({}, {"medium.loss": 0.3}, {"medium.access": "csma"}):
        runs = [run(seed, changes) for seed in seeds]
        rests_ms = [max(x["t_ms"] for x in log if x["event"] == "uplink") for _, log in runs]
        print(
            f"{changes}: the last change of an uplink at {spread(rests_ms)} ms; "
            f"{spread([r.sum_rate_mbps for r, _ in runs])} Mbps; "
            f"{spread([adverts(log) for _, log in runs])} adverts",
            flush=True,
        )


PARTS = {"shares": shares, "relay": relay, "last-gateway": last_gateway, "rest": rest}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first", type=int, default=1)
    options = parser.parse_args()
    for part in options.parts:
        PARTS[part](range(options.first, options.first + options.seeds))
