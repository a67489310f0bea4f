"""`chaos` at length: many fault schedules for each algorithm, each on a network of its own.

    PYTHONPATH=tests python benchmarks/survival.py \\
        [--runs 10000] [--flights] [--gateways] [--set KEY=VALUE] [ALGORITHM ...]

Size, density, radio and capacities vary with the schedule's number. Nineteen networks in twenty
have up to 6 NFPs and 16 SCs, and the rest up to 12 and 40.
"""

import argparse
import functools
import sys
import time
from pathlib import Path

from nfp_emulate.agents.pilot import messages as pilot
from nfp_emulate.agents.routing.adverts import ADVERT
from nfp_emulate.launcher.experiments.chaos.search import Search, message_kinds
from nfp_emulate.launcher.experiments.workers import Workers, map_unordered
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.protocols import BUILT_IN, find_protocol
from nfp_emulate.launcher.inputs.topology.overrides import parse_assignments
from support import generated, varied_network, with_gateways


@functools.cache
def kinds_of(algorithm, flights, piloted, gateways):
    """From a dense network, on which each protocol has cause to send all that it can."""
    tables = {**generated(6, 16, 800, links=2), "edition": 2, "radio": {"interference": "none"}}
    topology = check_tables(Path("survival"), tables, {"mobility.keep_up": flights or piloted})
    kinds = message_kinds(topology, find_protocol(algorithm))
    return kinds + tuple(pilot.RESERVED) * piloted + (ADVERT,) * gateways


def failure(algorithm, flights, gateways, overrides, number):
    """The shrunk topology, if that schedule fails."""
    tables = varied_network(number) if number % 20 else varied_network(number, 12, 40)
    if gateways:
        tables = with_gateways(tables)
    piloted = overrides.get("mobility.model") == "cover"
    if flights or piloted:
        tables["generate"].pop("sinr_db", None)
    topology = check_tables(
        Path("survival"), {**tables, "edition": 2, "algorithm": algorithm}, overrides
    )
    kinds = kinds_of(algorithm, flights, piloted, gateways)
    search = Search(topology, find_protocol(algorithm), kinds, flights)
    if search.try_each(range(number, number + 1)).failing is None:
        return None
    return search.shrunk(search.case(number)).to_toml()


def main():
    from survival import failure  # under a name that a worker can import

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algorithms", nargs="*", default=BUILT_IN)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--flights", action="store_true")
    parser.add_argument("--gateways", action="store_true")
    parser.add_argument("--set", action="append")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    failed = False
    for algorithm in options.algorithms:
        began, failures = time.monotonic(), 0
        work = functools.partial(
            failure, algorithm, options.flights, options.gateways, parse_assignments(options.set)
        )
        for number, found in map_unordered(work, range(1, options.runs + 1), Workers(options.jobs)):
            if found:
                failures += 1
                path = Path("runs", f"survival-{algorithm}-{number}.toml")
                path.parent.mkdir(exist_ok=True)
                path.write_text(str(found), encoding="utf-8")
                print(f"see {path}", flush=True)
        seconds = time.monotonic() - began
        print(f"{algorithm}: {failures} of {options.runs:,} failed, in {seconds:.0f} s", flush=True)
        failed |= bool(failures)
    sys.exit(failed)


if __name__ == "__main__":
    main()
