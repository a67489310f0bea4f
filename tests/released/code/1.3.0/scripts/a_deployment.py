import nfp_emulate

district = {
    "edition": 2,
    "gateway": [{"id": "g", "x_m": 0, "y_m": 0}],
    "building": [
        {"name": "hall", "height_m": 20, "footprint": "POLYGON ((0 90, 9 90, 9 99, 0 90))"}
    ],
    "nfp": [{"id": "f1", "x_m": 100, "y_m": 0, "height_m": 100, "fixed": True}],
    "sc": [{"id": "s1", "x_m": 150, "y_m": 0, "rate_mbps": 30, "essential": True}],
}
planned = nfp_emulate.plan(district, meet=None, survive=0, max_height_m=120, margin_db=3)
battery = {"battery.hover_minutes": 30}
result = nfp_emulate.run(planned, engine="inline", overrides=battery)
assert (result.uplinks, result.delivered_mbps) == ({"f1": "g"}, {"s1": 30})
assert (result.access_rate_mbps, result.buildings, result.reliefs) == (30, 1, 0)
assert result.energy_wh > 0 and 0.9 < result.lowest_charge < 1
assert result.over_time.later_handovers == 0
(uplink,) = result.table("backhaul")
assert uplink.keys() >= {"nfp", "to", "gateway", "hops", "offered_mbps", "carried_mbps"}
assert [link["los"] for link in result.table("links")] == [True]

pair = {"edition": 2, "generate": {"nfps": 1, "scs": 1, "area_m": 100}}
bounded = nfp_emulate.verify(pair, algorithm="dm2s", crashes=1, delays=0)
assert (bounded.ok, bounded.delays) == (True, 0) and "links" in bounded.untested
