"""Holds our reading of ns-2 movement files against ns-3's.

    python benchmarks/ns3/movements.py [FILE ...]

It also makes a file of its own, whose orders often cut each other short or stop the node.
"""

import math
import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from building import build

from nfp_emulate.broker.scenario import networks_at
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.scenario import build_scenario

SECONDS = 1000


def hasty_orders():
    chance = random.Random(1)
    for node in range(3):
        for t_s in sorted(chance.uniform(0, SECONDS) for _ in range(200)):
            order = chance.uniform(0, 300), chance.uniform(0, 300), chance.choice((0, 5, 30, 90))
            yield f'$ns_ at {t_s:.4f} "$node_({node}) setdest {" ".join(map(str, order))}"'
        yield from (f"$node_({node}) set {axis}_ {chance.uniform(0, 300)}" for axis in "XY")


def largest_gap_m(program, path):
    nodes = 1 + max(map(int, re.findall(r"\$node_\((\d+)\)", path.read_text())))
    flights = [{"node": f"f{n + 1}", "file": str(path), "trace": n} for n in range(nodes)]
    tables = {"generate": {"nfps": nodes, "scs": 1}, "flight": flights}
    scenario = build_scenario(check_tables(Path("movements"), tables, {}))
    networks = networks_at(scenario, range(0, SECONDS * 10**6 + 1, 10**5))
    ours = [network.positions for network in networks]
    theirs = subprocess.check_output([program, path, str(nodes), str(SECONDS)], text=True)
    rows = [line.split() for line in theirs.splitlines()]
    assert len(rows) == nodes * len(ours)
    return max(
        math.dist(ours[int(t_ms) // 100][f"f{int(node) + 1}"][:2], (float(x_m), float(y_m)))
        for t_ms, node, x_m, y_m in rows
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        program, own = build("movements", folder), Path(folder, "hasty.ns_movements")
        own.write_text("\n".join(hasty_orders()) + "\n")
        gaps_m = {
            path: largest_gap_m(program, path.resolve()) for path in (own, *map(Path, sys.argv[1:]))
        }
    for path, gap_m in gaps_m.items():
        print(f"{path.name}: at most {1000 * gap_m:.1f} mm apart")
    return max(gaps_m.values()) > 0.01


if __name__ == "__main__":
    sys.exit(main())
