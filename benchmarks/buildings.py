"""Measures the buildings: their line of sight, their speed, and what they do to the algorithms.

    python benchmarks/buildings.py rays HELSINKI      # needs `pip install embreex`
    python benchmarks/buildings.py speed
    python benchmarks/buildings.py claims HELSINKI [--seeds 20]

HELSINKI is the extract Helsinki.osm.pbf. docs/results/ has the figures.
"""

import argparse
import json
import math
import os
import random
import statistics
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import shapely
import speed
from scipy import stats

import nfp_emulate
from nfp_emulate.broker.channel.radio import ENVIRONMENTS
from nfp_emulate.launcher.inputs.loading import check_tables

ALGORITHMS = ("dm2s", "smbda", "hbca", "price")
LAMP_M, DRONE_M = 6.0, 120.0


def helsinki(file, **sites):
    lamps = {"file": file, "where": {"highway": "street_lamp"}, "height_m": LAMP_M, **sites}
    return {"edition": 2, "buildings": {"file": file}, "sites": lamps, "generate": {"nfps": 1}}


def checked(tables):
    return check_tables(Path("benchmark.toml"), tables, {})


# The line of sight


def triangles_of(city):
    """Two for each wall, and those of each roof."""
    for footprint, top in zip(city.footprints, city.roofs_m, strict=True):
        for ring in shapely.get_rings(shapely.get_parts(footprint)):
            for a, b in zip(ring.coords, ring.coords[1:], strict=False):
                yield (*a, 0), (*b, 0), (*b, top)
                yield (*a, 0), (*b, top), (*a, top)
        for triangle in shapely.constrained_delaunay_triangles(footprint).geoms:
            yield tuple((*corner, top) for corner in triangle.exterior.coords[:3])


def cast(city, starts, ends):
    """Whether each ray is clear, by Intel's Embree."""
    from embreex import mesh_construction, rtcore_scene

    scene = rtcore_scene.EmbreeScene(robust=True)
    mesh_construction.TriangleMesh(scene, np.array([*triangles_of(city)], dtype=np.float32))
    lengths = np.linalg.norm(ends - starts, axis=1)
    directions = (ends - starts) / lengths[:, None]
    hits = scene.run(starts.astype(np.float32), directions.astype(np.float32), output=1)
    return (hits["primID"] < 0) | (hits["tfar"] > lengths)


def compare(title, ours, theirs):
    print(f"{title}: {(ours != theirs).sum()} of {len(ours):,} differ; {ours.mean():.1%} are clear")


def rays(options):
    topology = checked(helsinki(options.helsinki))
    city, draw = topology.city, np.random.default_rng(1)
    west, south, east, north = shapely.total_bounds(city.footprints)

    def places(count, low_m, high_m):
        return draw.uniform((west, south, low_m), (east, north, high_m), (count, 3))

    lamps = np.array([node.position for node in topology.nodes if node.role == "sc"])
    lamps = lamps[lamps[:, 2] == LAMP_M][:500]  # a ray from a roof would start on a triangle
    drones = places(200, 10, 150)
    ours = city.in_sight(drones, lamps).ravel()
    theirs = cast(city, np.repeat(lamps, 200, axis=0), np.tile(drones, (500, 1)))
    compare("lamps to drones", ours, theirs)

    starts, ends = places(100_000, 0, 30), places(100_000, 0, 120)
    ours, theirs = city.are_clear(starts, ends), cast(city, starts, ends)
    compare("any two places", ours, theirs)


# Speed


def write_blocks(path, count, area_m):
    """Turned blocks of eight corners, scattered over a square east and north of 60, 25."""
    draw, features = random.Random(count), []
    for _ in range(count):
        x_m, y_m, turn = area_m * draw.random(), area_m * draw.random(), draw.random()
        angles = [turn + corner * math.pi / 4 for corner in (*range(8), 0)]
        ring = [(x_m + 17 * math.cos(angle), y_m + 17 * math.sin(angle)) for angle in angles]
        degrees = [(25 + east / 55_800, 60 + north / 111_400) for east, north in ring]
        height = {"height": round(15 * math.sqrt(-2 * math.log(1 - draw.random())), 1) + 3}
        geometry = {"type": "Polygon", "coordinates": [degrees]}
        features.append({"type": "Feature", "properties": height, "geometry": geometry})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def load_seconds(count):
    """With the tree, and with a first ray."""
    write_blocks(Path("load.geojson"), count, 4000 * math.sqrt(count / 5000))
    tables = {"edition": 2, "origin": [60, 25], "generate": {"nfps": 30, "scs": 100}}
    began = time.perf_counter()
    checked(tables | {"buildings": {"file": "load.geojson"}}).city.obstacle((0, 0, 0), (1, 1, 1))
    return time.perf_counter() - began


