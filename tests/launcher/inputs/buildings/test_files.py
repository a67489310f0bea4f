"""Footprints as people get them."""

import gzip
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.buildings import reading, shapes
from nfp_emulate.launcher.inputs.sites import gdal
from support import public_data
from towns import ORIGIN, checked, feature, in_degrees, square, street, with_file, write_geojson

HALL = square(150, -30, 180, 30)
OSM = """<?xml version="1.0" encoding="UTF-8"?>
<!-- as an editor saves it -->
<osm version="0.6">{corners}
<node id="7" lat="60.171" lon="24.941"><tag k="highway" v="street_lamp"/>
  <tag k="capacity" v="4"/></node>
<node id="8" lat="60.172" lon="24.941"><tag k="highway" v="crossing"/></node>
<way id="5"><nd ref="-1"/><nd ref="-2"/><nd ref="-3"/><nd ref="-4"/><nd ref="-1"/>
  <tag k="building" v="yes"/><tag k="name" v="Town Hall"/><tag k="height" v="40 m"/></way>
<way id="6"><nd ref="-1"/><nd ref="-2"/><nd ref="-3"/><nd ref="-1"/>
  <tag k="leisure" v="park"/></way>
</osm>"""


def notes(topology):
    return "\n".join(topology.remarks)


def write_osm():
    corners = enumerate(in_degrees(HALL[:4]), 1)
    nodes = "".join(f'<node id="-{n}" lat="{lat}" lon="{lon}"/>' for n, (lon, lat) in corners)
    Path("town.osm").write_text(OSM.format(corners=nodes))
    return "town.osm"


def write_layer(name, layer=None, height=40.0, crs="EPSG:3067"):
    ring = pyproj.Transformer.from_crs(4326, 3067, always_xy=True).itransform(in_degrees(HALL))
    wkb = shapely.to_wkb([shapely.Polygon(list(ring))])
    how = {"geometry_type": "Polygon", "crs": crs, "layer": layer, "append": Path(name).exists()}
    pyogrio.raw.write(name, wkb, [np.array([height])], ["KORKEUS"], **how)
    return name


def zipped_shapefile():
    write_layer("town.shp")
    with zipfile.ZipFile("all.zip", "w") as archive:
        for part in Path().glob("town.*"):
            archive.write(part, f"folder/{part}")
    return "all.zip"


def one_on_each_line():
    Path("town.gz").write_bytes(gzip.compress(json.dumps(feature(HALL, height=40)).encode()))
    return "town.gz"


@pytest.mark.parametrize(
    "write",
    [
        lambda: write_geojson(feature(HALL, height=40)),
        one_on_each_line,
        write_osm,
        lambda: write_layer("town.shp"),
        lambda: write_layer("town.gpkg"),
        zipped_shapefile,
    ],
)
def test_every_format_gives_the_same_building(write):
    city = with_file(write()).city
    assert city.roofs_m.tolist() == [40]
    assert city.footprints[0].bounds == pytest.approx((150, -30, 180, 30), abs=0.02)


def test_geojson_needs_no_gdal_and_the_others_say_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    assert with_file(write_geojson(feature(HALL))).city
    with pytest.raises(InputError, match=r"town.osm: .* pip install 'nfp-emulate\[gis\]'"):
        with_file(write_osm())


def test_a_geopackage_of_several_layers():
    write_layer("town.gpkg", "parks", 1.0)
    write_layer("town.gpkg", "plots", 2.0)
    with pytest.raises(InputError, match=r'layers "parks", "plots"; to choose one, set layer'):
        with_file("town.gpkg")
    assert with_file("town.gpkg", layer="Plots").city.tallest_m == 2
    write_layer("town.gpkg", "all_buildings", 3.0)
    assert with_file("town.gpkg").city.tallest_m == 3


