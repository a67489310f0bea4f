"""Lists of sites, NFPs and links in every format, each with the topology that names it."""

import io
import json
import re
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pyogrio.raw
import tomli_w
import xlwt

from fuzz.inputs import Files, unzipped
from fuzz.targets.topologies import read

__all__ = ["read", "seeds"]

_ROWS: list[list[Any]] = [
    ["id", "lat", "lon", "rate_mbps"],
    ["A", 46.501, 7.302, 30],
    ["B", 46.503, 7.305, 45.5],
]
_TABLES: list[tuple[str, dict[str, Any]]] = [
    (
        "Poles in town\n\nSite ID,Latitude,Longitude,Demand (kbit/s),height (ft),Owner\n"
        'A,46.501,7.302,"1,500",20,"Smith, J"\nA,46.503,7.305,2.5 Mbps,n/a,\nC,0,0,9,9,\n',
        {"center": [46.5, 7.3], "radius_m": 900},
    ),
    (
        "sep=;\nNr;Breite;Länge;Bandbreite (MHz)\n"
        "1;46°30'04\"N;7°18,1' O;1,5\n2;463009N;7 18 9 O;2\n",
        {"decimal": ",", "encoding": "utf-8"},
    ),
    (
        "name\tlat_deg\tlat_min\tlat_sec\tlat_dir\tlon_deg\tlon_min\tlon_sec\tlon_dir\n"
        "A\t46\t30\t4\tS\t7\t18\t7.5\tW\nB\t46\t30\t9\tS\t7\t18\t20\tW\n",
        {},
    ),
    (
        "A|46|30.1|7|18.1\nB|46|30.2|7|18.3\n",
        {"columns": {"latitude": [2, 3], "longitude": [4, 5]}},
    ),
    ("id,x (km),y (km)\nA,0.1,0.2\nB,0.3,0.1\nTotal,0.4,0.3\n", {"radius_m": 900}),
    ("id X Y\nA 370100 5151000\nB 370300 5151200\n", {"crs": "EPSG:32632"}),
    ('id,location\nA,"46.501, 7.302"\nB,"Main St (46.503 7.305)"\n', {"order": "lat-lon"}),
    ("id,wkt\nA,SRID=4326;POINT Z (7.302 46.501 9)\nB,POINT(7.305 46.503)\n", {}),
    ("LTE,228,1,5,77,0,7.302,46.501,1,1,1,9,9,0\nGSM,228,1,5,78,0,7.305,46.503,1,1,1,9,9,0\n", {}),
]
_POINT = {"type": "Point", "coordinates": [7.302, 46.501, 20]}
_FEATURE = {"type": "Feature", "id": 1, "properties": {"rate": 30}, "geometry": _POINT}
_JSON = [
    {"type": "FeatureCollection", "crs": {"name": "EPSG::4326"}, "features": [_FEATURE] * 2},
    {
        "spatialReference": {"wkid": 3857},
        "exceededTransferLimit": False,
        "features": [{"attributes": {"name": "A"}, "geometry": {"x": 812_900, "y": 5_861_000}}],
    },
    {
        "elements": [
            {"id": 1, "lat": 46.501, "lon": 7.302, "tags": {"ref": "A"}},
            {"id": 2, "nodes": [1], "center": {"lat": 46.503, "lon": 7.305}},
        ]
    },
    {"count": 2, "data": [dict(zip(_ROWS[0], row, strict=True)) for row in _ROWS[1:]]},
]
_KML = b"""<?xml version="1.0" encoding="ISO-8859-1"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Schema><SimpleField name="rate" type="double"/></Schema>
<Placemark><name>A</name><Point><coordinates>7.302,46.501,0</coordinates></Point></Placemark>
<Placemark><ExtendedData><Data name="id"><value>B</value></Data>
<SimpleData name="rate">1.500</SimpleData></ExtendedData>
<Point><coordinates>7.305,46.503</coordinates></Point></Placemark>
</Document></kml>"""


