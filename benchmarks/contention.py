"""Whether the protocols settle, and keep their leases, where frames contend.

    python benchmarks/contention.py [--access csma] [--seeds 10] [--rest-seconds 60]

(DM)²S, SMBDA and HBCA must each end as they do under ideal access. The time at rest is run once
a network, under SMBDA: with no message of a protocol's to send, all four are alike.
"""

import argparse
import functools
import statistics
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import nfp_emulate
from nfp_emulate.launcher.experiments.workers import Workers, map_unordered
from nfp_emulate.launcher.inputs.protocols import DEFAULTS

SIZES = ((30, 100), (50, 200))


def measure(options, task):
    (nfps, scs), seed = task
    ideal = {"seed": seed, "generate": {"nfps": nfps, "scs": scs}, "run": {"log": "protocol"}}
    contended = {**ideal, "medium": {"access": options.access}}
    run = functools.partial(nfp_emulate.run, engine="inline", optimum_seconds=0)
    found = {}
    for name in DEFAULTS:
        result = run(contended, algorithm=name, optimum_seconds=60)
        bare = run(contended, algorithm=name, bare=True)
        answer = run(ideal, algorithm=name, bare=True)
        found[name] = {
            "right": result.ok and (name == "price" or result.association == answer.association),
            "share over time, %": 100 * result.over_time.share_of_bound,
            "converged, ms": result.converged_ms,
            "of the ideal sum rate, %": 100 * result.sum_rate_mbps / answer.sum_rate_mbps,
            "the same bare, %": 100 * bare.sum_rate_mbps / answer.sum_rate_mbps,
        }
    with tempfile.TemporaryDirectory() as out:
        resting = {"run.duration_ms": 1000 * (1 + options.rest_seconds)}
        result = run(contended, algorithm="smbda", overrides=resting, out=out)
        lost = Path(out, "messages.jsonl").read_text().count('"heard":false')
    found["at rest"] = {
        "right": result.ok and not lost,
        "busy, %": 100 * result.air.busy_share,
        "copies collided, %": 100 * result.air.collided_share,
    }
    return found


def main():
    from contention import measure  # under a name that a worker can import

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--access", default="csma")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--rest-seconds", type=float, default=60)
    parser.add_argument("--jobs", type=int)
    options, columns = parser.parse_args(), defaultdict(list)
    tasks = [(size, seed) for size in SIZES for seed in range(1, options.seeds + 1)]
    work = functools.partial(measure, options)
    for (size, _), found in map_unordered(work, tasks, Workers(options.jobs, None)):
        for name, figures in found.items():
            for key, value in figures.items():
                columns[size, name, key].append(value)
    for (size, name, key), values in sorted(columns.items()):
        spread = f"{min(values):.1f} to {max(values):.1f}"
        print(f"{size} {name:<8} {key:<26}{statistics.fmean(values):9.2f} ({spread})")
    return not all(all(values) for (_, _, key), values in columns.items() if key == "right")


if __name__ == "__main__":
    sys.exit(main())
