"""What the tests of `plan` share, and a search of a grid to hold it against."""

import contextlib
import itertools
import math
import random
from pathlib import Path

import numpy as np
from flying import cell, drone

import nfp_emulate
from nfp_emulate.launcher.experiments.planning.answer import Planner
from nfp_emulate.launcher.experiments.planning.task import Request
from nfp_emulate.launcher.inputs.loading import check_tables

# Three pairs of cells, too far apart for one drone to serve two of them.
PAIRS = [
    cell(f"s{n}", 5000 * (n // 2), 100 * (n % 2), rate)
    for n, rate in enumerate([400, 400, 300, 300, 50, 50])
]
TINY_AREA_M, TINY_LINKS, TINY_MHZ = 3000, 4, 100


def run(topology, **options):
    return nfp_emulate.run(topology, engine="inline", optimum_seconds=0, **options)


def planner_of(tables, meet=None, **request):
    def quietly(*_):
        return contextlib.nullcontext(lambda _: None)

    return Planner(check_tables(Path("t"), tables, {}), Request(meet, **request), quietly)


def make(tables, meet=None, **request):
    return planner_of(tables, meet, **request).plan()


def places_of(plan):
    return {nfp.id: nfp.position for nfp in plan.trial.nfps}


def runs_without_each(plan):
    """Of the file that the plan writes, through the public API."""
    Path("planned.toml").write_text(plan.topology.to_toml())
    crashes = ({"kind": "crash", "node": nfp, "at_ms": 4321} for nfp in places_of(plan))
    return [run("planned.toml", overrides={"fault": [crash]}) for crash in crashes]


def tiny(seed, drones):
    """Seven cells whose rates all differ, and some drones on one channel."""
    chance = random.Random(seed)
    cells = [
        cell(f"s{n}", chance.uniform(0, TINY_AREA_M), chance.uniform(0, TINY_AREA_M), rate)
        for n, rate in enumerate(chance.sample(range(30, 200), 7))
    ]
    nfps = [
        drone(f"f{n}", 0, 50 * n, links=TINY_LINKS, bandwidth_mhz=TINY_MHZ) for n in range(drones)
    ]
    return {"nfp": nfps, "sc": cells, "seed": seed}


def best_on_a_grid(tables, survive):
    """The best sum rate of a `tiny` network, or that after its worst failure, over every choice of
    distinct points of a grid. It has eqs. 1 to 3 of the paper, written out afresh."""
    drones, cells = len(tables["nfp"]), sorted(tables["sc"], key=lambda row: -row["rate_mbps"])
    line = np.linspace(0, TINY_AREA_M, {1: 151, 2: 26, 3: 10}[drones])
    x, y = (each.ravel() for each in np.meshgrid(line, line))
    choices = np.array([*itertools.combinations(range(len(x)), drones)])
    received_w = []
    for row in cells:
        ground_m = np.hypot(x - row["x_m"], y - row["y_m"])
        in_sight = 1 / (1 + 9.61 * np.exp(-0.16 * (np.degrees(np.arctan2(300, ground_m)) - 9.61)))
        loss_db = 20 * np.log10(4 * math.pi * 2e9 / 299_792_458 * np.hypot(ground_m, 300))
        received_w.append(5 * 10 ** (-(loss_db + in_sight + 20 * (1 - in_sight)) / 10))
    cases = [choices, *(np.delete(choices, lost, axis=1) for lost in range(drones) if survive)]
    return np.min([_greedy_rates(cells, received_w, case) for case in cases], axis=0).max()


def _greedy_rates(cells, received_w, choices):
    """Each cell in turn, the largest first, takes the drone with room on which it needs least."""
    total, rows = np.zeros(len(choices)), np.arange(len(choices))
    used_mhz, taken = np.zeros((2, *choices.shape))
    for row, from_each_w in zip(cells, received_w, strict=True):
        power_w = from_each_w[choices]
        sinr = power_w / (power_w.sum(axis=1, keepdims=True) - power_w + 1e-12)
        need_mhz = row["rate_mbps"] / np.log2(1 + sinr)
        fits = (sinr >= 10**-0.5) & (taken < TINY_LINKS) & (used_mhz + need_mhz <= TINY_MHZ)
        best, is_served = np.where(fits, need_mhz, np.inf).argmin(axis=1), fits.any(axis=1)
        used_mhz[rows, best] += is_served * need_mhz[rows, best]
        taken[rows, best] += is_served
        total += is_served * row["rate_mbps"]
    return total
