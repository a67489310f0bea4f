"""`verify` on every small network of one size. docs/results/evidence.md has the figures.

    PYTHONPATH=tests python benchmarks/verifying.py [--size 2x2] [--crashes N] [--losses N] \\
        [--sample N] [--tight] [--seconds S] [--jobs N] ALGORITHM ...

The networks are every ranking of the links, with one or two links at each NFP. A link with a higher
rate also has a higher SINR. The best link is always that of f1 and s1, since any other ranking only
renames the nodes. With --tight, each NFP has two links, and bandwidth for only some pairs of SCs.
"""

import argparse
import functools
import itertools
import random
import sys
import time

import nfp_emulate
from nfp_emulate.launcher.experiments.workers import Workers, map_unordered
from support import measured


def networks(nfps, scs, *, tight):
    best, *others = [(f"f{f + 1}", f"s{s + 1}") for f in range(nfps) for s in range(scs)]
    capacities = [(2,) * nfps] if tight else list(itertools.product((1, 2), repeat=nfps))
    for ranking, links in itertools.product(itertools.permutations(others), capacities):
        needs = random.Random(repr(ranking)).choices((30, 60) if tight else (10,), k=nfps * scs)
        rows = [(*pair, 20 - n, 150 - 10 * n, needs[n]) for n, pair in enumerate((best, *ranking))]
        yield measured({f"f{f + 1}": (its, 100) for f, its in enumerate(links)}, rows)


def check(options, tables):
    began = time.process_time()
    return nfp_emulate.verify(tables, **options), time.process_time() - began


def main():
    from verifying import check  # under a name that a worker can import

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algorithms", nargs="+")
    parser.add_argument("--size", default="2x2")
    parser.add_argument("--tight", action="store_true")
    for flag, default in (
        ("crashes", 0),
        ("losses", 0),
        ("seconds", 600),
        ("sample", None),
        ("jobs", None),
    ):
        parser.add_argument(f"--{flag}", type=int, default=default)
    given = parser.parse_args()
    chosen = list(networks(*map(int, given.size.split("x")), tight=given.tight))
    chosen = random.Random(1).sample(chosen, given.sample) if given.sample else chosen
    failed = False
    for algorithm in given.algorithms:
        options = {key: getattr(given, key) for key in ("crashes", "losses", "seconds")}
        work = functools.partial(check, {"algorithm": algorithm, **options})
        answers = []
        for tables, (result, spent) in map_unordered(work, chosen, Workers(given.jobs)):
            answers.append((tables, (result, spent)))
            how = result.stopped_by or f"{spent:.0f} s"
            print(f"network {chosen.index(tables)}: {result.states:,} states, {how}", flush=True)
        results, seconds = zip(*(answer for _, answer in answers), strict=True)
        for tables, (result, _) in answers:
            if result.violation:
                failed = True
                print(tables, *result.violation.steps, result.violation.text, sep="\n")
        states = [result.states for result in results]
        print(
            f"{algorithm} {given.size} {options}: {sum(r.ok for r in results)} of {len(results)} "
            f"clean, at least {min(r.depth for r in results)} deep; {min(states):,} to "
            f"{max(states):,} states; at most {max(seconds):.0f} s; "
            f"{sum(states) / sum(seconds):,.0f} states a second",
            flush=True,
        )
    sys.exit(failed)


if __name__ == "__main__":
    main()
