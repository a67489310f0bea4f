"""A network in which `far` reaches the gateway only through `north` or `south`."""

NFPS = [
    {"id": "far", "x_m": 1400, "y_m": 0, "links": 1},
    {"id": "north", "x_m": 700, "y_m": 300, "links": 1},
    {"id": "south", "x_m": 700, "y_m": -400, "links": 1},
]
BACKHAUL = {
    "edition": 2,
    "nfp": NFPS,
    "gateway": [{"id": "gate", "x_m": 0, "y_m": 0, "capacity_mbps": 500}],
    "backhaul": {"range_m": 1000, "routing": "fewest-hops"},
    "healing": {"detector": "probing", "lease_periods": 5},
}
RELAYED = {
    **BACKHAUL,
    "sc": [{"id": "a", "x_m": 1450, "y_m": 0}, {"id": "b", "x_m": 700, "y_m": -450}],
}
RELAYED_WITH_LISTED_LINKS = {
    **BACKHAUL,
    "sc": [{"id": "a"}, {"id": "b"}],
    "link": [
        {"nfp": "far", "sc": "a", "sinr_db": 10, "rate_mbps": 90},
        {"nfp": "south", "sc": "b", "sinr_db": 10, "rate_mbps": 60},
    ],
}
UPLINKS = {"far": "north", "north": "gate", "south": "gate"}
