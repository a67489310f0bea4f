"""Site lists in the forms that people publish and save. Each must give the right place."""

import gzip
import json
import math
import zipfile
from pathlib import Path

import openpyxl
import pytest

from nfp_emulate.launcher.inputs.sites.coordinates import parse_angle
from nfp_emulate.launcher.inputs.sites.importing import distinct_ids
from site_lists import load, places, refusal, told

PLACES = {"Café": (48.8575, -2.35), "B": (48.86, -2.3375)}
CLEAN = "id,lat,lon\nCafé,48.8575,-2.35\nB,48.86,-2.3375\n"


def rows(header, first, second):
    return f"{header}\nCafé;{first}\nB;{second}\n"


def named(header):
    return rows(header, "48,8575;-2,35", "48,86;-2,3375")


FORMS = {
    "commas": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "a declared separator": "sep=~\n" + CLEAN.replace(",", "~"),
    "padded quotes": 'id, lat, lon\n"Café" , "48.8575" , -2.35\n B ,48.86,-2.3375',
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "a BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "a code page": CLEAN.encode("cp1252"),
    "UTF-8 with a stray byte": b"n\xe9e 2020\n" + CLEAN.encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": named("id;lat;lon"),
    "quoted decimal commas": 'id,lat,lon\nCafé,"48,8575","-2,35"\nB,"48,86","-2,3375"\n',
    "title rows": "Masts by latitude, longitude\n\nCentre,48.8566,2.3522\n,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "capitals": named("ID;LATITUDE;LONGITUDE"),
    "longer names": named("SiteID;Site Latitude (WGS84);LONG_DD"),
    "an apostrophe in a name": named("id;Site's latitude;Site's longitude"),
    "names run together": named("id;GPSLatitude;LONWGS84"),
    "a separator at the end": CLEAN.replace("5\n", "5,\n"),
    "German": named("Standort-Nr;Geogr. Breite;Geogr. Länge"),
    "Spanish": named("Código;Latitud;Longitud"),
    "Italian": named("Codice sito;Latitudine;Longitudine"),
    "Dutch": named("Naam;Breedtegraad;Lengtegraad"),
    "Polish, in its code page": named("Nazwa;Szerokość geogr.;Długość geogr.").encode("cp1250"),
    "Greek": named("id;Γεωγραφικό πλάτος;Γεωγραφικό μήκος"),
    "Korean": named("번호;설치 위도;설치경도"),
    "Japanese": named("名称;緯度（度）;経度（度）"),  # noqa: RUF001
    "Chinese": named("基站编号;基站纬度;基站经度"),
    "Chinese, in one column": rows("名稱;經緯度", "2.35W 48.8575N", "2.3375W 48.86N"),
    "a band in the header": rows("id;lat;lon;3.5", "48.8575;-2.35;y", "48.86;-2.3375;n"),
    "two ids that agree": rows("id;@id;lat;lon", "Café;48.8575;-2.35", "B;48.86;-2.3375"),
    "empty angles beside WKT": rows(
        "id;lat;lon;wkt", ";;POINT (-2.35 48.8575)", ";;POINT (-2.3375 48.86)"
    ),
    "a bare pair before WKT": rows(
        "id;location;wkt",
        "48.8575 -2.35;POINT (-2.35 48.8575)",
        "48.86 -2.3375;POINT (-2.3375 48.86)",
    ),
    "DMS in columns with no names": rows(
        "id;lat;;;;lon;;;", "48;51;27;N;2;21;0;W", "48;51;36;N;2;20;15;W"
    ),
    "degrees and minutes in columns": rows(
        "id;lat;Minutes;lon;Minutes", "48;51,45;-2;21", "48;51,6;-2;20,25"
    ),
    "longitude first": rows("id;lng;lat", "-2.35;48.8575", "-2.3375;48.86"),
    "degrees west": rows("id;Lat (°N);Lon (°W)", "48.8575;2.35", "48.86;2.3375"),
    "0 to 360": rows("id;lat;lon", "48.8575;357.65", "48.86;357.6625"),
    "one column": rows("id;Lat, Lon", "48.8575, -2.35", "(48.86,-2.3375)"),
    "one column, longitude first": rows("id;lon/lat", "-2,35 48,8575", "-2,3375 / 48,86"),
    "one column, lettered": rows("id;GPS", "48°51'27\"N 2°21'0\"W", "W 2 20 15, N 48 51 36"),
    "WKT": rows("id;anything", "POINT (-2.35 48.8575)", "point z(-2.3375 48.86 30)"),
    "DMS": rows("id;lat;lon", "48°51'27\"N;2°21'W", "N48°51'36'';02W20'15\""),
    "DMS in columns": rows(
        "id;lat_deg;lat_min;lat_sec;lat_dir;lon_deg;lon_min;lon_sec;lon_dir",
        "48;51;27;N;2;21;0;W",
        "48;51;36;N;2;20;15;W",
    ),
    "hemispheres in columns": rows("id;lat;N/S;lon;E/W", "48.8575;N;2.35;W", "48.86;N;2.3375;W"),
    "O for oeste": rows("id;latitud;longitud", "48.8575 N;2.35 O", "48.86 N;2.3375 O"),
    "degrees beside a grid": rows("id;x;y;lat;lon", "9;9;48.8575;-2.35", "8;8;48.86;-2.3375"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_sites(form):
    checked = load(FORMS[form])
    assert places(checked) == PLACES
    assert "skipped" not in told(checked)


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        *((text, 48.8575) for text in ("48°51′27″N", "N 48 51 27", "48N51'27\"", "48°N 51' 27")),
        *((text, 48.8575) for text in ("48:51:27", "48d51m27s", "485127N", "48°51,45'")),
        *((text, -48.8575) for text in ("48-51-27S", "48d51m27sS", "-48º51'27", "s48.8575")),
        *((text, -48.8575) for text in ("\u221248.8575", "48.8575-", "-4.88575E+01")),
        *((text, 48.8575) for text in ("48 51.45", "48N5127", "48N512700")),
        ("10S000036", -10.0001),
        ("-0°30'", -0.5),
        ("2E30", 2.5),
        *((text, None) for text in ("48°61'", "48.5°30'", "-48N", "48 N S", "48.857.512", "nan")),
        *((text, None) for text in ("1e+999", "about 48.8", "48 51", "")),
    ],
)
def test_angles(text, degrees):
    angle = parse_angle(text)
    assert (angle and angle.value) == pytest.approx(degrees)


