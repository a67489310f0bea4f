"""Replaces a topology's [sites], [nfp_file] and [link_file] with the rows that they stand for."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import replace

from nfp_emulate.launcher.inputs.sites.assembly import Assembly
from nfp_emulate.launcher.inputs.sites.listing import Listing, read_listing
from nfp_emulate.launcher.inputs.sites.source import Source
from nfp_emulate.launcher.inputs.sites.vocabulary import FIELDS, PLACE_KEYS
from nfp_emulate.launcher.inputs.topology.problems import Place, Problem, show
from nfp_emulate.launcher.inputs.topology.rules import check_counts
from nfp_emulate.launcher.inputs.topology.schema import Document, FileTable, SitesTable, Spot
from nfp_emulate.words import did_you_mean

_TABLES = {"sc": "sites", "nfp": "nfp_file", "link": "link_file"}


class Imported(NamedTuple):
    """What the files gave. It travels with the topology, to machines that lack the files."""

    asked: object  # all in the topology that the rows depend on
    listings: dict[str, tuple[object, Spot | None, Listing]]  # with how each was asked for
    origin: Spot | None
    rows: dict[str, list[Any]]  # by "nfp", "sc" and "link"
    came_from: dict[str, list[int]]  # each row's place in its listing
    remarks: list[str]

    def applied_to(self, document: Document) -> Document:
        generate = document.generate
        if generate.placement is None and (document.sites or self.origin):
            placed = any(row.x_m is not None for row in (*self.rows["sc"], *self.rows["nfp"]))
            generate = replace(generate, placement="uniform" if placed else None)
        lists = {key: (*getattr(document, key), *rows) for key, rows in self.rows.items()}
        files = dict.fromkeys(_TABLES.values())
        return replace(document, origin=self.origin, generate=generate, **lists, **files)

    def locate(self, place: Place, document: Document) -> str | None:
        """The file and line behind a place in the document that `applied_to` gave."""
        if len(place) < 2 or not isinstance(number := place[1], int):
            return None
        key = str(place[0])
        rows = self.came_from.get(key, [])
        if not rows or (row := number - len(getattr(document, key)) + len(rows)) < 0:
            return None
        listing = self.listings[key][2]
        return f"{listing.source.path}, {listing.where(rows[row])}"


def import_files(path: Path, document: Document, earlier: Imported | None) -> Imported:
    """`path` is the topology's. Whatever `earlier` has read already is not read again."""
    generate = document.generate
    tables = {key: getattr(document, table) for key, table in _TABLES.items()}
    nodes = (document.nfp, document.sc, generate.nfps, generate.scs)
    asked = (tables, document.origin, nodes, bool(document.link))
    if earlier and earlier.asked == asked:
        return earlier
    check_counts(document)
    listings = {
        key: _listing(path, document, key, table, earlier) for key, table in tables.items() if table
    }
    assembly = Assembly(document, {key: entry[2] for key, entry in listings.items()})
    remarks = [
        f"{entry[2].source.path.name}: {remark}"
        for key, entry in listings.items()
        for remark in (*entry[2].remarks, *assembly.remarks[key])
    ]
    made = (assembly.origin, assembly.rows, assembly.came_from, remarks)
    return Imported(asked, listings, *made)


def _listing(
    path: Path, document: Document, key: str, table: FileTable, earlier: Imported | None
) -> tuple[object, Spot | None, Listing]:
    center = (document.sites and document.sites.center) or document.origin
    needs_position = not (document.link or document.link_file)
    if isinstance(table, SitesTable):
        needs_position |= table.radius_m is not None
        table = replace(table, center=None, radius_m=None)
    if earlier and key in earlier.listings:
        how, old_center, listing = earlier.listings[key]
        if how == (table, needs_position) and (old_center == center or not listing.used_center):
            return earlier.listings[key]
    _check_settings(_TABLES[key], table)
    source = Source(_find(path.parent, _TABLES[key], table.file), _TABLES[key], table)
    listing = read_listing(source, center, needs_position=needs_position)
    return (table, needs_position), center, listing


def _check_settings(name: str, table: FileTable) -> None:
    known = [*FIELDS[name], *(PLACE_KEYS if name != "link_file" else ())]
    for key in table.columns:
        if key not in known:
            hint = did_you_mean(key, known) or f"; known: {', '.join(known)}"
            raise Problem((name, "columns", key), f"unknown key{hint}")
    try:
        "a".encode(table.encoding or "utf-8")
    except (LookupError, ValueError):
        cause = f'must be an encoding such as "windows-1250", not {show(table.encoding)}'
        raise Problem((name, "encoding"), cause) from None


def _find(folder: Path, name: str, file: str) -> Path:
    """Relative to the topology, with either kind of slash."""
    paths = [folder / os.path.expanduser(text) for text in (file, file.replace("\\", "/"))]  # noqa: PTH111
    if found := next(filter(os.path.exists, paths), None):
        return found
    try:
        hint = did_you_mean(paths[1].name, [path.name for path in paths[1].parent.iterdir()])
    except (OSError, ValueError):
        hint = ""
    if os.path.exists(file):  # noqa: PTH110
        hint = "; a path is relative to the topology, and not to the current folder"
    raise Problem((name, "file"), f"there is no file {paths[1]}{hint}")
