"""JSON just as Python's `json` writes it, since digests rest on its every byte, but quicker."""

import json
import re

import msgspec

_exact = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode
_quick = msgspec.json.Encoder().encode
_exponent = re.compile(r"e[-\d]").search


def json_text(value: object) -> str:
    """The two encoders differ only in very large and very small floats, and in what they escape.
    Text that may have either is written again."""
    text = _quick(value).decode()
    alike = text.isascii() and not ("0.0000" in text or "\x7f" in text or _exponent(text))
    return text if alike else _exact(value)
