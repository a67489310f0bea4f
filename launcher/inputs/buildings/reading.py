"""The features in a file of footprints. Its content decides the format, and its name does not."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import shapely

from nfp_emulate.broker.channel.buildings import BuildingsTable
from nfp_emulate.launcher.inputs import decoding
from nfp_emulate.launcher.inputs.sites import gdal
from nfp_emulate.launcher.inputs.sites.bundles import files_beside, members_of, only_list
from nfp_emulate.launcher.inputs.sites.features import CUT_SHORT, declared_crs, json_values
from nfp_emulate.launcher.inputs.sites.source import Source, as_cell
from nfp_emulate.launcher.inputs.topology.cities import MAX_BUILDINGS
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import first_few

TOO_MANY = f"it has over {MAX_BUILDINGS:,} polygons, which is the limit; save only your district"

_FORMATS = "GeoJSON, OpenStreetMap's .osm or .pbf, a Shapefile or a GeoPackage"
_NO_BUILDING = ("", "no", "false", "0")  # as values of OpenStreetMap's tag


class Feature(NamedTuple):
    """One that is meant as a polygon, however broken."""

    number: int  # in its file or layer, from 1
    properties: dict[str, Any]  # with keys in lower case
    parts: Any  # as GeoJSON's MultiPolygon has its coordinates, but not yet checked


class Features(NamedTuple):
    """The buildings of one file."""

    buildings: list[Feature]
    others: int  # the features that are no buildings
    crs: str | None
    is_osm: bool
    caveats: tuple[str, ...]


def read_features(source: Source, settings: BuildingsTable) -> Features:
    """Raises InputError if there is no building among them."""
    files, name = files_beside(source), source.path.name
    data = decoding.gunzipped(source.path, files[name]())
    if data.startswith(b"PK\x03\x04"):
        with source.opening("zip archive"):
            files = members_of(source, data)
            name = only_list(source, files)
            data = files[name]()
    with source.opening(gdal.GDAL_FILE):
        if parts := gdal.for_gdal(files, name, data):
            with gdal.opened(source, parts) as copy:
                return _from_gdal(copy, settings.layer)
    return _from_geojson(source, data)


def _from_gdal(copy: gdal.Copy, wanted: str | None) -> Features:
    if copy.is_osm:
        layer = copy.read("multipolygons", MAX_BUILDINGS, TOO_MANY, "building IS NOT NULL")
    else:
        layer = copy.read(_layer_to_read(copy, wanted), MAX_BUILDINGS, TOO_MANY)
    shapes = shapely.from_wkb(layer.shapes or [None] * len(layer.records), on_invalid="fix")
    geometries = [shape.__geo_interface__ if shape else None for shape in shapes]
    found = _buildings_among(copy.source, [*zip(layer.records, geometries, strict=True)])
    return found._replace(crs=layer.crs, is_osm=copy.is_osm or found.is_osm, caveats=copy.caveats)


def _layer_to_read(copy: gdal.Copy, wanted: str | None) -> str:
    layers = copy.layers()
    if len(layers) == 1:
        return next(iter(layers))
    if wanted is not None:
        fitting = [name for name in layers if name.casefold() == wanted.strip().casefold()]
    else:
        fitting = [name for name, kind in layers.items() if re.search("Polygon|Unknown", kind)]
        fitting = [name for name in fitting if "building" in name.lower()] or fitting
    if len(fitting) != 1:
        names, advice = first_few([*map(show, layers)], 25), copy.source.advise("layer")
        raise copy.source.error(f"it has the layers {names or 'none'}; to choose one, {advice}")
    return fitting[0]


def _from_geojson(source: Source, data: bytes) -> Features:
    text = decoding.decode(source.path, data).text
    if not re.match(r"\s*[{\[\x1e]", text):
        raise source.error(f"not a file of footprints; those are {_FORMATS}")
    if text.count('Polygon"') > MAX_BUILDINGS:  # which takes no time, as parsing would
        raise source.error(TOO_MANY)
    values = list(json_values(source, text))
    top = _folded(values[0])
    if "elements" in top:
        raise source.error("Overpass JSON is not read; export the same query as GeoJSON or as .osm")
    listed = top.get("features", values[0] if isinstance(values[0], list) else values)
    if not isinstance(listed, list):
        raise source.error("not GeoJSON: it has no list of features")
    features = []
    for item in map(_folded, listed):
        properties = _folded(item.get("properties"))
        if "id" in item:
            properties.setdefault("id", item["id"])
        features.append((properties, item.get("geometry", item)))
    is_cut_short = (top | _folded(top.get("properties"))).get("exceededtransferlimit")
    found = _buildings_among(source, features)
    return found._replace(crs=declared_crs(top), caveats=(CUT_SHORT,) if is_cut_short else ())


def _buildings_among(source: Source, features: list[tuple[dict[str, Any], Any]]) -> Features:
    """Every polygon is a building, unless some have OpenStreetMap's tag `building`. A feature with
    no shape at all is a building whose shape is broken."""
    polygons = []
    for number, (properties, geometry) in enumerate(features, 1):
        parts = list(_polygons_in(geometry))
        if parts or geometry is None or _is_outline(properties, geometry):
            polygons.append(Feature(number, _folded(properties), parts))
    tags = [as_cell(each.properties.get("building")).strip().lower() for each in polygons]
    if any(tag in ("yes", "no") for tag in tags) or (_is_from_osm(polygons) and any(tags)):
        polygons = [
            each for each, tag in zip(polygons, tags, strict=True) if tag not in _NO_BUILDING
        ]
    if not any(each.parts for each in polygons):
        found = f"it has no building's outline among its {len(features):,} features"
        raise source.error(f"{found}; each must be a Polygon or a MultiPolygon")
    return Features(polygons, len(features) - len(polygons), None, _is_from_osm(polygons), ())


def _is_outline(properties: dict[str, Any], geometry: Any) -> bool:
    """GDAL gives a building whose rings make no polygon as a collection."""
    return "building" in properties and _folded(geometry).get("type") == "GeometryCollection"


def _is_from_osm(polygons: list[Feature]) -> bool:
    """By the ids that Overpass, Geofabrik and the like give."""
    for _, properties, _ in polygons[:100]:
        if properties.keys() & {"osm_id", "osm_way_id", "osmid", "@id"}:
            return True
        if re.match(r"(way|relation)/\d", as_cell(properties.get("id"))):
            return True
    return False


def _polygons_in(geometry: Any) -> Iterator[Any]:
    waiting = [geometry]
    for each in map(_folded, waiting):  # which grows as it is read
        kind, coordinates = str(each.get("type")).lower(), each.get("coordinates")
        if kind == "polygon":
            yield coordinates
        elif kind == "multipolygon":
            yield from coordinates if isinstance(coordinates, list) and coordinates else [None]
        elif isinstance(each.get("geometries"), list):
            waiting += each["geometries"]


def _folded(value: object) -> dict[str, Any]:
    """A table with its keys in lower case. Anything else is an empty one."""
    if not isinstance(value, dict):
        return {}
    return {key.strip().lower(): item for key, item in value.items()}
