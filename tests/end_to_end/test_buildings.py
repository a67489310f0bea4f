"""Runs among buildings, and what each command makes of them."""

import itertools
import json
import math
import shutil
import tomllib
from pathlib import Path

import pytest
import shapely

import nfp_emulate
from nfp_emulate.agents.pilot.walls import Walls
from nfp_emulate.errors import InputError
from support import cli, generated, read_log, run_inline, write_protocol, write_topology
from towns import block, checked, feature, node, square, street, write_geojson


def sinrs(result):
    return {row["sc"]: row["sinr_db"] for row in result.table("pairs")}


def test_a_hidden_cell_has_the_loss_of_the_formulas_other_case():
    result = run_inline(street())
    loss_db = 20 * math.log10(4 * math.pi * math.hypot(200, 95) * 2e9 / 299_792_458)
    clear_db = 10 * math.log10(5000) - loss_db + 90
    assert sinrs(result) == pytest.approx({"open": clear_db - 1, "hidden": clear_db - 20})
    for table in ("pairs", "links"):
        assert {row["sc"]: row["los"] for row in result.table(table)} == {
            "open": True,
            "hidden": False,
        }
    assert "los" not in run_inline(street(building=[])).table("links")[0]


@pytest.mark.parametrize("model", ["rma-av", "uma-av", "umi-av"])
def test_each_aerial_model_takes_its_case_from_the_buildings(model):
    far = [node("open", -2000, 0, 5), node("hidden", 2000, 0, 5)]
    wall = [block("wall", 99, 1900, -9, 1910, 9)]
    tables = street(radio={"model": model, "tx_power_w": 5000}, sc=far, building=wall)
    tables["nfp"] = [node("drone", 0, 0, 35)]
    found = sinrs(run_inline(tables))
    assert found["hidden"] < found["open"] - 1


def test_the_line_of_sight_follows_a_flight():
    flight = {"node": "drone", "waypoints": [[330, 0]], "speed_m_s": 100}
    result = run_inline(street(flight=[flight]), out="out")
    seen = [line["links"]["hidden"][0] for line in read_log("out", "radio")]
    assert max(b - a for a, b in itertools.pairwise(seen)) == pytest.approx(19, abs=1)
    assert all(row["los"] for row in result.table("links"))


def behind_the_hall(**more):
    """The gateway sees only "relay"."""
    drones = [node("drone", 0, 0, 100), node("relay", 230, 600, 100)]
    return street(nfp=drones, gateway=[node("core", 200, 0, 10)], **more)


def test_a_backhaul_link_needs_a_line_of_sight():
    result = run_inline(behind_the_hall(), optimum_seconds=5)
    assert result.ok
    assert result.uplinks == {"drone": "relay", "relay": "core"}
    crash = {"kind": "crash", "node": "relay", "at_ms": 500}
    result = run_inline(behind_the_hall(fault=[crash]), out="out", optimum_seconds=5)
    assert (result.ok, result.sum_rate_mbps, result.optimum.sum_rate_mbps) == (True, 0, 0)
    assert result.table("optimum") == []
    for asked in ("drone", "core"):
        assert 'the building "hall" is in the way' in cli("explain", "out", asked).stdout


def test_an_uplink_that_flies_behind_a_building_is_replaced():
    tables = behind_the_hall(flight=[{"node": "drone", "waypoints": [[0, 0]], "speed_m_s": 200}])
    tables["nfp"][0] = node("drone", 0, 500, 100)
    result = run_inline(tables, out="out")
    hops = [line["to"] for line in read_log("out", "backhaul") if line["nfp"] == "drone"]
    assert (result.ok, hops[0], hops[-1]) == (True, "core", "relay")


def test_a_pilot_that_is_hidden_from_the_gateway_flies_until_it_sees_it():
    mobility = {"model": "cover", "speed_m_s": 50}
    result = run_inline(street(gateway=[node("core", 200, 0, 10)], mobility=mobility))
    assert (result.ok, result.uplinks) == (True, {"drone": "core"})


def least_gap_m(city, ways, height_m):
    towers = city.footprints[city.roofs_m + city.clearance_m > height_m]
    return min(shapely.distance(towers, way).min() for way in ways)


@pytest.mark.parametrize("seed", range(3))
def test_pilots_keep_their_clearance(seed):
    drones = [node(f"d{n}", 57.7 * n, 0, 110) for n in range(3)]  # at crossings of the streets
    tables = {
        "edition": 2,
        "seed": seed,
        "nfp": drones,
        **generated(0, 15, 1500, bandwidth_mhz=100),
    }
    tables |= {"buildings": {"generate": "high-rise", "clearance_m": 8}}
    result = run_inline({**tables, "mobility": {"model": "cover", "speed_m_s": 90}}, out="out")
    tracks = {each["id"]: [(each["x_m"], each["y_m"])] * 2 for each in drones}
    for line in read_log("out", "flight"):
        for drone, at in line["positions"].items():
            tracks[drone].append(at[:2])
    assert result.flown_m > 300
    ways = [shapely.MultiPoint(track) for track in tracks.values()]
    assert least_gap_m(checked(tables).city, ways, 110) >= 8


