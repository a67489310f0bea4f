"""Times to recover in the shipped examples, over the phase of the keep-alives.

    python benchmarks/recovery.py

A time depends on how soon after the fault each node's next keep-alive is due. So each example is
run with all its faults put off by 0, 1, 6, 11, ... 96 ms.
"""

import statistics
import tomllib
from collections import defaultdict
from pathlib import Path

import nfp_emulate
from nfp_emulate.launcher.inputs.protocols import DEFAULTS

TOPOLOGIES = Path(__file__).resolve().parent.parent / "topologies"
PHASES_MS = (0, *range(1, 100, 5))


def put_off(faults, by_ms):
    return [{k: v + by_ms if k.endswith("_ms") else v for k, v in f.items()} for f in faults]


def main():
    for name in ("drone-crash", "partition", "controller-death"):
        path = TOPOLOGIES / f"{name}.toml"
        faults = tomllib.loads(path.read_text(encoding="utf-8"))["fault"]
        for algorithm in DEFAULTS:
            times = defaultdict(list)
            for by_ms in PHASES_MS:
                changes = {"fault": put_off(faults, by_ms)}
                options = {"algorithm": algorithm, "engine": "inline", "optimum_seconds": 0}
                for edge in nfp_emulate.run(path, overrides=changes, **options).faults:
                    times[edge.fault, edge.edge] += [edge.recovery_ms] * edge.recovered
            for (fault, edge), found in times.items():
                text = f"{len(found)} of {len(PHASES_MS)} recovered"
                if found:
                    span = f"{min(found):,g} to {max(found):,g}"
                    text += f", in {statistics.fmean(found):,.0f} ms ({span})"
                print(f"{name}, {algorithm}, {edge} of fault {fault}: {text}", flush=True)


if __name__ == "__main__":
    main()