def test_it_says_what_it_took_and_assumed():
    text = told(load(("Masts\n" + named("Nom;Breite;Länge")).encode("cp1252")))
    assert 'latitude from "Breite", longitude from "Länge", id from "Nom"' in text
    assert "header on line 2" in text
    assert "read as windows-1252" in text


def test_an_encoding_can_be_named():
    assert list(places(load("id,lat,lon\nЩи,1,2".encode("cp1251"), encoding="cp1251"))) == ["Щи"]


@pytest.mark.parametrize(
    ("text", "code_page"),
    [
        ("이름,위도,경도\n종로", "cp949"),
        ("名称,緯度,経度\n表参道", "cp932"),
        ("名称,纬度,经度\n外滩", "gbk"),
        ("名稱,緯度,經度\n信義", "cp950"),
    ],
)
def test_a_header_gives_its_code_page_away(text, code_page):
    checked = load(f"{text},35.5,125.5".encode(code_page))
    assert places(checked) == {text.partition("\n")[2]: (35.5, 125.5)}
    assert f"read as {code_page}" in told(checked)


def test_ids_keep_what_a_topology_allows():
    kept = ["\u0645\u06cc\u200c\u0631", "東\u3000京", "a\u00a0b", "\U0001f469\u200d\U0001f52c"]
    lines = [f'"{name}",1.5,2.5' for name in (*kept, " c\x1b\u202e\n d ")]
    assert [sc.id for sc in load("\n".join(["id,lat,lon", *lines])).document.sc] == [*kept, "c d"]


