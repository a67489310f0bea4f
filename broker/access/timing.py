"""The times of 802.11a, in ticks, which are microseconds."""

import math

DIFS = 34  # of quiet, before a node may send or count down
SLOT = 9
SLOTS = 16  # a back-off is 0 to 15 of them
SENSING = 4  # until other nodes notice a frame
_PREAMBLE, _SYMBOL = 20, 4
_MAC_BYTES, _SERVICE_AND_TAIL_BITS = 36, 22


def air_ticks(size_bytes: int, bitrate_mbps: float) -> int:
    """How long a frame of that size is on the air."""
    bits = _SERVICE_AND_TAIL_BITS + 8 * (size_bytes + _MAC_BYTES)
    return _PREAMBLE + _SYMBOL * math.ceil(bits / (_SYMBOL * bitrate_mbps))
