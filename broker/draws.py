"""Chance as a hash of the seed and a label, so one draw never depends on how many came before."""

import hashlib
from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")


def derive_seed(seed: int, *labels: str) -> int:
    """A whole number of 53 bits. Ids are printable, so they never hold the separator."""
    text = "\0".join((str(seed), *labels))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "big") >> 11


def draw_fraction(seed: int, *labels: str) -> float:
    """Uniform, from 0 to just under 1."""
    return derive_seed(seed, *labels) / 2**53


def draw_from(choices: Sequence[T], seed: int, *labels: str) -> T:
    return choices[derive_seed(seed, *labels) % len(choices)]
