"""Replaces a topology's [sites], [nfp_file] and [link_file] with the rows that they stand for.

The rows of all three files get distinct ids, and share one origin.
"""

from collections import defaultdict
from collections.abc import Sequence, Set
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from nfp_emulate.launcher.inputs.sites.listing import Listing, read_listing
from nfp_emulate.launcher.inputs.sites.mapping import choose_origin, lay_out
from nfp_emulate.launcher.inputs.sites.projection import Circle
from nfp_emulate.launcher.inputs.sites.source import Source
from nfp_emulate.launcher.inputs.sites.vocabulary import ANGLES, FIELDS, PLACE_KEYS
from nfp_emulate.launcher.inputs.topology import schema
from nfp_emulate.launcher.inputs.topology.problems import Place, Problem, show
from nfp_emulate.launcher.inputs.topology.reading import named_file
from nfp_emulate.launcher.inputs.topology.rules import MAX_LISTED_LINKS, check_counts
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.link import CONTROLLER
from nfp_emulate.words import count, did_you_mean, first_few

_TABLES = {"sc": "sites", "nfp": "nfp_file", "link": "link_file"}
_ROWS: dict[str, Any] = {"sc": schema.ScTable, "nfp": schema.NfpTable}

# By role, the nodes that a link may mean by each name. None stands for one that is not kept.
Meant = dict[str, defaultdict[str, list[str | None]]]


class Imported:
    """What the files gave. It travels with the topology, to machines that lack the files."""

    def __init__(self, asked: object, document: Document, listings: dict[str, Listing]) -> None:
        self.asked = asked  # all in the topology that the rows depend on
        self.listings = listings
        self.origin = choose_origin(document, listings.get("sc"), listings.get("nfp"))
        # By "sc", "nfp" and "link", then by each row's place in its listing.
        self.rows: dict[str, dict[int, Any]] = {key: {} for key in _TABLES}
        self.remarks: list[str] = []
        meant: Meant = {}
        for role, stem, drawn in (("sc", "s", "scs"), ("nfp", "f", "nfps")):
            own = [row.id for row in getattr(document, role)]
            own += (f"{stem}{n + 1}" for n in range(getattr(document.generate, drawn)))
            meant[role] = defaultdict(list, {name: [name] for name in own})
        taken = {CONTROLLER, *meant["sc"], *meant["nfp"], *(row.id for row in document.gateway)}
        for key, listing in listings.items():
            if key == "link":
                said = self._add_links(listing, taken, meant)
            else:
                said = self._add_nodes(document, key, taken, meant)
            self.remarks += (f"{listing.source.path.name}: {r}" for r in (*listing.remarks, *said))

    def applied_to(self, document: Document) -> Document:
        generate = document.generate
        if generate.placement is None and (document.sites or self.origin):
            placed = any(row.x_m is not None for key in _ROWS for row in self.rows[key].values())
            generate = replace(generate, placement="uniform" if placed else None)
        lists = {key: (*getattr(document, key), *rows.values()) for key, rows in self.rows.items()}
        files = dict.fromkeys(_TABLES.values())
        return replace(document, origin=self.origin, generate=generate, **lists, **files)

    def locate(self, place: Place, document: Document) -> str | None:
        """The file and line behind a place in the document that `applied_to` gave."""
        if len(place) < 2 or not isinstance(place[1], int) or place[0] not in self.listings:
            return None
        key = str(place[0])
        listing, rows = self.listings[key], list(self.rows[key])
        row = place[1] - len(getattr(document, key)) + len(rows)
        return f"{listing.source.path}, {listing.where(rows[row])}" if row >= 0 else None

    def _add_nodes(self, document: Document, role: str, taken: set[str], meant: Meant) -> list[str]:
        listing, cut = self.listings[role], document.sites if role == "sc" else None
        laid, eligible = lay_out(listing, self.origin, cut, document.network_chance)
        # Named before the cut, so that a site keeps its id whatever the radius.
        written = listing.values.get("id") or [""] * len(listing.numbers)
        ids = distinct_ids(written, taken, "site" if role == "sc" else "nfp")
        taken.update(ids)
        for row, given in enumerate(ids if document.link_file else ()):
            for name in dict.fromkeys((written[row] or given, given)):
                meant[role][name].append(given if row in laid else None)
        for row, spot in laid.items():
            place = {"x_m": spot[0], "y_m": spot[1]} if spot else {}
            values = {**listing.row(row), **place, "id": ids[row]}
            if cut and values.get("height_m") is None:
                values["height_m"] = cut.height_m
            self.rows[role][row] = _ROWS[role](**values)
        said = [count(len(laid), role.upper())]
        if len(laid) < eligible:
            said[0] += f", drawn by the seed from {eligible:,}"
        if cut and cut.radius_m is not None:
            said[0] += f" within {cut.radius_m:,g} m, of {count(len(ids), 'site')}"
        if self.origin and any(laid.values()):
            said[0] += f"; x_m and y_m count east and north from {list(self.origin)}"
        if cut and cut.count and cut.count > eligible:
            said.append(f"count is {cut.count:,}, but there are only {eligible:,} to choose from")
        if renamed := [ids[row] for row in laid if written[row] not in ("", ids[row])]:
            some = count(len(renamed), "id")
            said.append(f"{some} in use already got a number: {first_few(renamed)}")
        if any(laid.values()) and (nowhere := [ids[row] for row in laid if not laid[row]]):
            kept = f"kept {count(len(nowhere), 'row')} with no usable position"
            said.append(f"{kept}, as measured links need none: {first_few(nowhere)}")
        if unnamed := [ids[row] for row in laid if not written[row]]:
            said.append(f"rows with no id are called {first_few(unnamed, 3)}")
        return said

    def _add_links(self, listing: Listing, taken: set[str], meant: Meant) -> list[str]:
        total, said = len(listing.numbers), []
        if total > MAX_LISTED_LINKS:
            cause = f"{total:,} links are over the limit of {MAX_LISTED_LINKS:,}"
            raise listing.source.error(f"{cause}; leave out the weakest")
        for role, make in _ROWS.items():
            if not meant[role]:  # so the links are all that tells of such nodes
                names = list(dict.fromkeys(listing.values[role]))
                ids = distinct_ids(names, taken, role)
                taken.update(ids)
                meant[role].update({a: [b] for a, b in zip(names, ids, strict=True)})
                self.rows[role] = dict(enumerate(make(id=name) for name in ids))
                said.append(f"{count(len(ids), role.upper())} named only here")
        first: dict[tuple[str, str], int] = {}
        for row in range(total):
            nfp, sc = (_node(listing, row, role, meant) for role in ("nfp", "sc"))
            if nfp is None or sc is None:
                continue
            if (earlier := first.setdefault((nfp, sc), row)) != row:
                cause = f"repeats the pair of {listing.where(earlier)}; keep one row for each pair"
                raise listing.source.error(cause, listing.where(row))
            self.rows["link"][row] = schema.LinkTable(**{**listing.row(row), "nfp": nfp, "sc": sc})
        if not first:
            raise listing.source.error("every link is to a site outside radius_m")
        outside = f", and {total - len(first):,} more to sites outside radius_m"
        return [*said, count(len(first), "link") + outside * (len(first) < total)]


