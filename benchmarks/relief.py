"""Measures relief. docs/results/deployments.md has the figures.

    python benchmarks/relief.py PART [--seeds 10] [--first 1] [--keep FILE] [--set KEY=VALUE]...

    fleet    the demand met with one drone more than the bound, with the bound, and with fewer
    alone    the share of the time for which a station is manned with no spares
    gaps     the longest interruption at a relief, for each algorithm and with a backhaul
    long     six hours of 10 stations over 40 cells
    crashes  schedules that crash drones on station, on the way and on the ground

With `--keep`, each figure is added to that file, and those in it are not measured again.
"""

import argparse
import json
import random
import statistics
import tempfile
import time
from pathlib import Path

import nfp_emulate
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.relieving import fleet_bound
from nfp_emulate.launcher.inputs.topology.overrides import parse_assignments

LIFE_MINUTES, SWAP_MINUTES, SPEED_M_S, RESERVE = 6, 0.5, 15, 0.1


def network(seed, *, nfps=5, scs=20, area_m=800, life_minutes=LIFE_MINUTES, lives=4):
    """Stations at random over a square, with the depot on the middle of one side."""
    return {
        "edition": 2,
        "seed": seed,
        "generate": {"nfps": nfps, "scs": scs, "area_m": area_m, "height_m": 100},
        "radio": {"channels": 3},
        "battery": {"hover_minutes": life_minutes},
        "depot": [{"id": "yard", "x_m": 0, "y_m": area_m / 2, "swap_minutes": SWAP_MINUTES}],
        "run": {"duration_minutes": lives * life_minutes, "log": "protocol"},
    }


def with_fleet(tables, more_than_the_bound):
    bound = fleet_bound(check_tables(Path("relief"), tables, {}))
    spares = max(0, bound.drones - bound.stations + more_than_the_bound)
    return {**tables, "depot": [{**tables["depot"][0], "spares": spares}]}


def run(tables, options, **more):
    overrides = parse_assignments(options.set)
    return nfp_emulate.run(tables, overrides=overrides, engine="inline", optimum_seconds=0, **more)


def endless(tables):
    """A network that stands still and has settled keeps the demand that it meets."""
    return {key: table for key, table in tables.items() if key not in ("battery", "depot", "run")}


def fleet(seed, options):
    tables = network(seed)
    whole = run(endless(tables), options).demand_met
    figures = {"spares by the bound": with_fleet(tables, 0)["depot"][0]["spares"]}
    lossy = {"medium": {"loss": 0.2}}
    cases = {"+1": (1, {}), "+1, 20% loss": (1, lossy), "bound": (0, {}), "-1": (-1, {})}
    for name, (more, changes) in cases.items():
        result = run(with_fleet(tables, more) | changes, options)
        assert result.ok, (name, result.violations, result.reason)
        figures[f"{name}: demand %"] = 100 * result.over_time.demand_met / whole
        figures[f"{name}: lowest charge %"] = 100 * result.lowest_charge
    return figures


def alone(seed, options):
    """A drone starts on its station, and so saves a trip and a swap. A longer window hides that."""
    figures = {}
    for lives in (4, 12):
        tables = network(seed, scs=5, lives=lives)
        result = run(tables, options)
        assert result.ok, (result.violations, result.reason)
        figures[f"{lives} lives: lowest charge %"] = 100 * result.lowest_charge
        figures[f"{lives} lives: points from the formula"] = worst_miss(tables, result)
    return figures


def worst_miss(tables, result):
    flight_s = 60 * LIFE_MINUTES * (1 - RESERVE)
    misses = []
    for node in check_tables(Path("relief"), tables, {}).nodes[:5]:
        x_m, y_m, height_m = node.position
        trip_s = (x_m**2 + (y_m - 400) ** 2 + height_m**2) ** 0.5 / SPEED_M_S
        formula = (flight_s - 2 * trip_s) / (flight_s + 60 * SWAP_MINUTES)
        misses.append(100 * abs(result.manned[node.id] - formula))
    return max(misses)


def longest_gap_ms(result, reliefs_ms):
    """The longest that a cell went unserved, of those that were served just before a relief."""
    since, longest = {}, 0.0
    for row in result.table("timeline"):
        if row["nfp"] is None:
            since.setdefault(row["sc"], row["t_ms"])
        elif (lost_ms := since.pop(row["sc"], None)) and any(
            abs(lost_ms - t) < 500 for t in reliefs_ms
        ):
            longest = max(longest, row["t_ms"] - lost_ms)
    return max([longest, *(result.ended_ms - t for t in since.values() if t > reliefs_ms[0])])


