"""Each algorithm's share of the optimum on standard instances. docs/results/algorithms.md has them.

    PYTHONPATH=tests python benchmarks/gap.py FOLDER

FOLDER holds OR-Library's instances of the generalised assignment problem, one in each .txt file.
"""

import argparse
import statistics
from collections import defaultdict
from pathlib import Path

import nfp_emulate
from support import gap_tables


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    shares = defaultdict(list)
    for path in sorted(parser.parse_args().folder.glob("*.txt")):
        tables = {**gap_tables(path), "edition": 2}
        for row in nfp_emulate.compare(tables, engine="inline", optimum_seconds=60):
            assert row["ok"], (path, row)
            assert row["optimum_proven"], path
            shares[row["algorithm"]].append(row["share_of_optimum"])
    for algorithm, found in shares.items():
        mean, worst = statistics.fmean(found), min(found)
        print(f"{algorithm}: {mean:.1%} of the optimum on {len(found)}, and at worst {worst:.1%}")


if __name__ == "__main__":
    main()
