"""All that one file lists, read once and kept, so that a later change needs no file."""

import re
import unicodedata
from typing import Any, NamedTuple

from nfp_emulate.launcher.inputs.sites.coordinates import parse_point
from nfp_emulate.launcher.inputs.sites.headers import resembling
from nfp_emulate.launcher.inputs.sites.layout import Layout, find_layout
from nfp_emulate.launcher.inputs.sites.numbers import Numbers, decimal_marks, is_blank
from nfp_emulate.launcher.inputs.sites.positions import choose_way
from nfp_emulate.launcher.inputs.sites.source import Exact, Source
from nfp_emulate.launcher.inputs.sites.vocabulary import FIELDS, NO, PARTS, TOTALS, YES, words
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.launcher.inputs.topology.schema import Spot
from nfp_emulate.words import count, first_few, is_printable

_FIRST_ROWS = 1000  # enough to see how a column is written
_LOST_POINT = re.compile(r"\s*-?\d{1,3}([.,])\d{3}(\1\d{3})+\s*")  # 50.955841 as 50.955.841
_ROUNDED_ID = re.compile(r"\d([.,]\d+)?[eE]\+\d\d")


class Listing(NamedTuple):
    """Column by column, with an item for each usable row."""

    source: Source
    unit: str
    numbers: list[int]
    values: dict[str, list[Any]]  # by the key of the topology that each fills
    spots: list[Spot | None]
    on_earth: bool
    remarks: list[str]

    @property
    def places(self) -> list[Spot]:
        """The spots of the rows that have one."""
        return [spot for spot in self.spots if spot]

    def where(self, row: int) -> str:
        return f"{self.unit} {self.numbers[row]}"

    def row(self, row: int) -> dict[str, Any]:
        return {key: column[row] for key, column in self.values.items()}


def read_listing(source: Source) -> Listing:
    """Read the whole file."""
    layout = find_layout(source)
    spots: list[Spot | None] = [None] * len(layout.numbers)
    on_earth, remarks = False, list[str]()
    if source.table != "link_file" and layout.keys != ("id",):
        way, remarks = choose_way(layout)
        spots, on_earth = way.spots, way.of.on_earth
        layout = _with_heights(way.layout, remarks)
    if source.table == "link_file":
        wanted, heading = "pair and SINR", layout.columns["sinr_db"].cell(layout.header)
        usable = [
            bool(nfp.strip() and sc.strip()) and not is_blank(sinr) and sinr != heading
            for nfp, sc, sinr in zip(*map(layout.cells, layout.keys), strict=True)
        ]
    else:
        wanted = "position" if source.needs_position else "id"
        usable = [
            bool(spot or (wanted == "id" and name.strip()))
            # A column of metres has a sum that looks like a place.
            and (on_earth or name.strip(" :").casefold() not in TOTALS)
            for spot, name in zip(spots, layout.cells("id"), strict=True)
        ]
    remarks = _how_it_was_read(layout) + remarks + _skipped(layout, usable, wanted)
    kept = [row for row, is_usable in enumerate(usable) if is_usable]
    values = _values(layout, kept, remarks)
    numbers, spots = [layout.numbers[row] for row in kept], [spots[row] for row in kept]
    return Listing(source, layout.reading.unit, numbers, values, spots, on_earth, remarks)


def _with_heights(layout: Layout, remarks: list[str]) -> Layout:
    """An NFP's third coordinate is its height. A site's is as often the ground's elevation."""
    source = layout.source
    is_open = "height_m" not in (*layout.found, *source.settings.columns)
    for column in layout.found.get("position", []) if is_open else ():
        points = layout.taken.get(column.places, [])[:_FIRST_ROWS]
        if any(_height(cell) not in ("", cell) for cell in points):
            if source.table == "nfp_file":
                remarks.append("the third coordinate was taken as the height above the ground")
                return layout._replace(found={**layout.found, "height_m": [column]})
            advice = layout.advise({"height_m": column})
            remarks.append(f"left the third coordinate out; to take it as the height, {advice}")
    return layout


def _height(cell: str) -> str:
    """Of a point, its third coordinate. Programs write 0 there when they have none."""
    if not (point := parse_point(cell)) or point.east_first is None:
        return cell
    return Exact(point.third if point.third.strip(" 0.-") else "")


def _values(layout: Layout, kept: list[int], remarks: list[str]) -> dict[str, list[Any]]:
    fields = FIELDS[layout.source.table]
    cells = {key: layout.cells(key) for key in layout.columns if key != "position"}
    numeric = [key for key in cells if key not in fields or fields[key].type]
    marks = decimal_marks(cells[key][row] for key in numeric for row in kept[:_FIRST_ROWS])
    values: dict[str, list[Any]] = {}
    for key in filter(cells.__contains__, fields):
        column = [cells[key][row] for row in kept]
        if key == "height_m":
            column = list(map(_height, column))
        if key == "essential":
            values[key] = _marks(layout, key, kept, remarks)
        elif key in numeric:
            reader = Numbers(layout, key, fields[key], column, marks)
            values[key] = list(map(reader.checked, column, (layout.numbers[row] for row in kept)))
            remarks += filter(None, [reader.remark])
        else:
            values[key] = list(map(as_id, column))
            if rounded := next(filter(_ROUNDED_ID.fullmatch, values[key]), ""):
                remarks.append(
                    f"the ids in {layout.name(key)} were saved as rounded numbers, as in "
                    f"{show(rounded)}; take the original list, or save that column as text"
                )
    return values


