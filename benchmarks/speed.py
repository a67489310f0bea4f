"""Times whole commands and measures their memory, beside a floor and any peers.

    python benchmarks/speed.py [PART ...] [--repeats N] [--peer 'NAME=COMMAND']...
        [--gradysim COMMAND] [--ns3 COMMAND] [--earlier COMMAND]

The parts are dense, paper, large, largest, inline, flight, fleet, poisson, sweep, chaos, knapsack,
start, release and edition_1. Times are medians. Memory is taken in a run of its own, held once
settled.

    --peer      is run with `50 200 1`, and prints one JSON line with `pss_mib` and the `probe_s`
                that measuring it took
    --gradysim  is run with `30 100 60`: drones, cells and seconds
    --ns3       is run with `--nfps=30 --scs=100 --rate=10 --seconds=10`
    --earlier   is the `nfp-emulate` of release 1.2.0, which `release` and `edition_1` need
"""

import argparse
import json
import math
import os
import random
import re
import resource
import shlex
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from nfp_emulate.agents.price.knapsack import pack_knapsack

PRODUCT = str(Path(sys.executable).with_name("nfp-emulate"))
FLOOR = [sys.executable, str(Path(__file__).resolve().with_name("floor.py"))]
POISSON = str(Path(__file__).resolve().with_name("poisson.py"))
FLYING = ("--set", "mobility.model=random-waypoint")
CSMA = ("--set", "medium.access=csma")
AT_REST = ("--set", "run.duration_ms=600000", "--set", "run.log=protocol")
# With these, release 1.2.0 has the settings of edition 2.
AS_EDITION_2 = ["healing.detector=probing", "healing.random_phase=true"]
AS_EDITION_2 += ["generate.rates=per-cell", "generate.links=5"]
INLINE = ("--engine", "inline")
CRASHES = """
[[fault]]
kind = "crash"
node = "f1"
at_ms = 1000
until_ms = 4000
[[fault]]
kind = "crash"
node = "f2"
at_ms = 2000
"""
PARTS = {}


def part(function):
    PARTS[function.__name__] = function
    return function


def topology(nfps, scs, *, area_m=None, interference="full", more="", edition=2):
    """By default at the paper's density: 30 NFPs to 16 square km."""
    area_m = area_m or round(4000 * math.sqrt(nfps / 30))
    path = Path(f"network-{nfps}-{interference}-{edition}-{len(more)}.toml")
    head = "edition = 2\n" if edition == 2 else ""  # release 1.2.0 does not know the key
    path.write_text(
        f"{head}[generate]\nnfps = {nfps}\nscs = {scs}\narea_m = {area_m}\n"
        f'[radio]\ninterference = "{interference}"\n{more}'
    )
    return str(path)


def run(path, *flags):
    return [PRODUCT, "run", path, "--out", "out", "--force", "--optimum-seconds", "0", *flags]


def once(command):
    """Wall seconds, the peak MiB of its largest process, and its output. It must exit 0."""
    with tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        with subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT) as process:
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - began
        output.seek(0)
        text = output.read()
    if status:
        sys.exit(f"{shlex.join(command)} failed:\n{text}")
    return seconds, usage.ru_maxrss / 1024, text


def medians(repeats, *commands):
    """The commands take turns, so that a slow spell of the machine falls on all of them."""
    rounds = [[once(command)[0] for command in commands] for _ in range(repeats)]
    return [statistics.median(seconds) for seconds in zip(*rounds, strict=True)]


def summed_pss_mib(command):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, text=True, **pipes) as process:
        next(line for line in process.stdout if "settled" in line)
        top = psutil.Process(process.pid)
        pss = sum(each.memory_full_info().pss for each in (top, *top.children(recursive=True)))
        if command[0] == PRODUCT:
            process.send_signal(signal.SIGINT)
        process.communicate("\n")
    return pss / 2**20


def row(work, seconds=None, mib=None, remark=""):
    cells = (
        "" if seconds is None else f"{seconds:.2f} s",
        "" if mib is None else f"{mib:,.0f} MiB",
    )
    print(f"| {work} | {' | '.join(cells)} | {remark} |", flush=True)


