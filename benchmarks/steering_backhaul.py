"""How `cover` does on the network of backhaul.py. docs/results/deployments.md has the figures.

    python benchmarks/steering_backhaul.py [--seeds 10] [--first 1] [--keep FILE]

Each seed is run under SMBDA, once standing still and once under `cover`. A run takes a minute or
more. With `--keep`, each seed's figures are added to that file, and those in it are not run again.
"""

import argparse
import statistics
import time
from pathlib import Path

from backhaul import run
from relief import each_seed


def routes_lost(log):
    """How often a drone that had a working route was left with none."""
    gateways, count = {}, 0
    for line in log:
        if line["event"] == "backhaul":
            if gateways.get(line["nfp"]) and not line["gateway"]:
                count += 1
            gateways[line["nfp"]] = line["gateway"]
    return count


def measure(seed):
    """`run` fails unless the run settles and passes its checks."""
    still, still_log = run(seed, {})
    began = time.process_time()
    cover, log = run(seed, {"mobility.model": "cover"})
    return {
        "still %": 100 * still.demand_met,
        "cover %": 100 * cover.demand_met,
        "over time %": 100 * cover.over_time.demand_met,
        "routes lost": routes_lost(log),
        "lost if still": routes_lost(still_log),
        "no route": sum(uplink is None for uplink in cover.uplinks.values()),
        "flown km": cover.flown_m / 1000,
        "ended s": cover.ended_ms / 1000,
        "cpu s": time.process_time() - began,
    }


def show(label, figures):
    print(f"{label}:", ", ".join(f"{name} {value:.1f}" for name, value in figures.items()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first", type=int, default=1)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    rows = []
    for seed, figures in each_seed(options, measure):
        rows.append(figures)
        show(f"seed {seed}", figures)
    show("mean", {name: statistics.fmean(row[name] for row in rows) for name in rows[0]})


if __name__ == "__main__":
    main()
