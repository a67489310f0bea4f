"""How far `verify --delays` reaches, and what it finds. docs/results/evidence.md has the figures.

    PYTHONPATH=tests python benchmarks/verifying_delays.py [reach] [bugs] [deep]

`reach` takes six minutes, and `deep` ten, as it also gives the full search its time.
"""

import sys
import tempfile
import textwrap
import time
from pathlib import Path

from ordering_bugs import BUGS, DEEP_BUG, THREE_BY_FIVE

import nfp_emulate

SQUARE = Path(__file__).parents[1] / "topologies/square.toml"
NO_BOUND = 10**6


def verify(network, **options):
    began = time.monotonic()
    result = nfp_emulate.verify(network, memory_mb=12_000, **options)
    return result, f"{result.states:,} states in {time.monotonic() - began:.1f} s"


def verify_text(network, text, **options):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "planted.py")
        file.write_text(textwrap.dedent(text), encoding="utf-8")
        return verify(network, algorithm=file, **options)


def delays_of(found):
    """Those in the run that fails. The result has the bound up to which none does."""
    return 0 if found.delays is None else found.delays + 1


def reach():
    cases = [("square", SQUARE, 1), ("3 x 5", THREE_BY_FIVE, 0), ("3 x 5", THREE_BY_FIVE, 1)]
    for name, network, crashes in cases:
        for delays in range(NO_BOUND):
            options = {"algorithm": "smbda", "crashes": crashes, "delays": delays, "seconds": 60}
            result, size = verify(network, **options)
            verdict = "clean" if result.ok else result.stopped_by or result.violation.text
            print(f"{name}, crashes {crashes}, delays {delays}: {verdict}, {size}", flush=True)
            if not result.ok:
                break


def bugs():
    for name, (network, faults, _, text) in BUGS.items():
        found, size = verify_text(network, text, delays=NO_BOUND, **faults)
        print(f"{name}: {found.violation.check} with {delays_of(found)} delays, {size}", flush=True)


def deep():
    found, size = verify_text(THREE_BY_FIVE, DEEP_BUG, delays=3)
    steps = len(found.violation.steps)
    print(f"bounded: {found.violation.check}, {delays_of(found)} delays, {steps} steps, {size}")
    full, size = verify_text(THREE_BY_FIVE, DEEP_BUG, seconds=600)
    print(f"full: {full.violation or full.stopped_by}, {full.depth} steps deep, {size}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("reach", "bugs", "deep"):
        {"reach": reach, "bugs": bugs, "deep": deep}[part]()
