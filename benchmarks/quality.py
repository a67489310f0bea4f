"""Each algorithm's mean share of the optimum, and what it costs in messages.

    PYTHONPATH=tests python benchmarks/quality.py [--seeds 30] [--gap FOLDER] [PART ...]

The parts are `shares`, `rounds` (Price's setting against quality) and `crash` (the share of the
survivors' optimum after a crash). Optima are kept in --cache, as the dense ones are slow.
"""

import argparse
import functools
import json
import statistics
from pathlib import Path

from nfp_emulate.launcher.checking.optimum import solve_optimum
from nfp_emulate.launcher.experiments.workers import Workers, map_unordered
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.protocols import DEFAULTS, find_protocol
from nfp_emulate.launcher.running.execute import Options, execute
from support import gap_tables

NETWORKS = {
    "30 x 100, full interference": {"generate": {"nfps": 30, "scs": 100}},
    "50 x 200, full interference": {"generate": {"nfps": 50, "scs": 200}},
    "30 x 100, no interference": {
        "generate": {"nfps": 30, "scs": 100},
        "radio": {"interference": "none"},
    },
    "30 x 100, random SINR": {"generate": {"nfps": 30, "scs": 100, "sinr_db": [-10, 0]}},
}


def measure(seconds, case):
    """One network: each variant's result, and the optimum unless it is known."""
    _, tables, variants, optimum = case
    results = {}
    for label, (algorithm, overrides) in variants.items():
        topology = check_tables(Path("benchmark"), tables, overrides)
        run = execute(topology, find_protocol(algorithm), Options("inline", 0, keep_log=False))
        assert run.result.ok, (tables, label, run.result.violations)
        results[label] = run.result
    if optimum is None:
        found = solve_optimum(run.instance, seconds)
        optimum = [found.sum_rate_mbps, found.bound_mbps, found.proven]
    return results, optimum


def report(title, networks, variants, arguments):
    from quality import measure  # under a name that a worker can import

    cache = json.loads(arguments.cache.read_text()) if arguments.cache.exists() else {}
    keys = [json.dumps([tables, arguments.seconds]) for tables in networks]
    cases = [
        (key, tables, variants, cache.get(key)) for key, tables in zip(keys, networks, strict=True)
    ]
    rows = []
    work = functools.partial(measure, arguments.seconds)
    for case, (results, optimum) in map_unordered(work, cases, Workers(arguments.jobs)):
        cache[case[0]] = optimum
        rows.append(
            (results, max(optimum[0], *(r.sum_rate_mbps for r in results.values())), *optimum[1:])
        )
    arguments.cache.parent.mkdir(parents=True, exist_ok=True)
    arguments.cache.write_text(json.dumps(cache))
    print(f"\n{title}: {len(rows)} networks, {sum(row[3] for row in rows)} optima proven")
    print("| | of best found | worst | of solver's bound | of certified bound | messages | ms |")
    for label in variants:
        runs = [(results[label], best, bound) for results, best, bound, _ in rows]
        assert all((r.certified_bound_mbps or best) >= best for r, best, _ in runs)
        shares = [r.sum_rate_mbps / best for r, best, _ in runs]
        of_bound = statistics.mean(r.sum_rate_mbps / bound for r, _, bound in runs)
        certified = [r.sum_rate_mbps / b for r, _, _ in runs if (b := r.certified_bound_mbps)]
        cells = (
            f"{statistics.mean(shares):.2%}",
            f"{min(shares):.2%}",
            f"{of_bound:.2%}",
            f"{statistics.mean(certified):.2%}" if certified else "",
            f"{statistics.mean(sum(r.messages.values()) for r, _, _ in runs):,.0f}",
            f"{statistics.mean(r.converged_ms for r, _, _ in runs):,.0f}",
        )
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["shares", "rounds", "crash"])
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=20, help="for each optimum")
    parser.add_argument("--gap", type=Path, help="a folder of OR-Library GAP instances")
    parser.add_argument("--only", default="", help="networks whose name holds this text")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--cache", type=Path, default=Path("runs/optima.json"))
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    families = {name: [{**t, "seed": seed} for seed in seeds] for name, t in NETWORKS.items()}
    if arguments.gap:
        families["GAP"] = [gap_tables(path) for path in sorted(arguments.gap.glob("*.txt"))]
    for name, networks in families.items():
        if arguments.only not in name:
            continue
        if "shares" in arguments.parts:
            report(name, networks, {each: (each, {}) for each in DEFAULTS}, arguments)
        if "rounds" in arguments.parts and name.startswith("30"):
            variants = {n: ("price", {"price.rounds": n}) for n in (0, 10, 20, 40, 160)}
            report(f"{name}, Price by rounds", networks, variants, arguments)
        if "crash" in arguments.parts and name != "GAP":
            crash = [{"at_ms": 1500, "kind": "crash", "node": "f1"}]
            crashed = [{**tables, "fault": crash} for tables in networks]
            report(f"{name}, after f1 crashes", crashed, {"price": ("price", {})}, arguments)


if __name__ == "__main__":
    main()
