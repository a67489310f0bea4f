"""The defaults that later releases have changed, so that an older run folder still replays.

A saved topology spells out every key that its release knew. It cannot hold a key that came later,
whose default may now differ from what that release did.
"""

import re

# For each release, the keys that it added, with the values that behave as the releases before it.
_BEFORE: dict[tuple[int, ...], dict[str, object]] = {
    (1, 2, 0): {"healing.random_phase": False, "price.serve_first": False},
}


def as_released(version: str) -> dict[str, object]:
    """The overrides that make a topology run as it did in that version."""
    number = tuple(map(int, re.findall(r"\d{1,9}", version)[:3]))
    return {key: old for new, keys in _BEFORE.items() if number < new for key, old in keys.items()}
