"""A column's cells as numbers, whichever marks they use for decimals and thousands."""

import re
from collections.abc import Iterable, Mapping

import msgspec

from nfp_emulate.launcher.inputs.sites.coordinates import plain_signs
from nfp_emulate.launcher.inputs.sites.layout import Layout
from nfp_emulate.launcher.inputs.sites.source import Exact
from nfp_emulate.launcher.inputs.sites.vocabulary import Field
from nfp_emulate.launcher.inputs.topology.problems import describe_type, show

_BLANK = re.compile(r"-{0,2}|[\u2013\u2014?]|#?n/a|nan?|null|none|\\n")
_NUMBER = re.compile(r"([+-]?[\d.,]*\d[.,]?(?:[eE][+-]?\d+)?)\s*([A-Za-z/]*)")
_GROUP_GAP = re.compile(r"(?<=\d)[\s'](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,500 or 1.500
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_FRACTION = re.compile(r"([.,])(?:\d{1,2}|\d{4,})(?![\d.,])|(?:(?<![\d.,])0|\d{4})([.,])\d")


def is_blank(cell: str) -> bool:
    """Whether the cell is empty, or one of the usual words for no value."""
    return bool(_BLANK.fullmatch(cell.strip().casefold()))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these cells use where nothing but a decimal mark can stand."""
    matches = (_FRACTION.search(cell) for cell in cells if not isinstance(cell, Exact))
    return {match[1] or match[2] for match in matches if match}


class Numbers:
    """Reads one column. `elsewhere` holds the decimal marks of the file's other numbers."""

    def __init__(
        self, layout: Layout, key: str, field: Field, cells: Iterable[str], elsewhere: set[str]
    ) -> None:
        self._layout, self._key, self._field = layout, key, field
        self._given, self._scale = layout.source.settings.decimal, layout.columns[key].scale
        self._marks = {self._given} if self._given else decimal_marks(cells) or elsewhere
        self._usual = {"."} if layout.reading.separator == "," else set()
        self.remark: str | None = None

    def parse(self, cell: str, number: int, scale: float | None) -> float | None:
        """None if it is no number. `scale` is for a cell that names no unit of its own."""
        match = _NUMBER.fullmatch(_GROUP_GAP.sub("", plain_signs(cell)))
        if not match:
            return None
        digits, unit = match.groups()
        if unit and (scale := _scale(unit, self._field.scales)) is None:
            return None
        grouped = None if isinstance(cell, Exact) else _GROUPED.fullmatch(digits)
        if grouped and (not _EITHER.fullmatch(digits) or self._groups(grouped[1], cell, number)):
            digits = digits.replace(grouped[1], "")
        try:
            value = float(digits.replace(",", "."))
        except ValueError:
            return None
        return value if scale in (None, 1.0) else float(f"{value * (scale or 1):.12g}")

    def checked(self, cell: str, number: int) -> float | None:
        """None if the cell is blank. Anything else must be a number in the field's range."""
        if is_blank(cell):
            return None
        layout, key = self._layout, self._key
        value = self.parse(cell, number, self._scale)
        try:
            whole = int(value) if value is not None and value.is_integer() else value
            checked: float = msgspec.convert(whole, self._field.type)
        except msgspec.ValidationError:
            cause = (
                f"{layout.name(key)} must be {describe_type(self._field.type)}, not {show(cell)}"
            )
            if key not in layout.keys:
                without = layout.source.advise(f'columns.{key} = ""')
                cause += f"; to do without the column, {without}"
            raise layout.source.error(cause, layout.where(number)) from None
        return checked

    def _groups(self, mark: str, cell: str, number: int) -> bool:
        """Whether the one mark in a cell such as 1,500 sets off thousands."""
        layout = self._layout
        advice = layout.source.advise('decimal = "." or ","')
        marks = self._marks or self._usual & {mark}
        if len(marks) != 1:
            raise layout.source.error(
                f'in {show(cell)} under {layout.name(self._key)}, "{mark}" could mark decimals or '
                f"thousands; {advice}",
                layout.where(number),
            )
        if mark not in marks and not self._given and not self.remark:
            self.remark = (
                f'in {show(cell)} under {layout.name(self._key)}, "{mark}" was taken to mark '
                f"thousands, as other numbers have another decimal mark; if it does not, {advice}"
            )
        return mark not in marks


def _scale(unit: str, scales: Mapping[str, float]) -> float | None:
    if unit.endswith(("B/s", "Bps")):  # bytes, or bits typed carelessly
        return None
    return scales.get(unit.lower().replace("b/s", "bps").replace("/", ""))
