"""How many small bugs the tests of behaviour catch. The pinned digests get no say.

    PYTHONPATH=tests python benchmarks/mutants.py [--area A] [--seed 1] [--sample 100] [--known]

It needs mutmut (`pip install mutmut`), whose operators make the mutants. Each goes into a copy of
the tree, and meets only the tests that are nearest to its file. One that those pass is then run on
many topologies: if any log or result differs, it changed behaviour and was missed. `--known` tries
the bugs listed below instead.
"""

import argparse
import hashlib
import os
import random
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import libcst
from libcst.metadata import MetadataWrapper, PositionProvider
from mutmut.mutation.mutators import mutation_operators

from eventful import eventful_topology
from support import ALGORITHMS, ROOT

DM2S, SMBDA, HEALING = "agents/dm2s.py", "agents/smbda.py", "agents/transport/healing.py"
HBCA, SOLVER = "agents/hbca/__init__.py", "agents/hbca/solver.py"
PRICE, KNAPSACK = "agents/price/pricing_first.py", "agents/price/knapsack.py"
MEDIUM, NOISE = "broker/access/ideal.py", "broker/access/noise.py"
TRAFFIC = "broker/observing/traffic.py"
LEDGER, WORKING = "broker/observing/ledger.py", "broker/observing/working.py"
CHECKS, REFERENCE = "launcher/checking/checks.py", "launcher/checking/reference.py"
MOVER, HANDOVER = "broker/motion/mover.py", "agents/layers/handover.py"
CONTENDED = "broker/access/contended.py"
OVER_TIME, SHARES = "launcher/checking/over_time.py", "launcher/checking/shares.py"
SWEEP, ESTIMATES = (f"launcher/experiments/sweep/{name}.py" for name in ("running", "estimates"))

# The tests that catch the most come first, as a mutant's turn ends at its first failure.
OF_PROTOCOLS = ["tests/launcher/checking/test_checks.py", "tests/agents", "tests/broker"]
OF_PROTOCOLS += ["tests/end_to_end/test_properties.py", "tests/end_to_end/test_known_answers.py"]
OF_PROTOCOLS += ["--ignore=tests/agents/host", "--ignore=tests/broker/serving"]
OF_MEASURES = [f"tests/launcher/checking/test_{n}.py" for n in ("over_time", "against_the_log")]
OF_MEASURES += ["tests/launcher/checking/test_credit.py"]
OF_STATISTICS = ["tests/launcher/experiments/test_sweep_statistics.py", "-k", "not long_labels"]
OF_CONTENTION = ["tests/broker/access/test_contended.py", "-k", "not crowd_of_hidden_nodes"]

# For each area, its files and the tests that they meet.
AREAS = {
    "protocols": dict.fromkeys(
        (DM2S, SMBDA, HBCA, SOLVER, PRICE, KNAPSACK, HEALING, MEDIUM, NOISE, TRAFFIC), OF_PROTOCOLS
    )
    | dict.fromkeys((LEDGER, WORKING, CHECKS, REFERENCE), OF_PROTOCOLS),
    "dynamics": {
        MOVER: ["tests/broker/motion", "tests/broker/clock/test_by_hand.py", "-k", "not grow"],
        "broker/motion/models.py": ["tests/broker/motion"],
        "broker/motion/paths.py": ["tests/broker/motion"],
        HANDOVER: ["tests/agents/layers/test_handover.py"],
        CONTENDED: OF_CONTENTION,
        "broker/access/mac.py": OF_CONTENTION,
        "broker/access/air_meter.py": [*OF_CONTENTION, OF_MEASURES[0]],
        "agents/transport/pacing.py": ["tests/agents/transport/test_pacing.py"],
        "agents/transport/probing.py": ["tests/agents/transport/test_probing.py"],
        "agents/transport/session.py": OF_PROTOCOLS,
        "broker/observing/service.py": OF_MEASURES,
        "broker/observing/doubts.py": OF_MEASURES[::-1],
        OVER_TIME: OF_MEASURES,
        SHARES: [*OF_MEASURES[:2], *OF_STATISTICS],
        ESTIMATES: [*OF_STATISTICS, "tests/launcher/experiments/test_sweep.py"],
    },
}
TESTS = {SWEEP: OF_STATISTICS} | AREAS["protocols"] | AREAS["dynamics"]

