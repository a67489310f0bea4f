"""From site, NFP and link files to a run, its folder and its map."""

import json
import math
import pickle
import shutil
from pathlib import Path

import pytest

import nfp_emulate
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.loading import load_topology
from support import TOPOLOGIES, cli, public_data, read_result, run_inline, write_topology


def saved(name, *lines):
    Path(name).write_text("\n".join(lines), encoding="utf-8")
    return {"file": name}


def load(**tables):
    return load_topology(write_topology(**tables))


def nfp_spots(checked):
    return [node.position[:2] for node in checked.nodes if node.role == "nfp"]


def features(folder):
    return json.loads(Path(folder, "association.geojson").read_text("utf-8"))["features"]


@pytest.mark.parametrize(
    ("name", "center", "radius_m", "said"),
    [
        ("nyc_poletop.csv", [40.6679, -73.9053], 1500, 'latitude from "latitude"'),
        ("paris_antennes_relais.csv", [48.8719, 2.3483], 600, 'id from "Code site"'),
        ("opencellid_313_noheader.csv", [18.3338, -67.2349], 5000, "OpenCelliD"),
    ],
)
def test_public_lists_run_as_they_are(name, center, radius_m, said):
    sites = {"file": str(public_data("sites", name)), "center": center, "radius_m": radius_m}
    topology = write_topology(sites=sites, generate={"nfps": 5})
    result = nfp_emulate.run(topology, algorithm="smbda", optimum_seconds=0)
    assert result.ok
    assert result.served >= 3
    assert said in "\n".join(result.remarks)


def test_the_example_runs_and_its_folder_needs_no_site_file():
    for name in ("sites.toml", "poles.csv"):
        shutil.copy(TOPOLOGIES / name, name)
    cli("run", "sites.toml", "--out", "first", "--optimum-seconds", 0)
    Path("poles.csv").unlink()
    nfp_emulate.run("first/topology.toml", engine="inline", optimum_seconds=0, out="again")
    for name in ("messages.jsonl", "association.geojson", "topology.toml"):
        assert Path("first", name).read_bytes() == Path("again", name).read_bytes()
    served = {sc: nfp for sc, nfp in read_result("first")["association"].items() if nfp}
    drawn = features("first")
    points = {f["properties"].get("id"): f["geometry"]["coordinates"] for f in drawn}
    lines = [f for f in drawn if f["properties"]["role"] == "link"]
    assert served
    assert {f["properties"]["sc"]: f["geometry"]["coordinates"] for f in lines} == {
        sc: [points[nfp], points[sc]] if points[nfp] != points[sc] else points[sc]
        for sc, nfp in served.items()
    }
    name, _, latitude, longitude, _ = (
        (TOPOLOGIES / "poles.csv").read_text().split("\n")[1].split(",")
    )
    assert points[name] == [float(longitude), float(latitude)]


def test_a_topology_changes_where_its_files_are_not():
    sites = saved("s.csv", "id,lat,lon", "near,50,8", "mid,50.005,8", "far,50.02,8")
    checked = load(sites={**sites, "center": [50, 8], "radius_m": 1000}, generate={"nfps": 2})
    Path("s.csv").unlink()
    elsewhere = pickle.loads(pickle.dumps(checked))
    reseeded = elsewhere.changed({"seed": 2})
    assert [row.id for row in reseeded.document.sc] == ["near", "mid"]
    assert nfp_spots(reseeded) != nfp_spots(checked)
    assert reseeded.remarks == checked.remarks
    assert len(reseeded.changed({"sites.radius_m": 3000}).document.sc) == 3
    assert [row.id for row in reseeded.changed({"sites.center": [50.02, 8]}).document.sc] == ["far"]


def test_a_circle_with_no_site_says_where_they_are():
    sites = saved("s.csv", "lat,lon", "50,8")
    with pytest.raises(InputError, match=r"latitude comes first: did you mean \[50.0, 8.0\]"):
        load(sites={**sites, "center": [8, 50], "radius_m": 100}, generate={"nfps": 1})
    with pytest.raises(InputError, match=r"nearest is 111.2 km away.*center = \[50.0, 8.0\]"):
        load(sites={**sites, "center": [51, 8], "radius_m": 100}, generate={"nfps": 1})


def test_a_continent_is_refused_with_a_circle_that_works():
    sites = saved("s.csv", "lat,lon", "40.01,-100.01", "40.012,-100.01", "20,-160")
    with pytest.raises(InputError, match=r"center = \[40.011, -100.01\] and radius_m = 2000 .* 2$"):
        load(sites=sites, generate={"nfps": 1})


def test_nfps_are_spread_evenly_over_the_sites_own_area():
    sites = saved("s.csv", "x_m,y_m", "9000,0", "9900,0", "9100,900", "9000,900", "9100,100")
    spots = [(x - 9000, y) for x, y in nfp_spots(load(sites=sites, generate={"nfps": 2000}))]
    assert all(x >= 0 and 0 <= y <= 900 and x <= 900 - y * 8 / 9 + 0.01 for x, y in spots)
    # The lower half of this trapezium has 70% of its area.
    assert sum(y < 450 for _, y in spots) / len(spots) == pytest.approx(0.7, abs=0.03)


