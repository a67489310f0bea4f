"""All that one file lists, read once and kept, so that a later change needs no file."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from nfp_emulate.launcher.inputs.sites.headers import resembling
from nfp_emulate.launcher.inputs.sites.layout import Layout, find_layout
from nfp_emulate.launcher.inputs.sites.numbers import Numbers, decimal_marks, is_blank
from nfp_emulate.launcher.inputs.sites.positions import Positions
from nfp_emulate.launcher.inputs.sites.source import Source
from nfp_emulate.launcher.inputs.sites.vocabulary import FIELDS, TOTALS
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.launcher.inputs.topology.schema import Spot
from nfp_emulate.words import count, first_few

Cells = Mapping[str, Sequence[str]]


class Listing(NamedTuple):
    """Column by column, with an item for each usable row."""

    source: Source
    unit: str
    numbers: list[int]
    values: dict[str, list[Any]]  # by the key of the topology that each fills
    spots: list[Spot | None]
    on_earth: bool
    used_center: bool  # to settle something that the file leaves open
    remarks: list[str]

    def where(self, row: int) -> str:
        return f"{self.unit} {self.numbers[row]}"

    def row(self, row: int) -> dict[str, Any]:
        return {key: column[row] for key, column in self.values.items()}


def read_listing(source: Source, center: Spot | None, *, needs_position: bool) -> Listing:
    """Read the whole file. `center` helps to settle which axis is which."""
    layout = find_layout(source, needs_position=needs_position)
    numbers, cells, shifted = _take_columns(layout)
    remarks = _how_it_was_read(layout)
    spots: list[Spot | None] = [None] * len(numbers)
    on_earth = used_center = False
    if source.table == "link_file":
        wanted = "pair and SINR"
        rows = zip(cells["nfp"], cells["sc"], cells["sinr_db"], strict=True)
        heading = layout.columns["sinr_db"].cell(layout.header)
        usable = [
            bool(nfp.strip() and sc.strip()) and not is_blank(sinr) and sinr != heading
            for nfp, sc, sinr in rows
        ]
    else:
        wanted = "position" if needs_position else "id"
        positions = Positions(layout, numbers, cells, center)
        spots, on_earth, used_center = positions.spots, positions.on_earth, positions.used_center
        remarks += positions.remarks
        ids = cells["id"] if "id" in cells and not needs_position else [""] * len(spots)
        usable = [bool(spot or name.strip()) for spot, name in zip(spots, ids, strict=True)]
        if not on_earth and "id" in cells:  # a column of metres has a sum that looks like a place
            totals = (name.strip(" :").casefold() in TOTALS for name in cells["id"])
            usable = [fine and not total for fine, total in zip(usable, totals, strict=True)]
    remarks += _skipped(layout, numbers, cells, usable, shifted, wanted)
    kept = [row for row, is_usable in enumerate(usable) if is_usable]
    values = _values(layout, numbers, cells, kept, remarks)
    return Listing(
        source,
        layout.reading.unit,
        [numbers[row] for row in kept],
        values,
        [spots[row] for row in kept],
        on_earth,
        used_center,
        remarks,
    )


def _take_columns(layout: Layout) -> tuple[list[int], Cells, list[int]]:
    """The rows' numbers, the cells that matter, and the numbers of rows with too many cells."""
    numbers, shifted = [], []
    cells: dict[str, list[str]] = {key: [] for key in layout.columns}
    for number, row in layout.rows():
        if layout.is_shifted(row):
            shifted.append(number)
            continue
        numbers.append(number)
        for key, column in layout.columns.items():
            cells[key].append(column.cell(row))
    return numbers, cells, shifted


def _values(
    layout: Layout, numbers: list[int], cells: Cells, kept: list[int], remarks: list[str]
) -> dict[str, list[Any]]:
    fields = FIELDS[layout.source.table]
    numeric = [
        key for key in cells if key != "position" and (key not in fields or fields[key].type)
    ]
    marks = decimal_marks(cells[key][row] for key in numeric for row in kept[:1000])
    values: dict[str, list[Any]] = {}
    for key in filter(cells.__contains__, fields):
        column = [cells[key][row] for row in kept]
        if key in numeric:
            reader = Numbers(layout, key, fields[key], column, marks)
            values[key] = list(map(reader.checked, column, (numbers[row] for row in kept)))
            remarks += filter(None, [reader.remark])
        else:
            values[key] = list(map(_as_id, column))
    return values


def _as_id(cell: str) -> str:
    """Printable, on one line, and without the wrapping that keeps zeros in a spreadsheet."""
    text = " ".join(unicodedata.normalize("NFC", cell).split())
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return text if text.isprintable() else "".join(filter(str.isprintable, text)).strip()


def _how_it_was_read(layout: Layout) -> list[str]:
    source, fields = layout.source, FIELDS[layout.source.table]
    remarks = list(layout.remarks)
    if assumed := layout.reading.assumed_encoding:
        remarks.append(
            f"not UTF-8, so read as {assumed}; if that is wrong, {source.advise('encoding')}"
        )
    taken = []
    for key, column in layout.columns.items():
        unit = fields[key].unit if key in fields and column.scale is None else ""
        taken.append(f"{key} from {layout.name(key)}" + (unit and f" (as {unit})"))
    below = f", below the header on {layout.where(layout.after)}" if layout.after > 1 else ""
    remarks.append(f"took {', '.join(taken)}{below}")
    used = {layout.header[place] for column in layout.columns.values() for place in column.places}
    for key, field in fields.items():
        if field.type and key not in source.settings.columns:
            for name in [name for name in resembling(layout.header, field) if name not in used][:1]:
                advice = source.advise(f"columns.{key} = {show(name)}")
                remarks.append(f"left {show(name)} out; to take it, {advice}")
    return remarks


def _skipped(
    layout: Layout,
    numbers: list[int],
    cells: Cells,
    usable: list[bool],
    shifted: list[int],
    wanted: str,
) -> list[str]:
    """Counts and names the rows that are left out. If none is left in, that is an error."""
    source, remarks = layout.source, []
    lost = [row for row, is_usable in enumerate(usable) if not is_usable]
    too_wide = (
        f"more cells than the header; put quotes round a value that holds "
        f"{show(layout.reading.separator)}"
    )
    if len(shifted) > sum(usable):
        raise source.error(too_wide, layout.where(shifted[0]))
    if not any(usable):
        if not lost:
            raise source.error("it has a header, but no rows")
        found = ", ".join(f"{layout.name(key)} is {show(cells[key][0])}" for key in layout.keys)
        advice = source.advise("columns" if source.table == "link_file" else "columns or crs")
        raise source.error(
            f"no row has a usable {wanted}; on {layout.where(numbers[0])}, {found}. If these are "
            f"read wrongly, {advice}"
        )
    if lost:
        ids = cells.get("id") or [""] * len(numbers)
        names = [
            layout.where(numbers[row]) + (f" ({show(_as_id(ids[row]))})" if ids[row] else "")
            for row in lost
        ]
        remarks.append(
            f"skipped {count(len(lost), 'row')} with no usable {wanted}: {first_few(names, 10)}"
        )
    if shifted:
        names = list(map(layout.where, shifted))
        remarks.append(
            f"skipped {count(len(names), 'row')} ({first_few(names, 10)}) with {too_wide}"
        )
    return remarks
