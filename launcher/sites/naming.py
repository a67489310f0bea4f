"""A distinct id for every row of a file."""

from collections.abc import Sequence, Set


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
