"""How well `cover` and `plan` place 30 NFPs over 100 SCs.

docs/results/deployments.md has the figures.

    python benchmarks/steering.py [--seeds 1-10] [--jobs N] [WORLD ...]

Each world is run under SMBDA for 180 s, from the drones' random places. The world `deaths` goes on
from where `ideal` ends, with pilots that start afresh: after 5 s, the drone nearest the middle dies
together with its four nearest neighbours, and the run lasts 180 s more.
"""

import argparse
import contextlib
import itertools
import math
import statistics
import time
from pathlib import Path

from nfp_emulate.broker.motion.mover import Mover
from nfp_emulate.launcher.experiments.planning.answer import Planner
from nfp_emulate.launcher.experiments.planning.task import Request
from nfp_emulate.launcher.experiments.planning.writing import planned_topology
from nfp_emulate.launcher.experiments.workers import Workers, map_unordered
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.running.execute import Options, execute_whole
from nfp_emulate.wire import NEVER

WORLDS = {
    "ideal": {},
    "csma": {"medium.access": "csma", "medium.loss": 0.1},
    "shadowing": {"radio.shadowing_db": 6},
}
COVER = {"mobility.model": "cover", "run.duration_ms": 180_000}


def run(topology):
    options = Options("inline", optimum_seconds=0, keep_log=False)
    done = execute_whole(topology, find_protocol("smbda"), options)
    assert done.result.ok, done.result.reason or done.result.violations
    return done


def closest_m(done):
    """The least distance between two drones at any step, of those that did not start closer."""
    where = {node.id: node.position for node in done.topology.nodes if node.role == "nfp"}
    living = [nfp for nfp in where if done.result.nodes[nfp].alive]
    pairs = [p for p in itertools.combinations(living, 2) if math.dist(*map(where.get, p)) >= 20]
    mover, least_m = Mover(done.scenario.motion), math.inf
    for tick in range(0, mover.step_at(NEVER) + 1, 100_000):
        mover.skip_to(tick, where, apply_faults=lambda _: None)
        least_m = min(least_m, *(math.dist(where[a], where[b]) for a, b in pairs))
    return least_m


def flown(topology, settings):
    began = time.process_time()
    done = run(topology.changed(settings))
    figures = {
        "cpu s per virtual s": 1000 * (time.process_time() - began) / done.result.ended_ms,
        "cover %": 100 * done.result.demand_met,
        "over time %": 100 * done.result.over_time.demand_met,
        "flown km": done.result.flown_m / 1000,
        "closest m": closest_m(done),
    }
    return done, figures


def planned(topology):
    began = time.process_time()
    plan = Planner(topology, Request(), lambda *_: contextlib.nullcontext(lambda _: None)).plan()
    seconds = time.process_time() - began
    return {"plan %": 100 * run(plan.topology).result.demand_met, "plan s": seconds}


def on_clusters(topology):
    """The same SCs, with the NFPs above the centres of their weighted k-means."""
    listed = planned_topology(topology, topology.nodes[:1], [topology.nodes[0].position])
    changes = {"generate.nfps": 30, "generate.placement": "clusters"}
    return check_tables(topology.path, {**listed.raw, "nfp": []}, changes)


def after_deaths(topology, where):
    nfps = [node for node in topology.nodes if node.role == "nfp"]
    middle = min((where[nfp.id] for nfp in nfps), key=lambda at: math.dist(at[:2], (2000, 2000)))
    nfps.sort(key=lambda nfp: math.dist(where[nfp.id], middle))
    everyone, survivors = (
        planned_topology(topology, some, [where[nfp.id] for nfp in some])
        for some in (nfps, nfps[5:])
    )
    deaths = [{"kind": "crash", "node": nfp.id, "at_ms": 5000} for nfp in nfps[:5]]
    steering = {"mobility.keep_up": True, "run.duration_ms": 185_000}
    with_deaths = check_tables(topology.path, {**everyone.raw, "fault": deaths}, {})
    figures = {"still %": 100 * run(survivors).result.demand_met, **planned(survivors)}
    figures |= flown(with_deaths, COVER | steering)[1]
    still, cover, plan = (figures[f"{name} %"] for name in ("still", "cover", "plan"))
    return figures | {"way back %": 100 * (cover - still) / (plan - still)}


def measure(task):
    """The figures of one seed, by world."""
    world, seed = task
    tables = {"edition": 2, "seed": seed, "generate": {"nfps": 30, "scs": 100}}
    topology = check_tables(Path(world), tables, WORLDS[world])
    done, figures = flown(topology, COVER)
    figures["still %"] = 100 * run(topology).result.demand_met
    if world != "ideal":
        return {world: figures}
    figures |= {
        "k-means %": 100 * run(on_clusters(topology)).result.demand_met,
        **planned(topology),
    }
    return {world: figures, "deaths": after_deaths(topology, done.outcome.network.positions)}


def main():
    from steering import measure  # under a name that a worker can import

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", nargs="*", default=list(WORLDS))
    parser.add_argument("--seeds", default="1-10")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    first, last = map(int, options.seeds.split("-"))
    tasks = itertools.product(options.worlds, range(first, last + 1))
    found = {}
    for _, by_world in map_unordered(measure, tasks, Workers(options.jobs)):
        for world, figures in by_world.items():
            figures["gain over still %"] = figures["cover %"] - figures["still %"]
            for name, value in figures.items():
                found.setdefault((world, name), []).append(value)
    for (world, name), values in sorted(found.items()):
        spread = f"from {min(values):.2f} to {max(values):.2f}"
        print(f"{world:10} {name:20} {statistics.fmean(values):7.2f}  {spread}")


if __name__ == "__main__":
    main()
