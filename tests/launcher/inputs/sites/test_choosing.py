"""`where`, `count` and `height_m` under `[sites]`."""

import tomllib
from pathlib import Path

import pytest

from nfp_emulate.errors import InputError
from towns import checked, feature, square, write_geojson


def sites(**settings):
    rows = [
        f"p{n},{n},0,{'Street Lamp' if n % 2 else 'mast'},{n % 3},{n if n < 2 else ''}"
        for n in range(20)
    ]
    Path("poles.csv").write_text("\n".join(["id,x_m,y_m,Kind,zone,height_m", *rows]))
    return {"generate": {"nfps": 1}, "sites": {"file": "poles.csv", **settings}}


def ids(topology):
    return [row.id for row in topology.document.sc]


def test_where_keeps_the_rows_that_have_all_its_values():
    topology = checked(sites(where={"kind": "street lamp", "zone": 0}))
    assert ids(topology) == ["p3", "p9", "p15"]
    assert "kept the 3 of 20 rows with" in topology.remarks[0]
    assert ids(topology.changed({"sites.where.zone": 1})) == ["p1", "p7", "p13", "p19"]


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ({"kin": "mast"}, 'no column "kin", which .sites. where names; did you mean "Kind"'),
        ({"kind": "mist"}, 'no row has kind = "mist".*did you mean "mast"'),
        ({"kind": "tree"}, 'it has "mast", "Street Lamp"'),
    ],
)
def test_a_where_that_fits_nothing_is_refused(where, cause):
    with pytest.raises(InputError, match=cause):
        checked(sites(where=where))


def test_count_draws_by_the_seed_and_a_larger_one_keeps_the_same_sites():
    five = checked(sites(count=5))
    assert len(ids(five)) == 5
    assert "5 SCs, drawn by the seed from 20" in "\n".join(five.remarks)
    assert set(ids(five)) < set(ids(five.changed({"sites.count": 9})))
    assert ids(five.changed({"seed": 2})) != ids(five)
    assert ids(five.changed({"seed": 2, "generate.seed": 1})) == ids(five)
    assert "there are only 20" in "\n".join(five.changed({"sites.count": 21}).remarks)
    assert "the earlier seed" in "\n".join(checked(tomllib.loads(five.to_toml()), seed=2).remarks)


def test_height_is_for_the_sites_that_have_none():
    assert [row.height_m for row in checked(sites(height_m=6)).document.sc[:3]] == [0, 1, 6]


def test_sites_and_buildings_can_share_a_geojson_file():
    point = {"type": "Point", "coordinates": [24.94, 60.171]}
    lamp = {"id": "lamp", "properties": {"highway": "street_lamp"}, "geometry": point}
    file = write_geojson(*[feature(square(0, 0, 9, 9), height=20)] * 120, lamp)
    lamps = {"file": file, "where": {"highway": "street_lamp"}}
    tables = {"edition": 2, "generate": {"nfps": 1}, "sites": lamps, "buildings": {"file": file}}
    assert (ids(checked(tables)), len(checked(tables).city.buildings)) == (["lamp"], 120)


def marked(cells, header="Essential", **settings):
    rows = [f"p{n},{n},0,{cell}" for n, cell in enumerate(cells)]
    Path("poles.csv").write_text("\n".join([f"id,x_m,y_m,{header}", *rows]))
    return checked({"generate": {"nfps": 1}, "sites": {"file": "poles.csv", **settings}})


def essential(topology):
    return [row.id for row in topology.document.sc if row.essential]


def test_a_column_marks_sites_as_essential():
    assert essential(marked(["TRUE", "no", "", " x", "0", "1", "n/a"])) == ["p0", "p3", "p5"]
    assert essential(marked(["", "yes"], "hospital", columns={"essential": "hospital"})) == ["p1"]


def test_a_column_with_other_words_is_left_out_with_a_note_unless_it_was_named():
    topology = marked(["yes", "partly"])
    assert not essential(topology)
    assert any('line 3, "Essential" must be yes or no' in note for note in topology.remarks)
    with pytest.raises(InputError, match=r'line 3: "Essential" must be yes or no, not "partly"'):
        marked(["yes", "partly"], columns={"essential": "Essential"})


def test_a_property_of_geojson_marks_a_site_as_essential():
    point = {"type": "Point", "coordinates": [24.9, 60.1]}
    features = [
        {"type": "Feature", "geometry": point, "properties": {"id": str(mark), "essential": mark}}
        for mark in (True, False, None)
    ]
    topology = checked({"generate": {"nfps": 1}, "sites": {"file": write_geojson(*features)}})
    assert essential(topology) == ["True"]
