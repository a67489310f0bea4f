"""Price in a world that stands still: run continuously, against waiting for its pricing to end.

python benchmarks/continuous.py [--seeds 1-10]
"""

import argparse
import statistics

import nfp_emulate

NETWORKS = {
    "eq. 3": {},
    "no interference": {"radio.interference": "none"},
    "random SINR": {"generate.sinr_db": [-10, 0]},
}
TOPOLOGY = {"generate": {"nfps": 30, "scs": 100}, "run": {"log": "protocol"}}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", default="1-10")
    first, last = map(int, parser.parse_args().seeds.split("-"))
    quick = {"algorithm": "price", "engine": "inline", "optimum_seconds": 0}
    for name, changes in NETWORKS.items():
        for keep_up in (False, True):
            overrides = {**changes, "mobility.keep_up": keep_up}
            results = [
                nfp_emulate.run(TOPOLOGY, seed=seed, overrides=overrides, **quick)
                for seed in range(first, last + 1)
            ]
            assert all(result.ok for result in results)
            mbps = statistics.fmean(result.sum_rate_mbps for result in results)
            first_ms = max(result.table("timeline")[0]["t_ms"] for result in results)
            print(
                f"{name}, keep_up {keep_up}: {mbps:,.0f} Mbps; a first link by {first_ms:g} ms",
                flush=True,
            )


if __name__ == "__main__":
    main()
