"""Holds the solver against brute force, on small problems that sit on its tolerances.

    PYTHONPATH=tests python benchmarks/optimum.py [--count 20000] [--jobs N]

Half of the problems come from each of the two generators in tests/near_ties.py. The benchmark
fails if any answer is wrong or unproven. It also lists the problems on which the solver called an
answer optimal that fell short of its own bound, since those put the guard to work.
"""

import argparse
import sys
from collections import defaultdict
from unittest import mock

from near_ties import brute_force, crowded_tie, instance_of, near_tie
from nfp_emulate.launcher.checking import optimum
from nfp_emulate.launcher.checking.instance import Optimum
from nfp_emulate.launcher.experiments.workers import Workers, map_unordered


def verdict(number):
    links, capacities = (crowded_tie if number % 2 else near_tie)(number // 2)
    best = brute_force(links, capacities)
    with mock.patch.object(optimum, "milp", wraps=optimum.milp) as solver:
        found = optimum.solve_optimum(instance_of(links, capacities), 60)
    if found != Optimum(best, best, proven=True):
        return "wrong" if found.proven or found.bound_mbps < best else "unproven"
    second_way = any(not call.kwargs["options"]["presolve"] for call in solver.call_args_list)
    return "right after a second way" if second_way else "right"


def main():
    from optimum import verdict  # under a name that a worker can import

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--jobs", type=int)
    options, found = parser.parse_args(), defaultdict(list)
    for number, answer in map_unordered(verdict, range(options.count), Workers(options.jobs)):
        found[answer].append(number)
    for answer, numbers in found.items():
        print(f"{answer}: {len(numbers):,}", "" if answer == "right" else sorted(numbers))
    return any(not str(answer).startswith("right") for answer in found)


if __name__ == "__main__":
    sys.exit(main())
