import json
import random
import struct

from nfp_emulate.broker.observing.json_text import json_text


def test_it_writes_every_byte_as_the_standard_library_does():
    chance = random.Random(1)
    any_bits = (struct.unpack("d", chance.randbytes(8))[0] for _ in range(2000))
    floats = [each for each in any_bits if each - each == 0]
    floats += [chance.uniform(-10, 10) * 10.0**power for power in range(-9, 24) for _ in range(50)]
    floats += [10.0**power for power in range(-9, 24)] + [0.0, -0.0]
    texts = [chr(code) for code in (*range(300), 0x2028, 0x1F681)] + ["pole-3", "1e5", "</a>"]
    for value in (*floats, *texts, 2**64 - 1, -(2**63), None, True):
        line = {"a": [value, (value,)], str(value): {}}
        assert json_text(line) == json.dumps(line, separators=(",", ":"))