@pytest.mark.parametrize(
    ("properties", "settings", "height_m"),
    [
        ({"height": "12 m"}, {"height_unit": "ft"}, 12),
        ({"Height": "12,5"}, {}, 12.5),
        ({"height": "1,200 ft"}, {}, 365.76),
        ({"height": "40'6\""}, {}, 12.34),
        ({"height": 100}, {"height_unit": "ft"}, 30.48),
        ({"HEIGHT_FT": 100}, {}, 30.48),
        ({"height": "12;18"}, {}, 18),
        ({"height": 9, "building:levels": 7}, {}, 9),
        ({"height": "tall", "building:levels": "3.5"}, {}, 10.5),
        ({"height": -1, "num_floors": 4}, {"storey_m": 4, "height_unit": "ft"}, 16),
        ({"top": 22, "height": 5}, {"height": "Top"}, 22),
        ({"roof:height": 3, "min_height": 2, "maxheight": 4}, {}, 15),
        ({"height": 5000}, {"default_height_m": 8}, 8),
        ({"height": 0}, {}, 15),
    ],
)
def test_heights(properties, settings, height_m):
    assert (
        with_file(write_geojson(feature(HALL, **properties)), **settings).city.tallest_m == height_m
    )


def test_a_missing_height_is_the_median_of_the_others_and_all_is_counted():
    given = [{"height": 10}, {"levels": 4}, {"height": 50}, {"height": "?"}, {}]
    topology = with_file(write_geojson(*(feature(HALL, **each) for each in given)))
    assert topology.city.roofs_m.tolist() == [10, 12, 50, 12, 12]
    assert 'took 2 heights from "height", in metres' in notes(topology)
    assert 'took 1 height from "levels", at 3 m a storey' in notes(topology)
    assert "assumed 2 heights, each 12 m, which is the median" in notes(topology)
    assert 'passed over 1 value that no building\'s height can be: "?"' in notes(topology)


def test_a_name_that_new_york_uses_for_feet_gets_a_note():
    file = write_geojson(feature(HALL, height_roof=100))
    assert 'set height_unit = "ft"' in notes(with_file(file))
    assert "New York" not in notes(with_file(file, height_unit="ft"))


def test_broken_outlines_are_mended_or_left_out():
    parts = [[in_degrees(square(0, 50, 20, 70))], [in_degrees(square(10, 50, 30, 70))]]
    topology = with_file(
        write_geojson(
            feature(square(0, 100, 60, 160), square(20, 120, 40, 140)),
            feature(HALL[:4]),
            feature([(0, 200), (20, 220), (20, 200), (0, 220), (0, 200)]),
            {"geometry": {"type": "MultiPolygon", "coordinates": parts}},
            feature([(0, 0), (9, 9), (0, 0)], name="Sliver"),
            {"id": "lost", "geometry": None},
            {"geometry": {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}},
            {"geometry": {"type": "Polygon", "coordinates": [[[0, "x"], None]]}},
            {"geometry": {"type": "Point", "coordinates": [24.94, 60.17]}},
        )
    )
    assert shapely.area(topology.city.footprints) == pytest.approx([3200, 1800, 200, 600], rel=0.01)
    assert (
        "read 4 buildings, mended 3 of those, and left out 4 with no usable outline: "
        "Sliver (feature 5), lost, feature 7, feature 8"
    ) in notes(topology)
    assert "ignored 1 other feature" in notes(topology)


def test_among_tagged_polygons_only_buildings_count():
    tags = [{"building": "yes"}, {"building": "no"}, {"leisure": "park"}, {"building": "church"}]
    assert len(with_file(write_geojson(*(feature(HALL, **t) for t in tags))).city.buildings) == 2
    names = [{"building": "Physics"}, {"building": None}]
    assert len(with_file(write_geojson(*(feature(HALL, **t) for t in names))).city.buildings) == 2


def test_openstreetmap_gives_names_a_credit_and_sites():
    lamps = {"file": write_osm(), "where": {"highway": "street_lamp"}}
    topology = checked(street(sc=[], building=[], buildings={"file": "town.osm"}, sites=lamps))
    assert [each.name for each in topology.city.buildings] == ["Town Hall (way 5)"]
    assert topology.document.buildings.credit == "© OpenStreetMap contributors"
    assert [(row.id, row.rate_mbps) for row in topology.document.sc] == [("7", None)]
    assert with_file(write_geojson(feature(HALL))).document.buildings.credit is None
    assert with_file(write_geojson(feature(HALL, id="way/1"))).document.buildings.credit
    with pytest.raises(InputError, match=r"points of every kind; to choose some, set where"):
        checked(street(sites={"file": "town.osm"}))
    with pytest.raises(InputError, match=r'no point has the tag "higway"; did you mean "highway"'):
        checked(street(sites={"file": "town.osm", "where": {"higway": "x"}}))


