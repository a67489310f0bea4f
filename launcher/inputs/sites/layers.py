"""The layers of a Shapefile or a GeoPackage, as tables, through GDAL."""

import contextlib
import sqlite3
import struct
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from nfp_emulate.launcher.inputs.decoding import decode
from nfp_emulate.launcher.inputs.sites.features import records_reading
from nfp_emulate.launcher.inputs.sites.projection import NAMES_A_FILE
from nfp_emulate.launcher.inputs.sites.source import MAX_ROWS, TOO_LONG, Reading, Source

_WKB_POINT, _WKB_MULTIPOINT, _WKB_HAS_Z = 1, 4, 0x80000000


def layers(source: Source, files: Mapping[str, bytes]) -> Iterator[Reading]:
    """`files` is by suffix, the main one first.

    GDAL gets copies in a folder of their own, since it takes some paths for addresses, and
    opens whatever it finds beside a file.
    """
    try:
        import pyogrio  # an extra, and slow to load
    except ImportError:
        cause = "a Shapefile or GeoPackage needs GDAL; run: pip install 'nfp-emulate[gis]'"
        raise source.error(cause) from None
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
        for name, _ in pyogrio.list_layers(paths[0]):
            info = pyogrio.read_info(paths[0], name, encoding)
            if info["features"] > MAX_ROWS:
                raise source.error(TOO_LONG)
            meta, keys, shapes, fields = pyogrio.raw.read(
                paths[0], name, encoding, return_fids=True, max_features=MAX_ROWS + 1
            )
            columns = {info["fid_column"]: keys.tolist()} if info["fid_column"] else {}
            for field, kind, values in zip(meta["fields"], meta["dtypes"], fields, strict=True):
                # A field of whole numbers comes as floats if any is empty, which rounds long ids.
                # Its filled rows alone come exactly.
                if kind == "int64" and values.dtype != kind and (abs(values) >= 2**53).any():
                    filled = values == values
                    how = {"columns": [field], "fids": keys[filled], "read_geometry": False}
                    values = values.astype(object)
                    values[filled] = pyogrio.raw.read(paths[0], name, encoding, **how)[3][0]
                columns[field] = values.tolist()
            if shapes is not None:
                columns["geometry"] = list(map(_point, shapes))
            rows = zip(*columns.values(), strict=True)
            reading = records_reading(source, [dict(zip(columns, r, strict=True)) for r in rows])
            sheet = None if ".shp" in files else name
            yield reading._replace(sheet=sheet, caveats=tuple(caveats), crs=meta["crs"])


def _prepare_geopackage(copy: Path) -> tuple[str, list[str]]:
    """Its grids, and caveats. A view is a query that may never end, so views are dropped."""
    with contextlib.closing(sqlite3.connect(copy, isolation_level=None)) as database:
        views = database.execute("SELECT name FROM sqlite_master WHERE type = 'view'").fetchall()
        for (view,) in views:
            database.execute('DROP VIEW "{}"'.format(view.replace('"', '""')))
        grids = database.execute("SELECT * FROM gpkg_spatial_ref_sys").fetchall()
    text = " ".join(str(cell) for grid in grids for cell in grid)
    return text, ["its views are not read, but only its tables"] * bool(views)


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
