"""Footprints in every format, each with the topology that names it."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio.raw
import shapely
import tomli_w

from fuzz.inputs import Files
from fuzz.targets.topologies import read

__all__ = ["read", "seeds"]

_WALLS = [[7.3, 46.5], [7.301, 46.5], [7.301, 46.501], [7.3, 46.501], [7.3, 46.5]]
_YARD = [[7.3004, 46.5004], [7.3006, 46.5004], [7.3005, 46.5006], [7.3004, 46.5004]]
_BOW = [[7.302, 46.5, 9], [7.303, 46.501, 9], [7.303, 46.5, 9], [7.302, 46.501, 9]]
_SHAPES: list[tuple[dict[str, Any], Any]] = [
    ({"name": "Hall", "height": "12,5 m"}, {"type": "Polygon", "coordinates": [_WALLS, _YARD]}),
    ({"height": "40'6\";9"}, {"type": "MultiPolygon", "coordinates": [[_WALLS], [_BOW]]}),
    ({"building:levels": 3.5}, {"type": "GeometryCollection", "geometries": []}),
    ({"num_floors": "2"}, {"type": "Polygon", "coordinates": [_BOW]}),
    ({"height_ft": -1}, None),
    ({"kind": "lamp"}, {"type": "Point", "coordinates": [7.3001, 46.5001]}),
]
_OSM = b"""<?xml version="1.0" encoding="UTF-8"?>
<osm version="0.6">
<node id="1" lat="46.5" lon="7.3"/><node id="2" lat="46.5" lon="7.301"/>
<node id="3" lat="46.501" lon="7.301"/>
<node id="4" lat="46.5001" lon="7.3008"><tag k="highway" v="street_lamp"/></node>
<way id="5"><nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="1"/>
<tag k="building" v="yes"/><tag k="building:levels" v="4"/></way>
<way id="6"><nd ref="1"/><nd ref="3"/><nd ref="2"/><nd ref="1"/></way>
<relation id="7"><member type="way" ref="6" role="outer"/>
<tag k="type" v="multipolygon"/><tag k="building" v="hall"/></relation>
</osm>"""
_NETWORK = {
    "edition": 2,
    "generate": {"nfps": 2, "scs": 3, "area_m": 150, "height_m": 12},
    "gateway": [{"id": "g", "x_m": 20, "y_m": 20}],
    "flight": [{"node": "f1", "waypoints": [[-10, 20, 5], [200, 30]]}],
}


def seeds() -> Iterator[Files]:
    """A few buildings in each format, and some that are listed or generated."""
    features = [{"id": 1, "properties": tags, "geometry": shape} for tags, shape in _SHAPES]
    collection = {"type": "FeatureCollection", "crs": {"name": "EPSG::4326"}, "features": features}
    text = json.dumps(collection).encode()
    yield _named({"a.geojson": text}, storey_m=2.5, default_height_m=9)
    yield _named({"a.zip/a.json": text}, height="height", height_unit="ft", credit="Town")
    yield _named({"a.json.gz": "\n".join(map(json.dumps, features)).encode()}, crs="EPSG:4326")
    yield _named(_layer("a.shp", ".shx", ".dbf", ".prj"))
    yield _named(_layer("a.gpkg"), layer="a")
    lamps = {"file": "a.osm", "where": {"highway": "street_lamp"}, "count": 1, "height_m": 6}
    tables = {**_NETWORK, "buildings": {"file": "a.osm"}, "sites": lamps}
    yield {"topology.toml": tomli_w.dumps(tables).encode(), "a.osm": _OSM}
    tower = {"name": "tower", "height_m": 80, "footprint": "POLYGON ((0 0, 30 0, 30 40, 0 0))"}
    tables = {**_NETWORK, "buildings": {"generate": "high-rise"}, "building": [tower]}
    yield {"topology.toml": tomli_w.dumps(tables).encode()}


def _named(files: Files, **settings: Any) -> Files:
    buildings = {"file": next(iter(files)).partition("/")[0], **settings}
    return {"topology.toml": tomli_w.dumps({**_NETWORK, "buildings": buildings}).encode(), **files}


def _layer(name: str, *companions: str) -> Files:
    shapes = shapely.to_wkb([shapely.Polygon(_WALLS, [_YARD]), shapely.Polygon(_YARD)])
    how: dict[str, Any] = {"geometry_type": "Polygon", "crs": "EPSG:4326"}
    if not companions:
        how["layer_options"] = {"SPATIAL_INDEX": "NO"}  # it would be most of the file
    pyogrio.raw.write(name, shapes, [np.array([12.5, np.nan])], ["height"], **how)
    paths = (Path(name), *map(Path(name).with_suffix, companions))
    return {path.name: path.read_bytes() for path in paths}