def test_unusable_rows_are_counted_and_named():
    checked = load(CLEAN + "C,,\nD,91,2\nE,0,0\nF,48,85,2,35\nG,48.86,-2.34\n")
    assert list(places(checked)) == ["Café", "B", "G"]
    assert '3 rows with no usable position: line 4 ("C"), line 5 ("D"), line 6' in told(checked)
    assert "1 row (line 7) with more cells than the header" in told(checked)


def test_a_cell_too_many_or_too_few_never_moves_a_site():
    shifted = load("name,lat,lon,rate\na,1,2,\nb,1,2,\nFlat 1,2,1,2,\n")
    assert list(places(shifted)) == ["a", "b"]
    gap = load(FORMS["DMS in columns"] + "C;48;;27;N;2;21;0;W\nD;48;51;27;N;2;21;0;\n")
    assert places(gap) == PLACES


def test_every_row_is_an_sc_whatever_repeats():
    checked = load("id,lat,lon\n" + "".join(f"{name},1,2\n" for name in ("a", "a", "", "f1")))
    assert [row.id for row in checked.document.sc] == ["a", "a#2", "site-3", "f1#2"]


def test_a_new_id_never_takes_one_that_is_written():
    written = ["a", "a", "a#2", "", "site-4", "a"]
    assert distinct_ids(written, set(), "site") == ["a", "a#3", "a#2", "site-4#2", "site-4", "a#4"]


PAIRS = rows("id;location", "48.8575, -2.35", "48.86, -2.3375")


def test_the_order_of_a_bare_pair_is_never_guessed():
    assert 'set order = "lat-lon" or "lon-lat" under [sites]' in refusal(PAIRS)
    assert places(load(PAIRS, order="lat-lon")) == PLACES
    assert places(load(PAIRS, order="lon-lat"))["B"] == (-2.3375, 48.86)
    by_center = load(PAIRS, center=[48.86, -2.34])
    assert places(by_center) == PLACES
    assert "the latitude comes first, going by center" in told(by_center)
    assert places(load("id;location\nT;139.7 35.6")) == {"T": (35.6, 139.7)}


def test_the_letter_o_is_never_guessed():
    text = rows("id;lat;lon", "48.8575 N;2.35 O", "48.86 N;2.3375 O")
    assert "east (Ost) or west (Ouest)" in refusal(text)
    assert places(load(text, center=[48.86, -2.34])) == PLACES
    assert places(load(text.replace("lon", "Länge")))["B"] == (48.86, 2.3375)


def test_x_and_y_need_their_units():
    text = "id,X,Y\na,500000,0.001\nb,500300,400\n"
    assert "set crs under [sites]" in refusal(text)
    assert load(text, crs="metres").document.sc[1].x_m == 500300
    # UTM zone 31 has its false easting on the meridian of 3° east.
    assert places(load(text, crs="EPSG:32631"))["a"] == (0, 3)
    assert places(load('id;geom\na;"SRID=32631;POINT(500000 0.001)"'))["a"] == (0, 3)
    assert places(load(CLEAN.replace("lat,lon", "y,x"), crs="degrees")) == PLACES
    assert places(load(PAIRS, crs="epsg:4258", order="lat-lon")) == PLACES
    assert load("id,x (ft),y (ft)\na,1000,0\n").document.sc[0].x_m == 304.8


def test_a_total_of_metres_is_no_site():
    assert len(load("id,x_m,y_m\na,1,2\nb,3,4\nTotal,4,6\n").document.sc) == 2


def test_columns_can_be_named_or_numbered():
    assert places(load(named("k;up;along"), columns={"id": "K", "latitude": "up", "longitude": 3}))
    numbers = {"id": 1, "latitude": 2, "longitude": 3}
    assert places(load(named("k;up;along"), columns=numbers)) == PLACES
    for text in ("Café,48.8575,-2.35\nC,,\nB,48.86,-2.3375", "C,,\n" + CLEAN.partition("\n")[2]):
        checked = load(text, columns=numbers)
        assert places(checked) == PLACES
        assert "skipped 1 row" in told(checked)


def test_a_first_row_of_lettered_angles_is_no_header():
    text = "Café;48°51'27N;2°21'0W\nB;48°51'36N;2°20'15W\n"
    assert places(load(text, columns={"id": 1, "latitude": 2, "longitude": 3})) == PLACES


