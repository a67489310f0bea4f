"""Small networks whose drones have batteries that last less than a minute."""

from towns import node


def outpost(spares=1, seconds=60, **more):
    """One station with one cell. The yard is 100 m away, which is 5 s of flight."""
    return {
        "edition": 2,
        "nfp": [node("a", 80, 0, 60, links=5)],
        "sc": [node("cell", 80, 10, 5, rate_mbps=30)],
        "battery": {"hover_minutes": 0.75},
        "depot": [yard(spares)],
        "radio": {"channels": 3},
        "mobility": {"speed_m_s": 20},
        "run": {"duration_ms": 1000 * seconds, "log": "protocol"},
        **more,
    }


def yard(spares, **more):
    return {"id": "yard", "x_m": 0, "y_m": 0, "spares": spares, "swap_minutes": 0.05, **more}


def pair(spares=2, seconds=60, **more):
    """Two stations on channels of their own, at unequal distances."""
    drones = [node("a", 80, 0, 60, links=1, channel=1), node("b", -30, 0, 40, links=1, channel=2)]
    cells = [node("east", 80, 10, 5, rate_mbps=30), node("west", -30, 10, 5, rate_mbps=30)]
    return outpost(spares, seconds, **{"nfp": drones, "sc": cells, **more})


def stranded(seconds=40, **more):
    """The same station with no depot, and a battery that lasts 30 s."""
    return outpost(seconds=seconds, **{"depot": [], "battery": {"hover_minutes": 0.5}, **more})


def crash(name, at_ms, **more):
    return {"kind": "crash", "node": name, "at_ms": at_ms, **more}
