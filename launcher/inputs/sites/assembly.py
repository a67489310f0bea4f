"""Turns the files' listings into rows of the topology, with distinct ids and one origin."""

from collections import defaultdict
from collections.abc import Sequence, Set
from typing import Any

from nfp_emulate.launcher.inputs.sites.listing import Listing
from nfp_emulate.launcher.inputs.sites.mapping import choose_origin, lay_out, suggest_circle
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.launcher.inputs.topology.rules import MAX_LISTED_LINKS, MAX_NODES
from nfp_emulate.launcher.inputs.topology.schema import Document, LinkTable, NfpTable, ScTable
from nfp_emulate.link import CONTROLLER
from nfp_emulate.words import count, did_you_mean, first_few

_KEYS = ("nfp", "sc", "link")
_ROWS: dict[str, type[NfpTable] | type[ScTable]] = {"nfp": NfpTable, "sc": ScTable}


class Assembly:
    """`rows`, `came_from` and `remarks` are each by "nfp", "sc" and "link"."""

    def __init__(self, document: Document, listings: dict[str, Listing]) -> None:
        self._document = document
        self.origin = choose_origin(document, listings.get("sc"), listings.get("nfp"))
        self.rows: dict[str, list[Any]] = {key: [] for key in _KEYS}
        self.came_from: dict[str, list[int]] = {key: [] for key in _KEYS}
        self.remarks: dict[str, list[str]] = {key: [] for key in _KEYS}
        generate = document.generate
        own = {
            "nfp": [
                *(row.id for row in document.nfp),
                *(f"f{n + 1}" for n in range(generate.nfps)),
            ],
            "sc": [*(row.id for row in document.sc), *(f"s{n + 1}" for n in range(generate.scs))],
        }
        self._taken = {CONTROLLER, *own["nfp"], *own["sc"]}
        # The nodes that a link may mean by each name. None stands for one outside the circle.
        self._meant: dict[str, defaultdict[str, list[str | None]]] = {
            role: defaultdict(list, {name: [name] for name in names}) for role, names in own.items()
        }
        for role in ("sc", "nfp"):
            if role in listings:
                self._add_nodes(role, listings[role])
        if "link" in listings:
            self._add_links(listings["link"])

    def _add_nodes(self, role: str, listing: Listing) -> None:
        cut = self._document.sites if role == "sc" else None
        laid = lay_out(listing, self.origin, cut)
        if len(laid) > MAX_NODES:
            advice = f"; {suggest_circle(listing)}" if cut else ""
            cause = f"{len(laid):,} rows are over the limit of {MAX_NODES:,} nodes{advice}"
            raise listing.source.error(cause)
        # Named before the cut, so that a site keeps its id whatever the radius.
        written = listing.values.get("id") or [""] * len(listing.numbers)
        ids = distinct_ids(written, self._taken, "site" if role == "sc" else "nfp")
        self._taken.update(ids)
        if self._document.link_file:
            for row, name in enumerate(ids):
                self._meant[role][written[row] or name].append(name if row in laid else None)
                if written[row] not in ("", name):
                    self._meant[role][name].append(name if row in laid else None)
        for row, spot in laid.items():
            place = {"x_m": spot[0], "y_m": spot[1]} if spot else {}
            self._add(role, row, _ROWS[role](**{**listing.row(row), **place, "id": ids[row]}))
        made = count(len(laid), role.upper())
        if cut and cut.radius_m is not None:
            made += f" within {cut.radius_m:,g} m, of {count(len(ids), 'site')}"
        if self.origin and any(laid.values()):
            made += f"; x_m and y_m count east and north from {list(self.origin)}"
        self.remarks[role].append(made)
        if renamed := [ids[row] for row in laid if written[row] not in ("", ids[row])]:
            self.remarks[role].append(
                f"{count(len(renamed), 'id')} in use already got a number: {first_few(renamed)}"
            )
        if any(laid.values()) and (nowhere := [ids[row] for row in laid if not laid[row]]):
            self.remarks[role].append(
                f"kept {count(len(nowhere), 'row')} with no usable position, as measured links "
                f"need none: {first_few(nowhere)}"
            )
        if unnamed := [ids[row] for row in laid if not written[row]]:
            self.remarks[role].append(f"rows with no id are called {first_few(unnamed, 3)}")

    def _add_links(self, listing: Listing) -> None:
        total = len(listing.numbers)
        if total > MAX_LISTED_LINKS:
            cause = f"{total:,} links are over the limit of {MAX_LISTED_LINKS:,}"
            raise listing.source.error(f"{cause}; leave out the weakest")
        for role in ("sc", "nfp"):
            if not self._meant[role]:  # so the links are all that tells of such nodes
                names = list(dict.fromkeys(listing.values[role]))
                ids = distinct_ids(names, self._taken, role)
                self._taken.update(ids)
                self._meant[role].update({a: [b] for a, b in zip(names, ids, strict=True)})
                self.rows[role] += [_ROWS[role](id=name) for name in ids]
                self.remarks["link"].append(f"{count(len(ids), role.upper())} named only here")
        first: dict[tuple[str, str], int] = {}
        for row in range(total):
            nfp, sc = (self._node(listing, row, role) for role in ("nfp", "sc"))
            if nfp is None or sc is None:
                continue
            if (earlier := first.setdefault((nfp, sc), row)) != row:
                cause = f"repeats the pair of {listing.where(earlier)}; keep one row for each pair"
                raise listing.source.error(cause, listing.where(row))
            self._add("link", row, LinkTable(**{**listing.row(row), "nfp": nfp, "sc": sc}))
        if not first:
            raise listing.source.error("every link is to a site outside radius_m")
        outside = f", and {total - len(first):,} more to sites outside radius_m"
        self.remarks["link"].append(count(len(first), "link") + outside * (len(first) < total))

    def _node(self, listing: Listing, row: int, role: str) -> str | None:
        name = listing.values[role][row]
        meant = self._meant[role].get(name, [])
        if len(meant) == 1:
            return meant[0]
        cause = f"{len(meant)} {role.upper()}s have the id {show(name)}; give each its own"
        if not meant:
            cause = f"unknown {role.upper()} {show(name)}{did_you_mean(name, self._meant[role])}"
        raise listing.source.error(cause, listing.where(row))

    def _add(self, key: str, row: int, table: object) -> None:
        self.rows[key].append(table)
        self.came_from[key].append(row)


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
