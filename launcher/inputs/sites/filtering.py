"""`where` under `[sites]`: keeps only the rows that have the given values."""

from collections import Counter

from nfp_emulate.launcher.inputs.sites.source import Source, as_cell
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import count, did_you_mean, first_few


class RowFilter:
    """Names and values match whatever their case. With no `where`, it admits every row."""

    def __init__(self, source: Source, header: list[str]) -> None:
        self._source = source
        self._where: dict[str, object] = getattr(source.settings, "where", {})
        names = [_folded(name) for name in header]
        self._wanted: dict[int, str] = {}  # by the place of each column
        for key, value in self._where.items():
            if _folded(key) not in names:
                has = first_few([show(name) for name in header if name], 25) or "no header"
                hint = did_you_mean(key, header) or f"; it has {has}"
                cause = f"there is no column {show(key)}, which [{source.table}] where names"
                raise source.error(cause + hint)
            self._wanted[names.index(_folded(key))] = _folded(as_cell(value))
        self._rows = self._admitted = 0
        self._seen: Counter[str] = Counter()  # the values that kept a row out

    def admits(self, row: list[str]) -> bool:
        self._rows += 1
        for place, wanted in self._wanted.items():
            cell = row[place] if place < len(row) else ""
            if _folded(cell) != wanted:
                self._seen[cell.strip()] += 1
                return False
        self._admitted += 1
        return True

    def outcome(self) -> list[str]:
        """A remark on what it has kept, or InputError if that is nothing."""
        if not (self._where and self._rows):
            return []
        asked = " and ".join(f"{key} = {show(value)}" for key, value in self._where.items())
        if self._admitted:
            return [f"kept the {self._admitted:,} of {count(self._rows, 'row')} with {asked}"]
        common = [show(value) for value, _ in self._seen.most_common() if value]
        hint = did_you_mean(next(iter(self._wanted.values())), self._seen)
        hint = hint or f"; it has {first_few(common) or 'only empty cells there'}"
        raise self._source.error(f"no row has {asked}, which [{self._source.table}] asks for{hint}")


def _folded(text: str) -> str:
    return text.strip().casefold()
