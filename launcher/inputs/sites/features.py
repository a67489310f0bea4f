"""Features in text, as a table: GeoJSON, ArcGIS and Overpass JSON, plain JSON records, and KML."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from defusedxml import ElementTree

from nfp_emulate.launcher.inputs.cells import SourceRow
from nfp_emulate.launcher.inputs.sites.source import Exact, Reading, Source, as_cell

CUT_SHORT = "the server cut this list short; ask it for a smaller area"

_MAX_PROPERTIES = 1_000
_MOST_LISTS, _DEEPEST_WRAPPING = 50, 3
_GAP = re.compile(r"[\s\x1e]*")


def records_reading(source: Source, records: list[dict[str, Any]]) -> Reading:
    """As rows under a header. A table under the key "geometry" is a feature's own position."""
    names = list(dict.fromkeys(key for record in records for key in record))
    if len(names) > _MAX_PROPERTIES:
        raise source.error(f"{len(names):,} properties are over the limit of {_MAX_PROPERTIES:,}")

    def rows() -> Iterator[SourceRow]:
        yield 0, names
        for number, record in enumerate(records, 1):
            yield number, [as_cell(record.get(name)) for name in names]

    located = any(isinstance(record.get("geometry"), dict) for record in records)
    return Reading(rows, "feature", geometry=names.index("geometry") if located else None)


def kml_reading(source: Source, text: str) -> Reading:
    """The placemarks of every folder.

    GDAL is not used, as it drops `Data` from a file that also has a `Schema`, and takes 7,3,45,3
    for a point, all without a word.
    """
    with source.opening("KML file"):
        root = ElementTree.fromstring(text.lstrip())
    fields = root.iterfind(".//{*}SimpleField")
    numeric = {field.get("name") for field in fields if field.get("type", "string") != "string"}
    records = []
    for mark in [root] if root.tag.endswith("Placemark") else root.iterfind(".//{*}Placemark"):
        record: dict[str, Any] = {"name": mark.findtext("{*}name")}
        record |= {d.get("name", ""): d.findtext("{*}value") for d in mark.iterfind(".//{*}Data")}
        for data in mark.iterfind(".//{*}SimpleData"):
            name = data.get("name", "")
            record[name] = Exact(data.text or "") if name in numeric else data.text
        points = [(p.text or "").split(",") for p in mark.iterfind(".//{*}Point/{*}coordinates")]
        is_point = len(points) == 1 and len(points[0]) <= 3
        records.append({**record, "geometry": {"coordinates": points[0]} if is_point else {}})
    caveat = "its links to other KML files are not followed; save their placemarks into one"
    linked = root.find(".//{*}NetworkLink") is not None
    if linked and not records:
        raise source.error(caveat)
    return records_reading(source, records)._replace(caveats=(caveat,) * linked)


def json_readings(source: Source, text: str) -> tuple[Reading, list[Reading]]:
    """The file's features, elements or records; and any lists of those that it only wraps.

    A server often answers with one object, such as `{"count": 2, "data": [...]}`. Each list in it
    is then like a sheet of a workbook, and is named by the keys that lead to it.
    """
    values = list(json_values(source, text))
    top = values[0] if len(values) == 1 else values
    whole = _json_reading(source, top)
    if not isinstance(top, dict) or _is_a_list_of_sites(top) or whole.geometry is not None:
        return whole, []
    found = itertools.islice(_wrapped(top), _MOST_LISTS)
    lists = [_json_reading(source, held)._replace(sheet=name) for name, held in found]
    if lists:
        advice = source.advise(f"sheet = {json.dumps(lists[0].sheet, ensure_ascii=False)}")
        whole = whole.noting(f"it was read as one row; to read the list in it instead, {advice}")
    return whole._replace(is_wrapper=bool(lists)), lists


def _is_a_list_of_sites(value: object) -> bool:
    if isinstance(value, dict):
        lists = (key.lower() for key, item in value.items() if isinstance(item, list))
        return not {"features", "elements"}.isdisjoint(lists)
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _wrapped(top: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The outermost first."""
    within = list(top.items())
    for name, value in within:  # the list grows meanwhile
        if _is_a_list_of_sites(value):
            yield name, value
        elif isinstance(value, dict) and name.count(".") < _DEEPEST_WRAPPING:
            within += ((f"{name}.{key}", item) for key, item in value.items())


def _json_reading(source: Source, top: Any) -> Reading:
    keys = {key.lower(): item for key, item in top.items()} if isinstance(top, dict) else {}
    if isinstance(keys.get("elements"), list):
        top = list(_overpass_features(keys["elements"]))
    elif isinstance(top, dict):
        top = keys.get("features", [top])
    if not isinstance(top, list):
        raise source.error("not GeoJSON: it has no list of features")
    cut_short = keys.get("exceededtransferlimit") or "error" in str(keys.get("remark"))
    caveats = (CUT_SHORT,) * bool(cut_short)
    reading = records_reading(source, [_record(item) for item in top])
    return reading._replace(crs=declared_crs(keys), caveats=caveats)


def declared_crs(keys: dict[str, Any]) -> str | None:
    """From the keys at the top of a file, in lower case. None stands for plain degrees."""
    if isinstance(arcgis := keys.get("spatialreference"), dict):
        if isinstance(wkid := arcgis.get("latestWkid") or arcgis.get("wkid"), int):
            return f"{'EPSG' if wkid < 2**15 else 'ESRI'}:{wkid}"
        return str(arcgis.get("wkt") or "") or None
    declared = str(keys.get("crs") or "CRS84")
    code = re.search(r"EPSG\D+(?:[\d.]+:)?(\d+)|CRS:?84", declared, re.IGNORECASE)
    return declared if not code else code[1] and f"EPSG:{code[1]}"


def json_values(source: Source, text: str) -> Iterator[Any]:
    """One JSON value, or several, as in a file with a feature on each line."""
    decoder, at = json.JSONDecoder(strict=False), 0
    try:
        while (gap := _GAP.match(text, at)) and gap.end() < len(text):
            value, at = decoder.raw_decode(text, gap.end())
            yield value
    except ValueError as error:
        cause = error if text.lstrip()[0] in "{[" else "delete the text in front of its first {"
        raise source.error(f"not valid JSON: {cause}") from None
    except RecursionError:
        raise source.error("nested too deeply to be GeoJSON") from None


def _overpass_features(elements: list[Any]) -> Iterator[dict[str, Any]]:
    """A way has a position only after `out center`. The untagged corners of a way are no sites."""
    elements = [element for element in elements if isinstance(element, dict)]
    outlines = (e["nodes"] for e in elements if isinstance(e.get("nodes"), list))
    corners = {str(node) for outline in outlines for node in outline}
    for element in elements:
        if element.get("tags") or str(element.get("id")) not in corners:
            point = element.get("center") or {key: element.get(key) for key in ("lat", "lon")}
            yield {"id": element.get("id"), "properties": element.get("tags"), "geometry": point}


def _record(item: Any) -> dict[str, Any]:
    if not isinstance(item, dict):
        return {"geometry": str(item)}
    folded = {key.lower(): value for key, value in item.items()}
    properties = folded.get("properties", folded.get("attributes"))
    if "geometry" not in folded and "properties" not in folded and folded.keys() != {"attributes"}:
        return {"geometry": item} if "coordinates" in folded and "type" in folded else item
    record = dict(properties) if isinstance(properties, dict) else {}
    if "id" in folded and not any(key.lower() == "id" for key in record):
        record["id"] = folded["id"]
    return {**record, "geometry": folded.get("geometry") or "null"}
