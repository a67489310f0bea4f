"""What a message may hold: whatever both msgpack and the JSON log carry unchanged."""

import math
from typing import Any

from nfp_emulate.wire import MAX_BODY_BYTES, pack


def pack_body(body: dict[str, Any]) -> bytes:
    """Raises at the sender, so that the traceback points at the line to mend."""
    _check(body)
    packed = pack(body)
    if len(packed) > MAX_BODY_BYTES:
        raise ValueError(f"a body of {len(packed):,} bytes is over the limit, {MAX_BODY_BYTES:,}")
    return packed


def _check(value: object) -> None:
    if isinstance(value, float):
        if not math.isfinite(value):
            raise ValueError(f"a body cannot hold {value}")
    elif isinstance(value, dict):
        for key, item in value.items():
            if not isinstance(key, str):
                raise TypeError(f"the keys in a body must be text, and {key!r} is not")
            _check(item)
    elif isinstance(value, list | tuple):
        for item in value:
            _check(item)
    elif not (value is None or isinstance(value, str | int)):
        raise TypeError(
            f"a body cannot hold a {type(value).__name__}; "
            "use text, numbers, booleans, None, lists and dicts"
        )