def test_opencellid_is_known_without_a_header():
    checked = load("LTE,1,2,3,44,0,-2.35,48.8575,1000,4,1,1500000000,1600000000,0\n")
    assert places(checked) == {"44": PLACES["Café"]}
    assert "OpenCelliD" in told(checked)


@pytest.mark.parametrize(
    ("header", "cell", "settings", "rate_mbps"),
    [
        ("Débit", "12,5", {}, 12.5),
        ("rate (kbit/s)", "12 500", {}, 12.5),
        ("Demand [Gb/s]", "0,1", {}, 100),
        ("Required capacity (Mb/s)", "40", {}, 40),
        ("rate", "2 Gbps", {}, 2000),
        ("rate", "1.500,5", {}, 1500.5),
        ("rate", "1,500", {"decimal": "."}, 1500),
        ("rate", "1,500", {"decimal": ","}, 1.5),
        ("rate", "n/a", {}, None),
        ("rate", "high", {"columns": {"rate_mbps": ""}}, None),
        ("load_kbps", "500", {"columns": {"rate_mbps": "load_kbps"}}, 0.5),
    ],
)
def test_rates(header, cell, settings, rate_mbps):
    assert load(f"lat;lon;{header}\n1;2;{cell}\n", **settings).document.sc[0].rate_mbps == rate_mbps


def test_a_doubtful_column_is_left_out_and_named():
    checked = load("lat,lon,Height,rate (MB/s)\n1,2,30,4\n")
    assert (checked.document.sc[0].height_m, checked.document.sc[0].rate_mbps) == (None, None)
    assert 'left "Height" out; to take it, set columns.height_m = "Height"' in told(checked)


def test_a_column_of_words_is_not_offered_as_a_number():
    assert "left" not in told(load("lat,lon,rate_plan,height_class\n1.5,2.5,gold,\n1.6,2.5,,\n"))


def save_workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on latitude"])
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save("sites.xlsx")


def test_a_workbook():
    header = ["ID", "Latitude", "Longitude", "Rate"]
    now = [["Masts"], [], header, ["Café", 48.8575, -2.35, 1.125], ["B", "48,86", "-2,3375"]]
    save_workbook(Now=now, Planned=[header, [7.0, 1, 2]])
    checked = load(None, "sites.xlsx")
    assert places(checked) == PLACES
    assert checked.document.sc[0].rate_mbps == 1.125
    assert 'sheet "Now", and not "Planned"' in told(checked)
    assert places(load(None, "sites.xlsx", sheet="planned")) == {"7": (1, 2)}
    assert '"Now", "Planned"' in refusal(None, "sites.xlsx", sheet="Old")
    assert "damaged" in refusal(Path("sites.xlsx").read_bytes()[:-200], "cut.xlsx")


def test_what_unpacks_beyond_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("nfp_emulate.launcher.inputs.decoding.MAX_FILE_BYTES", 100_000)
    save_workbook()
    with zipfile.ZipFile("sites.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", " " * 200_000)
    assert "unpacked, it is over the limit" in refusal(None, "sites.xlsx")
    assert "unpacked, it is over the limit" in refusal(gzip.compress(b" " * 200_000))


def test_too_many_rows_are_refused():
    assert "over the limit of 2,000,000 rows" in refusal(CLEAN + "C,1,2\n" * 2_000_000)


def feature(name, *coordinates, kind="Point"):
    geometry = {"type": kind, "coordinates": coordinates} if coordinates else None
    return {"type": "Feature", "id": name, "geometry": geometry, "properties": {"rate": 1.125}}


def test_geojson():
    features = [
        feature("Café", -2.35, 48.8575, 30),
        feature("none"),
        feature("road", [0, 1], [2, 3], kind="LineString"),
        feature("B", [-2.3375, 48.86], kind="MultiPoint"),
    ]
    whole = json.dumps({"type": "FeatureCollection", "features": features})
    for text in (whole, "\n".join(map(json.dumps, features))):
        checked = load(text, "sites.geojson")
        assert places(checked) == PLACES
        assert checked.document.sc[0].rate_mbps == 1.125
        assert 'feature 2 ("none"), feature 3 ("road")' in told(checked)