@pytest.mark.parametrize("placement", ["uniform", "clusters"])
@pytest.mark.parametrize("spots", [["5,5"], ["5,5", "5,5", "5,9", "5,7"]])
def test_sites_with_no_area_still_get_their_nfps(placement, spots):
    generate = {"nfps": 5, "placement": placement}
    found = nfp_spots(load(sites=saved("s.csv", "x_m,y_m", *spots), generate=generate))
    assert len(found) == 5
    assert all(x == 5 and 5 <= y <= 9 for x, y in found)


def test_clusters_follow_the_demand():
    sites = saved("s.csv", "x_m,y_m,rate", "0,0,30", "100,0,10", "9000,0,10", "9000,80,10")
    checked = load(sites=sites, generate={"nfps": 2, "placement": "clusters"})
    assert sorted(nfp_spots(checked)) == [(25, 0), (9000, 40)]


def test_nfps_from_a_file_share_the_sites_map():
    nfps = saved("n.csv", "Drone;Lat;Lon;Altitude (ft);Links", "1;50,001;8;1000;3", "2;50;8;;")
    generate = {"links": 7, "height_m": 80}
    checked = load(sites=saved("s.csv", "id,lat,lon", "1,50,8"), nfp_file=nfps, generate=generate)
    first, second, _ = checked.nodes
    assert (first.id, first.links, second.links) == ("1#2", 3, 7)
    assert first.position == pytest.approx((0, 111.2, 304.8), abs=0.1)
    assert second.position == (0, 0, 80)


LINKS = ("NFP;SC;SINR (dB);Rate", "1;1;10,5;90", "1;2;3;30", "2;2;;60")


def test_links_alone_make_a_network():
    result = run_inline({"link_file": saved("l.csv", *LINKS), "generate": {"links": 1}}, out="o")
    assert result.association == {"1": "1#2", "2": None}
    assert result.sum_rate_mbps == 90
    assert "skipped 1 row with no usable pair and SINR: line 4" in "\n".join(result.remarks)
    assert not Path("o/association.geojson").exists()


def test_links_follow_the_cut_and_need_no_positions():
    sites = {**saved("s.csv", "id,lat,lon", "1,50,8", "2,51,8"), "center": [50, 8], "radius_m": 9}
    tables = {"sites": sites, "nfp_file": saved("n.csv", "id,links", "1,4", "2,1")}
    result = run_inline({**tables, "link_file": saved("l.csv", *LINKS)}, out="o")
    assert result.association == {"1": "1#2"}
    assert [bool(feature["geometry"]) for feature in features("o")] == [False, False, True]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("hub,celll,1,9", 'l.csv, line 3: unknown SC "celll"; did you mean "cell"'),
        ("hub,cell,2,9", "l.csv, line 3: repeats the pair of line 2"),
        ("hub,twin,2,9", 'l.csv, line 3: 2 SCs have the id "twin"'),
        ("hub,other,2,", "l.csv, line 3: needs rate_mbps or bandwidth_mhz"),
        ("hub,other,good,9", 'l.csv, line 3: "sinr" must be a number'),
    ],
)
def test_a_bad_link_is_named_by_its_line(row, cause):
    links = saved("l.csv", "nfp,sc,sinr,rate", "hub,cell,1,9", row)
    with pytest.raises(InputError, match=cause):
        load(sites=saved("s.csv", "id", "cell", "twin", "twin", "other"), link_file=links)


def test_the_map_shows_the_moves_that_happened():
    moves = [
        {"kind": "move", "at_ms": at_ms, "node": "hub", "x_m": 0, "y_m": y_m}
        for at_ms, y_m in ((90, 110.574), (50, 30))
    ]
    tables = {
        "origin": [0, 10],
        "nfp": [{"id": "hub", "x_m": 0, "y_m": 0}],
        "sc": [{"id": "cell", "x_m": 0, "y_m": 0}],
        "fault": moves,
    }
    run_inline(tables, out="o")
    hub, cell, link = (feature["geometry"]["coordinates"] for feature in features("o"))
    assert (hub, cell, link) == ([10, 0.001], [10, 0], [hub, cell])


@pytest.mark.parametrize(
    ("nfp", "sc", "geometry"),
    [
        (10.5, 10.5, {"type": "Point", "coordinates": [10.5, 5.5]}),
        (180, -179.999, {"type": "LineString", "coordinates": [[-180, 5.5], [-179.999, 5.5]]}),
    ],
)
def test_the_map_has_no_line_without_length(nfp, sc, geometry):
    nfps, sites = saved("n.csv", "lat,lon", f"5.5,{nfp}"), saved("s.csv", "lat,lon", f"5.5,{sc}")
    run_inline({"origin": [5.5, nfp], "sites": sites, "nfp_file": nfps}, out="o")
    assert features("o")[-1]["geometry"] == geometry


def test_a_link_across_180_degrees_is_cut_there():
    sites = saved("s.csv", "lat,lon", "-16.8,179.999")
    run_inline({"sites": sites, "nfp_file": saved("n.csv", "lat,lon", "-16.8,-179.999")}, out="o")
    halves = features("o")[-1]["geometry"]["coordinates"]
    assert [math.dist(*half) for half in halves] == pytest.approx([0.001, 0.001])
