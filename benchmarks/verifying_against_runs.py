"""`verify` against real runs, on protocols that are drawn from a range of seeds.

    PYTHONPATH=tests python benchmarks/verifying_against_runs.py [--first N] [--count N] \\
        [--seconds S] [--results FILE]
    PYTHONPATH=tests python benchmarks/verifying_against_runs.py --show SEED

Whatever a run finds, `verify` must find or refuse, and every trace that it prints must fail on
fresh nodes. The exit status is 1 if there is any disagreement. With --results, each seed's outcome
is added to that file, and the seeds that it has already are not tried again. --show prints one
seed's protocol, with its network and its budget of faults.
"""

import argparse
import json
import re
import sys
import textwrap
from collections import Counter
from pathlib import Path

from against_runs import RUNS, Comparison, compare
from drawn_protocols import draw_protocol
from tripwires import with_tripwire_set


def show(seed):
    drawn = with_tripwire_set(draw_protocol(seed), seed, RUNS)
    setting = drawn.setting
    for line in (*drawn.parts, setting.tables, f"{setting.crashes=}, {setting.losses=}"):
        print("#", line)
    print(drawn.source)


def read_results(path):
    """By seed. A line that was left unfinished is passed over."""
    lines = path.read_text(encoding="utf-8").splitlines() if path and path.exists() else []
    found = [Comparison(**json.loads(line)) for line in lines if line.endswith("}")]
    return {each.seed: each for each in found}


def in_general(detail):
    """The first words of a reason, without the names and numbers of one protocol."""
    words = re.sub(r"\b(Drone|Cell)\.\w+|\b[fs]\d\b|\d+", "_", detail.partition("\n")[0])
    return textwrap.shorten(words, 90)


def print_tally(results):
    planted = sum(each.bug is not None for each in results)
    seconds = sum(each.cpu_seconds for each in results)
    print(f"{len(results)} protocols, {planted} with a planted bug, in {seconds:.0f} s of CPU")
    for verdict in ("passed", "violation", "refused", "cut short", "crashed"):
        these = [each for each in results if each.verdict == verdict]
        failed = sum(bool(each.run_failures) for each in these)
        print(f"{verdict}: {len(these)}, of which {failed} failed in a run")
        details = Counter(in_general(each.detail) for each in these if each.detail)
        for detail, count in details.most_common():
            print(f"  {count:5}  {detail}")

    covered = sum(each.runs_covered for each in results)
    print(f"runs: {RUNS * len(results)}, of which {covered} kept within the search's faults")
    print(f"protocols that failed in a run: {sum(bool(each.run_failures) for each in results)}")
    print(f"traces played: {sum(each.traces_played for each in results)}")
    bounded = [each for each in results if each.bounded_verdict]
    unlike = [each for each in bounded if each.bounded_verdict != each.verdict]
    print(f"bounded searches: {len(bounded)}, of which {len(unlike)} had another verdict")
    for each in unlike:
        print(f"  seed {each.seed}: {each.bounded_verdict}, in place of {each.verdict}")

    kinds = Counter(kind for each in results for kind, _ in each.disagreements)
    print(
        f"disagreements: {kinds.total()}", *(f"{kind}: {n}" for kind, n in kinds.items()), sep="; "
    )
    for each in results:
        for kind, text in each.disagreements:
            print(f"\nseed {each.seed}, {kind} (planted: {each.bug or 'nothing'})")
            print(textwrap.indent(text, "  "))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=10, help="the limit of each search")
    parser.add_argument("--results", type=Path)
    parser.add_argument("--show", type=int, metavar="SEED")
    given = parser.parse_args()
    if given.show is not None:
        show(given.show)
        return

    seeds = range(given.first, given.first + given.count)
    known = read_results(given.results)
    for seed in seeds:
        if seed in known:
            continue
        known[seed] = found = compare(seed, given.seconds)
        warning = ", DISAGREEMENT" if found.disagreements else ""
        print(f"seed {seed}: {found.verdict}{warning}", file=sys.stderr, flush=True)
        if given.results:
            with given.results.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps(found._asdict()))
    results = [known[seed] for seed in seeds]
    print_tally(results)
    sys.exit(any(each.disagreements for each in results))


if __name__ == "__main__":
    main()
