"""GeoJSON features, or a JSON list of records, as a table."""

import json
import re
from collections.abc import Iterator
from typing import Any

from nfp_emulate.launcher.inputs.sites.source import Reading, Source, SourceRow, as_cell

_MAX_PROPERTIES = 1_000
_GAP = re.compile(r"[\s\x1e]*")


def feature_reading(source: Source, text: str) -> Reading:
    """The JSON's features or records, as rows under a header."""
    values = list(_values(source, text))
    top = values[0] if len(values) == 1 else values
    crs = None
    if isinstance(top, dict):
        if declared := top.get("crs"):
            code = re.search(r"EPSG\D+(?:[\d.]+:)?(\d+)|CRS:?84", str(declared), re.IGNORECASE)
            crs = str(declared) if not code else code[1] and f"EPSG:{code[1]}"
        top = next((item for key, item in top.items() if key.lower() == "features"), [top])
    if not isinstance(top, list):
        raise source.error("not GeoJSON: it has no list of features")
    records = [_record(item) for item in top]
    names = list(dict.fromkeys(key for record in records for key in record))
    if len(names) > _MAX_PROPERTIES:
        raise source.error(f"{len(names):,} properties are over the limit of {_MAX_PROPERTIES:,}")

    def rows() -> Iterator[SourceRow]:
        yield 0, names
        for number, record in enumerate(records, 1):
            yield number, [_cell(record.get(name)) for name in names]

    located = any(isinstance(record.get("geometry"), dict) for record in records)
    return Reading(rows, "feature", crs=crs, geometry=names.index("geometry") if located else None)


def _values(source: Source, text: str) -> Iterator[Any]:
    """One JSON value, or several, as in a file with a feature on each line."""
    decoder, at = json.JSONDecoder(strict=False), 0
    try:
        while (gap := _GAP.match(text, at)) and gap.end() < len(text):
            value, at = decoder.raw_decode(text, gap.end())
            yield value
    except ValueError as error:
        raise source.error(f"not valid JSON: {error}") from None
    except RecursionError:
        raise source.error("nested too deeply to be GeoJSON") from None


def _record(item: Any) -> dict[str, Any]:
    if not isinstance(item, dict):
        return {"geometry": str(item)}
    folded = {key.lower(): value for key, value in item.items()}
    if "geometry" not in folded and "properties" not in folded:
        return {"geometry": item} if "coordinates" in folded and "type" in folded else item
    properties = folded.get("properties")
    record = dict(properties) if isinstance(properties, dict) else {}
    if "id" in folded and not any(key.lower() == "id" for key in record):
        record["id"] = folded["id"]
    return {**record, "geometry": folded.get("geometry") or "null"}


def _cell(value: Any) -> str:
    return json.dumps(value) if isinstance(value, dict | list) else as_cell(value)
