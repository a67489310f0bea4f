"""Nodes that run by themselves over UDP, held against the emulator.

    python benchmarks/udp.py agree [--nodes 130 --forked]   do they end where the emulator does?
    python benchmarks/udp.py heal        after kill -9, a restart, real loss and a real partition
    python benchmarks/udp.py recovery    the time to recover, beside the emulator's
    python benchmarks/udp.py ping        the gap in a real ping, beside the emulator's outage
    python benchmarks/udp.py rest        false alarms and processor time, with nothing happening

`--algorithm price` runs one algorithm. `heal` and `ping` need root, ip, nft and ping. Everything
here runs in real time, so other work on the machine changes the results.
docs/results/evidence.md has the figures.
"""

import argparse
import contextlib
import json
import multiprocessing
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import nfp_emulate
from nfp_emulate.agents.host.loading import load_protocol
from nfp_emulate.broker.observing.outcome import Outcome
from nfp_emulate.broker.scenario import network_at
from nfp_emulate.launcher.checking.checks import judge
from nfp_emulate.launcher.cli import app, standalone  # noqa: F401 - loaded before any fork
from nfp_emulate.launcher.inputs.loading import load_topology
from nfp_emulate.launcher.inputs.protocols import DEFAULTS, find_protocol
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.standalone.radio import warm_up
from nfp_emulate.launcher.standalone.splitting import write_node_files

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "examples" / "real_packets"))
import ping_through_drones as example  # noqa: E402
from hosts import Hosts, NodeProcess, wait_for_rest  # noqa: E402

PORT = 24681
NETWORKS = {
    9: (example.TOPOLOGY.with_name("topology.toml"), {}),
    40: (ROOT / "topologies" / "drone-crash.toml", {"fault": []}),
    130: (ROOT / "topologies" / "paper.toml", {"healing.keepalive_ms": 500, "price.round_ms": 20}),
}
AGREE_WITHIN_MS = 50


def emulated(path, overrides, algorithm, engine="inline", **more):
    options = {"algorithm": algorithm, "engine": engine, "optimum_seconds": 0}
    return nfp_emulate.run(path, overrides=overrides, **options, **more)


class Fleet(contextlib.ExitStack):
    """One network, with a `node` process for each of its nodes and nothing else."""

    def __init__(self, path, overrides, algorithm):
        super().__init__()
        self.path, self.overrides, self.algorithm = path, overrides, algorithm
        self.protocol = load_protocol(find_protocol(algorithm))
        topology = load_topology(path, overrides)
        scenario = build_scenario(topology, self.protocol)
        folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.files = write_node_files(topology, scenario, folder, PORT)
        self.quiet_s = min(6, (scenario.timing.lease_ms + 5 * scenario.timing.keepalive_ms) / 1000)
        self.nodes = {}
        warm_up(topology.channel)

    def start(self, node, *flags, kind=NodeProcess, **options):
        self.nodes[node] = kind(self.files[node], *flags, **options)
        self.callback(self.nodes[node].kill)

    def start_all(self, seed, **options):
        for node in random.Random(seed).sample(list(self.files), len(self.files)):
            self.start(node, **options)

    def verdict(self, *faults):
        """Wait for rest, and judge the printed links as the emulator's after these faults.

        Only links are printed. On a busy machine they can stand still for seconds while Price
        prices or HBCA's controller solves, so a wrong state gets a minute in which to move on.
        """
        deadline = time.monotonic() + 60
        while True:
            wait_for_rest(list(self.nodes.values()), self.quiet_s)
            ok, text = self._judged(faults)
            if ok or time.monotonic() > deadline:
                return ok, text

    def _judged(self, faults):
        books = {node: dict.fromkeys(each.links, 0.0) for node, each in self.nodes.items()}
        overrides = {**self.overrides, "fault": [{"at_ms": 1000, **f} for f in faults]}
        scenario = build_scenario(load_topology(self.path, overrides), self.protocol)
        outcome = Outcome(status="quiescent", network=network_at(scenario), books=books)
        found = judge(scenario, outcome, self.protocol)
        wrong = [violation.text for violation in found.violations]
        wrong += [f"{check} was skipped" for check in found.skipped]
        if self.protocol.ends_as:  # Price has many good answers, and is held to `maximal`
            wanted = emulated(self.path, overrides, self.algorithm).association
            got = {sc: (self.nodes[sc].links or [None])[0] for sc in wanted if sc in self.nodes}
            wrong += [f"{sc} is not on {wanted[sc]}" for sc in got if got[sc] != wanted[sc]]
        served = len(found.association)
        return bool(served and not wrong), f"{served} served" + "".join(f"; {w}" for w in wrong[:3])