def flight_speed(options):
    write_blocks(Path("blocks.geojson"), 5000, 4000)
    plain = speed.topology(30, 100)
    city = ("--set", "origin=[60,25]", "--set", "buildings.file=blocks.geojson")
    for engine in ("inline", "processes"):
        for height_m in (300, 120):
            flags = ("--engine", engine, "--set", f"generate.height_m={height_m}", *speed.FLYING)
            flying = speed.run(plain, *flags, "--set", "run.duration_ms=60000")
            without, among = speed.medians(3, flying, [*flying, *city])
            ratio = among / without
            print(f"{engine}, at {height_m} m: {without:.1f} s, and {among:.1f} s: {ratio:.2f}")
    load_seconds(10)  # which imports the libraries
    for count in (500, 5000, 50_000):
        print(f"loading {count:,}: {load_seconds(count):.2f} s")


# The algorithms


def street_cells(kind, seed):
    """40 cells in the streets of a square as large as the Helsinki extract."""
    generate = {"nfps": 1, "scs": 400, "area_m": 1300}
    drawn = checked(
        {"edition": 2, "seed": seed, "buildings": {"generate": kind}, "generate": generate}
    )
    return [node for node in drawn.nodes if node.role == "sc" and not node.position.height_m][:40]


def networks(place, seed, file):
    """The same nodes without the buildings and with them."""
    if place == "Helsinki":
        lamps = checked(helsinki(file, count=40) | {"seed": seed})
        cells = [node for node in lamps.nodes if node.role == "sc"]
        city = {"origin": list(lamps.document.origin), "buildings": {"file": file}}
    else:
        cells, city = street_cells(place, seed), {"buildings": {"generate": place}}
    tables = {
        "edition": 2,
        "seed": seed,
        "radio": {"environment": "urban" if place == "Helsinki" else place},
        "generate": {"nfps": 9, "height_m": DRONE_M, "placement": "clusters"},
        "sc": [
            {"id": f"c{n}", "x_m": cell.position.x_m, "y_m": cell.position.y_m, "height_m": LAMP_M}
            for n, cell in enumerate(cells)
        ],
    }
    return tables, tables | city


def interval(values):
    half = stats.t.ppf(0.975, len(values) - 1) * statistics.stdev(values) / len(values) ** 0.5
    return f"{statistics.fmean(values):.1f} ± {half:.1f}"


def outcome(tables, algorithm):
    result = nfp_emulate.run(tables, algorithm=algorithm, engine="inline", optimum_seconds=0)
    assert result.ok, result
    return 100 * result.demand_met


def at_45_degrees(topology):
    """The share of rays from its cells that have a line of sight, in 360 directions."""
    cells = np.array([node.position for node in topology.nodes if node.role == "sc"])
    turns = np.radians(np.arange(360) + 0.5)
    steps = 1000 * np.array([np.cos(turns), np.sin(turns), np.ones(360)]).T
    starts = np.repeat(cells, 360, axis=0)
    return 100 * topology.city.are_clear(starts, starts + np.tile(steps, (len(cells), 1))).mean()


def planned(tables, city):
    """The demand met by a plan that goes by the formula, as promised and among the buildings, and
    by one that knows the buildings."""
    blind = nfp_emulate.plan(tables)
    listed = {key: tomllib.loads(blind.to_toml())[key] for key in ("nfp", "sc")}
    built = city | listed | {"generate": {}}
    return [outcome(each, "smbda") for each in (blind, built, nfp_emulate.plan(city))]


def claims(options):
    seeds = range(1, options.seeds + 1)
    for place in ("Helsinki", *ENVIRONMENTS):
        pairs = [networks(place, seed, options.helsinki) for seed in seeds]
        alpha, beta, _, _ = ENVIRONMENTS[pairs[0][0]["radio"]["environment"]]
        sights = (
            100 / (1 + alpha * math.exp(beta * (alpha - 45))),
            statistics.fmean(at_45_degrees(checked(city)) for _, city in pairs),
        )
        for side, name in enumerate(("formula", "buildings")):
            met = np.array([[outcome(pair[side], each) for each in ALGORITHMS] for pair in pairs])
            dm2s, smbda, hbca, price = met.T
            leads = (100 * lead / smbda for lead in (smbda - dm2s, hbca - smbda, price - smbda))
            figures = [f"{sights[side]:.0f}", interval(smbda), *map(interval, leads)]
            print(f"| {place} | {name} | {' | '.join(figures)} |", flush=True)
        plans = np.array([planned(*pair) for pair in pairs[: options.plans]])
        print(f"| {place} | plans | {' | '.join(map(interval, plans.T))} |", flush=True)


def main():
    parts = {"rays": rays, "speed": flight_speed, "claims": claims}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("helsinki", nargs="?", type=os.path.abspath)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--plans", type=int, default=5, help="the seeds that are also planned")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        parts[options.part](options)


if __name__ == "__main__":
    main()
