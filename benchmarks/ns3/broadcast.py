"""CSMA here and in ns-3: 5 NFPs and 20 SCs that each broadcast 100 bytes at Poisson times.

PYTHONPATH=tests python benchmarks/ns3/broadcast.py [--seconds 20] [--ours-only]
"""

import argparse
import itertools
import subprocess
import sys
import tempfile

from building import build

from broadcasting import poisson

NFPS, SCS = 5, 20


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--ours-only", action="store_true")
    options, apart = parser.parse_args(), False
    print("| who senses | frames a second | to SCs, to NFPs, delay in ms | in ns-3 |")
    with tempfile.TemporaryDirectory() as folder:
        program = options.ours_only or build("broadcast", folder, "wifi", "propagation")
        for hidden, rate in itertools.product((0, 1), (20, 50, 100, 150)):
            found = [poisson(NFPS, SCS, rate, options.seconds, hidden=hidden)]
            if not options.ours_only:
                words = map(str, (program, NFPS, SCS, rate, options.seconds, hidden))
                found.append([*map(float, subprocess.check_output([*words]).split())])
                *shares, (delay_ms, theirs_ms) = zip(*found, strict=True)
                apart |= (
                    any(abs(a - b) > 0.04 for a, b in shares) or abs(delay_ms / theirs_ms - 1) > 0.1
                )
            cells = " | ".join(", ".join(f"{value:.3f}" for value in each) for each in found)
            print(f"| {'NFP-SC pairs' if hidden else 'All'} | {rate} | {cells} |", flush=True)
    return apart


if __name__ == "__main__":
    sys.exit(main())
