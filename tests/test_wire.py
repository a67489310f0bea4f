import collections
import enum

import msgpack
import numpy as np
import pytest

from nfp_emulate.link import Link
from nfp_emulate.wire import pack_body


class Word(str):
    def __str__(self):
        return "something else"


Level = enum.IntEnum("Level", "LOW")
Mood = enum.StrEnum("Mood", "CALM")
Whole = type("Whole", (int,), {})


@pytest.mark.parametrize(
    "value",
    [
        [np.float64(0.1), np.str_("f1"), Word("f2"), Whole(3), Level.LOW, Mood.CALM],
        {Word("a"): 1, np.str_("b"): 2, Mood.CALM: 3},
        [collections.Counter("ab"), collections.OrderedDict(b=1, a=2), Link("f", "s", 1, 2.0, 3)],
        [sign * 2**bits + off for bits in range(63) for sign in (1, -1) for off in (0, -1)],
        ["é" * size for size in (0, 15, 16, 127, 128, 40_000)],
    ],
)
def test_a_body_has_the_bytes_that_the_reference_msgpack_gives(value):
    """A frame's size decides its air time, and which bit a corruption flips."""
    assert pack_body({"x": value}) == msgpack.packb({"x": value})
