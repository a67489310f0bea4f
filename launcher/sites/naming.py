"""A distinct id for every row of a file."""

from collections import Counter
from collections.abc import Sequence, Set


def distinct_ids(written: Sequence[str], taken: Set[str], stem: str) -> list[str]:
    """A repeat of `A` is `A#2`. A row with no id is `STEM-N`, by its place among the rows."""
    used = {*taken, *written}
    seen = Counter(taken & set(written))
    ids = []
    for number, name in enumerate(written, 1):
        base = name or f"{stem}-{number}"
        seen[base] += 1
        made = base
        if seen[base] > 1 or (not name and base in used):
            seen[base] = max(seen[base], 2)
            while (made := f"{base}#{seen[base]}") in used:
                seen[base] += 1
        used.add(made)
        ids.append(made)
    return ids
