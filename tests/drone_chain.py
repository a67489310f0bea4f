"""A small network with a backhaul, whose figures can be worked out by hand."""

CORE = "<i>core</i>"


def chain(*faults, capacity_mbps=None, **more):
    """Each drone is 600 m from the next, and only neighbours are in range:

    CORE - near - mid - far

    Cell a asks 20 Mbps of near, b asks 30 of mid, and c asks 90 of far. Every link carries 100, so
    the one into the gateway is full, and 50 of c's 90 arrive.
    """
    gateway = {"id": CORE, "x_m": 0, "y_m": 0, "height_m": 100}
    if capacity_mbps:
        gateway["capacity_mbps"] = capacity_mbps
    rows = [("near", "a", 600, 20), ("mid", "b", 1200, 30), ("far", "c", 1800, 90)]
    drone = {"y_m": 0, "height_m": 100, "links": 2, "bandwidth_mhz": 500}
    return {
        "edition": 2,
        "gateway": [gateway],
        "backhaul": {"range_m": 700, "rate_mbps": 100},
        "nfp": [{"id": nfp, "x_m": x_m, **drone} for nfp, _, x_m, _ in rows],
        "sc": [{"id": sc, "x_m": x_m, "y_m": -150, "rate_mbps": mbps} for _, sc, x_m, mbps in rows],
        "fault": list(faults),
        **more,
    }


def crash(node, at_ms=1000, **more):
    return {"kind": "crash", "node": node, "at_ms": at_ms, **more}