# Plausible slips, each as a file, a piece of it, and what takes its place.
KNOWN = {
    "an SC keeps a lost NFP's bid": (PRICE, "self.bidders.pop(peer, None)", "pass"),
    "an NFP does not act after losing an SC": (
        PRICE,
        "if sc != peer]\n        self.keep_beat()",
        "if sc != peer]",
    ),
    "no report when a link worsens": (SMBDA, "best is None or best.rank > was.rank", "not best"),
    "frames for an earlier boot are taken": (HEALING, "my_boot != self._boot or gen", "gen"),
    "HBCA is the greedy matching": (
        SOLVER,
        "    while _match_one_round(plan):  # part 1\n        pass\n",
        "    for link in sorted(links, key=lambda link: link.rank):\n"
        "        if link.sc not in plan.of_sc and plan.fits(link):\n"
        "            plan.associate(link)\n"
        "    return plan.of_sc\n",
    ),
    "HBCA's part 1 is greedy": (
        SOLVER,
        "for link in group if len(group) == 1 else _hungarian(group):",
        "for link in [min(group, key=lambda link: link.rank)]:",
    ),
    "HBCA has no part 1": (SOLVER, "while _match_one_round(plan)", "while False"),
    "HBCA has no part 2": (SOLVER, "while _swap_pairs(plan)", "while False"),
    "HBCA has no part 3": (SOLVER, "while _move_to_room(plan)", "while False"),
    "each loss counts twice": (NOISE, '["lost"] += 1', '["lost"] += 2'),
    "links count across a cut": (LEDGER, "if link and self._faults.carries(*pair)", "if link"),
    "links count under the minimum SINR": (WORKING, " and link.sinr_db >= sinr_min_db", ""),
    "handovers after the window count": (OVER_TIME, "sum(tick < end for", "sum(True for"),
    "outages after the window count": (OVER_TIME, " if outage.since < end]", "]"),
    "a node lives before it joins": (OVER_TIME, "(0, ticks(fault.at_ms))", "(0, 0)"),
    "overlapping crashes end early": (OVER_TIME, "max(up_since, until)", "until"),
    "samples fall at a stratum's start": (SHARES, "(number + next(places))", "number"),
    "a world's name ignores its faults": (SHARES, "scenario.faults, planned", "planned"),
    "a sweep's share is of the sampled rate": (
        SWEEP,
        "shares_over_time(row.mean_rate_mbps",
        "shares_over_time(row.sampled_rate_mbps",
    ),
    "a paired difference takes a missing value as 0": (
        ESTIMATES,
        "a - b for a, b in pairs if a is not None and b is not None",
        "(a or 0) - (b or 0) for a, b in pairs",
    ),
    "cached powers go stale in flight": (
        CONTENDED,
        "self._network), {}",
        "self._network), self._rows",
    ),
    "all nodes fly by one stream of chance": (MOVER, '"mobility", node)', '"mobility")'),
    "a lost NFP stays granted": (HANDOVER, "self._granted.discard(peer)", "pass"),
    "a link lingers under the minimum SINR": (
        HANDOVER,
        "link.sinr_db >= node.sinr_min_db and ",
        "",
    ),
    "a change of books is no change": (LEDGER, "old:\n            self._changed(tick)", "old:"),
}


class Mutant(NamedTuple):
    name: str
    file: str
    text: str


def known_mutants():
    for name, (file, old, new) in KNOWN.items():
        text = (ROOT / file).read_text()
        assert text.count(old) == 1, f"{name}: its place in {file} has changed"
        yield Mutant(name, file, text.replace(old, new))


def sampled_mutants(area, seed, size):
    """Evenly, among all that the operators make of the functions' bodies."""
    every = []
    for file in AREAS[area]:
        wrapper = MetadataWrapper(libcst.parse_module((ROOT / file).read_text()))
        places = wrapper.resolve(PositionProvider)
        for node in code_in(wrapper.module):
            for kind, _, operator in mutation_operators:
                for changed in operator(node) if isinstance(node, kind) else ():
                    every.append((file, places[node].start.line, wrapper.module, node, changed))
    print(f"{size} of {len(every):,} mutants, by seed {seed}")
    for file, line, module, node, changed in random.Random(seed).sample(every, size):
        old, new = (" ".join(module.code_for_node(n).split()) for n in (node, changed))
        name = f"{file}:{line}: {old[:90]} -> {new[:90]}"
        yield Mutant(name, file, module.deep_replace(node, changed).code)


def code_in(node, *, in_function=False):
    """The nodes within functions, less annotations and docstrings."""
    is_docstring = isinstance(node, libcst.Expr) and isinstance(node.value, libcst.SimpleString)
    if is_docstring or isinstance(node, libcst.Annotation):
        return
    if in_function:
        yield node
    for child in node.children:
        yield from code_in(child, in_function=in_function or isinstance(node, libcst.FunctionDef))


