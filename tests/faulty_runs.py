"""Real runs of a drawn protocol under jitter, loss and crashes, with the faults that each met."""

import random
import tempfile
from typing import NamedTuple

import nfp_emulate
from support import read_log

_KINDS = ("beacon", "request", "withdraw", "answer", "terms")


class Run(NamedTuple):
    tables: dict
    failure: str | None  # the first check that failed, or "exception" or "timeout"
    crashes: int
    losses: int  # broken sessions with healing, and lost messages without
    log: list[dict]

    def is_within(self, setting):
        """Whether a search with that setting's budget of faults covers this run."""
        return self.crashes <= setting.crashes and self.losses <= setting.losses


def faulty_runs(drawn, path, seed, count):
    """`path` has the protocol's source. The first run is undisturbed."""
    chance, setting = random.Random(f"runs {seed}"), drawn.setting
    for number in range(count):
        tables = setting.tables | {
            "run": {"log": "protocol", "time_limit_ms": 4000},
            "healing": {"keepalive_ms": 100, "lease_periods": 5},
        }
        # A search tries only the random numbers of one seed, so such a protocol must keep it.
        if "self.random" not in drawn.source:
            tables["seed"] = chance.randrange(10**6)
        if number:
            tables |= _noise(chance, setting)
            # These aim at the budget of faults, but chance may take a run beyond it.
            crashes = _some_of(chance, setting.crashes)
            breaks = _some_of(chance, setting.losses) if "healing" in setting.traits else 0
            if crashes or breaks:
                busy_ms = _busy_moments(_run(tables, path).log)
                tables["fault"] += _partitions(chance, setting, breaks, busy_ms)
                tables["fault"] += _crashes(chance, setting, crashes, busy_ms)
        yield _run(tables, path)


def _ids(setting, *roles):
    return [node["id"] for role in roles for node in setting.tables[role]]


def _some_of(chance, budget):
    return sum(chance.random() < 0.85 for _ in range(budget))


def _noise(chance, setting):
    medium = {"latency_ms": chance.choice((0.5, 1, 3)), "jitter_ms": chance.choice((0, 4, 20))}
    if "healing" in setting.traits:
        medium["loss"] = chance.choice((0, 0, 0.1, 0.25))
    elif setting.losses:
        medium["loss"] = chance.choice((0.1, 0.25))
    faults = []
    for _ in range(chance.randrange(3)):
        node, kind = chance.choice(_ids(setting, "nfp", "sc")), chance.choice(_KINDS)
        slowed = chance.choice(({"node": node}, {"message": kind}))
        faults.append({"kind": "medium", "at_ms": 0, "latency_ms": chance.randint(2, 25), **slowed})
    return {"medium": medium, "fault": faults}


def _busy_moments(log):
    """When the protocol sends its messages, in a rehearsal with no crash or partition."""
    return [line["t_ms"] for line in log if line["event"] == "message"][:20] or [0]


def _moment(chance, busy_ms):
    """Half of these fall while a message is on its way, and most others once all is quiet."""
    if chance.random() < 0.5:
        return round(max(0.1, chance.choice(busy_ms) + chance.uniform(-2, 4)), 1)
    return round(chance.uniform(50, 400), 1)


def _partitions(chance, setting, count, busy_ms):
    """Each cuts off a node of the more numerous role, which has the fewest sessions."""
    nodes = max(_ids(setting, "sc"), _ids(setting, "nfp"), key=len)
    for number in range(count):
        at_ms = 1500 * number + _moment(chance, busy_ms)
        cut_off = {"nodes": [chance.choice(nodes)], "one_way": chance.random() < 0.5}
        yield {"kind": "partition", "at_ms": at_ms, "until_ms": at_ms + 800, **cut_off}


def _crashes(chance, setting, count, busy_ms):
    at_ms, living = 0, _ids(setting, "nfp", "sc")
    for _ in range(count):
        at_ms += _moment(chance, busy_ms)
        crash = {"kind": "crash", "node": chance.choice(living), "at_ms": at_ms}
        if chance.random() < 0.8:
            at_ms += chance.choice((0.5, 5, 60, 250, 900))
            crash["until_ms"] = at_ms
        else:
            living.remove(crash["node"])
        yield crash


def _run(tables, path):
    with tempfile.TemporaryDirectory() as out:
        failure = _failure_of_run(tables, path, out)
        log = read_log(out)
    return Run(tables, failure, *count_faults(log), log)


def _failure_of_run(tables, path, out):
    options = {"engine": "inline", "optimum_seconds": 0, "out": out}
    try:
        result = nfp_emulate.run(tables, algorithm=path, **options)
    except nfp_emulate.RunError as error:
        if "Traceback" not in str(error):
            raise
        return "exception"
    if result.violations:
        return result.violations[0].check
    return "timeout" if result.status == "timeout" else None


def count_faults(log):
    """The crashes and the losses in a log. Where it is in doubt, it counts one loss too many."""
    crashes = sum(line["event"] == "state" and line["state"] == "dead" for line in log)
    if log[0]["healing"]:
        return crashes, _broken_sessions(log)
    fates = [copy[1] for line in log if line["event"] == "message" for copy in line["fates"]]
    return crashes, fates.count("lost")


def _broken_sessions(log):
    """Each is counted where its first end gives up on a neighbour that is alive and in reach."""
    # A node that meets a later boot of its neighbour is back in touch in the same instant.
    back = {
        (line["t_ms"], line["node"], line["peer"])
        for line in log
        if line["event"] == "peer" and line["heard"]
    }
    broken, dead, reach, yet_to_notice = 0, set(), {}, set()
    for line in log:
        match line:
            case {"event": "radio", "nfp": nfp, "links": links}:
                reach[nfp] = links
            case {"event": "state", "node": node, "state": "dead"}:
                dead.add(node)
                yet_to_notice = {pair for pair in yet_to_notice if node not in pair}
            case {"event": "state", "node": node}:
                dead.discard(node)
            case {"event": "peer", "node": node, "peer": peer, "heard": True}:
                yet_to_notice.discard((peer, node))
            case {"event": "peer", "node": node, "peer": peer}:
                in_reach = peer in reach.get(node, ()) or node in reach.get(peer, ())
                if (node, peer) in yet_to_notice:
                    yet_to_notice.remove((node, peer))
                elif in_reach and peer not in dead and (line["t_ms"], node, peer) not in back:
                    broken += 1
                    yet_to_notice.add((peer, node))
    return broken
