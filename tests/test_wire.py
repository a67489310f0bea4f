import collections
import enum
import os
import subprocess
import sys
import threading

import msgpack
import numpy as np
import pytest

from nfp_emulate.link import Link
from nfp_emulate.wire import Contact, Survey, pack, pack_body, unpack, unpack_survey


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


def test_an_ordered_dict_keeps_the_order_that_it_was_moved_into():
    queue = collections.OrderedDict(first=1, second=2)
    queue.move_to_end("first")
    assert list(unpack(pack_body({"queue": queue}))["queue"]) == ["second", "first"]


def test_a_body_is_not_spoilt_by_another_thread_that_packs_meanwhile():
    class Yielding(list):
        def __iter__(self):
            other = threading.Thread(target=pack, args=["something else"])
            other.start()
            other.join()
            return super().__iter__()

    assert unpack(pack_body({"a": 1, "b": Yielding([2])})) == {"a": 1, "b": [2]}


def test_a_survey_comes_back_with_its_names():
    sent = Survey(3, ["beat"], {"beacon": 7}, {"s1": Contact(1, 2, retrying=True)})
    received = unpack_survey(pack(sent))
    assert (received, received.contacts["s1"].retrying) == (sent, True)


def test_threads_do_not_share_a_packer_that_is_written_in_python():
    code = """if True:
        import msgpack, threading
        from nfp_emulate.wire import pack

        class Interrupted(list):
            def __len__(self):
                other = threading.Thread(target=pack, args=["other"])
                other.start()
                other.join()
                return 0

        assert msgpack.unpackb(pack(["mine", Interrupted()])) == ["mine", []]
    """
    environment = {**os.environ, "MSGPACK_PUREPYTHON": "1"}
    assert subprocess.run([sys.executable, "-c", code], env=environment).returncode == 0
