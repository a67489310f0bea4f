"""The one source of chance.

A draw is a hash of the seed and some labels, so it never depends on how many came before. Give
each new use a label of its own: turning one feature on then moves no other's draws, and all
algorithms meet the same world.
"""

import hashlib
import random
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Chance(NamedTuple):
    """Draws from one seed. Labels name what a draw is for, and the same labels repeat it."""

    seed: int

    def number(self, *labels: str) -> int:
        """A whole number of 53 bits. Ids are printable, so they never hold the separator."""
        text = "\0".join((str(self.seed), *labels))
        return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "big") >> 11

    def fraction(self, *labels: str) -> float:
        """Uniform, from 0 to just under 1."""
        return self.number(*labels) / 2**53

    def choice(self, choices: Sequence[T], *labels: str) -> T:
        return choices[self.number(*labels) % len(choices)]

    def stream(self, *labels: str) -> Callable[[], float]:
        """Fractions one after another, for where a hash for each would be too slow.

        It gives only `random()`, whose sequence is the same in every version of Python.
        """
        return random.Random(self.number(*labels)).random
