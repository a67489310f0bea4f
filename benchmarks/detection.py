"""The probing detector on 30 NFPs and 100 SCs: time to recover, false alarms, and its probes.

    python benchmarks/detection.py [--minutes 10]

With random SINRs a crash changes no other link, so silence is the only sign of it.
"""

import argparse
import tempfile
from pathlib import Path

import nfp_emulate
from nfp_emulate.launcher.inputs.protocols import BUILT_IN

NETWORK = {"edition": 2, "generate": {"nfps": 30, "scs": 100}}
PHASES_MS = (0, 0.001, 25, 50, 75, 99.999)


def run(tables, **options):
    return nfp_emulate.run(tables, engine="inline", optimum_seconds=0, **options)


def at_rest(name, seconds, **medium):
    """The log is kept only for its `peer` lines."""
    tables = {
        **NETWORK,
        "medium": medium,
        "run": {"duration_ms": 1000 * seconds, "log": "protocol"},
    }
    with tempfile.TemporaryDirectory() as out:
        upkeep = run(tables, out=out).upkeep
        alarms = Path(out, "messages.jsonl").read_text().count('"heard":false')
    rates = {kind: f"{upkeep.get(kind, 0) / seconds:,.0f}" for kind in ("keepalive", "probe")}
    print(f"{name}, {seconds:g} s: {alarms} false alarms; frames a second {rates}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    minutes = parser.parse_args().minutes
    silent = {**NETWORK, "generate": {**NETWORK["generate"], "sinr_db": [-40, 5]}}
    for name in BUILT_IN:
        times_ms = []
        for seed, phase_ms in enumerate(PHASES_MS, 1):
            crash = {"kind": "crash", "role": "nfp", "count": 1, "at_ms": 600 + phase_ms}
            times_ms.append(
                run({**silent, "fault": [crash]}, algorithm=name, seed=seed).worst_recovery_ms
            )
        print(f"{name}: recovered in {times_ms} ms", flush=True)
    at_rest("clean", 10)
    at_rest("csma", 60, access="csma")
    at_rest("csma with 30% loss", 60, access="csma", loss=0.3)
    at_rest("30% loss", 60 * minutes, loss=0.3)


if __name__ == "__main__":
    main()