def seeds() -> Iterator[Files]:
    """A few rows in each format, and in each way of writing a position."""
    for text, settings in _TABLES:
        yield _named({"a.csv": text.encode()}, **settings)
    plain = "\n".join(",".join(map(str, row)) for row in _ROWS).replace("A", "é")
    yield _named({"a.csv": plain.encode("utf-16")})
    yield _named({"a.csv.gz": plain.encode("cp1252")})
    yield _named({"a.zip/a.csv": plain.encode()})
    for value in _JSON:
        yield _named({"a.json": json.dumps(value).encode()})
    yield _named({"a.kml": _KML})
    yield _named({"a.kmz/doc.kml": _KML})
    yield _named(_xlsx(), sheet=1)
    yield _named(_ods())
    yield _named(_xls())
    yield _named(_layer("a.shp", ".shx", ".dbf", ".prj"))
    yield _named(_layer("a.gpkg"))
    files = {
        "a.csv": plain.encode(),
        "nfps.csv": b"drone,position,links,bandwidth\nD,POINT Z (7.3 46.5 90),2,100\n",
        "links.csv": b"nfp,sc,sinr_db,rate_mbps\nD,B,9.5,30\nD,\xc3\xa9,,\n",
    }
    tables = {"sites": "a.csv", "nfp_file": "nfps.csv", "link_file": "links.csv"}
    topology = tomli_w.dumps({table: {"file": file} for table, file in tables.items()})
    yield {"topology.toml": topology.encode(), **files}


def _named(files: Files, **settings: Any) -> Files:
    sites = {"file": next(iter(files)).partition("/")[0], **settings}
    topology = {"sites": sites, "generate": {"nfps": 1}}
    return {"topology.toml": tomli_w.dumps(topology).encode(), **files}


def _xlsx() -> Files:
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in (*_ROWS, ["C", 46.505, 7.301, "=2*3"]):
        book.worksheets[0].append(row)
    book.save(data)
    members = unzipped("a.xlsx", zipfile.ZipFile(data))
    return {name: text for name, text in members.items() if not re.search("theme|docProps", name)}


def _xls() -> Files:
    book, data = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("poles")
    for number, row in enumerate((*_ROWS, ["C", 46.505, 7.301, xlwt.Formula("2*3")])):
        for place, value in enumerate(row):
            sheet.write(number, place, value)
    book.save(data)
    return {"a.xls": data.getvalue()}


def _ods() -> Files:
    def cell(value: object) -> str:
        kind, key = ("string", "string-value") if isinstance(value, str) else ("float", "value")
        return f'<table:table-cell office:value-type="{kind}" office:{key}="{value}"/>'

    rows = [f"<table:table-row>{''.join(map(cell, row))}</table:table-row>\n" for row in _ROWS]
    content = (
        "<office:document-content><office:body><office:spreadsheet>\n"
        f'<table:table table:name="poles">\n{"".join(rows)}'
        '<table:table-row table:number-rows-repeated="2">'
        '<table:table-cell table:number-columns-repeated="3"/></table:table-row>\n'
        "</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    return {
        "a.ods/mimetype": b"application/vnd.oasis.opendocument.spreadsheet",
        "a.ods/META-INF/manifest.xml": b"<manifest:manifest/>",
        "a.ods/content.xml": content.encode(),
    }


def _layer(name: str, *companions: str) -> Files:
    points = [struct.pack("<BIdd", 1, 1, lon, lat) for _, lat, lon, _ in _ROWS[1:]]
    ids, shapes = np.array([10**17 + 1, 0]), np.array(points, dtype=object)
    how: dict[str, Any] = {"field_mask": [ids == 0], "geometry_type": "Point", "crs": "EPSG:4326"}
    if not companions:
        how["layer_options"] = {"SPATIAL_INDEX": "NO"}  # it would be most of the file
    pyogrio.raw.write(name, shapes, [ids], ["id"], **how)
    paths = (Path(name), *map(Path(name).with_suffix, companions))
    return {path.name: path.read_bytes() for path in paths}