@part
def dense(options):
    path = topology(50, 200, area_m=4000, interference="none")
    floor, bare, healing = [*FLOOR, "match", "50", "200"], run(path, "--bare"), run(path)
    floor_s, bare_s, healing_s = medians(options.repeats or 7, floor, bare, healing)
    row("50 x 200 floor", floor_s, summed_pss_mib([*floor, "--hold"]))
    for name, command, seconds in (("bare", bare, bare_s), ("healing", healing, healing_s)):
        mib = summed_pss_mib([*command, "--stay", "--speed", "100"])
        row(f"50 x 200, no interference, {name}", seconds, mib, f"{seconds / floor_s:.2f} x floor")
    for peer in options.peer:
        name, _, command = peer.partition("=")
        runs = [
            once([*shlex.split(command), "50", "200", "1"]) for _ in range(options.repeats or 3)
        ]
        said = [json.loads(text.strip().splitlines()[-1]) for _, _, text in runs]
        seconds = statistics.median(r[0] - s["probe_s"] for r, s in zip(runs, said, strict=True))
        mib = statistics.median(each["pss_mib"] for each in said)
        row(f"50 x 200 {name}", seconds, mib, f"{seconds / bare_s:.2f} x bare")


@part
def paper(options):
    command = [PRODUCT, "run", topology(50, 200, area_m=4000), "--out", "out", "--force"]
    (seconds,) = medians(options.repeats or 7, command)
    mib = summed_pss_mib([*command, "--stay", "--speed", "100"])
    row("50 x 200, full interference, with the optimum", seconds, mib)


def against_idle(options, nfps, scs):
    idle, command = [*FLOOR, "idle", str(nfps), str(scs)], run(topology(nfps, scs))
    idle_s, seconds = medians(options.repeats or 3, idle, command)
    mib = summed_pss_mib([*command, "--stay", "--speed", "100"])
    row(f"{nfps + scs:,} idle agents", idle_s)
    remark = f"{seconds / idle_s:.2f} x idle; {mib / (nfps + scs):.2f} MiB an agent"
    row(f"{nfps:,} x {scs:,}", seconds, mib, remark)


@part
def large(options):
    against_idle(options, 500, 2000)


@part
def largest(options):
    against_idle(options, 1000, 4000)


@part
def inline(options):
    times = []
    for nfps in (500, 5000):
        command = run(topology(nfps, 4 * nfps), *INLINE)
        runs = [once(command) for _ in range(options.repeats or 3)]
        times.append(statistics.median(seconds for seconds, _, _ in runs))
        mib = statistics.median(mib for _, mib, _ in runs)
        row(f"{nfps:,} x {4 * nfps:,}, inline", times[-1], mib, f"{times[-1] / times[0]:.1f} x")


def flying(nfps, scs, seconds, *flags):
    return run(topology(nfps, scs), *FLYING, "--set", f"run.duration_ms={1000 * seconds}", *flags)


def beside(options, work, command, name, peer, *arguments):
    """One row for the product, and one for the peer if there is one."""
    peers = [[*shlex.split(peer), *arguments]] if peer else []
    seconds, *theirs = medians(options.repeats or 3, command, *peers)
    row(work, seconds)
    for their_s in theirs:
        row(f"The same in {name}", their_s, remark=f"{their_s / seconds:.2f} x")


@part
def flight(options):
    work, command = "30 x 100 flying for 60 s, inline", flying(30, 100, 60, *INLINE)
    beside(options, work, command, "GrADyS-SIM", options.gradysim, "30", "100", "60")


@part
def fleet(options):
    commands = [flying(30, 100, 60, *INLINE), flying(300, 1000, 60, *INLINE)]
    rounds = [[once(command) for command in commands] for _ in range(options.repeats or 3)]
    small_s, large_s = (statistics.median(runs[n][0] for runs in rounds) for n in (0, 1))
    remark = f"{large_s / small_s:.1f} x 30 x 100 ({small_s:.2f} s)"
    row("300 x 1,000 flying for 60 s, inline", large_s, rounds[0][1][1], remark)
    row("The same for 15 s", *once(flying(300, 1000, 15, *INLINE))[:2])


@part
def poisson(options):
    talk = "[protocol]\nper_second = 10\nseconds = 10\n"
    path = topology(30, 100, area_m=1, interference="none", more=talk)
    command = run(path, *CSMA, *INLINE, "--algorithm", POISSON)
    theirs = ("--nfps=30", "--scs=100", "--rate=10", "--seconds=10")
    beside(options, "130 nodes' Poisson broadcasts, inline", command, "ns-3", options.ns3, *theirs)


