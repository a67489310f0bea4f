"""Lists that are odd or wrong. Where a message gives advice, the test follows it."""

import io
import json
import re
import struct
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import xlwt

import nfp_emulate
from site_lists import load, places, refusal, told

RECORDS = [{"name": "mill", "lat": 44.5, "lon": 3.25}, {"name": "barn", "lat": 44.51, "lon": 3.26}]
PLACES = {"mill": (44.5, 3.25), "barn": (44.51, 3.26)}


def advised(text):
    """The settings that a message asks for."""
    return tomllib.loads(re.search(r"set (\w+ = .*?) under \[sites\]", text)[1])


def note_on(checked, word):
    (note,) = (remark for remark in checked.remarks if word in remark)
    return note


@pytest.mark.parametrize(
    ("content", "region", "truth"),
    [
        ("id,lon,lat\na,39.75,-86.125\nb,39.76,-86.13", "Antarctic", (39.75, -86.125)),
        ("id,lon,lat\na,-34.5,-58.5\nb,-34.51,-58.51", "Antarctic", (-34.5, -58.5)),
        ("id,lon,lat\na,19.125,72.875\nb,19.13,72.88", "Arctic", (19.125, 72.875)),
        ("id,wkt\na,POINT (28.5 77.25)\nb,POINT (28.51 77.26)", "Arctic", (28.5, 77.25)),
    ],
)
def test_sites_on_the_ice_are_doubted_and_can_be_turned_round(content, region, truth):
    note = note_on(load(content), "may be swapped")
    assert f"in the {region}, near" in note
    turned = load(content, **advised(note))
    assert places(turned)["a"] == truth
    assert "swapped" not in told(turned)


@pytest.mark.parametrize(
    ("rows", "settings"),
    [
        ("78.22,15.63\n78.23,15.65", {"center": [78.2, 15.6]}),
        ("-77.85,166.67\n-77.84,166.68", {}),
        ("78.22 N,15.63 E\n78.23 N,15.65 E", {}),
        ("71.9,25\n71.95,25\n72.1,25", {}),
    ],
    ids=["center agrees", "no latitude is so large", "letters", "only a few"],
)
def test_sites_that_are_truly_far_north_or_south_are_not_doubted(rows, settings):
    assert "swapped" not in told(load(f"lat,lon\n{rows}", **settings))


def test_placemarks_are_read_whatever_holds_them():
    mill, barn = (
        f"<Placemark><name>{name}</name><Point><coordinates>{lon},{lat}</coordinates></Point>"
        "</Placemark>"
        for name, (lat, lon) in PLACES.items()
    )
    assert places(load(f"<Folder>{mill}{barn}</Folder>")) == PLACES
    assert places(load(f"<!-- {'x' * 20_000} --><kml>{mill}{barn}</kml>")) == PLACES
    assert places(load(mill)) == {"mill": PLACES["mill"]}
    assert "no KML placemarks; get the list as CSV" in refusal("<html><p>Log in</p></html>")


@pytest.mark.parametrize(
    ("wrapper", "sheet"),
    [
        ({"total": 2, "items": RECORDS}, "items"),
        ({"result": {"fields": [{"id": "lat"}], "records": RECORDS}}, "result.records"),
        ({"layer": {"features": [{"attributes": record} for record in RECORDS]}}, "layer"),
    ],
)
def test_records_are_found_within_a_servers_answer(wrapper, sheet):
    checked = load(json.dumps(wrapper))
    assert places(checked) == PLACES
    assert f'sheet "{sheet}"' in told(checked)


def test_text_in_front_of_wrapped_records_is_the_cause():
    text = json.dumps({"items": RECORDS})
    assert "delete the text in front of its first {" in refusal(f"// saved on Monday\n{text}\n")


def test_one_of_several_wrapped_lists_can_be_chosen():
    text = json.dumps({"built": RECORDS[:1], "planned": RECORDS[1:]})
    assert 'sheet "built", and not "planned"; to choose, set sheet' in told(load(text))
    assert [*places(load(text, sheet="planned"))] == ["barn"]


def test_a_wrapper_with_a_position_of_its_own_says_how_to_read_its_list():
    text = json.dumps({"name": "query", "lat": 44.4, "lon": 3.2, "found": RECORDS})
    checked = load(text)
    assert [*places(checked)] == ["query"]
    assert places(load(text, **advised(note_on(checked, "one row")))) == PLACES


def test_a_wrappers_own_name_is_no_site_even_where_links_make_ids_enough():
    Path("a.json").write_text(json.dumps({"name": "survey", "found": [{"name": "mill"}]}))
    link = {"nfp": "f1", "sc": "mill", "sinr_db": 9, "rate_mbps": 30}
    tables = {"sites": {"file": "a.json"}, "generate": {"nfps": 1}, "link": [link]}
    assert nfp_emulate.load(tables).scs == ["mill"]


