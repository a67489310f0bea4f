"""The formats of GIS programs, map servers and spreadsheets, and the archives that they come in."""

import datetime
import gzip
import io
import json
import socket
import sqlite3
import struct
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pyogrio
import pyproj
import pytest
import xlwt

from site_lists import load, places, refusal, told

SITES = [("Süd", 47.5, 9.25, 11.125), ("007", 47.51, 9.26, 12)]
HEADER = ("name", "lat", "lon", "rate")


def is_whole(checked):
    rates = {sc.id: sc.rate_mbps for sc in checked.document.sc}
    return [(name, *place, rates[name]) for name, place in places(checked).items()] == SITES


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def kml(more=""):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>Masts</name>
<Schema id="s"><SimpleField name="rate" type="int"/></Schema>
<Placemark id="m1"><name>Süd</name>
  <ExtendedData><SchemaData schemaUrl="#s"><SimpleData name="rate">11.125</SimpleData></SchemaData>
  </ExtendedData><Point><coordinates>9.25,47.5,0</coordinates></Point></Placemark>
<Folder><Folder><Placemark><name><![CDATA[007]]></name>
  <ExtendedData><Data name="rate"><value>12</value></Data></ExtendedData>
  <MultiGeometry><Point><coordinates>
    9.26, 47.51
  </coordinates></Point></MultiGeometry></Placemark></Folder></Folder>{more}
