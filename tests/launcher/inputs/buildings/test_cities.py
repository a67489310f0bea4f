"""Buildings in a topology: listed or generated, and the nodes among them."""

import math
import statistics
import tomllib
from pathlib import Path

import pytest
import shapely

from nfp_emulate.errors import InputError
from support import generated
from towns import block, checked, feature, node, square, street, with_file, write_geojson


def notes(tables, **overrides):
    return "\n".join(checked(tables, **overrides).remarks)


def heights(topology):
    return {each.id: each.position.height_m for each in topology.nodes}


def town(kind="urban", **more):
    return {"edition": 2, "buildings": {"generate": kind}, **generated(2, 5, 1000, **more)}


@pytest.mark.parametrize(
    ("kind", "built_share", "per_km2", "scale_m"),
    [
        ("suburban", 0.1, 750, 8),
        ("urban", 0.3, 500, 15),
        ("dense-urban", 0.5, 300, 20),
        ("high-rise", 0.5, 300, 50),
    ],
)
def test_a_generated_city_has_the_figures_of_its_kind(kind, built_share, per_km2, scale_m):
    topology = checked(town(kind))
    city, area = topology.city, shapely.box(*shapely.total_bounds(topology.city.footprints))
    assert shapely.area(city.footprints).sum() / area.area == pytest.approx(built_share, rel=0.05)
    assert len(city.buildings) / area.area * 1e6 == pytest.approx(per_km2, rel=0.05)
    mean_m = scale_m * math.sqrt(math.pi / 2)
    assert statistics.fmean(city.roofs_m) == pytest.approx(mean_m, rel=0.06)
    assert statistics.stdev(city.roofs_m) == pytest.approx(0.523 * mean_m, rel=0.1)
    assert all(area.buffer(-400).contains(shapely.Point(n.position[:2])) for n in topology.nodes)


def test_the_seed_decides_the_city_and_the_nodes_only_how_much_of_it_there_is():
    few = checked(town())
    more = checked(town(), **{"generate.area_m": 2000})
    assert set(few.city.buildings) & set(more.city.buildings)
    assert len({each.name for each in {*few.city.buildings, *more.city.buildings}}) == len(
        {*few.city.buildings, *more.city.buildings}
    )
    assert len(set(few.city.buildings) & set(few.changed({"seed": 2}).city.buildings)) < 50
    assert few.changed({"seed": 2, "generate.seed": 1}).city.buildings == few.city.buildings


def test_cells_and_gateways_inside_a_building_go_onto_its_roof():
    cells = [node("in", 160, 0, 5), node("mast", 160, 5, 45), node("wall", 150, 0, 5)]
    tables = street(sc=cells, gateway=[node("core", 170, 0, 10)])
    assert heights(checked(tables)) == {"drone": 100, "in": 40, "mast": 45, "wall": 5, "core": 40}
    assert "1 SC inside a building went onto the roof: in (40 m)" in notes(tables)
    assert "1 gateway inside a building went onto the roof: core (40 m)" in notes(tables)


def test_a_generated_drone_rises_to_its_clearance_and_a_listed_one_is_warned_of():
    tables = street(building=[block("slab", 120, -50, -50, 50, 50)], **generated(1, 0, 10))
    topology = checked(tables, **{"generate.height_m": 125})
    assert (heights(topology)["f1"], heights(topology)["drone"]) == (130, 100)
    assert 'warning: drone starts inside the building "slab"' in "\n".join(topology.remarks)


def test_it_says_whether_the_nodes_lie_among_the_buildings():
    corners = [block("a", 9, -300, -50, -290, -40), block("b", 9, 290, 40, 300, 50)]
    assert "all nodes lie within the buildings' area of 600 by 100 m" in notes(
        street(building=corners)
    )
    corners[0] = block("a", 9, -100, -50, -90, -40)
    assert "1 of 3 nodes lie up to 100 m outside" in notes(street(building=corners))
    assert "warning: every node lies outside" in notes(street())


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        (
            {"flight": [{"node": "drone", "track": [[0, 0, 0, 30], [20_000, 200, 0, 30]]}]},
            'at 15,000 ms, drone enters the building "hall", which is 40 m high, at x_m = 150, '
            "y_m = 0 and a height of 30 m",
        ),
        ({"flight": [{"node": "drone", "waypoints": [[160, 0], [160, 0, 0]]}]}, "at 14,667 ms"),
        ({"flight": [{"node": "hidden", "waypoints": [[0, 0]], "speed_m_s": 1}]}, "at 20,000 ms"),
        ({"flight": [{"node": "drone", "waypoints": [[300, 0]]}]}, None),
        (
            {
                "flight": [{"node": "hidden", "waypoints": [[0, 0]], "speed_m_s": 1}],
                "run": {"duration_ms": 19_000},
            },
            None,
        ),
        (
            {
                "mobility": {"model": "orbit", "roles": ["sc"], "radius_m": 35},
                "run": {"duration_ms": 60_000},
            },
            "hidden enters",
        ),
        (
            {
                "flight": [{"node": "hidden", "waypoints": [[200, 500]]}],
                "fault": [{"kind": "move", "node": "hidden", "at_ms": 9, "x_m": 0, "y_m": 0}],
                "run": {"duration_ms": 1000},
            },
            None,  # a jump passes through nothing
        ),
        (
            {"fault": [{"kind": "move", "node": "open", "at_ms": 70, "x_m": 160, "y_m": 0}]},
            "at 70 ms, open enters",
        ),
    ],
)
def test_a_node_that_passes_through_a_building_is_warned_of(more, warning):
    found = [each for each in checked(street(**more)).remarks if " enters " in each]
    assert len(found) == bool(warning)
    assert all(each.startswith("warning: ") and warning in each for each in found)