def gaps(seed, options):
    """Every cell can be served, so that no protocol leaves one out by choice."""
    tables = network(seed, scs=10, lives=1.5)
    tables["generate"] |= {"links": 10, "bandwidth_mhz": 1000}
    tables["radio"] = {"channels": 5}
    relays = {"gateway": [{"id": "core", "x_m": 0, "y_m": 400}], "backhaul": {"range_m": 600}}
    cases = {name: (name, {}) for name in ("smbda", "dm2s", "hbca", "price")}
    cases |= {"smbda with relays": ("smbda", relays), "hbca with relays": ("hbca", relays)}
    cases["smbda under csma"] = ("smbda", {"medium": {"access": "csma"}})
    cases["smbda at 20% loss"] = ("smbda", {"medium": {"loss": 0.2}})
    figures = {}
    for name, (algorithm, changes) in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            result = run(with_fleet(tables, 1) | changes, options, algorithm=algorithm, out=folder)
            assert result.ok, (name, result.violations, result.reason)
            reliefs_ms = [line["t_ms"] for line in duties(folder) if line["duty"] == "arrived"]
            figures[f"{name}: ms"] = longest_gap_ms(result, reliefs_ms)
    return figures


def duties(folder):
    with Path(folder, "messages.jsonl").open() as log:
        return [json.loads(line) for line in log if '"event":"duty"' in line]


def long(seed, options):
    tables = network(seed, nfps=10, scs=40, area_m=2300, life_minutes=30, lives=12)
    tables["depot"][0]["swap_minutes"] = 2
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        result = run(with_fleet(tables, 1), options, out=folder)
        seconds = time.perf_counter() - began
        megabytes = Path(folder, "messages.jsonl").stat().st_size / 1e6
    assert result.ok, (result.violations, result.reason)
    return {
        "s": seconds,
        "MB": megabytes,
        "reliefs": result.reliefs,
        "manned %": 100 * result.manned_share,
    }


def crashes(seed, options):
    """A seed gives three schedules, with one, two and three crashes. Each new crash is aimed at a
    moment at which the run with the earlier ones has a drone on a drawn duty.

    The fleet has a spare for each crash, so every station must be manned again by the end.
    """
    draw = random.Random(seed)
    tables = network(seed, nfps=3, scs=6, area_m=300, life_minutes=1.5, lives=2.5)
    tables["depot"][0]["swap_minutes"] = 0.1
    tables = with_fleet(tables, 4) | {"medium": {"loss": draw.choice((0, 0, 0.2))}, "fault": []}
    if draw.random() < 0.4:
        tables |= {"gateway": [{"id": "core", "x_m": 0, "y_m": 0}], "backhaul": {"range_m": 300}}
    algorithm = draw.choice(("smbda", "dm2s", "hbca", "price"))
    struck = dict.fromkeys(("on-station", "outbound", "arrived", "homebound", "landed"), 0)
    result, lines = run_to_the_end(tables, options, algorithm)
    for duty in draw.sample(list(struck), len(struck)):
        after_ms = max((each["at_ms"] for each in tables["fault"]), default=0)
        if len(tables["fault"]) < 3 and (crash := aimed(draw, lines, duty, after_ms)):
            tables["fault"] = [*tables["fault"], crash]
            struck[duty] += 1
            result, lines = run_to_the_end(tables, options, algorithm)
    return struck | {"schedules": len(tables["fault"]), "manned %": 100 * result.manned_share}


def run_to_the_end(tables, options, algorithm):
    with tempfile.TemporaryDirectory() as folder:
        result = run(tables, options, algorithm=algorithm, out=folder)
        held = {row["station"] for row in result.table("nodes") if row["duty"] == "on-station"}
        assert result.ok and len(held) == 3, (algorithm, tables, held, result.violations)
        return result, duties(folder)


def aimed(draw, lines, duty, after_ms):
    """A crash of one of the next drones to be on that duty. It may restart."""
    fitting = [e for e in lines if e["duty"] == duty and after_ms < e["t_ms"] < 150_000]
    if not fitting:
        return None
    line = draw.choice(fitting[:4])
    node, from_ms = line["node"], line["t_ms"]
    changes_ms = [e["t_ms"] for e in lines if e["node"] == node and e["t_ms"] > from_ms]
    at_ms = round(draw.uniform(from_ms, min([from_ms + 9000, *changes_ms])), 3)
    crash = {"kind": "crash", "node": node, "at_ms": at_ms}
    if draw.random() < 0.4:
        crash["until_ms"] = at_ms + draw.choice((1, 100, 3000, 20_000))
    return crash


def each_seed(options, measure):
    """Each seed with its figures, which are measured unless the file of `--keep` has them."""
    kept = json.loads(options.keep.read_text()) if options.keep and options.keep.exists() else {}
    for seed in range(options.first, options.first + options.seeds):
        if str(seed) not in kept:
            kept[str(seed)] = measure(seed)
            if options.keep:
                options.keep.write_text(json.dumps(kept))
        yield seed, kept[str(seed)]


def main():
    parts = {part.__name__: part for part in (fleet, alone, gaps, long, crashes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first", type=int, default=1)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--set", action="append")
    options = parser.parse_args()
    rows = [row for _, row in each_seed(options, lambda seed: parts[options.part](seed, options))]
    for name in rows[0]:
        values = [row[name] for row in rows]
        mean = statistics.fmean(values)
        spread = f"from {min(values):.2f} to {max(values):.2f}"
        print(f"{name}: mean {mean:.2f}, {spread}, in all {sum(values):.0f}")


if __name__ == "__main__":
    main()
