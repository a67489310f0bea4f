"""Measures `plan`. docs/results/deployments.md has the figures.

    PYTHONPATH=tests python benchmarks/plans.py grid [--seeds 10]
    PYTHONPATH=tests python benchmarks/plans.py job Helsinki.osm.pbf [--set KEY=VALUE]...

`grid` holds tiny plans against a search of a grid. `job` plans 40 of Helsinki's street lamps for
six hours, with the same cells under each seed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from planning import best_on_a_grid, make, tiny

JOB = """
edition = 2
gateway = [{{ id = "exchange", latitude = 60.1660, longitude = 24.9360, height_m = 30 }}]
depot = [{{ id = "yard", latitude = 60.1655, longitude = 24.9365 }}]
sites = {{ file = {file}, where = {{ highway = "street_lamp" }}, count = 40, height_m = 6 }}
buildings = {{ file = {file} }}
generate = {{ nfps = 1, seed = 1 }}
battery = {{ hover_minutes = 30 }}
run = {{ duration_minutes = 360, log = "protocol" }}
"""


def grid(options):
    for drones, survive in ((1, 0), (2, 0), (3, 0), (2, 1), (3, 1)):
        ratios = []
        for seed in range(options.first, options.first + options.seeds):
            tables = tiny(seed, drones)
            planned_mbps = make(tables, survive=survive).trial.deciding.sum_rate_mbps
            ratios.append(planned_mbps / best_on_a_grid(tables, survive))
        spread = f"from {min(ratios):.3f} to {max(ratios):.3f}"
        print(f"{drones} drones, survive {survive}: {spread} times the grid's best", flush=True)


def job(options):
    command = [sys.executable, "-m", "nfp_emulate", "plan", "job.toml", "--force", "--json"]
    command += ["--meet=0.9", "--survive=1", "--max-height-m=120"]
    command += [f"--set={change}" for change in options.set]
    with tempfile.TemporaryDirectory() as folder:
        text = JOB.format(file=json.dumps(str(options.helsinki.resolve())))
        Path(folder, "job.toml").write_text(text)
        for seed in range(options.first, options.first + options.seeds):
            began = time.perf_counter()
            done = subprocess.run([*command, f"--seed={seed}"], cwd=folder, capture_output=True)
            answer = json.loads(done.stdout) if done.stdout else done.stderr.splitlines()[-1]
            print(f"seed {seed}: {time.perf_counter() - began:.0f} s, {answer}", flush=True)


def main():
    parts = {"grid": grid, "job": job}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("helsinki", nargs="?", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first", type=int, default=1)
    parser.add_argument("--set", action="append", default=[])
    options = parser.parse_args()
    parts[options.part](options)


if __name__ == "__main__":
    main()