def print_fingerprint():
    """Of the logs and results of the pinned schedules, healing and bare, and of random ones."""
    from nfp_emulate.launcher.experiments.chaos.search import Search, message_kinds
    from nfp_emulate.launcher.inputs.loading import check_tables
    from nfp_emulate.launcher.inputs.protocols import find_protocol
    from nfp_emulate.launcher.running.execute import Options, execute

    digest = hashlib.sha256()
    pinned = tomllib.loads((ROOT / "tests/released/logs/schedules.toml").read_text())
    for source in map(find_protocol, ALGORITHMS):
        for number, tables in enumerate(pinned.values()):
            healing = check_tables(Path("pinned"), tables, {})
            cases = [healing, healing.changed({"healing.enabled": False})]
            if number < 16:
                calm = healing.amended(fault=())
                cases.append(Search(calm, source, message_kinds(calm, source)).case(number))
            for case in cases:
                digest.update(execute(case, source, Options("inline", 0)).result.to_json().encode())
    print(digest.hexdigest())


def print_fingerprint_of_dynamics():
    """Of the logs, results and statistics of topologies with flight, contention and faults."""
    import nfp_emulate

    digest, quick = hashlib.sha256(), {"engine": "inline", "optimum_seconds": 0}
    pinned = tomllib.loads((ROOT / "tests/released/logs/schedules.toml").read_text())
    newer = list(pinned.values())[list(pinned).index("waypoints") :]
    for number, tables in enumerate([*newer, *map(eventful_topology, range(1, 13))]):
        result = nfp_emulate.run(tables, algorithm=ALGORITHMS[number % 4], **quick)
        digest.update(result.to_json().encode())
    sampled = {"overrides": {"mobility.step_ms": 10}, "engine": "inline", "optimum_seconds": 60}
    digest.update(nfp_emulate.run(eventful_topology(1), **sampled).to_json().encode())
    how = {"algorithms": ["dm2s", "smbda"], "runs": 2, "jobs": 1, "optimum_seconds": 60}
    vary = {"run.time_limit_ms": [100, 60_000]}
    with mock.patch("nfp_emulate.launcher.workflows.sweep.draw_pages"):
        nfp_emulate.sweep(pinned["described-faults"], vary=vary, out="swept", **how)
    for name in ("runs", "summary", "differences"):
        digest.update(Path("swept", f"{name}.csv").read_bytes())
    print(digest.hexdigest())


def in_a_copy(mutant, *arguments):
    """Python's exit status and output, in a copy of the tree. A hang counts as a failure."""
    with tempfile.TemporaryDirectory() as copy:
        for part in ("nfp_emulate", "agents", "broker", "launcher", "tests", "topologies"):
            shutil.copytree(ROOT / part, Path(copy, part), symlinks=True)
        for file in ("pyproject.toml", __file__):
            shutil.copy(ROOT / file, copy)
        if mutant:
            Path(copy, mutant.file).write_text(mutant.text)
        env = {**os.environ, "PYTHONPATH": f"{copy}:{copy}/tests"}
        try:
            done = subprocess.run(
                [sys.executable, *arguments], cwd=copy, env=env, capture_output=True, timeout=900
            )
        except subprocess.TimeoutExpired:
            return 1, b""
        return done.returncode, done.stdout


def passes(tests, mutant):
    return in_a_copy(mutant, "-m", "pytest", "-xq", "--timeout=60", *tests)[0] == 0


def fingerprint(area, mutant):
    return in_a_copy(mutant, Path(__file__).name, "--fingerprint", "--area", area)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--area", choices=AREAS, default="protocols")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sample", type=int, default=100)
    parser.add_argument("--known", action="store_true")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--fingerprint", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.fingerprint:
        return (
            print_fingerprint() if options.area == "protocols" else print_fingerprint_of_dynamics()
        )
    if options.known:
        wanted = options.area == "protocols"
        mutants = [m for m in known_mutants() if (m.file in AREAS["protocols"]) == wanted]
    else:
        mutants = list(sampled_mutants(options.area, options.seed, options.sample))
    with ThreadPoolExecutor(options.jobs) as pool:
        original = pool.submit(fingerprint, options.area, None)
        selections = {tuple(TESTS[mutant.file]) for mutant in mutants}
        assert all(pool.map(lambda tests: passes(tests, None), selections)), "a test fails already"
        assert original.result()[0] == 0, "the fingerprint fails with no mutant"

        def verdict(mutant):
            if not passes(TESTS[mutant.file], mutant):
                return "caught"
            same = fingerprint(options.area, mutant) == original.result()
            return "no change seen" if same else "missed"

        counts = Counter()
        for mutant, found in zip(mutants, pool.map(verdict, mutants), strict=True):
            counts[found] += 1
            print(f"{found:<15}{mutant.name}", flush=True)
    changed = counts["caught"] + counts["missed"]
    print(f"caught {counts['caught']} of the {changed} that were seen to change behaviour")
    return counts["caught"] < (len(mutants) if options.known else 0.9 * changed)


if __name__ == "__main__":
    sys.exit(main())