@pytest.mark.parametrize(
    ("more", "note"),
    [
        ({"radio": {"model": "free-space"}}, "buildings change no SINR here"),
        ({"generate": {"sinr_db": [0, 9]}}, "buildings change no SINR here"),
        ({"radio": {"los": "drawn"}}, "radio.los has no effect, as the buildings decide"),
        ({"building": [], "buildings": {"clearance_m": 5}}, "buildings.clearance_m has no effect"),
        ({"buildings": {"generate": "Dense Urban", "storey_m": 4}}, "storey_m has no effect"),
    ],
)
def test_what_has_no_effect_gets_a_note(more, note):
    assert note in notes(street(**more))


def outline(footprint):
    return {"building": [{"name": "a", "height_m": 9, "footprint": footprint}]}


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"edition": 1}, "needs edition = 2"),
        ({"edition": 1, "building": [], "buildings": {"generate": "urban"}}, "needs edition = 2"),
        ({"buildings": {"generate": "urban", "file": "a"}}, "cannot go with file"),
        ({"buildings": {"file": "a.json"}}, "there is no file a.json"),
        ({"buildings": {"credit": "\x1b"}}, "must be printable"),
        (outline("POINT (1 1)"), "must be a polygon in well-known text"),
        (outline("POLYGON ((0 0, 1 0, 1 1))"), "ends where it starts"),
        (outline("POLYGON ((0 0, 1 1, 1 0, 0 1, 0 0))"), "Self-intersection"),
        (outline("POLYGON ((0 0, 1e300 0, 1 1, 0 0))"), "must lie within"),
        ({"buildings": {"generate": "urban"}, **generated(9, 9, 40_000)}, "a square of 13 km"),
        ({"sc": [{"id": "a"}], "generate": {"sinr_db": [0, 9]}}, "there is none for a"),
    ],
)
def test_a_bad_topology_is_refused(more, cause):
    with pytest.raises(InputError, match=cause):
        checked(street(**more))


def test_a_saved_topology_lists_the_buildings_of_a_file_and_not_generated_ones():
    original = with_file(write_geojson(feature(square(150, -30, 180, 30), name='"Old"\nHall')))
    saved = tomllib.loads(original.to_toml())
    assert "file" not in saved["buildings"]
    assert checked(saved).city.buildings == original.city.buildings
    assert checked(saved).to_toml() == original.to_toml()
    assert "the earlier buildings.storey_m" in notes(saved, **{"buildings.storey_m": 4})
    assert "building" not in tomllib.loads(checked(town()).to_toml())
    assert "buildings" not in tomllib.loads(checked(generated()).to_toml())


def test_the_earliest_collision_is_told_first():
    moves = [
        {"kind": "move", "node": name, "at_ms": at_ms, "x_m": 160, "y_m": 0}
        for name, at_ms in (("open", 70), ("hidden", 30))
    ]
    found = [each for each in checked(street(fault=moves)).remarks if " enters " in each]
    assert [each.split()[4] for each in found] == ["hidden", "open"]


def test_what_would_come_after_the_run_is_not_warned_of():
    flight = {"node": "hidden", "waypoints": [[200, 10], [200, 0], [0, 0]], "speed_m_s": 10}
    jump = {"kind": "move", "node": "hidden", "at_ms": 5000, "x_m": 160, "y_m": 0}
    tables = street(flight=[flight], fault=[jump], run={"duration_ms": 500})
    assert "enters" not in notes(tables)


def test_a_cell_on_a_recorded_track_is_not_lifted_onto_a_roof():
    Path("walk.csv").write_text("t_s,x_m,y_m,height_m\n0,160,0,5\n10,140,0,5\n")
    tables = street(flight=[{"node": "hidden", "file": "walk.csv"}])
    assert heights(checked(tables))["hidden"] == 5
    assert "hidden starts inside" in notes(tables)
