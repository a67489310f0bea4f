"""Price with `serve_first` against SMBDA with `keep_up`, in worlds that change or are crowded.

    python benchmarks/serving.py [--seeds 1-20] [--set KEY=VALUE] [--also-off] [WORLD ...]

Each figure is a mean over the seeds. The lead is Price's share of the optimum over time less
SMBDA's, with the half width of its 95% confidence interval. `--also-off` adds Price without
`serve_first` but with `keep_up`.
"""

import argparse
import statistics
from pathlib import Path

from scipy import stats

from nfp_emulate.launcher.experiments.workers import Workers, map_unordered
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.inputs.topology.overrides import parse_assignments
from nfp_emulate.launcher.running.execute import Options, execute_whole
from nfp_emulate.launcher.running.optima import with_optimum

SOLVER_SECONDS = 120  # so that a busy machine still proves every optimum
NETWORK = {
    "generate": {"nfps": 10, "scs": 30, "area_m": 2000},
    "radio": {"channels": 3},
    "healing": {"detector": "probing"},
    "run": {"duration_ms": 15_000, "log": "protocol"},
}
CSMA, FLIGHT = {"medium": {"access": "csma"}}, {"mobility": {"model": "random-waypoint"}}


def churn(mtbf_ms):
    times = {"until_ms": 15_000, "mtbf_ms": mtbf_ms, "mttr_ms": 1000}
    return {"fault": [{"kind": "churn", "role": "nfp", **times}]}


WORLDS = {
    "churn": churn(2000),
    "churn-csma": churn(4000) | CSMA,
    "start-csma": CSMA | {"run": {"duration_ms": 5000, "log": "protocol"}},
    "flight-csma": FLIGHT | CSMA,
    "flight-loss": FLIGHT | {"medium": {"loss": 0.3}},
    "large-flight-csma": FLIGHT
    | CSMA
    | {"generate": {"nfps": 30, "scs": 100}, "radio": {}, "healing": {}},
}
RIVALS = {
    "SMBDA": ("smbda", {"mobility.keep_up": True}),
    "Price": ("price", {"price.serve_first": True}),
    "Price, off": ("price", {"mobility.keep_up": True, "price.serve_first": False}),
}


def measure(task):
    world, seed, options = task
    runs = {}
    for label, (name, keys) in [*RIVALS.items()][: 2 + options.also_off]:
        tables = NETWORK | WORLDS[world] | {"seed": seed}
        topology = check_tables(Path(world), tables, keys | parse_assignments(options.set))
        how = Options("inline", 0, keep_log=False)
        runs[label] = execute_whole(topology, find_protocol(name), how)
    results = [run.result for run in with_optimum([*runs.values()], SOLVER_SECONDS)]
    assert all(result.ok and result.over_time.proven for result in results), (world, seed)
    return {
        label: (100 * result.over_time.share_of_optimum, sum(result.messages.values()))
        for label, result in zip(runs, results, strict=True)
    }


def main():
    from serving import measure  # under a name that a worker can import

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", nargs="*", default=WORLDS)
    parser.add_argument("--seeds", default="1-20")
    parser.add_argument("--set", action="append")
    parser.add_argument("--also-off", action="store_true")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    first, last = map(int, options.seeds.split("-"))
    for world in options.worlds:
        tasks = [(world, seed, options) for seed in range(first, last + 1)]
        rows = [row for _, row in map_unordered(measure, tasks, Workers(options.jobs, None))]
        leads = [row["Price"][0] - row["SMBDA"][0] for row in rows]
        error = stats.sem(leads) * stats.t.ppf(0.975, len(leads) - 1)
        print(f"{world}: a lead of {statistics.fmean(leads):.2f} ± {error:.2f} points")
        for label in rows[0]:
            share, messages = (statistics.fmean(row[label][n] for row in rows) for n in (0, 1))
            print(f"  {label:<12}{share:6.2f}%, {messages:,.0f} messages", flush=True)


if __name__ == "__main__":
    main()
