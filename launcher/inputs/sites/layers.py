"""The layers of a Shapefile, a GeoPackage or an OpenStreetMap file, as tables of sites."""

import struct
from collections.abc import Iterator, Mapping

from nfp_emulate.launcher.inputs.sites import gdal
from nfp_emulate.launcher.inputs.sites.features import records_reading
from nfp_emulate.launcher.inputs.sites.source import MAX_ROWS, TOO_LONG, Reading, Source
from nfp_emulate.words import did_you_mean

_WKB_POINT, _WKB_MULTIPOINT, _WKB_HAS_Z = 1, 4, 0x80000000


def layers(source: Source, files: Mapping[str, bytes]) -> Iterator[Reading]:
    """`files` is by suffix, the main one first."""
    with gdal.opened(source, files) as copy:
        if copy.is_osm:
            yield _osm_points(source, copy)
            return
        for name in copy.layers():
            layer = copy.read(name, MAX_ROWS, TOO_LONG)
            records = layer.records
            if layer.shapes is not None:
                for record, shape in zip(records, layer.shapes, strict=True):
                    record["geometry"] = _point(shape)
            sheet = None if ".shp" in files else name
            reading = records_reading(source, records)
            yield reading._replace(sheet=sheet, caveats=copy.caveats, crs=layer.crs)


def _osm_points(source: Source, copy: gdal.Copy) -> Reading:
    """Its points are of every kind, with thousands of tags. Some of those sound like a demand, as a
    bicycle rack's capacity does. So only the tags that the topology names become columns."""
    where = getattr(source.settings, "where", {})
    if not where:
        example = source.advise('where = { highway = "street_lamp" }')
        raise source.error(f"OpenStreetMap has points of every kind; to choose some, {example}")
    layer = copy.read("points", MAX_ROWS, TOO_LONG)
    known = {tag for record in layer.records for tag in record}
    named = [*where, *(name for name in source.settings.columns.values() if isinstance(name, str))]
    wanted = {name.casefold() for name in named}
    if missing := sorted(wanted - {"", *(tag.casefold() for tag in known)}):
        raise source.error(f'no point has the tag "{missing[0]}"{did_you_mean(missing[0], known)}')
    records = []
    for record, shape in zip(layer.records, layer.shapes or (), strict=True):
        tags = {tag: value for tag, value in record.items() if tag.casefold() in wanted}
        records.append({"id": record["osm_id"], **tags, "geometry": _point(shape)})
    return records_reading(source, records)._replace(crs=layer.crs)


def _point(wkb: bytes | None) -> dict[str, object]:
    """As in GeoJSON, from little-endian WKB. Any other shape has no coordinates."""
    if wkb and len(wkb) >= 21:
        kind, parts = struct.unpack_from("<II", wkb, 1)
        if kind & ~_WKB_HAS_Z == _WKB_MULTIPOINT and parts == 1:
            return _point(wkb[9:])
        if kind & ~_WKB_HAS_Z == _WKB_POINT:
            doubles = "<3d" if kind & _WKB_HAS_Z else "<2d"
            return {"coordinates": struct.unpack_from(doubles, wkb, 5)}
    return {}