def _be_a_node(file, output, go):
    for descriptor, path in ((1, output), (2, file.with_suffix(".notes"))):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    go.wait()  # or those that are up would leave this script no time to fork the rest
    os.setsid()
    sys.argv = ["nfp-emulate", "node", str(file)]
    app.main()


class ForkedNode:
    """As a `NodeProcess`, but forked from this script, which has loaded the modules already. It
    runs the same command, and 130 of them start in seconds instead of a minute."""

    def __init__(self, file, go):
        self.notes, self._output = file.with_suffix(".notes"), file.with_suffix(".out")
        self._output.touch()
        self._child = multiprocessing.get_context("fork").Process(
            target=_be_a_node, args=(file, self._output, go)
        )
        self._child.start()
        self.process = self

    def poll(self):
        return self._child.exitcode

    def kill(self):
        self._child.kill()
        self._child.join()
        self._child.close()

    @property
    def changed_at(self):
        return time.monotonic() - (time.time() - self._output.stat().st_mtime)

    @property
    def links(self):
        lines = self._output.read_text().split("\n")[:-1]
        return json.loads(lines[-1])["links"] if lines else None


def agree(given):
    path, overrides = NETWORKS[given.nodes]
    for algorithm in given.algorithms:
        good = 0
        for seed in range(given.first_seed, given.first_seed + given.seeds):
            began = time.monotonic()
            with Fleet(path, {**overrides, "seed": seed}, algorithm) as fleet:
                go = multiprocessing.Event()
                fleet.start_all(seed, **{"kind": ForkedNode, "go": go} if given.forked else {})
                go.set()
                try:
                    ok, text = fleet.verdict()
                except TimeoutError as error:
                    ok, text = False, str(error)
            good, text = good + ok, f"{text}, after {time.monotonic() - began:.0f} s"
            print(f"  {algorithm}, seed {seed}: {'right' if ok else 'WRONG'}, {text}", flush=True)
        print(f"{algorithm}, {given.nodes} nodes: right on {good} of {given.seeds} seeds")


def heal(given):
    """Each node is on a host of its own. A partition hides an NFP's interference from the far
    side, which the emulator's does not, so each NFP has its own channel here."""
    path, overrides = NETWORKS[given.nodes]
    overrides = {**overrides, "radio.interference": "none"}
    for algorithm in given.algorithms:
        with Hosts() as hosts, Fleet(path, overrides, algorithm) as fleet:
            for step, (ok, text) in _break_and_mend(hosts, fleet):
                print(f"{algorithm}, {step}: {'right' if ok else 'WRONG'}, {text}", flush=True)


def _break_and_mend(hosts, fleet):
    addresses = {node: f"10.89.0.{number}" for number, node in enumerate(fleet.files, 1)}

    def start(node):
        fleet.start(node, "--interface", "air", host=hosts.on(node))

    def drop(rule_for):
        """Replace each host's rule for the datagrams that come in."""
        for node in addresses:
            chain = f"chain input {{ type filter hook input priority 0; {rule_for(node)}; }}"
            rules = f"flush ruleset\ntable ip faults {{ {chain}; }}\n"
            subprocess.run([*hosts.on(node), "nft", "-f", "-"], input=rules, text=True, check=True)

    for node, address in addresses.items():
        hosts.plug(node, "air", address)
    for node in addresses:
        start(node)
    yield "start", fleet.verdict()
    victim = max((n for n in fleet.nodes if n[0] == "f"), key=lambda n: len(fleet.nodes[n].links))
    for how, rule in (("", "accept"), (" at 30% loss", "numgen random mod 100 < 30 drop")):
        drop(lambda _, rule=rule: f"udp dport {PORT} {rule}")
        fleet.nodes.pop(victim).kill()
        yield f"kill -9 of {victim}{how}", fleet.verdict({"kind": "crash", "node": victim})
        start(victim)
        yield f"restart{how}", fleet.verdict()
    # The controller stays with the rest, and the cells that are cut off have no drone with them.
    scs = [node for node in addresses if node[0] == "s"]
    inside = [victim, *scs[::2]] if not fleet.protocol.has_controller else scs[::2]
    sides = {
        n: [a for m, a in addresses.items() if (m in inside) != (n in inside)] for n in addresses
    }
    drop(lambda node: f"ip saddr {{ {', '.join(sides[node])} }} drop")
    yield "partition", fleet.verdict({"kind": "partition", "nodes": inside})
    drop(lambda _: "accept")
    yield "end of the partition", fleet.verdict()


def _beside(what, real_ms, predicted_ms):
    def span(times):
        return f"{statistics.fmean(times):,.0f} ms ({min(times):,.0f} to {max(times):,.0f})"

    difference = statistics.fmean(real_ms) - statistics.fmean(predicted_ms)
    verdict = "within" if abs(difference) <= AGREE_WITHIN_MS else "NOT within"
    print(
        f"{what}: {span(real_ms)} over UDP, {span(predicted_ms)} emulated; {difference:+,.0f} ms, "
        f"{verdict} {AGREE_WITHIN_MS}",
        flush=True,
    )