def test_geojson_on_a_declared_grid():
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32631"}}
    text = json.dumps({"crs": crs, "features": [feature("a", 500000, 0.001)]})
    assert places(load(text)) == {"a": (0, 3)}


@pytest.mark.parametrize(
    ("content", "settings", "cause"),
    [
        ("", {}, "it has no rows"),
        ("id,lat,lon\n", {}, "a header, but no rows"),
        ("a,b\n1,2\n", {}, 'no column for latitude or longitude; it has "a", "b"'),
        ("48.8575,2.3522\n", {}, "no header, and 2 columns"),
        (CLEAN, {"crs": "EPSG:1"}, 'the grid "EPSG:1" is unknown'),
        (CLEAN, {"crs": "EPSG:2263"}, "look like degrees"),
        (CLEAN, {"columns": {"latitude": "latt"}}, 'no column "latt"'),
        ("lat A,lat B,lon\n1,2,3\n", {}, 'latitude could be "lat A" or "lat B"'),
        ("id,lat,lon\na,48,85,2,35\n", {}, "line 2: more cells than the header"),
        ("id,lat,lon\na,160733,989062\n", {}, "no row has a usable position; on line 2"),
        (CLEAN + '"C,1,2\nD,1,2\n"E",1,2\n', {}, "line 4: a quote"),
        ("lat;lon\n48.857.512;2.352.219\n", {}, "a spreadsheet has mangled the decimal point"),
        ("id,lat,a,lon\nb,1,2,3,4\n", {}, "line 2: more cells than the header"),
        ("7;48;51;2;21;9,5\n8;48;52;2;22;12\n", {}, "no header, and 6 columns"),
        ("lat;lon;rate\n1;2;1,500\n", {}, 'line 2: in "1,500" under "rate"'),
        ("lat,lon,rate\n1,2,-5\n", {}, 'line 2: "rate" must be a number above 0'),
        (b"\xd0\xcf\x11\xe0", {}, "a damaged, locked or cut-off workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1", {}, "not a text file"),
        ("<!DOCTYPE html><p>Not found", {}, "a web page"),
        ('{"features": [', {}, "not valid JSON"),
        pytest.param('{"a":' * 100_000, {}, "nested too deeply", id="deep"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(content, settings, cause):
    message = refusal(content, **settings)
    assert "sites.csv" in message
    assert cause in message


def straight_m(a, b):
    """Through the WGS 84 ellipsoid, which over 50 km is within a metre of the way over it."""
    (up_a, along_a), (up_b, along_b) = (map(math.radians, place) for place in (a, b))

    def in_space(up, along):
        across = 6_378_137 / math.sqrt(1 - 0.00669438 * math.sin(up) ** 2)
        flat = across * math.cos(up)
        return flat * math.cos(along), flat * math.sin(along), across * 0.99330562 * math.sin(up)

    return math.dist(in_space(up_a, along_a), in_space(up_b, along_b))


@pytest.mark.parametrize(
    "corners",
    [
        [(0.2, 0.2), (-0.2, 0.1), (0, -0.2), (0, 0)],
        [(-16.8, 179.8), (-16.6, -179.9), (-17, -179.8)],
        [(78.2, 15), (78.5, 16), (78.1, 17)],
        [(89.8, 0), (89.8, 120), (89.8, -120)],
        [(-90, 0), (-89.6, 45), (-89.7, 100)],
    ],
)
def test_distances_hold_anywhere_on_earth(corners):
    scs = load("lat,lon\n" + "\n".join(f"{a},{b}" for a, b in corners)).document.sc
    assert len(scs) == len(corners)
    for i, j in ((0, 1), (0, 2), (1, 2)):
        flat_m = math.dist((scs[i].x_m, scs[i].y_m), (scs[j].x_m, scs[j].y_m))
        assert flat_m == pytest.approx(straight_m(corners[i], corners[j]), rel=1e-4)
