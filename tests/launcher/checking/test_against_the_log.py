"""Every measure over time, held against a plain recount from the log.

The recount uses nothing of the product. It replays the log into one picture of the network for
each instant at which anything happened, and then adds up over those pictures.
"""

import itertools
from collections import Counter
from typing import NamedTuple

import msgspec
import pytest

from eventful import WINDOW_MS, eventful_topology
from near_ties import brute_force
from nfp_emulate.link import Capacity, Link
from support import ALGORITHMS, read_log, run_inline

UPKEEP = ("keepalive", "ack", "sync")


class Picture(NamedTuple):
    t_ms: float
    on: dict  # each served SC's NFP and rate
    states: dict
    books: dict
    radio: dict
    faults: dict

    def lives(self, node):
        return self.states.get(node, "running") in ("running", "paused")

    def under(self, kind, node, **keys):
        wanted = {"kind": kind, "node": node, **keys}.items()
        return any(wanted <= fault.items() for fault in self.faults.values())

    def usable(self):
        return [
            Link(nfp, sc, *measured)
            for nfp, heard in self.radio.items()
            for sc, measured in heard.items()
            if measured[0] >= -5
            and all(self.lives(n) and not self.under("pause", n, carries=False) for n in (nfp, sc))
        ]

    def is_overfull(self, nfp):
        agreed = (
            link.sc
            for link in self.usable()
            if link.nfp == nfp
            and link.sc in self.books.get(nfp, ())
            and nfp in self.books.get(link.sc, ())
        )
        return any(sc not in self.on for sc in agreed)


def pictures_of(log):
    on, states, books, radio, faults = now = ({}, {}, {}, {}, {})
    for t_ms, lines in itertools.groupby(log, lambda line: line["t_ms"]):
        changed = False
        for line in lines:
            match line["event"]:
                case "association" if line["nfp"]:
                    on[line["sc"]] = (line["nfp"], line["rate_mbps"])
                case "association":
                    del on[line["sc"]]
                case "state":
                    states[line["node"]] = line["state"]
                    if line["state"] == "dead":
                        books.pop(line["node"], None)
                case "holds":
                    books[line["node"]] = line["peers"]
                case "radio":
                    radio[line["nfp"]] = line["links"]
                case "fault" if line["edge"] == "start":
                    faults[line["fault"]] = line
                case "fault":
                    del faults[line["fault"]]
                case _:
                    continue
            changed = True
        if changed:
            yield Picture(t_ms, *map(dict, now))


def recount_service(pictures, nfps, scs):
    totals, ends_ms = Counter(), [*(each.t_ms for each in pictures[1:]), WINDOW_MS]
    for now, until_ms in zip(pictures, ends_ms, strict=True):
        ms = until_ms - now.t_ms
        totals["served"] += ms * len(now.on)
        totals["nfps"] += ms * sum(map(now.lives, nfps))
        totals["scs"] += ms * sum(map(now.lives, scs))
        for sc, (nfp, mbps) in now.on.items():
            totals["bits"] += ms * mbps
            totals["paused"] += ms * mbps * now.under("pause", nfp)
            totals["deaf"] += ms * mbps * now.under("medium", sc)
            totals["overfull"] += ms * mbps * now.is_overfull(nfp)
    return {
        "mean_rate_mbps": totals["bits"] / WINDOW_MS,
        "mean_served": totals["served"] / WINDOW_MS,
        "availability": totals["served"] / totals["scs"],
        "nfp_availability": totals["nfps"] / len(nfps) / WINDOW_MS,
        **{f"{key}_share": totals[key] / totals["bits"] for key in ("paused", "deaf", "overfull")},
    }


