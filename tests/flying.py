"""What the tests of steering share."""

import itertools
import math

from support import read_log


def drone(name, x_m, y_m, **more):
    return {"id": name, "x_m": x_m, "y_m": y_m, "links": 3, **more}


def cell(name, x_m, y_m, rate_mbps=90):
    return {"id": name, "x_m": x_m, "y_m": y_m, "rate_mbps": rate_mbps}


def piloted(nfps, scs, **more):
    """Quick drones, so that a run takes few virtual seconds."""
    mobility = {"model": "cover", "speed_m_s": 200, **more.pop("mobility", {})}
    return {"nfp": nfps, "sc": scs, "mobility": mobility, "run": {"log": "protocol"}, **more}


def positions_over_time(folder):
    """By the log alone: each time at which anything moved, with every node's position then."""
    where = {}
    for line in read_log(folder):
        if line["event"] == "node" and "x_m" in line:
            where[line["node"]] = (line["x_m"], line["y_m"], line["height_m"])
        elif line["event"] == "flight":
            where.update({node: tuple(at) for node, at in line["positions"].items()})
            yield line["t_ms"], dict(where)
        elif line["event"] == "fault" and line["kind"] == "move":
            where[line["node"]] = (line["x_m"], line["y_m"], where[line["node"]][2])
            yield line["t_ms"], dict(where)


def track_of(folder, node):
    return {t_ms: where[node] for t_ms, where in positions_over_time(folder)}


def closest_m(where, nfps):
    return min(math.dist(where[a], where[b]) for a, b in itertools.combinations(nfps, 2))
