"""What the tests share: topologies to run, the command, and ways to wait on a condition."""

import json
import os
import random
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest
import tomli_w

import nfp_emulate

ROOT = Path(__file__).resolve().parent.parent
TOPOLOGIES = ROOT / "topologies"
COMMAND = [sys.executable, "-m", "nfp_emulate"]
PAPERS_ALGORITHMS = ("dm2s", "smbda", "hbca")
ALGORITHMS = (*PAPERS_ALGORITHMS, "price")


def environment(**more):
    return {**os.environ, "PYTHONPATH": str(ROOT), **more}


def command_for(arguments):
    """A small sweep spends most of its time on plots, so a test that needs some must name them."""
    quick = arguments[:1] == ("sweep",) and "--plots" not in arguments
    return [*COMMAND, *map(str, arguments), *["--plots=none"] * quick]


def cli(*arguments, status=0, env=None, **options):
    """Run the command. It must end with `status` (None takes any), and never in a crash."""
    done = subprocess.run(
        command_for(arguments),
        capture_output=True,
        text=True,
        env=environment(**(env or {})),
        timeout=200,
        **options,
    )
    assert status in (None, done.returncode), f"{done.returncode}\n{done.stdout}\n{done.stderr}"
    assert "a bug in nfp-emulate" not in done.stderr, done.stderr
    return done


def write_topology(name="topology.toml", **tables):
    """Write into the current folder, which is the test's own."""
    path = Path(name).resolve()
    path.write_text(tomli_w.dumps(tables), encoding="utf-8")
    return path


def generated(nfps=4, scs=12, area_m=1500, **generate):
    return {"generate": {"nfps": nfps, "scs": scs, "area_m": area_m, **generate}}


def measured(nfps, links):
    """From {NFP: (links, MHz)} and rows of (NFP, SC, SINR in dB, Mbps, MHz)."""
    keys = ("nfp", "sc", "sinr_db", "rate_mbps", "bandwidth_mhz")
    return {
        "nfp": [{"id": nfp, "links": n, "bandwidth_mhz": mhz} for nfp, (n, mhz) in nfps.items()],
        "sc": [{"id": sc} for sc in sorted({row[1] for row in links})],
        "link": [dict(zip(keys, row, strict=True)) for row in links],
    }


NEAR_AND_FAR = measured(
    {"near": (1, 100), "far": (1, 100)}, [("near", "a", 10, 90, 40), ("far", "a", 5, 60, 40)]
)


def run_inline(tables, **options):
    options = {"engine": "inline", "optimum_seconds": 0, **options}
    return nfp_emulate.run(write_topology(**tables), **options)


def read_result(folder):
    return json.loads(Path(folder, "result.json").read_text(encoding="utf-8"))


def read_log(folder, event=None):
    lines = Path(folder, "messages.jsonl").read_text(encoding="utf-8").splitlines()
    return [line for line in map(json.loads, lines) if event in (None, line["event"])]


def wait_until(condition, seconds=60):
    """Return the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return value


def public_data(*parts):
    """A path among the public data sets. The test is skipped where they are not at hand."""
    if not (folder := os.environ.get("NFP_EMULATE_TEST_DATA")):
        pytest.skip("NFP_EMULATE_TEST_DATA is not set")
    return Path(folder, *parts)


def gap_tables(path):
    """An OR-Library instance: an agent is an NFP, a job an SC, a profit a rate, a use a need."""
    m, n, *numbers = map(int, path.read_text().split())
    profits, uses, capacities = numbers[: m * n], numbers[m * n : 2 * m * n], numbers[2 * m * n :]
    return measured(
        {f"f{i + 1}": (n, capacities[i]) for i in range(m)},
        [(f"f{k // n + 1}", f"s{k % n + 1}", 10, profits[k], uses[k]) for k in range(m * n)],
    )


def varied_network(seed, most_nfps=6, most_scs=16):
    """A generated network whose size, density, radio and capacities all depend on the seed."""
    chance = random.Random(seed)
    tables = generated(
        chance.randint(1, most_nfps),
        chance.randint(1, most_scs),
        chance.choice((600, 1500, 3000)),
        bandwidth_mhz=chance.choice((60, 250, 1000)),
        links=chance.choice((1, [0, 3], [2, 5])),
        rates=chance.choice(("per-link", "per-cell")),
        **chance.choice(({}, {}, {}, {"sinr_db": [-12, 6]})),
    )
    radio = {
        "interference": chance.choice(("full", "none")),
        "environment": chance.choice(("suburban", "urban", "dense-urban", "high-rise")),
    }
    return {**tables, "radio": radio, "seed": seed}


def with_gateways(tables):
    """A `varied_network` with one or two gateways, whose backhaul often needs relays, is often too
    narrow, and does not always reach every drone."""
    chance, area_m = random.Random(tables["seed"]), tables["generate"]["area_m"]
    gateways = [
        {"id": f"g{number}", "x_m": area_m * number, "y_m": chance.uniform(0, area_m)}
        | chance.choice(({}, {"capacity_mbps": 400}))
        for number in range(chance.randint(1, 2))
    ]
    backhaul = {
        "range_m": 300 + area_m * chance.choice((0.3, 0.5, 0.8)),
        "rate_mbps": chance.choice((100, 250, 1000)),
        "routing": chance.choice(("balanced", "balanced", "fewest-hops")),
    }
    return {**tables, "edition": 2, "gateway": gateways, "backhaul": backhaul}


def write_protocol(text, name="mine.py"):
    path = Path(name).resolve()
    path.write_text(textwrap.dedent(text), encoding="utf-8")
    return path


def install_protocols(monkeypatch, **modules):
    """From {name: module}, as entry points. Returns the folder to write those modules into."""
    about = Path("site/theirs-1.0.dist-info").resolve()
    about.mkdir(parents=True)
    (about / "METADATA").write_text("Name: theirs\nVersion: 1.0\n")
    points = "".join(f"{name} = {module}\n" for name, module in modules.items())
    (about / "entry_points.txt").write_text(f"[nfp_emulate.protocols]\n{points}")
    monkeypatch.syspath_prepend(about.parent)
    return about.parent


def fates(**wanted):
    return [
        (line["t_ms"], line["from"], *fate)
        for line in read_log("out", "message")
        if all(line[key] == value for key, value in wanted.items())
        for fate in line["fates"]
    ]