</Document></kml>"""


def arcgis(reference, to_grid=lambda x, y: (x, y), **more):
    features = [
        {
            "attributes": {"NAME": name, "RATE": rate},
            "geometry": dict(zip("xy", to_grid(x, y), strict=True)),
        }
        for name, y, x, rate in SITES
    ]
    return json.dumps(
        {"spatialReference": reference, "features": features, **more}, ensure_ascii=False
    )


def ods(more=""):
    def cell(value):
        if isinstance(value, str):
            text = f"<text:p>{value}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in (HEADER, *SITES)
    )
    table = f'<table:table table:name="Masts">{rows}{more}</table:table>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{table}</office:document-content>",
        }
    )


def xls():
    book, data = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Notes").write(0, 0, "Masts")
    sheet = book.add_sheet("Masts")
    for number, row in enumerate((HEADER, *SITES), 2):
        for place, value in enumerate(row, 1):
            sheet.write(number, place, value)
    book.save(data)
    return data.getvalue()


def onto(crs):
    return pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform


def save_layer(name, crs="EPSG:4326", sites=SITES, height=(), **options):
    kind = "Point Z" if height else "Point"
    points = [(*onto(crs)(x, y), *height) for _, y, x, _ in sites]
    shapes = [struct.pack(f"<BI{len(p)}d", 1, 1001 if height else 1, *p) for p in points]
    names, _, _, rates = zip(*sites, strict=True)
    fields = [np.array(names, object), np.array(rates, float)]
    pyogrio.raw.write(
        name,
        np.array(shapes, object),
        fields,
        ["name", "rate"],
        crs=crs,
        geometry_type=kind,
        **options,
    )


CSV = "\n".join(",".join(map(str, row)) for row in (HEADER, *SITES))
OWN_GRID = "+proj=tmerc +lon_0=9.1 +x_0=70000 +ellps=WGS84"
TEXTS = {
    "KML": kml(),
    "KML with no namespace": kml().replace(' xmlns="http://www.opengis.net/kml/2.2"', ""),
    "ArcGIS": arcgis({"wkid": 4326}),
    "ArcGIS on the web's grid": arcgis({"wkid": 102100}, onto("EPSG:3857")),
    "ArcGIS on its own grid": arcgis(
        {"wkt": pyproj.CRS(OWN_GRID).to_wkt("WKT1_ESRI")}, onto(OWN_GRID)
    ),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("kind", TEXTS)
def test_text_formats_in_each_encoding(kind, encoding):
    assert is_whole(load(("\r\n" + TEXTS[kind]).encode(encoding), "sites.dat"))


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(xls(), id="xls"),
        pytest.param(ods(), id="ods"),
        pytest.param(gzip.compress(kml().encode()), id="gzipped KML"),
        pytest.param(zipped({"doc.kml": kml(), "files/pin.png": "x"}), id="KMZ"),
        pytest.param(
            zipped({"a/m.CSV": CSV, "__MACOSX/a/._m.CSV": "x", "README.txt": "x"}), id="zip"
        ),
        pytest.param(zipped({"m.txt": CSV}), id="zipped text"),
        pytest.param(zipped({"m.ods": ods()}), id="zipped ods"),
        pytest.param(zipped({"m.kmz": zipped({"doc.kml": kml()})}), id="zipped KMZ"),
    ],
)
def test_workbooks_and_archives(content):
    assert is_whole(load(content, "sites.dat"))


def test_a_code_page_that_is_declared_or_that_alone_makes_valid_json():
    # In cp932, the second byte of this character is a backslash.
    declared = kml().replace("UTF-8", "Shift_JIS").replace("Süd", "表")
    for text in (declared, TEXTS["ArcGIS"].replace("Süd", "表")):
        assert list(places(load(text.encode("cp932")))) == ["表", "007"]


def test_a_placemark_that_is_no_point_is_named():
    marks = (
        "<Placemark><name>road</name><LineString>"
        "<coordinates>1,2 3,4</coordinates></LineString></Placemark>"
        "<Placemark><name>commas</name><Point><coordinates>9,2,47,5</coordinates></Point></Placemark>"
    )
    checked = load(kml(marks))
    assert is_whole(checked)
    assert 'feature 3 ("road"), feature 4 ("commas")' in told(checked)


def test_overpass():
    elements = [
        {"type": "node", "id": 1, "lat": 47.5, "lon": 9.25, "tags": {"rate": "11"}},
        {"type": "way", "id": 2, "center": {"lat": 47.51, "lon": 9.26}, "nodes": [4], "tags": {}},
        {"type": "way", "id": 3, "nodes": [1, 4], "tags": {"man_made": "tower"}},
        {"type": "node", "id": 4, "lat": 47.52, "lon": 9.27},
    ]
    checked = load(json.dumps({"elements": elements}))
    assert places(checked) == {"1": (47.5, 9.25), "2": (47.51, 9.26)}
    assert checked.document.sc[0].rate_mbps == 11
    assert 'skipped 1 row with no usable position: feature 3 ("3")' in told(checked)


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("front", ["Masts, 2024\n", "HTTP/1.1 200 OK\r\nServer: x\r\n\r\n"])
@pytest.mark.parametrize("text", [TEXTS["ArcGIS"], '{"elements": [{"lat": 1.5, "lon": 2.5}]}'])
def test_text_in_front_of_json_is_the_cause(text, front, indent):
    text = json.dumps(json.loads(text), indent=indent)
    assert "not valid JSON: delete the text in front of its first {" in refusal(front + text)
    assert places(load(text))


def test_json_in_a_cell_is_still_a_table():
    point = {"type": "Point", "coordinates": [2.5, 1.5]}
    quoted = json.dumps(point, indent=2).replace('"', '""')
    for text in (f'shape,id\n"{quoted}",a\n', f"shape\tid\n{json.dumps(point)}\ta\n"):
        assert places(load(text)) == {"a": (1.5, 2.5)}


def test_a_list_that_its_server_cut_short_says_so():
    assert "cut this list short" in told(load(arcgis({}, exceededTransferLimit=True)))
    assert "cut this list short" not in told(load(arcgis({}, exceededTransferLimit=False)))


@pytest.mark.parametrize("name", ["m.shp", "m.gpkg"])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:31467", OWN_GRID])
def test_layers_on_any_grid_and_in_a_zip(name, crs):
    save_layer(name, crs)
    assert is_whole(load(None, name))
    parts = {f"data/{path.name.upper()}": path.read_bytes() for path in Path().glob("m.*")}
    assert is_whole(load(zipped(parts), "sites.zip"))


def test_a_geopackage_has_layers_keys_and_heights():
    save_layer("m.gpkg", layer="now")
    save_layer(
        "m.gpkg",
        sites=[("x", 1.5, 2.5, None)],
        height=[30],
        layer="planned",
        layer_options={"FID": "id"},
    )
    assert 'sheet "now", and not "planned"' in told(load(None, "m.gpkg"))
    (sc,) = load(None, "m.gpkg", sheet="Planned", columns={"height_m": "geometry"}).document.sc
    assert (sc.id, sc.rate_mbps, sc.height_m) == ("1", None, 30)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_that_lacks_companions(encoding):
    save_layer("m.shp", "EPSG:25832", encoding=encoding)
    Path("m.cpg").unlink()
    assert is_whole(load(None, "m.shp"))
    Path("m.prj").unlink()
    assert "set crs under [sites]" in refusal(None, "m.shp")
    assert is_whole(load(None, "m.shp", crs="EPSG:25832"))
    Path("m.dbf").unlink()
    assert "needs its .dbf" in refusal(None, "m.shp")


def test_without_the_extra_the_error_has_the_command(monkeypatch):
    save_layer("m.gpkg")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    assert "pip install 'nfp-emulate[gis]'" in refusal(None, "m.gpkg")
    assert is_whole(load(kml()))


def test_a_duration_is_an_angle_and_an_unsaved_formula_is_named():
    book = openpyxl.Workbook()
    book.active.append(HEADER)
    book.active.append(
        ["a", datetime.timedelta(hours=47, seconds=36), datetime.time(9, 15), "=5*2"]
    )
    book.save("m.xlsx")
    checked = load(None, "m.xlsx")
    assert places(checked) == {"a": (47.01, 9.25)}
    assert "the formulas in D2 have no saved value" in told(checked)
    book.active["B2"] = "=47+1"
    book.save("m.xlsx")
    assert "the formulas in B2, D2 have no saved value" in refusal(None, "m.xlsx")


def test_nothing_that_a_file_names_is_opened():
    Path("other.csv").write_text(CSV, encoding="utf-8")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/more"
        linked = load(kml(f"<NetworkLink><Link><href>{url}</href></Link></NetworkLink>"))
        assert is_whole(linked)
        assert "links to other KML files are not followed" in told(linked)
        for target in (url, Path("other.csv").resolve()):
            entity = f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{target}">]><kml>&e;</kml>'
            assert "EntitiesForbidden" in refusal(entity)
            source = (
                f"<OGRVRTLayer name='other'><SrcDataSource>{target}</SrcDataSource></OGRVRTLayer>"
            )
            virtual = f"<OGRVRTDataSource>{source}</OGRVRTDataSource>"
            assert "XML, not a table" in refusal(zipped({"m.shp": virtual}))
            assert "damaged" in refusal(f"SQLite format 3\0{virtual}", "m.gpkg")
            shifted = pyproj.CRS(f"{OWN_GRID} +nadgrids=@{target}").to_wkt()
            assert "is unknown" in refusal(arcgis({"wkt": shifted}))
            save_layer("m.shp")
            Path("m.prj").write_text(shifted, encoding="utf-8")
            assert "its grid refers to another file" in refusal(None, "m.shp")
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("enabled", [True, False])
def test_a_grid_is_read_offline_and_the_callers_setting_is_kept(enabled, monkeypatch):
    seen = []

    def watch(name):
        real = getattr(pyproj.Transformer, name)

        def watched(*args, **options):
            if not isinstance(args[0], pyproj.Proj):  # the flat map needs no table of shifts
                seen.append(pyproj.network.is_network_enabled())
            return real(*args, **options)

        monkeypatch.setattr(pyproj.Transformer, name, watched)

    watch("from_crs")
    watch("transform")
    before = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(enabled)
    try:
        # Neither grid has a table of shifts, so even a failure here fetches nothing.
        assert places(load("id,x,y\na,500000,0.001", crs="EPSG:32631")) == {"a": (0, 3)}
        assert "is unknown" in refusal("id,x,y\na,500000,0.001", crs="IAU_2015:49910")
        assert pyproj.network.is_network_enabled() == enabled
    finally:
        pyproj.network.set_network_enabled(before)
    assert set(seen) == {False}


def test_a_geopackage_is_read_with_its_latest_edits_and_without_its_views():
    save_layer("m.gpkg", layer="now", layer_options={"SPATIAL_INDEX": "NO"})
    database = sqlite3.connect("m.gpkg")
    database.executescript("""
        PRAGMA journal_mode = WAL;
        UPDATE now SET rate = 99 WHERE name = '007';
        CREATE VIEW also AS SELECT * FROM now;
        INSERT INTO gpkg_contents (table_name, data_type) VALUES ('also', 'attributes');
    """)
    checked = load(None, "m.gpkg")
    assert 'but it has "now"' in refusal(None, "m.gpkg", sheet="also")
    database.close()
    assert checked.document.sc[1].rate_mbps == 99
    assert "views are not read" in told(checked)


def test_the_limits_hold(monkeypatch):
    cell = '<table:table-cell table:number-columns-repeated="1000" {}/>'
    row = f'<table:table-row table:number-rows-repeated="30000">{cell}</table:table-row>'
    assert is_whole(load(ods(row.format(""))))
    assert "20,000,000 cells" in refusal(
        ods(row.format('office:value-type="float" office:value="1"'))
    )
    save_layer("m.shp")
    monkeypatch.setattr("nfp_emulate.launcher.inputs.decoding.MAX_FILE_BYTES", 10_000)
    assert "unpacked, it is over the limit" in refusal(zipped({"doc.kml": kml(" " * 10_000)}))
    for module in ("layers", "layout"):
        monkeypatch.setattr(f"nfp_emulate.launcher.inputs.sites.{module}.MAX_ROWS", 1)
    assert "rows; save only the region" in refusal(None, "m.shp")
    assert "rows; save only the region" in refusal(kml())
    Path("m.dbf").write_bytes(bytes(10_001))
    assert "m.dbf: 0 MiB is over the limit" in refusal(None, "m.shp")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (kml()[:-30], "cut-off KML file: unclosed token: line"),
        (kml().replace("UTF-8", "no-such"), "its encoding, no-such, is unknown"),
        ("<kml><NetworkLink/></kml>", "links to other KML files are not followed"),
        (xls()[:700], "cut-off workbook"),
        (ods()[:-40], "cut-off workbook"),
        (zipped({"a.csv": CSV, "b.kml": ""}), 'a zip archive of "a.csv", "b.kml"; unpack it'),
        (zipped({"map.pdf": ""}), 'a zip archive of "map.pdf"'),
        ('{"a": "é", '.encode("cp1252"), "read as windows-1252; if that is wrong, set encoding"),
    ],
    ids=lambda value: "" if len(value) > 60 else None,
)
def test_a_bad_file_is_named_with_the_cause(content, cause):
    message = refusal(content)
    assert "sites.csv" in message
    assert cause in message