@part
def sweep(options):
    arguments = ["sweep", topology(10, 40, more=CRASHES), "--vary", "medium.loss=0,0.1,0.3"]
    commands = [
        [PRODUCT, *arguments, "--runs", seeds, "--force", "--out", "sweep"] for seeds in ("2", "20")
    ]
    few_s, many_s = medians(options.repeats or 3, *commands)
    remark = f"{240 / many_s:.1f} runs a second; {216 / (many_s - few_s):.1f} past the first 24"
    row("sweep of 240 runs on 10 x 40", many_s, remark=remark)


@part
def chaos(options):
    command = [PRODUCT, "chaos", topology(10, 40), "--runs", "400"]
    said = [once(command)[2] for _ in range(options.repeats or 3)]
    rate = statistics.median(float(re.search(r"([\d.]+) a second", s)[1]) for s in said)
    row("chaos on 10 x 40", remark=f"{rate:.1f} schedules a second")


def works(edition):
    """Each has a command of this version."""
    sixty_seconds = (*FLYING, "--set", "run.duration_ms=60000")
    usual, small = topology(30, 100, edition=edition), topology(10, 40, edition=edition)
    sparse = topology(50, 200, area_m=4000, edition=edition)
    crowded = topology(50, 200, area_m=4000, interference="none", edition=edition)
    return {
        "30 x 100 flying for 60 s, inline": run(usual, *sixty_seconds, *INLINE),
        "The same in processes": run(usual, *sixty_seconds),
        "The same in processes, csma": run(usual, *sixty_seconds, *CSMA),
        "10 x 40 at rest for 10 minutes, inline": run(small, *AT_REST, *INLINE),
        "50 x 200 in processes": run(sparse),
        "The same with no interference": run(crowded),
    }


def against_earlier(options, work, command, earlier_arguments):
    if not options.earlier:
        return
    earlier = [*shlex.split(options.earlier), *earlier_arguments]
    seconds, earlier_s = medians(options.repeats or 3, command, earlier)
    row(work, seconds, remark=f"{earlier_s / seconds:.2f} x as fast as {earlier_s:.2f} s")


@part
def release(options):
    """Edition 2, against release 1.2.0 with the same settings."""
    settings = [word for each in AS_EDITION_2 for word in ("--set", each)]
    for (work, command), earlier in zip(works(2).items(), works(1).values(), strict=True):
        against_earlier(options, work, command, [*earlier[1:], *settings])


@part
def edition_1(options):
    """The very same commands in both versions."""
    commands = works(1)
    commands["500 x 2,000, inline"] = run(topology(500, 2000, edition=1), *INLINE)
    commands["chaos"] = [PRODUCT, "chaos", topology(10, 40, edition=1), "--runs", "200"]
    sweeping = ["sweep", topology(10, 40, more=CRASHES, edition=1)]
    sweeping += ["--vary", "medium.loss=0,0.1,0.3", "--runs", "6", "--force", "--out", "sweep"]
    commands["sweep"] = [PRODUCT, *sweeping]
    for work, command in commands.items():
        against_earlier(options, work, command, command[1:])


@part
def knapsack(options):
    """60 links and 600 candidates whose value follows their need, which is the hard kind."""
    seconds, shares = [], []
    for seed in range(30):
        chance = random.Random(seed)
        needs = [chance.uniform(5, 60) for _ in range(600)]
        values = [need + chance.uniform(9, 11) for need in needs]
        began = time.perf_counter()
        packing = pack_knapsack(values, needs, 1500, 60, 2000)
        seconds.append(time.perf_counter() - began)
        shares.append(packing.value / packing.bound)
    remark = f"{1000 * statistics.median(seconds):.1f} ms; at least {min(shares):.2%} of its bound"
    row("Price's knapsack", remark=remark)


@part
def start(options):
    needs = {
        ("--help",): "import typer",
        ("validate", topology(4, 12)): "import typer, msgspec, numpy, tomllib",
    }
    for arguments, imports in needs.items():
        commands = ([sys.executable, "-c", imports], [PRODUCT, *arguments])
        bare_s, seconds = medians(options.repeats or 21, *commands)
        row(arguments[0], seconds, remark=f"{seconds / bare_s:.2f} x its imports ({bare_s:.3f} s)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--repeats", type=int)
    parser.add_argument("--peer", action="append", default=[], help="with absolute paths")
    for name in ("--gradysim", "--ns3", "--earlier"):
        parser.add_argument(name, metavar="COMMAND", help="with absolute paths")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"no such part: {', '.join(unknown)}")
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 12_000), hard))  # for the floor
    print("| work | time | memory | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in options.parts:
            PARTS[name](options)


if __name__ == "__main__":
    main()