def recovery(given):
    """A time depends on where between two keep-alives the fault falls, so the runs spread it."""
    path, overrides = NETWORKS[given.nodes]
    overrides = {**overrides, "healing.detector": given.detector}
    for algorithm in given.algorithms:
        times = {(engine, edge): [] for engine in ("udp", "inline") for edge in (0, 1)}
        behind = 0
        for number in range(given.seeds):
            at_ms = 3000 + 100 * (number + 0.5) / given.seeds
            crash = {"kind": "crash", "node": "f1", "at_ms": at_ms, "until_ms": at_ms + 3000}
            for engine in ("udp", "inline"):
                result = emulated(path, {**overrides, "fault": [crash]}, algorithm, engine)
                behind += bool(result.udp and result.udp.fell_behind)
                for edge, entry in enumerate(result.faults):
                    times[engine, edge] += [entry.recovery_ms] * bool(entry.recovered)
        for edge, name in enumerate(("crash", "restart")):
            what = f"{algorithm}, {given.nodes} nodes, {given.detector}, {name}"
            what += f" ({len(times['udp', edge])} of {given.seeds} recovered, {behind} fell behind)"
            _beside(what, times["udp", edge] or [0], times["inline", edge] or [0])


def ping(given):
    gaps_ms, outages_ms = [], []
    with tempfile.TemporaryDirectory() as folder, Hosts() as hosts:
        network = example.Network(hosts, Path(folder))
        for number in range(given.seeds):
            # The tries spread the crash over the period of the relay's keep-alives.
            wait_for_rest(list(network.nodes.values()), 2 + 0.1 * number / given.seeds)
            outage = example.gap_in_a_ping(network, "s1")
            gaps_ms.append(outage.gap_ms)
            network.start(outage.old_path[2])
    relay = emulated(example.TOPOLOGY, {}, "smbda").uplinks["f1"]
    for phase_ms in range(2, 100, 5):
        crash = {"kind": "crash", "node": relay, "at_ms": 1000 + phase_ms}
        with tempfile.TemporaryDirectory() as out:
            emulated(example.TOPOLOGY, {"fault": [crash]}, "smbda", out=out)
            lines = map(json.loads, Path(out, "messages.jsonl").read_text().splitlines())
        routes = (n for n in lines if n["event"] == "backhaul" and n["nfp"] == "f1")
        routed = (n["t_ms"] for n in routes if n.get("gateway"))
        outages_ms.append(next(t for t in routed if t > crash["at_ms"]) - crash["at_ms"])
    _beside(f"the gap in {given.seeds} pings", gaps_ms, outages_ms)


def rest(given):
    path, overrides = NETWORKS[given.nodes]
    for algorithm in given.algorithms:
        with Fleet(path, {**overrides, "healing.detector": given.detector}, algorithm) as fleet:
            print(
                f"{algorithm}, {given.nodes} nodes, {given.detector}: {_rest(fleet, given.minutes)}"
            )


def _rest(fleet, minutes):
    """A false alarm is any neighbour that is given up on, or any link that changes."""
    changes = []
    fleet.start_all(1, on_change=lambda *change: changes.append(change))
    fleet.verdict()
    processes = [psutil.Process(node.process.pid) for node in fleet.nodes.values()]

    def totals():
        notes = "".join(node.notes.read_text() for node in fleet.nodes.values())
        seconds = sum(sum(process.cpu_times()[:2]) for process in processes)
        return time.monotonic(), seconds, notes.count("gave up on"), len(changes)

    before = totals()
    time.sleep(60 * minutes)
    wall_s, cpu_s, alarms, changed = (b - a for a, b in zip(before, totals(), strict=True))
    return (
        f"in {wall_s:.0f} s, {alarms} given up on, {changed} changes of link, "
        f"{cpu_s / wall_s:.2f} cores; {'right' if fleet.verdict()[0] else 'WRONG'} at the end"
    )


def main():
    parts = {part.__name__: part for part in (agree, heal, recovery, ping, rest)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--algorithm", action="append", dest="algorithms")
    parser.add_argument("--nodes", type=int, choices=NETWORKS, default=40)
    parser.add_argument("--seeds", type=int, default=10, help="or, for times, the number of tries")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--detector", choices=("probing", "lease"), default="probing")
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--forked", action="store_true")
    given = parser.parse_args()
    given.algorithms = given.algorithms or (["smbda"] if given.part == "rest" else DEFAULTS)
    parts[given.part](given)


if __name__ == "__main__":
    main()