def import_files(path: Path, document: Document, earlier: Imported | None) -> Imported:
    """`path` is the topology's. Whatever `earlier` has read already is not read again."""
    tables = {key: getattr(document, table) for key, table in _TABLES.items()}
    nodes = (document.nfp, document.sc, document.generate.nfps, document.generate.scs)
    drawn_by = document.sites and document.sites.count and document.network_chance
    asked = (tables, document.origin, nodes, document.gateway, bool(document.link), drawn_by)
    if earlier and earlier.asked == asked:
        return earlier
    check_counts(document)
    old = earlier.listings if earlier else {}
    read = {key: _listing(path, document, key, old.get(key)) for key in tables if tables[key]}
    return Imported(asked, document, read)


def _listing(path: Path, document: Document, key: str, old: Listing | None) -> Listing:
    name, table = _TABLES[key], getattr(document, _TABLES[key])
    center = (document.sites and document.sites.center) or document.origin
    needs_position = not (document.link or document.link_file)
    circle = center and Circle(center)
    if isinstance(table, schema.SitesTable):
        needs_position |= table.radius_m is not None
        circle = Circle(table.center, table.radius_m) if table.center else circle
        table = replace(table, center=None, radius_m=None, count=None, height_m=None)
    if old and (old.source.settings, old.source.needs_position) == (table, needs_position):
        # A circle that has none of its sites may call for another reading, if the file is here.
        may_move = circle != old.source.circle and old.on_earth and old.source.path.exists()
        if not (may_move and circle) or circle.has_any(old.places):
            return old
    _check_settings(name, table)
    file = named_file(path, (name, "file"), table.file)
    return read_listing(Source(file, name, table, circle, needs_position))


def _check_settings(name: str, table: schema.FileTable) -> None:
    known = [*FIELDS[name], *(PLACE_KEYS if name != "link_file" else ())]
    for key, wanted in table.columns.items():
        if isinstance(wanted, tuple) and key not in ANGLES:
            raise Problem((name, "columns", key), "only latitude and longitude can be in parts")
        if key not in known:
            hint = did_you_mean(key, known) or f"; known: {', '.join(known)}"
            raise Problem((name, "columns", key), f"unknown key{hint}")
    try:
        "a".encode(table.encoding or "utf-8")
    except (LookupError, ValueError):
        cause = f'must be an encoding such as "windows-1250", not {show(table.encoding)}'
        raise Problem((name, "encoding"), cause) from None


def _node(listing: Listing, row: int, role: str, meant: Meant) -> str | None:
    name = listing.values[role][row]
    nodes = meant[role].get(name, [])
    if len(nodes) == 1:
        return nodes[0]
    cause = f"{len(nodes)} {role.upper()}s have the id {show(name)}; give each its own"
    if not nodes:
        cause = f"unknown {role.upper()} {show(name)}{did_you_mean(name, meant[role])}"
    raise listing.source.error(cause, listing.where(row))


def distinct_ids(written: Sequence[str], taken: Set[str], stem: str) -> list[str]:
    """A repeat of `A` is `A#2`. A row with no id is `STEM-N`, by its place among the rows."""
    used = {*taken, *written}
    unclaimed = set(written) - taken - {""}
    repeats: dict[str, int] = {}
    ids = []
    for number, name in enumerate(written, 1):
        made = base = name or f"{stem}-{number}"
        while name not in unclaimed and made in used:
            repeats[base] = repeats.get(base, 1) + 1
            made = f"{base}#{repeats[base]}"
        unclaimed.discard(name)
        used.add(made)
        ids.append(made)
    return ids
