"""The units that a flight log may be in, under the names that headings and `units` give them."""

import math
import re

# For each key of `units`, the size of each unit: in milliseconds, degrees or metres.
_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "dm": 0.1, "km": 1000.0}
_LENGTHS |= {"ft": 0.3048, "yd": 0.9144, "mi": 1609.344}
SIZES = {
    "time": {
        "s": 1000.0,
        "ms": 1.0,
        "us": 1e-3,
        "ns": 1e-6,
        "min": 6e4,
        "h": 3.6e6,
        "days": 8.64e7,
    },
    "height": _LENGTHS,
    "angle": {"deg": 1.0, "1e-7 deg": 1e-7, "1e-6 deg": 1e-6, "rad": 180 / math.pi},
    "length": _LENGTHS,
}
_SPELLINGS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "us|usecs?|micros|microseconds?",
    "ns": "ns|nsecs?|nanoseconds?",
    "min": "mins?|minutes?",
    "h": "h|hours?",
    "days": "days",
    "m": "m|met(er|re)s?",
    "cm": "cm|centimet(er|re)s?",
    "mm": "mm|millimet(er|re)s?",
    "dm": "dm",
    "km": "km|kilomet(er|re)s?",
    "ft": "ft|feet|foot",
    "yd": "yd|yards?",
    "mi": "mi|miles?",
    "deg": "deg|degrees?",
    "1e-7 deg": "1e-7 ?deg|dege7|e7",
    "1e-6 deg": "1e-6 ?deg|dege6|e6",
    "rad": "rad|radians?",
}
_NAMES = [*_SPELLINGS]
_ANY = re.compile("|".join(f"(?P<u{n}>{each})" for n, each in enumerate(_SPELLINGS.values())))


def unit_named(word: str) -> str | None:
    """The short name of a unit, such as "ft" for "Feet", or None if the word is no unit."""
    found = _ANY.fullmatch(word.strip().lower().replace("\xb5", "u").replace("\u03bc", "u"))
    return _NAMES[int(found.lastgroup[1:])] if found and found.lastgroup else None