def recount_breaks(pictures, scs, disturbed_ms):
    """`pictures` goes on beyond the window, to the end of the run."""
    handovers_ms, outages = [], []
    for sc in scs:
        served = [each for each in pictures if sc in each.on and each.t_ms < WINDOW_MS]
        for before, now in itertools.pairwise(served):
            if before.on[sc][0] != now.on[sc][0]:
                handovers_ms.append(now.t_ms)
        for place, (before, now) in enumerate(itertools.pairwise(pictures), 1):
            if sc in before.on and sc not in now.on and now.lives(sc) and now.t_ms < WINDOW_MS:
                ends = (p.t_ms for p in pictures[place:] if sc in p.on or not p.lives(sc))
                outages.append((now.t_ms, next(ends, float("inf"))))
    found = {
        "handovers": len(handovers_ms),
        "later_handovers": sum(t_ms >= disturbed_ms for t_ms in handovers_ms),
        "longest_outage_ms": max((min(b, WINDOW_MS) - a for a, b in outages), default=0),
    }
    for prefix, some in (("", outages), ("later_", [o for o in outages if o[0] >= disturbed_ms])):
        lengths = [b - a for a, b in some if b <= WINDOW_MS]
        found[f"{prefix}interruptions"] = len(some)
        found[f"{prefix}never_restored"] = len(some) - len(lengths)
        found[f"{prefix}longest_restored_ms"] = max(lengths, default=None)
    return found


def recount_load(log):
    frames = [line for line in log if line["event"] == "message"]
    early = [line for line in frames if line["t_ms"] < WINDOW_MS]
    upkeep = sum(line["kind"] in UPKEEP or "retry" in line for line in early)
    found = {"window_messages": len(early) - upkeep, "load_upkeep": upkeep}
    # At 6 Mbps, a frame takes 20 µs, and 4 more for every three bytes and the MAC's 38.75.
    aired = [
        line
        for line in frames
        if "aired_ms" in line
        and round(line["aired_ms"] * 1000) + 20 + 4 * -(-(line["bytes"] + 38.75) // 3)
        < 1000 * WINDOW_MS
    ]
    waits_ms = [line["aired_ms"] - line["t_ms"] for line in aired]
    return found | {"load_mean_wait_ms": sum(waits_ms) / len(aired) if aired else None}


def possible_mbps(pictures, capacities):
    ends_ms, total, known = [*(each.t_ms for each in pictures[1:]), WINDOW_MS], 0, {}
    for now, until_ms in zip(pictures, ends_ms, strict=True):
        if (links := tuple(now.usable())) not in known:
            known[links] = brute_force(links, capacities)
        total += (until_ms - now.t_ms) * known[links]
    return total / WINDOW_MS


@pytest.mark.parametrize("seed", range(1, 13))
def test_every_measure_is_what_the_log_gives(seed):
    solved = seed <= 4
    algorithm = ALGORITHMS[seed % 4]
    tables = eventful_topology(seed)
    result = run_inline(tables, algorithm=algorithm, out="out", optimum_seconds=60 * solved)
    log = read_log("out")
    nodes = [line for line in log if line["event"] == "node"]
    nfps = {n["node"]: Capacity(n["links"], n["bandwidth_mhz"]) for n in nodes if "links" in n}
    scs = [node["node"] for node in nodes if node["role"] == "sc"]
    pictures = list(pictures_of(log))
    within = [each for each in pictures if each.t_ms < WINDOW_MS]
    disturbed_ms = min(line["t_ms"] for line in log if line["event"] in ("fault", "flight"))
    wanted = recount_service(within, nfps, scs) | recount_breaks(pictures, scs, disturbed_ms)
    wanted |= recount_load(log) | {"to_ms": WINDOW_MS, "load_to_ms": WINDOW_MS}
    if solved:
        share = wanted["mean_rate_mbps"] / possible_mbps(within, nfps)
        wanted |= {"share_of_optimum": share, "share_of_bound": share}
    got = msgspec.structs.asdict(result.over_time)
    assert {key: got[key] for key in wanted} == pytest.approx(wanted, abs=1e-6)
    assert wanted["interruptions"] > 0

    pairings = [(each.t_ms, {sc: link[0] for sc, link in each.on.items()}) for each in pictures]
    changes_ms = [t_ms for (_, old), (t_ms, new) in itertools.pairwise(pairings) if old != new]
    assert result.associated_ms == changes_ms[-1]