def _marks(layout: Layout, key: str, kept: list[int], remarks: list[str]) -> list[bool | None]:
    """True where a column says yes. An empty cell says no.

    A column with other words in it may be about something else. So it is refused only if the user
    has named it, and is otherwise left out.
    """
    cells = layout.cells(key)
    marks: list[bool | None] = []
    for row in kept:
        word = cells[row].strip().casefold()
        if word not in (*YES, *NO) and not is_blank(word):
            cause = f"{layout.name(key)} must be yes or no, not {show(cells[row])}"
            where = layout.where(layout.numbers[row])
            if key in layout.source.settings.columns:
                raise layout.source.error(cause, where)
            remarks.append(f"no site was marked as {key}, because on {where}, {cause}")
            return [None] * len(kept)
        marks.append(True if word in YES else None)
    return marks


def as_id(cell: str) -> str:
    """Printable, on one line, and without the wrapping that keeps zeros in a spreadsheet."""
    text = re.sub(r"[ \t-\r\x1c-\x1f\x85\u2028\u2029]+", " ", unicodedata.normalize("NFC", cell))
    text = text.strip().strip("\u200b")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return text if is_printable(text) else "".join(filter(is_printable, text)).strip()


def _how_it_was_read(layout: Layout) -> list[str]:
    source, fields = layout.source, FIELDS[layout.source.table]
    remarks = [*layout.reading.caveats]
    taken = []
    for key, column in layout.columns.items():
        unit = fields[key].unit if key in fields and column.scale is None else ""
        taken.append(f"{key} from {layout.name(key)}" + (unit and f" (as {unit})"))
    below = f", below the header on {layout.where(layout.after)}" if layout.after > 1 else ""
    remarks.append(f"took {', '.join(taken)}{below}")
    used = {place for column in layout.columns.values() for place in column.places}
    if any(len(column.places) > 1 for column in layout.columns.values()):
        left = (name for place, name in enumerate(layout.header) if place not in used)
        for name in [name for name in left if set(words(name)) & {*PARTS[2]}][:1]:
            advice = source.advise("columns.latitude and columns.longitude to lists of their parts")
            remarks.append(f"left {show(name)} out; if it has an angle's seconds, {advice}")
    for key, field in fields.items():
        if field.type and key not in source.settings.columns:
            for place in sorted({*resembling(layout.header, layout.sample, field)} - used)[:1]:
                name = show(layout.header[place])
                advice = source.advise(f"columns.{key} = {name}")
                remarks.append(f"left {name} out; to take it, {advice}")
    return remarks


def _skipped(layout: Layout, usable: list[bool], wanted: str) -> list[str]:
    """Counts and names the rows that are left out. If none is left in, that is an error."""
    source, remarks, shifted = layout.source, [], list(map(layout.where, layout.shifted))
    lost = [row for row, is_usable in enumerate(usable) if not is_usable]
    too_wide = "more cells than the header; put quotes round a value that holds "
    too_wide += show(layout.reading.separator)
    if len(shifted) > sum(usable):
        raise source.error(too_wide, shifted[0])
    if not usable:
        raise layout.error("it has a header, but no rows")
    first, columns = layout.where(layout.numbers[0]), list(map(layout.cells, layout.keys))
    if mangled := next(filter(_LOST_POINT.fullmatch, (c[r] for r in lost for c in columns)), ""):
        remarks.append(
            f"a spreadsheet has mangled the decimal point, as in {show(mangled)}; take the "
            "original list, or import its columns as text"
        )
    if not any(usable):
        found = ", ".join(f"{layout.name(k)} is {show(layout.cells(k)[0])}" for k in layout.keys)
        advice = source.advise("columns" if source.table == "link_file" else "columns or crs")
        hint = f": {remarks[0]}" if remarks else f". If these are read wrongly, {advice}"
        raise layout.error(f"no row has a usable {wanted}; on {first}, {found}{hint}")
    if not (usable[0] or any(layout.header)) and re.search(r"[^\W\d]", columns[-1][0]):
        advice = f"to use its names, {source.advise('columns by name')}"
        remarks.append(f"{first} may be a header, and no id or demand was found by it; {advice}")
    if lost:
        ids = layout.cells("id")
        names = [
            layout.where(layout.numbers[row]) + (ids[row] and f" ({show(as_id(ids[row]))})")
            for row in lost
        ]
        rows = count(len(lost), "row")
        remarks.append(f"skipped {rows} with no usable {wanted}: {first_few(names, 10)}")
    if shifted:
        rows = count(len(shifted), "row")
        remarks.append(f"skipped {rows} ({first_few(shifted, 10)}) with {too_wide}")
    return remarks
