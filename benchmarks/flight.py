"""How the protocols keep up with 30 drones flying over 100 cells, beside a world that stands still.

    python benchmarks/flight.py [--seeds 1-10] [--seconds 60] [--set KEY=VALUE] [ALGORITHM ...]

Each seed's share in flight is over time. Its still share is on the network as it starts.
"""

import argparse
import statistics
import tempfile
from collections import defaultdict
from pathlib import Path

from nfp_emulate.launcher.experiments.workers import Workers, map_unordered
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.protocols import DEFAULTS, find_protocol
from nfp_emulate.launcher.inputs.topology.overrides import parse_assignments
from nfp_emulate.launcher.running.execute import Options, execute_whole
from nfp_emulate.launcher.running.folder import LOG
from nfp_emulate.launcher.running.optima import with_optimum

SOLVER_SECONDS = 120  # so that a busy machine still proves every optimum


def measure(task):
    seed, options = task
    still = {"seed": seed, "generate": {"nfps": 30, "scs": 100}}
    flying = {
        "mobility": {"model": "random-waypoint"},
        "run": {"duration_ms": options.seconds * 1e3},
    }
    runs, megabytes = defaultdict(list), []
    for name in options.algorithms:
        for world, tables in (("still", still), ("flying", still | flying)):
            topology = check_tables(Path("flight"), tables, parse_assignments(options.set))
            with tempfile.TemporaryDirectory() as out:
                how = Options("inline", 0, Path(out))
                runs[world].append(execute_whole(topology, find_protocol(name), how))
                size = Path(out, LOG).stat().st_size
        megabytes.append(size / 1e6)
    rows = {}
    solved = (with_optimum(runs[world], SOLVER_SECONDS) for world in ("still", "flying"))
    for name, calm, run, size in zip(options.algorithms, *solved, megabytes, strict=True):
        result, measures = run.result, run.result.over_time
        rows[name] = {
            "ok": result.ok and measures.proven,
            "share, %": 100 * measures.share_of_bound,
            "still, %": 100 * calm.result.share_of_optimum,
            "messages a second": sum(result.messages.values()) / options.seconds,
            "handovers": measures.handovers,
            "interruptions": measures.interruptions,
            "log, MB a minute": size * 60_000 / result.ended_ms,
        }
    return rows


def main():
    from flight import measure  # under a name that a worker can import

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algorithms", nargs="*", default=DEFAULTS)
    parser.add_argument("--seeds", default="1-10")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--set", action="append")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    first, last = map(int, options.seeds.split("-"))
    tasks = [(seed, options) for seed in range(first, last + 1)]
    seeds = [rows for _, rows in map_unordered(measure, tasks, Workers(options.jobs, None))]
    print("Each cell is the mean, then the least and the most.")
    for name in options.algorithms:
        print(name)
        for key in seeds[0][name]:
            values = [rows[name][key] for rows in seeds]
            spread = f"{min(values):.2f} to {max(values):.2f}"
            print(f"  {key:<20}{statistics.fmean(values):9.2f} ({spread})")


if __name__ == "__main__":
    main()
