"""Small towns for the tests of buildings: as rows, and as files."""

import json
from pathlib import Path

from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.sites.projection import to_degrees

ORIGIN = [60.17, 24.94]


def square(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


def block(name, height_m, *sides):
    """A row of [[building]], from its west, south, east and north."""
    ring = ", ".join(f"{x} {y}" for x, y in square(*sides))
    return {"name": name, "height_m": height_m, "footprint": f"POLYGON (({ring}))"}


def in_degrees(ring):
    return [[longitude, latitude] for latitude, longitude in to_degrees(ORIGIN, ring)]


def feature(*rings, **properties):
    geometry = {"type": "Polygon", "coordinates": [in_degrees(ring) for ring in rings]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def write_geojson(*features, name="town.geojson", **top):
    collection = {"type": "FeatureCollection", **top, "features": features}
    Path(name).write_text(json.dumps(collection), encoding="utf-8")
    return name


def node(name, x_m, y_m, height_m, **more):
    return {"id": name, "x_m": x_m, "y_m": y_m, "height_m": height_m, **more}


def street(**more):
    """The drone sees the cell "open". The hall hides the cell "hidden" from it."""
    return {
        "edition": 2,
        "origin": ORIGIN,
        "nfp": [node("drone", 0, 0, 100, links=5)],
        "sc": [node("open", -200, 0, 5, rate_mbps=30), node("hidden", 200, 0, 5, rate_mbps=30)],
        "building": [block("hall", 40, 150, -30, 180, 30)],
        **more,
    }


def checked(tables, **overrides):
    return check_tables(Path("topology.toml"), tables, overrides)


def with_file(file, **settings):
    """A checked `street` whose buildings are in that file."""
    return checked(street(building=[], buildings={"file": file, **settings}))
