"""Reads Shapefiles, GeoPackages and OpenStreetMap files through GDAL, for sites and buildings.

GDAL gets copies in a folder of their own, since it takes some paths for addresses, and opens
whatever it finds beside a file.
"""

import contextlib
import json
import re
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from nfp_emulate.launcher.inputs.decoding import decode
from nfp_emulate.launcher.inputs.sites.bundles import Files
from nfp_emulate.launcher.inputs.sites.projection import NAMES_A_FILE
from nfp_emulate.launcher.inputs.sites.source import Source

GDAL_FILE = "Shapefile, GeoPackage or OpenStreetMap file"
MAX_PBF_BYTES = 32 * 2**20  # it does not say how much it holds until all of it has been read

# By its first bytes, a file's suffix and those of its companions.
_FORMATS = {
    rb"\0\0\x27\x0a": (".shp", ".shx", ".dbf", ".prj", ".cpg"),
    rb"SQLite format 3\0": (".gpkg", ".gpkg-wal"),  # the latest edits, while a GIS has it open
    rb"(?s).{0,16}OSMHeader": (".pbf",),
    rb"(?s)(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<osm\b": (".osm",),
}
# GDAL's own index of corners needs rising ids, which Overpass and the editors do not give.
_OSM_OPTIONS = {"USE_CUSTOM_INDEXING": "NO", "TAGS_FORMAT": "JSON"}


def for_gdal(files: Files, name: str, data: bytes) -> dict[str, bytes] | None:
    """If `data` is in one of those formats: it and its companions among the files, by suffix."""
    for mark, (main, *companions) in _FORMATS.items():
        if re.match(mark, data[:4096]):
            beside = {each.removeprefix(name.rpartition(".")[0]).lower(): each for each in files}
            return {main: data} | {end: files[beside[end]]() for end in companions if end in beside}
    return None


class Layer(NamedTuple):
    """Its features' properties, and their shapes in well-known binary if it has any."""

    records: list[dict[str, Any]]
    shapes: list[bytes | None] | None
    crs: str | None


class Copy(NamedTuple):
    """A file as GDAL gets it."""

    source: Source
    path: Path
    encoding: str | None
    caveats: tuple[str, ...]

    @property
    def is_osm(self) -> bool:
        return self.path.suffix in (".osm", ".pbf")

    def layers(self) -> dict[str, str]:
        """By name, the kind of shape that each has, such as "MultiPolygon"."""
        import pyogrio

        return {name: kind or "" for name, kind in pyogrio.list_layers(self.path)}

    def read(self, name: str, most: int, too_many: str, where: str | None = None) -> Layer:
        """`too_many` is the cause to give for more than `most` features. `where` is in SQL."""
        import pyogrio

        options = _OSM_OPTIONS if self.is_osm else {}
        info = pyogrio.read_info(self.path, name, self.encoding, **options)
        if info["features"] > most:
            raise self.source.error(too_many)
        how: dict[str, Any] = {
            "where": where,
            "return_fids": True,
            "max_features": most + 1,
            **options,
        }
        meta, keys, shapes, fields = pyogrio.raw.read(self.path, name, self.encoding, **how)
        if len(keys) > most:
            raise self.source.error(too_many)

        columns = {info["fid_column"]: keys.tolist()} if info["fid_column"] else {}
        for field, kind, values in zip(meta["fields"], meta["dtypes"], fields, strict=True):
            # A field of whole numbers comes as floats if any is empty, which rounds long ids.
            # Its filled rows alone come exactly.
            if kind == "int64" and values.dtype != kind and (abs(values) >= 2**53).any():
                filled = values == values
                how = {"columns": [field], "fids": keys[filled], "read_geometry": False}
                values = values.astype(object)
                values[filled] = pyogrio.raw.read(self.path, name, self.encoding, **how)[3][0]
            columns[field] = values.tolist()
        records = [{key: column[n] for key, column in columns.items()} for n in range(len(keys))]
        if self.is_osm:
            records = list(map(_with_all_tags, records))
        return Layer(records, None if shapes is None else shapes.tolist(), meta["crs"])


def _with_all_tags(record: dict[str, Any]) -> dict[str, Any]:
    """GDAL gives a few common tags a field each, and packs the others into one."""
    others = record.pop("other_tags", None) or {}
    tags: dict[str, Any] = json.loads(others, strict=False) if isinstance(others, str) else others
    return tags | {key: value for key, value in record.items() if value is not None}


@contextlib.contextmanager
def opened(source: Source, files: Mapping[str, bytes]) -> Iterator[Copy]:
    """`files` is what `for_gdal` gave."""
    try:
        import pyogrio  # noqa: F401
    except ImportError:
        cause = f"a {GDAL_FILE} needs GDAL; run: pip install 'nfp-emulate[gis]'"
        raise source.error(cause) from None
    if (size := len(files.get(".pbf", b""))) > MAX_PBF_BYTES:
        raise source.error(
            f"{size / 2**20:,.0f} MiB is over the limit of {MAX_PBF_BYTES // 2**20} MiB for a .pbf "
            "file; cut out your district, as `osmium extract` does"
        )
    encoding, caveats = None, []
    if ".shp" in files:
        if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in files]:
            raise source.error(f"a Shapefile needs its {' and '.join(missing)} beside it")
        encoding, dbf = source.settings.encoding, files[".dbf"]
        if not (encoding or ".cpg" in files or any(dbf[29:30])):  # nothing names its code page
            cells = dbf[int.from_bytes(dbf[8:10], "little") :].replace(b"\0", b" ")
            encoding = decode(source.path, cells).assumed or "utf-8"
            caveats = [source.assuming(encoding)] * (encoding != "utf-8")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"copy{suffix}") for suffix in files]
        for path, data in zip(paths, files.values(), strict=True):
            path.write_bytes(data)
        grids = files.get(".prj", b"").decode("latin-1")
        if ".gpkg" in files:
            grids, caveats = _prepare_geopackage(paths[0])
        if NAMES_A_FILE.search(grids):
            raise source.error("its grid refers to another file; save it on one with an EPSG code")
        yield Copy(source, paths[0], encoding, tuple(caveats))


def _prepare_geopackage(copy: Path) -> tuple[str, list[str]]:
    """Its grids, and caveats. A view is a query that may never end, so views are dropped."""
    with contextlib.closing(sqlite3.connect(copy, isolation_level=None)) as database:
        views = database.execute("SELECT name FROM sqlite_master WHERE type = 'view'").fetchall()
        for (view,) in views:
            database.execute('DROP VIEW "{}"'.format(view.replace('"', '""')))
        grids = database.execute("SELECT * FROM gpkg_spatial_ref_sys").fetchall()
    text = " ".join(str(cell) for grid in grids for cell in grid)
    return text, ["its views are not read, but only its tables"] * bool(views)
