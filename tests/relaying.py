"""Hand-made networks with a backhaul. A link reaches 1,100 m, and the nodes stand on a grid of
1,000 m, so only those that are side by side can link. Each drone has its cells right under it."""


def relayed(drones, gateways=None, **backhaul):
    """From {NFP: (column, row, the Mbps of each of its cells)} and {gateway: (column, row)}."""
    nfps, scs = [], []
    for name, (column, row, *rates_mbps) in drones.items():
        place = {"x_m": 1000 * column, "y_m": 1000 * row}
        nfps.append({"id": name, **place, "height_m": 100, "links": 4})
        scs += [{"id": f"{name}{n}", **place, "rate_mbps": r} for n, r in enumerate(rates_mbps, 1)]
    sites = (gateways or {"core": (0, 0)}).items()
    return {
        "edition": 2,
        "nfp": nfps,
        "sc": scs,
        "gateway": [{"id": name, "x_m": 1000 * x, "y_m": 1000 * y} for name, (x, y) in sites],
        "backhaul": {"range_m": 1100, **backhaul},
    }


CHAIN = {"a": (1, 0, 50), "b": (2, 0, 60), "c": (3, 0, 70)}
# The gateway and three drones at the corners of a square, so that c has two ways.
SQUARE = {"a": (1, 0, 50), "b": (0, 1, 60), "c": (1, 1, 70)}


def crash(node, at_ms=1000, **more):
    return {"kind": "crash", "node": node, "at_ms": at_ms, **more}