def test_with_no_origin_the_south_west_corner_becomes_it():
    tables = street(building=[], buildings={"file": write_geojson(feature(HALL))})
    del tables["origin"]
    assert checked(tables).city.footprints[0].bounds == pytest.approx((0, 0, 30, 60), abs=0.03)


def polygon(ring):
    return {"geometry": {"type": "Polygon", "coordinates": [ring]}}


@pytest.mark.parametrize(
    ("content", "settings", "cause"),
    [
        ("id,lat,lon", {}, "not a file of footprints; those are GeoJSON"),
        ('{"features": [', {}, "not valid JSON"),
        ('{"elements": []}', {}, "Overpass JSON is not read"),
        ('{"features": []}', {}, "no building's outline among its 0 features"),
        (polygon(square(385_000, 6_672_000, 385_050, 6_672_050)), {}, "set crs to the code"),
        (polygon([each[::-1] for each in in_degrees(HALL)]), {}, "the wrong way round"),
        (polygon([[0, 0], [1, 1], [0, 0]]), {}, "no building has an outline"),
        (feature(HALL), {"crs": "EPSG:1"}, '"EPSG:1", is unknown'),
        (feature(HALL, roof=3), {"height": "rof"}, 'no building has the property "rof".*"roof"'),
    ],
)
def test_a_file_that_is_of_no_use_is_refused_with_its_name(content, settings, cause):
    Path("town.json").write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(InputError, match=f"^town.json: .*{cause}"):
        with_file("town.json", **settings)


def test_a_grid_comes_from_the_file_or_from_the_topology():
    ring = pyproj.Transformer.from_crs(4326, 3067, always_xy=True).itransform(in_degrees(HALL))
    hall, declared = polygon(list(ring)), {"properties": {"name": "urn:ogc:def:crs:EPSG::3067"}}
    own = with_file(write_geojson(hall, crs=declared)).city
    assert own.footprints[0].bounds == pytest.approx((150, -30, 180, 30), abs=0.02)
    assert with_file(write_geojson(hall), crs="EPSG:3067").city.buildings == own.buildings


def test_too_large_a_file_is_refused_before_it_is_parsed(monkeypatch):
    Path("town.json").write_text("[" + '{"type": "Polygon"' * 100_001)
    with pytest.raises(InputError, match="over 100,000 polygons, which is the limit"):
        with_file("town.json")
    monkeypatch.setattr(reading, "MAX_BUILDINGS", 0)
    for file in (write_osm(), write_layer("town.shp")):
        with pytest.raises(InputError, match="which is the limit"):
            with_file(file)


def test_the_limits_on_corners_and_on_packed_files(monkeypatch):
    monkeypatch.setattr(shapes, "MAX_CORNERS", 4)
    with pytest.raises(InputError, match="its 5 corners are over the limit"):
        with_file(write_geojson(feature(HALL)))
    Path("big.pbf").write_bytes(b"\0\0\0\x0d\x0a\x09OSMHeader".ljust(gdal.MAX_PBF_BYTES + 1))
    with pytest.raises(InputError, match="over the limit of 32 MiB"):
        with_file("big.pbf")


def test_the_buildings_follow_a_change_of_the_origin():
    topology = with_file(write_geojson(feature(HALL)))
    moved = topology.changed({"origin": [ORIGIN[0] + 0.001, ORIGIN[1]]})
    south_m = topology.city.footprints[0].centroid.y - moved.city.footprints[0].centroid.y
    assert south_m == pytest.approx(111.4, abs=0.5)


def test_a_change_of_another_setting_needs_no_file():
    topology = with_file(write_geojson(feature(HALL)))
    assert topology.changed({"buildings.default_height_m": 7}).city.tallest_m == 7
    Path("town.geojson").unlink()
    assert topology.changed({"seed": 5, "buildings.clearance_m": 3}).city.clearance_m == 3


def test_helsinki():
    file = str(public_data("buildings", "Helsinki.osm.pbf"))
    lamps = {"file": file, "where": {"highway": "street_lamp"}, "height_m": 6}
    tables = {"edition": 2, "buildings": {"file": file}, "sites": lamps, "generate": {"nfps": 1}}
    topology = checked(tables | {"origin": ORIGIN})
    assert len(topology.document.sc) == 586
    assert "read 482 buildings, mended 11 of those, and left out 12 " in notes(topology)
    assert "2 SCs inside a building went onto the roof" in notes(topology)