def test_a_single_feature_is_no_wrapper():
    feature = {"properties": {"sectors": RECORDS}, "geometry": {"coordinates": [3.2, 44.4]}}
    assert "one row" not in told(load(json.dumps(feature)))


def test_a_refusal_lists_the_columns_of_the_wrapped_records():
    text = json.dumps({"page": 1, "pages": 1, "next": None, "rows": [{"up": 44.5, "along": 3.25}]})
    assert 'it has "up", "along". With names' in refusal(text)
    checked = load(text, columns={"latitude": "up", "longitude": "along"})
    assert [*places(checked).values()] == [(44.5, 3.25)]


def test_a_refusal_says_that_nested_values_cannot_be_named():
    text = json.dumps({"columns": ["lat", "lon"], "rows": [[44.5, 3.25]], "n": 1})
    assert 'cannot name what is nested in "columns", "rows"; if' in refusal(text)
    assert "nested" not in refusal(json.dumps([{"up": 44.5}]))


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Street,Type,Up,Along", "High St,Mast,44,3\nEast Row,Tower,45,4"),
        ("Street,Type,,Town", "Long Lane,Pole,old,Ash\nEast Row,Pole,new,Elm"),
        ("Street,Type,2023,2024", "High St,Mast,4,3\nNorth Row,Tower,5,4"),
    ],
)
@pytest.mark.parametrize("title", ["", "Masts, by street\n"])
def test_a_refusal_lists_the_true_header(title, header, rows):
    names = ", ".join(f'"{name}"' for name in header.split(",") if name)
    assert f"it has {names}. With names" in refusal(f"{title}{header}\n{rows}")


def test_a_file_with_no_header_is_told_to_number_its_columns():
    text = "East Row,Tower,44,3\nHigh St,Tower,45,4"
    assert "it has no header, and 4 columns" in refusal(text)
    checked = load(text, columns={"id": 1, "latitude": 3, "longitude": 4})
    assert places(checked) == {"East Row": (44, 3), "High St": (45, 4)}


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp"])
def test_long_ids_stay_exact_beside_an_empty_one(name):
    ids = np.array([0, 2**53 + 1, -(10**16) - 1, 7])
    points = np.array([struct.pack("<BIdd", 1, 1, 3.25, 44 + n / 99) for n in range(4)], object)
    how = {"field_mask": [ids == 0], "geometry_type": "Point", "crs": "EPSG:4326"}
    pyogrio.raw.write(name, points, [ids], ["id"], **how)
    assert [*places(load(None, name))] == ["site-1", *map(str, ids[1:])]


def test_ids_that_a_spreadsheet_has_rounded_get_a_note():
    text = "id,lat,lon\n{},44.5,3.25\n7,44.51,3.26"
    assert 'rounded numbers, as in "2.6201E+17"' in told(load(text.format("2.6201E+17")))
    assert "rounded" not in told(load(text.format("262010000000000003")))


def test_an_xls_formula_with_no_result_is_named_on_its_own_sheet():
    book, data = xlwt.Workbook(), io.BytesIO()
    for title, rate in (("typed", 20), ("worked", xlwt.Formula("4*5"))):
        sheet = book.add_sheet(title)
        for number, row in enumerate((("lat", "lon", "rate"), (44.5, 3.25, 9), (44.6, 3.3, rate))):
            for place, value in enumerate(row):
                sheet.write(number, place, value)
    book.save(data)
    assert "formulas in C3 have no saved value" in told(load(data.getvalue(), sheet="worked"))
    assert "formulas" not in told(load(data.getvalue(), sheet="typed"))
    saved = data.getvalue().replace(b"\x03\0\0\0\0\0\xff\xff", struct.pack("<d", 20))
    checked = load(saved, sheet="worked")
    assert (checked.document.sc[1].rate_mbps, "formulas" in told(checked)) == (20, False)


@pytest.mark.parametrize("saved", ["", 'office:value-type="float" office:value="20"'])
def test_so_is_one_in_ods(saved):
    def row(kind, key, values, more=""):
        cell = f'<table:table-cell office:value-type="{kind}" office:{key}="{{}}"/>'
        return f"<table:table-row>{''.join(map(cell.format, values))}{more}</table:table-row>"

    rows = row("string", "string-value", ("lat", "lon", "rate"))
    rows += row("float", "value", (44.5, 3.25), f'<table:table-cell table:formula="=4*5" {saved}/>')
    with zipfile.ZipFile("a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<a><table:table table:name="a">{rows}</table:table></a>')
    checked = load(None, "a.ods")
    assert ("formulas in C2 have no saved value" in told(checked)) == (not saved)
    assert checked.document.sc[0].rate_mbps == (20 if saved else None)