@pytest.mark.parametrize(
    ("from_x_m", "to_x_m", "is_allowed"),
    [(100, 139, True), (100, 141, False), (145, 130, True), (145, 142, False), (145, 300, False)],
)
def test_a_drone_that_is_too_close_may_only_leave(from_x_m, to_x_m, is_allowed):
    walls = Walls(10, [block("hall", 40, 150, -30, 180, 30)["footprint"]])
    assert walls.allow((from_x_m, 0, 30), (to_x_m, 0, 30)) == is_allowed


def test_a_protocol_that_flies_through_a_building_is_warned_of():
    source = """
        from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc
        class Reckless(SmbdaNfp):
            def on_start(self):
                super().on_start()
                self.fly_to(300, 0)
        class Cell(SmbdaSc): ...
    """
    tables = street(nfp=[node("drone", 0, 0, 30)], mobility={"speed_m_s": 150})
    remarks = run_inline(tables, algorithm=str(write_protocol(source))).remarks
    assert [each[:37] for each in remarks if "enters" in each] == [
        "warning: at 1,000 ms, drone enters th"
    ]


def test_a_run_warns_once_of_a_flight_through_a_building():
    flight = {"node": "open", "waypoints": [[300, 0]], "speed_m_s": 500}
    assert sum("enters" in each for each in run_inline(street(flight=[flight])).remarks) == 1


def test_a_plan_keeps_its_clearance_and_its_run_gives_what_it_promised():
    tables = {"edition": 2, "buildings": {"generate": "high-rise"}, **generated(0, 6, 300)}
    tables["nfp"] = [node("a", 0, 0, 70), node("b", 0, 115, 70)]
    said = cli("plan", write_topology(**tables)).stdout
    planned = checked(tomllib.loads(Path("planned.toml").read_text()))
    places = [shapely.Point(row.x_m, row.y_m) for row in planned.document.nfp]
    assert least_gap_m(planned.city, places, 70) >= 10
    assert f"{nfp_emulate.run('planned.toml', engine='inline').demand_met:.2%} of the" in said


def test_a_plan_with_no_room_says_so():
    tables = street(building=[block("slab", 120, -9e4, -9e4, 9e4, 9e4)])
    with pytest.raises(InputError, match=r"no place was found at which drone, at 100 m, keeps"):
        nfp_emulate.plan(tables)


def test_a_folder_replays_and_explains_without_the_file_of_buildings():
    hall = feature(square(150, -30, 180, 30), name="[b]Hall", height=40)
    tables = street(building=[], buildings={"file": write_geojson(hall)}, medium={"access": "csma"})
    cli("run", write_topology(**tables), "--out", "out")
    Path("town.geojson").unlink()
    shutil.move("out", "moved")
    assert "the same log" in cli("replay", "moved", "--engine", "inline").stdout
    told = " ".join(cli("explain", "moved", "hidden").stdout.split())
    assert '"[b]Hall (feature 1)" is in the way. It is 40 m high, and 20 m from hidden' in told
    assert "blocked" not in cli("explain", "moved", "open").stdout


def test_explain_names_the_building_where_a_pair_is_out_of_reach():
    run_inline(street(radio={"tx_power_w": 1e-4}), out="out")
    told = cli("explain", "out", "hidden").stdout
    assert "No NFP has been in reach" in told
    assert 'the building "hall"' in told


def test_a_folder_that_has_lost_its_buildings_says_so():
    run_inline(street(), out="out")
    write_topology("out/topology.toml", **street(building=[]))
    assert "does not hold the run's 1 building" in cli("explain", "out", "open", status=2).stderr
    assert "so the map has no buildings" in cli("report", "out").stderr


def test_views_need_no_path_loss_function():
    result = nfp_emulate.run(
        street(), overrides={"radio.model": lambda a, b: a[:, 0] * 0 + 80}, engine="inline"
    )
    assert [row["los"] for row in result.table("links")] == [True, False]


def test_validate_counts_and_the_commands_with_no_broker_refuse():
    path = write_topology(**street())
    assert json.loads(cli("validate", path, "--json").stdout)["buildings"] == 1
    assert "[buildings]" in cli("run", path, "--engine", "udp", status=2).stderr
    assert "[buildings]" in cli("split", path, status=2).stderr


def test_a_sweep_varies_the_city():
    path = write_topology(edition=2, **generated(3, 9, 600, height_m=120))
    cli(
        "sweep",
        path,
        "--vary",
        "buildings.generate=suburban,high-rise",
        "--runs",
        "2",
        "--algorithm",
        "smbda",
        "--out",
        "out",
    )
    assert Path("out/runs.csv").read_text().count("smbda,1,high-rise") == 1
