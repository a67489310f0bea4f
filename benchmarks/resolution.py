"""What `mobility.resolution_db` changes in the figures of a flight.

docs/results/evidence.md has the result.

python benchmarks/resolution.py
"""

import statistics

import nfp_emulate

SEEDS = range(1, 7)


def over_time(algorithm, seed, mobility):
    tables = {
        "edition": 2,
        "seed": seed,
        "generate": {"nfps": 10, "scs": 35, "area_m": 2300},
        "mobility": {"model": "random-waypoint", **mobility},
        "run": {"duration_ms": 40_000, "log": "protocol"},
    }
    result = nfp_emulate.run(tables, algorithm=algorithm, engine="inline", optimum_seconds=0)
    return result.over_time


def main():
    for algorithm in ("dm2s", "smbda", "hbca", "price"):
        exact = [over_time(algorithm, seed, {"resolution_db": 0}) for seed in SEEDS]
        usual = [over_time(algorithm, seed, {}) for seed in SEEDS]
        for figure in ("mean_rate_mbps", "handovers", "interruptions"):
            before = [getattr(each, figure) for each in exact]
            changes = [getattr(each, figure) - old for each, old in zip(usual, before, strict=True)]
            mean = statistics.fmean(before)
            change = statistics.fmean(changes) / mean
            error = statistics.stdev(changes) / len(changes) ** 0.5 / mean
            print(f"{algorithm} {figure}: {change:+.2%}, with a standard error of {error:.2%}")


if __name__ == "__main__":
    main()
